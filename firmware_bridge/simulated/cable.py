"""The cable to a simulated device, with its faults, and a port on it that takes no time."""

import errno
from collections.abc import Callable

from firmware_bridge.simulated.port import Device


class Cable:
    def __init__(self, device: Device, clock: Callable[[], float]) -> None:
        self.device, self.clock = device, clock
        self.silent = False  # nothing gets through, either way
        self.garbled = False  # the device hears, but what it says is damaged
        self.pulls = self._pulls_at_opening = 0
        self._unplugged = False

    @property
    def unplugged(self) -> bool:
        return self._unplugged

    @unplugged.setter
    def unplugged(self, unplugged: bool) -> None:
        self.pulls += unplugged
        self._unplugged = unplugged

    @property
    def awaits_reopening(self) -> bool:
        return self.pulls != self._pulls_at_opening

    def carry(self, data: bytes, arrived_s: float) -> bytes:
        """The device as it seems from this end, for a `PtyPort`."""
        if self.silent or self._unplugged:
            self.device(b"", arrived_s)  # what it says meanwhile is lost
            return b""
        reply = self.device(data, arrived_s)
        if self.garbled:
            return bytes(byte ^ 0x10 * (index % 7 == 0) for index, byte in enumerate(reply))
        return reply

    def open(self, path: str, baud: int, timeout_s: float) -> "DirectPort":
        if self._unplugged:
            raise OSError(errno.ENOENT, "No such file or directory")
        self._pulls_at_opening = self.pulls
        return DirectPort(self)


class DirectPort:
    """Like a real port, it stays dead once the cable has been pulled."""

    def __init__(self, cable: Cable) -> None:
        self._cable, self._pulls = cable, cable.pulls
        self._received = b""

    @property
    def in_waiting(self) -> int:
        self.write(b"")
        return len(self._received)

    def write(self, data: bytes) -> None:
        cable = self._cable
        if cable.pulls != self._pulls:
            raise OSError(errno.EIO, "Input/output error")
        self._received += cable.carry(data, cable.clock())

    def read(self, size: int) -> bytes:
        if len(self._received) < size:
            self.write(b"")
        data, self._received = self._received[:size], self._received[size:]
        return data

    def reset_input_buffer(self) -> None:
        self._received = b""

    def close(self) -> None:
        self._pulls = -1
