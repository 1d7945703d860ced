"""The obstacles that the rover remembers, as marks on the ground, and the zones that they make."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from controller.site.model import Polygon
from planner import Problem
from planner.geometry import Complexes, Point, as_complex, as_point, as_xy

SPACING_M = 0.1  # a point this near to a mark adds nothing to it
LINK_M = 0.35  # marks this near to each other are one obstacle
PAD_M = 0.1
MOST_MARKS = 1000
FELT_FOR_S = 86_400.0
ROUGHNESS_M = 0.02  # of a zone's outline


class Mark(NamedTuple):
    """Journals store these, so the order of the fields is a format."""

    x: float
    y: float
    felt_s: float | None = None  # when the bumper or the wheels met it; a lidar may not see it
    in_beam: bool = False  # it has switched the beam off
    doubted: bool = False  # plans pass over it, so that the rover goes to look again
    pad_m: float = PAD_M  # how far its zone reaches

    @property
    def xy(self) -> Point:
        return self.x, self.y


class Obstacle(NamedTuple):
    """The circle round the marks of one obstacle."""

    x: float
    y: float
    radius_m: float


class ObstacleMemory:
    def __init__(self) -> None:
        self.marks: tuple[Mark, ...] = ()
        self.obstacles: tuple[Obstacle, ...] = ()
        self._groups: list[list[Mark]] = []
        self.expiry_s, self.version = math.inf, 0

    @property
    def believed(self) -> list[Mark]:
        return [mark for mark in self.marks if not mark.doubted]

    def knows(self, points: Sequence[Point]) -> bool:
        """Whether any of them is a part of an obstacle that it remembers."""
        return bool(self._near(points, LINK_M))

    def add(self, marks: Sequence[Mark]) -> bool:
        """It believes the whole of their obstacles again. False if a plan would learn nothing."""
        kept, fresh = list(self.marks), False
        for mark in marks:
            if not any(_stands_for(it, mark) for it in kept):
                fresh |= not any(_stands_for(it, mark, 1.5 * SPACING_M) for it in self.marks)
                kept.append(mark)
        self.keep(kept)
        met = self._near([mark.xy for mark in marks], LINK_M)
        doubted = {it for group in self._groups if met & {*group} for it in group if it.doubted}
        self.keep(it._replace(doubted=False) if it in doubted else it for it in self.marks)
        return fresh or bool(doubted)

    def widen(self, points: Sequence[Point], pad_m: float) -> None:
        near = self._near(points, LINK_M)
        self.keep(
            it._replace(pad_m=max(it.pad_m, round(pad_m, 2))) if it in near else it
            for it in self.marks
        )

    def forget_seen(self, points: Collection[Point]) -> None:
        """A lidar has looked through the marks at these points."""
        self.keep(it for it in self.marks if it.felt_s is not None or it.xy not in points)

    def forget_felt(self, xy: Point, within_m: float, now_s: float) -> None:
        """Those that the rover now stands on, and those that are too old."""
        gone = {
            it
            for it in self.marks
            if it.felt_s is not None
            and (now_s >= it.felt_s + FELT_FOR_S or math.dist(it.xy, xy) < within_m)
        }
        if gone:
            self.keep(it for it in self.marks if it not in gone)

    def doubt(self, site: Problem, places: Sequence[Point]) -> None:
        """Those that may close a way, or keep the rover from the base or from one of the places.

        One with drivable ground all round it stays believed, unless there is no other kind.
        """
        groups = [group for group in self._groups if not all(it.doubted for it in group)]
        margin_m = _margin_m(site)
        taken = [shapely.buffer(_outline(group, site), margin_m) for group in groups]
        spots = shapely.MultiPoint([site.base, *places])
        suspects = [
            group
            for group, area in zip(groups, taken, strict=True)
            if not site.ground.polygon.contains(area)
            or shapely.intersects(area, taken).sum() > 1
            or shapely.dwithin(area, spots, site.transmitter.range_m)
        ]
        doubted = {mark for group in suspects or groups for mark in group}
        self.keep(it._replace(doubted=True) if it in doubted else it for it in self.marks)

    def keep(self, marks: Iterable[Mark]) -> None:
        self.marks, self.version = tuple(marks)[-MOST_MARKS:], self.version + 1
        self._groups = [
            [self.marks[index] for index in group] for group in clusters(_places(self.marks))
        ]
        self.obstacles = tuple(map(circle_round, self._groups))
        felt_s = [it.felt_s for it in self.marks if it.felt_s is not None]
        self.expiry_s = min(felt_s, default=math.inf) + FELT_FOR_S

    def added_to(self, problem: Problem) -> Problem:
        """With a keep-out zone round each obstacle, and a no-beam zone if it stopped a beam."""
        if not (marks := self.believed):
            return problem
        beamed = [shapely.Point(it.xy).buffer(it.pad_m, 2) for it in marks if it.in_beam]
        return dataclasses.replace(
            problem,
            keep_out=(*problem.keep_out, *_zones(_outline(marks, problem))),
            no_beam=(*problem.no_beam, *_zones(shapely.union_all(beamed))),
        )

    def _near(self, points: Sequence[Point], within_m: float) -> set[Mark]:
        z = as_complex(np.array(points, float).reshape(-1, 2))
        near = (np.abs(_places(self.marks)[:, None] - z) <= within_m).any(axis=1)
        return {self.marks[index] for index in np.flatnonzero(near)}


def clusters(z: Complexes) -> list[list[int]]:
    """The indices of the points, in groups that are more than LINK_M from each other."""
    pairs = KDTree(as_xy(z)).query_pairs(LINK_M, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(z), len(z)))
    count, labels = connected_components(links, directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def _places(marks: Sequence[Mark]) -> Complexes:
    return np.array([complex(it.x, it.y) for it in marks], complex)


def _stands_for(known: Mark, mark: Mark, within_m: float = SPACING_M) -> bool:
    alike = (known.felt_s is None) == (mark.felt_s is None) and known.in_beam >= mark.in_beam
    return alike and math.dist(known.xy, mark.xy) < within_m


def circle_round(marks: Sequence[Mark]) -> Obstacle:
    z = _places(marks)
    centre = complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2
    radius_m = float(np.abs(z - centre).max()) + SPACING_M / 2
    return Obstacle(round(centre.real, 2), round(centre.imag, 2), round(radius_m, 2))


def _margin_m(problem: Problem) -> float:
    """What the planner keeps between the rover's centre and a zone."""
    return problem.margins.position_m + problem.stopping_m + problem.rover.width_m / 2


