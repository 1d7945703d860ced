"""The free space: where the rover can drive to from the base, and back."""

import math
from functools import cached_property, partial

import numpy as np
import shapely

from planner.geometry import Area, Bools, Complexes, Floats, Point, as_complex, as_point, as_xy
from planner.ground.barrier import Barrier, Shapes, edges_of, rings_of
from planner.ground.inflation import (
    EPSILON_M,
    inflated_nodes,
    inflated_zones,
    open_parts,
    zone_rings,
)
from planner.ground.lane_network import ON_LANE_M, LaneNetwork, lane_network
from planner.ground.lanes import JOIN_M
from planner.ground.limits import SLACK_M, Limits
from planner.outlines import tree_of

# Along and off an edge, for a point that rounding has left on the wrong side of it.
NUDGES = EPSILON_M * np.array([0, *np.exp(1j * np.pi / 4 * np.array([2, 1, 3, 0, 4]))]) / 10
GRACE_M = 0.25  # beyond the position margin, which a rover's own estimate may overrun
HORIZON_M = 1e9  # where ground without bounds ends
NO_ROOM = "there is no room to drive from it"


class Boundary:
    """Of oriented polygons, so that the ground is on the left of each edge."""

    def __init__(self, polygons: shapely.Geometry) -> None:
        edges = edges_of(rings_of(list(shapely.get_parts(polygons))))
        self._tails, self._heads = edges.T
        self._lengths_m = np.abs(self._heads - self._tails)
        self._along = np.exp(1j * np.angle(self._heads - self._tails))
        self._tree = tree_of(edges)

    def projections(self, z: Complexes) -> Complexes:
        """[point, try]: the nearest point of the boundary, then stand-ins for it.

        Rounding may leave that point off the ground. The last try, a corner, never is.
        """
        edge = self._tree.query_nearest(shapely.points(as_xy(z)), all_matches=False)[1]
        tail, along, length_m = self._tails[edge], self._along[edge], self._lengths_m[edge]
        on_m = ((z - tail) / along).real.clip(0, length_m)
        corner = np.where(on_m < length_m / 2, tail, self._heads[edge])
        return np.column_stack([(tail + along * on_m)[:, None] + along[:, None] * NUDGES, corner])

    def crossings_rad(self, centre: complex, radius_m: float) -> Floats:
        """The bearings at which a circle meets the boundary, in order."""
        edge = self._tree.query(shapely.Point(centre.real, centre.imag), "dwithin", radius_m)
        seen = (centre - self._tails[edge]) / self._along[edge]
        half_m = np.sqrt(np.maximum(0, radius_m**2 - seen.imag**2)) * [[-1], [1]]
        met = (seen.real + half_m >= 0) & (seen.real + half_m <= self._lengths_m[edge])
        return np.sort(np.angle((half_m - 1j * seen.imag) * self._along[edge])[met])


