"""The features that a site wants from a map file, in any of its formats."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

from controller.errors import InputError
from controller.site.maps.feature import Feature, Kinds
from controller.site.maps.geojson import GEOJSON_LIMIT_MB, read_geojson
from controller.site.maps.gis_formats import FORMATS
from controller.site.maps.gis_layers import Layer, read_layers
from controller.site.maps.projection import LOCAL, projection_of
from controller.site.mends import TwoMendsError
from controller.site.schema import FileOptions
from controller.site.tables.coordinates import WIDEST_DEG, could_be_degrees
from controller.site.text import read_text
from controller.site.wording import printable, shown

MOST_LISTED = 12


def is_gis_file(path: Path) -> bool:
    """Whether it needs the gis extra."""
    return path.suffix.lower() in FORMATS


def read_features(
    path: Path,
    what: str,
    wanted: Sequence[Kinds],
    options: FileOptions,
    sites: str | None,
    code_page: str | None = None,
) -> list[Feature]:
    """All of the layer that is named, or else of the one that has the earliest kinds in `wanted`.

    `what` names the file in messages, and `sites` is the site's crs.
    """
    if not is_gis_file(path):
        if options.layer:
            raise InputError(f"{path}: GeoJSON has no layers. In the site file, remove layer.")
        return geojson_features(read_text(path, what, GEOJSON_LIMIT_MB), path, options)
    with read_layers(path, what, code_page) as layers:
        chosen = (
            _named(layers, options.layer, path) if options.layer else _only(layers, wanted, path)
        )
        features = [feature for layer in chosen for feature in layer.features()]
    assumed = options.crs or sites
    if not assumed and not all(feature.crs for feature in features):
        raise TwoMendsError(
            f"{path}: it names no coordinate system. Save it with one, which for a shapefile is "
            "its .prj file.",
            'Or name the system beside the file in the site file, as crs = "EPSG:32611", or '
            '"local" for the site\'s own metres.',
            "Or name the system as --crs EPSG:32611, or as --crs local if all the files are in "
            "the site's own metres.",
        )
    return [feature._replace(crs=feature.crs or assumed) for feature in features]


def geojson_features(text: str, path: Path, options: FileOptions) -> list[Feature]:
    """Numbers that can be degrees are degrees, so a projection is left to `lat_lon` to assume."""
    crs = options.crs
    if crs and crs != LOCAL and not projection_of(crs).in_degrees:
        crs = None
    return [feature._replace(crs=feature.crs or crs) for feature in read_geojson(text, path)]


def in_own_metres(features: Sequence[Feature]) -> list[Feature] | None:
    """GeoJSON as a site's own metres. None if it names a system, or if it could be degrees."""
    points = [point for feature in features for point in feature.points]
    if not points or any(feature.crs for feature in features):
        return None
    huddled = all(
        abs(x) <= 180 and abs(y) <= 90 and math.dist((x, y), points[0]) < WIDEST_DEG
        for x, y in points
    )
    if huddled or could_be_degrees(points):
        return None
    return [feature._replace(crs=LOCAL) for feature in features]


def _named(layers: Sequence[Layer], name: str, path: Path) -> list[Layer]:
    """A KML folder comes with the folders in it."""
    for fold in (str, str.casefold):
        if found := [layer for layer in layers if fold(name) in map(fold, layer.names)]:
            return found
    raise InputError(f"{path}: it has no layer {shown(name)}. There are {_listed(layers)}.")


def _only(layers: Sequence[Layer], wanted: Sequence[Kinds], path: Path) -> list[Layer]:
    for kinds in wanted:
        found = [layer for layer in layers if layer.has(kinds)]
        # Tracks and routes are the format's division, and not the user's.
        if len({layer.names[-1] for layer in found}) > 1 and path.suffix.lower() != ".gpx":
            around = [n for n in found[0].names if all(n in layer.names for layer in found)]
            every = f" For all of them, name {shown(around[-1])}." if around else ""
            option = shlex.quote(printable(f"{path}:{found[0].names[-1]}"))
            raise TwoMendsError(
                f"{path}: several layers have a {kinds[0]}: {_listed(found)}.",
                f"Name one beside the file in the site file, as layer = {_listed(found[:1])}."
                + every,
                f"Name one after the file, as {option}.{every}",
            )
        if found:
            return found
    raise InputError(f"{path}: there is no {wanted[0][0]} in it. Check that it is the right file.")


def _listed(layers: Sequence[Layer]) -> str:
    names = list(dict.fromkeys(layer.names[-1] for layer in layers))
    more = ", ..." * (len(names) > MOST_LISTED)
    return ", ".join(map(shown, names[:MOST_LISTED])) + more or "none"
