"""A differential drive's true motion. Its wheels lag, have inertia, and may slip or be blocked."""

import math
from collections.abc import Callable
from dataclasses import dataclass

MOTOR_ACCEL_MPS2 = 5.0
STEP_S = 0.025


@dataclass
class Wheel:
    wanted_mps: float = 0.0  # what it is told
    target_mps: float = 0.0  # what its motor makes of that
    speed_mps: float = 0.0
    rolled_m: float = 0.0
    slip: float = 0.0  # the share of its rolling that gains no ground
    held: bool = False
    pressed: bool = False  # against an obstacle, which lets it go back
    top_mps: float = math.inf  # as in deep mud
    _peak_mps: float | None = None  # it overshoots to this first
    _lag_s: float = 0.0  # for so long yet, it keeps to the order before
    _before_mps: float = 0.0

    @property
    def blocked(self) -> bool:
        return self.held or self.pressed

    @property
    def turning(self) -> bool:
        return not self.held and bool(self.speed_mps or self.wanted_mps or self.target_mps)

    def order(
        self, speed_mps: float, lag_s: float = 0.0, gain: float = 1.0, overshoot: float = 0.0
    ) -> None:
        """A speed loop heeds it `lag_s` late, and then makes for `gain` times that speed."""
        if self._lag_s:
            self._lag_s = min(self._lag_s, lag_s)
        else:
            self._lag_s, self._before_mps = lag_s, self.target_mps
        self.wanted_mps, self.target_mps = speed_mps, speed_mps * gain
        beyond_mps = overshoot * (self.target_mps - self.speed_mps)
        self._peak_mps = self.target_mps + beyond_mps if beyond_mps else None

    def roll(self, dt_s: float, accel_mps2: float) -> float:
        """Returns the ground gained."""
        late_s = min(self._lag_s, dt_s)
        self._lag_s -= late_s
        if self.held:
            return 0.0
        step_m = self._approach(self._before_mps, late_s, accel_mps2) if late_s else 0.0
        dt_s -= late_s
        if self._peak_mps is not None:
            rise_s = abs(self._peak_mps - self.speed_mps) / accel_mps2
            step_m += self._approach(self._peak_mps, min(rise_s, dt_s), accel_mps2)
            self._peak_mps = None if rise_s <= dt_s else self._peak_mps
            dt_s = max(dt_s - rise_s, 0.0)
        step_m += self._approach(self.target_mps, dt_s, accel_mps2)
        self.rolled_m += step_m
        return step_m * (1 - self.slip)

    def _approach(self, target_mps: float, dt_s: float, accel_mps2: float) -> float:
        target_mps = min(max(target_mps, -self.top_mps), self.top_mps)
        change_mps = target_mps - self.speed_mps
        ramp_s = abs(change_mps) / accel_mps2
        if ramp_s <= dt_s:
            step_m = target_mps * dt_s - change_mps * ramp_s / 2
            self.speed_mps = target_mps
        else:
            step_m = (self.speed_mps + change_mps * dt_s / ramp_s / 2) * dt_s
            self.speed_mps += change_mps * dt_s / ramp_s
        return step_m


class Chassis:
    def __init__(self, x: float, y: float, track_m: float) -> None:
        self.x, self.y, self.heading_rad = x, y, 0.0
        self.wheels = (Wheel(), Wheel())
        self.accel_mps2 = MOTOR_ACCEL_MPS2
        self._track_m = track_m
        # What share of a step so long, in so many seconds, the things in its way allow.
        self.room: Callable[[float, float], float] = lambda _metres, _seconds: 1.0

    @property
    def moving(self) -> bool:
        return self.wheels[0].turning or self.wheels[1].turning

    def block(self, left: bool, right: bool) -> None:
        for wheel, blocked in zip(self.wheels, (left, right), strict=True):
            wheel.held = blocked
            wheel.speed_mps *= not blocked

    def advance(self, seconds: float) -> None:
        left, right = self.wheels
        while seconds > 0 and self.moving:
            dt_s = min(seconds, STEP_S)
            seconds -= dt_s
            rolled_m = left.rolled_m, right.rolled_m
            left_m, right_m = left.roll(dt_s, self.accel_mps2), right.roll(dt_s, self.accel_mps2)
            share = self.room((left_m + right_m) / 2, dt_s)
            left.pressed = right.pressed = share < 1
            if share < 1:
                for wheel, was_m in zip(self.wheels, rolled_m, strict=True):
                    wheel.rolled_m, wheel.speed_mps = was_m + share * (wheel.rolled_m - was_m), 0.0
            self.move(share * left_m, share * right_m)

    def move(self, left_m: float, right_m: float) -> None:
        """Each side gains so much ground."""
        turn_rad = (right_m - left_m) / self._track_m
        self.x += (left_m + right_m) / 2 * math.cos(self.heading_rad + turn_rad / 2)
        self.y += (left_m + right_m) / 2 * math.sin(self.heading_rad + turn_rad / 2)
        self.heading_rad += turn_rad
