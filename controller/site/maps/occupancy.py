"""The free ground and the walls of a ROS occupancy map, as polygons in the map's metres."""

import dataclasses
import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy  # which loads ndimage only when that is used
import shapely

from controller.errors import InputError
from controller.site.maps.cell_outlines import smoothed, traced
from controller.site.maps.outlines import without_holes
from controller.site.maps.ros_map import RosMap, read_ros_map
from controller.site.model import Polygon
from planner.geometry import Bools, Point

log = logging.getLogger(__name__)

DEPTHS_M = (0.1, 0.2, 0.3)  # of what is smoothed away; the next is tried if corners are many
AMPLE_CORNERS, MOST_CORNERS = 5_000, 15_000  # of the free ground, and of the walls
CLEAN_IT = "Erase stray specks in an image editor, or crop the map to the site."


class Occupancy(NamedTuple):
    """No polygon has a hole. They overlap, and their union counts."""

    free: tuple[Polygon, ...]  # what is connected to the base
    walls: tuple[Polygon, ...]


def read_occupancy(path: Path, base: Point) -> Occupancy:
    """Smoothing only ever takes free ground away, and only ever adds to walls."""
    cells = _read_known_part(path)
    place = (complex(*base) - cells.corner) * np.exp(-1j * cells.yaw_rad) / cells.cell_m
    home = shapely.Point(place.real, place.imag)
    for depth_m in DEPTHS_M:
        free, walls = _outlines(path, cells, home, depth_m)
        if free.is_empty:
            raise InputError(
                f"{path}: the base (x {base[0]:.10g}, y {base[1]:.10g} on the map) is not on "
                f"free ground, or is within {depth_m:g} m of its edge.\n"
                "Move the base to an open, white part of the map."
            )
        if (corners := shapely.get_num_coordinates([free, walls]).max()) <= AMPLE_CORNERS:
            break
    if corners > MOST_CORNERS:
        raise InputError(
            f"{path}: even smoothed, the map has {corners:,} corners, and the limit is "
            f"{MOST_CORNERS:,}. {CLEAN_IT}"
        )
    if depth_m > DEPTHS_M[0]:
        log.warning(
            "warning: %s: the map is ragged, so its walls were thickened by up to %g m. That may "
            "close a narrow door, or hide a node on a wall.\n%s",
            *(path, depth_m, CLEAN_IT),
        )
    return Occupancy(_polygons(free, cells), _polygons(walls, cells))


def free_ground(path: Path) -> shapely.MultiPolygon:
    """All of it, connected or not, to choose a base on."""
    cells = _read_known_part(path)
    depth = DEPTHS_M[0] / cells.cell_m
    free = smoothed(_traced(path, _without_slits(cells.free, depth)), "shrink", depth)
    return shapely.transform(free, cells.in_metres)


def _read_known_part(path: Path) -> RosMap:
    """Some programs pad a map with far more unknown cells than it has known ones."""
    cells = read_ros_map(path)
    if not cells.free.any():
        raise InputError(f"{path}: no cell of the map is free. Check negate and free_thresh.")
    (part,) = scipy.ndimage.find_objects((cells.free | cells.occupied).view(np.uint8))
    (corner,) = cells.in_metres(np.array([[part[1].start, part[0].start]]))
    return dataclasses.replace(
        cells, free=cells.free[part], occupied=cells.occupied[part], corner=complex(*corner)
    )


def _outlines(
    path: Path, cells: RosMap, home: shapely.Point, depth_m: float
) -> tuple[shapely.MultiPolygon, shapely.MultiPolygon]:
    """The free ground around `home`, which may be none, and the walls. All are in cells."""
    depth = depth_m / cells.cell_m
    free = _around(home, _traced(path, _without_slits(cells.free, depth)))
    # A lidar sees only the faces of a pillar or a shelf. What they enclose is solid too.
    spaces, count = scipy.ndimage.label(
        np.pad(_without_slits(~cells.occupied, depth), 1, "maximum")
    )
    is_open = np.zeros(count + 1, bool)
    is_open[spaces[1:-1, 1:-1][cells.free]] = True
    is_open[np.r_[spaces[0], spaces[-1], spaces[:, 0], spaces[:, -1]]] = True
    is_open[0] = False
    walls = _traced(path, ~is_open[spaces[1:-1, 1:-1]])
    return _around(home, smoothed(free, "shrink", depth)), smoothed(walls, "grow", depth)


def _without_slits(cells: Bools, width: float) -> Bools:
    """Drop what is no wider than `width` cells, such as a single ray through a window."""
    size = int(width / 2 + 0.01) * 2 + 1
    return np.asarray(scipy.ndimage.maximum_filter(scipy.ndimage.minimum_filter(cells, size), size))


def _traced(path: Path, cells: Bools) -> shapely.MultiPolygon:
    try:
        return traced(cells)
    except ValueError as error:
        raise InputError(f"{path}: the map is too ragged: {error}. {CLEAN_IT}") from None


def _around(point: shapely.Point, shape: shapely.MultiPolygon) -> shapely.MultiPolygon:
    return shapely.MultiPolygon([part for part in shape.geoms if part.covers(point)])


def _polygons(shape: shapely.MultiPolygon, cells: RosMap) -> tuple[Polygon, ...]:
    parts = shapely.transform(shape, cells.in_metres).geoms
    return tuple(piece for part in parts for piece in without_holes(part))
