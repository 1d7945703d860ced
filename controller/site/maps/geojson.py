"""The features of a GeoJSON file (RFC 7946), whose positions have the longitude first."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.site.maps.feature import AREAS, EXPORT, LINES, POINTS, Feature
from controller.site.maps.projection import WGS_84, named
from controller.site.wording import shown

GEOJSON_LIMIT_MB = 8
NAMES_OF_WGS_84 = re.compile(r"(CRS:?84h?|EPSG\W[\d.:/]*?\b(4326|4979))$", re.IGNORECASE)
KINDS = (*POINTS, *AREAS, *LINES)


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text))


def read_geojson(text: str, path: Path) -> list[Feature]:
    return features_of(parse_json(text, path), path)


def parse_json(text: str, path: Path) -> object:
    with _as_input_error(path):
        return json.loads(text, object_pairs_hook=_object)


def features_of(document: object, path: Path) -> list[Feature]:
    with _as_input_error(path):
        return list(_features(document, path))


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
        return
    except InputError:
        raise
    except json.JSONDecodeError as error:
        fault = f", line {error.lineno}, column {error.colno}: this is not JSON. {EXPORT}"
    except KeyError as error:
        fault = f": an object has the key {shown(error.args[0])} twice. Keep one."
    except (RecursionError, ValueError):
        fault = f": a value is too long or too deeply nested. {EXPORT}"
    raise InputError(f"{path}{fault}")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise KeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members


def _features(document: object, path: Path) -> Iterator[Feature]:
    files = _crs(document, str(path), None)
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
        for shape in shapes(feature.get("geometry"), place, _crs(feature, place, files)):
            yield Feature(number, place, feature.get("id"), feature.get("properties") or {}, *shape)


def shapes(
    geometry: object, place: str, outer: str | None
) -> Iterator[tuple[str, Any, str | None]]:
    """The kind, coordinates and crs of each."""
    crs = _crs(geometry, place, outer)
    match geometry:
        case {"type": "GeometryCollection", "geometries": [_, *_] as parts}:
            for part in parts:
                yield from shapes(part, place, crs)
        case {"type": str(kind), "coordinates": [_, *_] as coordinates} if kind in KINDS:
            yield kind, coordinates, crs
        case _:
            raise InputError(f"{place}: it has no geometry. Give it a place, or remove it.")


def _crs(member: object, place: str, outer: str | None) -> str | None:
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
    if NAMES_OF_WGS_84.search(name[-60:]):
        return WGS_84
    named(name, place)
    return name
