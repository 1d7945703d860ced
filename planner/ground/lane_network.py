"""The lanes that can be driven: cut at junctions and obstacles, and joined to open ground."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from planner.geometry import (
    Bools,
    Complexes,
    Floats,
    Ints,
    as_complex,
    as_xy,
    cross,
    nearest_on_legs,
    share_along,
)
from planner.ground.barrier import Shapes
from planner.ground.lanes import MEET_M, Lanes, require_few
from planner.ground.limits import Limits
from planner.ground.visibility import graph_of
from planner.outlines import tree_of

ON_LANE_M = 2 * MEET_M
FEW_EDGES = 400  # up to this many, trying every edge is quicker than a tree
BATCH = 500  # points at once, which bounds the memory


class OnLane(NamedTuple):
    """For some points, the nearest point of the network."""

    z: Complexes
    edge: Ints
    gap_m: Floats


@dataclass(frozen=True, eq=False)
class LaneNetwork:
    """Straight edges between vertices. None lies on open ground, where any way will do."""

    z: Complexes  # of each vertex
    part: Ints  # of the open ground that a vertex is on the edge of, or -1
    ends: Ints  # [edge, end]; a one-way edge leads from the first
    two_way: Bools

    @property
    def arcs(self) -> Ints:
        """[end, arc]"""
        return np.vstack([self.ends, self.ends[self.two_way, ::-1]]).T

    @property
    def lines(self) -> Shapes:
        return self._tree.geometries

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return tree_of(self.z[self.ends])

    def nearest(self, z: Complexes) -> OnLane:
        tail, head = self.z[self.ends].T
        if len(tail) > FEW_EDGES:
            edge = self._tree.query_nearest(shapely.points(as_xy(z)), all_matches=False)[1]
        else:
            edge, length_m = np.empty(len(z), np.int64), np.abs(head - tail)
            for at in range(0, len(z), BATCH):
                seen = (z[at : at + BATCH, None] - tail) * (length_m / (head - tail))
                beyond_m = seen.real - np.minimum(np.maximum(seen.real, 0), length_m)
                edge[at : at + BATCH] = (beyond_m**2 + seen.imag**2).argmin(axis=1)
        on = nearest_on_legs(tail[edge], head[edge], z)
        return OnLane(on, edge, np.abs(on - z))

    def beside(self, z: Complexes, radius_m: Floats) -> tuple[Ints, Complexes, Complexes]:
        """Each edge that comes within a point's radius: the point's number, and the edge's ends."""
        points = shapely.points(as_xy(z))
        point, edge = self._tree.query(points, "dwithin", radius_m)
        return point, self.z[self.ends[edge, 0]], self.z[self.ends[edge, 1]]

    def only(self, edges: Bools, parts: Bools) -> Self:
        """These edges, and their vertices on these parts, all numbered anew."""
        used, ends = np.unique(self.ends[edges], return_inverse=True)
        part = np.append(np.where(parts, parts.cumsum() - 1, -1), -1)[self.part[used]]
        return type(self)(self.z[used], part, ends.reshape(-1, 2), self.two_way[edges])

    def connected(self, parts: int, base: complex, base_part: int) -> tuple[Bools, Bools]:
        """The edges and the parts that the rover can reach from the base, and return from."""
        count, (portals,) = len(self.z), np.nonzero(self.part >= 0)
        doors = np.array([portals, count + self.part[portals]])
        tails, heads = np.hstack([self.arcs, doors, doors[::-1]])
        graph = graph_of(count + parts, (tails, heads, np.ones(len(tails))))
        group = connected_components(graph, connection="strong")[1]
        home = count + base_part if base_part >= 0 else np.abs(self.z - base).argmin()
        reached: Bools = group == group[home]
        return reached[self.ends[:, 0]] & reached[self.ends[:, 1]], reached[count:]


def lane_network(
    lanes: Lanes,
    limits: Limits,
    outlines: Complexes,
    parts: Shapes,
    onto_parts: Callable[[Complexes], Complexes],
    base: complex,
) -> LaneNetwork:
    """`outlines` is [edge, end], of the obstacles and of the open ground's `parts`."""
    edge, tail, head = _pieces(lanes.edges, outlines, base)
    middles, open_ground = (tail + head) / 2, shapely.STRtree(parts)
    kept = limits.area.inset(-MEET_M).holds_each(as_xy(middles))
    kept[open_ground.query(shapely.points(as_xy(middles)), "intersects")[0]] = False
    # By the true limits, and not the inflated ones, so that a lane with just enough room is kept.
    kept[list(limits.obstructions(as_xy(tail), as_xy(head)))] = False
    z, ends = _merged(np.column_stack([tail[kept], head[kept]]))
    require_few(len(z))
    z = as_complex(limits.area.nearest(as_xy(z)))
    part = np.full(len(z), -1)
    portals, touched = open_ground.query(shapely.points(as_xy(z)), "dwithin", MEET_M)
    if len(portals):
        part[portals], z[portals] = touched, onto_parts(z[portals])

    # Lanes that lie on each other are one, which leads each way that any of them does.
    arcs = np.vstack([ends, ends[~lanes.one_way[edge[kept]], ::-1]])
    arcs = arcs[z[arcs[:, 0]] != z[arcs[:, 1]]]
    ends = np.unique(arcs, axis=0)
    two_way = np.isin(ends @ [1, len(z)], ends @ [len(z), 1])
    once = ~two_way | (ends[:, 0] < ends[:, 1])
    return LaneNetwork(z, part, ends[once], two_way[once])


def _pieces(
    edges: Complexes, outlines: Complexes, base: complex
) -> tuple[Ints, Complexes, Complexes]:
    """The edges, cut at the base and wherever they meet each other or an outline."""
    tree, others = tree_of(edges), np.vstack([edges, outlines])
    tail, span = edges[:, 0], edges[:, 1] - edges[:, 0]
    other, crossed = tree.query(tree_of(others).geometries, "intersects")
    across = others[other, 1] - others[other, 0]
    turn = cross(span[crossed], across)
    oblique = np.abs(turn) > 1e-9 * np.abs(span[crossed] * across)
    crossings = cross(others[other, 0] - tail[crossed], across)[oblique] / turn[oblique]
    marks = np.append(edges.ravel(), base)
    mark, touched = tree.query(shapely.points(as_xy(marks)), "dwithin", MEET_M)
    touches = share_along(tail[touched], edges[touched, 1], marks[mark])
    edge = np.append(crossed[oblique], touched)
    share = np.append(crossings.clip(0, 1), touches)
    order = np.lexsort((share, edge))
    edge, z = edge[order], (tail[edge] + share * span[edge])[order]
    piece = (edge[:-1] == edge[1:]) & (z[:-1] != z[1:])
    return edge[:-1][piece], z[:-1][piece], z[1:][piece]


def _merged(ends: Complexes) -> tuple[Complexes, Ints]:
    """The vertices of pieces [piece, end], with one for ends that meet; and each end's vertex."""
    z = ends.ravel()
    first, second = KDTree(as_xy(z)).query_pairs(MEET_M, output_type="ndarray").T
    graph = graph_of(len(z), (first, second, np.ones(len(first))))
    vertex = connected_components(graph, directed=False)[1].astype(np.int64)
    return z[np.unique(vertex, return_index=True)[1]], vertex.reshape(-1, 2)
