"""Lock a rover's journal, take up what it holds, and close it whatever happens."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.errors import InputError
from controller.journal.archive import Archive
from controller.journal.clock import Clocks, system_clocks
from controller.journal.folder import Files
from controller.journal.history import track_of
from controller.journal.lock import Lock
from controller.journal.logbook import Logbook
from controller.journal.node_history import History
from controller.journal.reading import snapshot
from controller.journal.reading_log import ReadingLog
from controller.journal.recorder import Recorder
from controller.journal.recovery import Found, recover
from controller.journal.schema import DamageError, Head, Plane
from controller.journal.store import Store, Tune, database_bytes
from controller.journal.track import Track
from controller.journal.writer import Writer
from controller.site.model import Site

CLOSING_S = 5.0
READINGS_FRACTION = 1 / 3  # of the database, at most


class Journal:
    def __init__(
        self,
        path: Path,
        lock: Lock,
        writer: Writer,
        found: Found,
        clocks: Clocks,
        plane: Plane,
        readings: History,
        track: Track,
    ):
        self.path, self.recovered = path, found.recovered
        logbook = Logbook(found.head, plane, track)
        self.recorder = Recorder(writer, found.head, clocks, logbook, readings)
        self.archive = Archive(path, plane, readings, track)
        self.clocks, self.last_saved = clocks, found.head.moment
        self._lock, self._writer = lock, writer

    def abandon(self) -> None:
        """Let go with no last save, as a killed process does. Nothing more is written."""
        if self._writer.close(CLOSING_S):
            self._lock.release()


@contextmanager
def open_journal(
    state_dir: Path,
    site: Site,
    *,
    clocks: Clocks = system_clocks,
    threaded: bool = True,
    tune: Tune = lambda _: None,
) -> Iterator[Journal]:
    """Raises InputError, with nothing touched, if the journal is in use or is not ours to use.

    Unless `threaded`, saves are written within `tick`, which suits a virtual clock. `tune` is
    given the connection before each save, to set pragmas.
    """
    files = Files.of(state_dir, site.name, site.rover_name)
    lock = Lock(files.lock, f"{site.rover_name} of {site.name}")
    try:
        found = recover(files, Head(site=site.name, rover=site.rover_name), clocks())
        plane, max_mb = Plane(site.base, site.origin), site.journal.max_mb
        readings, track = ReadingLog(READINGS_FRACTION * database_bytes(max_mb)), Track()
        if found.head.moment:
            # These are only for show, so nothing that is wrong with them may stop the rover.
            with suppress(DamageError, InputError), snapshot(files.journal) as db:
                readings.load(db, found.recovered.nodes)
                track = Track(track_of(db, found.head.missions, plane))
        writer = Writer(Store(files, lock, found, readings, max_mb, tune), threaded)
    except BaseException:
        lock.release()
        raise
    journal = Journal(files.journal, lock, writer, found, clocks, plane, readings.history, track)
    try:
        yield journal
    finally:
        try:
            journal.recorder.finish(CLOSING_S)
        finally:
            journal.abandon()
