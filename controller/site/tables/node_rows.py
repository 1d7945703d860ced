"""The rows of a node table in any of its formats, before the site's settings are applied."""

import copy
import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from controller.errors import InputError
from controller.site.maps.feature import POINTS, Feature, lat_lon, metres
from controller.site.maps.geojson import is_json
from controller.site.maps.map_file import (
    geojson_features,
    in_own_metres,
    is_gis_file,
    read_features,
)
from controller.site.maps.projection import (
    LOCAL,
    WGS_84,
    Projection,
    named,
    projection_beside,
    projection_for,
    site_projection,
)
from controller.site.model import Origin
from controller.site.schema import NodeTableOptions, NodeValues, Place
from controller.site.settings.values import Name
from controller.site.tables.columns import (
    GUESSED,
    SHAPEFILE_HEADING,
    Columns,
    is_row_number,
    meaning,
    meant,
)
from controller.site.tables.coordinates import could_be_degrees, read_point
from controller.site.tables.sheet import Numbers, Sheet
from controller.site.tables.table import Table
from controller.site.tables.workbook import workbook_text
from controller.site.text import ZIP_MARK, as_text, decoded, read_bytes, warn_of_reading
from controller.site.wording import checked, shown
from planner.problem import MAX_NODES, Height

log = logging.getLogger(__name__)

POSITIONS = ("x", "y", "lat", "lon")

NUMBERED = re.compile(r"(?:.+\.)?(\d{1,9})", re.ASCII)  # map servers write layer.7
_NAMES = TypeAdapter(list[Name])

WHAT, LIMIT_MB = "the node table", 8
Axes = tuple[str, str]
METRES, DEGREES = ("x", "y"), ("lat", "lon")
VALUES = tuple(field.name for field in fields(NodeValues) if field.name != "store")
HEIGHT, SECTOR = "height_m", ("facing_deg", "accept_deg")
KNOWN = ("id", *METRES, *DEGREES, "wkt", *VALUES, "store")
FOOTERS = ("total", "totals", "grand total", "sum", "average", "mean")
NAME_IT = 'Or name its code page, as [node_table] encoding = "cp1250" or init --encoding cp1250.'

SAME_UNIT = 1e-5  # a heading says ft of either kind of foot

_NAME = TypeAdapter[str](Name)
_PLACE = TypeAdapter(Place)
_HEIGHT = TypeAdapter[float](Height)


class PointTable:
    def __init__(self, features: Sequence[Feature], path: Path, assumed: Projection | None) -> None:
        self._assumed = assumed
        self._points = [feature for feature in features if feature.kind in POINTS]
        self.other_shapes = len(features) - len(self._points)
        if features and not self._points:
            raise InputError(f"{path}: there is no Point in it. Give each node as one.")
        # GIS programs add fields that nobody fills, and copies of the position that go stale.
        filled = {
            key: None
            for point in self._points
            for key, value in point.properties.items()
            if value not in (None, "")
        }
        self._keys = [key for key in filled if meaning(key).name not in POSITIONS]
        says_id = any(each.name == "id" and each.rank < 2 for each in map(meaning, self._keys))
        has_own_ids = any(point.id is not None for point in self._points) or not self._points
        self.is_local = any(point.crs == LOCAL for point in self._points)
        axes = ("x_m", "y_m") if self.is_local else DEGREES
        headings = [*axes, *self._keys, *["id"] * (has_own_ids and not says_id)]
        self.own_ids = len(headings) - 1 if has_own_ids and not says_id else None  # the column
        self.columns = Columns(headings, KNOWN, Numbers(","), str(path), "id,capacity_j")

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """Each point's number among the features, and all of its cells."""
        for point in self._points:
            values = [*self._position(point), *map(point.properties.get, self._keys), point.id]
            yield point.number, [_cell(value) for value in values]

    def _position(self, point: Feature) -> tuple[float, float]:
        if len(point.parts) > 1:
            raise InputError(
                f"{point.place}: it has several points. Give each node its own feature."
            )
        if self.is_local:
            return metres(point.parts[0], point.place)
        return lat_lon(point.parts[0], point, self._assumed)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _choose_ids(
    columns: Columns, rows: Sequence[Sequence[str]], heading: str | None, features_own: int | None
) -> None:
    """Settle the columns `id` and `alias`. `features_own` is the column of GeoJSON's own ids.

    Row numbers and names both serve in reports, so that it does no harm to prefer the wrong one.
    """
    if heading is not None:
        return columns.assign("id", _headed(columns, heading))
    if len(ranked := columns.candidates("id")) < 2 or len(ranked[0]) > 1 or not rows:
        return None
    (first,), (second, *as_good) = ranked[:2]
    numbers, names = ([row[column] for row in rows] for column in (first, second))
    copied = any(
        is_row_number(each) and [row[column] for row in rows] == numbers
        for column, each in enumerate(columns.headings)
    )
    if numbers == names or not (copied or _count_rows(numbers)):
        return None
    usable = not as_good and _can_stand_beside(names, numbers)
    if usable and first == features_own:
        columns.assign("id", second)
        columns.assign("alias", first)
    elif usable:
        columns.assign("alias", second)
    elif first == features_own:
        log.warning(
            "warning: %s: the nodes' ids are the features' row numbers, since %s does not give "
            "each a clear name of its own.\nMend that, or choose: [node_table] id = %s, or "
            '"id" for the numbers.',
            columns.place,
            *[shown(columns.headings[second])] * 2,
        )
    return None


