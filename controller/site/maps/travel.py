"""A site's travel model, from its files: a flow's grid, a terrain, or a matrix of coefficients."""

import itertools
import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.site.extent import outline_around_base, require_base_inside
from controller.site.maps.projection import Projection, projection_for
from controller.site.maps.reprojection import Outline, Resampling
from controller.site.maps.terrain import read_terrain
from controller.site.model import Origin, SiteNode
from controller.site.schema import SiteFile
from controller.site.tables.sheet import SPACES, Numbers, Sheet
from controller.site.tables.table import Table
from controller.site.text import beside, read_text
from planner import Flat, Flow, Matrix, Terrain
from planner.geometry import Area, Floats, Point
from planner.problem import FARTHEST_M
from planner.travel import Travel
from planner.travel.grid import Grid

log = logging.getLogger(__name__)

FLOW_LIMIT_MB = 16
COLUMNS = ("x", "y", "u", "v")

MATRIX_LIMIT_MB = 64
SMALLEST, LARGEST = 1e-12, 1e12  # these keep the products of coefficients finite and above 0


def _read_flow(path: Path) -> tuple[Grid, Floats, Floats]:
    """Its points, u and v."""
    sheet = Sheet(path, read_text(path, "the flow grid", FLOW_LIMIT_MB))
    table = Table(sheet, COLUMNS, ",".join(COLUMNS))
    table.columns.require(*COLUMNS)
    rows = {
        line: [table.columns.number(cells, key, sheet.place(line)) for key in COLUMNS]
        for line, cells in table.columns.pick(table.cells())
    }
    lines: dict[Point, int] = {}
    for line, (x, y, u, v) in rows.items():
        if max(abs(x), abs(y)) > FARTHEST_M:
            raise InputError(
                f"{path}, line {line}: x and y must be metres, within {FARTHEST_M:g} of 0."
            )
        if math.hypot(u, v) >= 1:
            raise InputError(
                f"{path}, line {line}: the flow (u, v) has size {math.hypot(u, v):.4g}, but must "
                "be under 1. Give it as a share of the rover's effort, not as a speed."
            )
        if lines.setdefault((x, y), line) != line:
            raise InputError(
                f"{path}, line {line}: x {x:.10g}, y {y:.10g} is also on line {lines[x, y]}. "
                "Keep one row for each point."
            )
    xs, ys = sorted({x for x, _ in lines}), sorted({y for _, y in lines})
    flows = []
    for y, x in itertools.product(ys, xs):
        if (x, y) not in lines:
            raise InputError(
                f"{path}: the grid has no row for x {x:.10g}, y {y:.10g}. "
                f"Give one for every pair of its {len(xs)} x and {len(ys)} y values."
            )
        flows.append(rows[lines[x, y]][2:])
    grid = np.reshape(flows, (len(ys), len(xs), 2))
    try:
        return Grid(xs, ys), grid[..., 0], grid[..., 1]
    except ValueError as error:
        raise InputError(f"{path}: {error}. Give the flow on a regular grid.") from None


def _read_matrix(path: Path, nodes_path: Path, node_count: int) -> Floats:
    sheet = Sheet(path, read_text(path, "the travel matrix", MATRIX_LIMIT_MB))
    size = node_count + 1
    mend = (
        f"It must be {size} by {size}, with no headings: the base, then the {node_count} nodes "
        f"of {nodes_path} in their order."
    )
    delimiter = _delimiter(sheet)
    numbers = Numbers(delimiter)
    matrix = np.ones((size, size))
    count = 0
    for count, row in enumerate(sheet.rows(delimiter), 1):
        place = sheet.place(row.line)
        if count > size:
            raise InputError(f"{place}: the matrix has more than {size} rows.\n{mend}")
        if len(row.cells) < size or any(row.cells[size:]):
            raise InputError(f"{place}: the row has {len(row.cells)} cells, not {size}.\n{mend}")
        row.cells[count - 1] = "1"  # the diagonal is never used, and is often 0, inf or blank
        matrix[count - 1] = _coefficients(row.cells[:size], numbers, place)
    if count < size:
        raise InputError(f"{path}: the matrix has {count} rows.\n{mend}")
    numbers.finish()
    return matrix


