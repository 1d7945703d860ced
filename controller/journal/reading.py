"""Open a journal to read it, changing none of its files."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic import ValidationError

from controller.errors import InputError
from controller.journal import schema
from controller.journal.folder import beside
from controller.journal.schema import DamageError, Head, Json

WAL_HEADER_BYTES = 32
WAL_MAGIC = (b"\x37\x7f\x06\x82", b"\x37\x7f\x06\x83")
PAGE_SIZES = {2**power for power in range(9, 17)}
# What SQLite says of a spoilt file, as against a disk that is full, failing or forbidden.
SPOILT = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR}


def is_damage(error: sqlite3.Error) -> bool:
    # An error with no code is Python's own, about text that it cannot decode.
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in SPOILT


@contextmanager
def snapshot(path: Path, beside_writer: bool = False) -> Iterator[sqlite3.Connection]:
    """One consistent view. Raises DamageError, or InputError if it is not for us to read.

    The connections of one process share one mapping of the `-shm` file. So a reader
    `beside_writer` must not ask for a read-only one.
    """
    try:
        if not path.stat().st_size:  # SQLite would delete the WAL beside it
            raise DamageError("the file is empty")
        options = _options(path, beside_writer)
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True)) as db:
            db.text_factory = lambda text: text.decode(errors="replace")
            db.execute("BEGIN")
            _check_version(db, path)
            yield db
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, [error.title, *first["loc"]]))
        raise DamageError(f"{where}: {first['msg']}") from None
    except ValueError as error:  # bad JSON, or bytes that are no text
        raise DamageError(str(error)) from None
    except (sqlite3.Error, OSError) as error:
        if isinstance(error, sqlite3.Error) and is_damage(error):
            raise DamageError(f"{error!s:.200}") from None
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot read the journal ({why}).") from None


def rows(db: sqlite3.Connection, table: str) -> dict[str, Json]:
    found = db.execute(f"SELECT key, json, crc FROM {table}")
    return {row[0]: schema.decode(*row) for row in found}


def head_of(state: dict[str, Json]) -> Head:
    return Head.model_validate(state.get("head"))


def _options(path: Path, beside_writer: bool) -> str:
    has_shm = beside(path, "-shm").exists()
    if has_shm and beside_writer:
        return "mode=ro"
    if not _has_frames(beside(path, "-wal")):
        return "immutable=1"  # or SQLite would make a WAL, which needs room and leave
    return "mode=ro&readonly_shm=1" if has_shm else "mode=ro"


def _has_frames(wal: Path) -> bool:
    """SQLite ignores any other WAL; but if it may not write, it retries for 10 s and fails."""
    try:
        with wal.open("rb") as file:
            start = file.read(WAL_HEADER_BYTES + 1)
    except FileNotFoundError:
        return False
    return (
        len(start) > WAL_HEADER_BYTES
        and start[:4] in WAL_MAGIC
        and int.from_bytes(start[8:12]) in PAGE_SIZES
    )


def _check_version(db: sqlite3.Connection, path: Path) -> None:
    version = schema.version_of(db)
    if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID or version < 1:
        raise DamageError("it is not a beamrover journal")
    if version > len(schema.STEPS):
        raise InputError(
            f"{path}: this journal has version {version}, and this beamrover reads up to"
            f" {len(schema.STEPS)}.\nUpgrade beamrover, or name another folder with --state-dir."
        )
