"""Shortest paths: round the large obstacles first, and then round the small ones."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from planner.geometry import Complexes, Floats, Ints, Point, as_complex, as_xy
from planner.ground.barrier import Barrier, edges_of
from planner.ground.free_space import HORIZON_M, Ground
from planner.ground.visibility import (
    Bends,
    Corners,
    Price,
    Roadmap,
    corners_of,
    graph_of,
    legs_of,
    mended,
    passed,
    pulled,
)
from planner.travel import Travel
from planner.travel.model import Vehicle

SPECK_BERTHS = 6  # across: a clump of about three nodes
MOST_LARGE_CORNERS = 4000  # beyond these, the smallest obstacles count as specks too

FEW, MANY = 16, 64  # corners tried for a leg: at first, and if that leaves doubt
BATCH = 100  # legs worked on at once, which bounds the memory

METRE_TOLL_J = 1e-7  # so that of two free ways the shorter wins
LEG_TOLL_M = 1e-6  # so that rounding alone never makes a straight run bend
GRAIN_J = 2e-8
MOST_HALVINGS = 5


class Obstacles(NamedTuple):
    large: list[shapely.Geometry]  # rings of the ground
    specks: list[shapely.Geometry]
    barrier: Barrier  # of the large ones


def _sort_out(ground: Ground) -> Obstacles:
    if ground.open:
        return Obstacles([], [], Barrier([]))
    rings = shapely.get_rings(ground.polygon)
    shell, holes = rings[0], rings[1:]
    west, south, east, north = shapely.bounds(holes).T
    sizes_m = np.maximum(east - west, north - south)
    order = np.argsort(-sizes_m, kind="stable")
    holes, counts = holes[order], shapely.get_num_coordinates(holes[order])
    large = sizes_m[order] > SPECK_BERTHS * ground.limits.berth_m
    # One very ragged lake must not make specks of all the rest, or be one itself.
    large &= counts.clip(max=MOST_LARGE_CORNERS // 20).cumsum() <= MOST_LARGE_CORNERS
    boundless = (np.abs(shapely.get_coordinates(shell)) == HORIZON_M).all()
    outlines = ground.barrier.rings
    firsts = shapely.get_coordinates(shapely.get_point(outlines, 0))
    specks = shapely.MultiPolygon(list(np.asarray(shapely.polygons(holes[~large]))))
    return Obstacles(
        [*([] if boundless else [shell]), *holes[large]],
        list(holes[~large]),
        Barrier(list(outlines[~shapely.intersects_xy(specks, firsts[:, 0], firsts[:, 1])])),
    )


class Dodger:
    """`reach_m` is how far from a leg a corner may be of use."""

    def __init__(self, corners: Corners, barrier: Barrier, price: Price, reach_m: float) -> None:
        self._corners = corners.only(corners.z.real.argsort())
        self._x, self._y = self._corners.z.real.copy(), self._corners.z.imag.copy()
        self._barrier, self._price, self._reach_m = barrier, price, reach_m

    def bends(self, a: Complexes, b: Complexes) -> Bends:
        """For the blocked legs a[i] -> b[i] that a way is found for."""
        bends: Bends = {}
        for at in range(0, len(a), BATCH):
            legs = np.arange(at, min(at + BATCH, len(a)))
            near, detours_m = self._beside(a[legs], b[legs])
            found, lengths_m = self._thread(a[legs], b[legs], near[:, :FEW])
            bends |= {at + leg: via for leg, via in found.items()}
            # A way is the shortest if going by any corner left out is longer already.
            doubt = np.flatnonzero(lengths_m > detours_m[:, FEW])
            if len(doubt):
                found, _ = self._thread(a[at + doubt], b[at + doubt], near[doubt])
                bends |= {at + int(doubt[leg]): via for leg, via in found.items()}
        return bends

    def _beside(self, a: Complexes, b: Complexes) -> tuple[Ints, Floats]:
        """[leg, rank]: the corners least out of the way, or -1, and the lengths by them."""
        near, lengths_m = np.full((len(a), MANY), -1), np.full((len(a), MANY), np.inf)
        firsts = self._x.searchsorted(np.minimum(a.real, b.real) - self._reach_m)
        lasts = self._x.searchsorted(np.maximum(a.real, b.real) + self._reach_m)
        middles, halves_m = (a.imag + b.imag) / 2, np.abs(a.imag - b.imag) / 2 + self._reach_m
        for leg, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            some = first + (np.abs(self._y[first:last] - middles[leg]) < halves_m[leg]).nonzero()[0]
            z = self._corners.z[some]
            by_m = np.abs(z - a[leg]) + np.abs(z - b[leg])
            best = by_m.argpartition(MANY)[:MANY] if len(z) > MANY else np.arange(len(z))
            best = best[by_m[best].argsort()]
            near[leg, : len(best)], lengths_m[leg, : len(best)] = some[best], by_m[best]
        return near, lengths_m

    def _thread(self, a: Complexes, b: Complexes, near: Ints) -> tuple[Bends, Floats]:
        """Search one graph, in which each leg has its own ends and corners."""
        z = np.column_stack([a, self._corners.z[near], b])
        width = z.shape[1]
        usable = np.ones((len(a), width, width), bool)
        spans = z[:, None, :] - z[:, 1:-1, None]
        usable[:, 1:-1] = self._corners.grazed(near[..., None], spans) & (near >= 0)[..., None]
        leg, i, j = np.nonzero(np.triu(usable & usable.transpose(0, 2, 1), 1))
        z, roads = z.ravel(), np.array([i, j]) + leg * width
        roads = roads[:, self._barrier.passes(z[roads[0]], z[roads[1]])]
        tails, heads = np.hstack([roads, roads[::-1]])
        graph = graph_of(len(z), (tails, heads, self._price(z[tails], z[heads])))
        starts = np.arange(0, len(z), width)
        _, before, _ = dijkstra(graph, indices=starts, return_predecessors=True, min_only=True)
        bends, lengths_m = {}, np.full(len(a), np.inf)
        for number, start in enumerate(starts.tolist()):
            if way := passed(before, start + width - 1):
                bends[number] = z[way].tolist()
                lengths_m[number] = np.abs(np.diff(z[[start, *way, start + width - 1]])).sum()
        return bends, lengths_m


class Found(NamedTuple):
    joules: Floats
    waypoints: dict[int, list[Point]]  # of the ways that are not straight


class Ways:
    def __init__(self, ground: Ground, travel: Travel, rover: Vehicle) -> None:
        self._ground, self._travel, self._rover = ground, travel, rover
        self._obstacles = _sort_out(ground)
        self.large = self._obstacles.barrier
        self.has_specks = bool(self._obstacles.specks)

    def find(self, a: Floats, b: Floats, *, rough: bool = False) -> Found:
        """Ways a[i] -> b[i] between points that the ground holds. A clear leg stays straight.

        Rough ways run through specks, such as the circles around lone nodes. They are quick, and
        their joules are nearly right.
        """
        joules = self._travel.legs(a, b, self._rover)[1]
        if self._ground.open:
            return Found(joules, {})
        za, zb = (self._ground.stand_ins(as_complex(ends)) for ends in (a, b))
        bends = mended(za, zb, {}, self.large, self._around)
        if self.has_specks and not rough:
            bends = mended(za, zb, bends, self._ground.barrier, self._dodge)
            bends = pulled(za, zb, bends, self._ground.barrier, self.price)
        if (porch := self._ground.porch) is not None:
            for leg in np.flatnonzero((za == porch) & (zb != porch)).tolist():
                bends[leg] = [porch, *bends.get(leg, ())]
            for leg in np.flatnonzero((za != porch) & (zb == porch)).tolist():
                bends[leg] = [*bends.get(leg, ()), porch]
        if bends:
            way, tails, heads = legs_of(as_complex(a), as_complex(b), bends)
            joules[way] = 0
            np.add.at(joules, way, self._travel.legs(as_xy(tails), as_xy(heads), self._rover)[1])
        return Found(joules, {leg: [(z.real, z.imag) for z in via] for leg, via in bends.items()})

    def price(self, a: Complexes, b: Complexes) -> Floats:
        """What a search weighs straight legs by: their joules, and a trifle."""
        metres, joules = self._travel.legs(as_xy(a), as_xy(b), self._rover)
        toll_j = LEG_TOLL_M * (self._rover.move_j_per_m + METRE_TOLL_J)
        return joules + METRE_TOLL_J * metres + toll_j

    def _untied(self, a: Complexes, b: Complexes) -> Floats:
        """Prices with a grain that depends on the place.

        Ties are common on a grid, and would make a way depend on the others found with it.
        """
        grain: Floats = np.sin(12.9898 * b.real + 78.233 * b.imag) ** 2
        return self.price(a, b) + GRAIN_J * grain

    @cached_property
    def lap_j(self) -> float:
        """The most that it takes to drive around a speck, and back again."""
        specks = self._obstacles.specks
        tails, heads = edges_of(specks).T
        speck = np.arange(len(specks)).repeat(shapely.get_num_coordinates(specks) - 1)
        return float(np.bincount(speck, self.price(tails, heads) + self.price(heads, tails)).max())

    @cached_property
    def fences(self) -> Floats:
        """[edge, end, axis]: the outlines of the large obstacles."""
        return as_xy(edges_of(list(self.large.rings)))

    @cached_property
    def roadmap(self) -> Roadmap:
        """Around the large obstacles."""
        return Roadmap(self._obstacles.large, self.large, self._untied)

    @cached_property
    def _full_roadmap(self) -> Roadmap:
        rings = self._obstacles.large + self._obstacles.specks
        return Roadmap(rings, self._ground.barrier, self._untied)

    @cached_property
    def _dodger(self) -> Dodger:
        corners, _ = corners_of(self._obstacles.large + self._obstacles.specks)
        reach_m = float(shapely.length(self._obstacles.specks).max())
        return Dodger(corners.only(corners.jutting), self._ground.barrier, self._untied, reach_m)

    def _around(self, a: Complexes, b: Complexes) -> Bends:
        bends = self.roadmap.bends(a, b)
        return bends if self.roadmap.complete else pulled(a, b, bends, self.large, self.price)

    def _dodge(self, a: Complexes, b: Complexes, halvings: int = 0) -> Bends:
        if halvings == MOST_HALVINGS:
            return self._full_roadmap.bends(a, b)
        bends = self._dodger.bends(a, b)
        if left := [leg for leg in range(len(a)) if leg not in bends]:
            # A long leg passes more specks than the dodger takes in at once.
            a, b = a[left], b[left]
            middles = self._ground.stand_ins(as_complex(self._ground.nearest(as_xy((a + b) / 2))))
            halved = {leg: [z] for leg, z in enumerate(middles.tolist())}
            halved = mended(
                a, b, halved, self._ground.barrier, lambda a, b: self._dodge(a, b, halvings + 1)
            )
            bends |= {left[leg]: via for leg, via in halved.items()}
        return bends