def _outline(marks: Sequence[Mark], problem: Problem) -> shapely.Geometry:
    """The ground within the marks' pads.

    The planner refuses a base within its margin of a zone. So a mark that leaves the rover room
    to park is moved straight out from the base, which keeps every path as far off as the base is.
    """
    z, half_width_m = _places(marks), problem.rover.width_m / 2
    pads_m = np.array([it.pad_m for it in marks])
    out = z - complex(*problem.base)
    short_m = (pads_m + _margin_m(problem) + 3 * ROUGHNESS_M - np.abs(out)).clip(0)
    z = z + np.exp(1j * np.angle(out)) * short_m * (np.abs(out) > half_width_m)
    # Closing the gaps between neighbours saves the planner most of the corners.
    discs = shapely.buffer(shapely.points(as_xy(z)), pads_m + SPACING_M, quad_segs=4)
    return shapely.union_all(discs).buffer(-SPACING_M, quad_segs=2)


def _zones(area: shapely.Geometry) -> list[Polygon]:
    parts = shapely.get_parts(shapely.simplify(area, ROUGHNESS_M))
    rings = shapely.get_exterior_ring(parts[~shapely.is_empty(parts)])
    return [tuple(map(as_point, shapely.get_coordinates(ring)[:-1])) for ring in rings]
