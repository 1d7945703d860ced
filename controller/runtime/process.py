"""The controller as a process: signals, systemd's watchdog, pauses and memory."""

import ctypes
import gc
import math
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Self

ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)

# As shares of the watchdog's time-out. Busy ticks need not each wake systemd.
FEED_AFTER = 0.1
FEED_WITHIN = 0.5

SWITCH_S = 0.001
TRIM_EVERY_S = 10.0


class StopRequest:
    def __init__(self) -> None:
        self.signal: int | None = None
        self.wake: Callable[[], None] = lambda: None

    def __enter__(self) -> Self:
        # Under nohup, a hang-up stays ignored.
        heeded = [n for n in ENDING if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
        self._before = {number: signal.signal(number, self._note) for number in heeded}
        # Ctrl-Z would freeze the loop with the beam as it is.
        self._before[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, lambda *_: None)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, number: int, _frame: FrameType | None) -> None:
        self.signal = number
        self.wake()


class Notifier:
    """It does nothing outside systemd. Make it before any child, which must not speak for us."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")
        timeout_us = os.environ.pop("WATCHDOG_USEC", "")
        ours = os.environ.pop("WATCHDOG_PID", "") in ("", str(os.getpid()))
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address else None
        self._timeout_s = int(timeout_us) / 1e6 if ours and timeout_us.isdecimal() else 0.0
        self._ready = False
        self._fed_s = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._socket:
            self._socket.close()

    def ticked(self, now_s: float) -> float:
        """Only the control loop may call this, after a tick. Returns when the next is due."""
        self._ready = self._ready or self._send("READY=1")
        if not (self._socket and self._timeout_s):
            return math.inf
        if now_s - self._fed_s >= FEED_AFTER * self._timeout_s:
            if not self._send("WATCHDOG=1"):
                return now_s + FEED_AFTER * self._timeout_s
            self._fed_s = now_s
        return self._fed_s + FEED_WITHIN * self._timeout_s

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> bool:
        """A busy or absent systemd must not hold the loop up."""
        if self._socket:
            with suppress(OSError):
                return bool(
                    self._socket.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
                )
        return False


class HeapTrimmer:
    """glibc keeps what each thread has freed, such as the buffers of a large plan's recording."""

    def __init__(self) -> None:
        self._trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
        self._due_s = -math.inf

    def idle(self, now_s: float) -> None:
        """It can take some milliseconds, so call it only while the rover is parked."""
        if self._trim and now_s >= self._due_s:
            self._due_s = now_s + TRIM_EVERY_S
            self._trim(0)


def keep_prompt() -> None:
    """Call it once, when everything is loaded."""
    # A full collection would walk all that the libraries have made, for some 50 ms.
    gc.collect()
    gc.freeze()
    # Beside a busy thread, each read of a socket or port waits this long for the GIL.
    sys.setswitchinterval(SWITCH_S)
