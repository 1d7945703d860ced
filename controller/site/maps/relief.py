"""A file's heights, with what a coarser or a turned grid would lose of them: slopes and gaps."""

from typing import NamedTuple

import numpy as np
import scipy  # which loads ndimage only when that is used

from planner.geometry import Bools, Floats, Point
from planner.travel.grid import Grid
from planner.travel.terrain import cell_slopes

SURELY = 1.01  # times the limit


class Relief(NamedTuple):
    """`slopes` and `gaps` are by cell, and a cell lies between four heights."""

    grid: Grid
    heights: Floats
    slopes: Floats  # the greatest rise over run, as far as there is data
    gaps: Bools  # whether NODATA bars any of it


def thinned(heights: Floats, sides_m: Point, every: int = 1) -> tuple[Floats, Floats, Bools]:
    """A Relief's arrays, with one row and column in `every`. Each cell keeps the worst in it."""
    slopes = cell_slopes(heights, sides_m)
    rows, columns = (cells // every for cells in slopes.shape)
    blocks = slopes.reshape(rows, every, columns, every)
    steepest = np.nan_to_num(blocks).max(axis=1).max(axis=2)
    return heights[::every, ::every].copy(), steepest, np.isnan(blocks.max(axis=1).max(axis=2))


def steepened(heights: Floats, points: Bools, sides_m: Point, limit: float) -> Floats:
    """The heights, changed so that every cell around `points` has a slope over `limit`.

    The planner, the evaluator and the simulation all tell steep ground by its heights alone. Only
    cells around `points` change, and the rover may not drive on those.
    """
    gentle = np.pad(cell_slopes(heights, sides_m) <= SURELY * limit, ((0, 1), (0, 1)))
    rows, columns = np.nonzero(
        points & scipy.ndimage.binary_dilation(gentle, [[0, 0, 0], [0, 1, 1], [0, 1, 1]])
    )
    padded, own = np.pad(heights, 1, "edge"), heights[rows, columns]
    beside = [padded[rows + down, columns + along] for down, along in ((0, 1), (2, 1))]
    step = SURELY * limit * sides_m[1] + np.abs(np.array(beside) - own).max(axis=0)
    # Up and down by turns, so that one point's change never undoes that of the next.
    changed = heights.copy()
    changed[rows, columns] += np.where(rows % 2, step, -step)
    return changed
