"""A point, line or polygon of a map file, whatever its format, and where on Earth it lies."""

from typing import Any, NamedTuple

from controller.errors import InputError
from controller.site.maps.projection import WGS_84, Projection, named
from controller.site.wording import shown
from planner.problem import FARTHEST_M

Kinds = tuple[str, ...]
POINTS = ("Point", "MultiPoint")
LINES = ("LineString", "MultiLineString")
AREAS = ("Polygon", "MultiPolygon")
EXPORT = "Export it as GeoJSON in WGS 84, as ogr2ogr -f GeoJSON -t_srs EPSG:4326 does."


class Feature(NamedTuple):
    """One geometry, as GeoJSON nests it. A GeometryCollection gives several with one number."""

    number: int
    place: str
    id: object
    properties: dict[str, Any]
    kind: str
    coordinates: Any
    crs: str | None  # None: GeoJSON that names no system

    @property
    def parts(self) -> list[Any]:
        """The coordinates of each of its points, lines or polygons."""
        return list(self.coordinates) if self.kind.startswith("Multi") else [self.coordinates]

    @property
    def points(self) -> list[tuple[float, float]]:
        """All that are sound, in no order. Its reader refuses the others."""
        points, nested = [], [self.coordinates]
        while nested:
            match nested.pop():
                case [int() | float() as x, int() | float() as y, *_]:
                    points += [(x, y)] * (abs(x) <= FARTHEST_M and abs(y) <= FARTHEST_M)
                case list(parts):
                    nested += parts
        return points


def pair(position: object, place: str) -> tuple[float, float]:
    """x comes first. Any altitude is dropped."""
    match position:
        case [int() | float() as x, int() | float() as y, *_]:
            return x, y
    raise InputError(f"{place}: a position must be two numbers, as [-117.08, 46.78].")


def metres(position: object, place: str) -> tuple[float, float]:
    """Of a feature whose crs is "local"."""
    x, y = pair(position, place)
    if not (abs(x) <= FARTHEST_M and abs(y) <= FARTHEST_M):
        raise InputError(f"{place}: x and y must be metres, within {FARTHEST_M:g} of 0.")
    return float(x), float(y)


def lat_lon(position: object, feature: Feature, assumed: Projection | None) -> tuple[float, float]:
    """`assumed` serves for GeoJSON's numbers that cannot be degrees."""
    place = feature.place
    lon, lat = pair(position, place)
    if feature.crs not in (None, WGS_84):
        projection: Projection | None = named(str(feature.crs), place)
    else:
        projection = assumed if abs(lon) > 180 or abs(lat) > 180 else None
    if projection:
        try:
            return projection.lat_lon(float(lon), float(lat))
        except (ValueError, OverflowError):
            raise InputError(
                f"{place}: [{shown(lon)}, {shown(lat)}] is no place on Earth in "
                f"{projection.name}.\n{EXPORT}"
            ) from None
    if bool not in (type(lon), type(lat)) and abs(lon) <= 180 and abs(lat) <= 90:
        return float(lat), float(lon)
    raise InputError(
        f"{place}: [{shown(lon)}, {shown(lat)}] is not [longitude, latitude] in degrees, "
        f"in that order.\n{EXPORT}"
    )
