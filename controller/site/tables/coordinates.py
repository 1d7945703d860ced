"""Places as people and GIS programs write them in a cell: degrees, or POINT (8.1 47.2)."""

import math
import re
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from controller.errors import InputError
from controller.site.tables.sheet import Numbers
from controller.site.wording import shown
from planner.geometry import Point

PART = r"(\d{1,3}(?:[.,]\d+)?) ?"
ANGLE = re.compile(
    rf"([-\u2212NSEW]?) ?{PART}(?:[°º] ?(?:{PART}['\u2032\u2019] ?"
    rf"(?:{PART}(?:[\"\u2033\u201d]|'') ?)?)?)?([NSEW]?)",
    re.ASCII,
)
SIDES = {"lat": ("", "N", "S", "-", "\u2212"), "lon": ("", "E", "W", "-", "\u2212")}
NARROWEST_DEG, WIDEST_DEG = 1e-5, 0.1  # a site from a metre to some 10 km across
MOST = 0.75

POINT = re.compile(
    r"(?:SRID ?= ?(?P<srid>\d{1,9}) ?; ?)?(?:MULTI)?POINT ?(?:ZM|Z|M|25D)? ?"
    r"\( ?(?P<inner>\( ?)?(?P<x>[^ ,()]+) (?P<y>[^ ,()]+)(?: [^ ,()]+){0,2} ?(?(inner)\) ?)\)",
    re.IGNORECASE,
)


def read_degrees(cell: str, name: str, numbers: Numbers, place: str) -> float:
    """Read -117.08, 117.08° W or 117°04'48"W."""
    if not (found := ANGLE.fullmatch(cell)) or not re.search("[°ºNSEW]", cell):
        return numbers.read(cell, place)
    side = found[1] + found[5]
    parts = [float(part.replace(",", ".")) for part in found.groups()[1:4] if part]
    if side not in SIDES[name] or any(p >= 60 for p in parts[1:]) or any(p % 1 for p in parts[:-1]):
        raise InputError(
            f"{place} is {shown(cell)}, but must be an angle such as -46.78 or "
            f"46°46'48\"{SIDES[name][2]}. Check which column is which."
        )
    size = sum(part / 60.0**n for n, part in enumerate(parts))
    return size if side in SIDES[name][:2] else -size


def look_like_degrees(points: Sequence[Point]) -> bool:
    """One row of 0, 0 or with a slip of the finger must not hide what the others are."""
    if not points:
        return False
    middle = [median(axis) for axis in zip(*points, strict=True)]
    near = [point for point in points if math.dist(point, middle) < WIDEST_DEG]
    return _are_huddled(points) or (len(near) >= MOST * len(points) and _are_huddled(near))


def could_be_degrees(points: Sequence[Point]) -> bool:
    """Of points with no headings: [lon, lat] within a degree, with three or more decimals."""
    return look_like_degrees(points) or (
        all(abs(x) <= 180 and abs(y) <= 90 and math.dist((x, y), points[0]) < 1 for x, y in points)
        and any(value != round(value, 2) for point in points for value in point)
    )


def _are_huddled(points: Sequence[Point]) -> bool:
    """As metres, they would all lie within a hand's width, to the millimetre, and away from 0."""
    axes = list(zip(*points, strict=True))
    smaller, larger = sorted(max(map(abs, axis)) for axis in axes)
    return (
        smaller <= 90
        and 1 < larger <= 180
        and NARROWEST_DEG <= max(max(axis) - min(axis) for axis in axes) < WIDEST_DEG
        and any(value != round(value, 2) for axis in axes for value in axis)
    )


class WktPoint(NamedTuple):
    x: float
    y: float
    crs: str | None


def read_point(cell: str, place: str) -> WktPoint:
    """Any height or measure is dropped."""
    if not (found := POINT.fullmatch(" ".join(cell.split()))):
        raise InputError(
            f"{place}: the geometry is {shown(cell) if cell else 'empty'}, but must be one "
            "point, as POINT (-117.08 46.78). Give the node a place, or remove the row."
        )
    numbers = Numbers(" ")
    x, y = (numbers.read(found[axis], f"{place}: the point's {axis}") for axis in "xy")
    return WktPoint(x, y, f"EPSG:{srid}" if (srid := int(found["srid"] or 0)) else None)
