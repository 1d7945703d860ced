"""Keep-out zones, from the site file or from GeoJSON, as polygons in metres."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, cast

import shapely

from controller.errors import InputError
from controller.site.extent import are_in_crs
from controller.site.maps.geojson import AREAS, POINTS, Feature, lat_lon, read_features
from controller.site.model import Origin, Polygon
from controller.site.schema import SiteFile
from controller.site.text import beside, read_text
from planner import Lane
from planner.geometry import Point

LIMIT_MB = 8
MOST_CORNERS = 10_000
FEW_CORNERS = 100
FINEST_M = 0.01

SMALLEST_M = 0.05  # across; as degrees, this would be several kilometres


def _read_zone_file(path: Path, origin: Origin) -> list[tuple[str, Polygon]]:
    """Each zone's name and corners. Points are passed over, so the nodes may share the file."""
    zones: list[tuple[str, Polygon]] = []
    corners = 0
    for feature in read_features(read_text(path, "the file of zones", LIMIT_MB), path):
        for rings in _polygons(feature):
            if (corners := corners + sum(map(len, rings))) > MOST_CORNERS:
                raise InputError(
                    f"{feature.place}: the limit is {MOST_CORNERS:,} corners in a file. "
                    "Simplify the outlines, or keep only those near the site."
                )
            shell, *holes = (_ring_in_metres(ring, origin, feature) for ring in rings)
            if not (shape := shapely.Polygon(shell, holes)).is_valid:
                raise InputError(
                    f"{feature.place}: the polygon's edges cross or touch, or it encloses nothing. "
                    "Redraw it."
                )
            if shapely.get_num_coordinates(shape) > FEW_CORNERS:
                # A traced outline slows the planner. It grows first, so that none of it is lost.
                grown = shape.buffer(1.1 * FINEST_M, join_style="mitre", mitre_limit=1.5)
                shape = cast(shapely.Polygon, grown.simplify(FINEST_M))
            name = f"feature {feature.number} of {path.name}"
            zones += [(name, outline) for outline in _without_holes(shape, origin)]
    if not zones:
        raise InputError(f"{path}: there is no Polygon in it. Draw each zone as one.")
    return zones


def _polygons(feature: Feature) -> list[list[list[object]]]:
    if feature.kind in POINTS:
        return []
    if feature.kind not in AREAS:
        raise InputError(
            f"{feature.place}: a {feature.kind} encloses nothing. Draw even a fence as a Polygon."
        )
    polygons = [feature.coordinates] if feature.kind == "Polygon" else feature.coordinates
    for rings in polygons:
        is_list = isinstance(rings, list) and rings
        if not is_list or not all(isinstance(ring, list) and len(ring) >= 3 for ring in rings):
            raise InputError(
                f"{feature.place}: a polygon must be a list of rings, each of three or more "
                "positions. Redraw it."
            )
    return list(polygons)


def _ring_in_metres(ring: list[object], origin: Origin, feature: Feature) -> Polygon:
    place = feature.place
    corners = [lat_lon(position, feature, origin.projection) for position in ring]
    for lat, lon in corners:
        if not origin.is_near((lat, lon)):
            raise InputError(
                f"{place}: the corner [{lon:.10g}, {lat:.10g}] is over a degree from the base.\n"
                "GeoJSON gives each position as [longitude, latitude], in that order."
            )
    return tuple(origin.to_xy(*corner) for corner in corners)


def _without_holes(shape: shapely.Polygon, origin: Origin) -> Iterator[Polygon]:
    """The rover can use a hole only if its base is there, so any other is filled."""
    holes = map(shapely.Polygon, shape.interiors)
    home = next((hole for hole in holes if hole.covers(shapely.Point(origin.base))), None)
    pieces = [whole := shapely.Polygon(shape.exterior)]
    if home:
        # Two halves, each open to the hole. They overlap, to leave no seam to drive along.
        west, south, east, north = whole.bounds
        left, _, right, _ = home.bounds
        middle, lap_m = (left + right) / 2, min(FINEST_M, (right - left) / 4)
        spans = (west, middle + lap_m), (middle - lap_m, east)
        sides = [shapely.box(start, south, end, north) for start, end in spans]
        pieces = list(shapely.get_parts(shapely.intersection(whole.difference(home), sides)))
    for piece in pieces:
        if piece.area:
            yield tuple((x, y) for x, y in piece.exterior.coords[:-1])


