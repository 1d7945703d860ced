"""The track that the rover has really driven: what it cost, and whether it was allowed."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import shapely

from controller.site.model import Site, SiteNode
from planner.geometry import Bools, Floats, Point, as_complex

GRAVITY_MPS2 = 9.81
STRETCH_M = 2.0  # it pays at least this often, so that a battery can run flat within a leg
SHORTEST_LEG_M = 0.01


class ViolationChecker:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._zones = [shapely.Polygon(corners) for corners in site.keep_out]
        self.note_nodes(site.nodes)
        self.zones_entered: set[int] = set()  # counted from 1, in the site file's order
        self.nodes_run_over: set[str] = set()  # passed nearer than `clearance_m`
        self.left_the_map = False

    @property
    def complaint(self) -> str | None:
        if self.zones_entered:
            return f"the rover entered keep-out zone {min(self.zones_entered)}"
        if self.nodes_run_over:
            return f"the rover ran over {min(self.nodes_run_over)}"
        return "the rover left the bounds, or the ground's data" if self.left_the_map else None

    def note_nodes(self, nodes: Sequence[SiteNode]) -> None:
        self._ids = [node.id for node in nodes]
        self._nodes = np.array([shapely.Point(node.x, node.y) for node in nodes], object)

    def inspect(self, trail: Floats) -> None:
        """A rover that has been put where it must not be may drive out, but not back in."""
        site, line = self._site, shapely.LineString(trail)
        for number, zone in enumerate(self._zones, 1):
            if zone.intersects(line) and _comes_near(trail, zone, 0.0):
                self.zones_entered.add(number)
        if clearance_m := site.rover.clearance_m:
            for i in np.flatnonzero(shapely.dwithin(line, self._nodes, clearance_m)).tolist():
                if _comes_near(trail, self._nodes[i], clearance_m):
                    self.nodes_run_over.add(self._ids[i])
        # Plans keep no margin from these edges, so the rover may be over them by that much.
        margin_m = site.margins.position_m
        if self._is_off(trail).any():
            shifts = itertools.product((-margin_m, 0.0, margin_m), repeat=2)
            off = np.all([self._is_off(trail + shift) for shift in shifts], axis=0)
            self.left_the_map |= bool((off[1:] & ~off[:-1]).any())

    def _is_off(self, xy: Floats) -> Bools:
        area = self._site.area
        off: Bools = np.logical_or(*((xy < area.south_west) | (xy > area.north_east)).T)
        if nodata := self._site.travel.nodata_grid():
            east, north = (
                axis.searchsorted(metres).clip(1, len(axis) - 1)
                for axis, metres in zip((nodata.grid.x, nodata.grid.y), xy.T, strict=True)
            )
            for row, column in itertools.product((north - 1, north), (east - 1, east)):
                off |= nodata.missing[row, column]
        return off


def _comes_near(trail: Floats, place: shapely.Geometry, within_m: float) -> bool:
    clear = ~shapely.dwithin(shapely.points(trail), place, within_m)
    rest = trail[clear.argmax() :]
    if not clear.any() or len(rest) < 2:
        return False
    return bool(shapely.dwithin(shapely.LineString(rest), place, within_m))


class Trail:
    def __init__(self, site: Site) -> None:
        self._site = site
        # A matrix prices a leg by its two ends, so only a whole leg has a price.
        self._stretch_m = math.inf if site.travel.prices_by_ends else STRETCH_M
        self._points = [site.base]
        self.violations = ViolationChecker(site)
        self.driven_m = self.distance_m = self.move_j = 0.0
        self.terrain_j = 0.0  # the part of `move_j` that level ground would not have taken

    def extend(self, xy: Point) -> None:
        self._points.append(xy)
        if math.dist(self._points[0], xy) > self._stretch_m:
            self.settle()

    def skip_to(self, xy: Point) -> None:
        """It got there by another's power."""
        self.settle()
        self._points = [xy]

    def settle(self) -> None:
        """Judge the track that it has driven since the last time, and pay for it."""
        if len(self._points) > 1:
            trail, self._points = np.array(self._points, float), self._points[-1:]
            if (steps_m := np.linalg.norm(np.diff(trail, axis=0), axis=1)).any():
                self.violations.inspect(trail)
                self._pay(trail, steps_m)

    def _pay(self, trail: Floats, steps_m: Floats) -> None:
        rover, travel = self._site.rover, self._site.travel
        metres = driven_m = float(steps_m.sum())
        joules = level_j = driven_m * rover.move_j_per_m
        if (height_m := travel.height_field()) and rover.mass_kg:
            lifts_j = rover.mass_kg * GRAVITY_MPS2 * np.diff(height_m(as_complex(trail)))
            joules = float(np.maximum(rover.move_j_per_m * steps_m + lifts_j, 0).sum())
            self.terrain_j += joules - level_j
        elif (straight_m := math.dist(trail[0], trail[-1])) > SHORTEST_LEG_M:
            # The other models price straight legs; a track that wanders pays in proportion.
            costs = travel.legs(trail[:1], trail[-1:], rover)
            metres, joules = (float(cost[0]) * driven_m / straight_m for cost in costs)
        self.distance_m += metres
        self.move_j += joules
        self.driven_m += driven_m
