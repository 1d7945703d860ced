"""Where a site lies: its base, its place on Earth and its bounds."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import shapely

from controller.errors import InputError
from controller.site.fleet import chosen
from controller.site.maps.projection import Projection, site_projection
from controller.site.maps.reprojection import Outline
from controller.site.model import Origin, Site
from controller.site.schema import Place, SiteFile
from controller.site.settings.fleet import Fleet
from planner.geometry import Area, Point
from planner.ground.cells import GRAZING_M, steepest_deg
from planner.ground.free_space import Ground
from planner.ground.lanes import JOIN_M
from planner.ground.limits import inside_of
from planner.travel.model import NoData

ELSEWHERE_M = 100.0  # more than a phone's fix or an old datum explains
NEAR_M = 100_000.0
RAMP_WITHIN_M = 50.0  # the way round a steep bank may lie well outside the box of the nodes
ROUNDING_M = 1e-9


def locate_base(path: Path, site_file: SiteFile) -> tuple[Point, Origin | None]:
    given, on_earth = site_file.base, site_file.origin
    base = (given.x or 0.0, given.y or 0.0)
    projection = site_projection(site_file.crs)
    if given.lat is not None and given.lon is not None:
        if on_earth:
            raise InputError(f"{path}: origin is only for a base given as x and y. Remove it.")
        return base, Origin(lat=given.lat, lon=given.lon, base=base, projection=projection)
    if not projection:
        return base, Origin(lat=on_earth.lat, lon=on_earth.lon, base=base) if on_earth else None
    try:
        lat, lon = projection.lat_lon(*base)
    except ValueError as error:
        raise InputError(f"{path}: the base: {error}. Check crs, and which is which.") from None
    origin = Origin(lat=lat, lon=lon, base=(0.0, 0.0), projection=projection)
    if on_earth and not (
        origin.is_near((on_earth.lat, on_earth.lon))
        and math.hypot(*origin.to_xy(on_earth.lat, on_earth.lon)) <= ELSEWHERE_M
    ):
        raise InputError(
            f"{path}: in {projection.name} the base is at lat {lat:.6f}, lon {lon:.6f}, and "
            "origin says that it is elsewhere.\nCheck crs and the base, or remove origin."
        )
    return origin.base, origin


def locate_fleet(path: Path, site_file: SiteFile, rover: str | None) -> Fleet | None:
    """With each rover's base on the site's plane."""
    if not (table := site_file.fleet):
        return None
    base, origin = locate_base(path, site_file)
    bases: dict[str, Point] = {}
    for entry in table.rover:
        try:
            given = Place(**entry["base"]) if "base" in entry else None
            bases[entry["name"]] = _on_the_plane(given, origin) if given else base
        except ValueError as error:
            raise InputError(f"{path}, rover {entry['name']}: the base: {error}.") from None
    for (one, here), (other, there) in itertools.combinations(bases.items(), 2):
        if (gap_m := math.dist(here, there)) < table.separation_m:
            raise InputError(
                f"{path}: the bases of {one} and {other} are {gap_m:.3g} m apart, and [fleet] "
                f"separation_m is {table.separation_m:g}.\nGive each rover a base of its own, "
                "further from the others."
            )
    own = chosen(path, list(bases), rover)
    return Fleet(separation_m=table.separation_m, lease_s=table.lease_s, bases=bases, rover=own)


def _on_the_plane(place: Place, origin: Origin | None) -> Point:
    if place.lat is not None and place.lon is not None:
        if not origin:
            raise ValueError("lat and lon need a site with a lat/lon base, a crs or an origin")
        return origin.to_xy(place.lat, place.lon)
    xy = place.x or 0.0, place.y or 0.0
    return origin.from_map(origin.projection, *xy) if origin and origin.projection else xy


def are_in_crs(corners: Sequence[Point], site_file: SiteFile, origin: Origin) -> bool:
    """Whether pairs in the site file are its crs's [x, y], and not [lat, lon]."""
    if not origin.projection:
        return False
    if not all(map(origin.is_near, corners)):
        return True
    with suppress(ValueError):  # where both readings fit, they are as the base is given
        places = [origin.from_map(origin.projection, *corner) for corner in corners]
        return site_file.base.lat is None and all(math.hypot(*xy) < NEAR_M for xy in places)
    return False


def find_bounds(
    path: Path, site_file: SiteFile, marks: Sequence[Point]
) -> tuple[Area, dict[str, Outline]]:
    """Also their outline, if they lie turned. `marks` are the nodes and the zones' corners."""
    base, origin = locate_base(path, site_file)
    if site_file.bounds is None:
        xs, ys = zip(base, *marks, strict=True)
        box = Area((min(xs), min(ys)), (max(xs), max(ys)))
        limited = site_file.travel.model == "terrain" and site_file.rover.max_slope_deg
        fenced = site_file.keep_in or site_file.lane or site_file.occupancy_map
        detour_m = RAMP_WITHIN_M if limited and not fenced else 0.0
        return box.inset(-2 * site_file.transmitter.range_m - detour_m), {}

    first, second = site_file.bounds
    in_crs = origin and are_in_crs(site_file.bounds, site_file, origin)
    on_earth = origin and not in_crs and (site_file.base.lat is not None or origin.projection)
    # As metres, corners this near the base's lat and lon would enclose no room to drive in.
    if origin and on_earth and all(map(origin.is_near, site_file.bounds)):
        first, second = origin.to_xy(*first), origin.to_xy(*second)
    if not (first[0] < second[0] and first[1] < second[1]):
        raise InputError(
            f"{path}: bounds enclose nothing. Give the south-west corner, then the north-east one."
        )
    if origin and origin.projection and in_crs:
        outline = outline_around_base(
            path, Area(first, second), origin.projection, origin, "bounds"
        )
        return outline.area, {"bounds": outline}
    require_base_inside(path, base, Area(first, second), "bounds")
    return Area(first, second), {}


