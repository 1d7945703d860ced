"""A site's travel model, from its files: a flow's grid, a terrain, or a matrix of coefficients."""

import itertools
import logging
import math
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.site.extent import require_base_inside
from controller.site.maps.geotiff import is_tiff, open_geotiff
from controller.site.maps.projection import (
    LOCAL,
    WGS_84,
    Projection,
    projection_beside,
    site_projection,
)
from controller.site.maps.relief import Relief, thinned
from controller.site.maps.reprojection import Outline, Placement, Resampling
from controller.site.maps.terrain import read_terrain
from controller.site.mends import TwoMendsError, not_on_earth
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
STEEP_DEG = 20.0
HEIGHT_SYSTEMS = ((6360, "us-ft"), (5703, "m"))  # as EPSG and as PROJ name them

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

    travel, outline = read_grid(path, file, base, origin, bounds)
    return travel, {_name(file): outline} if outline else {}


def read_grid(
    path: Path, file: SiteFile, base: Point, origin: Origin | None, bounds: Area
) -> tuple[Travel, Outline | None]:
    """The flow or the terrain, and its outline if it lies turned. It must hold the base."""
    assert file.travel.file
    grid_path = beside(path, file.travel.file)
    if file.travel.model == "terrain" and is_tiff(grid_path):
        return _from_geotiff(path, grid_path, file, base, origin, bounds)
    if not (file.travel.crs or site_projection(file.crs)):
        try:
            return _from_text(path, grid_path, file, base, Placement(), bounds)
        except InputError:
            # In such a site, a .prj file counts only where the site's own metres do not fit.
            if not (origin and projection_beside(grid_path)):
                raise
    projection = None if file.travel.crs == LOCAL else projection_beside(grid_path) or _named(file)
    placement = _placement(grid_path, file, projection, origin)
    return _from_text(path, grid_path, file, base, placement, bounds)


def _name(file: SiteFile) -> str:
    return f"{file.travel.model} grid of {file.travel.file}"


def _named(file: SiteFile) -> Projection | None:
    """The system of a grid that names none."""
    return site_projection(file.travel.crs or file.crs)


def _placement(
    grid_path: Path, file: SiteFile, projection: Projection | None, origin: Origin | None
) -> Placement:
    if projection and not origin:
        fault = f"{grid_path}: it is in {projection.name}, and the site has no place on Earth."
        raise not_on_earth(fault, file, projection)
    return Placement(projection, origin)


def _from_text(
    path: Path, grid_path: Path, file: SiteFile, base: Point, placement: Placement, bounds: Area
) -> tuple[Travel, Outline | None]:
    projection, is_flow = placement.projection, file.travel.model == "flow"
    if is_flow:
        grid, *values = _read_flow(grid_path)
    else:
        grid, *values = read_terrain(grid_path, projection.unit_m if projection else 1.0)
    if not projection:
        require_base_inside(path, base, grid.area, _name(file), _hint(file))
        if is_flow:
            return Flow(x=grid.x, y=grid.y, u=values[0], v=values[1]), None
        return Terrain(x=grid.x, y=grid.y, heights=values[0]), None

    outline = _outline(path, file, base, grid.area, placement)
    resampling = Resampling(grid, placement, outline.area & bounds)
    with _within_bounds(grid_path):
        if is_flow:
            return resampling.flow(*values), outline
        heights = values[0] * _height_unit_m(grid_path, projection, file)
        sides_m = placement.sides_m(base, (grid.x[1] - grid.x[0], grid.y[1] - grid.y[0]))
        relief = Relief(grid, *thinned(heights, sides_m))
        return _resampled(grid_path, file, resampling, relief, 1), outline


