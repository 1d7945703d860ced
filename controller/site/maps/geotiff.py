"""Read the heights of the `terrain` travel model from a GeoTIFF, only where the site lies."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.site.maps.gis_extra import using_rasterio
from controller.site.maps.projection import Projection, named, projection_beside
from controller.site.maps.relief import Relief, thinned
from controller.site.maps.reprojection import LATTICE, Placement
from controller.site.maps.terrain import FLOAT_LIMIT, HIGHEST_M, USUAL_NODATA
from controller.site.source import note_file
from controller.site.text import MEGABYTE, read_bytes
from controller.site.wording import shown
from planner.geometry import Area, Floats, Point
from planner.travel import MAX_GRID_POINTS
from planner.travel.grid import Grid

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MOST_CELLS = 100_000_000  # within the site's bounds
THINNED_POINTS = 1_000_000
CELLS_AT_ONCE = 1_000_000
BLOCK_LIMIT_MB = 256
GDAL_OPTIONS = {
    # GDAL would open the files beside it with any of its drivers, some of which use the network.
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": False,
    "GDAL_CACHEMAX": 64 * MEGABYTE,
    "GTIFF_REPORT_COMPD_CS": True,
}
UNITS_M = {
    r"m|met(er|re)s?": 1.0,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"(international.?)?(ft|f(oo|ee)t)": 0.3048,
    r"us.?(survey.?)?(ft|f(oo|ee)t)|(ft|f(oo|ee)t).?us": 1200 / 3937,
}
CHANGES_HEIGHTS = re.compile(rb"<(NoDataValue|Scale|Offset|UnitType|GeoTransform|SRS)\b")
EXPORT = "Export the elevation model, as one band of heights."
COPY = "Make one file of them: gdal_translate --config GDAL_TIFF_INTERNAL_MASK YES IN.tif OUT.tif"


def is_tiff(path: Path) -> bool:
    """By its first bytes. The reader of text says what is wrong with a file that has none."""
    with suppress(OSError, UnicodeError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) in MARKS
    return False


@contextmanager
def open_geotiff(path: Path) -> Iterator["GeoTiff"]:
    damaged = "the GeoTIFF is damaged or cut short. Copy it or export it again."
    note_file(path)
    with (
        using_rasterio(path, damaged, **GDAL_OPTIONS) as rasterio,
        rasterio.open(path.absolute(), driver="GTiff") as dataset,
    ):
        yield GeoTiff(path, dataset)


class GeoTiff:
    """Its grid's x and y count columns and rows, with a cell's centre at whole numbers."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._dataset = path, dataset
        self._check_kind()
        self.area = Area((0, 0), (dataset.width - 1, dataset.height - 1))
        corners = np.reshape(dataset.transform[:6], (2, 3))
        self.to_map: Floats = corners @ [[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]
        is_sound = np.isfinite(corners).all() and np.linalg.cond(corners[:, :2]) < 1000
        if dataset.transform.is_identity or not is_sound:
            raise InputError(
                f"{path}: it does not say where its cells lie. Export it as a GeoTIFF. "
                "gdal_translate makes one of a TIFF with a world file."
            )
        self._check_sidecars()

    def _check_kind(self) -> None:
        path, dataset = self._path, self._dataset
        bands = [band.name for band in dataset.colorinterp]
        if bands[1:] not in ([], ["alpha"]) or dataset.dtypes[0].startswith("complex"):
            raise InputError(f"{path}: it is a picture of {len(bands)} bands. {EXPORT}")
        if bands[0] == "palette" or (dataset.dtypes[0] == "uint8" and dataset.scales[0] == 1):
            raise InputError(
                f"{path}: its cells are shades, as in a picture or a hillshade. {EXPORT}\n"
                "If they are heights, convert it with gdal_translate -ot Float32."
            )
        if min(dataset.shape) < 2:
            raise InputError(f"{path}: it must have at least 2 by 2 cells. {EXPORT}")
        block = math.prod(dataset.block_shapes[0]) * np.dtype(dataset.dtypes[0]).itemsize
        if block > BLOCK_LIMIT_MB * MEGABYTE:
            raise InputError(
                f"{path}: it is stored in blocks of over {BLOCK_LIMIT_MB} MB. "
                "Convert it with gdal_translate -co TILED=YES."
            )

    def _check_sidecars(self) -> None:
        """They are not read, so one that would change the heights must not go unnoticed."""
        mask, notes = (Path(f"{self._path}{suffix}") for suffix in (".msk", ".aux.xml"))
        if os.path.isfile(mask):  # noqa: PTH113 (Path.is_file can raise)
            raise InputError(
                f"{self._path}: its mask is in {mask.name}, which is not read.\n{COPY}"
            )
        if os.path.isfile(notes):  # noqa: PTH113
            found = set(CHANGES_HEIGHTS.findall(read_bytes(notes, "the file of its notes", 16)))
            # ArcGIS repeats the file's own system there.
            if found := found - ({b"SRS"} if self._dataset.crs else set()):
                raise InputError(
                    f"{self._path}: its {min(found).decode()} is in {notes.name}, which is not "
                    f"read.\n{COPY}"
                )

    @property
    def projection(self) -> Projection | None:
        crs = self._dataset.crs
        if crs and (crs.is_projected or crs.is_geographic):
            return named(crs.to_wkt(version="WKT2_2019"), str(self._path))
        return projection_beside(self._path)

    @property
    def height_unit_m(self) -> float | None:
        """As its band states it."""
        if (unit := (self._dataset.units[0] or "").strip().lower()) in ("", "unknown"):
            return None
        for names, unit_m in UNITS_M.items():
            if re.fullmatch(names, unit):
                return unit_m
        raise InputError(f"{self._path}: its values are in {shown(unit)}, not metres. {EXPORT}")

    def window(self, placement: Placement, bounds: Area, base: Point) -> Area | None:
        """The columns and rows that cover the bounds. None if the base is not among them."""
        sides = np.linspace(bounds.south_west, bounds.north_east, LATTICE).T
        x, y = (each.ravel() for each in np.meshgrid(*sides))
        places = placement.to_grid(np.r_[base[0], x], np.r_[base[1], y])
        if not (np.isfinite(places).all() and self.area.inset(-1e-6).holds(tuple(places[:, 0]))):
            return None
        first, last = np.floor(places.min(axis=1)) - 1, np.ceil(places.max(axis=1)) + 1
        return Area(tuple(first.tolist()), tuple(last.tolist())) & self.area

    def read(self, window: Area, sides_m: Point, unit_m: float) -> tuple[Relief, int]:
        """Also how many of its cells lie along one of the relief's."""
        (left, top), (right, bottom) = np.array(
            [window.south_west, window.north_east], int
        ).tolist()
        cells = (right - left + 1) * (bottom - top + 1)
        every = 1 if cells <= MAX_GRID_POINTS else math.ceil(math.sqrt(cells / THINNED_POINTS))
        x = _every(every, left, right, self._dataset.width)
        y = _every(every, top, bottom, self._dataset.height)
        if cells > MOST_CELLS or min(len(x), len(y)) < 2:
            raise InputError(
                f"{self._path}: the site's bounds take in {cells:,} of its cells, and the limit "
                f"is {MOST_CELLS:,}. Narrow the bounds, or export it with larger cells."
            )
        heights = np.empty((len(y), len(x)))
        slopes = np.empty((len(y) - 1, len(x) - 1))
        gaps = np.empty(slopes.shape, bool)
        rows = max(CELLS_AT_ONCE // (len(x) * every**2), 1)
        for first in range(0, len(y) - 1, rows):
            last = min(first + rows, len(y) - 1)
            strip = self._heights(((y[first], y[last] + 1), (x[0], x[-1] + 1)), unit_m)
            thin = thinned(strip, sides_m, every)
            heights[first : last + 1], slopes[first:last], gaps[first:last] = thin
        if np.isnan(heights).all():
            raise InputError(
                f"{self._path}: every cell within the site's bounds is NODATA. "
                "Export the part that covers the site."
            )
        return Relief(Grid(x, y), heights, slopes, gaps), every

    def _heights(self, window: tuple[tuple[int, int], tuple[int, int]], unit_m: float) -> Floats:
        dataset = self._dataset
        cells = dataset.read(1, window=window, out_dtype=float)
        missing = ~(np.abs(cells) < FLOAT_LIMIT) | (dataset.read_masks(1, window=window) < 255)
        # A mask takes the place of the NODATA value, and that of an alpha band, in GDAL's own.
        missing |= (cells == USUAL_NODATA) | (cells == dataset.nodata)
        if dataset.count == 2:
            missing |= dataset.read(2, window=window) == 0
        heights: Floats = (cells * dataset.scales[0] + dataset.offsets[0]) * unit_m
        if (absurd := ~missing & ~(np.abs(heights) <= HIGHEST_M)).any():
            row, column = np.argwhere(absurd)[0]
            raise InputError(
                f"{self._path}, row {window[0][0] + row + 1}, column {window[1][0] + column + 1}: "
                f"{heights[row, column]:.10g} is no height in metres. If it marks missing data, "
                "say so with gdal_translate -a_nodata."
            )
        heights[missing] = np.nan
        return heights


def _every(step: int, first: int, last: int, count: int) -> list[int]:
    """Evenly spaced lines of the file, from `first` to `last` or as near as they fit in it."""
    span = min(math.ceil((last - first) / step), (count - 1) // step) * step
    first = min(first, count - 1 - span)
    return list(range(first, first + span + 1, step))