def _coefficients(cells: list[str], numbers: Numbers, place: str) -> Floats:
    values = np.array(
        numbers.read_plain(cells)
        or [numbers.read(cell, f"{place}: column {n}") for n, cell in enumerate(cells, 1)]
    )
    if (bad := (values < SMALLEST) | (values > LARGEST)).any():
        raise InputError(
            f"{place}: column {bad.argmax() + 1} is {values[bad][0]:g}, but must be above 0 "
            f"(from {SMALLEST:g} to {LARGEST:g}). Write 1 for an ordinary leg."
        )
    return values


def _delimiter(sheet: Sheet) -> str:
    first_line = found[0] if (found := re.search(r"\S.*\S", sheet.text)) else ""
    delimiter = next((each for each in sheet.delimiters if each in first_line), SPACES)
    # In "0 1,5" the comma is a decimal mark.
    return SPACES if delimiter == "," and re.search(r"\d +\d", first_line) else delimiter


def read_travel(
    path: Path,
    file: SiteFile,
    base: Point,
    origin: Origin | None,
    bounds: Area,
    nodes: Sequence[SiteNode],
    nodes_path: Path,
) -> tuple[Travel, dict[str, Outline]]:
    """Also the outline of a grid that lies turned on the plane, by its name in messages."""
    table = file.travel
    if table.model == "matrix":
        k_distance, k_energy = (
            _read_matrix(beside(path, name), nodes_path, len(nodes)) if name else None
            for name in (table.distance_file, table.energy_file)
        )
        marks = [base, *((node.x, node.y) for node in nodes)]
        return Matrix(marks=marks, k_distance=k_distance, k_energy=k_energy), {}
    if not table.file:
        return Flat(), {}
    if table.model == "terrain" and file.rover.mass_kg is None:
        raise InputError(f'{path}: [rover] mass_kg is missing. Add it for model = "terrain".')

    grid_path, what = beside(path, table.file), f"{table.model} grid of {table.file}"
    projection = projection_for(grid_path, origin.projection if origin else None)
    if table.model == "terrain":
        grid, *values = read_terrain(grid_path, projection.unit_m if projection else 1.0)
    else:
        grid, *values = _read_flow(grid_path)
    if not (origin and projection):
        require_base_inside(path, base, grid.area, what, _hint(file))
        if table.model == "terrain":
            return Terrain(x=grid.x, y=grid.y, heights=values[0]), {}
        return Flow(x=grid.x, y=grid.y, u=values[0], v=values[1]), {}

    outline = outline_around_base(path, grid.area, projection, origin, what)
    resampling = Resampling(grid, projection, origin, outline.area & bounds)
    try:
        if table.model == "flow":
            return resampling.flow(*values), {what: outline}
        unit_m = _height_unit_m(grid_path, projection, origin)
        return resampling.terrain(values[0] * unit_m), {what: outline}
    except ValueError as error:
        raise InputError(f"{grid_path}: within the site's bounds, {error}.") from None


def _hint(file: SiteFile) -> str:
    if file.base.lat is not None:
        return "The grid must be in the site's metres, counted from the base, or in its crs."
    return "The grid must be in the site's metres, not in degrees." * (file.travel.model != "flow")


def _height_unit_m(path: Path, projection: Projection, origin: Origin) -> float:
    stated_m = projection.height_unit_m or (origin.projection and origin.projection.height_unit_m)
    if not stated_m and not projection.in_degrees and projection.unit_m != 1:
        log.warning(
            "warning: %s: its x and y are not in metres, but its heights are read as metres.\n"
            'Add their own system to crs to say which: "+6360" for US feet, "+5703" for metres.',
            path,
        )
    return stated_m or 1.0
