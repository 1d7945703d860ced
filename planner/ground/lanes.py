"""The lanes as they are drawn, and whether a leg keeps to them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
import shapely

from planner.geometry import (
    Bools,
    Complexes,
    Floats,
    Ints,
    Point,
    as_complex,
    as_xy,
    nearest_on_legs,
    share_along,
)
from planner.ground.barrier import Shapes
from planner.outlines import tree_of

MEET_M = 5e-5  # points this near are one
JOIN_M = 0.05  # a lane that ends this near another joins it, as one drawn by hand was meant to
OFF_LANE_M = 9e-4  # forgiven
MAX_CORNERS = 3000


class Line(Protocol):
    @property
    def line(self) -> Sequence[Point]: ...

    @property
    def one_way(self) -> bool: ...


class Lanes:
    """`edges` is [edge, end]: their straight stretches, then the joins across small gaps."""

    def __init__(self, lanes: Sequence[Line], base: Point) -> None:
        lines = [as_complex(lane.line) for lane in lanes]
        require_few(len(np.unique(np.concatenate(lines))))
        edges = np.vstack([np.column_stack([z[:-1], z[1:]]) for z in lines])
        one_way = np.repeat([lane.one_way for lane in lanes], [len(z) - 1 for z in lines])
        real = edges[:, 0] != edges[:, 1]
        ends = np.unique([complex(*base), *(z[end] for z in lines for end in (0, -1))])
        joins = _joins(edges[real], ends)
        self.edges: Complexes = np.vstack([edges[real], joins])
        self.one_way: Bools = np.append(one_way[real], np.zeros(len(joins), bool))

    def hold(
        self, a: Complexes, b: Complexes, ground: shapely.Geometry, *, either_way: bool = False
    ) -> Bools:
        """Which legs a[i] -> b[i] are always on a lane that leads their way, or on the `ground`."""
        legs = legs_between(a, b)
        leg, edge = self._tree.query(legs, "dwithin", OFF_LANE_M)
        span = np.diff(self.edges[edge])[:, 0]
        ahead_m = ((b - a)[leg] * np.conj(span) / np.abs(span)).real
        allowed = ~self.one_way[edge] | (ahead_m >= -OFF_LANE_M) | either_way
        leg, edge = leg[allowed], edge[allowed]
        covers = np.append(self._strips[edge], np.full(len(legs), ground, object))
        leg = np.append(leg, np.arange(len(legs)))
        parts, cover = shapely.get_parts(shapely.intersection(legs[leg], covers), return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        leg = leg[cover[part]]
        along_m = share_along(a[leg], b[leg], as_complex(xy)) * np.abs(b - a)[leg]
        (firsts,) = np.nonzero(np.diff(part, prepend=-1))
        if not len(firsts):
            return np.zeros(len(a), bool)
        spans_m = np.minimum.reduceat(along_m, firsts), np.maximum.reduceat(along_m, firsts)
        return _reached_m(len(a), leg[firsts], *spans_m) >= np.abs(b - a) - MEET_M

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return tree_of(self.edges)

    @cached_property
    def _strips(self) -> Shapes:
        return np.asarray(shapely.buffer(self._tree.geometries, OFF_LANE_M, quad_segs=2))


def require_few(corners: int) -> None:
    if corners > MAX_CORNERS:
        raise ValueError(
            f"the lanes have {corners} corners and junctions, and the limit is {MAX_CORNERS}: "
            "simplify them"
        )


def legs_between(a: Complexes, b: Complexes) -> Shapes:
    # A hull, because a leg of no length must be a point to be tested right.
    return np.asarray(shapely.convex_hull(shapely.linestrings(as_xy(np.column_stack([a, b])))))


def _joins(edges: Complexes, ends: Complexes) -> Complexes:
    """From each end straight to each lane that it just misses."""
    tree = tree_of(edges)
    end, edge = tree.query(shapely.points(as_xy(ends)), "dwithin", JOIN_M)
    joins = np.column_stack([ends[end], nearest_on_legs(edges[edge, 0], edges[edge, 1], ends[end])])
    missed = np.abs(joins[:, 1] - joins[:, 0]) > MEET_M
    # A join along a lane is needless, and would lead the wrong way along a one-way one.
    middles = shapely.points(as_xy(joins.mean(axis=1)))
    missed[tree.query(middles, "dwithin", MEET_M / 2)[0]] = False
    needed: Complexes = joins[missed]
    return needed


def _reached_m(count: int, leg: Ints, low_m: Floats, high_m: Floats) -> Floats:
    """How far each leg is covered from its start by these spans, with no gap; -1 if not at all."""
    reached_m = [-1.0] * count
    spans = zip(low_m.tolist(), high_m.tolist(), leg.tolist(), strict=True)
    for low, high, number in sorted(spans):
        if low <= max(reached_m[number], 0) + MEET_M:
            reached_m[number] = max(reached_m[number], high)
    return np.array(reached_m)
