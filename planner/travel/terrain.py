"""Hills. Climbing costs extra; going down saves, but never charges the battery."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from planner.geometry import Complexes, Floats, Point
from planner.travel.grid import Grid, Pieces
from planner.travel.model import Field, NoData, Slopes, Traits, Travel, Vehicle, lengths_m

GRAVITY_MPS2 = 9.81
HIGHEST_M = 1e6


class Terrain(Travel):
    """Heights at the cell centres x and y, indexed [y from the south, x]. NaN is NODATA."""

    def __init__(self, *, x: ArrayLike, y: ArrayLike, heights: ArrayLike) -> None:
        self.grid = Grid(x, y)
        self.area = self.grid.area
        self._heights = self.grid.values(heights, "heights")
        self.missing = np.isnan(self._heights)
        if self.missing.all():
            raise ValueError("every height is NODATA")
        if (np.abs(self._heights) > HIGHEST_M).any():
            raise ValueError(f"heights must be within {HIGHEST_M:g} m of 0, or NODATA")
        if self.missing.any():
            from scipy.ndimage import distance_transform_edt  # slow to load, and few sites need it

            # No plan drives there, but a search prices legs before it knows that.
            nearest = distance_transform_edt(
                self.missing, return_distances=False, return_indices=True
            )
            self._heights = self._heights[nearest[0], nearest[1]]

    def legs(self, a: Floats, b: Floats, rover: Vehicle) -> tuple[Floats, Floats]:
        metres = lengths_m(a, b)
        level_j, weight_n = rover.move_j_per_m * metres, _weight_n(rover)

        def joules(pieces: Pieces, legs: slice) -> Floats:
            # Exact: within a cell the rate is linear along the leg, from mean - swing to
            # mean + swing. Where it changes sign, a triangle is left above zero.
            mean = level_j[legs][pieces.leg] * pieces.share + weight_n * pieces.rise
            swing = weight_n * np.abs(pieces.bend)
            tip = np.maximum(swing - np.abs(mean), 0)
            spent: Floats = np.maximum(mean, 0) + tip * tip / (4 * swing + 1e-300)
            return spent

        return metres, self.grid.sum_along(self._heights, a, b, joules)

    def traits(self, z: Complexes) -> Traits:
        """The height there; in NODATA, that of the nearest data."""
        return self.grid.at(self._heights, z)

    def guess_j(
        self, za: Complexes, traits_a: Traits, zb: Complexes, traits_b: Traits, rover: Vehicle
    ) -> Floats:
        lift_j = _weight_n(rover) * (traits_b - traits_a)
        joules: Floats = np.maximum(rover.move_j_per_m * np.abs(zb - za) + lift_j, 0)
        return joules

    def check_rover(self, rover: Vehicle) -> None:
        _weight_n(rover)

    def arrays(self) -> dict[str, Floats]:
        heights = np.where(self.missing, np.nan, self._heights)
        return {"x": self.grid.x, "y": self.grid.y, "heights": heights}

    def height_field(self) -> Field:
        return self.traits

    def nodata_grid(self) -> NoData:
        return NoData(self.grid, self.missing)

    def slopes(self) -> Slopes:
        return self._slopes

    @cached_property
    def _slopes(self) -> Slopes:
        x, y = self.grid.x, self.grid.y
        gradient = cell_slopes(self._heights, (x[1] - x[0], y[1] - y[0]))
        return Slopes(self.grid, np.where(self.nodata_grid().cells, 0, gradient))


def cell_slopes(heights: Floats, sides_m: Point) -> Floats:
    """By [y, x] of a cell: the rise over the run at its steepest corner."""
    east, north = (np.abs(np.diff(heights, axis=axis)) for axis in (1, 0))
    # Each corner joins one of a cell's two eastward sides with one of its northward sides.
    east, north = np.maximum(east[1:], east[:-1]), np.maximum(north[:, 1:], north[:, :-1])
    return np.asarray(np.hypot(east / sides_m[0], north / sides_m[1]))


def _weight_n(rover: Vehicle) -> float:
    if rover.mass_kg is None:
        raise ValueError("the terrain model needs the rover's mass_kg")
    return rover.mass_kg * GRAVITY_MPS2
