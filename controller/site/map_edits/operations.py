"""What an edit from the map does to the file of edits."""

import dataclasses
import itertools
from typing import Annotated, Any, Literal, NamedTuple

import shapely
from pydantic import AfterValidator, Field, TypeAdapter, ValidationError
from pydantic.dataclasses import dataclass

from controller.errors import InputError
from controller.site.map_edits.file import (
    TITLES,
    Edits,
    ListedZone,
    Record,
    Step,
    ZoneKind,
    edits_bytes,
    title_of,
)
from controller.site.maps.placing import SMALLEST_M
from controller.site.model import Site
from controller.site.schema import Corner
from controller.site.settings.values import Name, Text
from controller.site.wording import complaint, shown
from planner.geometry import Area, Point
from planner.problem import CHECKED, Coordinate, Positive

MOST_CORNERS = 200
OUTSIDE_M = 1000.0  # beyond the bounds; anything farther is a slip
LONGEST_NAME = 100
METRE_DIGITS, DEGREE_DIGITS = 4, 9  # both to about 0.1 mm


def _printable(name: str) -> str:
    if not name.isprintable():
        raise ValueError("it cannot hold control characters")
    return name.strip()


def _bare(node_id: str) -> str:
    if node_id != node_id.strip():
        raise ValueError("it cannot begin or end with a space")
    return node_id


