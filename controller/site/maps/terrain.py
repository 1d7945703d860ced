"""Read the heights of the `terrain` travel model from an ESRI ASCII grid."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.site.tables.sheet import Numbers
from controller.site.text import read_text
from controller.site.wording import nearest, shown
from planner.geometry import Floats
from planner.problem import FARTHEST_M
from planner.travel import MAX_GRID_POINTS
from planner.travel.grid import Grid

CORNERS = ("xllcorner", "yllcorner", "xllcenter", "yllcenter")
KEYS = ("ncols", "nrows", *CORNERS, "cellsize", "dx", "dy", "nodata_value")
# As GDAL, GRASS, R and Python write NODATA, and as Windows' C libraries spell it for them.
NOT_A_NUMBER = re.compile(
    r"[+-]?([qs]?nan(\(\w*\))?|inf(inity)?|1\.#(qnan|snan|ind|inf)0*)|null|none|na|\*"
    r"|[+-]?1[.,]79\d*e\+?308",  # the largest float, which rounding may have made too large
    re.IGNORECASE,
)
USUAL_NODATA = -9999.0
FINEST_CELL_M = 0.01
EXAMPLE = "An ESRI ASCII grid starts with ncols, nrows, xllcorner, yllcorner and cellsize."

LIMIT_MB = 64
HIGHEST_M = 12_000.0  # up or down; anything beyond is a NODATA value that the header lacks
FLOAT_LIMIT = 3e38  # the largest 32-bit float, however it was rounded, can only mean NODATA
SINGLE_PRECISION = 1e-6  # a header and its cells may round the same NODATA value differently


@dataclass(frozen=True)
class GridHeader:
    x: Floats  # of the cells' centres
    y: Floats
    nodata: float
    lines: int


def _is_no_number(word: str) -> bool:
    return bool(NOT_A_NUMBER.fullmatch(word))


def _read_header(path: Path, lines: list[str], numbers: Numbers, unit_m: float) -> GridHeader:
    values, count = _read_keys(path, lines, numbers)

    def one_of(*keys: str) -> tuple[str, float]:
        given = [key for key in keys if key in values]
        if not given:
            raise InputError(f"{path}: the header has no {' or '.join(keys)}. {EXAMPLE}")
        if len(given) > 1:
            raise InputError(f"{path}: the header has both {' and '.join(given)}. Keep one.")
        return given[0], values[given[0]]

    def size(key: str) -> int:
        if (cells := one_of(key)[1]) < 2 or cells % 1:
            raise InputError(f"{path}: {key} is {cells:g}, but must be a whole number from 2 up.")
        return int(cells)

    def centres(axis: str, cells: int) -> Floats:
        key, step_m = one_of("cellsize", f"d{axis}")
        if step_m <= 0:
            raise InputError(f"{path}: {key} is {step_m:g}, but must be above 0.")
        if step_m * unit_m < FINEST_CELL_M:
            raise InputError(
                f"{path}: {key} is {step_m:g}, which looks like degrees.\nProject the grid to the "
                f"site's metres, with cells of at least {FINEST_CELL_M:g} m, as gdalwarp does; "
                "or name its crs."
            )
        key, first_m = one_of(f"{axis}llcorner", f"{axis}llcenter")
        if abs(first_m) + cells * step_m > FARTHEST_M:
            raise InputError(
                f"{path}: the grid reaches over {FARTHEST_M:g} m from 0. "
                f"Give {key} and the cell size in metres."
            )
        return first_m + step_m * (np.arange(cells) + 0.5 * key.endswith("corner"))

    columns, rows = size("ncols"), size("nrows")
    if columns * rows > MAX_GRID_POINTS:
        raise InputError(
            f"{path}: ncols {columns:g} by nrows {rows:g} is over the limit of "
            f"{MAX_GRID_POINTS:,} cells. Crop the grid to the site, or use larger cells."
        )
    nodata = values.get("nodata_value", USUAL_NODATA)
    return GridHeader(centres("x", columns), centres("y", rows), nodata, count)


def _read_keys(path: Path, lines: list[str], numbers: Numbers) -> tuple[dict[str, float], int]:
    """The keys' values, and how many lines they take."""
    values: dict[str, float] = {}
    for count, line in enumerate(lines):
        if not (words := line.split(maxsplit=2)):
            continue
        if not words[0][0].isalpha() or _is_no_number(words[0]):
            return values, count
        place, key = f"{path}, line {count + 1}", words[0].lower().replace("centre", "center")
        key = "nodata_value" if key in ("nodata", "no_data", "nodatavalue") else key
        if key not in KEYS:
            mend = f"Did you mean {meant}?" if (meant := nearest(key, KEYS)) else EXAMPLE
            raise InputError(f"{place}: unknown key {shown(words[0])}. {mend}")
        if key in values:
            raise InputError(f"{place}: {key} is repeated. Keep one.")
        if len(words) != 2:
            raise InputError(f"{place}: give {key} one number, on a line of its own.")
        is_nan = key == "nodata_value" and _is_no_number(words[1])
        values[key] = np.nan if is_nan else numbers.read(words[1], f"{place}: {key}")
    return values, len(lines)


