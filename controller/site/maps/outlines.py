"""Turn the shapes that people draw or walk into the plain polygons that the planner takes."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Literal

import shapely
from shapely.ops import substring

from controller.site.model import Polygon
from planner.ground.limits import SEAM_M

Way = Literal["grow", "shrink"]  # the side that it is safe to err on

FEW_CORNERS = 100
FINEST_M = 0.01
WIDEST_GAP_M = 5.0  # a phone's fix may move this much during a walk


def polygons_of(shape: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.area]


def simplified(shape: shapely.Polygon, way: Way) -> list[shapely.Polygon]:
    """A traced outline slows the planner."""
    if shapely.get_num_coordinates(shape) <= FEW_CORNERS:
        return [shape]
    # It moves to the safe side first, by more than simplifying can move it back.
    offset_m = 1.1 * FINEST_M * (1 if way == "grow" else -1)
    simple = shape.buffer(offset_m, join_style="mitre", mitre_limit=1.5).simplify(FINEST_M)
    is_safe = simple.covers(shape) if way == "grow" else shape.covers(simple)
    return polygons_of(simple) if is_safe and simple.area else [shape]


def joined(areas: Sequence[shapely.Polygon]) -> list[shapely.Polygon]:
    """Their union, without the cracks that conversion leaves where they share an edge."""
    grown = shapely.union_all(shapely.buffer(areas, SEAM_M, join_style="mitre"))
    if shapely.get_num_geometries(grown) == len(areas):
        return list(areas)
    return polygons_of(grown.buffer(-SEAM_M, join_style="mitre"))


def without_holes(shape: shapely.Polygon) -> Iterator[Polygon]:
    """Pieces whose union is the shape. They overlap, to leave no seam to drive or beam along."""
    if not shape.interiors:
        yield tuple((x, y) for x, y in shape.exterior.coords[:-1])
        return
    spans = sorted((ring.bounds[::2] for ring in shape.interiors), key=sum)
    left, right = spans[len(spans) // 2]
    cut, lap_m = (left + right) / 2, min(FINEST_M, (right - left) / 4)
    west, south, east, north = shape.bounds
    sides = [
        shapely.box(west, south, cut + lap_m, north),
        shapely.box(cut - lap_m, south, east, north),
    ]
    for piece in polygons_of(shapely.GeometryCollection(list(shapely.intersection(shape, sides)))):
        yield from without_holes(piece)


def enclosed(lines: Sequence[Polygon], way: Way) -> Iterator[shapely.Polygon]:
    """What a walk went round. A pause may have split it. Raises ValueError if it is left open."""
    walk: Polygon = ()
    for line, following in itertools.zip_longest(lines, lines[1:]):
        walk += line
        if areas := _inside(walk, way):
            yield from areas
            walk = ()
        elif not following or math.dist(walk[-1], following[0]) > WIDEST_GAP_M:
            gap_m = math.dist(walk[0], walk[-1])
            raise ValueError(f"the line encloses nothing, and its ends are {gap_m:.1f} m apart")


def _inside(walk: Polygon, way: Way) -> list[shapely.Polygon]:
    if len(set(walk)) < 3:
        return []
    line = shapely.LineString(walk)
    # It is closed from where its last quarter comes nearest to its start.
    start, rest = shapely.Point(walk[0]), substring(line, 0.75, 1, normalized=True)
    paths = [line]
    if rest.distance(start) <= min(WIDEST_GAP_M, line.length / 10):
        loop = substring(line, 0, 0.75 * line.length + rest.project(start))
        paths = [shapely.LineString([*loop.coords, walk[0]]), *paths * (way == "grow")]
    # A walk crosses itself where it overshoots its start, and wherever the fix wanders.
    faces = polygons_of(shapely.polygonize(list(shapely.get_parts(shapely.union_all(paths)))))
    if sum(face.length for face in faces) < line.length / 2:
        return []
    if way == "grow":
        return polygons_of(shapely.union_all(faces))
    within = shapely.make_valid(shapely.Polygon(paths[0].coords), method="structure")
    circled = [face for face in faces if within.contains(face.point_on_surface())]
    return sorted(circled, key=shapely.area)[-1:]
