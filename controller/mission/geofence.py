"""Whether the rover stands where no plan could have led it."""

import math

import numpy as np
import shapely

from controller.site.model import MissionSettings
from planner.geometry import Point


class Geofence:
    def __init__(self, settings: MissionSettings) -> None:
        self._area, self._margin_m = settings.area, settings.margins.position_m
        self._zones = np.array([shapely.Polygon(zone) for zone in settings.keep_out], object)
        self._from, self._free_m = settings.base, 0.0  # nothing is off limits that near to there

    def breach(self, xy: Point) -> str | None:
        if math.dist(xy, self._from) < self._free_m:
            return None
        (west, south), (east, north) = self._area.south_west, self._area.north_east
        x, y = xy
        # Plans keep no margin from the bounds, so the rover may be over them by that much.
        free_m = min(x - west, east - x, y - south, north - y) + self._margin_m
        if free_m < 0:
            return f"the rover has left the site, at ({x:.2f}, {y:.2f})"
        if len(self._zones):
            gaps_m = shapely.distance(self._zones, shapely.Point(xy))
            if not gaps_m.all():
                return f"the rover is in keep-out zone {gaps_m.argmin() + 1}, at ({x:.2f}, {y:.2f})"
            free_m = min(free_m, float(gaps_m.min()))
        self._from, self._free_m = xy, free_m
        return None
