"""The nodes' history of readings, in the journal's table `readings`.

A save only appends the new points of its nodes, since rewriting each node's month would wear out
the card. Once the table has tripled, it is written afresh from the thinned history in memory.
"""

import sqlite3
import struct
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from controller.journal import schema
from controller.journal.node_history import KEPT_S, LEVELS, MOST_POINTS, History
from controller.journal.schema import Json

POINT = np.dtype("<u4")  # which spans 48 days from the row's `from_s`
ROW_BYTES = 20  # what a row takes beside its node's id and its points
GROWTH = 3.0
LEAST_GROWTH = 1.5  # a fresh table leaves room for this, or every save would write it afresh
SMALL_BYTES = 100_000  # a table this small is not worth writing afresh


class Row(NamedTuple):
    node: str
    from_s: int
    points: bytes


class Batch(NamedTuple):
    rows: list[Row]
    afresh: bool  # they replace all that is stored
    newest_s: dict[str, int]

    def write(self, db: sqlite3.Connection) -> None:
        if self.rows or self.afresh:
            db.execute(schema.READINGS)
            if self.afresh:
                db.execute("DELETE FROM readings")
            db.executemany("INSERT INTO readings VALUES (NULL, ?, ?, ?)", self.rows)


class ReadingLog:
    """The control loop adds to `history`. The rest is for the thread that writes."""

    def __init__(self, most_bytes: float) -> None:
        self.history, self._most_bytes = History(), most_bytes
        self._newest_s: dict[str, int] = {}  # of each node's stored points
        self._stored_bytes = self._fresh_bytes = 0
        self._has_dropped = False

    def load(self, db: sqlite3.Connection, node_ids: Container[str]) -> None:
        """Rows have no checksum, and one that is plainly spoilt is passed over."""
        if "readings" not in schema.tables_of(db):
            return
        for node_id, from_s, packed in db.execute(
            "SELECT node, from_s, points FROM readings WHERE typeof(node) = 'text'"
            " AND typeof(from_s) = 'integer' AND from_s BETWEEN -1e12 AND 1e12"
            " AND typeof(points) = 'blob' AND length(points) % 4 = 0 ORDER BY id"
        ):
            if node_id in node_ids:
                offsets = struct.unpack(f"<{len(packed) // 4}I", packed)
                self.history.extend(node_id, [from_s * LEVELS + it for it in offsets])
            self._stored_bytes += ROW_BYTES + len(node_id) + len(packed)
        whole = self._whole()
        self._newest_s, self._fresh_bytes = whole.newest_s, _size(whole.rows)

    def batch(self, records: Mapping[str, Json | None], afresh: bool) -> Batch:
        """What goes with a save of these records. Pass it to `stored` once that is committed."""
        for node_id, record in records.items():
            if record is None or record.get("forgotten"):
                self.history.drop(node_id)
                self._has_dropped |= node_id in self._newest_s
        new = self._batch(records, self._newest_s, MOST_POINTS)
        limit_bytes = min(max(GROWTH * self._fresh_bytes, SMALL_BYTES), self._most_bytes)
        is_full = bool(new.rows) and self._stored_bytes + _size(new.rows) > limit_bytes
        return self._whole() if afresh or is_full or self._has_dropped else new

    def stored(self, batch: Batch) -> None:
        if batch.afresh:
            self._newest_s, self._has_dropped = {}, False
            self._stored_bytes, self._fresh_bytes = 0, _size(batch.rows)
        self._newest_s |= batch.newest_s
        self._stored_bytes += _size(batch.rows)

    def _whole(self) -> Batch:
        """If there is no room for it all, each node keeps its newest points."""
        most = MOST_POINTS
        while True:
            batch = self._batch(self.history.node_ids, {}, most)
            if not most or LEAST_GROWTH * _size(batch.rows) <= self._most_bytes:
                return batch._replace(afresh=True)
            most //= 2

    def _batch(self, node_ids: Iterable[str], after_s: Mapping[str, int], most: int) -> Batch:
        batch = Batch([], False, {})
        for node_id in node_ids if most else ():
            points = np.asarray(self.history.packed(node_id))[-most:]
            if node_id in after_s:
                points = points[points // LEVELS > after_s[node_id]]
            if len(points):
                batch.newest_s[node_id] = newest_s = int(points.max()) // LEVELS
                from_s = newest_s - KEPT_S
                offsets = points[points >= from_s * LEVELS] - from_s * LEVELS
                batch.rows.append(Row(node_id, from_s, offsets.astype(POINT).tobytes()))
        return batch


def _size(rows: Iterable[Row]) -> int:
    return sum(ROW_BYTES + len(row.node) + len(row.points) for row in rows)
