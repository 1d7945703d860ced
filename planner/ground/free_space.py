"""The inflated obstacles, and the free space that they leave.

Obstacles are inflated twice. Points keep two epsilons from the limits, and legs one. So rounding
never bars a leg from corner to corner, or along an edge.
"""

import cmath
import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.geometry import Bools, Complexes, Floats, Point, as_complex, as_point, as_xy
from planner.ground.barrier import Barrier, edges_of, rings_of
from planner.ground.limits import SLACK_M, Limits, union_of

EPSILON_M = 1e-5  # far above rounding at any coordinate, and far below what a rover can tell
OVERSHOOT_M = 0.03  # of a polygon's corners beyond its arc, unless that takes too many sides
FEWEST_SIDES, MOST_SIDES = 4, 32
# Along and off an edge, for a point that rounding has left on the wrong side of it.
NUDGES = EPSILON_M * np.array([0, *np.exp(1j * np.pi / 4 * np.array([2, 1, 3, 0, 4]))]) / 10
GRACE_M = 0.25  # beyond the position margin, which a rover's own estimate may overrun
HORIZON_M = 1e9  # where ground without bounds ends
STRIDE_M = 4096  # a shift by a multiple of this rounds nothing, and leaves a small site in place

Shapes = NDArray[Any]


class Boundary:
    """`edges` is [edge, end], with the ground on the left of each."""

    def __init__(self, edges: Complexes) -> None:
        self._tails, self._heads = edges.T
        self._lengths_m = np.abs(self._heads - self._tails)
        self._along = np.exp(1j * np.angle(self._heads - self._tails))
        self._tree = shapely.STRtree(np.asarray(shapely.linestrings(as_xy(edges))))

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
    """`entry` is the start or, if that is slightly off limits, the point to escape to."""

    def __init__(self, limits: Limits, base: Point, start: Point) -> None:
        self.limits, self.area = limits, limits.area
        at_base = np.array([base], float)
        if where := limits.breaches(at_base, at_base):
            raise ValueError(f"the base {base} is off limits: it is {where[0]}")
        self._base = self._base_stand_in = complex(*base)
        low, high = np.clip([self.area.south_west, self.area.north_east], -HORIZON_M, HORIZON_M)
        frame = shapely.box(*low, *np.maximum(high, low + EPSILON_M))
        zones = _inflated_zones(limits, self._base, 2)
        nodes = _inflated_nodes(limits, self._base, 2)
        obstacles = np.array(zones + nodes, object)
        obstacles = obstacles[shapely.intersects(frame, obstacles)]
        self.open = not len(obstacles)
        parts = _without(frame, list(obstacles), self._base)
        gaps_m = shapely.distance(parts, shapely.Point(base))
        if not (gaps_m <= SLACK_M / 2).any():
            raise ValueError(f"the base {base} is hemmed in: there is no room to drive from it")
        self.polygon = shapely.orient_polygons(parts[gaps_m.argmin()])
        self.cut_off = shapely.MultiPolygon(list(np.delete(parts, gaps_m.argmin())))
        # A base right on a limit is an epsilon off the polygon. This point stands in for it.
        self._base_stand_in = complex(*self.nearest(at_base)[0])
        self.entry = as_point(self.nearest(np.array([start], float))[0])
        if self.entry != tuple(start):
            _check_escape(limits, self.cut_off, start, self.entry)

    def holds(self, xy: Floats) -> Bools:
        """Which points [n, 2] are drivable, and connected to the base."""
        if self.open:
            return self.area.holds_each(xy)
        if self._base_stand_in != self._base:
            xy = as_xy(self.stand_ins(as_complex(xy)))
        shapely.prepare(self.polygon)
        return shapely.intersects_xy(self.polygon, xy[:, 0], xy[:, 1]) & self.area.holds_each(xy)

    def nearest(self, xy: Floats) -> Floats:
        """For points [n, 2], the nearest that the ground holds."""
        nearest = self.area.nearest(xy)
        if not self.open and len(off := np.flatnonzero(~self.holds(nearest))):
            tries = self.area.nearest(as_xy(self.boundary.projections(as_complex(xy[off]))))
            held = self.holds(tries.reshape(-1, 2)).reshape(len(off), -1)
            nearest[off] = tries[np.arange(len(off)), held.argmax(axis=1)]
        return nearest

    def clear(self, a: Floats, b: Floats) -> Bools:
        """Which legs a[i] -> b[i] stay on the ground all the way."""
        clear = self.holds(a) & self.holds(b)
        if not self.open:
            za, zb = (self.stand_ins(as_complex(ends[clear])) for ends in (a, b))
            clear[clear] = self.barrier.passes(za, zb)
        return clear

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
        return Barrier(self._zone_rings + rings_of(_inflated_nodes(self.limits, self._base, 1)))

    @cached_property
    def boundary(self) -> Boundary:
        return Boundary(edges_of(rings_of([self.polygon])))

    @cached_property
    def _zone_rings(self) -> list[shapely.Geometry]:
        return [] if self.open else rings_of(_inflated_zones(self.limits, self._base, 1))


