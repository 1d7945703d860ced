"""The file of map edits, format 1, as docs/reference/site-edits.md describes it.

All that bears on the site is in each feature's properties, since a GIS program may drop the
members that it does not know.
"""

import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import shapely
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from controller.errors import InputError
from controller.site.maps.feature import AREAS, Feature
from controller.site.maps.geojson import GEOJSON_LIMIT_MB, features_of, parse_json
from controller.site.maps.projection import LOCAL, WGS_84
from controller.site.settings.values import Name
from controller.site.source import note_file
from controller.site.text import MEGABYTE, UNDECODED, as_text, read_bytes
from controller.site.wording import checked, shown
from planner.geometry import Point
from planner.problem import Positive

log = logging.getLogger(__name__)

FORMAT = 1
WHAT = "the file of map edits"
MOST_UNDONE = 50

ZoneKind = Literal["keep_out", "wall", "no_beam", "keep_in"]
Kind = Literal[ZoneKind, "node"]
TITLES: dict[Kind, str] = {
    "keep_out": "keep-out zone",
    "wall": "wall",
    "no_beam": "no-beam zone",
    "keep_in": "boundary",
    "node": "node",
}
Json = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Record:
    """A feature. It keeps its stored coordinates, so that saving again cannot shift it."""

    kind: Kind
    name: str  # a node's id
    coordinates: Any  # of a GeoJSON Polygon, or of a node's Point
    local: bool  # in the site's metres, and not in degrees
    removed: bool = False  # it is the outline of a user's zone, which is lifted
    replaces: Any = None  # the coordinates of the user's zone or node that it has moved
    capacity_j: float | None = None
    others: Mapping[str, Any] = field(default_factory=dict, compare=False)  # a user's properties

    @property
    def title(self) -> str:
        return title_of(self.kind, self.name)


class Step(NamedTuple):
    """What one edit did to the features."""

    summary: str
    added: tuple[Record, ...]
    dropped: tuple[Record, ...]


class Edits(NamedTuple):
    records: tuple[Record, ...] = ()
    undo: tuple[Step, ...] = ()  # the latest is last

    @property
    def last_step(self) -> Step | None:
        """None also if another program has since changed what that step added."""
        step = self.undo[-1] if self.undo else None
        return step if step and all(it in self.records for it in step.added) else None


class ListedZone(NamedTuple):
    """A zone in force, from the user's files or from a `record`."""

    id: str
    kind: ZoneKind
    name: str
    corners: tuple[Point, ...]
    editable: bool  # the map cannot draw a hole
    record: Record | None


@dataclass(frozen=True, kw_only=True)
class MapEdits:
    """The edits that a site was loaded with, and what the next edit must know."""

    data: bytes | None = None  # None without a file
    in_memory: bool = False  # these are not the file's bytes
    on_earth: bool = False  # by its own file: a simulation may supply an origin
    stored: Edits = field(default_factory=Edits)
    valid: tuple[Record, ...] = ()  # without the overrides that no longer match
    zones: tuple[ListedZone, ...] = ()
    table_places: Mapping[str, Point] = field(default_factory=dict)  # before any edit


class _Properties(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)

    kind: Kind
    name: Annotated[str, Field(max_length=100, coerce_numbers_to_str=True)] = ""
    crs: Literal["local"] | None = None
    removed: bool = False
    replaces: str | None = None
    capacity_j: Positive | None = None


_PROPERTIES, _NODE_ID = TypeAdapter(_Properties), TypeAdapter(Name)


def title_of(kind: Kind, name: str) -> str:
    if kind == "node":
        return f"node {name}"
    return f"the {TITLES[kind]} {shown(name)}" if name else f"a {TITLES[kind]}"


def edits_name(site_path: Path) -> str:
    """It has a folder of its own, so that a service may write there and nowhere else."""
    return f"{site_path.stem}.edits/edits.geojson"


def edits_path(site_path: Path) -> Path:
    return site_path.parent / edits_name(site_path)


def stray_edits(site_path: Path) -> list[Path]:
    """Files that may be this site's, left behind when its file was renamed or linked to."""
    beside = site_path.parent.glob(edits_name(Path("*.toml")))
    strays = {it for it in beside if not it.parent.with_suffix(".toml").exists()}
    if site_path.is_symlink() and (linked := edits_path(site_path.resolve())).exists():
        strays.add(linked)
    return sorted(strays)


