"""Whether something stands in the beam's sector that is neither a node nor on the map."""

import cmath
import math

import numpy as np

from firmware_bridge.lidar.collision_monitor import Mapped
from firmware_bridge.lidar.sight import ANGLE_ERROR_DEG, RANGE_ERROR_M, View
from firmware_bridge.scan import Points

LEAST_POINTS = 2  # one may be a ray that has grazed the edge of a node
# The sector must be clear for so long. That doubles for a thing which comes and goes.
CLEAR_S, LONGEST_CLEAR_S, CALM_S = 2.0, 16.0, 30.0


class BeamGuard:
    def __init__(self, range_m: float, beam_deg: float, mapped: Mapped) -> None:
        """`beam_deg` is the full angle, with the margin of aim on both sides."""
        self._range_m, self._mapped = range_m + RANGE_ERROR_M, mapped
        self._half_rad = math.radians(beam_deg / 2 + ANGLE_ERROR_DEG)
        self._looked: tuple[View, float | None] | None = None
        self.intruders: Points = np.empty(0, complex)  # on the site, at the last look
        self.reset()

    def reset(self) -> None:
        """The sector is now another piece of ground."""
        self._seen_s, self._clear_s, self._looked = -math.inf, CLEAR_S, None

    def waits(self, now_s: float) -> bool:
        return now_s - self._seen_s < self._clear_s

    def look(self, view: View, aim_deg: float | None) -> None:
        """With no `aim_deg`, the turret may point any way."""
        if self._looked == (view, aim_deg):
            return
        self._looked = view, aim_deg
        points = view.points[np.abs(view.points) <= self._range_m]
        if aim_deg is not None:
            off_axis_rad = np.angle(points * cmath.rect(1, -math.radians(aim_deg)))
            points = points[np.abs(off_axis_rad) <= self._half_rad]
        self.intruders = view.on_site(
            points[~self._mapped(view, points)] if len(points) else points
        )
        if len(self.intruders) >= LEAST_POINTS:
            if not self.waits(view.time_s):
                again = view.time_s - self._seen_s < self._clear_s + CALM_S
                self._clear_s = min(2 * self._clear_s, LONGEST_CLEAR_S) if again else CLEAR_S
            self._seen_s = view.time_s
