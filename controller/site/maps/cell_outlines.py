"""Outlines of a grid's cells, with few corners. A cell is 1 across, and x counts columns."""

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.site.maps.outlines import Way, polygons_of
from planner.geometry import Bools, Floats

MOST_EDGES = 400_000


def traced(cells: Bools) -> shapely.MultiPolygon:
    """The exact outline. Raises ValueError if it has too many edges to work with."""
    padded = np.pad(cells, 1).astype(np.int8)
    edges = np.concatenate([_level_edges(padded), _level_edges(padded.T)[..., ::-1]])
    if len(edges) > MOST_EDGES:
        raise ValueError(f"its outlines have over {MOST_EDGES:,} edges")
    if not len(edges):
        return shapely.MultiPolygon()
    faces = shapely.get_parts(shapely.polygonize(np.asarray(shapely.linestrings(edges))))
    columns, rows = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return shapely.MultiPolygon(list(faces[cells[rows, columns]]))


def _level_edges(padded: NDArray[np.int8]) -> Floats:
    """By [edge, end, axis]. An edge ends where the side that the cells are on changes."""
    side = np.diff(padded, axis=0)
    y, x = np.nonzero(side[:, 1:] != side[:, :-1])
    starts = np.flatnonzero(side[y, x + 1])
    ends = np.c_[x, y].astype(float)
    return np.stack([ends[starts], ends[starts + 1]], axis=1)


def smoothed(shape: shapely.MultiPolygon, way: Way, depth: float) -> shapely.MultiPolygon:
    """The shape with its bumps cut off, or its dents filled, where they are within `depth`."""
    oriented = shapely.orient_polygons(shape, exterior_cw=way == "grow")
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(oriented)))
    pockets = [shapely.Polygon(chain) for ring in rings for chain in _pockets(ring, depth)]
    # Pockets are only taken away, or only added, so the result cannot err to the other side.
    changes = shapely.union_all(shapely.make_valid(pockets, method="structure"))
    result = shape.difference(changes) if way == "shrink" else shape.union(changes)
    return shapely.MultiPolygon(polygons_of(shapely.simplify(result, 0)))


def _pockets(ring: Floats, depth: float) -> Iterator[Floats]:
    """Douglas and Peucker's method, with no point left on a chord's left-hand side."""
    z = ring[:, 0] + 1j * ring[:, 1]
    middle = int(np.abs(z - z[0]).argmax())
    spans = [(0, middle), (middle, len(z) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        chord, points = z[last] - z[first], z[first + 1 : last] - z[first]
        turned = points * chord.conjugate()  # exact, since all are whole numbers
        nearest = chord * np.clip(turned.real / abs(chord) ** 2, 0, 1)
        away = np.abs(points - nearest)
        if away.max() > depth:
            split = away.argmax()
        elif turned.imag.max() > 0:
            split = turned.imag.argmax()
        else:
            if turned.imag.any():
                yield ring[first : last + 1]
            continue
        spans += [(first, first + 1 + int(split)), (first + 1 + int(split), last)]
