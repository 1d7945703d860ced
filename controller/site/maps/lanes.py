"""Lanes, from the site file or from a map file, as lines in metres."""

import re
from collections.abc import Iterator

import shapely

from controller.errors import InputError
from controller.site.maps.feature import LINES, Feature
from controller.site.maps.outlines import FEW_CORNERS, FINEST_M
from controller.site.maps.placing import Entry, Placing, T, require_some_size
from controller.site.model import Polygon
from controller.site.schema import LaneTable
from controller.site.wording import shown
from planner import Lane

ONE_WAY = re.compile(r"one[_ -]?way", re.IGNORECASE)
# As OpenStreetMap has them. -1 is from the last point to the first.
DIRECTIONS = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1}
DIRECTIONS |= dict.fromkeys(("no", "false", "0", ""), 0)


def read_lanes(placing: Placing) -> list[tuple[str, Lane]]:
    """Each with its place, for messages."""
    lanes = []
    for entry in placing.entries("lane", placing.site_file.lane):
        if entry.table.line:
            line = entry.inline(entry.table.line)
            require_some_size(shapely.LineString(line), "line", entry.place)
            lanes.append((entry.place, Lane(line=line, one_way=entry.table.one_way)))
        else:
            lanes += _from_file(entry)
    return lanes


def _from_file(entry: Entry[LaneTable]) -> Iterator[tuple[str, Lane]]:
    """Points and polygons are passed over, so the nodes and the zones may share the file."""
    features = [each for each in entry.features("the file of lanes", LINES) if each.kind in LINES]
    if not features:
        raise InputError(f"{entry.path}: there is no LineString in it. Draw each lane as one.")
    for feature in features:
        direction = _direction(feature)
        for line in lines_of(feature, entry):
            if len(set(line)) < 2:
                raise InputError(f"{feature.place}: the line has no length. Redraw or remove it.")
            if len(line) > FEW_CORNERS:
                line = tuple((x, y) for x, y in shapely.LineString(line).simplify(FINEST_M).coords)
            one_way = entry.table.one_way or bool(direction)
            yield feature.place, Lane(line=line[:: direction or 1], one_way=one_way)


def lines_of(feature: Feature, entry: Entry[T]) -> list[Polygon]:
    if not all(isinstance(line, list) and len(line) >= 2 for line in feature.parts):
        raise InputError(f"{feature.place}: a line must have two or more positions. Redraw it.")
    return [entry.placed(line, feature) for line in feature.parts]


def _direction(feature: Feature) -> int:
    for key, value in feature.properties.items():
        if ONE_WAY.fullmatch(key.strip()) and value is not None:
            word = str(value).strip().casefold().removesuffix(".0")
            if word not in DIRECTIONS:
                raise InputError(
                    f"{feature.place}: {key} is {shown(str(value))}, but must be yes, no, or -1 "
                    "for against the line's direction."
                )
            if DIRECTIONS[word]:
                return DIRECTIONS[word]
    return 0