class Ground:
    """Where the rover can drive to from the base, and back: `polygon`, and the `lanes` if any.

    `entry` is the start or, if that is slightly off limits, the point to escape to. The start
    is known to within `unsure_m`.
    """

    def __init__(self, limits: Limits, base: Point, start: Point, unsure_m: float) -> None:
        self.limits, self.area = limits, limits.area
        at_base = np.array([base], float)
        if where := limits.breaches(at_base, at_base):
            raise ValueError(f"the base {base} is off limits: it is {where[0]}")
        self._base = self._base_stand_in = complex(*base)
        low, high = np.clip([self.area.south_west, self.area.north_east], -HORIZON_M, HORIZON_M)
        frame = shapely.box(*low, *np.maximum(high, low + EPSILON_M))
        zones = inflated_zones(limits, self._base, 2)
        nodes = inflated_nodes(limits, self._base, 2)
        obstacles = np.array(zones + nodes, object)
        obstacles = obstacles[shapely.intersects(frame, obstacles)]
        self.open = not (len(obstacles) or limits.keep_in or limits.lanes)
        parts = open_parts(limits, frame, list(obstacles), self._base)
        gaps_m = shapely.distance(parts, shapely.Point(base))
        home = int(gaps_m.argmin()) if (gaps_m <= SLACK_M / 2).any() else -1
        kept, lost_lanes = np.arange(len(parts)) == home, []
        self.lanes: LaneNetwork | None = None
        if limits.lanes:
            outlines = edges_of(rings_of([frame, *obstacles, *parts]))
            onto = partial(_onto, parts, self.area)
            network = lane_network(limits.lanes, limits, outlines, parts, onto, self._base)
            if home >= 0 or (np.abs(network.z - self._base) <= ON_LANE_M).any():
                edges, kept = network.connected(len(parts), self._base, home)
                self.lanes = network.only(edges, kept) if edges.any() else None
                lost_lanes = list(network.lines[~edges])
        if not (kept.any() or self.lanes):
            why = "no lane leads from it and back" if limits.lanes else NO_ROOM
            raise ValueError(f"the base {base} is hemmed in: {why}")
        self.polygon = shapely.orient_polygons(
            parts[kept.argmax()] if kept.sum() == 1 else shapely.MultiPolygon(list(parts[kept]))
        )
        self.cut_off = shapely.GeometryCollection([*parts[~kept], *lost_lanes])
        # A base right on a limit is an epsilon off the polygon. This point stands in for it.
        self._base_stand_in = complex(*self.nearest(at_base)[0])
        self.entry = self._entry(start, max(unsure_m, JOIN_M))

    def holds(self, xy: Floats) -> Bools:
        """Which points [n, 2] are drivable, and connected to the base."""
        if self.open:
            return self.area.holds_each(xy)
        if self._base_stand_in != self._base:
            xy = as_xy(self.stand_ins(as_complex(xy)))
        held = _in_polygon(self.polygon, self.area, xy)
        if self.lanes:
            held[~held] = self.on_lane(as_complex(xy[~held])) & self.area.holds_each(xy[~held])
        return held

    def on_lane(self, z: Complexes) -> Bools:
        return self.lanes.nearest(z).gap_m <= ON_LANE_M if self.lanes else np.zeros(len(z), bool)

    def nearest(self, xy: Floats) -> Floats:
        """For points [n, 2], the nearest that the ground holds."""
        if self.lanes and self.polygon.is_empty:
            on = self.lanes.nearest(as_complex(xy))
            return self.area.nearest(np.where(on.gap_m[:, None] < EPSILON_M, xy, as_xy(on.z)))
        nearest = self.area.nearest(xy)
        if not self.open and len(off := np.flatnonzero(~self.holds(nearest))):
            z = as_complex(xy[off])
            nearest[off] = _projected(self.polygon, self.boundary, self.area, z)
            if self.lanes:
                on = self.lanes.nearest(z)
                nearer = on.gap_m < np.abs(as_complex(nearest[off]) - z)
                nearest[off[nearer]] = self.area.nearest(as_xy(on.z[nearer]))
        return nearest

    def clear(self, a: Floats, b: Floats) -> Bools:
        """Which legs a[i] -> b[i] stay on the ground all the way."""
        clear = self.holds(a) & self.holds(b)
        if self.lanes:
            clear[list(self.limits.breaches(a, b))] = False
        elif not self.open:
            za, zb = (self.stand_ins(as_complex(ends[clear])) for ends in (a, b))
            clear[clear] = self.barrier.passes(za, zb)
        return clear

    def _entry(self, start: Point, unsure_m: float) -> Point:
        entry = as_point(self.nearest(np.array([start], float))[0])
        (on_lane,) = self.on_lane(as_complex(entry))
        if entry != tuple(start):
            _check_escape(self.limits, self.cut_off, start, entry, onto_lane=on_lane)
        if self.lanes and on_lane:
            # For all it knows, a rover just past a junction is on it, and need not drive a loop.
            (edge,) = self.lanes.nearest(as_complex(entry)).edge
            behind = self.lanes.z[self.lanes.ends[edge, 0]]
            past_m = abs(behind - complex(*entry))
            if not self.lanes.two_way[edge] and ON_LANE_M < past_m <= unsure_m:
                return as_point(as_xy(behind))
        return entry

    def stand_ins(self, z: Complexes) -> Complexes:
        return (
            z
            if self._base_stand_in == self._base
            else np.where(z == self._base, self._base_stand_in, z)
        )

    @cached_property
    def base_approach(self) -> complex | None:
        """A point to pass beside a base on the very edge of NODATA, which forgives nothing."""
        (west, south, east, north), x, y = self.limits.nodata.T, self._base.real, self._base.imag
        gaps_m = np.max([west - x, x - east, south - y, y - north], axis=0)
        return self._base_stand_in if (gaps_m < EPSILON_M).any() else None

    @cached_property
    def barrier(self) -> Barrier:
        return Barrier(self._zone_rings + rings_of(inflated_nodes(self.limits, self._base, 1)))

    @cached_property
    def boundary(self) -> Boundary:
        return Boundary(self.polygon)

    @cached_property
    def _zone_rings(self) -> list[shapely.Geometry]:
        return [] if self.open else zone_rings(self.limits, self._base)