def _headed(columns: Columns, heading: str) -> int:
    for fold in (str, str.casefold):
        found = [n for n, each in enumerate(columns.headings) if fold(each) == fold(heading)]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"{columns.place}: [node_table] id is {shown(heading)}, and no single column has that "
        f"heading. There are {', '.join(map(shown, columns.headings[:12]))}."
    )


def _count_rows(cells: Sequence[str]) -> bool:
    """From about 1 upwards, with the gaps that deleted rows leave."""
    found = [NUMBERED.fullmatch(cell) for cell in cells]
    numbers = [int(each[1]) for each in found if each and each[1] == str(int(each[1]))]
    return len(numbers) == len(cells) and max(numbers) <= 2 * len(cells) + 10


def _can_stand_beside(names: list[str], numbers: list[str]) -> bool:
    """No name may be another node's number."""
    try:
        _NAMES.validate_python(names)
    except ValidationError:
        return False
    rows = {number: row for row, number in enumerate(numbers)}
    distinct = len(set(names)) == len(names) == len(rows)
    return distinct and all(rows.get(name, row) == row for row, name in enumerate(names))


class NodeRow(NamedTuple):
    id: str
    place: str
    position: dict[str, float]
    values: dict[str, float]
    store: str
    alias: str | None


class NodeFile:
    """`axes` are those expected. Without headings, nothing tells lat from lon."""

    def __init__(
        self,
        path: Path,
        axes: Axes,
        options: NodeTableOptions,
        sites: Projection | None,
        *,
        site_is_local: bool = False,
        on_earth: bool = False,
    ) -> None:
        """`sites` is the site's crs, unless that is "local". `on_earth`: the site has an origin."""
        self._path, self._unit = path, "feature"
        assumed = site_projection(options.crs) if options.crs else sites
        self.projection = None if is_gis_file(path) else projection_for(path, assumed)
        self._table: Table | PointTable
        if is_gis_file(path):
            crs = sites.code if sites else LOCAL if site_is_local else None
            features = read_features(path, WHAT, [POINTS], options, crs, options.encoding)
            self._table = PointTable(features, path, None)
        else:
            self._table = self._from_text(axes, options, site_is_local and not on_earth)
        points = self._table if isinstance(self._table, PointTable) else None
        self.is_table = points is None
        self.other_shapes = points.other_shapes if points else 0  # lines and polygons
        # Whether x and y are said to be the site's own metres, whatever its base is given in.
        self.is_local = points.is_local if points else options.crs == LOCAL
        self.columns = columns = self._table.columns
        self._sample: list[list[str]] = []
        with suppress(InputError):  # `rows` tells it, after any fault of the headings
            for _, cells in itertools.islice(self._table.cells(), MAX_NODES):
                self._sample.append(cells)
        columns.pass_over_empty(("id", *METRES, *DEGREES, "wkt", HEIGHT, *SECTOR), self._sample)
        # A heading that seems cut short overrules no other ids, and makes no sector by itself.
        if options.numbered or (columns.has("id") and not columns.meaning("id").is_cut):
            columns.pass_over_cut("id")
        if not columns.has("facing_deg"):
            columns.pass_over_cut("accept_deg")
        _choose_ids(columns, self._sample, options.id, points.own_ids if points else None)
        if self.is_local:
            self.projection = None
        elif axes == DEGREES and columns.has(*METRES) and not columns.has(*DEGREES):
            self.projection = self.projection or projection_beside(path)
        self.in_wkt = columns.has("wkt") and not (columns.has(*METRES) or columns.has(*DEGREES))

    def _from_text(
        self, axes: Axes, options: NodeTableOptions, in_metres: bool
    ) -> Table | PointTable:
        path = self._path
        data = read_bytes(path, WHAT, LIMIT_MB)
        if data.startswith(ZIP_MARK):
            text, unit = workbook_text(data, path), "row"
        else:
            text, unit = as_text(data, path, WHAT, options.encoding), "line"
        if is_json(text) or path.suffix.lower() == ".geojson":
            features = geojson_features(text, path, options)
            local = in_own_metres(features) if in_metres and not options.crs else None
            return PointTable(local or features, path, self.projection)
        self._unit, example = unit, ",".join(("id", *axes, "capacity_j"))
        return Table(Sheet(path, text, unit), KNOWN, example, ("id", *METRES) * (axes == METRES))

    def numeric_columns(self) -> Iterator[tuple[str, list[float]]]:
        """The heading and the numbers of each column that holds nothing else."""
        for column, heading in enumerate(self.columns.headings):
            cells = [row[column].replace(",", ".") for row in self._sample if row[column]]
            with suppress(ValueError):
                if heading and (numbers := list(map(float, cells))):
                    yield heading, numbers

    def kinds(self, origin: Origin | None) -> dict[Axes, int]:
        """The kinds of position that it has, with the ranks of their headings."""
        if self.in_wkt:
            return {DEGREES if self._points_are_degrees(origin) else METRES: 0}
        return {
            axes: max(self.columns.meaning(axis).rank for axis in axes)
            for axes in (METRES, DEGREES)
            if self.columns.has(*axes)
        }

    def _points_are_degrees(self, origin: Origin | None) -> bool:
        """Or else in a system that they name."""
        points, column = [], self.columns.candidates("wkt")[0][0]
        for cells in self._sample:
            with suppress(InputError):
                points.append(read_point(cells[column], ""))
        if any(point.crs for point in points) or not points:
            return bool(points or origin)
        if self.is_local or (self.projection and self.projection.in_degrees):
            return False
        if origin and any(origin.is_near((y, x)) for x, y, _ in points):
            return all(abs(x) <= 180 and abs(y) <= 90 for x, y, _ in points) and (
                len(points) == 1 or could_be_degrees([point[:2] for point in points])
            )
        return could_be_degrees([point[:2] for point in points])

    def rows(self, axes: Axes, *, needs_heights: bool = False) -> list[NodeRow]:
        """Without a column of ids, they are numbered from 1. x and y are in its crs's unit.

        Unless heights are needed, their column may be about something else, and is never refused.
        """
        passed_over = [HEIGHT] * (not needs_heights)
        if not any(map(self.columns.has, SECTOR)):
            passed_over += SECTOR
            if {meant(each, list(SECTOR)) for each in self.columns.headings} >= set(SECTOR):
                log.warning(
                    "warning: %s: two columns look like facing_deg and accept_deg, and are not "
                    "read.\nRename them so, with degrees anticlockwise from east.",
                    self._path,
                )
            elif cut := [it for it, _ in self.numeric_columns() if _is_cut_facing(it)]:
                log.warning(
                    "warning: %s: the column %s looks like facing_deg, and is not read.\n"
                    "Rename it so, with degrees anticlockwise from east.",
                    *(self._path, shown(cut[0])),
                )
        strict = [name for name in VALUES if name not in passed_over]
        self.columns.require(*(["wkt"] if self.in_wkt else axes))
        self.columns.refuse_doubts("id", *strict, *["store"] * self.columns.has("store"))
        rows: list[NodeRow] = []
        lines: dict[str, int] = {}
        western = []
        for line, cells in self.columns.pick(self._table.cells()):
            place = f"{self._path}, {self._unit} {line}"
            given = cells.get("id", str(len(rows) + 1))
            node_id = checked(_NAME, decoded(given, place, NAME_IT), place, "id")
            western += [node_id] * (node_id != given)
            if node_id in lines:
                raise InputError(
                    f"{place}: the id {shown(node_id)} is also on {self._unit} {lines[node_id]}. "
                    "Give each node its own."
                )
            lines[node_id] = line
            if len(lines) > MAX_NODES:
                raise InputError(f"{place}: the limit is {MAX_NODES} nodes. Split the site.")
            place += f" (node {node_id})"
            position = self._position(cells, axes, place)
            values = {k: self.columns.number(cells, k, place) for k in filter(cells.get, strict)}
            if not needs_heights and cells.get(HEIGHT):
                values |= self._height_if_sound(cells)
            store = decoded(cells.get("store", ""), place, NAME_IT)
            rows.append(NodeRow(node_id, place, position, values, store, cells.get("alias")))
        # Every number is read before any is judged, so that a doubtful decimal mark is told first.
        _judge(rows)
        if western:
            warn_of_reading(self._path, western, NAME_IT)
        for name in (*(() if self.in_wkt else axes), *strict):
            if self.columns.has(name) and self.columns.meaning(name).rank == GUESSED:
                log.warning(
                    "warning: %s: the column %s is read as %s. If that is right, rename it so.",
                    self._path,
                    shown(self.columns.heading(name)),
                    name
                    + ", in metres" * (name == HEIGHT and not self.columns.meaning(name).has_unit),
                )
        return rows

    def _height_if_sound(self, cells: dict[str, str]) -> dict[str, float]:
        columns = copy.copy(self.columns)
        columns.numbers = copy.copy(columns.numbers)  # it has no say in the file's decimal mark
        with suppress(InputError):
            return {HEIGHT: checked(_HEIGHT, columns.number(cells, HEIGHT, ""), "")}
        return {}

    def _position(self, cells: dict[str, str], axes: Axes, place: str) -> dict[str, float]:
        if not self.in_wkt:
            return {axis: self._coordinate(cells, axis, place) for axis in axes}
        x, y, crs = read_point(cells["wkt"], place)
        if crs and crs != WGS_84:
            projection = named(crs, place)
            try:
                y, x = projection.lat_lon(x, y)
            except ValueError as error:
                raise InputError(f"{place}: {error}. Check its SRID.") from None
        return {"x": x, "y": y} if axes == METRES else {"lat": y, "lon": x}

    def _coordinate(self, cells: dict[str, str], axis: str, place: str) -> float:
        value, meaning = self.columns.number(cells, axis, place), self.columns.meaning(axis)
        if not (self.projection and axis in METRES and meaning.has_unit):
            return value
        same = abs(meaning.scale / self.projection.unit_m - 1) < SAME_UNIT
        return value / (meaning.scale if same else self.projection.unit_m)


def _is_cut_facing(heading: str) -> bool:
    """As "facing_dir". It has lost its unit, and may be a compass bearing."""
    return len(heading) == SHAPEFILE_HEADING and heading.casefold().startswith("facing")


def _judge(rows: list[NodeRow]) -> None:
    if rows and (last := rows[-1]).id.casefold().rstrip(":") in FOOTERS:
        raise InputError(
            f"{last.place}: this looks like a spreadsheet's summary row. "
            "Remove it, or give the node another id."
        )
    for row in rows:
        checked(_PLACE, row.position, row.place)