def outline_around_base(
    path: Path, given: Area, projection: Projection, origin: Origin, what: str
) -> Outline:
    with suppress(ValueError):
        if (outline := Outline.of(given, projection, origin)).holds_base:
            return outline
    raise InputError(
        f"{path}: the base is outside the {what} ({given}), or far from a corner.\n"
        f"Those numbers are read as {projection.name}. Move the base, or correct the {what}."
    )


def require_base_inside(path: Path, base: Point, area: Area, what: str, hint: str = "") -> None:
    if not area.holds(base):
        raise InputError(
            f"{path}: the base (x {base[0]:.10g}, y {base[1]:.10g}) is outside the {what} "
            f"({area}). Move the base, or widen the {what}.\n{hint}".rstrip()
        )


def require_free_base(site: Site) -> Ground:
    """Call it again if the margins grow."""
    (x, y), margin_m = site.base, site.margins.position_m + site.rover.width_m / 2
    whose = f" of {site.rover_name}" if site.fleet and site.fleet.rover else ""
    base = f"{site.path}: the base{whose} (x {x:.10g}, y {y:.10g})"
    if not site.area.holds(site.base):
        raise InputError(f"{base} is outside the site ({site.area}). Move it, or widen the site.")
    margin = "[margins] position_m" + " plus half of [rover] width_m" * bool(site.rover.width_m)
    keeps = f"the rover keeps {margin_m:.3g} m ({margin})"
    if (nodata := site.travel.nodata_grid()) and _beside_nodata(nodata, site.base):
        raise InputError(
            f"{base} has NODATA among the four heights around it.\n"
            "Move the base, or fill those cells of the terrain grid."
        )
    for corners, name in zip(site.keep_out, site.zone_names, strict=False):
        zone, point = shapely.Polygon(corners), shapely.Point(x, y)
        if zone.contains(point):
            raise InputError(f"{base} is inside {name}. Move the base, or redraw the zone.")
        if (gap_m := zone.distance(point)) < margin_m - ROUNDING_M:
            raise InputError(
                f"{base} is {gap_m:.3g} m from {name}, and {keeps}.\n"
                "Move the base, or redraw the zone."
            )
    berth_m = site.rover.clearance_m and site.rover.clearance_m + margin_m
    for node in site.nodes:
        if (gap_m := math.dist(site.base, (node.x, node.y))) < berth_m - ROUNDING_M:
            raise InputError(
                f"{base} is {gap_m:.3g} m from node {node.id}, and the rover keeps "
                f"{berth_m:.3g} m ([rover] clearance_m plus {margin}).\n"
                "Move the base, or set a smaller clearance_m."
            )
    try:
        return site.layout.ground
    except ValueError as error:
        if not str(error).startswith("the base"):  # a limit of size, which comes with its mend
            raise InputError(f"{site.path}: {error}.") from None
        if fault := _on_steep_ground(site, margin_m, keeps) or _astray(site, margin_m, keeps):
            raise InputError(f"{base} {fault}") from None
        raise InputError(f"{site.path}: {error}. Move the base.") from None


def _on_steep_ground(site: Site, margin_m: float, keeps: str) -> str | None:
    limit_deg = site.rover.max_slope_deg
    slope_deg = steepest_deg(site.travel, np.array([site.base]), margin_m + 2 * GRAZING_M)
    if limit_deg is None or slope_deg is None or slope_deg <= limit_deg:
        return None
    return (
        f"is on or beside a slope of {slope_deg:.1f} degrees, and [rover] max_slope_deg is "
        f"{limit_deg:g}{f'; {keeps} from such ground' * bool(margin_m)}.\n"
        "Move the base, or check the terrain's heights and their unit."
    )


def _astray(site: Site, margin_m: float, keeps: str) -> str | None:
    """How the base misses the lanes and the keep-in areas, if it does."""
    point, faults, places = shapely.Point(site.base), [], []
    if site.lanes:
        gap_m = min(shapely.LineString(lane.line).distance(point) for lane in site.lanes)
        if gap_m <= JOIN_M:
            return None
        faults.append(f"{gap_m:.3g} m from the nearest lane")
        places.append("onto a lane")
    if site.keep_in:
        area = shapely.union_all([inside_of(corners) for corners in site.keep_in])
        gap_m = area.boundary.distance(point)
        if not area.covers(point):
            faults.append(f"{gap_m:.3g} m outside the keep-in area")
        elif gap_m < margin_m:
            faults.append(f"{gap_m:.3g} m from the edge of the keep-in area, and {keeps}")
        else:
            return None
        places.append("well inside the area")
    if not faults:
        return None
    return f"is {' and '.join(faults)}.\nMove the base {' or '.join(places)}, or redraw the map."


def _beside_nodata(nodata: NoData, point: Point) -> bool:
    column, row = (
        min(int(np.searchsorted(axis, metres, "right")), len(axis) - 1)
        for axis, metres in zip((nodata.grid.x, nodata.grid.y), point, strict=True)
    )
    return bool(nodata.missing[row - 1 : row + 1, column - 1 : column + 1].any())
