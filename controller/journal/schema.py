"""The journal's tables, the rows that go in them, and the way from one version to the next."""

import json
import sqlite3
import zlib
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict

from controller.journal.clock import Moment
from controller.site.model import Origin
from planner.geometry import Point

APPLICATION_ID = int.from_bytes(b"BMRV")

# Step n leads from version n to n + 1, in one transaction. A released step is never edited.
STEPS = [
    """
    CREATE TABLE state (key TEXT PRIMARY KEY, json TEXT NOT NULL, crc INTEGER NOT NULL);
    CREATE TABLE nodes (key TEXT PRIMARY KEY, json TEXT NOT NULL, crc INTEGER NOT NULL);
    CREATE TABLE missions (
        id INTEGER PRIMARY KEY, started_s REAL NOT NULL, duration_s REAL NOT NULL,
        outcome TEXT NOT NULL, stops INTEGER NOT NULL, distance_m REAL NOT NULL,
        move_j REAL NOT NULL, transmit_j REAL NOT NULL, delivered_j REAL NOT NULL,
        faults INTEGER NOT NULL, restarts INTEGER NOT NULL);
    CREATE TABLE deliveries (
        mission INTEGER NOT NULL, node TEXT NOT NULL, delivered_j REAL NOT NULL,
        PRIMARY KEY (mission, node)) WITHOUT ROWID;
    CREATE TABLE events (
        id INTEGER PRIMARY KEY, time_s REAL NOT NULL, mission INTEGER,
        event TEXT NOT NULL, reason TEXT NOT NULL);
    """,
]
# These are made when first needed. They are no step, since a failed upgrade rolls back to a
# release that would refuse a later version.
IDLE = "CREATE TABLE IF NOT EXISTS idle (id INTEGER PRIMARY KEY, idle_j REAL NOT NULL)"
EVENT_DETAILS = (
    "CREATE TABLE IF NOT EXISTS event_details"
    " (id INTEGER PRIMARY KEY, severity TEXT, x REAL, y REAL, lat REAL, lon REAL)"
)
READINGS = (
    "CREATE TABLE IF NOT EXISTS readings"
    " (id INTEGER PRIMARY KEY, node TEXT NOT NULL, from_s INTEGER NOT NULL, points BLOB NOT NULL)"
)
FOR_THE_MAP = {
    "mission_details": (
        "CREATE TABLE IF NOT EXISTS mission_details (mission INTEGER PRIMARY KEY,"
        " since_s REAL NOT NULL, plane TEXT NOT NULL, epoch TEXT NOT NULL)"
    ),
    "tracks": (
        "CREATE TABLE IF NOT EXISTS tracks (mission INTEGER NOT NULL, number INTEGER NOT NULL,"
        " x_cm INTEGER, y_cm INTEGER, PRIMARY KEY (mission, number)) WITHOUT ROWID"
    ),
    "faults": (
        "CREATE TABLE IF NOT EXISTS faults (mission INTEGER NOT NULL, number INTEGER NOT NULL,"
        " fault TEXT NOT NULL, reason TEXT NOT NULL, after_s REAL NOT NULL, x REAL, y REAL,"
        " PRIMARY KEY (mission, number)) WITHOUT ROWID"
    ),
}

Json = dict[str, Any]


class DamageError(Exception):
    """The journal cannot be trusted."""


@dataclass(kw_only=True)
class Tally:
    """A row of `missions`, and its row of `idle`."""

    id: int
    started_s: float  # Unix time
    duration_s: float = 0.0
    outcome: str
    stops: int = 0
    distance_m: float = 0.0
    move_j: float = 0.0
    transmit_j: float = 0.0
    delivered_j: float = 0.0
    faults: int = 0
    restarts: int = 0
    idle_j: float = 0.0

    @property
    def spent_j(self) -> float:
        return self.move_j + self.transmit_j + self.idle_j


@dataclass(frozen=True)
class Delivery:
    """A row of `deliveries`."""

    mission: int
    node: str
    delivered_j: float


@dataclass(frozen=True)
class Entry:
    """A row of `events`, and its row of `event_details`, which earlier releases did not write."""

    time_s: float  # Unix time
    mission: int | None
    event: str
    reason: str
    severity: str | None = None
    x: float | None = None
    y: float | None = None
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True)
class Mishap:
    """A row of `faults`: a fault or an e-stop. It is kept for as long as its mission is."""

    mission: int
    number: int  # within its mission, from 1
    fault: str
    reason: str
    after_s: float  # since the mission's start
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Details:
    """A row of `mission_details`, which earlier releases did not write."""

    mission: int
    since_s: float | None = None  # its start, by the mission's clock
    plane: str | None = None  # the `Plane.key` of its track and its faults
    epoch: str | None = None  # of the stored track; within one, points are only appended


@dataclass(frozen=True)
class Plane:
    """What the site's x and y are measured from."""

    base: Point
    origin: Origin | None

    @property
    def key(self) -> str:
        """Nothing tells a base that has moved from a plane that has, so either changes the key."""
        x, y = self.base
        on_earth = f" {self.origin.lat:z.7f} {self.origin.lon:z.7f}" if self.origin else ""
        return f"{x:z.2f} {y:z.2f}{on_earth}"


@dataclass(kw_only=True)
class Outing:
    """The mission that is under way."""

    tally: Tally
    since_s: float  # by the mission's clock
    stopped_at_m: float | None = None  # how far it had driven at its last beam
    outcome: str = "done"  # once it is home


class Head(BaseModel):
    """The row of `state` that every save rewrites."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    site: str
    rover: str
    saves: int = 0
    clock_s: float = 0.0
    moment: Moment | None = None
    missions: int = 0
    outing: Outing | None = None


def version_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def tables_of(db: sqlite3.Connection) -> set[str]:
    return {name for (name,) in db.execute("SELECT name FROM sqlite_master")}


def migrate(db: sqlite3.Connection) -> None:
    for version in range(version_of(db), len(STEPS)):
        db.executescript(f"BEGIN; {STEPS[version]} PRAGMA user_version = {version + 1}; COMMIT;")


def encode(key: str, value: Json) -> tuple[str, str, int]:
    """A row of `state` or `nodes`. SQLite itself would not notice a changed digit."""
    text = json.dumps(value, separators=(",", ":"))
    return key, text, _crc(key, text)


def decode(key: object, text: object, crc: object) -> Json:
    if isinstance(key, str) and isinstance(text, str) and crc == _crc(key, text):
        value = json.loads(text)
        if isinstance(value, dict):
            return value
    raise DamageError(f"the row {key!r:.80} does not match its checksum")


def _crc(key: str, text: str) -> int:
    return zlib.crc32((key + text).encode())