def _from_geotiff(
    path: Path, grid_path: Path, file: SiteFile, base: Point, origin: Origin | None, bounds: Area
) -> tuple[Travel, Outline | None]:
    with open_geotiff(grid_path) as tiff:
        projection = tiff.projection or _named(file)
        if not (projection or file.travel.crs or file.crs):
            local = ", or --crs local if it and the table are in the site's own metres"
            raise TwoMendsError(
                f"{grid_path}: it names no coordinate system.",
                'Name it under [travel], as crs = "EPSG:32611", or crs = "local" if it is in the '
                "site's own metres.",
                f"Name it as --crs EPSG:32611{local * (origin is None)}.",
            )
        placement = replace(_placement(grid_path, file, projection, origin), to_map=tiff.to_map)
        if not (window := tiff.window(placement, bounds, base)):
            raise _outside(path, file, tiff.area, placement)
        unit_m = tiff.height_unit_m or _height_unit_m(grid_path, projection, file)
        relief, every = tiff.read(window, placement.sides_m(base), unit_m)

    grid, ((across, skew_x, west), (skew_y, up, south)) = relief.grid, placement.to_map
    with _within_bounds(grid_path):
        if not (projection or skew_x or skew_y) and every == 1:
            x, y = west + across * grid.x, south + up * grid.y
            heights = relief.heights[np.ix_(y.argsort(), x.argsort())]
            return Terrain(x=np.sort(x), y=np.sort(y), heights=heights), None
        outline = _outline(path, file, base, grid.area, placement)
        resampling = Resampling(grid, placement, outline.area & bounds)
        return _resampled(grid_path, file, resampling, relief, every), outline


def _outline(path: Path, file: SiteFile, base: Point, area: Area, placement: Placement) -> Outline:
    with suppress(ValueError):
        if (outline := Outline.placed(area, placement)).holds(base):
            return outline
    raise _outside(path, file, area, placement)


def _outside(path: Path, file: SiteFile, area: Area, placement: Placement) -> InputError:
    system = placement.projection.name if placement.projection else "metres on the site"
    return InputError(
        f"{path}: the base is outside the {_name(file)} ({placement.on_map(area)}), or far from "
        f"a corner.\nThose numbers are read as {system}. Move the base, or correct the "
        f"{_name(file)}."
    )


@contextmanager
def _within_bounds(grid_path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{grid_path}: within the site's bounds, {error}.") from None


def _resampled(
    grid_path: Path, file: SiteFile, resampling: Resampling, relief: Relief, every: int
) -> Terrain:
    """`every` is how many of the file's cells lie along one of the relief's."""
    limit_deg = file.rover.max_slope_deg
    steepest_deg = math.degrees(math.atan(relief.slopes.max()))
    may_blur = every > 1 or resampling.fineness < 2
    if limit_deg is None and steepest_deg > STEEP_DEG and may_blur:
        log.warning(
            "warning: %s: it has slopes of up to %.0f°, which may look gentler in the planner's "
            "cells of %.2g m.\nSet [rover] max_slope_deg, which is judged by the file's own cells.",
            *(grid_path, steepest_deg, resampling.x[1] - resampling.x[0]),
        )
    return resampling.terrain(relief, limit_deg)


def _hint(file: SiteFile) -> str:
    if file.base.lat is not None:
        return "The grid must be in the site's metres, counted from the base, or in its crs."
    return "The grid must be in the site's metres, not in degrees." * (file.travel.model != "flow")


def _height_unit_m(path: Path, projection: Projection | None, file: SiteFile) -> float:
    if not projection:
        return 1.0
    systems = projection, site_projection(file.travel.crs), site_projection(file.crs)
    stated_m = next((each.height_unit_m for each in systems if each and each.height_unit_m), None)
    if not stated_m and not projection.in_degrees and projection.unit_m != 1:
        feet, metres = (_with_heights(projection, file, *each) for each in HEIGHT_SYSTEMS)
        log.warning(
            "warning: %s: its x and y are not in metres, but its heights are read as metres.\n"
            'If they are feet, write crs = "%s" under [travel], or give init --terrain-crs %s.\n'
            'If they are metres, "%s" says so.',
            *(path, feet, shlex.quote(feet), metres),
        )
    return stated_m or 1.0


def _with_heights(projection: Projection, file: SiteFile, code: int, unit: str) -> str:
    """A crs for `[travel]` that leaves the grid where it is."""
    # Of a grid that names its own system, only the heights' part of that crs is used.
    flat = projection.short_code or (projection is not _named(file) and WGS_84)
    return f"{flat}+{code}" if flat else f"{projection.code} +vunits={unit}"
