"""Outlines that a leg must not touch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.geometry import Bools, Complexes, as_complex, as_xy

BATCH = 20_000  # legs tested at once, which bounds the memory

Shapes = NDArray[Any]


class Barrier:
    def __init__(self, rings: Sequence[shapely.Geometry]) -> None:
        self.rings = np.array(rings, object)
        self._lines = shapely.multilinestrings(self.rings) if len(rings) else None

    def passes(self, a: Complexes, b: Complexes) -> Bools:
        passes = np.ones(len(a), bool)
        if self._lines is not None:
            shapely.prepare(self._lines)  # does nothing, unless this has come through a pickle
            for at in range(0, len(a), BATCH):
                ends = np.stack([a[at : at + BATCH], b[at : at + BATCH]], axis=1)
                legs = shapely.linestrings(as_xy(ends))
                passes[at : at + BATCH] = ~shapely.intersects(self._lines, legs)
        return passes


def rings_of(polygons: Sequence[shapely.Geometry]) -> list[shapely.Geometry]:
    return list(shapely.get_rings(np.array(polygons, object)))


def edges_of(rings: Sequence[shapely.Geometry]) -> Complexes:
    """[edge, end]"""
    xy, ring = shapely.get_coordinates(np.array(rings, object), return_index=True)
    z = as_complex(xy)
    edges: Complexes = np.stack([z[:-1], z[1:]], axis=1)[ring[:-1] == ring[1:]]
    return edges
