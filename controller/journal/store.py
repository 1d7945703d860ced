"""Gets saves onto a disk that may be full, failing, or spoiling what it holds."""

import errno
import logging
import sqlite3
from collections.abc import Callable
from contextlib import suppress

from controller.journal import database
from controller.journal.folder import Files
from controller.journal.lock import Lock
from controller.journal.reading import is_damage
from controller.journal.reading_log import ReadingLog
from controller.journal.recovery import Found
from controller.journal.save import Save
from controller.journal.schema import Entry, Json
from controller.mission.event_names import Severity

log = logging.getLogger(__name__)

SPARE_BYTES = 1_000_000  # given up on a full disk, to make room for the latch and the pose
FAILURES = (sqlite3.Error, OSError)
SQLITE_FULL = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)

Tune = Callable[[sqlite3.Connection], object]


def database_bytes(max_mb: float) -> float:
    """The other half is the WAL's: one transaction may rewrite all of the database."""
    return (max_mb * 1e6 - SPARE_BYTES - 2 * database.WAL_BYTES) / 2


class Store:
    """One thread at a time may use it."""

    def __init__(
        self,
        files: Files,
        lock: Lock,
        found: Found,
        readings: ReadingLog,
        max_mb: float,
        tune: Tune,
    ) -> None:
        self._files, self._lock, self._tune, self._readings = files, lock, tune, readings
        self._blank = found.head.model_copy(update={"moment": None})
        self._saves, self._spoilt = found.head.saves, found.spoilt
        self._most_bytes = database_bytes(max_mb)
        self._db: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._nodes: dict[str, Json | None] = dict(found.recovered.nodes)  # for a new journal
        self._lacks_nodes = self._lacks_readings = self._started_again = False
        mission = found.recovered.mission
        self._saved = mission and mission.model_dump(mode="json"), found.recovered.rig

    def prepare(self) -> str | None:
        """Returns what keeps it from writing, if anything does."""
        try:
            self._connection()
            self._keep_spare()
        except FAILURES as error:
            return _trouble(error)
        return None

    def write(self, save: Save) -> str | None:
        """Returns the trouble, if the save is not written whole. It must then be given again."""
        self._nodes |= save.nodes
        try:
            self._keep_spare()
            try:
                self._check_wal(self._connection())
                self._commit(save)
            except sqlite3.Error as error:
                # Once only, or a dying card would fill up with journals.
                if self._started_again or not is_damage(error):
                    raise
                self._start_again(save, error)
        except FAILURES as error:
            self._write_essentials(save)
            if _code(error) & 0xFF == sqlite3.SQLITE_READONLY:
                self.close()  # once opened read-only, it would stay so
            return _trouble(error)
        return None

    def close(self) -> None:
        if self._db:
            self._db.close()
            self._db = None

    def _commit(self, save: Save) -> None:
        db = self._connection()
        if self._lacks_nodes:
            save.nodes = self._nodes | save.nodes
        self._tune(db)
        batch = (
            self._readings.batch(save.nodes, self._lacks_readings) if save.with_readings else None
        )
        database.write(db, save, batch, self._saves + 1, self._most_bytes)
        if batch:
            self._readings.stored(batch)
            self._lacks_readings = False
        self._saves, self._saved = self._saves + 1, (save.mission, save.rig)
        self._lacks_nodes = False
        self._lock.note(self._saves)

    def _check_wal(self, db: sqlite3.Connection) -> None:
        """A reader that never lets go would make the WAL grow without end."""
        wal = self._files.wal
        if wal.exists() and wal.stat().st_size > self._most_bytes:
            busy, *_ = db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
            if busy:
                raise OSError(errno.EBUSY, "another program is holding it open")

    def _start_again(self, save: Save, error: sqlite3.Error) -> None:
        """The whole state is in memory, so only past missions and events are lost."""
        self._spoilt = self._started_again = True
        self._connection()
        reason = f"the journal is damaged ({error}), and is set aside as {self._files.last_aside}"
        log.warning(reason)
        wall_s = save.head.moment.wall_s if save.head.moment else 0.0
        save.events.append(Entry(wall_s, None, "journal_damaged", reason, Severity.ALARM))
        self._commit(save)

    def _write_essentials(self, save: Save) -> None:
        if (save.mission, save.rig) == self._saved and not save.credited:
            return
        try:
            self._files.spare.unlink(missing_ok=True)
            with suppress(sqlite3.Error):  # if it works, the WAL's room is used again
                self._connection().execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._commit(save.essentials())
            save.credited.clear()
        except FAILURES:
            self._lock.note(self._saves, stale=True)

    def _connection(self) -> sqlite3.Connection:
        path = self._files.journal
        if self._db and not (path.exists() and path.stat().st_ino == self._inode):
            self._spoilt = True  # deleted or replaced: saves would go to a file that has no name
        if self._spoilt:
            self._files.set_aside()  # first, or closing would fold the WAL in and delete it
            self.close()
            self._spoilt = False
        if self._db is None:
            if not path.exists():
                database.create(path, self._blank.model_copy(update={"saves": self._saves}))
                self._lacks_nodes = self._lacks_readings = True
            self._db, self._inode = database.connect(path), path.stat().st_ino
        return self._db

    def _keep_spare(self) -> None:
        spare = self._files.spare
        if not (spare.exists() and spare.stat().st_size == SPARE_BYTES):
            spare.write_bytes(bytes(SPARE_BYTES))


def _trouble(error: Exception) -> str:
    why = error.strerror if isinstance(error, OSError) else str(error)
    if _code(error) in SQLITE_FULL or getattr(error, "errno", None) == errno.ENOSPC:
        why = "the disk is full"
    return f"the journal cannot be written: {why}"


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_OK)
