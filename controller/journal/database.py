"""The SQL that makes a journal, writes to it and keeps it within its size."""

import sqlite3
from contextlib import closing
from dataclasses import astuple
from pathlib import Path

from controller.journal import schema
from controller.journal.folder import beside, sync
from controller.journal.logbook import MOST_FAULTS
from controller.journal.reading_log import Batch
from controller.journal.save import Save
from controller.journal.schema import Details, Head
from controller.journal.track import Points

PAGE_BYTES = 1024  # a save rewrites whole pages, and its rows are small
WAL_BYTES = 500_000  # at which the WAL is moved into the database
KEPT_EVENTS = 2_000  # old missions go before these do


def create(path: Path, head: Head) -> None:
    """It appears whole or not at all, so a journal without its tables is a damaged one."""
    draft = beside(path, "-draft")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as db:
        db.executescript(
            f"PRAGMA page_size = {PAGE_BYTES}; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
            f"PRAGMA auto_vacuum = INCREMENTAL; PRAGMA application_id = {schema.APPLICATION_ID};"
        )
        schema.migrate(db)
        db.execute("INSERT INTO state VALUES (?, ?, ?)", schema.encode("head", head.model_dump()))
        db.execute("PRAGMA journal_mode = WAL")
    sync(draft)
    draft.rename(path)
    sync(path.parent)


def connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode=rw",
        uri=True,
        timeout=1.0,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        # With less than FULL, a power cut could undo saves that had been reported done.
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cell_size_check = ON;"
            f"PRAGMA wal_autocheckpoint = {WAL_BYTES // PAGE_BYTES};"
            f"PRAGMA journal_size_limit = {WAL_BYTES * 5 // 4};"
        )
        schema.migrate(db)
    except sqlite3.Error:
        db.close()
        raise
    return db


def write(
    db: sqlite3.Connection, save: Save, readings: Batch | None, saves: int, most_bytes: float
) -> None:
    """One transaction, which is the journal's save number `saves`."""
    state = {"head": save.head.model_dump() | {"saves": saves}, "mission": save.mission}
    with db:
        db.execute("BEGIN IMMEDIATE")
        for table, values in (("state", state | {"rig": save.rig}), ("nodes", save.nodes)):
            db.executemany(
                f"INSERT INTO {table} VALUES (?, ?, ?)"
                " ON CONFLICT (key) DO UPDATE SET json = excluded.json, crc = excluded.crc",
                (schema.encode(key, value) for key, value in values.items() if value is not None),
            )
        gone = [(key,) for key, value in save.nodes.items() if value is None]
        db.executemany("DELETE FROM nodes WHERE key = ?", gone)
        db.executemany(
            "INSERT OR REPLACE INTO missions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (astuple(it)[:-1] for it in save.tallies.values()),
        )
        if idle := [(it.id, it.idle_j) for it in save.tallies.values() if it.idle_j]:
            db.execute(schema.IDLE)
            db.executemany("INSERT OR REPLACE INTO idle VALUES (?, ?)", idle)
            db.execute("DELETE FROM idle WHERE id < (SELECT min(id) FROM missions)")
        db.executemany(
            "INSERT INTO deliveries VALUES (?, ?, ?) ON CONFLICT (mission, node)"
            " DO UPDATE SET delivered_j = delivered_j + excluded.delivered_j",
            ((m, *each) for m, by_node in save.deliveries.items() for each in by_node.items()),
        )
        db.execute(schema.EVENT_DETAILS)
        for row in map(astuple, save.events):
            number = db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", row[:4]).lastrowid
            db.execute("REPLACE INTO event_details VALUES (?, ?, ?, ?, ?, ?)", (number, *row[4:]))
        _write_for_the_map(db, save)
        if readings:
            readings.write(db)
        _prune(db, most_bytes)


def _write_for_the_map(db: sqlite3.Connection, save: Save) -> None:
    if not save.tracks:
        return
    for table in schema.FOR_THE_MAP.values():
        db.execute(table)
    for details, points in save.tracks.values():
        _write_track(db, details, points)
    for it in save.faults:
        db.execute("REPLACE INTO faults VALUES (?, ?, ?, ?, ?, ?, ?)", astuple(it))
        old = it.mission, it.number - MOST_FAULTS
        db.execute("DELETE FROM faults WHERE mission = ? AND number <= ?", old)


def _write_track(db: sqlite3.Connection, details: Details, points: Points) -> None:
    """Only the points that are not yet stored."""
    mission = (details.mission,)
    query = "SELECT plane, epoch FROM mission_details WHERE mission = ?"
    plane, epoch = db.execute(query, mission).fetchone() or (None, None)
    if plane != details.plane:  # the site was changed in mid-mission
        db.execute("UPDATE faults SET x = NULL, y = NULL WHERE mission = ?", mission)
    if epoch != details.epoch:
        db.execute("REPLACE INTO mission_details VALUES (?, ?, ?, ?)", astuple(details))
        db.execute("DELETE FROM tracks WHERE mission = ?", mission)
    (stored,) = db.execute("SELECT count(*) FROM tracks WHERE mission = ?", mission).fetchone()
    db.executemany(
        "REPLACE INTO tracks VALUES (?, ?, round(100 * ?), round(100 * ?))",
        (
            (details.mission, number, *(point or (None, None)))
            for number, point in enumerate(points[stored:], stored)
        ),
    )


def _prune(db: sqlite3.Connection, most_bytes: float) -> None:
    def pragma(name: str) -> int:
        return int(db.execute(f"PRAGMA {name}").fetchone()[0])

    most_pages = most_bytes / pragma("page_size")
    if pragma("page_count") > most_pages:
        while pragma("page_count") - pragma("freelist_count") > 0.98 * most_pages:
            if not _drop_oldest(db):
                break
            db.execute(
                "DELETE FROM event_details WHERE id < (SELECT coalesce(min(id), 1e18) FROM events)"
            )
        for _ in range(pragma("freelist_count")):  # Python runs it for one page only
            db.execute("PRAGMA incremental_vacuum(1)")


def _drop_oldest(db: sqlite3.Connection) -> bool:
    def drop(table: str, count: int, kept: int) -> int:
        return db.execute(
            f"DELETE FROM {table} WHERE id < (SELECT min(id) FROM {table}) + ?"
            f" AND id <= (SELECT max(id) FROM {table}) - ?",
            (count, kept),
        ).rowcount

    if drop("events", 100, kept=KEPT_EVENTS):
        return True
    if drop("missions", 1, kept=1):
        for table in schema.tables_of(db) & {"deliveries", *schema.FOR_THE_MAP}:
            db.execute(f"DELETE FROM {table} WHERE mission < (SELECT min(id) FROM missions)")
        return True
    return bool(drop("events", 100, kept=0))
