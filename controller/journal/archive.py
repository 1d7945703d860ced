"""Past missions and the nodes' readings, as the map shows them."""

import math
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.journal import history
from controller.journal.clock import EARLIEST_WALL_S
from controller.journal.logbook import MOST_FAULTS
from controller.journal.node_history import History
from controller.journal.reading import head_of, rows, snapshot
from controller.journal.schema import DamageError, Mishap, Plane, Tally
from controller.journal.track import Points, Track, polylines

LAST_NUMBER = 2**63 - 1  # the most that SQLite takes
VERSIONS_AT = slice(18, 20)  # in the header of a SQLite file


class ArchiveError(Exception):
    """The journal cannot be read. The message is for a person."""


class Archive:
    """Any thread may call it, and the control loop never waits for it.

    Missions are read from the journal, so the one under way is as of the last save. The readings
    and the trail are in memory, and go on while the disk fails.
    """

    def __init__(self, path: Path, plane: Plane, readings: History, track: Track) -> None:
        self._path, self._plane, self._readings, self._track = path, plane, readings, track
        self._reading = threading.Lock()  # readers that overlap would let the WAL grow
        self._image: bytearray | None = None

    def missions(self, before: int | None = None, most: int = 30) -> list[dict[str, Any]]:
        """Newest first, with the one under way."""
        last = LAST_NUMBER if before is None else _storable(before - 1)
        with self._journal() as db:
            return self._summaries(db, history.tallies_up_to(db, last, _storable(most)))

    def mission(self, number: int) -> dict[str, Any] | None:
        """As in `missions`, with its nodes, its track and its faults.

        `site_moved` says that it was on another plane, which is why it has no track.
        """
        with self._journal() as db:
            tallies = history.tallies_up_to(db, _storable(number), 1)
            if not tallies or tallies[0].id != number:
                return None
            plane = history.details_of(db, number).plane
            faults = history.faults_of(db, tallies[0], self._plane, MOST_FAULTS)
            return self._summaries(db, tallies)[0] | {
                "nodes": [
                    [it.node, _rounded(it.delivered_j)] for it in history.deliveries_of(db, number)
                ],
                "track": [
                    [list(point) for point in line]
                    for line in polylines(history.track_of(db, number, self._plane))
                    if len(line) > 1
                ],
                "faults": [_fault(it) for it in faults],
                "site_moved": plane not in (None, self._plane.key),
            }

    def readings(self, node_id: str) -> list[tuple[int, float]]:
        """Seconds on the mission's clock, and per cent."""
        return self._readings.of(node_id)

    def trail(self) -> tuple[str, Points]:
        """The track of the mission under way, or else of the last one. See `Track.trail`."""
        return self._track.trail()

    def keep_in_memory(self) -> None:
        """Read a copy from now on, since the journal's files are about to be deleted."""
        with suppress(ArchiveError), self._journal() as db:
            image = bytearray(db.serialize())
            image[VERSIONS_AT] = b"\x01\x01"  # a database in memory can have no WAL
            self._image = image

    @contextmanager
    def _journal(self) -> Iterator[sqlite3.Connection]:
        with self._reading:
            if self._image:
                with closing(sqlite3.connect(":memory:")) as db:
                    db.deserialize(self._image)
                    yield db
                return
            try:
                with snapshot(self._path, beside_writer=True) as db:
                    yield db
            except DamageError as error:
                raise ArchiveError(f"{self._path}: the journal is damaged ({error}).") from None
            except InputError as error:
                raise ArchiveError(str(error)) from None

    def _summaries(self, db: sqlite3.Connection, tallies: list[Tally]) -> list[dict[str, Any]]:
        outing = head_of(rows(db, "state")).outing
        open_id = outing.tally.id if outing else None
        return [
            {
                "number": it.id,
                "start": _rounded(it.started_s) if it.started_s >= EARLIEST_WALL_S else None,
                "start_clock_s": _rounded(history.details_of(db, it.id).since_s),
                "duration_s": _rounded(it.duration_s),
                "outcome": "under way" if it.id == open_id else it.outcome,
                "open": it.id == open_id,
                "stops": it.stops,
                "distance_m": _rounded(it.distance_m),
                "spent_j": _rounded(it.spent_j),
                "delivered_j": _rounded(it.delivered_j),
                "node_count": history.nodes_served(db, it.id),
                "fault_count": it.faults,
            }
            for it in tallies
        ]


def _fault(mishap: Mishap) -> dict[str, Any]:
    numbers = {name: _rounded(getattr(mishap, name)) for name in ("after_s", "x", "y")}
    return {"fault": mishap.fault, "reason": mishap.reason} | numbers


def _storable(number: int) -> int:
    return min(max(number, 0), LAST_NUMBER)


def _rounded(value: float | None) -> float | None:
    """JSON has no infinity, which a spoilt row may hold."""
    return round(value, 2) if value is not None and math.isfinite(value) else None
