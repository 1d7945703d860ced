"""One command and its answer, with retries."""

from binascii import crc_hqx
from collections.abc import Callable
from typing import NamedTuple

from controller.drives.api import LinkLostError, SerialLine

TRIES = 3
REPLY_SIZE = 33


class Status(NamedTuple):
    watchdog_ms: int
    left: int
    right: int
    battery_mv: int


def ask(line: SerialLine, command: str, on_silence: Callable[[], None] = lambda: None) -> Status:
    for attempt in range(TRIES):
        if attempt:
            on_silence()
        line.discard()  # a late answer must not pass for this command's
        line.send(b"\n" + _line(command.encode()))  # the first byte ends any broken line
        reply = line.receive(REPLY_SIZE)
        text = reply.partition(b"*")[0]
        if len(reply) == REPLY_SIZE and reply == _line(text):
            return Status(*(int(word, 16) for word in text.split()))
    raise LinkLostError(f"the Tinybot on {line.path} does not answer")


def _line(text: bytes) -> bytes:
    return b"%s*%04X\n" % (text, crc_hqx(text, 0))
