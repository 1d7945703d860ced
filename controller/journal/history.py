"""What a journal has to tell of past missions. It only reads, so a controller may be running."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from controller.errors import InputError
from controller.journal.reading import head_of, rows, snapshot
from controller.journal.schema import DamageError, Delivery, Entry, Tally
from controller.mission.nodes.record import Record
from controller.mission.snapshot import Snapshot

WITH_IDLE = (
    "(SELECT missions.*, coalesce(idle_j, 0.0) AS idle_j FROM missions LEFT JOIN idle USING (id))"
)
WITHOUT_IDLE = "(SELECT *, 0.0 AS idle_j FROM missions)"
WITH_DETAILS = "events LEFT JOIN event_details USING (id)"
WITHOUT_DETAILS = (
    "(SELECT *, NULL AS severity, NULL AS x, NULL AS y, NULL AS lat, NULL AS lon FROM events)"
)

Row = TypeVar("Row", Tally, Delivery, Entry)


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
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        missions = WITH_IDLE if "idle" in tables else WITHOUT_IDLE
        history.missions = list(_sound(db, missions, "id", Tally, history))
        history.deliveries = list(_sound(db, "deliveries", "mission", Delivery, history))
        if with_events:
            events = WITH_DETAILS if "event_details" in tables else WITHOUT_DETAILS
            history.events = _from_setting_out(list(_sound(db, events, "id", Entry, history)))
    return history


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
    db: sqlite3.Connection, table: str, order: str, kind: type[Row], history: History
) -> Iterator[Row]:
    """History has no checksums, and one spoilt row should not hide the rest."""
    names, adapter = [each.name for each in fields(kind)], TypeAdapter(kind)
    for row in db.execute(f"SELECT {', '.join(names)} FROM {table} ORDER BY {order}"):
        try:
            yield adapter.validate_python(dict(zip(names, row, strict=True)))
        except ValidationError:
            history.spoilt_rows += 1