def _in_polygon(polygon: shapely.Geometry, area: Area, xy: Floats) -> Bools:
    shapely.prepare(polygon)
    return shapely.intersects_xy(polygon, xy[:, 0], xy[:, 1]) & area.holds_each(xy)


def _projected(polygon: shapely.Geometry, boundary: Boundary, area: Area, z: Complexes) -> Floats:
    """The nearest points of its boundary that the polygon holds."""
    tries = area.nearest(as_xy(boundary.projections(z)))
    held = _in_polygon(polygon, area, tries.reshape(-1, 2)).reshape(len(z), -1)
    nearest: Floats = tries[np.arange(len(z)), held.argmax(axis=1)]
    return nearest


def _onto(parts: Shapes, area: Area, z: Complexes) -> Complexes:
    polygon = shapely.orient_polygons(shapely.MultiPolygon(list(parts)))
    return as_complex(_projected(polygon, Boundary(polygon), area, z))


def _check_escape(
    limits: Limits,
    cut_off: shapely.GeometryCollection,
    start: Point,
    entry: Point,
    *,
    onto_lane: bool,
) -> None:
    """Raise ValueError unless the start is off limits by no more than an error explains."""
    here = np.array([start], float)
    if not limits.breaches(here, np.array([entry])):
        return
    where = limits.breaches(here, here).get(0)
    if cut_off.intersects(shapely.Point(start)):
        raise ValueError(f"the start {start} is cut off from the base")

    leg, error_m = shapely.LineString([start, entry]), limits.position_m + GRACE_M
    # Out of a corner between two margins is farther than out of either.
    longest_m = 2 * (error_m + limits.margin_m + limits.half_width_m + limits.berth_m)
    if onto_lane:  # nothing is known of the ground beside it
        longest_m = error_m + limits.position_m
    if leg.length <= longest_m:
        cells = np.asarray(shapely.box(*np.vstack([limits.nodata, limits.steep]).T))
        outside = [leg.buffer(1).difference(limits.enclosed)] if limits.keep_in else []
        solids = np.array([*limits.insides, *cells, *([] if onto_lane else outside)], object)
        solid = shapely.union_all(solids[shapely.intersects(leg, solids)])
        inside = shapely.get_coordinates(leg.intersection(solid))
        # It may leave a zone that it has strayed into, but it may not cross one.
        if not len(inside) or (
            solid.intersects(shapely.Point(start))
            and max(math.dist(start, point) for point in inside) <= error_m
        ):
            return
    if where is None or cut_off.distance(shapely.Point(start)) < leg.length:
        raise ValueError(f"the start {start} is cut off from the base")
    raise ValueError(
        f"the start {start} is {where}, and {leg.length:.3g} m from drivable ground: "
        "move the rover out by hand"
    )
