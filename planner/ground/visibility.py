"""The visibility graph of the obstacles' corners."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import Delaunay, KDTree

from planner.errors import PlanningError
from planner.geometry import Bools, Complexes, Floats, Ints, as_complex, as_xy, cross
from planner.ground.barrier import Barrier

Price = Callable[[Complexes, Complexes], Floats]  # of legs; always above 0
Waypoints = dict[int, list[complex]]  # by the number of a path: the points between its ends

LOOSE = 1e-3  # forgives the direction of a very short edge far from the origin
MOST_HUBS = 250  # corners that are each tried with every other
NEIGHBOURS = 12  # hubs, and other corners, tried with a point where not all can be
BATCH = 500_000  # numbers worked on at once, which bounds the memory


class Corners(NamedTuple):
    z: Complexes
    back: Complexes  # the directions of its two edges, away from it
    onward: Complexes

    @property
    def convex(self) -> Bools:
        return cross(self.back, self.onward) > 0

    def only(self, which: Bools | Ints) -> "Corners":
        return Corners(self.z[which], self.back[which], self.onward[which])

    def tangent(self, which: Ints, span: Complexes) -> Bools:
        """Whether lines in these directions pass by the corners, and not into their obstacles."""
        sides = cross(span, self.back[which]) * cross(span, self.onward[which])
        return sides >= -LOOSE * (span.real**2 + span.imag**2)


def corners_of(rings: Sequence[shapely.Geometry]) -> tuple[Corners, Ints]:
    """Every corner of rings that have the ground on their left, and the index of the next."""
    xy, ring = shapely.get_coordinates(np.array(rings, object), return_index=True)
    unclosed = np.diff(ring, append=-1) == 0
    z, ring = as_complex(xy[unclosed]), ring[unclosed]
    after = np.arange(len(z)) + 1
    after[np.diff(ring, append=-1) != 0] = np.flatnonzero(np.diff(ring, prepend=-1))
    onward = np.exp(1j * np.angle(z[after] - z))
    back = np.empty_like(onward)
    back[after] = -onward
    return Corners(z, back, onward), after


class VisibilityGraph:
    """It holds every shortest path if all its convex corners can be hubs, and some path if not."""

    def __init__(self, rings: Sequence[shapely.Geometry], barrier: Barrier, price: Price) -> None:
        self._barrier, self._price = barrier, price
        corners, after = corners_of(rings)
        self.complete = corners.convex.sum() <= MOST_HUBS
        self._corners = corners.only(corners.convex) if self.complete else corners
        self.z = z = self._corners.z
        self._hubs = np.arange(len(z)) if self.complete else _choose_hubs(rings, corners, MOST_HUBS)
        i, j = self._hubs[np.array(np.triu_indices(len(self._hubs), 1))]
        tangent = self._corners.tangent(i, z[j] - z[i]) & self._corners.tangent(j, z[j] - z[i])
        pairs = np.array([i[tangent], j[tangent]])
        pairs = pairs[:, barrier.passes(z[pairs[0]], z[pairs[1]])]
        if not self.complete:
            pairs = _distinct(np.hstack([pairs, _sparse_legs(z, after, barrier)]), len(z))
            self._tree = KDTree(as_xy(z))
        tails, heads = np.hstack([pairs, pairs[::-1]])
        self.arcs = (tails, heads, price(z[tails], z[heads]))

    def links(self, points: Complexes) -> tuple[Ints, Ints]:
        """Pairs of a point and a corner in sight of it."""
        count = BATCH // MOST_HUBS
        found = [np.empty((2, 0), np.int64)]
        for at in range(0, len(points), count):
            found.append(self._links(points[at : at + count]) + np.array([[at], [0]]))
        point, corner = np.hstack(found)
        return point, corner

    def _links(self, points: Complexes) -> Ints:
        z, hubs = self.z, self._hubs
        spans = z[hubs] - points[:, None]
        tangent = self._corners.tangent(hubs, spans)
        if not self.complete and len(hubs) > NEIGHBOURS:
            gaps_m = np.where(tangent, np.abs(spans), np.inf)
            tangent &= gaps_m <= np.partition(gaps_m, NEIGHBOURS, axis=1)[:, NEIGHBOURS, None]
        point, hub = np.nonzero(tangent)
        pairs = np.array([point, hubs[hub]])
        if self.complete:
            return pairs[:, self._barrier.passes(points[pairs[0]], z[pairs[1]])]
        found, lonely, count = [], np.arange(len(points)), NEIGHBOURS
        # Some corner is in sight of any point, but it need not be among the nearest.
        while len(lonely) and count < 8 * len(z):
            near = np.reshape(self._tree.query(as_xy(points[lonely]), min(count, len(z)))[1], -1)
            pairs = np.hstack([pairs, [lonely.repeat(len(near) // len(lonely)), near]])
            pairs = np.array(np.divmod(np.unique(pairs[0] * len(z) + pairs[1]), len(z)))
            found.append(pairs[:, self._barrier.passes(points[pairs[0]], z[pairs[1]])])
            lonely, pairs, count = np.setdiff1d(lonely, found[-1][0]), pairs[:, :0], count * 8
        return np.hstack(found)

    def waypoints(self, a: Complexes, b: Complexes) -> Waypoints:
        """The cheapest paths a[i] -> b[i] that pass at least one corner."""
        (sources, source), (sinks, sink) = (np.unique(z, return_inverse=True) for z in (a, b))
        first_sink = len(self.z) + len(sources)
        size = first_sink + len(sinks)
        # A point is a source or a sink and never both, so no path depends on the others asked for.
        (start, onto), (end, off) = self.links(sources), self.links(sinks)
        leaving = (len(self.z) + start, onto, self._price(sources[start], self.z[onto]))
        reaching = (off, first_sink + end, self._price(self.z[off], sinks[end]))
        graph = graph_of(size, self.arcs, leaving, reaching)
        roots, tips, step = len(self.z) + source, first_sink + sink, 1
        if len(sinks) < len(sources):
            graph, roots, tips, step = graph.T.tocsr(), tips, roots, -1

        waypoints: Waypoints = {}
        # Most paths are little dearer than the straight leg, so a search that ends there is quick.
        for limits in (3 * self._price(a, b), np.full(len(a), np.inf)):
            left = np.array([leg for leg in limits.argsort() if leg not in waypoints], np.int64)
            for some in _batches(roots[left], max(1, BATCH // size)):
                legs = left[np.isin(roots[left], some)]
                _, before = dijkstra(
                    graph, indices=some, return_predecessors=True, limit=limits[legs].max()
                )
                for leg, row in zip(legs.tolist(), some.searchsorted(roots[legs]), strict=True):
                    if path := passed(before[row], tips[leg]):
                        waypoints[leg] = self.z[path[::step]].tolist()
        if len(waypoints) < len(a):
            raise PlanningError("found no way between two drivable points")
        return waypoints


def _choose_hubs(rings: Sequence[shapely.Geometry], corners: Corners, most: int) -> Ints:
    """The convex corners that are left when the outlines are drawn coarsely enough."""
    lines = np.array([shapely.LineString(shapely.get_coordinates(ring)) for ring in rings])
    chosen, tolerance_m = corners.convex, 0.01
    while chosen.sum() > most:
        lines = shapely.simplify(lines, tolerance_m, preserve_topology=False)
        lines = lines[shapely.get_num_coordinates(lines) > 2]
        chosen &= np.isin(corners.z, as_complex(shapely.get_coordinates(lines)))
        tolerance_m *= 1.5
    return np.flatnonzero(chosen)


def _sparse_legs(z: Complexes, after: Ints, barrier: Barrier) -> Ints:
    """[end, leg]: along the outlines and between neighbours, so that all corners are joined."""
    sides = _distinct(triangle_sides(as_xy(z)), len(z))
    sides = sides[:, (after[sides[0]] != sides[1]) & (after[sides[1]] != sides[0])]
    sides = sides[:, barrier.passes(z[sides[0]], z[sides[1]])]
    found = np.hstack([sides, [np.arange(len(z)), after]])
    graph = graph_of(len(z), (found[0], found[1], np.ones(found.shape[1])))
    count, group = connected_components(graph, directed=False)
    # Long edges can hide a group from all its neighbours. Its westmost corner still sees another.
    for number in range(count if count > 1 else 0):
        members, others = np.flatnonzero(group == number), np.flatnonzero(group != number)
        west = members[z[members].argmin()]
        seen = others[barrier.passes(np.full(len(others), z[west]), z[others])]
        found = np.hstack([found, [np.full(len(seen), west), seen]])
    return found


def _distinct(pairs: Ints, size: int) -> Ints:
    """[end, pair], each once and with its lower end first."""
    return np.array(np.divmod(np.unique(pairs.min(axis=0) * size + pairs.max(axis=0)), size))


def _batches(roots: Ints, count: int) -> list[Ints]:
    """The distinct roots, grouped in the order given, and sorted within each group."""
    once = np.array(list(dict.fromkeys(roots.tolist())), np.int64)
    return [np.sort(once[at : at + count]) for at in range(0, len(once), count)]


def triangle_sides(xy: Floats) -> Ints:
    """[end, side] of Delaunay's triangles, which bridge the gaps between far groups."""
    # QJ takes in repeated and collinear points.
    corners = Delaunay(xy - xy.mean(axis=0), qhull_options="QJ Qbb").simplices.T
    return np.hstack(list(itertools.combinations(corners, 2))).astype(np.int64)


def graph_of(size: int, *arcs: tuple[Ints, Ints, Floats]) -> csr_array:
    """From sets of tails, heads and prices. An arc given twice would cost their sum."""
    tails, heads, prices = (np.concatenate(part) for part in zip(*arcs, strict=True))
    return csr_array((prices, (tails, heads)), shape=(size, size))


def passed(before: NDArray[np.integer], end: int) -> list[int]:
    """The points strictly between the source of a search and an end, in order."""
    path = []
    while (end := int(before[end])) >= 0:
        path.append(end)
    return path[-2::-1]
