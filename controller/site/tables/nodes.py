"""A site's nodes: the rows of its table, placed on its plane and with its defaults filled in."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from controller.errors import InputError
from controller.site.maps.projection import LOCAL, Projection
from controller.site.mends import NEEDS_ORIGIN
from controller.site.model import Caution, NodeDefaults, Origin, SiteNode
from controller.site.schema import NodeValues, SiteFile
from controller.site.settings.stores import Curve, curve_of
from controller.site.tables.columns import Columns
from controller.site.tables.coordinates import look_like_degrees
from controller.site.tables.heights import unread_heights
from controller.site.tables.node_rows import DEGREES, METRES, VALUES, Axes, NodeFile, NodeRow
from controller.site.wording import checked, shown
from planner.geometry import Point

log = logging.getLogger(__name__)

TINY_RANGE_M = 0.5  # a transmitter with less may well serve nodes that are centimetres apart

_VALUES = TypeAdapter(NodeValues)


class NodeTable(NamedTuple):
    nodes: tuple[SiteNode, ...]
    in_degrees: bool  # or in a crs of its own
    cautions: list[Caution]


def read_node_table(path: Path, site_file: SiteFile, origin: Origin | None) -> NodeTable:
    axes = METRES if site_file.base.lat is None else DEGREES
    options, sites = site_file.node_table, origin.projection if origin else None
    file = NodeFile(
        path, axes, options, sites, site_is_local=site_file.crs == LOCAL, on_earth=bool(origin)
    )
    if file.projection and not origin:
        raise InputError(
            f"{path}: [node_table] has a crs, and the base has x and y.\n{NEEDS_ORIGIN}"
        )
    axes = _axes(file, axes, origin)
    if not (file.columns.has("id") or site_file.node_table.numbered):
        file.columns.refuse_doubts("id")
        raise InputError(
            f"{file.columns.place}: {file.columns.lack('id')}. Add one, with the ids that the "
            "nodes report under,\nor have the rows numbered: [node_table] numbered = true."
        )
    rows = file.rows(axes, needs_heights=site_file.transmitter.height_m is not None)
    as_metres = axes == METRES and not (file.projection or file.in_wkt or file.is_local)
    if as_metres and rows and site_file.transmitter.range_m >= TINY_RANGE_M:
        _refuse_degrees_as_metres(rows, file.columns, site_file)
    shapes = (*site_file.keep_out, *site_file.keep_in, *site_file.no_beam, *site_file.lane)
    if file.other_shapes and not any(table.file for table in shapes):
        log.warning(
            "%s: only its points are read. If its polygons are zones, name it as the file of a "
            "[[keep_out]].",
            path,
        )
    if options.crs and file.projection and file.projection.in_degrees and file.is_table:
        rows = [_on_own_datum(row) for row in rows]
    rows = _with_true_stores(rows, site_file)
    nodes = tuple(_node(row, site_file, _position(row, origin, file.projection)) for row in rows)
    in_degrees = axes == DEGREES or bool(file.projection and not sites)
    return NodeTable(nodes, in_degrees, list(unread_heights(path, file, site_file, nodes)))


def _on_own_datum(row: NodeRow) -> NodeRow:
    """Its lat and lon are the y and x of the table's crs."""
    position = row.position
    return (
        row
        if "x" in position
        else row._replace(position={"x": position["lon"], "y": position["lat"]})
    )


def _with_true_stores(rows: list[NodeRow], site_file: SiteFile) -> list[NodeRow]:
    """A column of that name may be about something else, such as a shed."""
    named, refusal = [row for row in rows if row.store], None
    for row in named:
        try:
            _curve(row.store, site_file, f"{row.place}:")
        except InputError as error:
            refusal = refusal or error
        else:
            return rows
    if refusal:
        log.warning("%s No row names a kind of store, so the column is ignored.", refusal)
    return [row._replace(store="") for row in rows]


def _axes(file: NodeFile, base_axes: Axes, origin: Origin | None) -> Axes:
    columns, ranks = file.columns, file.kinds(origin)
    usable = [
        base_axes,
        *[DEGREES] * bool(origin),
        *[METRES] * bool(file.projection or file.is_local),
    ]
    if offered := [axes for axes in usable if axes in ranks]:
        return min(offered, key=ranks.__getitem__)  # lat and lon go before Easting and Northing
    if DEGREES in ranks:
        raise InputError(
            f"{columns.place}: the nodes have lat and lon, and the base has x and y.\n"
            f"{NEEDS_ORIGIN}"
        )
    if METRES in ranks:  # not taken as metres, since GIS programs call degrees X and Y
        raise InputError(
            f"{columns.place}: the nodes have x and y, and the base has lat and lon.\n"
            "For degrees, name the columns lat and lon. For metres, give the base as x and y, "
            "and its lat and lon as origin.\nFor a map's coordinates, name their crs."
        )
    return base_axes


