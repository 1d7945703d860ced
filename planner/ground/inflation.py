"""The obstacles, inflated by the margins into polygons that the rover's centre stays out of.

Obstacles are inflated twice. Points keep two epsilons from the limits, and legs one. So rounding
never bars a leg from corner to corner, or along an edge.
"""

import cmath
import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import shapely

from planner.geometry import Complexes, Floats, as_complex, as_xy
from planner.ground.barrier import Shapes, rings_of
from planner.ground.limits import KEPT, Limits, Polygons, enclosed_by, inside_of, union_of

EPSILON_M = 1e-5  # far above rounding at any coordinate, and far below what a rover can tell
OVERSHOOT_M = 0.03  # of a polygon's corners beyond its arc, unless that takes too many sides
FEWEST_SIDES, MOST_SIDES = 4, 32
STRIDE_M = 4096  # a shift by a multiple of this rounds nothing, and leaves a small site in place


def zone_rings(limits: Limits, base: complex) -> list[shapely.Geometry]:
    """What a leg must not touch, but for the polygons around nodes."""
    zones = inflated_zones(limits, base, 1)
    if limits.keep_in:
        outside = _outside(limits.keep_in, limits.margin_m, base, EPSILON_M)
        zones = list(_merged([*zones, *outside], base))
    return rings_of(zones)


def open_parts(
    limits: Limits, frame: shapely.Geometry, obstacles: list[shapely.Geometry], base: complex
) -> Shapes:
    """The polygons in which the rover may drive any way."""
    if not limits.keep_in:
        return np.empty(0, object) if limits.lanes else _without(frame, obstacles, base)
    frame = shapely.intersection(frame, shapely.envelope(limits.enclosed))
    outside = _outside(limits.keep_in, limits.margin_m, base, 2 * EPSILON_M)
    parts = _without(frame, [*obstacles, *outside], base)
    return parts[shapely.area(parts) > 0]


def inflated_zones(limits: Limits, base: complex, epsilons: int) -> list[shapely.Geometry]:
    """The zones, the steep cells and NODATA, merged into polygons."""
    cells = limits.nodata.tobytes(), limits.steep.tobytes()  # as the cache needs them
    spare_m = epsilons * EPSILON_M
    return list(_zones(limits.zones, cells, limits.margin_m, limits.brink_m, base, spare_m))


@lru_cache(KEPT)
def _zones(
    zones: Polygons,
    cells: tuple[bytes, bytes],
    margin_m: float,
    brink_m: float,
    base: complex,
    spare_m: float,
) -> Shapes:
    nodata, steep = (np.frombuffer(boxes).reshape(-1, 4) for boxes in cells)
    step_rad = math.tau / _sides(margin_m)
    pieces = [*map(inside_of, zones), *shapely.box(*(nodata + np.repeat([-spare_m, spare_m], 2)).T)]
    for zone in zones:
        pieces += _edge_buffers(as_complex(zone), margin_m + spare_m, step_rad, base)
    pieces += _inflated_boxes(steep, brink_m + spare_m, _sides(brink_m))
    return shapely.simplify(_merged(pieces, base), EPSILON_M / 20)


@lru_cache(KEPT)
def _outside(keep_in: Polygons, margin_m: float, base: complex, spare_m: float) -> Shapes:
    """What lies around the keep-in areas, and the margin inside their edges."""
    enclosed, radius_m = enclosed_by(keep_in), margin_m + spare_m
    around = enclosed.envelope.buffer(2 * radius_m + 1, join_style="mitre")
    pieces: list[shapely.Geometry] = [around.difference(enclosed)]
    for ring in rings_of(list(shapely.get_parts(enclosed))):
        corners = as_complex(shapely.get_coordinates(ring)[:-1])
        pieces += _edge_buffers(corners, radius_m, math.tau / _sides(margin_m), base)
    return shapely.simplify(_merged(pieces, base), EPSILON_M / 20)