def read_edits(path: Path) -> bytes | None:
    """None only if there surely is no file: a site must not go without its zones unawares."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        if not path.parent.is_symlink() or path.parent.exists():
            note_file(path, b"")
            return None
    except (OSError, ValueError):
        pass  # reading it gives the reason
    return read_bytes(path, WHAT, GEOJSON_LIMIT_MB)


def parse_edits(data: bytes, path: Path) -> Edits:
    """Raises InputError."""
    if len(data) > GEOJSON_LIMIT_MB * MEGABYTE:
        raise InputError(f"{path}: {WHAT} would be over the limit of {GEOJSON_LIMIT_MB} MB.")
    if UNDECODED.search(text := as_text(data, path, WHAT)):
        raise InputError(f"{path}: {WHAT} is not UTF-8. Save it as UTF-8.")
    if not text.strip():
        raise InputError(f"{path}: {WHAT} is empty. Restore it, or delete it to have no edits.")
    document = parse_json(text, path)
    members = document if isinstance(document, dict) else {}
    if (version := members.get("format", FORMAT)) != FORMAT:
        is_later = isinstance(version, int) and version > FORMAT
        raise InputError(
            f"{path}: its format is {shown(version)}, and this release reads {FORMAT}. "
            + ("Upgrade beamrover." if is_later else f'Write "format": {FORMAT}.')
        )
    records, seen = _records(document, path), set[str]()
    for node_id in (it.name for it in records if it.kind == "node"):
        if node_id in seen:
            raise InputError(f"{path}: node {node_id} is in it twice. Keep one.")
        seen.add(node_id)
    try:
        return Edits(records, tuple(_step(it, path) for it in members.get("undo") or ()))
    except (InputError, TypeError):
        raise InputError(
            f'{path}: its member "undo" is damaged. Remove that member: the edits stay.'
        ) from None


def _step(stored: object, path: Path) -> Step:
    match stored:
        case {"summary": str(summary), "added": list(added), "dropped": list(dropped)}:
            lists = ({"type": "FeatureCollection", "features": it} for it in (added, dropped))
            return Step(summary, *(_records(it, path) for it in lists))
    raise TypeError


def _records(document: object, path: Path) -> tuple[Record, ...]:
    return tuple(record for it in features_of(document, path) for record in _parts(it))


def _parts(feature: Feature) -> Iterator[Record]:
    place = feature.place
    given = {key: it for key, it in feature.properties.items() if it not in (None, "")}
    if "kind" not in given:
        raise InputError(f"{place}: it has no kind. Give it one of: {', '.join(TITLES)}.")
    known = checked(_PROPERTIES, given, place)
    if feature.crs not in (None, WGS_84) and not known.crs:
        raise InputError(f"{place}: it is in {shown(feature.crs)}. Save the file in EPSG:4326.")
    is_node = known.kind == "node"
    shape = "Point" if is_node else "Polygon"
    if feature.kind not in ((shape,) if is_node else AREAS):
        raise InputError(f"{place}: a {TITLES[known.kind]} must be a {shape}. Redraw it.")
    if is_node:
        checked(_NODE_ID, known.name, place, "name")
    if known.removed and (is_node or known.replaces):
        raise InputError(f"{place}: removed is only for a zone, and does not go with replaces.")
    for coordinates in feature.parts:
        yield Record(
            kind=known.kind,
            name=known.name,
            coordinates=coordinates,
            local=bool(known.crs),
            removed=known.removed,
            replaces=known.replaces and _from_wkt(known.replaces, shape, place),
            capacity_j=known.capacity_j,
            others=known.model_extra or {},
        )


def _from_wkt(text: str, shape: str, place: str) -> Any:
    with suppress(shapely.errors.ShapelyError, NotImplementedError, ValueError):
        if (geometry := shapely.from_wkt(text)).geom_type == shape and not geometry.is_empty:
            return json.loads(json.dumps(geometry.__geo_interface__["coordinates"]))
    raise InputError(f"{place}: replaces is {shown(text)}, but must be a {shape} in WKT.")


def edits_bytes(edits: Edits) -> bytes:
    """A feature or a step to a line, which suits a diff."""
    steps = [
        {"summary": it.summary, "added": _features(it.added), "dropped": _features(it.dropped)}
        for it in edits.undo[-MOST_UNDONE:]
    ]
    features, undo = (
        ",".join(f"\n  {json.dumps(it)}" for it in items)
        for items in (_features(edits.records), steps)
    )
    head = f'{{"type": "FeatureCollection", "format": {FORMAT},'
    return f'{head}\n"features": [{features}\n],\n"undo": [{undo}\n]}}\n'.encode()


def _features(records: Sequence[Record]) -> list[Json]:
    features = []
    for it in records:
        shape = "Point" if it.kind == "node" else "Polygon"
        replaced = it.replaces and shapely.geometry.shape(
            {"type": shape, "coordinates": it.replaces}
        )
        known = {
            "kind": it.kind,
            "name": it.name,
            "crs": it.local and LOCAL,
            "removed": it.removed,
            "replaces": replaced and shapely.to_wkt(replaced, rounding_precision=-1),
            "capacity_j": it.capacity_j,
        }
        properties = {key: value for key, value in known.items() if value} | dict(it.others)
        geometry = {"type": shape, "coordinates": it.coordinates}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return features


def can_write(path: Path) -> bool:
    folder = path.parent if os.path.lexists(path.parent) else path.parent.parent
    return folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)


def write_edits(path: Path, data: bytes) -> None:
    """After a power cut the file is whole, old or new. After an OSError it is as it was."""
    draft, is_first = path.with_name(f".{path.name}.{os.getpid()}"), not path.parent.exists()
    try:
        path.parent.mkdir(exist_ok=True)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
            if is_first:
                path.parent.rmdir()
        raise
    try:
        for folder in (path.parent, *[path.parent.parent] * is_first):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
    except OSError as error:  # too late to refuse, since the next reading finds the new file
        log.warning("warning: %s may not outlast a power cut: %s", path, error.strerror)
