"""The autopilot's own estimate of where it is, and the wheels' travel that follows from it."""

import math
from collections.abc import Callable, Mapping

from firmware_bridge.ardupilot.codec import Message
from firmware_bridge.devices import STILL, Positioning, Wheels
from firmware_bridge.errors import StalePoseError
from firmware_bridge.pose import Pose, Uncertainty, wrap_deg

Projection = Callable[[float, float], tuple[float, float]]  # latitude and longitude, to x and y

UNKNOWN = 65535
FIX_3D = 3
BY_FIX_M = {5: 1.0, 6: 0.04}  # RTK float and fixed, from a receiver that states no accuracy
PLAIN_FIX_M = 5.0
HEADING_DEG = 1.0  # assumed: the autopilot states none for a compass
ABSOLUTE, ADRIFT = 0x10, 0x80  # in the filter's flags
LOST = Uncertainty(math.inf, math.inf)

NOISE_MPS = 0.06
NOISE_DEG_PER_S = 2.0
TURNING_DEG_PER_S = 5.0  # surely no noise
SAMPLE_S = 0.05
WANDER_M = 0.1  # beyond the fix's own accuracy
WANDER_DEG = 2.0
WIND_DOWN_S = 0.3  # of its speed and steering loops, after an order to stop
UNSEEN_MPS = 0.1  # it may still coast this fast when its speed is lost in the noise
SETTLE_MPS = 0.025


class Position(Positioning):
    uncertainty = LOST

    def __init__(self, start: Pose, to_xy: Projection) -> None:
        self.pose = start
        self.forward_mps = 0.0
        self._to_xy = to_xy
        self._trouble: str | None = "the autopilot has sent no position"

    def update(self, travelled_m: Wheels, now_s: float) -> None:
        if self._trouble:
            raise StalePoseError(self._trouble)

    def locate(self, pose: Pose) -> None:
        """The autopilot knows better, once it has a fix."""
        if self._trouble:
            self.pose = pose

    def take(self, fresh: Mapping[str, Message]) -> None:
        self._trouble = _trouble(fresh)
        self.uncertainty, self.forward_mps = LOST, 0.0
        if self._trouble:
            return
        place, fix = fresh["GLOBAL_POSITION_INT"], fresh["GPS_RAW_INT"]
        try:
            x, y = self._to_xy(place.lat / 1e7, place.lon / 1e7)
        except ValueError as error:
            self._trouble = f"the autopilot's position is not on the site: {error}"
            return
        bearing = math.radians(place.hdg / 100)  # clockwise from north
        self.pose = Pose(x, y, (90 - place.hdg / 100) % 360)
        self.forward_mps = (place.vx * math.cos(bearing) + place.vy * math.sin(bearing)) / 100
        error_m = 2 * fix.h_acc / 1000 or BY_FIX_M.get(fix.fix_type, PLAIN_FIX_M)
        self.uncertainty = Uncertainty(error_m, HEADING_DEG)


def _trouble(fresh: Mapping[str, Message]) -> str | None:
    place, fix = fresh.get("GLOBAL_POSITION_INT"), fresh.get("GPS_RAW_INT")
    if place is None or fix is None:
        return "the autopilot has sent no fresh position"
    if fix.fix_type < FIX_3D:
        return "the autopilot has no satellite fix"
    estimator = fresh.get("EKF_STATUS_REPORT")
    if estimator and estimator.flags & (ABSOLUTE | ADRIFT) != ABSOLUTE:
        return "the autopilot's filter has no position"
    return "the autopilot does not know its heading" if place.hdg == UNKNOWN else None


class Travel:
    def __init__(self, position: Position, track_m: float, coast_mps2: float) -> None:
        self._position, self._track_m = position, track_m
        self._last = self._parked = position.pose
        self.wheels_m = STILL
        self._settle_s, self._settling_s = WIND_DOWN_S + UNSEEN_MPS / coast_mps2, 0.0

    def follow(self, told_mps: Wheels, seconds: float) -> None:
        pose, last, parked = self._position.pose, self._last, self._parked
        self._last, forward_mps = pose, self._position.forward_mps
        ahead_m, turn_deg = forward_mps * seconds, wrap_deg(pose.heading_deg - last.heading_deg)
        if abs(forward_mps) < NOISE_MPS:  # a creep cannot be seen, and is taken on trust
            creep_mps = sum(told_mps) / 2
            ahead_m = creep_mps * seconds if abs(creep_mps) < 2 * NOISE_MPS else 0.0
        turning = abs(turn_deg) > TURNING_DEG_PER_S * max(seconds, SAMPLE_S)
        rolling = told_mps != STILL or ahead_m or turning
        self._settling_s = self._settle_s if rolling else self._settling_s - seconds
        if told_mps == STILL and self._settling_s > 0 and not ahead_m:
            ahead_m = SETTLE_MPS * seconds  # the last of its motion is lost in the noise
        if told_mps == STILL and not ahead_m and abs(turn_deg) <= NOISE_DEG_PER_S * seconds:
            # It seems to stand still. A slow push shows only once it has added up.
            ahead_m = parked.distance_m(pose.x, pose.y)
            turn_deg = wrap_deg(pose.heading_deg - parked.heading_deg)
            wander_m = WANDER_M + self._position.uncertainty.position_m
            if ahead_m < wander_m and abs(turn_deg) < WANDER_DEG:
                return
        self._parked, aside_m = pose, math.radians(turn_deg) * self._track_m / 2
        self.wheels_m = self.wheels_m[0] + ahead_m - aside_m, self.wheels_m[1] + ahead_m + aside_m
