"""A journal on the virtual clock, which can never pass for a real rover's."""

import dataclasses
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.errors import InputError
from controller.journal import Journal, open_journal, writable_state_dir
from controller.journal.clock import Moment
from controller.journal.folder import journals_in
from controller.site.model import Site


@contextmanager
def simulated_journal(
    site: Site, state_dir: Path | None, clock: Callable[[], float]
) -> Iterator[Journal]:
    """Without a `state_dir`, it is thrown away afterwards."""
    began_s = time.time()

    def clocks() -> Moment:
        return Moment(boot_id=None, monotonic_s=clock(), wall_s=began_s + clock())

    with ExitStack() as stack:
        temporary = state_dir or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = writable_state_dir(temporary)
        if found := journals_in(folder):
            raise InputError(
                f"{found[0]}: a journal is there already, and a simulation starts afresh.\n"
                "Name an empty folder with --state-dir."
            )
        # A journal's file and its contents go by the rover's name.
        site = dataclasses.replace(site, rover_name=f"{site.rover_name} (simulated)")
        yield stack.enter_context(
            open_journal(folder, site, clocks=clocks, threaded=False, tune=without_syncing)
        )


def without_syncing(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA synchronous = OFF")
