"""How steep the ground truly is under a rover."""

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.geometry import Floats
from planner.travel import Travel


class Slopes:
    """A cell lies between four heights, and is as steep as its steepest corner."""

    def __init__(self, x: Floats, y: Floats, heights: Floats) -> None:
        self._x, self._y = x, y
        east = np.abs(np.diff(heights, axis=1)) / (x[1] - x[0])
        north = np.abs(np.diff(heights, axis=0)) / (y[1] - y[0])
        # Each corner joins one of the cell's two edges that run east with one that runs north.
        rise = np.hypot(np.maximum(east[:-1], east[1:]), np.maximum(north[:, :-1], north[:, 1:]))
        self._deg = np.degrees(np.arctan(rise))  # NaN beside NODATA

    @classmethod
    def of(cls, travel: Travel) -> "Slopes | None":
        arrays = travel.arrays() if travel.height_field() else {}
        return cls(arrays["x"], arrays["y"], arrays["heights"]) if "heights" in arrays else None

    def under(
        self, track: shapely.LineString | shapely.Point, radius_m: float, over_deg: float
    ) -> tuple[NDArray[np.object_], Floats]:
        """The cells within `radius_m` of the track that are steeper than that, and their slopes."""
        west, south, east, north = track.bounds
        columns = _cells(self._x, west - radius_m, east + radius_m)
        rows = _cells(self._y, south - radius_m, north + radius_m)
        row, column = np.nonzero(self._deg[rows, columns] > over_deg)
        row, column = row + rows.start, column + columns.start
        boxes = shapely.box(self._x[column], self._y[row], self._x[column + 1], self._y[row + 1])
        touched = shapely.dwithin(track, boxes, radius_m)
        return boxes[touched], self._deg[row, column][touched]


def _cells(axis: Floats, from_m: float, to_m: float) -> slice:
    return slice(max(int(axis.searchsorted(from_m)) - 1, 0), int(axis.searchsorted(to_m, "right")))
