"""The autopilot's own estimate of where it is, as a Positioning."""

import math
from collections.abc import Callable, Mapping

from firmware_bridge.ardupilot.codec import Message
from firmware_bridge.devices import Positioning, Wheels
from firmware_bridge.errors import StalePoseError
from firmware_bridge.pose import Pose, Uncertainty

Projection = Callable[[float, float], tuple[float, float]]  # latitude and longitude, to x and y

UNKNOWN = 65535
FIX_3D = 3
BY_FIX_M = {5: 1.0, 6: 0.04}  # RTK float and fixed, from a receiver that states no accuracy
PLAIN_FIX_M = 5.0
HEADING_DEG = 1.0  # assumed: the autopilot states none for a compass
ABSOLUTE, ADRIFT = 0x10, 0x80  # in the filter's flags
LOST = Uncertainty(math.inf, math.inf)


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
