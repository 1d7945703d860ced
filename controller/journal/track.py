"""Where the rover has driven, in a bounded number of points."""

import itertools
import math
import secrets
from collections.abc import Iterable, Sequence

import shapely

from planner.geometry import Point

MOST_POINTS = 2_000
THINNED_POINTS = 1_500  # so that it is not thinned again at once
MOST_BREAKS = 250
TOLERANCE_M = 0.02
STEP_M = 1.0  # a straight leg gets a point this often, so the track keeps up with the rover
JUMP_M = 2.0  # nothing drives this far between two ticks

Points = Sequence[Point | None]  # None is a break, across which no line is drawn


class Track:
    """One thread may add while others call `trail`."""

    def __init__(self, points: Iterable[Point | None] = ()) -> None:
        self._start_epoch(list(points))
        self._last: Point | None = None  # the latest position; None after a break
        self._tolerance_m = TOLERANCE_M  # of the last thinning, from which the next one starts
        self._begin_leg((0.0, 0.0))
        self.break_off()

    def trail(self) -> tuple[str, Points]:
        """An epoch, and the points. Within one epoch the points only grow at their end."""
        epoch, points = self._trail
        return epoch, tuple(points)

    def add(self, x: float, y: float) -> None:
        xy, last = (x, y), self._last
        if xy == last or not math.isfinite(x + y):
            return
        if last is None or math.dist(last, xy) > JUMP_M:
            self.break_off()
            self._keep(xy)
        elif not self._extends_leg(xy):
            self._keep(last)
            self._extends_leg(xy)
        self._last = xy

    def settle(self) -> None:
        """Bring the points up to the latest position, as when the rover stops."""
        if self._last:
            self._keep(self._last)

    def break_off(self) -> None:
        """The next position is not joined to the last, as after `locate`."""
        self.settle()
        self._last, points = None, self._trail[1]
        if points and points[-1]:
            points.append(None)

    def clear(self) -> None:
        self._last, self._tolerance_m = None, TOLERANCE_M
        self._start_epoch([])

    def finish(self) -> None:
        """End the line, and drop the points that straight legs no longer need."""
        self.break_off()
        self._start_epoch(_simplified(self._trail[1], TOLERANCE_M))

    def _start_epoch(self, points: list[Point | None]) -> None:
        self._trail = secrets.token_hex(6), points

    def _begin_leg(self, xy: Point) -> None:
        self._from, self._reach_m = xy, 0.0
        self._bearings_rad: tuple[float, float] | None = None

    def _extends_leg(self, xy: Point) -> bool:
        """Whether a straight leg to `xy` passes within the tolerance of all positions so far.

        This is sleeve fitting: each position narrows the range of bearings that the leg may have.
        """
        east_m, north_m = xy[0] - self._from[0], xy[1] - self._from[1]
        range_m = math.hypot(east_m, north_m)
        if self._reach_m >= STEP_M or range_m < self._reach_m - TOLERANCE_M:
            return False
        if range_m > TOLERANCE_M:
            bearing_rad, slack_rad = math.atan2(north_m, east_m), math.asin(TOLERANCE_M / range_m)
            low, high = self._bearings_rad or (bearing_rad - slack_rad, bearing_rad + slack_rad)
            bearing_rad = low + (bearing_rad - low) % math.tau
            if bearing_rad > high:
                return False
            self._bearings_rad = (
                max(low, bearing_rad - slack_rad),
                min(high, bearing_rad + slack_rad),
            )
            self._reach_m = max(self._reach_m, range_m)
        return True

    def _keep(self, xy: Point) -> None:
        self._begin_leg(xy)
        point, points = (round(float(xy[0]), 2), round(float(xy[1]), 2)), self._trail[1]
        if not points or points[-1] != point:
            points.append(point)
        if len(points) >= MOST_POINTS:
            self._thin(points)

    def _thin(self, points: Points) -> None:
        """With the least tolerance that makes room. If breaks fill it, the oldest lines go."""
        breaks = [index for index, point in enumerate(points) if point is None]
        if len(breaks) > MOST_BREAKS:
            points = points[breaks[-MOST_BREAKS] + 1 :]
        while len(kept := _simplified(points, self._tolerance_m)) > THINNED_POINTS:
            self._tolerance_m *= 2
        self._start_epoch(kept)


def polylines(points: Points) -> list[list[Point]]:
    """The lines between the breaks."""
    runs = itertools.groupby(points, lambda point: point is not None)
    return [[point for point in run if point] for is_line, run in runs if is_line]


def _simplified(points: Points, tolerance_m: float) -> list[Point | None]:
    kept: list[Point | None] = []
    for line in polylines(points):
        if len(line) > 2:
            simple = shapely.simplify(
                shapely.linestrings(line), tolerance_m, preserve_topology=False
            )
            line = [(x, y) for x, y in shapely.get_coordinates(simple).tolist()]
        kept += [*line, None]
    return kept[:-1] if points and points[-1] else kept