Label = Annotated[str, Field(strict=True, max_length=LONGEST_NAME), AfterValidator(_printable)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class AddZone:
    op: Literal["add_zone"]
    kind: ZoneKind
    points: list[Corner]
    name: Label | None = None


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class MoveZone:
    op: Literal["move_zone"]
    id: Text
    points: list[Corner]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Remove:
    op: Literal["remove_zone", "remove_node"]
    id: Text


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class PlaceNode:
    op: Literal["place_node"]
    id: Annotated[Name, AfterValidator(_bare)]
    x: Coordinate
    y: Coordinate
    capacity_j: Positive | None = None


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Undo:
    op: Literal["undo"]


Operation = AddZone | MoveZone | Remove | PlaceNode | Undo
_OPERATION = TypeAdapter[Operation](Annotated[Operation, Field(discriminator="op")])


class Draft(NamedTuple):
    """The file as an edit would leave it."""

    data: bytes
    summary: str
    warnings: tuple[str, ...] = ()


class _Swap(NamedTuple):
    summary: str
    old: Record | None
    new: Record | None


def drafted(site: Site, edit: object) -> Draft:
    """Raises InputError. Only loading the site with the draft tells whether that is valid."""
    stored, valid = site.map_edits.stored, site.map_edits.valid
    match operation := _checked(edit):
        case Undo():
            return _undone(stored)
        case AddZone():
            swap = _add_zone(site, operation)
        case MoveZone():
            swap = _move_zone(site, operation)
        case PlaceNode():
            swap = _place_node(site, operation)
        case Remove(op="remove_zone"):
            swap = _remove_zone(site, operation.id)
        case Remove():
            swap = _remove_node(site, operation.id)
    swapped = [swap.new if it == swap.old else it for it in valid] + [swap.new] * (not swap.old)
    records = tuple(it for it in swapped if it)
    step = Step(swap.summary, _but(records, stored.records), _but(stored.records, records))
    if not (step.added or step.dropped):
        raise InputError("This edit changes nothing.")
    data = edits_bytes(Edits(records, (*stored.undo, step)))
    return Draft(data, swap.summary, tuple(_lifts(swap)))


def _but(records: tuple[Record, ...], others: tuple[Record, ...]) -> tuple[Record, ...]:
    untouched = set(map(id, others))  # nearly all, and to compare each with each is slow
    return tuple(it for it in records if id(it) not in untouched and it not in others)


def _checked(edit: object) -> Operation:
    try:
        return _OPERATION.validate_python(edit)
    except ValidationError as failure:
        error = failure.errors()[0]
    match error["loc"][1:], error["type"]:
        case (), _:
            ops = "add_zone, move_zone, remove_zone, place_node, remove_node or undo"
            raise InputError(f"An edit needs an op: {ops}.")
        case (key, *_), "unexpected_keyword_argument":
            raise InputError(f"The edit has an unknown key, {shown(key)}.")
        case (key,), "missing":
            raise InputError(f"The edit has no {key}.")
        case ("points", *_), _:
            raise InputError("Each corner must be two finite numbers, in metres.")
    raise InputError(complaint(f"The edit's {error['loc'][1]}", error))


def _lifts(swap: _Swap) -> list[str]:
    new = swap.new
    if swap.old or not new or new.kind == "node" or not (new.removed or new.replaces):
        return []
    return [f"This lifts {new.title}, which is from your own files. Those stay as they are."]


def _undone(stored: Edits) -> Draft:
    if not (step := stored.last_step):
        why = ": another program has changed the last edit" * bool(stored.undo)
        raise InputError(f"There is nothing to undo{why}.")
    kept = [it for it in stored.records if it not in step.added]
    records = (*kept, *(it for it in step.dropped if it not in kept))
    return Draft(edits_bytes(Edits(records, stored.undo[:-1])), f"Undo: {step.summary}")


def _add_zone(site: Site, edit: AddZone) -> _Swap:
    taken = {it.name for it in site.map_edits.zones}
    names = (name for number in itertools.count(1) if (name := f"drawn {number}") not in taken)
    record = Record(
        kind=edit.kind,
        name=edit.name or next(names),
        coordinates=_rings(site, _outline(site, edit.points)),
        local=not site.map_edits.on_earth,
    )
    return _Swap(f"Add {record.title}", None, record)


def _move_zone(site: Site, edit: MoveZone) -> _Swap:
    zone = _zone(site, edit.id)
    old = zone.record or _override(site, zone, replaces=_rings(site, zone.corners))
    local = old.local if old.replaces else not site.map_edits.on_earth  # the two share a system
    rings = _rings(site, _outline(site, edit.points), local)
    new = dataclasses.replace(old, coordinates=rings, local=local)
    return _Swap(f"Move {new.title}", zone.record, new)


def _remove_zone(site: Site, zone_id: str) -> _Swap:
    zone = _zone(site, zone_id)
    new = None
    if not (old := zone.record):
        new = _override(site, zone, removed=True)
    elif old.replaces:
        new = dataclasses.replace(old, coordinates=old.replaces, replaces=None, removed=True)
    return _Swap(f"Remove {title_of(zone.kind, zone.name)}", old, new)


def _zone(site: Site, zone_id: str) -> ListedZone:
    if not (zone := next((it for it in site.map_edits.zones if it.id == zone_id), None)):
        raise InputError("The site no longer has that zone. Choose it again.")
    if not zone.editable:
        raise InputError(f"That {TITLES[zone.kind]} has a hole in it, so change it in its file.")
    return zone


def _override(site: Site, zone: ListedZone, **how: Any) -> Record:
    return Record(
        kind=zone.kind,
        name=zone.name[:LONGEST_NAME],
        coordinates=_rings(site, zone.corners),
        local=not site.map_edits.on_earth,
        **how,
    )


def _place_node(site: Site, edit: PlaceNode) -> _Swap:
    _require_near(site, [(edit.x, edit.y)])
    node_id = site.node_id(edit.id)
    old, listed = _node(site, node_id), site.map_edits.table_places.get(node_id)
    capacity_j = edit.capacity_j or (old.capacity_j if old else None)
    if not (capacity_j or listed or site.node_defaults.capacity_j):
        raise InputError(f"Give the capacity of node {node_id}: the site has no default for it.")
    local = not site.map_edits.on_earth
    new = Record(
        kind="node",
        name=node_id,
        coordinates=_position(site, (edit.x, edit.y), local),
        local=local,
        replaces=listed and _position(site, listed, local),
        capacity_j=capacity_j,
        others=old.others if old else {},
    )
    verb = "Move" if old or listed else "Place"
    where = f"{'to' if verb == 'Move' else 'at'} x {edit.x:.2f}, y {edit.y:.2f}"
    return _Swap(f"{verb} {new.title} {where}", old, new)


def _remove_node(site: Site, given: str) -> _Swap:
    if not (old := _node(site, site.node_id(given))):
        raise InputError(
            f"Node {shown(given)} was not placed on the map. Only its table can remove a node."
        )
    back = f"Put {old.title} back where its table has it"
    return _Swap(back if old.replaces else f"Remove {old.title}", old, None)


def _node(site: Site, node_id: str) -> Record | None:
    nodes = (it for it in site.map_edits.valid if (it.kind, it.name) == ("node", node_id))
    return next(nodes, None)


def _outline(site: Site, points: list[Point]) -> tuple[Point, ...]:
    """A corner that is tapped twice counts once."""
    corners = tuple(it for i, it in enumerate(points) if it != points[i - 1])
    if not 3 <= len(corners) <= MOST_CORNERS:
        raise InputError(f"A zone needs 3 to {MOST_CORNERS} corners, and this has {len(corners)}.")
    _require_near(site, points)
    polygon = shapely.Polygon(corners)
    if polygon.convex_hull.area < SMALLEST_M**2:
        raise InputError("The zone encloses next to nothing. Give even a wall some width.")
    if not polygon.is_valid:
        raise InputError("The zone's edges cross or touch. Give its corners in order around it.")
    return corners


def _require_near(site: Site, points: list[Point]) -> None:
    around = Area(*site.bounds).inset(-OUTSIDE_M)
    if far := next((it for it in points if not around.holds(it)), None):
        raise InputError(f"x {far[0]:g}, y {far[1]:g} is over {OUTSIDE_M:g} m outside the site.")


def _rings(site: Site, corners: tuple[Point, ...], local: bool | None = None) -> list[Any]:
    """Closed and anticlockwise, as RFC 7946 wants."""
    local = not site.map_edits.on_earth if local is None else local
    ordered = corners if shapely.LinearRing(corners).is_ccw else (corners[0], *corners[:0:-1])
    ring = [_position(site, it, local) for it in ordered]
    return [[*ring, ring[0]]]


def _position(site: Site, xy: Point, local: bool) -> list[float]:
    if local or not site.origin:
        return [round(float(it), METRE_DIGITS) for it in xy]
    # There and back is 1 cm out at 10 km from the base, so aim off by as much.
    x, y = site.origin.to_xy(*site.origin.to_lat_lon(*xy))
    lat, lon = site.origin.to_lat_lon(2 * xy[0] - x, 2 * xy[1] - y)
    return [round(lon, DEGREE_DIGITS), round(lat, DEGREE_DIGITS)]