def read_terrain(path: Path, unit_m: float) -> tuple[Grid, Floats]:
    """Its points, and their heights from the south. `unit_m` is that of x and y."""
    lines = read_text(path, "the terrain grid", LIMIT_MB).split("\n")
    numbers = Numbers(" ")
    header = _read_header(path, lines, numbers, unit_m)
    shape = len(header.y), len(header.x)
    heights = np.empty(shape[0] * shape[1])
    widths: dict[int, int] = {}  # by line
    count = 0
    for number, line in enumerate(lines[header.lines :], header.lines + 1):
        if cells := line.split():
            widths[number] = len(cells)
            if count + len(cells) <= len(heights):
                place = f"{path}, line {number}"
                heights[count : count + len(cells)] = _values(cells, numbers, place)
            count += len(cells)
    _check_shape(path, widths, *shape)
    numbers.finish()
    _blank_nodata(path, heights, header, widths)
    return Grid(header.x, header.y), heights.reshape(shape)[::-1]


def _values(cells: list[str], numbers: Numbers, place: str) -> list[float]:
    return numbers.read_plain(cells) or [
        np.nan if _is_no_number(cell) else numbers.read(cell, f"{place}: value {n}")
        for n, cell in enumerate(cells, 1)
    ]


def _check_shape(path: Path, widths: dict[int, int], rows: int, columns: int) -> None:
    """Rows may be wrapped anyhow. Where they plainly are not, each line must be one row."""
    odd = [line for line, width in widths.items() if width != columns]
    count, mend = sum(widths.values()), "Export the grid again, or correct ncols and nrows."
    if count < rows * columns and odd in ([], [max(widths, default=0)]):
        raise InputError(
            f"{path}: the file ends after {count:,} of its {rows * columns:,} heights "
            f"(ncols {columns} by nrows {rows}). {mend}"
        )
    if odd and (len(odd) < len(widths) / 2 or len(widths) == rows):
        raise InputError(
            f"{path}, line {odd[0]}: the row has {widths[odd[0]]} heights, and ncols is "
            f"{columns}. {mend}"
        )
    if odd and len(widths) == columns and set(widths.values()) == {rows}:
        raise InputError(
            f"{path}: there are {columns} rows of {rows} heights, and the header has ncols "
            f"{columns} and nrows {rows}. Swap the two."
        )
    if count != rows * columns:
        raise InputError(
            f"{path}: there are {count:,} heights, and ncols {columns} by nrows {rows} "
            f"takes {rows * columns:,}. {mend}"
        )


def _blank_nodata(path: Path, heights: Floats, header: GridHeader, widths: dict[int, int]) -> None:
    heights[np.abs(heights) >= FLOAT_LIMIT] = np.nan
    if abs(header.nodata) < FLOAT_LIMIT:
        heights[np.isclose(heights, header.nodata, rtol=SINGLE_PRECISION, atol=0)] = np.nan
    if (absurd := np.abs(heights) > HIGHEST_M).any():
        first = absurd.argmax()
        line = list(widths)[np.cumsum(list(widths.values())).searchsorted(first, "right")]
        raise InputError(
            f"{path}, line {line}: {heights[first]:.10g} is no height in metres. "
            "If it marks missing data, give it as NODATA_value in the header."
        )
    if np.isnan(heights).all():
        raise InputError(f"{path}: every cell is NODATA. Export the part that covers the site.")
