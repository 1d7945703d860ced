"""The edges of zones, and which of them lie near each of some points."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from planner.geometry import Complexes, Ints, Point, as_complex, as_xy

BATCH = 200_000  # pairs of a point and an edge, which bounds the memory


def outlines_of(zones: Sequence[Sequence[Point]]) -> Complexes:
    """[edge, end]. Every corner begins an edge."""
    rings = map(as_complex, zones)
    edges = [np.column_stack([z, np.roll(z, -1)]) for z in rings]
    return np.vstack([np.empty((0, 2), complex), *edges])


def tree_of(edges: Complexes) -> shapely.STRtree:
    return shapely.STRtree(np.asarray(shapely.linestrings(as_xy(edges))))


class EdgesNear:
    def __init__(self, edges: Complexes, points: Complexes, radius_m: float) -> None:
        point, edge = tree_of(edges).query(shapely.points(as_xy(points)), "dwithin", radius_m)
        self._edges = edges[edge[point.argsort(kind="stable")]]
        self._counts = np.bincount(point, minlength=len(points))
        self._firsts = self._counts.cumsum() - self._counts
        self._at_once = max(1, BATCH // self._counts.max(initial=1))

    def of(self, points: Ints) -> Iterator[tuple[Ints, Complexes]]:
        """In batches, for each edge near each of these: the point's place here, and the edge."""
        for at in range(0, len(points), self._at_once):
            some = points[at : at + self._at_once]
            counts = self._counts[some]
            if len(place := np.arange(len(some)).repeat(counts)):
                shift = self._firsts[some] - (counts.cumsum() - counts)
                yield at + place, self._edges[np.arange(len(place)) + shift[place]]
