"""A simulation's journal, which can never pass for a real rover's."""

import dataclasses
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.errors import InputError
from controller.journal import writable_state_dir
from controller.journal.folder import journals_in
from controller.site.model import Site


@contextmanager
def fresh_state_dir(chosen: Path | None) -> Iterator[Path]:
    """Unless one is chosen, it is thrown away afterwards."""
    with ExitStack() as stack:
        temporary = chosen or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder = writable_state_dir(temporary)
        if found := journals_in(folder):
            raise InputError(
                f"{found[0]}: a journal is there already, and a simulation starts afresh.\n"
                "Name an empty folder with --state-dir."
            )
        yield folder


def as_simulated(site: Site) -> Site:
    """A journal's file and its contents go by the rover's name."""
    return dataclasses.replace(site, rover_name=f"{site.rover_name} (simulated)")


def without_syncing(db: sqlite3.Connection) -> None:
    db.execute("PRAGMA synchronous = OFF")
