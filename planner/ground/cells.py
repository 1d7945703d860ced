"""A terrain's cells that are off limits, as rectangles: those with NODATA, and steep ones."""

import math

import numpy as np
import shapely

from planner.geometry import Area, Bools, Floats
from planner.travel import Travel
from planner.travel.grid import Grid

MAX_CORNERS = 50_000
GRAZING_M = 1e-3  # a rover whose side only touches a cell is not on it


def nodata_boxes(travel: Travel, area: Area) -> Floats:
    """West, south, east and north of runs of cells that have NODATA at a corner."""
    if (nodata := travel.nodata_grid()) is None:
        return np.empty((0, 4))
    return _boxes(nodata.grid, nodata.cells, area, "NODATA", "fill its small holes")


def steep_boxes(travel: Travel, area: Area, max_slope_deg: float | None) -> Floats:
    """The same, of cells that are steeper than the limit at a corner."""
    if max_slope_deg is None or (slopes := travel.slopes()) is None:
        return np.empty((0, 4))
    steep = slopes.gradient > math.tan(math.radians(max_slope_deg))
    return _boxes(slopes.grid, steep, area, "steep ground", "smooth out its noise")


def steepest_deg(travel: Travel, route: Floats, radius_m: float) -> float | None:
    """Of the cells within `radius_m` of a route [point, axis]. None if there is no terrain."""
    if (slopes := travel.slopes()) is None:
        return None
    x, y, steepest = slopes.grid.x, slopes.grid.y, 0.0
    step_m = min(x[1] - x[0], y[1] - y[0])
    # Short legs, so that few cells lie in the box around each.
    points = shapely.get_coordinates(
        shapely.segmentize(shapely.LineString([*route, route[-1]]), 16 * step_m)
        if np.ptp(route, axis=0).any()
        else shapely.LineString([route[0], route[0]])
    )
    for ends in np.unique(np.stack([points[:-1], points[1:]], axis=1), axis=0):
        columns, rows = _window(slopes.grid, Area.around(ends).inset(-radius_m))
        row, column = np.nonzero(slopes.gradient[rows, columns] > steepest)
        row, column = row + rows.start, column + columns.start
        cells = shapely.box(x[column], y[row], x[column + 1], y[row + 1])
        leg = shapely.MultiPoint(ends).convex_hull
        on = shapely.dwithin(cells, leg, max(radius_m - GRAZING_M, 0))
        steepest = slopes.gradient[row[on], column[on]].max(initial=steepest)
    return math.degrees(math.atan(steepest))


def _boxes(grid: Grid, cells: Bools, area: Area, what: str, mend: str) -> Floats:
    columns, rows = _window(grid, area)
    x, y = grid.x[columns.start :], grid.y[rows.start :]
    flips = np.diff(np.pad(cells[rows, columns], 1).astype(np.int8), axis=1)
    if (corners := int(np.abs(np.diff(flips, axis=0)).sum())) > MAX_CORNERS:
        raise ValueError(
            f"the terrain's {what} has {corners} corners within the bounds, and the limit is "
            f"{MAX_CORNERS}: {mend}, or narrow the bounds"
        )
    (row, west), (_, east) = np.nonzero(flips[1:-1] == 1), np.nonzero(flips[1:-1] == -1)
    # Like runs in rows that follow each other make one rectangle.
    runs = np.stack([west, east, row])[:, np.lexsort((row, east, west))]
    first = (np.diff(runs, prepend=-1) != [[0], [0], [1]]).any(axis=0)
    (west, east, south), north = runs[:, first], runs[2, np.roll(first, -1)] + 1
    return np.column_stack([x[west], y[south], x[east], y[north]])


def _window(grid: Grid, area: Area) -> tuple[slice, slice]:
    """The columns and rows of every cell that touches the area."""
    columns, rows = (
        slice(max(0, int(axis.searchsorted(low)) - 1), int(axis.searchsorted(high, "right")))
        for axis, low, high in zip((grid.x, grid.y), area.south_west, area.north_east, strict=True)
    )
    return columns, rows
