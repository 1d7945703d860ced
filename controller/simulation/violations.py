"""Whether the track that the rover has really driven was allowed, for a body of its width."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from controller.simulation.beam import tree_of
from controller.simulation.slopes import Slopes
from controller.simulation.ways import Ways
from controller.site.model import Site, SiteNode
from planner.geometry import Bools, Floats

HOPELESS_DEG = 45.0  # where no limit is set: to climb it, tyres need a friction coefficient over 1


class ViolationChecker:
    def __init__(self, site: Site) -> None:
        self._ways: Ways | None = None
        self.take_up(site)
        self.zones_entered: set[int] = set()  # counted from 1, in the site file's order
        self.nodes_run_over: set[str] = set()  # passed nearer than `clearance_m`
        self.left_the_map = False
        self.steepest_deg = 0.0 if self._slopes else None
        self.too_steep = False

    def take_up(self, site: Site) -> None:
        self._site, self._radius_m = site, site.rover.width_m / 2
        self._zones, self._slopes = tree_of(site.keep_out), Slopes.of(site.travel)
        if not (self.strayed or self.lanes_driven_against):  # no edit undoes a breach
            self._ways = Ways(site) if site.keep_in or site.lanes else None
        self.note_nodes(site.nodes)

    @property
    def strayed(self) -> bool:
        """From the keep-in areas and the lanes."""
        return bool(self._ways and self._ways.strayed)

    @property
    def lanes_driven_against(self) -> set[int]:
        return self._ways.driven_against if self._ways else set()

    @property
    def complaint(self) -> str | None:
        site = self._site
        if self.zones_entered:
            return f"the rover entered keep-out zone {min(self.zones_entered)}"
        if self.nodes_run_over:
            return f"the rover ran over {min(self.nodes_run_over)}"
        if self.too_steep:
            why = "which no wheels can hold; set [rover] max_slope_deg"
            if site.rover.max_slope_deg:
                why = f"and max_slope_deg is {site.rover.max_slope_deg:g}"
            return f"the rover drove on a slope of {self.steepest_deg:.1f}°, {why}"
        if self.strayed:
            ways = ["the lanes"] * bool(site.lanes) + ["the keep-in area"] * bool(site.keep_in)
            return f"the rover left {' and '.join(ways)}"
        if against := self.lanes_driven_against:
            return f"the rover drove the wrong way along lane {min(against)}"
        return "the rover left the bounds, or the ground's data" if self.left_the_map else None

    def note_nodes(self, nodes: Sequence[SiteNode]) -> None:
        self._ids = [node.id for node in nodes]
        self._nodes = np.array([shapely.Point(node.x, node.y) for node in nodes], object)

    def inspect(self, trail: Floats) -> None:
        """A rover that has been put where it must not be may drive out, but not back in."""
        site, line = self._site, shapely.LineString(trail)
        for i in self._zones.query(line, "dwithin", self._radius_m).tolist():
            if self._runs_into(trail, self._zones.geometries[i]):
                self.zones_entered.add(i + 1)
        if clearance_m := site.rover.clearance_m:
            near = shapely.dwithin(line, self._nodes, clearance_m + self._radius_m)
            for i in np.flatnonzero(near).tolist():
                if self._runs_into(trail, self._nodes[i], clearance_m):
                    self.nodes_run_over.add(self._ids[i])
        if self._slopes:
            self._feel_the_slopes(self._slopes, trail, line)
        if self._ways:
            self._ways.inspect(line)
        # Plans keep no margin from these edges, so the rover may be over them by that much.
        margin_m = site.margins.position_m
        if self._is_off(trail).any():
            shifts = itertools.product((-margin_m, 0.0, margin_m), repeat=2)
            off = np.all([self._is_off(trail + shift) for shift in shifts], axis=0)
            self.left_the_map |= bool((off[1:] & ~off[:-1]).any())

    def _feel_the_slopes(self, slopes: Slopes, trail: Floats, line: shapely.LineString) -> None:
        limit_deg, so_far_deg = self._site.rover.max_slope_deg, self.steepest_deg or 0.0
        cells, cells_deg = slopes.under(line, self._radius_m, min(so_far_deg, limit_deg or 90.0))
        self.steepest_deg = float(cells_deg.max(initial=so_far_deg))
        if limit_deg is None:
            self.too_steep = self.steepest_deg > HOPELESS_DEG
        elif (steep := cells[cells_deg > limit_deg]).size:
            self.too_steep |= self._runs_into(trail, shapely.union_all(steep))

    def _runs_into(self, trail: Floats, place: shapely.Geometry, berth_m: float = 0.0) -> bool:
        """One that starts with its side over the edge may not go on until its centre is."""
        return any(_comes_near(trail, place, berth_m + it) for it in {self._radius_m, 0.0})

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