def _refuse_degrees_as_metres(rows: list[NodeRow], columns: Columns, site_file: SiteFile) -> None:
    if all(columns.meaning(axis).has_unit for axis in METRES):
        return
    points = [(row.position["x"], row.position["y"]) for row in rows]
    base = (site_file.base.x or 0.0, site_file.base.y or 0.0)
    if look_like_degrees(points) or look_like_degrees([base, *points]):
        raise InputError(
            f"{rows[0].place}: x {points[0][0]:.10g}, y {points[0][1]:.10g} look like degrees: as "
            "metres, most nodes are within 10 cm.\nFor degrees, name the columns lon and lat, "
            "and give the base so too. For metres, name them x_m and y_m."
        )


def _node(row: NodeRow, site_file: SiteFile, xy: Point) -> SiteNode:
    defaults, (x, y) = site_file.node_defaults, xy
    values = checked(_VALUES, asdict(defaults) | row.values, row.place)
    if values.capacity_j is None:
        raise InputError(f"{row.place}: there is no capacity_j. {how_to_supply('capacity_j')}")
    if (values.empty_v is None) != (values.full_v is None):
        lacking = "empty_v" if values.empty_v is None else "full_v"
        raise InputError(f"{row.place}: empty_v and full_v go together. {how_to_supply(lacking)}")
    if values.accept_deg < 360 and values.facing_deg is None:
        raise InputError(
            f"{row.place}: accept_deg needs a facing_deg. {how_to_supply('facing_deg')}\n"
            "For a node that receives from all sides, give accept_deg 360."
        )
    curve = _curve(row.store or defaults.store, site_file, f"{row.place}:")
    filled = {key: getattr(values, key) for key in VALUES}
    return SiteNode(id=row.id, alias=row.alias, x=x, y=y, curve=curve, **filled)


def defaults_for_unlisted(path: Path, site_file: SiteFile) -> NodeDefaults:
    values = site_file.node_defaults
    curve = _curve(values.store, site_file, f"{path}: [node_defaults]")
    defaults = NodeDefaults(capacity_j=values.capacity_j, curve=curve, height_m=values.height_m)
    if values.facing_deg is not None:  # or else accept_deg only completes the table's rows
        defaults = replace(defaults, facing_deg=values.facing_deg, accept_deg=values.accept_deg)
    # Half a voltage range may complete the table's rows, but is of no use by itself.
    if values.empty_v is None or values.full_v is None:
        return defaults
    return replace(defaults, empty_v=values.empty_v, full_v=values.full_v)


def unused_values(path: Path, site_file: SiteFile, nodes: Sequence[SiteNode]) -> Iterator[Caution]:
    """`path` is the node table."""
    heights = [site_file.node_defaults.height_m, *(node.height_m for node in nodes)]
    if site_file.transmitter.height_m is None and any(each is not None for each in heights):
        yield Caution(
            f"{path}: the nodes' heights are not used, since [transmitter] has no height_m. "
            "The beam may pass over or under them.",
            "Under [transmitter], give height_m: the height of its antenna above the ground.",
        )
    facing = [node for node in nodes if node.facing_deg is not None]
    if facing and all(node.accept_deg == 360 for node in facing):
        yield Caution(
            f"{path}: facing_deg is not used, since no node has an accept_deg under 360. "
            "The rover may charge a node from behind.",
            how_to_supply("accept_deg"),
        )


def _curve(store: str | None, site_file: SiteFile, place: str) -> Curve | None:
    try:
        return curve_of(store, site_file.curve)
    except ValueError as error:
        raise InputError(f"{place} store is {shown(store)}: {error}.") from None


def _position(row: NodeRow, origin: Origin | None, projection: Projection | None) -> Point:
    if origin is None or ("x" in row.position and not projection):
        return row.position["x"], row.position["y"]
    try:
        if projection and "x" in row.position:
            return origin.from_map(projection, row.position["x"], row.position["y"])
        return origin.to_xy(row.position["lat"], row.position["lon"])
    except ValueError as error:
        raise InputError(f"{row.place}: {error}. Check the signs, and which is which.") from None


def how_to_supply(key: str) -> str:
    return f"Give {key} in the table, or under [node_defaults] in the site file."
