"""Lock a rover's journal, take up what it holds, and close it whatever happens."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.journal.clock import Clocks, system_clocks
from controller.journal.folder import Files
from controller.journal.lock import Lock
from controller.journal.recorder import Recorder
from controller.journal.recovery import Found, recover
from controller.journal.schema import Head
from controller.journal.store import Store, Tune
from controller.journal.writer import Writer
from controller.site.model import Origin, Site

CLOSING_S = 5.0


class Journal:
    def __init__(
        self,
        path: Path,
        lock: Lock,
        writer: Writer,
        found: Found,
        clocks: Clocks,
        origin: Origin | None,
    ):
        self.path, self.recovered = path, found.recovered
        self.recorder = Recorder(writer, found.head, clocks, origin)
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
        writer = Writer(Store(files, lock, found, site.journal.max_mb, tune), threaded)
    except BaseException:
        lock.release()
        raise
    journal = Journal(files.journal, lock, writer, found, clocks, site.origin)
    try:
        yield journal
    finally:
        try:
            journal.recorder.finish(CLOSING_S)
        finally:
            journal.abandon()
