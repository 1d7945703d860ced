"""A serial port that can be reopened, and whose every failure is a LinkLostError."""

import errno
import logging
import math
import os
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Protocol

import serial

from firmware_bridge.errors import LinkLostError

log = logging.getLogger(__name__)

DEBUG_UART = "ttyAMA10"  # a Pi 5's three-pin connector, where /dev/serial0 leads by default

# An unplugged port raises any of these, depending on the call. SerialException is an OSError.
PORT_ERRORS = (OSError, termios.error)
BACKED_UP_BYTES = 2048  # half of what a port holds

READ_S = 0.05  # no real port's reply timeout is shorter


class Port(Protocol):
    """What is used of pyserial's port."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> object: ...

    def reset_input_buffer(self) -> None: ...

    def close(self) -> None: ...


PortOpener = Callable[[str, int, float], Port]  # from a path, a baud rate and a time-out


class _PromptPort(serial.Serial):
    def write(self, data: Any) -> int:
        """pyserial's own takes a pause of this thread for a time-out, and with none it can spin."""
        if (size := os.write(self.fileno(), data)) < len(data):  # the port does not block
            raise BlockingIOError("it takes no more bytes")
        return size


def open_serial(path: str, baud: int, timeout_s: float) -> Port:
    # pyserial takes the lock before it sets, clears or sends anything.
    return _PromptPort(path, baud, timeout=timeout_s, exclusive=True)


class SerialLine:
    """`name` is the device's in messages, such as "the drive"."""

    def __init__(
        self, name: str, path: str, baud: int, timeout_s: float, open_port: PortOpener = open_serial
    ) -> None:
        self.path, self.baud = path, baud
        self._title = f"{name}'s port {path}"
        self._timeout_s, self._open_port = timeout_s, open_port
        self._port: Port | None = None
        with suppress(ValueError):  # a senseless path is told on opening
            if os.path.realpath(path).endswith(f"/{DEBUG_UART}"):
                log.warning(
                    "%s is a Pi 5's debug connector; its header is /dev/ttyAMA0", self._title
                )

    def open(self) -> None:
        self.close()
        try:
            self._port = self._open_port(self.path, self.baud, self._timeout_s)
        except (*PORT_ERRORS, ValueError) as error:  # the last: a path or baud rate is refused
            held = isinstance(error, OSError) and error.errno in (errno.EAGAIN, errno.EBUSY)
            cause = "another controller, or some other program, is using it" if held else error
            raise LinkLostError(f"cannot open {self._title}: {cause}") from error

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(*PORT_ERRORS):
                port.close()

    def send(self, data: bytes) -> None:
        try:
            self._opened().write(data)
        except PORT_ERRORS as error:
            raise self._lost(error) from error

    def offer(self, data: bytes) -> bool:
        """Send what may be lost. False if the port is backed up, which does not close it."""
        try:
            port = self._opened()
            if getattr(port, "out_waiting", 0) > BACKED_UP_BYTES:
                return False
            port.write(data)
        except BlockingIOError:
            return False
        except PORT_ERRORS as error:
            raise self._lost(error) from error
        return True

    def receive(self, size: int) -> bytes:
        """That many bytes, or fewer once the time is out."""
        try:
            return self._opened().read(size)
        except PORT_ERRORS as error:
            raise self._lost(error) from error

    def waiting(self) -> bytes:
        """What has come so far."""
        try:
            port = self._opened()
            return port.read(size) if (size := port.in_waiting) else b""
        except PORT_ERRORS as error:
            raise self._lost(error) from error

    def discard(self) -> None:
        try:
            self._opened().reset_input_buffer()
        except PORT_ERRORS as error:
            raise self._lost(error) from error

    def _opened(self) -> Port:
        if self._port is None:
            raise LinkLostError(f"{self._title} is not open")
        return self._port

    def _lost(self, error: Exception) -> LinkLostError:
        self.close()  # while it is held, a replugged adapter comes back under another name
        return LinkLostError(f"lost {self._title}: {error}")


def listen(line: SerialLine, patience_s: float) -> Iterator[bytes]:
    """What comes, as it comes, for that long."""
    deadline_s = time.monotonic() + patience_s
    # Empty reads are counted too, since a port need not take real time over them.
    silences = math.ceil(patience_s / READ_S)
    while silences:
        if first := line.receive(1):
            yield first + line.waiting()
        else:
            silences -= 1
        if time.monotonic() > deadline_s:
            return
