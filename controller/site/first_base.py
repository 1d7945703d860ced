"""Where a first site's base can stand: on ground that its maps allow, with the nodes in reach."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from controller.errors import InputError
from controller.site.extent import find_bounds, locate_base
from controller.site.maps.lanes import read_lanes
from controller.site.maps.occupancy import free_ground
from controller.site.maps.outlines import polygons_of
from controller.site.maps.placing import Placing
from controller.site.maps.projection import WGS_84, projection_of
from controller.site.maps.reprojection import Placement
from controller.site.maps.travel import read_grid
from controller.site.maps.zones import read_zones
from controller.site.model import Origin, Polygon
from controller.site.schema import Place, SiteFile
from controller.site.tables.nodes import read_node_table
from controller.site.text import beside
from planner.geometry import Area, Point
from planner.ground.cells import nodata_boxes, steep_boxes

SPARE_M = (1.5, 0.5, 0.02)  # beyond the rover's width and margin; the first that fits is taken
JOINED_M = 0.05  # as the planner joins lanes


def drivable_bases(path: Path, file: SiteFile) -> Iterator[Place]:
    """The best first: where most nodes are in range, with room, and near the file's own base."""
    wish, origin = locate_base(path, file)
    table, _ = read_node_table(beside(path, file.nodes), file, origin)
    nodes = np.array([(node.x, node.y) for node in table])
    # The readers want a base that is within the maps. A node in the middle is likely to be.
    middle = tuple(nodes[np.hypot(*(nodes - np.median(nodes, axis=0)).T).argmin()].tolist())
    placing = Placing(path, dataclasses.replace(file, occupancy_map=None), origin)
    zones, keep_in, _ = read_zones(placing, middle)
    lanes = [lane for _, lane in read_lanes(placing)]
    marks = [*nodes.tolist(), *(p for ring in (*keep_in, *(it.line for it in lanes)) for p in ring)]
    bounds, _ = find_bounds(path, file, marks)

    ground, barred = _box(bounds), _union([zone.corners for zone in zones])
    if file.travel.file:
        travel, outline = read_grid(path, file, middle, origin, bounds)
        try:
            steep = steep_boxes(travel, bounds, file.rover.max_slope_deg)
            cells = shapely.box(*np.r_[steep, nodata_boxes(travel, bounds)].T)
        except ValueError as error:
            raise InputError(f"{beside(path, file.travel.file)}: {error}.") from None
        ground &= outline.shape if outline else _box(travel.area)
        barred |= shapely.union_all(cells)
    ground -= barred
    areas = ground & _union(keep_in) if keep_in else ground
    if file.occupancy_map:
        areas &= free_ground(beside(path, file.occupancy_map.file))
    elif lanes and not keep_in:
        areas = shapely.Polygon()
    ways = [
        shapely.MultiLineString([lane.line for lane in lanes if lane.one_way == one_way])
        for one_way in (False, True)
    ]

    def drivable(spare_m: float) -> list[BaseGeometry]:
        room_m = file.margins.position_m + file.rover.width_m / 2 + spare_m
        beside_lanes = ground.buffer(-room_m) if lanes else ground
        return [areas.buffer(-room_m), *(lines & beside_lanes for lines in ways)]

    open_ground, *lines = drivable(0.0)
    parts = polygons_of(shapely.union_all([open_ground, *shapely.buffer(lines, JOINED_M / 2)]))
    if not parts:
        return
    places, reach_m = shapely.points(nodes), file.transmitter.reach_m
    best = max(parts, key=lambda part: (shapely.dwithin(part, places, reach_m).sum(), part.area))
    for spare_m in SPARE_M:
        # A one-way lane comes last, since it may not lead back.
        if kinds := [kind for each in drivable(spare_m) if not (kind := each & best).is_empty]:
            x, y = shapely.shortest_line(kinds[0], shapely.Point(wish)).coords[0]
            yield _as_given(file, origin, (x, y))


def _box(area: Area) -> BaseGeometry:
    return shapely.box(*area.south_west, *area.north_east)


def _union(polygons: Sequence[Polygon]) -> BaseGeometry:
    return shapely.union_all([shapely.Polygon(corners) for corners in polygons])


def _as_given(file: SiteFile, origin: Origin | None, point: Point) -> Place:
    """In the terms of the file's own base."""
    if not origin:
        return Place(x=point[0], y=point[1])
    on_earth = file.base.lat is not None
    projection = projection_of(WGS_84) if on_earth else origin.projection
    x, y = Placement(projection, origin).to_grid(*np.transpose([point])).ravel().tolist()
    return Place(lat=y, lon=x) if on_earth else Place(x=x, y=y)