def _check_escape(
    limits: Limits, cut_off: shapely.MultiPolygon, start: Point, entry: Point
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
    if leg.length <= 2 * (error_m + limits.position_m + limits.berth_m):
        solids = np.array([*limits.insides, *np.asarray(shapely.box(*limits.nodata.T))], object)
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


def _inflated_zones(limits: Limits, base: complex, epsilons: int) -> list[shapely.Geometry]:
    """The zones and NODATA, merged into polygons."""
    spare_m = epsilons * EPSILON_M
    step_rad = math.tau / _sides(limits.position_m)
    pieces = [*limits.insides, *shapely.box(*(limits.nodata + np.repeat([-spare_m, spare_m], 2)).T)]
    for zone in limits.zones:
        pieces += _edge_buffers(as_complex(zone), limits.position_m + spare_m, step_rad, base)
    return list(shapely.simplify(_merged(pieces, base), EPSILON_M / 20))


def _inflated_nodes(limits: Limits, base: complex, epsilons: int) -> list[shapely.Geometry]:
    """A polygon around each node. A side faces the base, which may stand right on the circle."""
    if not limits.berth_m:
        return []
    centres, sides = np.unique(as_complex(limits.node_xy))[:, None], _sides(limits.berth_m)
    radius_m = (limits.berth_m + epsilons * EPSILON_M) / math.cos(math.pi / sides)
    turns = np.angle(base - centres) + (np.arange(sides) + 0.5) * math.tau / sides
    return list(np.asarray(shapely.polygons(as_xy(centres + radius_m * np.exp(1j * turns)))))


def _sides(radius_m: float) -> int:
    needed = math.pi / math.acos(radius_m / (radius_m + OVERSHOOT_M) - 1e-15)
    return min(max(math.ceil(needed), FEWEST_SIDES), MOST_SIDES)


def _edge_buffers(
    ring: Complexes, radius_m: float, step_rad: float, base: complex
) -> list[shapely.Geometry]:
    """A convex piece around each edge. GEOS's own buffer would put its corners on the arcs."""
    ring = (
        ring[ring != np.roll(ring, 1)]
        if (ring != ring[0]).any()
        else ring[:2] + np.array([0, EPSILON_M])
    )
    onward = np.exp(1j * np.angle(np.roll(ring, -1) - ring))
    caps = [
        at + radius_m * np.array(_cap(before, after, step_rad, (base - at) / radius_m))
        for at, before, after in zip(ring, np.roll(onward, 1), onward, strict=True)
    ]
    ends = zip(caps, caps[1:] + caps[:1], strict=True)
    return [shapely.LineString(as_xy(np.concatenate(both))).convex_hull for both in ends]


def _cap(before: complex, after: complex, step_rad: float, base: complex) -> list[complex]:
    """Points around a corner at 0, for a margin of 1."""
    turn = cmath.phase(after / before)
    outward = before * (-1j if turn > 0 else 1j)
    steps = max(1, math.ceil(abs(turn) / step_rad - 1e-6))
    touches = [turn * k / steps for k in range(steps + 1)]
    to_base = cmath.phase(base / outward)
    if abs(base) < 1.01 / math.cos(step_rad / 2) and 0 < to_base * turn < turn * turn:
        touches = sorted([*touches, to_base])  # or the polygon might cover the base
    fan = [
        outward * cmath.rect(1 / math.cos((high - low) / 2), (high + low) / 2)
        for low, high in itertools.pairwise(touches)
    ]
    # The last two make the pieces of neighbouring edges overlap, so that no crack is left.
    return [*fan, 1j * before, -1j * before, 1j * after, -1j * after, -before / 2, after / 2]


def _merged(pieces: Sequence[shapely.Geometry], near: complex) -> Shapes:
    """The polygons of their union."""
    return _shifted(shapely.get_parts(union_of(_shifted(pieces, near, -1))), near, 1)


def _without(whole: shapely.Geometry, pieces: Sequence[shapely.Geometry], near: complex) -> Shapes:
    """The polygons that are left."""
    left = shapely.difference(_shifted([whole], near, -1), union_of(_shifted(pieces, near, -1)))
    return _shifted(shapely.get_parts(left), near, 1)


def _shifted(shapes: Sequence[shapely.Geometry] | Shapes, near: complex, sign: int) -> Shapes:
    """To near the origin, or back: GEOS snaps points together by more, the larger they are."""
    shift_m = sign * STRIDE_M * np.round(np.array([near.real, near.imag]) / STRIDE_M)
    return shapely.transform(np.array(shapes, object), lambda xy: xy + shift_m)
