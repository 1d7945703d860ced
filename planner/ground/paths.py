"""Cheapest paths: round the large obstacles first, and then round the small ones."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from planner.geometry import Bools, Complexes, Floats, Ints, Point, as_complex, as_xy
from planner.ground.barrier import Barrier, Shapes, edges_of
from planner.ground.free_space import HORIZON_M, Ground
from planner.ground.roadmap import Roadmap, straight_on
from planner.ground.visibility import (
    Corners,
    Price,
    VisibilityGraph,
    Waypoints,
    corners_of,
    graph_of,
    passed,
)
from planner.travel import Travel
from planner.travel.model import Vehicle, driving_j, idle_j_per_m

SMALL_BERTHS = 6  # across: a clump of about three nodes
MOST_LARGE_CORNERS = 4000  # beyond these, the smallest obstacles count as small too

FEW, MANY = 16, 64  # corners tried for a leg: at first, and if that leaves doubt
BATCH = 100  # legs worked on at once, which bounds the memory

METRE_PENALTY_J = 1e-7  # so that of two free paths the shorter wins
LEG_PENALTY_M = 1e-6  # so that rounding alone never makes a straight run bend
JITTER_J = 2e-8
MOST_HALVINGS = 5


class FoundPaths(NamedTuple):
    joules: Floats
    waypoints: dict[int, list[Point]]  # of the paths that are not straight


class _Obstacles(NamedTuple):
    large: list[shapely.Geometry]  # rings of the ground
    small: list[shapely.Geometry]
    barrier: Barrier  # of the large ones
    rough_ground: Shapes  # the open ground's parts, without the small ones


class Paths:
    """Finds paths on one ground, as one travel model prices them. Joules include `idle_w`."""

    def __init__(self, ground: Ground, travel: Travel, rover: Vehicle) -> None:
        self._ground, self._travel, self._rover = ground, travel, rover
        self._obstacles = _by_size(ground)
        self.large = self._obstacles.barrier
        self.has_small_obstacles = bool(self._obstacles.small)

    def find(self, a: Floats, b: Floats, *, rough: bool = False) -> FoundPaths:
        """Paths a[i] -> b[i] between points that the ground holds. A clear leg stays straight.

        Rough paths run through small obstacles, such as the circles around lone nodes. They are
        quick, and their joules are nearly right.
        """
        joules = driving_j(self._travel, self._rover, a, b)
        if self._ground.open:
            return FoundPaths(joules, {})
        za, zb = (self._ground.stand_ins(as_complex(ends)) for ends in (a, b))
        exact, barrier = self.has_small_obstacles and not rough, self._ground.barrier
        if self.roadmap:
            waypoints = self.roadmap.waypoints(za, zb)
            if exact:
                waypoints = _unblocked(za, zb, waypoints, self._passes_or_lane, self._around_small)
            if not self._travel.prices_by_ends:
                waypoints = straight_on(za, zb, waypoints)
        else:
            waypoints = _unblocked(za, zb, {}, self.large.passes, self._around_large)
            if exact:
                waypoints = _unblocked(za, zb, waypoints, barrier.passes, self._around_small)
                waypoints = _shortcut(za, zb, waypoints, barrier, self.price)
        if (base_approach := self._ground.base_approach) is not None:
            for leg in np.flatnonzero((za == base_approach) & (zb != base_approach)).tolist():
                waypoints[leg] = [base_approach, *waypoints.get(leg, ())]
            for leg in np.flatnonzero((za != base_approach) & (zb == base_approach)).tolist():
                waypoints[leg] = [*waypoints.get(leg, ()), base_approach]
        if waypoints:
            path, tails, heads = _legs_of(as_complex(a), as_complex(b), waypoints)
            joules[path] = 0
            legs_j = driving_j(self._travel, self._rover, as_xy(tails), as_xy(heads))
            np.add.at(joules, path, legs_j)
        return FoundPaths(
            joules, {leg: [(z.real, z.imag) for z in via] for leg, via in waypoints.items()}
        )

    def price(self, a: Complexes, b: Complexes) -> Floats:
        """What a search weighs straight legs by: their joules, and a tiny penalty to break ties."""
        metres, joules = self._travel.legs(as_xy(a), as_xy(b), self._rover)
        penalty_j = LEG_PENALTY_M * (self._rover.move_j_per_m + METRE_PENALTY_J)
        return joules + (METRE_PENALTY_J + idle_j_per_m(self._rover)) * metres + penalty_j

    def _jittered_price(self, a: Complexes, b: Complexes) -> Floats:
        """Prices with a jitter that depends on the place.

        Ties are common on a grid, and would make a path depend on the others found with it.
        """
        jitter: Floats = np.sin(12.9898 * b.real + 78.233 * b.imag) ** 2
        return self.price(a, b) + JITTER_J * jitter

    @cached_property
    def lap_j(self) -> float:
        """The most that it takes to drive around a small obstacle, and back again."""
        small = self._obstacles.small
        tails, heads = edges_of(small).T
        obstacle = np.arange(len(small)).repeat(shapely.get_num_coordinates(small) - 1)
        return float(
            np.bincount(obstacle, self.price(tails, heads) + self.price(heads, tails)).max()
        )

    @cached_property
    def large_edges(self) -> Floats:
        """[edge, end, axis]: the outlines of the large obstacles."""
        return as_xy(edges_of(list(self.large.rings)))

    @cached_property
    def visibility_graph(self) -> VisibilityGraph:
        """Around the large obstacles."""
        return VisibilityGraph(self._obstacles.large, self.large, self._jittered_price)

    @cached_property
    def roadmap(self) -> Roadmap | None:
        """Where there are lanes, it takes the place of the visibility graph."""
        if (lanes := self._ground.lanes) is None:
            return None
        corners = self.visibility_graph if self._obstacles.large else None
        return Roadmap(lanes, self._obstacles.rough_ground, corners, self.large, self.price)

    def _passes_or_lane(self, a: Complexes, b: Complexes) -> Bools:
        return self._ground.barrier.passes(a, b) | self._ground.on_lane((a + b) / 2)

    @cached_property
    def _full_graph(self) -> VisibilityGraph:
        rings = self._obstacles.large + self._obstacles.small
        return VisibilityGraph(rings, self._ground.barrier, self._jittered_price)

    @cached_property
    def _local_paths(self) -> "_LocalPaths":
        corners, _ = corners_of(self._obstacles.large + self._obstacles.small)
        radius_m = float(shapely.length(self._obstacles.small).max())
        return _LocalPaths(
            corners.only(corners.convex), self._ground.barrier, self._jittered_price, radius_m
        )

    def _around_large(self, a: Complexes, b: Complexes) -> Waypoints:
        waypoints = self.visibility_graph.waypoints(a, b)
        return (
            waypoints
            if self.visibility_graph.complete
            else _shortcut(a, b, waypoints, self.large, self.price)
        )

    def _around_small(self, a: Complexes, b: Complexes, halvings: int = 0) -> Waypoints:
        if halvings == MOST_HALVINGS:
            return self._full_graph.waypoints(a, b)
        waypoints = self._local_paths.waypoints(a, b)
        if left := [leg for leg in range(len(a)) if leg not in waypoints]:
            # A long leg passes more small obstacles than a local search takes in at once.
            a, b = a[left], b[left]
            middles = self._ground.stand_ins(as_complex(self._ground.nearest(as_xy((a + b) / 2))))
            halved = {leg: [z] for leg, z in enumerate(middles.tolist())}
            halved = _unblocked(
                a,
                b,
                halved,
                self._ground.barrier.passes,
                lambda a, b: self._around_small(a, b, halvings + 1),
            )
            waypoints |= {left[leg]: via for leg, via in halved.items()}
        return waypoints


def _by_size(ground: Ground) -> _Obstacles:
    if ground.open or ground.polygon.is_empty:
        return _Obstacles([], [], Barrier([]), np.empty(0, object))
    rings, part = shapely.get_rings(shapely.get_parts(ground.polygon), return_index=True)
    is_shell = np.diff(part, prepend=-1) > 0
    shells, holes = rings[is_shell], rings[~is_shell]
    west, south, east, north = shapely.bounds(holes).T
    sizes_m = np.maximum(east - west, north - south)
    order = np.argsort(-sizes_m, kind="stable")
    holes, counts = holes[order], shapely.get_num_coordinates(holes[order])
    large = sizes_m[order] > SMALL_BERTHS * ground.limits.berth_m
    # One very ragged lake must not push all the rest among the small, or go there itself.
    large &= counts.clip(max=MOST_LARGE_CORNERS // 20).cumsum() <= MOST_LARGE_CORNERS
    boundless = (np.abs(shapely.get_coordinates(shells)) == HORIZON_M).all()
    outlines = ground.barrier.rings
    firsts = shapely.get_coordinates(shapely.get_point(outlines, 0))
    small = shapely.MultiPolygon(list(np.asarray(shapely.polygons(holes[~large]))))
    part = part[~is_shell][order][large]
    rough = [shapely.Polygon(ring, list(holes[large][part == k])) for k, ring in enumerate(shells)]
    return _Obstacles(
        [*([] if boundless else shells), *holes[large]],
        list(holes[~large]),
        Barrier(list(outlines[~shapely.intersects_xy(small, firsts[:, 0], firsts[:, 1])])),
        np.array(rough, object),
    )


class _LocalPaths:
    """Paths round small obstacles, by the corners within `radius_m` of each leg."""

    def __init__(self, corners: Corners, barrier: Barrier, price: Price, radius_m: float) -> None:
        self._corners = corners.only(corners.z.real.argsort())
        self._x, self._y = self._corners.z.real.copy(), self._corners.z.imag.copy()
        self._barrier, self._price, self._radius_m = barrier, price, radius_m

    def waypoints(self, a: Complexes, b: Complexes) -> Waypoints:
        """For the blocked legs a[i] -> b[i] that a path is found for."""
        waypoints: Waypoints = {}
        for at in range(0, len(a), BATCH):
            legs = np.arange(at, min(at + BATCH, len(a)))
            near, detours_m = self._beside(a[legs], b[legs])
            found, lengths_m = self._search(a[legs], b[legs], near[:, :FEW])
            waypoints |= {at + leg: via for leg, via in found.items()}
            # A path is the shortest if going by any corner left out is longer already.
            doubt = np.flatnonzero(lengths_m > detours_m[:, FEW])
            if len(doubt):
                found, _ = self._search(a[at + doubt], b[at + doubt], near[doubt])
                waypoints |= {at + int(doubt[leg]): via for leg, via in found.items()}
        return waypoints

    def _beside(self, a: Complexes, b: Complexes) -> tuple[Ints, Floats]:
        """[leg, rank]: the corners least out of the way, or -1, and the lengths by them."""
        near, lengths_m = np.full((len(a), MANY), -1), np.full((len(a), MANY), np.inf)
        firsts = self._x.searchsorted(np.minimum(a.real, b.real) - self._radius_m)
        lasts = self._x.searchsorted(np.maximum(a.real, b.real) + self._radius_m)
        middles, halves_m = (a.imag + b.imag) / 2, np.abs(a.imag - b.imag) / 2 + self._radius_m
        for leg, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            some = first + (np.abs(self._y[first:last] - middles[leg]) < halves_m[leg]).nonzero()[0]
            z = self._corners.z[some]
            by_m = np.abs(z - a[leg]) + np.abs(z - b[leg])
            best = by_m.argpartition(MANY)[:MANY] if len(z) > MANY else np.arange(len(z))
            best = best[by_m[best].argsort()]
            near[leg, : len(best)], lengths_m[leg, : len(best)] = some[best], by_m[best]
        return near, lengths_m

    def _search(self, a: Complexes, b: Complexes, near: Ints) -> tuple[Waypoints, Floats]:
        """Search one graph, in which each leg has its own ends and corners."""
        z = np.column_stack([a, self._corners.z[near], b])
        width = z.shape[1]
        usable = np.ones((len(a), width, width), bool)
        spans = z[:, None, :] - z[:, 1:-1, None]
        usable[:, 1:-1] = self._corners.tangent(near[..., None], spans) & (near >= 0)[..., None]
        leg, i, j = np.nonzero(np.triu(usable & usable.transpose(0, 2, 1), 1))
        z, pairs = z.ravel(), np.array([i, j]) + leg * width
        pairs = pairs[:, self._barrier.passes(z[pairs[0]], z[pairs[1]])]
        tails, heads = np.hstack([pairs, pairs[::-1]])
        graph = graph_of(len(z), (tails, heads, self._price(z[tails], z[heads])))
        starts = np.arange(0, len(z), width)
        _, before, _ = dijkstra(graph, indices=starts, return_predecessors=True, min_only=True)
        waypoints, lengths_m = {}, np.full(len(a), np.inf)
        for number, start in enumerate(starts.tolist()):
            if path := passed(before, start + width - 1):
                waypoints[number] = z[path].tolist()
                lengths_m[number] = np.abs(np.diff(z[[start, *path, start + width - 1]])).sum()
        return waypoints, lengths_m


def _unblocked(
    a: Complexes,
    b: Complexes,
    waypoints: Waypoints,
    passes: Callable[[Complexes, Complexes], Bools],
    find: Callable[[Complexes, Complexes], Waypoints],
) -> Waypoints:
    """The same paths, with more waypoints on each leg that does not pass."""
    straight = np.delete(np.arange(len(a)), list(waypoints))
    blocked = straight[~passes(a[straight], b[straight])]
    path, tails, heads = _legs_of(a, b, waypoints | {leg: [] for leg in blocked.tolist()})
    bent = len(path) - len(blocked)
    broken = np.flatnonzero(~passes(tails[:bent], heads[:bent]))
    broken = np.concatenate([broken, np.arange(bent, len(path))])
    if not len(broken):
        return waypoints
    detours = {int(broken[k]): via for k, via in find(tails[broken], heads[broken]).items()}
    whole: Waypoints = {}
    for leg, (number, head) in enumerate(zip(path.tolist(), heads.tolist(), strict=True)):
        whole.setdefault(number, []).extend([*detours.get(leg, ()), head])
    return {number: via[:-1] for number, via in whole.items()}


def _shortcut(
    a: Complexes, b: Complexes, waypoints: Waypoints, barrier: Barrier, price: Price
) -> Waypoints:
    """Drop waypoints wherever the short cut is clear, and no dearer."""
    z = np.array([z for leg, via in waypoints.items() for z in (a[leg], *via, b[leg])], complex)
    path = np.repeat(
        np.array(list(waypoints), np.int64), [len(via) + 2 for via in waypoints.values()]
    )
    inner = np.zeros(len(z), bool)
    inner[1:-1] = path[:-2] == path[2:]
    untried, parity = inner.copy(), 0
    while untried.any():
        # Every other one, because the short cuts past two neighbours exclude each other.
        # They are counted within each path, so that none depends on the others found with it.
        index = np.arange(len(z))
        rank = index - np.maximum.accumulate(np.where(inner, 0, index))
        at = np.flatnonzero(untried & (rank % 2 == parity))
        untried[at], parity = False, 1 - parity
        at = at[barrier.passes(z[at - 1], z[at + 1])]
        at = at[price(z[at - 1], z[at + 1]) <= price(z[at - 1], z[at]) + price(z[at], z[at + 1])]
        untried[at - 1], untried[at + 1] = inner[at - 1], inner[at + 1]
        z, path, inner, untried = (np.delete(each, at) for each in (z, path, inner, untried))
    straighter: Waypoints = {leg: [] for leg in waypoints}
    for leg, point in zip(path[inner].tolist(), z[inner].tolist(), strict=True):
        straighter[leg].append(point)
    return straighter


def _legs_of(a: Complexes, b: Complexes, waypoints: Waypoints) -> tuple[Ints, Complexes, Complexes]:
    """The legs of the paths that have waypoints: the number of each one's path, and its ends."""
    paths = np.repeat(
        np.array(list(waypoints), np.int64), [len(via) + 1 for via in waypoints.values()]
    )
    tails = [z for path, via in waypoints.items() for z in (a[path], *via)]
    heads = [z for path, via in waypoints.items() for z in (*via, b[path])]
    return paths, np.array(tails, complex), np.array(heads, complex)
