"""How far the rover is from what is off limits, and whether it is where no plan could lead it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from controller.site.model import ProblemSettings
from planner.geometry import Point
from planner.ground.free_space import GRACE_M
from planner.ground.limits import Limits
from planner.outlines import tree_of


@dataclass(frozen=True)
class Room:
    """Distances from the rover's side to the planner's limits, before any margin is kept."""

    settings: ProblemSettings

    def gaps(self, xy: Point, off_lane_m: float) -> Iterator[tuple[float, str]]:
        """For each kind of limit but the bounds: the room, and where the rover is if it has none.

        A lane leaves `off_lane_m` on each side of its line.
        """
        limits, point = self._limits, shapely.Point(xy)
        if limits.zones:
            gap_m, zone = _nearest(self._zones, point)
            yield gap_m - limits.half_width_m, f"is in keep-out zone {zone + 1}"
        if len(limits.steep):
            gap_m = _nearest(self._slopes, point)[0] - limits.half_width_m
            yield gap_m, "is on ground steeper than max_slope_deg"
        ways = {}
        if limits.keep_in:
            inward = 1 if shapely.intersects(limits.enclosed, point) else -1
            gap_m = inward * float(shapely.distance(self._fence, point))
            ways["the keep-in area"] = gap_m - limits.half_width_m
        if limits.lanes:
            ways["the lanes"] = off_lane_m - _nearest(self._lanes, point)[0]
        if ways:
            yield max(ways.values()), f"has left {' and '.join(ways)}"

    def to_bounds_m(self, xy: Point) -> float:
        (west, south), (east, north) = self.settings.area.south_west, self.settings.area.north_east
        return min(xy[0] - west, east - xy[0], xy[1] - south, north - xy[1])

    def least_m(self, x: float, y: float) -> float:
        """To anything that a plan keeps clear of. Of the nodes, it knows those of the table."""
        gaps_m = [gap_m for gap_m, _ in self.gaps((x, y), self.settings.margins.position_m)]
        if len(self._others):
            gaps_m.append(_nearest(self._others, shapely.Point(x, y))[0])
        return min([self.to_bounds_m((x, y)), *gaps_m])

    @cached_property
    def _limits(self) -> Limits:
        return self.settings.problem([]).ground.limits

    @cached_property
    def _zones(self) -> shapely.STRtree:
        return shapely.STRtree([shapely.Polygon(zone) for zone in self._limits.zones])

    @cached_property
    def _slopes(self) -> shapely.STRtree:
        return shapely.STRtree(np.asarray(shapely.box(*self._limits.steep.T)))

    @cached_property
    def _fence(self) -> shapely.Geometry:
        return self._limits.enclosed.boundary

    @cached_property
    def _lanes(self) -> shapely.STRtree:
        assert self._limits.lanes
        return tree_of(self._limits.lanes.edges)

    @cached_property
    def _others(self) -> shapely.STRtree:
        places = [shapely.box(*box) for box in self._limits.nodata]
        if clearance_m := self.settings.rover.clearance_m:
            berth_m = clearance_m + self._limits.half_width_m
            places += [shapely.Point(it.x, it.y).buffer(berth_m) for it in self.settings.nodes]
        return shapely.STRtree(places)


def _nearest(tree: shapely.STRtree, point: shapely.Point) -> tuple[float, int]:
    numbers, gaps_m = tree.query_nearest(point, return_distance=True)
    return (float(gaps_m[0]), int(numbers.min())) if len(numbers) else (math.inf, 0)


class Geofence:
    def __init__(self, settings: ProblemSettings) -> None:
        self.room, self._margin_m = Room(settings), settings.margins.position_m
        self._from, self._free_m = settings.base, 0.0  # nothing is off limits that near to there

    def breach(self, xy: Point) -> str | None:
        if math.dist(xy, self._from) < self._free_m:
            return None
        at = f"at ({xy[0]:z.2f}, {xy[1]:z.2f})"
        # Plans keep no margin from the bounds, so the rover may be over them by that much.
        if (free_m := self.room.to_bounds_m(xy) + self._margin_m) < 0:
            return f"the rover has left the site, {at}"
        # From this near to a lane, a plan leads it back.
        for gap_m, where in self.room.gaps(xy, off_lane_m=self._margin_m + GRACE_M):
            if gap_m <= 0:
                return f"the rover {where}, {at}"
            free_m = min(free_m, gap_m)
        self._from, self._free_m = xy, free_m
        return None
