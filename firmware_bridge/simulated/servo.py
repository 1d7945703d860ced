"""A servo's true angle, from the pulses on its pin."""

import math
import random

FRAME_US = 20_000.0
LAG_S = 0.015  # from a change of duty to the first motion
DEAD_BAND_US = 2.0  # a digital servo's: it does not mend an error of half this
NOISE_US = 0.5  # the most by which it misreads a pulse


class SimulatedServo:
    """`angle_deg` is the beam's, anticlockwise from the nose. Past `ends_us` it meets its stops."""

    def __init__(
        self,
        travel_deg: float,
        deg_per_s: float,
        *,
        ends_us: tuple[float, float] = (1000.0, 2000.0),
        clockwise: bool = False,
        offset_deg: float = 0.0,
        seed: int = 0,
    ) -> None:
        self._ends_us = ends_us
        self._sweep_deg = -travel_deg if clockwise else travel_deg
        self._first_deg = offset_deg - self._sweep_deg / 2
        self._deg_per_s = deg_per_s
        self._random = random.Random(seed)
        self._lag_s = 0.0
        self.angle_deg = self.wanted_deg = offset_deg
        self.straining = False  # against a stop

    @property
    def moving(self) -> bool:
        return self.angle_deg != self.wanted_deg

    def set_duty(self, duty: float) -> None:
        short_us, long_us = self._ends_us
        slack_us = DEAD_BAND_US / 2
        self._lag_s = self._lag_s if self.moving else LAG_S
        self.wanted_deg = self.angle_deg
        self.straining = bool(duty) and not (
            short_us - slack_us <= duty * FRAME_US <= long_us + slack_us
        )
        if not duty:  # with no pulses it stays where it is
            return
        read_us = duty * FRAME_US + self._random.uniform(-NOISE_US, NOISE_US)
        deg_per_us = self._sweep_deg / (long_us - short_us)
        error_deg = self._first_deg + (read_us - short_us) * deg_per_us - self.angle_deg
        if (beyond_deg := abs(error_deg) - abs(slack_us * deg_per_us)) > 0:
            low_deg, high_deg = sorted((self._first_deg, self._first_deg + self._sweep_deg))
            stop_deg = self.angle_deg + math.copysign(beyond_deg, error_deg)
            self.wanted_deg = min(max(stop_deg, low_deg), high_deg)

    def advance(self, seconds: float) -> None:
        reach_deg = self._deg_per_s * max(0.0, seconds - self._lag_s)
        self._lag_s = max(0.0, self._lag_s - seconds)
        self.angle_deg = min(
            max(self.wanted_deg, self.angle_deg - reach_deg), self.angle_deg + reach_deg
        )
