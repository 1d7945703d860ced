"""Wheel speeds that take a differential drive to a point or a heading, within its limits."""

import cmath
import math
from dataclasses import dataclass

from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.pose import Pose, wrap_deg

GAIN_PER_S = 3.0  # low enough for motors that lag by a tenth of a second
SET_OFF_DEG = 1.0  # it turns on the spot until it points this well, so that legs are straight
OFF_COURSE_DEG = 20.0
# It steers for a point so far along the leg: the most of these.
AHEAD_M, AHEAD_S, AHEAD_TOLERANCES = 0.5, 1.0, 10.0
LONGEST_STEP_S = 0.1  # a late tick earns no larger jump in speed
# Wheels that stand at the least speed are told more, each second by this share of it.
STUCK_S, BOOST_PER_S, MOST_BOOST = 0.2, 6.0, 4.0
STOOD_DEG = 0.3
GENTLER, GENTLEST = 0.7, 0.35
REVERSE_MPS = 0.15
REACTION_S = 0.3
SLIGHT_DEG = 15.0  # it rolls through such a turn, and makes a sharper one on the spot


@dataclass(frozen=True, kw_only=True)
class Limits:
    track_m: float
    speed_mps: float
    accel_mps2: float  # of either wheel
    turn_deg_per_s: float
    position_m: float  # how near a goal counts as there
    heading_deg: float
    least_mps: float = 0.0  # under it, a wheel may not turn at all
    resolution_m: float = 0.0  # of the encoders
    careful_mps: float = math.inf  # near what is off limits


def braking_m(speed_mps: float, accel_mps2: float) -> float:
    """The least way in which it can be brought to rest within its limits."""
    return speed_mps * REACTION_S + speed_mps**2 / (2 * accel_mps2)


