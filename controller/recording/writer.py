"""A rover's recordings on disk: when a file is flushed, when the next is due, and which go."""

import dataclasses
import logging
import math
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from controller.journal.clock import Clocks
from controller.journal.folder import Files
from controller.recording import start
from controller.recording.container import DamageError, seal
from controller.recording.file import RecordingFile
from controller.recording.format import Json
from controller.site.model import Site

log = logging.getLogger(__name__)

FOLDER = "recordings"
FILES = 8  # share the room
BUSY_FLUSH_S, IDLE_FLUSH_S = 2.0, 60.0
MOST_UNFLUSHED_BYTES = 200_000  # a flood of reports must not pile up in memory
SYNC_APART_S = 10.0
RETRY_S = 300.0
SPARE_BYTES = 64_000_000  # a full disk sends the rover home, so the journal's need comes first
BLOCK_BYTES = 4096
GRID_SHARE = 0.25  # of the room: each file has the grid, and must not push out the one before
INDEX_SHARE = 0.2  # of a file, at most, is added as it ends


class Writer:
    """One thread calls it. No failure gets out: the recording pauses, and the log says why."""

    def __init__(self, state_dir: Path, site: Site, clocks: Clocks, syncs: bool) -> None:
        self._folder = state_dir / FOLDER
        self._site, self._clocks, self._syncs = site, clocks, syncs
        self._stem = Files.of(state_dir, site.name, site.rover_name).journal.stem
        self._room_bytes = site.recording.max_mb * 1e6
        self._spare_bytes = SPARE_BYTES + site.journal.max_mb * 1e6
        self._file: RecordingFile | None = None
        self._older: dict[Path, int] = {}  # their sizes, the oldest first
        self._flush_s = self._retry_s = math.inf
        self._synced_s, self._trouble = -math.inf, ""
        self.filled = 0.0  # of the share that one file should have; infinite if one is wanted now

    def begin(self, make_start: Callable[[], Json]) -> None:
        def job() -> None:
            self._finish("the next file goes on from here")
            numbers = self._prepare_the_folder()
            wall_s = self._clocks().wall_s
            time = datetime.fromtimestamp(wall_s, UTC).strftime("%Y%m%dT%H%M%SZ")
            path = self._folder / f"{self._stem}_{max(numbers, default=0) + 1:06}_{time}.mcap"
            self._file = RecordingFile(path, self._site, make_start(), self._npz, wall_s)
            self._make_room(self._file.size_bytes)
            self._trouble = ""

        self._guard(job)
        self.filled = 0.0

    def take_up(self, site: Site) -> None:
        """For the next file."""
        self._site = dataclasses.replace(site, rover_name=self._site.rover_name)
        vars(self).pop("_npz", None)

    def add(self, write: Callable[[RecordingFile], None], within_s: float) -> None:
        if file := self._file:
            self._guard(lambda: write(file))
            self._flush_s = min(self._flush_s, self._clocks().monotonic_s + within_s)

    def flush_if_due(self, sync: bool = False) -> None:
        now_s, file = self._clocks().monotonic_s, self._file
        if file and (sync or now_s >= self._flush_s or file.unflushed_bytes > MOST_UNFLUSHED_BYTES):
            sync &= self._syncs and now_s >= self._synced_s + SYNC_APART_S
            self._flush_s, self._synced_s = math.inf, now_s if sync else self._synced_s
            self._guard(lambda: self._flush(file, sync))
        elif now_s >= self._retry_s:
            self._retry_s, self.filled = math.inf, 0.0
            self._guard(self._ask_for_a_start)

    def finish(self, reason: str) -> None:
        self._guard(lambda: self._finish(reason))

    def abandon(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.abandon()

    @cached_property
    def _npz(self) -> bytes:
        arrays = self._site.travel.arrays().values()
        if sum(array.nbytes for array in arrays) > GRID_SHARE * self._room_bytes:
            raise OSError("the site's grid or matrix is too large for [recording] max_mb")
        return start.travel_npz(self._site.travel)

    def _ask_for_a_start(self) -> None:
        """That costs the loop a copy, so not while it would be of no use."""
        self._prepare_the_folder()
        self.filled = math.inf

    def _prepare_the_folder(self) -> list[int]:
        """For one more file. Returns the numbers that are taken."""
        self._folder.mkdir(exist_ok=True)
        numbers = self._find_the_older()
        self._make_room(len(self._npz))
        return numbers

    def _finish(self, reason: str) -> None:
        if self._file:
            self._file.finish(reason)
            self._file = None

    def _flush(self, file: RecordingFile, sync: bool) -> None:
        file.flush(sync)
        self.filled = (file.size_bytes - file.start_bytes) * FILES / self._room_bytes
        self._make_room(file.size_bytes)

    def _find_the_older(self) -> list[int]:
        name = re.compile(rf"{re.escape(self._stem)}_(\d+)_\d{{8}}T\d{{6}}Z\.mcap")
        found = {it: int(n[1]) for it in self._folder.iterdir() if (n := name.fullmatch(it.name))}
        paths = sorted(found, key=found.__getitem__)
        for path in paths[-1:]:
            with suppress(OSError, DamageError):  # it is then left as it is
                seal(path)
        self._older = {path: max(path.stat().st_size, BLOCK_BYTES) for path in paths}
        return list(found.values())

    def _make_room(self, own_bytes: int) -> None:
        while (1 + INDEX_SHARE) * own_bytes + sum(self._older.values()) > self._room_bytes:
            if not self._older:
                raise OSError("one file has filled [recording] max_mb")
            del self._older[oldest := next(iter(self._older))]
            oldest.unlink(missing_ok=True)
        if shutil.disk_usage(self._folder).free < self._spare_bytes:
            raise OSError(f"the disk has under {self._spare_bytes / 1e6:.0f} MB free")

    def _guard(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:  # whatever is wrong with the recording, the rover goes on
            self.abandon()
            self.filled, self._retry_s = 0.0, self._clocks().monotonic_s + RETRY_S
            trouble = (error.strerror or str(error)) if isinstance(error, OSError) else repr(error)
            if trouble != self._trouble:
                log.warning("nothing is recorded in %s for now: %s", self._folder, trouble)
            self._trouble = trouble