class Zone(NamedTuple):
    name: str  # in messages
    corners: Polygon
    in_degrees: bool = False  # as it was given
    blocks_beam: bool = False


def read_zones(path: Path, site_file: SiteFile, origin: Origin | None, table: str) -> list[Zone]:
    zones = []
    for number, zone in enumerate(getattr(site_file, table), 1):
        name = f"[[{table}]] number {number}"
        place, wall = f"{path}: {name}", getattr(zone, "blocks_beam", False)
        if zone.polygon:
            corners, in_degrees = _placed(zone.polygon, site_file, origin, place)
            _check_outline(corners, place)
            zones.append(Zone(name, corners, in_degrees, wall))
        elif zone.file and origin:
            found = _read_zone_file(beside(path, zone.file), origin)
            zones += [Zone(*each, True, wall) for each in found]
        else:
            raise InputError(
                f"{place}: GeoJSON is in degrees, and the base has x and y.\n"
                "Give the base as lat and lon, or add origin = { lat = ..., lon = ... }, or the "
                "crs of x and y."
            )
    return zones


def read_lanes(path: Path, site_file: SiteFile, origin: Origin | None) -> list[Lane]:
    lanes = []
    for number, lane in enumerate(site_file.lane, 1):
        place = f"{path}: [[lane]] number {number}"
        line, _ = _placed(lane.line or (), site_file, origin, place)
        if len(set(line)) < 2:
            raise InputError(f"{place}: it has no length. Give it two or more different points.")
        lanes.append(Lane(line=line, one_way=bool(lane.one_way)))
    return lanes


def _placed(
    corners: Polygon, site_file: SiteFile, origin: Origin | None, place: str
) -> tuple[Polygon, bool]:
    if origin and are_in_crs(corners, site_file, origin):
        return tuple(_from_crs(corner, origin, place) for corner in corners), False
    if origin and (site_file.base.lat is not None or all(map(origin.is_near, corners))):
        return tuple(_in_metres(corner, origin, place) for corner in corners), True
    return corners, False


def _from_crs(corner: Point, origin: Origin, place: str) -> Point:
    assert origin.projection
    with suppress(ValueError):
        if origin.is_near(lat_lon := origin.projection.lat_lon(*corner)):
            return origin.to_xy(*lat_lon)
    raise InputError(
        f"{place}: the corner [{corner[0]:.10g}, {corner[1]:.10g}] is over a degree from the "
        f"base.\nGive each corner as [x, y] in the site's crs, {origin.projection.name}."
    )


def _in_metres(corner: Point, origin: Origin, place: str) -> Point:
    if not origin.is_near(corner):
        raise InputError(
            f"{place}: the corner [{corner[0]:.10g}, {corner[1]:.10g}] is over a degree from the "
            "base.\nIn a lat/lon site, give each corner as [lat, lon], in that order."
        )
    return origin.to_xy(*corner)


def _check_outline(corners: Polygon, place: str) -> None:
    outline = shapely.Polygon(corners)
    west, south, east, north = outline.bounds
    if not outline.convex_hull.area:
        raise InputError(f"{place}: the polygon encloses nothing. Give even a wall some width.")
    if max(east - west, north - south) < SMALLEST_M:
        raise InputError(
            f"{place}: the polygon is under {SMALLEST_M:g} m across. Give its corners in metres;\n"
            "[lat, lon] pairs need a base or an origin in lat and lon, within a degree of them."
        )
    # Corners out of order make a bow tie, which would leave half of a pond open.
    if not outline.is_valid:
        raise InputError(
            f"{place}: the polygon's edges cross or touch. List its corners in order around it."
        )
