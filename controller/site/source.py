"""Which files a site was read from, and whether they have been edited since."""

import hashlib
import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

Digests = dict[Path, bytes]
Read = TypeVar("Read")

EMPTY = hashlib.sha256().digest()  # also of a file that is missing, or cannot be read

_noted: ContextVar[Digests | None] = ContextVar("noted", default=None)
_read: ContextVar[dict[Hashable, tuple[Any, Digests]] | None] = ContextVar("read", default=None)


@dataclass(frozen=True, kw_only=True)
class Source:
    digests: Mapping[Path, bytes] = field(default_factory=dict)  # of each file, as it was read
    written: Mapping[str, Any] = field(default_factory=dict)  # the site file's keys, at the start
    rover: str | None = None  # of a fleet, whose keys replace the site's
    needs_restart: tuple[str, ...] = ()  # those that a reload has found changed, and has left


@contextmanager
def noting_files() -> Iterator[Digests]:
    digests: Digests = {}
    token = _noted.set(digests)
    try:
        yield digests
    finally:
        _noted.reset(token)


@contextmanager
def reading_once() -> Iterator[None]:
    """For the rovers of one site, whose large files take long to read and much room to keep."""
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def read_once(key: Hashable, read: Callable[[], Read]) -> Read:
    """Within `reading_once`, what the first call with this key has read. Its files are noted."""
    if (known := _read.get()) is None:
        return read()
    if key not in known:
        with noting_files() as digests:
            known[key] = read(), digests
    result: Read = known[key][0]
    if (noted := _noted.get()) is not None:
        noted |= known[key][1] | noted
    return result


def note_file(path: Path, data: bytes | None = None) -> None:
    """Without its `data`, it is a file that a library reads, or that would count if it came."""
    if (digests := _noted.get()) is not None:
        digest = _digest_of(path) if data is None else hashlib.sha256(data).digest()
        digests.setdefault(path.absolute(), digest)


def _digest_of(path: Path) -> bytes:
    try:
        if not path.is_file():  # to open a pipe would wait for a writer
            return EMPTY
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except (OSError, ValueError):
        return EMPTY


class EditWatcher:
    """It goes by the bytes, so a file that is saved unchanged, or put back, is not edited."""

    def __init__(self) -> None:
        self._seen: dict[Path, tuple[object, bytes]] = {}

    def edited(self, source: Source) -> tuple[str, ...]:
        """The files' names."""
        return tuple(it.name for it, digest in source.digests.items() if self._digest(it) != digest)

    def digests(self, source: Source) -> Digests:
        """Of its files as they now are."""
        return {path: self._digest(path) for path in source.digests}

    def _digest(self, path: Path) -> bytes:
        try:
            stat = os.stat(path)  # noqa: PTH116 (it is called often, and this is quicker)
        except (OSError, ValueError):
            return EMPTY
        stamp = stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        if path not in self._seen or self._seen[path][0] != stamp:
            self._seen[path] = stamp, _digest_of(path)
        return self._seen[path][1]
