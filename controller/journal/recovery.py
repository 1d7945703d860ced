"""What an earlier run left, checked before it is believed."""

import os
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field, replace

from controller.errors import InputError
from controller.journal import schema
from controller.journal.clock import Moment, downtime_s
from controller.journal.folder import Files
from controller.journal.lock import read_note
from controller.journal.reading import head_of, rows, snapshot
from controller.journal.schema import DamageError, Head, Json
from controller.mission.mission import Mission
from controller.mission.nodes.record import Record
from controller.mission.snapshot import Snapshot
from controller.site.model import MissionSettings

WRITE_VERSION_AT, WAL_WRITE_VERSION = 18, 2  # in the header of a SQLite file


@dataclass(frozen=True, kw_only=True)
class Recovered:
    clock_s: float = 0.0  # the mission's clock goes on from here
    mission: Snapshot | None = None
    rig: Json | None = None
    nodes: dict[str, Json] = field(default_factory=dict)
    damage: str | None = None  # what an earlier run knew is lost, so the rover must start held

    def resume(self, settings: MissionSettings) -> tuple[Mission, list[str]]:
        """The mission that goes on from here, and the nodes that the site no longer has."""
        mission = Mission(settings)
        dropped = mission.nodes.restore(self.nodes, self.clock_s)
        if self.mission:
            mission.restore(self.mission, self.clock_s)
        if self.damage:
            mission.start_held(self.damage, self.clock_s)
        return mission, dropped


@dataclass(frozen=True)
class Found:
    head: Head
    recovered: Recovered
    spoilt: bool = False  # the journal's files are to be set aside


def recover(files: Files, blank: Head, now: Moment) -> Found:
    """Changes no file. Raises InputError for a journal that is another's, or of a later version."""
    saves, stale = read_note(files.lock)
    blank = blank.model_copy(update={"saves": saves})
    try:
        if os.path.lexists(files.journal):
            found = _read(files, blank, now)
        elif files.wal.exists():
            raise DamageError("only its WAL is there")
        else:
            found = Found(blank, Recovered())
        if found.head.saves < saves:
            raise DamageError(f"it lacks the last {saves - found.head.saves} of its saves")
    except DamageError as error:
        damage = f"the journal is damaged ({error}), and is set aside in {files.journal.parent}"
        return Found(blank, Recovered(damage=damage), spoilt=True)

    # Until a new journal holds a state, the traces of the old one keep the rover held.
    if found.recovered.mission is None and (aside := files.last_aside):
        damage = f"the last journal was damaged, and is set aside as {aside}"
    elif found.recovered.mission is None and saves:
        damage = f"the journal {files.journal} is missing"
    elif stale:
        damage = "the disk failed, and the last run could not save its latch and its pose"
    else:
        return found
    return Found(found.head, replace(found.recovered, rig=None, damage=damage))


def _read(files: Files, blank: Head, now: Moment) -> Found:
    with snapshot(files.journal) as db:
        if (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise DamageError(str(verdict).splitlines()[-1])
        with files.journal.open("rb") as file:  # SQLite would read it, but never write to it
            if file.read(WRITE_VERSION_AT + 1)[-1] > WAL_WRITE_VERSION:
                raise DamageError("its header is spoilt")
        _check_tables(db)
        state, nodes = rows(db, "state"), rows(db, "nodes")
        head = head_of(state)
        if (head.site, head.rover) != (blank.site, blank.rover):
            raise InputError(
                f"{files.journal}: this is the journal of {head.rover!r} on {head.site!r}.\n"
                "Move it away, or name another folder with --state-dir."
            )
        for record in nodes.values():
            Record.model_validate(record)
        if head.moment is None:  # it was made, and nothing saved
            return Found(head, Recovered())
        if "rig" not in state:
            raise DamageError("the pose is missing")
        recovered = Recovered(
            clock_s=head.clock_s + downtime_s(head.moment, now),
            mission=Snapshot.model_validate(state.get("mission")),
            rig=state["rig"],
            nodes=nodes,
        )
    return Found(head, recovered)


def _check_tables(db: sqlite3.Connection) -> None:
    """SQLite's own check passes a table whose name or columns have changed."""
    query = "SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL"
    with closing(sqlite3.connect(":memory:")) as model:
        model.executescript("".join(schema.STEPS[: schema.version_of(db)]))
        if not set(model.execute(query)) <= set(db.execute(query)):
            raise DamageError("its tables are not those of its version")
