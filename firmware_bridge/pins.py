"""gpiozero's pins, from a backend that is named, and the files that trace and drive mock ones."""

import importlib
import json
import logging
import os
import select
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpiozero import DigitalInputDevice
from gpiozero.pins.mock import MockFactory, MockPWMPin

from firmware_bridge.errors import DeviceError
from firmware_bridge.gpio_chip import Chip, find_chip

log = logging.getLogger(__name__)

Watcher = Callable[[int, float], None]  # a pin's number, and its level or duty

LINE_IN_USE = 0x1
UPGRADE = "install gpiozero 2.0.1.post3 or newer, since older ones ignore the chip that is named"

CHUNK = 65536  # all that a pipe holds


@dataclass(frozen=True)
class Pins:
    factory: Any
    duty_step: float = 0.0  # the least change of PWM duty that the backend can make
    chip: Chip | None = None

    def claim(self, device: Any, pin: int, **options: object) -> Any:
        try:
            return device(pin, pin_factory=self.factory, **options)
        except Exception as error:  # lgpio's errors share no base with gpiozero's
            raise DeviceError(f"cannot claim GPIO {pin}: {error}") from error

    def claim_input(self, pin: int, pull_up: bool, rests_high: bool) -> Any:
        """`rests_high` is the level that the wiring gives it while nothing happens."""
        return self.claim(DigitalInputDevice, pin, pull_up=pull_up)


@dataclass(frozen=True)
class MockPins(Pins):
    _levels: dict[int, bool] = field(default_factory=dict)
    _inputs: dict[int, Any] = field(default_factory=dict)

    def claim_input(self, pin: int, pull_up: bool, rests_high: bool) -> Any:
        device = super().claim_input(pin, pull_up, rests_high)
        self._inputs[pin] = device.pin
        self.set_level(pin, self._levels.get(pin, rests_high))
        return device

    def set_level(self, pin: int, high: bool) -> None:
        """Drive an input from outside, whether or not it has been claimed yet."""
        self._levels[pin] = high
        if line := self._inputs.get(pin):
            (line.drive_high if high else line.drive_low)()


@contextmanager
def lgpio_scratch(parent: Path | None = None) -> Iterator[None]:
    """For a short command. lgpio makes files in `LG_WD`, or else in the working directory."""
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        os.environ.setdefault("LG_WD", folder)
        yield


def pi_pins(chip: int | str | None = None) -> Pins:
    """The header's pins; `chip` is as for `find_chip`."""
    backend = _load_backend()
    found = find_chip(chip)
    if not found.is_header:
        log.warning("[gpio] chip names %s, which is not known as a Pi's header", found)
    try:
        factory = backend(chip=found.number)
    except Exception as error:
        raise DeviceError(f"gpiozero cannot open {found} ({error}): {UPGRADE}") from error
    if factory.chip != found.number:
        factory.close()
        raise DeviceError(f"gpiozero opens gpiochip{factory.chip} in place of {found}: {UPGRADE}")
    return Pins(factory, duty_step=0.01, chip=found)


def _load_backend() -> Any:
    try:
        with _keeping_directory():  # lgpio moves to LG_WD as it loads
            from gpiozero.pins.lgpio import LGPIOFactory
    except Exception as error:
        mend = 'on a Pi, install beamrover[pi]; elsewhere, set [gpio] backend = "mock"'
        if isinstance(error, OSError):
            mend = "lgpio makes files as it loads, so set LG_WD to a folder that can be written"
        raise DeviceError(f"cannot use the Pi's pins ({error}): {mend}") from error
    return LGPIOFactory


def _keeping_directory() -> ExitStack:
    """So that relative paths still hold."""
    stack = ExitStack()
    with suppress(OSError):  # under sudo -u, it may be another user's
        here = os.open(".", os.O_RDONLY)
        stack.callback(os.close, here)
        stack.callback(os.fchdir, here)
    return stack


def pi_users(pins: Pins, numbers: Iterable[int]) -> dict[int, str]:
    """Who has those of the Pi's pins that are claimed. Claiming one to see would change it."""
    lgpio = importlib.import_module("lgpio")
    chip = lgpio.gpiochip_open(pins.factory.chip)
    try:
        lines = [lgpio.gpio_get_line_info(chip, number) for number in numbers]
    except Exception as error:
        raise DeviceError(f"{pins.chip} lacks one of the pins ({error})") from error
    finally:
        lgpio.gpiochip_close(chip)
    return {
        number: f'"{user}"' if user else "the kernel"
        for _, number, flags, _, user in lines
        if flags & LINE_IN_USE
    }


def mock_pins(watcher: Watcher | None = None) -> MockPins:
    class WatchedPin(MockPWMPin):  # type: ignore[misc]
        def _change_state(self, value: float) -> bool:
            # gpiozero's own keeps a record, which would grow for as long as the rover runs.
            if value == self.state:
                return False
            self._state = value
            if watcher:
                watcher(int(self.info.name.removeprefix("GPIO")), float(value))
            return True

    factory = MockFactory(pin_class=WatchedPin)
    factory.reset()  # gpiozero's local factories share their pins
    return MockPins(factory)


def trace_to(path: Path) -> Watcher:
    """A watcher that appends each change to a file."""

    def write(line: str) -> None:
        try:
            with path.open("a") as file:
                file.write(line)
        except OSError as error:
            raise DeviceError(f"cannot write the pin trace {path}: {error.strerror}") from error

    def watch(pin: int, level: float) -> None:
        write(json.dumps({"monotonic_s": time.monotonic(), "pin": pin, "level": level}) + "\n")

    write("")
    return watch


def drive_from(path: Path, pins: MockPins) -> None:
    """Set inputs from a FIFO, for as long as the process lives."""
    try:
        if not path.exists():
            os.mkfifo(path, 0o600)
        if not path.is_fifo():
            raise DeviceError(f"mock_inputs must name a FIFO, or nothing yet: {path} is neither")
        fifo = os.open(path, os.O_RDWR)  # as a writer too, it never meets the end of the file
    except OSError as error:
        raise DeviceError(f"cannot open the mock inputs {path}: {error.strerror}") from error

    def take(begun: bytes) -> bytes:
        *lines, rest = (begun + os.read(fifo, CHUNK)).split(b"\n")
        for line in filter(bytes.strip, lines):
            _obey(line, pins)
        return rest[-CHUNK:]

    def follow(begun: bytes) -> None:
        while True:
            begun = take(begun)

    # What was written before the start counts from the first tick.
    begun = take(b"") if select.select([fifo], [], [], 0)[0] else b""
    threading.Thread(target=follow, args=[begun], name="mock inputs", daemon=True).start()


def _obey(line: bytes, pins: MockPins) -> None:
    try:
        change = json.loads(line)
    except (ValueError, RecursionError):
        change = None
    match change:
        case {"pin": int(pin), "level": 0 | 1 as level}:
            pins.set_level(pin, bool(level))
        case _:
            log.warning('mock inputs: %.80r is not like {"pin": 22, "level": 1}', line)
