"""Open a recording, and refuse one that is damaged or is not ours."""

import json
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import zstandard
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Attachment, Channel, Chunk, Message, Metadata
from mcap.stream_reader import breakup_chunk

from controller.errors import InputError
from controller.mission.events import Event
from controller.recording import format as stored
from controller.recording import start
from controller.recording.container import MAGIC, DamageError, records
from controller.recording.format import Json
from controller.site.wording import shown

LARGEST_MB = 1000  # of a file, and of a chunk when it is unpacked
LONGEST_S = 1e12
SPOILT = (
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, EOFError),
    *(McapError, struct.error, zstandard.ZstdError, zipfile.BadZipFile, zlib.error),
)


class Step(NamedTuple):
    clock_s: float
    event: Event
    decided: Json | None = None


class Recording:
    """Anything here may raise InputError, which names the file and the cause."""

    def __init__(self, path: Path) -> None:
        self.path, self._data = path, _read(path)
        self.complete = False  # known once the steps have been read; a kill leaves it false
        with self.blamed():
            about, npz = self._preface()
            self.format, self.release = int(about["format"]), about["release"]
            self.site, self.rover = about["site"], about["rover"]
            topic, time_s, first = next(self._messages(), ("", 0.0, {}))
            if topic != stored.START:
                raise DamageError("it ends before its first message")
            self.started_s = time_s  # in Unix time
            self.settings = start.settings_of(first["settings"], npz)
            self.recovered, self.keyframe = start.recovered_of(first), first.get("keyframe")

    def steps(self) -> Iterator[Step]:
        held: list[Step] = []  # until it is known whether a decision follows
        with self.blamed():
            for topic, _, message in self._messages():
                if topic == stored.DECIDED:
                    held[-1] = held[-1]._replace(decided=_decision(message))
                elif topic in (stored.TOLD, stored.TICKS):
                    yield from held
                    if topic == stored.TOLD:
                        held = [Step(float(message["clock_s"]), stored.event_of(message))]
                    else:
                        held = [Step(*it) for it in stored.ticks_of(message["rows"])]
                    if not all(abs(step.clock_s) < LONGEST_S for step in held):
                        raise ValueError
                self.complete = topic == stored.END
        yield from held

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except SPOILT as error:
            cause = error if isinstance(error, DamageError) else "a message in it makes no sense"
            raise InputError(f"{self.path}: the recording is damaged: {cause}.") from None

    def _preface(self) -> tuple[dict[str, str], bytes]:
        about, npz, whole = dict[str, str](), b"", 0
        for record in records(self._data):
            whole += 1
            if record.opcode == Opcode.METADATA:
                metadata = Metadata.read(record.stream)
                about = metadata.metadata if metadata.name == stored.PROFILE else about
            elif record.opcode == Opcode.ATTACHMENT:
                attachment = Attachment.read(record.stream)
                npz = attachment.data if attachment.name == stored.TRAVEL else npz
        if not about and whole < 2 and not self._data.endswith(MAGIC, len(MAGIC)):
            raise DamageError("it ends before its first message")
        if not about:
            raise InputError(f"{self.path}: this MCAP file was not recorded by beamrover.")
        if about["format"] != str(stored.FORMAT):
            raise InputError(
                f"{self.path}: the recording's format is {shown(about['format'])}, and this release"
                f" reads format {stored.FORMAT}. Upgrade beamrover."
            )
        return about, npz

    def _messages(self) -> Iterator[tuple[str, float, Json]]:
        topics, sequence = {}, 0
        for record in records(self._data):
            if record.opcode != Opcode.CHUNK:
                continue
            try:
                if (chunk := Chunk.read(record.stream)).uncompressed_size > LARGEST_MB * 1e6:
                    raise ValueError
                contents = breakup_chunk(chunk, validate_crc=True)
            except (*SPOILT, MemoryError):
                if not self._data[record.end - 1 :].strip(b"\0"):
                    return  # a power cut has left zeros in place of its end
                raise DamageError(f"the chunk before byte {record.end:,} is spoilt") from None
            for each in contents:
                if isinstance(each, Channel):
                    topics[each.id] = each.topic
                elif isinstance(each, Message):
                    if each.sequence != (sequence := sequence + 1):
                        raise DamageError(f"message {sequence:,} is missing")
                    yield topics[each.channel_id], each.log_time / 1e9, json.loads(each.data)


def _decision(message: Json) -> Json:
    """Raises one of SPOILT unless it has that shape."""
    parts = [*message["actions"], *filter(None, (message["goal"], message["error"]))]
    if not all(isinstance(it, str) for it in (message["state"], *(part["type"] for part in parts))):
        raise ValueError
    return message


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name one of the .mcap files in it.")
        with path.open("rb") as file:
            if (first := file.read(len(MAGIC))) != MAGIC:
                what = "is not an MCAP file" if first else "is empty"
                raise InputError(
                    f"{path}: this {what}. `beamrover run` keeps its recordings in"
                    " the folder `recordings` of its state directory."
                )
            if path.stat().st_size > LARGEST_MB * 1e6:
                raise InputError(f"{path}: this is over {LARGEST_MB} MB, which no recording is.")
            return first + file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read the recording ({error.strerror}).") from None
