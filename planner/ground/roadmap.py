"""Cheapest paths on a site with lanes: one graph of the lanes and of the open ground's corners."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from planner.geometry import Bools, Complexes, Floats, Ints, as_xy
from planner.ground.barrier import Barrier, Shapes
from planner.ground.lane_network import ON_LANE_M, LaneNetwork
from planner.ground.visibility import Price, VisibilityGraph, Waypoints, graph_of, passed

# A record for each point: its lane's `edge` and its `part` of the open ground, or -1; and the
# `vertex`es that one leg joins it to, with the prices `to_j` and `from_j` them.
Links = NDArray[Any]

BATCH = 200  # paths sought at once, which bounds the memory


class Roadmap:
    """It takes no account of the small obstacles on open ground."""

    def __init__(
        self,
        lanes: LaneNetwork,
        parts: Shapes,
        corners: VisibilityGraph | None,
        barrier: Barrier,
        price: Price,
    ) -> None:
        self._lanes, self._corners, self._barrier, self._price = lanes, corners, barrier, price
        self._parts = parts
        shapely.prepare(self._parts)
        hulls_m2 = shapely.area(shapely.convex_hull(self._parts))
        self._convex = shapely.area(self._parts) >= hulls_m2 * (1 - 1e-12)
        (self._portals,) = np.nonzero(lanes.part >= 0)
        self.z = np.append(lanes.z, corners.z if corners else [])
        arcs = [lanes.arcs]
        if corners:
            portal, vertex = self._in_sight(lanes.z[self._portals], lanes.part[self._portals])
            doors = np.array([self._portals[portal], vertex])
            arcs += [doors, doors[::-1], len(lanes.z) + np.array(corners.arcs[:2])]
        tails, heads = np.unique(np.hstack(arcs), axis=1)
        count = len(self.z)
        self._graph = graph_of(count, (tails, heads, price(self.z[tails], self.z[heads])))
        # A row is filled when it is first needed, and takes no memory until then.
        self._cheapest_j, self._before = np.empty((count, count)), np.empty((count, count), "i4")
        self._filled = np.zeros(count, bool)

    def links(self, points: Complexes) -> Links:
        """In an array of the same shape. A point that is not drivable has none."""
        z, lanes = points.ravel(), self._lanes
        near, part = lanes.nearest(z), np.full(len(z), -1)
        for number, polygon in enumerate(self._parts):
            part[shapely.intersects_xy(polygon, z.real, z.imag)] = number
        (on,) = np.nonzero(near.gap_m <= ON_LANE_M)
        point, vertex = on.repeat(2), lanes.ends[near.edge[on]].ravel()
        either = lanes.two_way[near.edge[point]] | (np.abs(self.z[vertex] - z[point]) <= ON_LANE_M)
        is_ahead = np.arange(len(point)) % 2 == 1
        leads_to, leads_from = either | is_ahead, either | ~is_ahead
        if len(inside := np.flatnonzero(part >= 0)):
            seer, seen = self._in_sight(z[inside], part[inside])
            point, vertex = np.append(point, inside[seer]), np.append(vertex, seen)
            leads_to, leads_from = (
                np.append(leads, np.ones(len(seen), bool)) for leads in (leads_to, leads_from)
            )
        order = point.argsort(kind="stable")
        slot = np.empty(len(point), np.int64)
        slot[order] = np.arange(len(point)) - point[order].searchsorted(point[order])
        width = int(slot.max(initial=0)) + 1
        rows = [("vertex", "i8", (width,)), ("to_j", "f8", (width,)), ("from_j", "f8", (width,))]
        links = np.zeros(len(z), [("edge", "i8"), ("part", "i8"), *rows])
        links["edge"], links["part"] = np.where(near.gap_m <= ON_LANE_M, near.edge, -1), part
        links["vertex"][point, slot] = vertex
        links["to_j"] = links["from_j"] = np.inf
        ends = z[point], self.z[vertex]
        to_j, from_j = self._price(np.append(*ends), np.append(*ends[::-1])).reshape(2, -1)
        links["to_j"][point, slot] = np.where(leads_to, to_j, np.inf)
        links["from_j"][point, slot] = np.where(leads_from, from_j, np.inf)
        return links.reshape(points.shape)

    def prices_j(self, a: Complexes, of_a: Links, b: Complexes, of_b: Links) -> Floats:
        """Of the cheapest paths from a to b, given their links. The arrays broadcast."""
        joules: Floats = self._by_last_vertex_j(of_a, of_b).min(axis=-1)
        return np.minimum(joules, self._direct_j(a, of_a, b, of_b))

    def waypoints(self, a: Complexes, b: Complexes) -> Waypoints:
        """The cheapest paths a[i] -> b[i] that pass a vertex."""
        waypoints: Waypoints = {}
        for at in range(0, len(a), BATCH):
            za, zb = a[at : at + BATCH], b[at : at + BATCH]
            of_a, of_b = self.links(za), self.links(zb)
            via_j, paths = self._by_last_vertex_j(of_a, of_b), np.arange(len(za))
            last = of_b["vertex"][paths, via_j.argmin(axis=1)]
            onward_j = of_a["to_j"] + self._cheapest_j[of_a["vertex"], last[:, None]]
            first = of_a["vertex"][paths, onward_j.argmin(axis=1)]
            for path in np.flatnonzero(via_j.min(axis=1) < self._direct_j(za, of_a, zb, of_b)):
                between = passed(self._before[first[path]], last[path])
                vertices = dict.fromkeys([first[path], *between, last[path]])
                waypoints[at + int(path)] = self.z[list(vertices)].tolist()
        return waypoints

    def _by_last_vertex_j(self, of_a: Links, of_b: Links) -> Floats:
        """With a last axis for each link of b."""
        firsts = of_a["vertex"]
        if len(new := np.unique(firsts[~self._filled[firsts]])):
            found = dijkstra(self._graph, indices=new, return_predecessors=True)
            (self._cheapest_j[new], self._before[new]), self._filled[new] = found, True
        lasts, column = np.unique(of_b["vertex"], return_inverse=True)
        onward_j = self._cheapest_j[firsts[..., None], lasts] + of_a["to_j"][..., None]
        row = np.arange(of_a.size).reshape(*of_a.shape, 1) * len(lasts)
        joules: Floats = onward_j.min(axis=-2).take(row + column) + of_b["from_j"]
        return joules

    def _direct_j(self, a: Complexes, of_a: Links, b: Complexes, of_b: Links) -> Floats:
        """Of one leg, along an edge or across open ground; infinite where there is none."""
        lanes, edge, part = self._lanes, of_a["edge"], of_a["part"]
        onward = lanes.z[lanes.ends[edge, 1]] - lanes.z[lanes.ends[edge, 0]]
        ahead = lanes.two_way[edge] | (((b - a) * onward.conjugate()).real >= 0)
        direct = (edge == of_b["edge"]) & (edge >= 0) & ahead
        a, b, part = np.broadcast_arrays(a, b, part)
        if len(self._parts):
            both = (part == of_b["part"]) & (part >= 0)
            direct[both] |= self._clear(a[both], b[both], part[both])
        joules = np.full(direct.shape, np.inf)
        joules[direct] = self._price(a[direct], b[direct])
        return joules

    def _in_sight(self, z: Complexes, part: Ints) -> tuple[Ints, Ints]:
        """Pairs of a point on open ground, and a lane's end or a corner that it sees."""
        point, portal = np.nonzero(part[:, None] == self._lanes.part[self._portals])
        vertex = self._portals[portal]
        seen = self._clear(z[point], self.z[vertex], part[point])
        (hidden,) = np.nonzero(~self._convex[part])
        if not (self._corners and len(hidden)):
            return point[seen], vertex[seen]
        seer, corner = self._corners.links(z[hidden])
        corner = corner + len(self._lanes.z)
        return np.append(point[seen], hidden[seer]), np.append(vertex[seen], corner)

    def _clear(self, a: Complexes, b: Complexes, part: Ints) -> Bools:
        clear: Bools = self._convex[part]
        clear[~clear] = self._barrier.passes(a[~clear], b[~clear])
        return clear


def straight_on(a: Complexes, b: Complexes, waypoints: Waypoints) -> Waypoints:
    """Without the junctions that a path runs straight through, where the rover need not halt."""
    fewer: Waypoints = {}
    for path, via in waypoints.items():
        line = shapely.linestrings(as_xy([a[path], *via, b[path]]))
        line = shapely.simplify(line, ON_LANE_M, preserve_topology=False)
        fewer[path] = [complex(x, y) for x, y in shapely.get_coordinates(line)[1:-1].tolist()]
    return {path: via for path, via in fewer.items() if via}
