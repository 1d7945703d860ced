"""MCAP's records, from a file that may end anywhere, as one does after a kill.

The library's reader cannot tell such an end from damage, so the framing is read here.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.opcode import Opcode
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC

MAGIC = MCAP0_MAGIC
HEAD = struct.Struct("<BQ")
FOOTER = struct.Struct("<QQI")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class DamageError(ValueError):
    pass


class Record(NamedTuple):
    opcode: Opcode
    body: memoryview
    end: int  # in the file

    @property
    def stream(self) -> ReadDataStream:
        return ReadDataStream(io.BytesIO(self.body))


def records(data: bytes) -> Iterator[Record]:
    """The whole ones, up to the summary. Raises DamageError."""
    view, at = memoryview(data), len(MAGIC)
    while at + HEAD.size <= len(data):
        opcode, size = HEAD.unpack_from(data, at)
        end = at + HEAD.size + size
        if end > len(data) or opcode not in Opcode.__members__.values():
            break
        if opcode == Opcode.DATA_END:
            return _check_sums(data, at, end)
        yield Record(Opcode(opcode), view[at + HEAD.size : end], end)
        at = end
    # A kill cuts the last record short, and a power cut may leave zeros. Nothing follows either.
    if data.endswith(MAGIC, at) or data.count(ZSTD_MAGIC, at) > 1:
        raise DamageError(f"the record at byte {at:,} is spoilt")
    return None


def _check_sums(data: bytes, data_end_at: int, summary_at: int) -> None:
    crc = int.from_bytes(data[data_end_at + HEAD.size : summary_at], "little")
    if crc and crc != zlib.crc32(memoryview(data)[:data_end_at]):
        raise DamageError("its data do not match their checksum")
    if data.endswith(MAGIC):
        *_, crc = FOOTER.unpack_from(data, len(data) - len(MAGIC) - FOOTER.size)
        if crc and crc != zlib.crc32(data[summary_at : -len(MAGIC) - 4]):
            raise DamageError("its index does not match its checksum")


def seal(path: Path) -> None:
    """Give a file that a kill has left open the ending that other programs need."""
    with path.open("r+b") as file:
        file.seek(max(0, path.stat().st_size - len(MAGIC)))
        if file.read() == MAGIC:
            return
        file.seek(0)
        data, ending = file.read(), RecordBuilder()
        if not (end := max((record.end for record in records(data)), default=0)):
            return
        DataEnd(zlib.crc32(memoryview(data)[:end])).write(ending)
        Footer(0, 0, 0).write(ending)
        file.seek(end)
        file.truncate()
        file.write(ending.end() + MAGIC)  # type: ignore[no-untyped-call]