class PathFollower:
    """Each call is one tick: it sets `speeds_mps`, and says whether the rover is there."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._forward_mps = self._steer_mps = 0.0
        self._on_course = False
        self._from = 0j
        # It makes for half the tolerance; but the heading moves in steps of a count.
        count_deg = math.degrees(limits.resolution_m / limits.track_m)
        self._near_deg = min(max(limits.heading_deg / 2, count_deg), limits.heading_deg)
        self._last: Pose | None = None
        self.begin()

    def begin(self) -> None:
        """What it has learnt of one goal's friction does not hold for the next."""
        self._stuck_s = self._spun_deg = 0.0
        self._boost = self._gentleness = 1.0

    @property
    def speeds_mps(self) -> Wheels:
        return self._forward_mps - self._steer_mps, self._forward_mps + self._steer_mps

    def set_out(self, pose: Pose) -> None:
        """The next leg runs from here."""
        self._from = complex(pose.x, pose.y)

    def go_to(
        self,
        pose: Pose,
        x: float,
        y: float,
        dt_s: float,
        careful: bool = False,
        then: complex | None = None,
    ) -> bool:
        """With a point to drive on to `then`, it is there without having come to rest."""
        limits, distance_m = self.limits, pose.distance_m(x, y)
        here, goal = complex(pose.x, pose.y), complex(x, y)
        self._notice_sticking(pose, dt_s)
        through_m = 0.0 if then is None else self._roll_through_m(here, goal, then)
        # Making for half the tolerance leaves the other half for stopping.
        if not through_m and distance_m <= limits.position_m / (
            1 if self.speeds_mps == STILL else 2
        ):
            crawls = abs(self._forward_mps) <= self._approach_mps(limits.position_m, math.inf)
            if then is not None and crawls:
                self._on_course = False
            return self.brake(dt_s) or (then is not None and crawls)
        bearing_rad = cmath.phase(self._steering_mark(here, goal, bool(through_m)) - here)
        off_deg = wrap_deg(math.degrees(bearing_rad) - pose.heading_deg)
        set_off_deg = max(SET_OFF_DEG, self._near_deg)
        self._on_course = abs(off_deg) <= (OFF_COURSE_DEG if self._on_course else set_off_deg)
        turn_mps = self._turn_mps(off_deg)
        top_mps = min(limits.speed_mps - abs(turn_mps), limits.careful_mps if careful else math.inf)
        if self._on_course:
            forward_mps = self._approach_mps(distance_m + through_m, top_mps)
            self._ease(self._at_least_a_crawl(forward_mps), turn_mps, dt_s)
        else:
            self._spin(off_deg, dt_s)
        next_tick_m = self._forward_mps * min(dt_s, LONGEST_STEP_S)
        left_m = ((goal - here) / self._along(goal)).real
        return bool(through_m) and left_m <= max(next_tick_m, limits.position_m / 2)

    def back_to(self, pose: Pose, x: float, y: float, dt_s: float) -> bool:
        """It turns on the spot only if the point is well to one side of its tail."""
        limits, distance_m = self.limits, pose.distance_m(x, y)
        self._notice_sticking(pose, dt_s)
        off_deg = wrap_deg(math.degrees(math.atan2(pose.y - y, pose.x - x)) - pose.heading_deg)
        askew = abs(off_deg) > OFF_COURSE_DEG
        if distance_m <= limits.position_m / (1 if askew or self.speeds_mps == STILL else 2):
            return self.brake(dt_s)
        if askew:
            self._spin(off_deg, dt_s)
            return False
        back_mps = self._approach_mps(distance_m, min(REVERSE_MPS, limits.speed_mps))
        back_mps = self._at_least_a_crawl(back_mps)
        # Neither wheel turns forwards, towards what it backs away from.
        turn_mps = min(max(self._turn_mps(off_deg), -back_mps / 3), back_mps / 3)
        self._ease(-back_mps, turn_mps, dt_s)
        return False

    def turn_to(self, pose: Pose, heading_deg: float, dt_s: float) -> bool:
        off_deg = wrap_deg(heading_deg - pose.heading_deg)
        self._notice_sticking(pose, dt_s)
        if abs(off_deg) <= (
            self.limits.heading_deg if self.speeds_mps == STILL else self._near_deg
        ):
            return self.brake(dt_s)
        self._spin(off_deg, dt_s)
        return False

    def run_straight(self, speed_mps: float, dt_s: float) -> None:
        self._on_course = False
        self._ease(min(speed_mps, self.limits.speed_mps), 0.0, dt_s)

    def run(self, speed_mps: float, turn_deg_per_s: float, dt_s: float) -> None:
        """Along an arc, within the limits, and fast enough for the outer wheel to turn."""
        limits = self.limits
        turn_deg_per_s = _towards(0.0, turn_deg_per_s, limits.turn_deg_per_s)
        turn_mps = math.radians(turn_deg_per_s) * limits.track_m / 2
        outer_mps = abs(speed_mps) + abs(turn_mps)
        scale = outer_mps and min(max(outer_mps, limits.least_mps), limits.speed_mps) / outer_mps
        self._ease(scale * speed_mps, scale * turn_mps, dt_s)

    def brake(self, dt_s: float) -> bool:
        if self.speeds_mps == STILL:
            self._on_course = False
            return True
        self._ease(0.0, 0.0, dt_s)
        return False

    def halted(self) -> None:
        """Something else has stopped the wheels."""
        self._forward_mps, self._steer_mps, self._on_course = 0.0, 0.0, False

    def go_on_from(self, speeds_mps: Wheels) -> None:
        """Something else has slowed the wheels to this."""
        left_mps, right_mps = speeds_mps
        self._forward_mps, self._steer_mps = (left_mps + right_mps) / 2, (right_mps - left_mps) / 2

    def _spin(self, off_deg: float, dt_s: float) -> None:
        """Each time that it swings past, it comes back more gently."""
        turn_mps = self._turn_mps(off_deg)
        if off_deg * self._spun_deg < 0 and abs(off_deg) < OFF_COURSE_DEG:
            self._gentleness = max(self._gentleness * GENTLER, GENTLEST)
        self._spun_deg = off_deg
        self._ease(0.0, self._gentleness * self._at_least_a_crawl(turn_mps), dt_s)

    def _notice_sticking(self, pose: Pose, dt_s: float) -> None:
        """A dead band wider than the least speed would otherwise end in a stall."""
        stuck = self.speeds_mps != STILL and self._has_stood(pose)
        self._last, dt_s = self._last if stuck else pose, min(dt_s, LONGEST_STEP_S)
        self._stuck_s = self._stuck_s + dt_s if stuck else 0.0
        if (self._stuck_s - STUCK_S) * self.limits.least_mps > 2 * self.limits.resolution_m:
            self._boost = min(self._boost + BOOST_PER_S * dt_s, MOST_BOOST)

    def _has_stood(self, pose: Pose) -> bool:
        """A measured pose never quite stands, so a turn is judged by the heading alone."""
        if self._forward_mps or not self._last:
            return pose == self._last
        return abs(wrap_deg(pose.heading_deg - self._last.heading_deg)) <= STOOD_DEG

    def _at_least_a_crawl(self, speed_mps: float) -> float:
        least_mps = min(self._boost * self.limits.least_mps, self.limits.speed_mps)
        return math.copysign(max(abs(speed_mps), least_mps), speed_mps)

    def _along(self, goal: complex) -> complex:
        return cmath.rect(1, cmath.phase(goal - self._from))

    def _roll_through_m(self, here: complex, goal: complex, then: complex) -> float:
        """It may pass the goal as fast as if it were to stop this far beyond. 0 if it may not.

        It swings wide while it turns, and may take half of the tolerance that it has left.
        """
        limits, along = self.limits, self._along(goal)
        turn_rad, left = abs(cmath.phase((then - goal) / along)), (goal - here) / along
        spare_m = (limits.position_m - abs(left.imag)) / 2
        is_slight = turn_rad <= math.radians(SLIGHT_DEG)
        if not (self._on_course and is_slight and spare_m > 0 and left.real > -limits.position_m):
            return 0.0
        turning_s = 1 / GAIN_PER_S + math.sqrt(turn_rad * limits.track_m / limits.accel_mps2)
        turning_s += math.degrees(turn_rad) / limits.turn_deg_per_s / 2
        speed_mps = min(spare_m / max(turn_rad * turning_s, 1e-9), limits.speed_mps)
        approach_m = speed_mps**2 / limits.accel_mps2 + speed_mps / GAIN_PER_S
        return min(approach_m, abs(then - goal))

    def _steering_mark(self, here: complex, goal: complex, beyond: bool) -> complex:
        """Steering for the goal itself, a rover that pulls to one side would bow off a long leg."""
        along, limits = self._along(goal), self.limits
        ahead_m = max(AHEAD_M, AHEAD_S * limits.speed_mps, AHEAD_TOLERANCES * limits.position_m)
        short_m = ((goal - here) / along).real - ahead_m
        return goal - along * (short_m if beyond else max(short_m, 0.0))

    def _turn_mps(self, off_deg: float) -> float:
        m_per_deg = math.radians(self.limits.track_m / 2)
        top_mps = min(self.limits.turn_deg_per_s * m_per_deg, self.limits.speed_mps)
        return math.copysign(self._approach_mps(abs(off_deg) * m_per_deg, top_mps), off_deg)

    def _approach_mps(self, left_m: float, top_mps: float) -> float:
        # It plans to brake at half the limit, which leaves room for lag and for steering. Close
        # to the goal, the curve eases into GAIN_PER_S times what is left.
        ease_mps = self.limits.accel_mps2 / (2 * GAIN_PER_S)
        return min(top_mps, math.sqrt(self.limits.accel_mps2 * left_m + ease_mps**2) - ease_mps)

    def _ease(self, forward_mps: float, turn_mps: float, dt_s: float) -> None:
        """Steering has first call on half of the acceleration, so that it never lags the drive."""
        allowed_mps = self.limits.accel_mps2 * min(dt_s, LONGEST_STEP_S)
        for_speed_mps = min(abs(forward_mps - self._forward_mps), allowed_mps / 2)
        steered_mps = _towards(self._steer_mps, turn_mps, allowed_mps - for_speed_mps)
        allowed_mps -= abs(steered_mps - self._steer_mps)
        self._forward_mps = _towards(self._forward_mps, forward_mps, allowed_mps)
        self._steer_mps = steered_mps


def _towards(value: float, wanted: float, most: float) -> float:
    return min(max(wanted, value - most), value + most)
