"""Keep-out zones, keep-in areas and no-beam zones, as polygons in metres."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import shapely

from controller.errors import InputError
from controller.site.map_edits.file import ZoneKind
from controller.site.maps.feature import AREAS, LINES, Feature
from controller.site.maps.lanes import lines_of
from controller.site.maps.outlines import (
    WIDEST_GAP_M,
    Way,
    enclosed,
    joined,
    polygons_of,
    simplified,
    without_holes,
)
from controller.site.maps.placing import Entry, Placing, require_some_size
from controller.site.model import Polygon
from controller.site.schema import ZoneTable
from controller.site.text import as_western, beside
from controller.site.wording import printable
from planner import Lane
from planner.geometry import Point

Z = TypeVar("Z", bound=ZoneTable)
WHAT = "the file of zones"
FRAME_M = 1.0  # of ground that is not free, around all that could be driven


class Shape(NamedTuple):
    """A zone as it was given, before it is simplified, joined or cut up."""

    kind: ZoneKind
    name: str  # in messages
    label: str  # on the map
    polygon: shapely.Polygon
    inline: Polygon = ()  # as the site file has it, which is used as it is
    on_map: bool = False  # it was drawn there

    @property
    def corners(self) -> Polygon:
        return self.inline or tuple((x, y) for x, y in self.polygon.exterior.coords[:-1])


class Zone(NamedTuple):
    name: str  # in messages
    corners: Polygon
    blocks_beam: bool = False
    on_map: bool = False


class Zones(NamedTuple):
    keep_out: list[Zone]
    keep_in: list[Polygon]
    no_beam: list[Polygon]


def read_shapes(placing: Placing) -> list[Shape]:
    """Those of the site file, and of the files that it names."""
    file, shapes = placing.site_file, list[Shape]()
    for barrier in placing.entries("keep_out", file.keep_out):
        shapes += _given(barrier, "wall" if barrier.table.blocks_beam else "keep_out")
    for entry in placing.entries("no_beam", file.no_beam):
        shapes += _given(entry, "no_beam")
    for entry in placing.entries("keep_in", file.keep_in):
        shapes += _given(entry, "keep_in")
    return shapes


def drawn_zones(shapes: Sequence[Shape], base: Point) -> Zones:
    """Without those of an occupancy map."""
    keep_out = [
        Zone(it.name, corners, it.kind == "wall", it.on_map)
        for it in shapes
        if it.kind in ("keep_out", "wall")
        for corners in _barred(it, None if it.kind == "wall" else base)
    ]
    no_beam = [corners for it in shapes if it.kind == "no_beam" for corners in _barred(it)]
    return Zones(keep_out, _keep_in([it for it in shapes if it.kind == "keep_in"]), no_beam)


def read_zones(
    placing: Placing, shapes: Sequence[Shape], base: Point, lanes: Sequence[Lane]
) -> Zones:
    file = placing.site_file
    keep_out, keep_in, no_beam = drawn_zones(shapes, base)
    if table := file.occupancy_map:
        if file.base.lat is not None or (placing.origin and placing.origin.projection):
            raise InputError(
                f"{placing.path}: [occupancy_map] is in metres of its own, so it does not go with "
                "a crs or a base in lat and lon.\nGive the base and the nodes in the map's x and y."
            )
        from controller.site.maps.occupancy import read_occupancy  # few sites need its libraries

        free, walls = read_occupancy(path := beside(placing.path, table.file), base)
        keep_out += [Zone(f"a wall of {path.name}", wall, table.blocks_beam) for wall in walls]
        if not (within := _within_both(keep_in, free) if keep_in else list(free)):
            raise InputError(
                f"{placing.path}: [[keep_in]] holds none of the free ground of {path.name}. "
                "Give its corners in the map's metres."
            )
        if lanes:  # a keep-in area would add to them, and the map may only take ground away
            name = f"ground that {path.name} does not show as free"
            drivable = [*keep_in, *(lane.line for lane in lanes)]
            keep_out += [Zone(name, corners) for corners in _all_but(free, drivable)]
        else:
            keep_in = within
    return Zones(keep_out, keep_in, no_beam)


def _given(entry: Entry[Z], kind: ZoneKind) -> Iterator[Shape]:
    if entry.table.polygon:
        corners = _inline(entry, entry.table.polygon)
        label = f"number {entry.name.split()[-1]} of {entry.site_path.name}"
        yield Shape(kind, entry.name, label, shapely.Polygon(corners), corners)
        return
    for feature, polygon in _shapes(entry, "shrink" if kind == "keep_in" else "grow"):
        name = f"feature {feature.number} of {entry.path.name}"
        given = feature.properties.get("name") or feature.properties.get("Name")
        label = printable(as_western(given)) if isinstance(given, str) else name
        yield Shape(kind, name, label, polygon)


def _barred(given: Shape, base: Point | None = None) -> Iterator[Polygon]:
    """With a `base`, holes that do not hold it are filled: the rover cannot get into them."""
    if given.inline:
        yield given.inline
        return
    for shape in simplified(given.polygon, "grow"):
        holes = [
            ring
            for ring in shape.interiors
            if base is None or shapely.Polygon(ring).covers(shapely.Point(base))
        ]
        yield from without_holes(shapely.Polygon(shape.exterior, holes))


def _keep_in(given: Sequence[Shape]) -> list[Polygon]:
    drawn = [it.inline for it in given if it.inline]
    read = [it.polygon for it in given if not it.inline]
    if not read:
        return drawn
    # They are joined first, since shrinking would part areas that share an edge.
    areas = joined([*map(shapely.Polygon, drawn), *read])
    shapes = [shape for area in areas for shape in simplified(area, "shrink")]
    return [corners for shape in shapes for corners in without_holes(shape)]


def _within_both(first: Sequence[Polygon], second: Sequence[Polygon]) -> list[Polygon]:
    one, other = (shapely.union_all(list(map(shapely.Polygon, each))) for each in (first, second))
    shared = polygons_of(shapely.intersection(one, other))
    return [corners for shape in shared for corners in without_holes(shape)]


def _all_but(free: Sequence[Polygon], others: Sequence[Polygon]) -> list[Polygon]:
    """What is not `free`, in a box that also takes in the `others`."""
    points = shapely.MultiPoint([point for shape in (*free, *others) for point in shape])
    frame = points.envelope.buffer(FRAME_M, join_style="mitre")
    rest = frame.difference(shapely.union_all(list(map(shapely.Polygon, free))))
    return [corners for shape in polygons_of(rest) for corners in without_holes(shape)]


def _shapes(entry: Entry[Z], way: Way) -> Iterator[tuple[Feature, shapely.Polygon]]:
    """Points are passed over, so the nodes may share the file."""
    # GPX has no polygons. Elsewhere, a line among obstacles may be a fence with ground inside it.
    takes_walks = way == "shrink" or entry.path.suffix.lower() == ".gpx"
    features = entry.features(WHAT, AREAS, *[LINES] * takes_walks)
    areas, lines = ([each for each in features if each.kind in kinds] for kinds in (AREAS, LINES))
    lanes = [(lane.file, lane.layer) for lane in entry.site_file.lane]
    if lines and not takes_walks and (entry.table.file, entry.table.layer) not in lanes:
        raise InputError(
            f"{lines[0].place}: a {lines[0].kind} encloses nothing. Draw even a fence as a Polygon."
        )
    if not (areas or (lines and takes_walks)):
        raise InputError(f"{entry.path}: there is no Polygon in it. Draw each zone as one.")
    for feature in areas:
        for rings in feature.parts:
            yield feature, polygon_of(rings, feature, entry)
    for feature in () if areas else lines:
        walked = lines_of(feature, entry)
        try:
            yield from [(feature, shape) for shape in enclosed(walked, way)]
        except ValueError as error:
            raise InputError(
                f"{feature.place}: {error}.\nEnd it within {WIDEST_GAP_M:g} m of its start, or "
                "draw the area as a Polygon."
            ) from None


def polygon_of(rings: object, feature: Feature, entry: Entry[Z]) -> shapely.Polygon:
    if not (
        isinstance(rings, list)
        and rings
        and all(isinstance(ring, list) and len(ring) >= 3 for ring in rings)
    ):
        raise InputError(
            f"{feature.place}: a polygon must be a list of rings, each of three or more "
            "positions. Redraw it."
        )
    shell, *holes = (entry.placed(ring, feature) for ring in rings)
    if not (shape := shapely.Polygon(shell, holes)).is_valid:
        raise InputError(
            f"{feature.place}: the polygon's edges cross or touch, or it encloses nothing. "
            "Redraw it."
        )
    return shape


def _inline(entry: Entry[Z], given: Polygon) -> Polygon:
    outline = shapely.Polygon(corners := entry.inline(given))
    if not outline.convex_hull.area:
        raise InputError(
            f"{entry.place}: the polygon encloses nothing. Give even a wall some width."
        )
    require_some_size(outline, "polygon", entry.place)
    # Corners out of order make a bow tie, which would leave half of a pond open.
    if not outline.is_valid:
        raise InputError(
            f"{entry.place}: the polygon's edges cross or touch. List its corners in order "
            "around it."
        )
    return corners
