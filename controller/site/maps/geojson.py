"""The features of a GeoJSON file (RFC 7946), whose positions have the longitude first."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from controller.errors import InputError
from controller.site.maps.projection import Projection, named
from controller.site.wording import shown

WGS_84 = re.compile(r"(CRS:?84h?|EPSG\W[\d.:/]*?\b(4326|4979))$", re.IGNORECASE)
AREAS = ("Polygon", "MultiPolygon")
POINTS = ("Point", "MultiPoint")
KINDS = (*POINTS, *AREAS, "LineString", "MultiLineString")
EXPORT = "Export it as GeoJSON in WGS 84, as ogr2ogr -f GeoJSON -t_srs EPSG:4326 does."


class Feature(NamedTuple):
    """One geometry. A GeometryCollection gives several with the same number."""

    number: int
    place: str
    id: object
    properties: dict[str, Any]
    kind: str
    coordinates: Any
    projection: Projection | None  # the one that the file names, unless that is WGS 84


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text))


def read_features(text: str, path: Path) -> list[Feature]:
    try:
        document = json.loads(text, object_pairs_hook=_object)
        return list(_features(document, path))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        fault = f", line {error.lineno}, column {error.colno}: this is not JSON. {EXPORT}"
    except KeyError as error:
        fault = f": an object has the key {shown(error.args[0])} twice. Keep one."
    except (RecursionError, ValueError):
        fault = f": a value is too long or too deeply nested. {EXPORT}"
    raise InputError(f"{path}{fault}")


def lat_lon(position: object, feature: Feature, sites: Projection | None) -> tuple[float, float]:
    """Any altitude is dropped. The site's crs serves for numbers that cannot be degrees."""
    place = feature.place
    match position:
        case [int() | float() as lon, int() | float() as lat, *_]:
            beyond = abs(lon) > 180 or abs(lat) > 180
            if projection := feature.projection or (sites if beyond else None):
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
    raise InputError(f"{place}: a position must be two numbers, as [-117.08, 46.78].")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise KeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members


def _features(document: object, path: Path) -> Iterator[Feature]:
    files = _projection(document, str(path), None)
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            pass
        case {"type": str(kind)} if kind in ("Feature", "GeometryCollection", *KINDS):
            features = [document if kind == "Feature" else {"geometry": document}]
        case _:
            raise InputError(f"{path}: this JSON is no GeoJSON FeatureCollection. {EXPORT}")
    for number, feature in enumerate(features, 1):
        place = f"{path}, feature {number}"
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f"{place}: this is no GeoJSON Feature. {EXPORT}")
        for shape in _shapes(feature.get("geometry"), place, _projection(feature, place, files)):
            yield Feature(number, place, feature.get("id"), feature.get("properties") or {}, *shape)


def _shapes(
    geometry: object, place: str, outer: Projection | None
) -> Iterator[tuple[str, Any, Projection | None]]:
    projection = _projection(geometry, place, outer)
    match geometry:
        case {"type": "GeometryCollection", "geometries": [_, *_] as parts}:
            for part in parts:
                yield from _shapes(part, place, projection)
        case {"type": str(kind), "coordinates": [_, *_] as coordinates} if kind in KINDS:
            yield kind, coordinates, projection
        case _:
            raise InputError(f"{place}: it has no geometry. Give it a place, or remove it.")


def _projection(member: object, place: str, outer: Projection | None) -> Projection | None:
    """Before 2016 the format let a file name another system, and GIS programs still do."""
    match member:
        case {"crs": {"properties": {"name": str(name)}}}:
            pass
        case {"crs": {"properties": {"code": code}}}:
            name = f"EPSG:{code}"
        case {"crs": crs} if crs is not None:
            name = str(crs)
        case _:
            return outer
    return None if WGS_84.search(name[-60:]) else named(name, place)
