"""Where a first site's base can stand: on ground that its maps allow, with the nodes in reach."""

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
from controller.site.maps.zones import drawn_zones, read_shapes
from controller.site.model import Origin, Polygon
from controller.site.schema import Place, SiteFile
from controller.site.tables.nodes import read_node_table
from controller.site.text import beside
from planner import Flat
from planner.geometry import Area, Floats, Point
from planner.ground.cells import nodata_boxes, steep_boxes, steepest_deg
from planner.ground.lanes import JOIN_M
from planner.travel import Travel

SPARE_M = (1.5, 0.5, 0.02)  # beyond the rover's width and margin; the first that fits is taken


class NoBaseError(InputError):
    """The maps can be read, but leave no place for the base."""


def drivable_bases(path: Path, file: SiteFile) -> Iterator[Place]:
    """The best first: where most nodes are in range, with room, and near the file's own base."""
    wish, origin = locate_base(path, file)
    table = read_node_table(beside(path, file.nodes), file, origin).nodes
    nodes = np.array([(node.x, node.y) for node in table])
    # The readers want a base that is within the maps. A node in the middle is likely to be.
    middle = tuple(nodes[np.hypot(*(nodes - np.median(nodes, axis=0)).T).argmin()].tolist())
    placing = Placing(path, file, origin)
    lanes = [lane for _, lane in read_lanes(placing)]
    zones, keep_in, _ = drawn_zones(read_shapes(placing), middle)
    marks = [*nodes.tolist(), *(p for ring in (*keep_in, *(it.line for it in lanes)) for p in ring)]
    bounds, _ = find_bounds(path, file, marks)

    ground: BaseGeometry = _box(bounds)
    if file.occupancy_map:
        ground &= free_ground(beside(path, file.occupancy_map.file))
    ground -= _union([zone.corners for zone in zones])
    travel: Travel = Flat()
    steep: BaseGeometry = shapely.Polygon()
    if file.travel.file:
        travel, outline = read_grid(path, file, middle, origin, bounds)
        try:
            steep = _cells(steep_boxes(travel, bounds, file.rover.max_slope_deg))
            ground -= _cells(nodata_boxes(travel, bounds))
        except ValueError as error:
            raise InputError(f"{beside(path, file.travel.file)}: {error}.") from None
        ground &= outline.shape if outline else _box(travel.area)
    ways = [
        shapely.MultiLineString([lane.line for lane in lanes if lane.one_way == one_way])
        for one_way in (False, True)
    ]
    margin_m = file.margins.position_m + file.rover.width_m / 2

    def drivable(ground: BaseGeometry, spare_m: float) -> list[BaseGeometry]:
        areas = ground & _union(keep_in) if keep_in or lanes else ground
        beside_lanes = ground.buffer(-margin_m - spare_m) if lanes else ground
        return [areas.buffer(-margin_m - spare_m), *(lines & beside_lanes for lines in ways)]

    def stretches(ground: BaseGeometry) -> list[shapely.Polygon]:
        open_ground, *lines = drivable(ground, 0.0)
        return polygons_of(shapely.union_all([open_ground, *shapely.buffer(lines, JOIN_M / 2)]))

    gentle = ground - steep
    if not (parts := stretches(gentle)):
        if if_level := stretches(ground):
            place = shapely.shortest_line(shapely.union_all(if_level), shapely.Point(middle))
            slope_deg = steepest_deg(travel, np.array(place.coords[:1]), margin_m + JOIN_M)
            raise NoBaseError(_too_steep(path, file, slope_deg or 0.0))
        raise no_place(file)
    places, reach_m = shapely.points(nodes), file.transmitter.reach_m
    best = max(parts, key=lambda part: (shapely.dwithin(part, places, reach_m).sum(), part.area))
    for spare_m in SPARE_M:
        # A one-way lane comes last, since it may not lead back.
        if kinds := [
            kind for each in drivable(gentle, spare_m) if not (kind := each & best).is_empty
        ]:
            x, y = shapely.shortest_line(kinds[0], shapely.Point(wish)).coords[0]
            yield _as_given(file, origin, (x, y))


def no_place(file: SiteFile) -> NoBaseError:
    return NoBaseError(
        f"the maps leave no place for the base of a rover {file.rover.width_m:g} m wide.\n"
        "Check that they are all of this site, and that each is given with the right option."
    )


def _too_steep(path: Path, file: SiteFile, slope_deg: float) -> str:
    return (
        f"{beside(path, file.travel.file or '')}: the ground is too steep to leave a place for the "
        f"base. Near the nodes it has a slope of {slope_deg:.1f} degrees, and init assumes that "
        f"the rover takes {file.rover.max_slope_deg:g} at most.\n"
        "Check the unit of its heights, which --terrain-crs can name. If your rover takes such "
        "slopes, run init without --terrain, and then add [travel] and your own max_slope_deg."
    )


def _cells(boxes: Floats) -> BaseGeometry:
    return shapely.union_all(shapely.box(*boxes.T))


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
