"""What a journal has to tell of past missions. It only reads, so a controller may be running."""

import math
import sqlite3
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from controller.errors import InputError
from controller.journal.reading import head_of, rows, snapshot
from controller.journal.schema import (
    DamageError,
    Delivery,
    Details,
    Entry,
    Mishap,
    Plane,
    Tally,
    tables_of,
)
from controller.journal.track import MOST_POINTS, Points
from controller.mission.event_names import EventName
from controller.mission.nodes.record import Record
from controller.mission.snapshot import Snapshot
from controller.site.place import place_of

WITH_IDLE = (
    "(SELECT missions.*, coalesce(idle_j, 0.0) AS idle_j FROM missions LEFT JOIN idle USING (id))"
)
WITHOUT_IDLE = "(SELECT *, 0.0 AS idle_j FROM missions)"
WITH_DETAILS = "events LEFT JOIN event_details USING (id)"
WITHOUT_DETAILS = (
    "(SELECT *, NULL AS severity, NULL AS x, NULL AS y, NULL AS lat, NULL AS lon FROM events)"
)
FAULT_EVENTS = EventName.FAULT, EventName.ESTOP, EventName.PLAN_FAILED, EventName.STRANDED

Row = TypeVar("Row", Tally, Delivery, Entry, Details, Mishap)

ADAPTERS: dict[type, TypeAdapter[Any]] = {
    kind: TypeAdapter(kind) for kind in (Tally, Delivery, Entry, Details, Mishap)
}
SAME_PLACE_DEG = 1e-6  # about 10 cm


@dataclass(frozen=True)
class Reading:
    time_s: float  # Unix time
    energy_j: float


@dataclass(kw_only=True)
class History:
    site: str
    rover: str
    saved_s: float | None = None  # Unix time
    on_a_mission: bool = False
    snapshot: Snapshot | None = None
    readings: dict[str, Reading] = field(default_factory=dict)  # each node's latest
    missions: list[Tally] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    events: list[Entry] = field(default_factory=list)
    spoilt_rows: int = 0


def read_history(path: Path, with_events: bool) -> History:
    try:
        try:
            return _read(path, with_events)
        except (DamageError, InputError):  # a controller may have been starting or ending
            return _read(path, with_events)
    except DamageError as error:
        raise InputError(
            f"{path}: the journal is damaged ({error}).\nThe next `beamrover run` sets it aside."
        ) from None


def _read(path: Path, with_events: bool) -> History:
    with snapshot(path) as db:
        state = rows(db, "state")
        head = head_of(state)
        history = History(site=head.site, rover=head.rover, on_a_mission=bool(head.outing))
        if head.moment:
            history.saved_s = head.moment.wall_s
            history.snapshot = Snapshot.model_validate(state.get("mission"))
            for node_id, stored in rows(db, "nodes").items():
                if (record := Record.model_validate(stored)).read_s is not None:
                    time_s = head.moment.wall_s - head.clock_s + record.read_s
                    history.readings[node_id] = Reading(time_s, record.energy_j)
        history.missions = _sound(db, Tally, f"{_missions(db)} ORDER BY id", history=history)
        history.deliveries = _sound(db, Delivery, "deliveries ORDER BY mission", history=history)
        if with_events:
            events = _sound(db, Entry, f"{_events(db)} ORDER BY id", history=history)
            history.events = _from_setting_out(events)
    return history


def tallies_up_to(db: sqlite3.Connection, last: int, most: int) -> list[Tally]:
    """Newest first."""
    return _sound(db, Tally, f"{_missions(db)} WHERE id <= ? ORDER BY id DESC LIMIT ?", last, most)


def deliveries_of(db: sqlite3.Connection, mission: int) -> list[Delivery]:
    return _sound(db, Delivery, "deliveries WHERE mission = ? ORDER BY node", mission)


def nodes_served(db: sqlite3.Connection, mission: int) -> int:
    query = "SELECT count(*) FROM deliveries WHERE mission = ?"
    return int(db.execute(query, (mission,)).fetchone()[0])


def details_of(db: sqlite3.Connection, mission: int) -> Details:
    if "mission_details" in tables_of(db):
        for details in _sound(db, Details, "mission_details WHERE mission = ?", mission):
            return details
    return Details(mission)


def track_of(db: sqlite3.Connection, mission: int, plane: Plane) -> Points:
    """Empty unless it was driven on that plane. A spoilt point becomes a break."""
    if details_of(db, mission).plane != plane.key:
        return []
    query = "SELECT x_cm, y_cm FROM tracks WHERE mission = ? ORDER BY number LIMIT ?"
    return [
        (x_cm / 100, y_cm / 100) if isinstance(x_cm, int) and isinstance(y_cm, int) else None
        for x_cm, y_cm in db.execute(query, (mission, 2 * MOST_POINTS))
    ]


def faults_of(db: sqlite3.Connection, tally: Tally, plane: Plane, most: int) -> list[Mishap]:
    """The latest, oldest first. They have no place unless it is on that plane."""
    stored_on = details_of(db, tally.id).plane
    query = "faults WHERE mission = ? ORDER BY number"
    if stored_on and (found := _sound(db, Mishap, query, tally.id)):
        return found if stored_on == plane.key else [replace(it, x=None, y=None) for it in found]
    if not tally.faults:
        return []
    # An earlier release saved only the events, which do not name the fault.
    query = f"{_events(db)} WHERE mission = ? AND event IN (?, ?, ?, ?) ORDER BY id DESC LIMIT ?"
    events = _sound(db, Entry, query, tally.id, *FAULT_EVENTS, most)
    return [
        Mishap(tally.id, number, it.event, it.reason, it.time_s - tally.started_s, *_xy(it, plane))
        for number, it in enumerate(reversed(events), 1)
    ]


def _xy(entry: Entry, plane: Plane) -> tuple[float, float] | tuple[None, None]:
    """Only its place on Earth can show that an event was on this plane."""
    x, y, lat, lon = entry.x, entry.y, entry.lat, entry.lon
    if x is None or y is None or lat is None or lon is None or not plane.origin:
        return None, None
    now = place_of((x, y), plane.origin)
    is_same = math.dist((lat, lon), (now["lat"], now["lon"])) < SAME_PLACE_DEG
    return (x, y) if is_same else (None, None)


def _missions(db: sqlite3.Connection) -> str:
    return WITH_IDLE if "idle" in tables_of(db) else WITHOUT_IDLE


def _events(db: sqlite3.Connection) -> str:
    return WITH_DETAILS if "event_details" in tables_of(db) else WITHOUT_DETAILS


def _from_setting_out(events: list[Entry]) -> list[Entry]:
    """A mission gets its number with its plan, and events may have been saved before that."""
    set_out: int | None = None  # the index of the last that belongs to no mission yet
    for index, entry in enumerate(events):
        if entry.event == "set_out":
            set_out = index if entry.mission is None else None
        elif entry.mission is not None and set_out is not None:
            for early in range(set_out, index):
                events[early] = replace(events[early], mission=entry.mission)
            set_out = None
    return events


def _sound(
    db: sqlite3.Connection,
    kind: type[Row],
    source: str,
    *values: object,
    history: History | None = None,
) -> list[Row]:
    """History has no checksums, and one spoilt row should not hide the rest."""
    names, found = [each.name for each in fields(kind)], []
    for row in db.execute(f"SELECT {', '.join(names)} FROM {source}", values):
        try:
            found.append(ADAPTERS[kind].validate_python(dict(zip(names, row, strict=True))))
        except ValidationError:
            if history:
                history.spoilt_rows += 1
    return found
