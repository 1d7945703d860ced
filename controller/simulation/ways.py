"""Whether a rover truly keeps to the keep-in areas and the lanes, and to a lane's direction."""

import itertools

import numpy as np
import shapely

from controller.site.model import Site
from planner.geometry import Bools, Floats, Ints

STEP_M = 0.05  # the track is judged at least this often
SEAM_M = 0.001  # areas that are this near each other are one
LEAST_BACKING_M = 0.3


class Ways:
    """A lane forgives `position_m`, which is what plans keep spare between it and any zone.

    Against a one-way lane, the rover may back by twice that, to mend an overshoot. Driving
    forwards makes up for the way that it has backed.
    """

    def __init__(self, site: Site) -> None:
        self._radius_m = site.rover.width_m / 2
        self._tolerance_m = max(site.margins.position_m, SEAM_M)
        self._may_back_m = max(2 * site.margins.position_m, LEAST_BACKING_M)
        areas = [shapely.Polygon(it).buffer(SEAM_M, join_style="mitre") for it in site.keep_in]
        self._open = shapely.union_all(areas)
        self._fence = shapely.boundary(self._open)
        shapely.prepare([self._open, self._fence])
        stretches = [
            (number, lane.one_way, ends)
            for number, lane in enumerate(site.lanes, 1)
            for ends in itertools.pairwise(lane.line)
            if ends[0] != ends[1]
        ]
        self._numbers = np.array([number for number, _, _ in stretches], int)
        self._one_way = np.array([one_way for _, one_way, _ in stretches], bool)
        ends = np.array([ends for _, _, ends in stretches], float).reshape(-1, 2, 2)
        self._lanes = shapely.STRtree([shapely.LineString(it) for it in ends])
        spans = ends[:, 1] - ends[:, 0]
        self._directions = spans / np.linalg.norm(spans, axis=1, keepdims=True)
        self._backed_m = 0.0  # and not yet made good
        self.strayed = False
        self.driven_against: set[int] = set()  # the lanes, counted from 1

    def inspect(self, track: shapely.LineString) -> None:
        """A rover that has been put off its ways may drive back to them."""
        xy = shapely.get_coordinates(shapely.segmentize(track, STEP_M))
        points = shapely.points(xy)
        in_the_open = np.asarray(shapely.contains(self._open, points))
        in_the_open &= ~shapely.dwithin(self._fence, points, self._radius_m)
        point, stretch = self._lanes.query(points, "dwithin", self._tolerance_m)
        allowed = in_the_open.copy()
        allowed[point] = True
        self.strayed |= bool((allowed[:-1] & ~allowed[1:]).any())
        if self._one_way.any():
            self._follow(np.diff(xy, axis=0, prepend=xy[:1]), in_the_open, point, stretch)

    def _follow(self, steps: Floats, in_the_open: Bools, point: Ints, stretch: Ints) -> None:
        """Each step counts on whichever lane beside it, or open ground, suits it best."""
        along_m = (steps[point] * self._directions[stretch]).sum(axis=1)
        along_m = np.where(self._one_way[stretch], along_m, np.abs(along_m))
        gained_m = np.where(in_the_open, np.linalg.norm(steps, axis=1), -np.inf)
        np.maximum.at(gained_m, point, along_m)
        for step in np.flatnonzero(np.isfinite(gained_m)).tolist():
            self._backed_m = max(0.0, self._backed_m - gained_m[step])
            if gained_m[step] < 0 and self._backed_m > self._may_back_m:
                own = np.flatnonzero(point == step)
                self.driven_against.add(int(self._numbers[stretch[own[along_m[own].argmin()]]]))