def _inflated_boxes(boxes: Floats, radius_m: float, sides: int) -> list[shapely.Geometry]:
    """With a quarter of a polygon at every corner, so that the sides move by just the radius."""
    quarter = math.ceil(sides / 4)
    turns = (np.arange(4 * quarter) + 0.5) * math.tau / (4 * quarter)
    fan = radius_m / math.cos(turns[0]) * np.exp(1j * turns)
    corners = (boxes[:, [2, 0, 0, 2]] + 1j * boxes[:, [3, 3, 1, 1]]).repeat(quarter, axis=1)
    return list(np.asarray(shapely.polygons(as_xy(corners + fan))))


def inflated_nodes(limits: Limits, base: complex, epsilons: int) -> list[shapely.Geometry]:
    """A polygon around each node. A side faces the base, which may stand right on the circle."""
    if not limits.berth_m:
        return []
    centres, sides = np.unique(as_complex(limits.node_xy))[:, None], _sides(limits.berth_m)
    radius_m = (limits.berth_m + epsilons * EPSILON_M) / math.cos(math.pi / sides)
    turns = np.angle(base - centres) + (np.arange(sides) + 0.5) * math.tau / sides
    return list(np.asarray(shapely.polygons(as_xy(centres + radius_m * np.exp(1j * turns)))))


def _sides(radius_m: float) -> int:
    needed = math.pi / math.acos(radius_m / (radius_m + OVERSHOOT_M) - 1e-15)
    return min(max(math.ceil(needed), FEWEST_SIDES), MOST_SIDES)


def _edge_buffers(
    ring: Complexes, radius_m: float, step_rad: float, base: complex
) -> list[shapely.Geometry]:
    """A convex piece around each edge. GEOS's own buffer would put its corners on the arcs."""
    ring = (
        ring[ring != np.roll(ring, 1)]
        if (ring != ring[0]).any()
        else ring[:2] + np.array([0, EPSILON_M])
    )
    onward = np.exp(1j * np.angle(np.roll(ring, -1) - ring))
    caps = [
        at + radius_m * np.array(_cap(before, after, step_rad, (base - at) / radius_m))
        for at, before, after in zip(ring, np.roll(onward, 1), onward, strict=True)
    ]
    ends = zip(caps, caps[1:] + caps[:1], strict=True)
    return [shapely.LineString(as_xy(np.concatenate(both))).convex_hull for both in ends]


def _cap(before: complex, after: complex, step_rad: float, base: complex) -> list[complex]:
    """Points around a corner at 0, for a margin of 1."""
    turn = cmath.phase(after / before)
    outward = before * (-1j if turn > 0 else 1j)
    steps = max(1, math.ceil(abs(turn) / step_rad - 1e-6))
    touches = [turn * k / steps for k in range(steps + 1)]
    to_base = cmath.phase(base / outward)
    if abs(base) < 1.01 / math.cos(step_rad / 2) and 0 < to_base * turn < turn * turn:
        touches = sorted([*touches, to_base])  # or the polygon might cover the base
    fan = [
        outward * cmath.rect(1 / math.cos((high - low) / 2), (high + low) / 2)
        for low, high in itertools.pairwise(touches)
    ]
    # The last two make the pieces of neighbouring edges overlap, so that no crack is left.
    return [*fan, 1j * before, -1j * before, 1j * after, -1j * after, -before / 2, after / 2]


def _merged(pieces: Sequence[shapely.Geometry], near: complex) -> Shapes:
    """The polygons of their union."""
    return _shifted(shapely.get_parts(union_of(_shifted(pieces, near, -1))), near, 1)


def _without(whole: shapely.Geometry, pieces: Sequence[shapely.Geometry], near: complex) -> Shapes:
    """The polygons that are left."""
    left = shapely.difference(_shifted([whole], near, -1), union_of(_shifted(pieces, near, -1)))
    return _shifted(shapely.get_parts(left), near, 1)


def _shifted(shapes: Sequence[shapely.Geometry] | Shapes, near: complex, sign: int) -> Shapes:
    """To near the origin, or back: GEOS snaps points together by more, the larger they are."""
    shift_m = sign * STRIDE_M * np.round(np.array([near.real, near.imag]) / STRIDE_M)
    return shapely.transform(np.array(shapes, object), lambda xy: xy + shift_m)
