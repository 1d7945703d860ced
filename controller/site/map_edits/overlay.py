"""Lays the map's edits over the zones and the nodes of the user's own files."""

import dataclasses
import hashlib
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import shapely

from controller.errors import InputError
from controller.site.map_edits.file import (
    Edits,
    ListedZone,
    MapEdits,
    Record,
    edits_name,
    parse_edits,
    read_edits,
    stray_edits,
)
from controller.site.maps.feature import Feature
from controller.site.maps.placing import Entry, Placing
from controller.site.maps.projection import LOCAL
from controller.site.maps.zones import Shape, polygon_of
from controller.site.model import Caution, NodeDefaults, SiteNode
from controller.site.schema import ZoneTable
from controller.site.source import note_file
from planner.geometry import Point
from planner.problem import MAX_NODES

log = logging.getLogger(__name__)

SAME_WITHIN_M = 0.01  # more than storing a place can shift it


class Overlay:
    """An override holds only while the user's zone or node is as it was. If not, theirs wins.

    `data` stands in for the file's bytes.
    """

    def __init__(self, placing: Placing, data: bytes | None) -> None:
        path, self._file, self._in_memory = placing.path, placing.site_file, data is not None
        table = ZoneTable(file=edits_name(path))
        self._entry = Entry("a map edit", table, path, self._file, placing.origin)
        self._path = self._entry.path
        if self._in_memory:
            note_file(self._path)
        self._data = data if self._in_memory else read_edits(self._path)
        self._stored = Edits() if self._data is None else parse_edits(self._data, self._path)
        self._valid = dict(enumerate(self._stored.records))
        self._zones: list[ListedZone] = []
        self._table_places: dict[str, Point] = {}
        self.former_places: list[Point] = []  # the default bounds still take them in
        self.cautions = list(self._fleet_cautions())
        self.cautions += [
            Caution(
                f"{stray}: these edits from the map are not loaded with {path.name}.",
                f"If they are this site's, move the file to {self._path}.",
            )
            for stray in (stray_edits(path) if self._data is None else ())
        ]

    @property
    def result(self) -> MapEdits:
        """Once `zones` and `nodes` have been called."""
        return MapEdits(
            data=self._data,
            in_memory=self._in_memory,
            on_earth=self._entry.origin is not None,
            stored=self._stored,
            valid=tuple(self._valid.values()),
            zones=tuple({it.id: it for it in self._zones}.values()),
            table_places=self._table_places,
        )

    def announce(self) -> None:
        """The site file does not name this one, so its reader would not know of it."""
        if (valid := self._valid.values()) and not self._in_memory:
            overrides = sum(bool(it.removed or it.replaces) for it in valid)
            words = "%s: edits from the map: %d, of which %d move or remove what your files give"
            log.info(words, self._path, len(valid), overrides)

    def zones(self, own: Sequence[Shape]) -> list[Shape]:
        lifted, drawn = set[int](), list[tuple[Shape, Record]]()
        for number, record in enumerate(self._stored.records):
            if record.kind == "node":
                continue
            polygon = self._polygon(record, record.coordinates)
            if record.removed or record.replaces:
                old = polygon if record.removed else self._polygon(record, record.replaces)
                found = {i for i, it in enumerate(own) if _is_same(it, record.kind, old)}
                lifted |= found
                if not found:
                    self._retire_zone(number, record, own)
            if (valid := self._valid.get(number)) and not valid.removed:
                name = f"{record.title} of {self._path.name}"
                drawn.append((Shape(record.kind, name, record.name, polygon, on_map=True), valid))
        for shape in (own[i] for i in lifted if own[i].kind != "no_beam"):
            self.former_places += shape.corners
        shapes = [*((it, None) for i, it in enumerate(own) if i not in lifted), *drawn]
        self._zones = [_listed(*it) for it in shapes]
        return [shape for shape, _ in shapes]

    def _retire_zone(self, number: int, record: Record, own: Sequence[Shape]) -> None:
        """A moved zone stays beside the user's, unless it is a boundary that would add ground."""
        widens = record.kind == "keep_in" and any(it.kind == "keep_in" for it in own)
        if record.removed or widens:
            self._retire(number, record, "Your files count, and the edit is not used")
        else:
            self._retire(number, record, "Your files count, and the moved copy stays as well")
            self._valid[number] = dataclasses.replace(record, replaces=None)

    def _retire(self, number: int, record: Record, outcome: str) -> None:
        del self._valid[number]
        done = "removed" if record.removed else "moved" if record.replaces else "placed"
        self.cautions.append(
            Caution(
                f"{self._path}: {record.title} was {done} on the map, and has since changed in "
                f"your own files. {outcome}.",
                "Check it on the map. The next edit that is saved there ends this warning.",
            )
        )

    def nodes(self, table: tuple[SiteNode, ...], defaults: NodeDefaults) -> tuple[SiteNode, ...]:
        """Those of the table keep their order, and the new ones follow."""
        nodes, aliases = {it.id: it for it in table}, {it.alias for it in table}
        self._table_places = {it.id: (it.x, it.y) for it in table}
        for number, record in enumerate(self._stored.records):
            if record.kind != "node":
                continue
            x, y = self._point(record, record.coordinates)
            row = nodes.get(record.name)
            if row and record.replaces and self._was_at(record, (row.x, row.y)):
                self.former_places.append((row.x, row.y))
                node = dataclasses.replace(row, x=x, y=y)
            elif row or record.replaces or record.name in aliases:
                self._retire(number, record, "Your table counts, and the edit is not used")
                continue
            else:
                node = self._new_node(record, x, y, defaults)
            nodes[node.id] = _with_capacity(node, record.capacity_j or node.capacity_j)
        if len(nodes) > max(MAX_NODES, len(table)):
            raise InputError(
                f"{self._path}: with its nodes the site has {len(nodes):,}, and the limit is "
                f"{MAX_NODES:,}. Remove some."
            )
        edited = tuple(nodes.values())
        return table if edited == table else edited  # a fleet's rovers share the one table

    def _was_at(self, record: Record, place: Point) -> bool:
        old = shapely.Point(self._point(record, record.replaces))
        return bool(old.distance(shapely.Point(place)) <= SAME_WITHIN_M)

    def _new_node(self, record: Record, x: float, y: float, defaults: NodeDefaults) -> SiteNode:
        """A plan and a simulation need an energy, so with no default it counts as full."""
        values = self._file.node_defaults
        if not (capacity_j := record.capacity_j or defaults.capacity_j):
            raise InputError(
                f"{self._path}: {record.title} has no capacity_j. Give it one, or give one under "
                "[node_defaults] in the site file."
            )
        return SiteNode(
            **vars(dataclasses.replace(defaults, capacity_j=capacity_j)),
            id=record.name,
            x=x,
            y=y,
            energy_j=capacity_j if values.energy_j is None else values.energy_j,
            demand_j=values.demand_j,
            drain_w=values.drain_w,
        )

    def _polygon(self, record: Record, rings: Any) -> shapely.Polygon:
        return polygon_of(rings, self._feature(record), self._entry)

    def _point(self, record: Record, position: Any) -> Point:
        return self._entry.placed([position], self._feature(record))[0]

    def _feature(self, record: Record) -> Feature:
        place, origin = f"{self._path}, {record.title}", self._entry.origin
        if record.local and origin and (origin.projection or self._file.base.lat is not None):
            raise InputError(
                f"{place}: it was drawn in the site's own metres, and the site now has a crs or a "
                "base in lat and lon.\nMove the file away, and make its edits again on the map."
            )
        return Feature(0, place, None, {}, "", None, LOCAL if record.local else None)

    def _fleet_cautions(self) -> Iterator[Caution]:
        if self._stored.records and self._file.fleet and len(self._file.fleet.rover) > 1:
            yield Caution(
                f"{self._path}: the site has a fleet, and these edits count only on a machine "
                "that has this file.",
                "Copy its folder to every rover and to the dispatcher, with the site's files.",
            )


def _is_same(shape: Shape, kind: str, polygon: shapely.Polygon) -> bool:
    if shape.kind != kind:
        return False
    sides = zip(shape.polygon.bounds, polygon.bounds, strict=True)  # the quick test comes first
    return all(abs(one - other) <= SAME_WITHIN_M for one, other in sides) and bool(
        shapely.hausdorff_distance(shape.polygon, polygon) <= SAME_WITHIN_M
    )


def _listed(shape: Shape, record: Record | None) -> ListedZone:
    """The id follows from the shape, so that an old page cannot name another zone by it."""
    identity = repr((shape.kind, shape.on_map, shape.on_map and shape.label)).encode()
    zone_id = hashlib.sha256(identity + shape.polygon.wkb).hexdigest()[:12]
    editable = not shape.polygon.interiors
    return ListedZone(zone_id, shape.kind, shape.label, shape.corners, editable, record)


def _with_capacity(node: SiteNode, capacity_j: float) -> SiteNode:
    energy_j = node.energy_j and min(node.energy_j, capacity_j)
    return dataclasses.replace(node, capacity_j=capacity_j, energy_j=energy_j)
