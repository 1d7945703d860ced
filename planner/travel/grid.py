"""A regular grid, and legs cut into pieces that each lie in one of its cells."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.geometry import Area, Complexes, Floats, Ints, as_xy

MAX_GRID_POINTS = 2_000_000
BATCH = 20_000  # pieces worked on at once, which bounds the memory


class Pieces(NamedTuple):
    """Along a piece, a bilinear value is middle + rise * t + bend * t**2, for t within ±1/2."""

    leg: Ints
    share: Floats  # of its leg
    middle: NDArray[Any]
    rise: NDArray[Any]
    bend: NDArray[Any]


class Grid:
    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        self.x, self.y = _axis(x, "x"), _axis(y, "y")
        self.shape = rows, columns = len(self.y), len(self.x)
        if rows * columns > MAX_GRID_POINTS:
            raise ValueError(
                f"the grid's {columns} by {rows} points are more than the limit of "
                f"{MAX_GRID_POINTS}: crop it or thin it"
            )
        (west, east), (south, north) = self.x[[0, -1]].tolist(), self.y[[0, -1]].tolist()
        self.area = Area((west, south), (east, north))
        self._origin = np.array([[west], [south]])
        self._last = np.array([[columns - 1.0], [rows - 1.0]])
        self._per_m = self._last / (np.array([[east], [north]]) - self._origin)
        self._corners = np.array([[0], [1], [columns], [columns + 1]])

    def values(self, given: ArrayLike, name: str) -> Floats:
        values = np.array(given, float, order="C")
        if values.shape != self.shape:
            raise ValueError(f"{name} must have {self.shape[0]} rows of {self.shape[1]} values")
        return values

    def at(self, values: NDArray[Any], z: Complexes) -> NDArray[Any]:
        """Interpolate at the points x + iy. Beyond the grid, its edge holds."""
        # By hand: SciPy's set-up alone takes longer, and a search asks for few points at a time.
        xy = as_xy(z).reshape(-1, 2)
        place = np.minimum(np.maximum((xy.T.copy() - self._origin) * self._per_m, 0), self._last)
        cell = np.minimum(np.floor(place), self._last - 1)
        x, y = place - cell
        corners = values.take((cell[1] * self.shape[1] + cell[0]).astype(np.int64) + self._corners)
        south, north = corners[::2] + (corners[1::2] - corners[::2]) * x
        found: NDArray[Any] = south + (north - south) * y
        return found.reshape(np.shape(z))

    def sum_along(
        self,
        values: NDArray[Any],
        a: Floats,
        b: Floats,
        worth: Callable[[Pieces, slice], Floats],
    ) -> Floats:
        """For each leg, the sum of its pieces' worth. `worth` is told which legs they are of."""
        first, last = (a.T - self._origin) * self._per_m, (b.T - self._origin) * self._per_m
        # The grid lines strictly between a leg's ends, on each axis.
        lowest = np.maximum(np.floor(np.minimum(first, last)) + 1, 0)
        beyond = np.minimum(np.ceil(np.maximum(first, last)), self._last + 1)
        counts = np.maximum(beyond - lowest, 0).astype(np.int64)
        running = (counts[0] + counts[1] + 1).cumsum()
        sums, done = np.empty(len(a)), 0
        while done < len(a):
            part = slice(done, int(running.searchsorted(running[done] + BATCH)))
            span = last[:, part] - first[:, part]
            pieces = self._cut(values, first[:, part], span, lowest[:, part], counts[:, part])
            sums[part] = np.bincount(pieces.leg, worth(pieces, part), span.shape[1])
            done = part.stop
        return sums

    def _cut(
        self, values: NDArray[Any], first: Floats, span: Floats, lowest: Floats, counts: Ints
    ) -> Pieces:
        n, counts = span.shape[1], counts.ravel()
        owner = np.arange(2 * n).repeat(counts)
        to_first_line = (lowest - first).ravel() - (counts.cumsum() - counts)
        shares = (to_first_line[owner] + np.arange(len(owner))) / span.ravel()[owner]
        # Leg k runs from k to k + 1, so that one sort puts every cut in its place.
        cuts = np.concatenate([np.arange(n + 1), owner % n + shares])
        cuts.sort()
        share = cuts[1:] - cuts[:-1]
        leg = np.minimum(cuts[:-1].astype(np.int64), n - 1)
        span = span.take(leg, axis=1)
        place = first.take(leg, axis=1) + span * (cuts[:-1] - leg + share / 2)
        held = np.minimum(np.maximum(place, 0), self._last)
        cell = np.minimum(np.floor(held), self._last - 1)
        (x, y), (dx, dy) = held - cell, span * share * (held == place)
        index = (cell[1] * self.shape[1] + cell[0]).astype(np.int64)
        south_west, south_east, north_west, north_east = values.take(index + self._corners)
        east = south_east - south_west
        twist = north_east - north_west - east
        north = north_west - south_west + twist * x
        middle = south_west + east * x + north * y
        return Pieces(leg, share, middle, (east + twist * y) * dx + north * dy, twist * (dx * dy))


def _axis(given: ArrayLike, name: str) -> Floats:
    axis = np.array(given, float)
    if axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all():
        raise ValueError(f"the grid needs at least two finite values of {name}")
    steps = np.diff(axis)
    # One per cent forgives coordinates that were rounded when saved.
    if steps.min() <= 0 or np.ptp(steps) > 0.01 * steps.mean():
        raise ValueError(
            f"{name} must rise in even steps, but they run from {steps.min():g} to {steps.max():g}"
        )
    return np.linspace(axis[0], axis[-1], len(axis))
