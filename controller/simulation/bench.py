"""Real devices among the simulated ones. The world learns what they do from the controller."""

import dataclasses
import errno
import logging
import math
import os
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any

from controller.drives.kind import drive_traits, kind_of, unmet_needs
from controller.errors import InputError, RunError
from controller.hardware.build import REPLY_TIMEOUT_S, Hardware, open_pins
from controller.simulation.rover import SimulatedRover
from controller.simulation.twins import GNSS_PORT, LIDAR_PORT, TwinKind
from controller.site.model import Site
from controller.site.wording import shown
from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.errors import DeviceError
from firmware_bridge.pins import Pins, lgpio_scratch
from firmware_bridge.rig import Rig
from firmware_bridge.serial_line import Port, open_serial
from firmware_bridge.simulated.cable import Cable
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.transmitter import TransmitterLines

log = logging.getLogger(__name__)

ON_PORTS = ("drive", "gnss", "lidar")
PINS = {
    "servo": ("servo_pin",),
    "transmitter": ("enable_pin", "keepalive_pin"),
    "estop": ("estop_pin",),
    "inhibit": ("inhibit_pin",),
    "dock": ("dock_pin",),
    "bumper": ("bumper_pin",),
}
DEVICES = (*ON_PORTS, *PINS)
GUARDS = {"estop": "the e-stop button", "inhibit": "the inhibit input"}
UNSEEN_S = 0.15  # after a reading, real wheels are taken to roll on for no longer


def real_devices(names: Iterable[str]) -> dict[str, str | None]:
    """From such as `drive=/dev/ttyACM0` and `servo`, each device's port if it is given one."""
    devices: dict[str, str | None] = {}
    for given in names:
        name, has_port, port = given.partition("=")
        if name not in DEVICES:
            raise InputError(f"no device is called {shown(name)}. Use {', '.join(DEVICES)}.")
        if has_port and not (port and name in ON_PORTS):
            raise InputError(
                f"{shown(given)}: only drive, gnss and lidar take a port, as drive=PORT."
            )
        devices[name] = os.path.abspath(port) if port else None  # noqa: PTH100 - links must stay
    return devices


class Bench:
    """It opens nothing until the controller starts. `site` is as its file gives it."""

    def __init__(self, site: Site, devices: dict[str, str | None]) -> None:
        self.devices, self._site = devices, site
        folder = site.path.parent
        named = {name: (table := getattr(site, name)) and table.port for name in ON_PORTS}
        self._ports = {
            name: str(folder / port)
            for name in ON_PORTS
            if name in devices and (port := devices[name] or named[name])
        }
        self._require_settings()
        self.twin = TwinKind(make=RealWheels) if "drive" in devices else None
        self._pins: Pins | None = None
        self._stack = ExitStack()
        self._zero_s = time.monotonic()

    @property
    def now_s(self) -> float:
        return time.monotonic() - self._zero_s

    def begin(self) -> None:
        """The real clock starts here."""
        self._zero_s = time.monotonic()
        log.warning("%s", self.warning)

    @property
    def warning(self) -> str:
        ports = [f"{name} on {port}" for name, port in self._ports.items()]
        text = f"REAL: {', '.join([*ports, *(it for it in self.devices if it in PINS)])}"
        simulated = [words for name, words in GUARDS.items() if name not in self.devices]
        if simulated and self.devices.keys() & {"drive", "transmitter"}:
            text += f"\nsimulated, so that a real one stops nothing: {' and '.join(simulated)}"
        return text

    def hardware(self, simulated: Hardware, cable: Cable, runs: Callable[[], bool]) -> Hardware:
        """Faults of the drive's `cable` befall a real drive too. Raises RunError."""

        def open_port(path: str, baud: int, timeout_s: float) -> Port:
            if real := self._ports.get({GNSS_PORT: "gnss", LIDAR_PORT: "lidar"}.get(path, "")):
                return open_serial(real, baud, timeout_s)
            if path != self._ports.get("drive"):
                return simulated.open_port(path, baud, timeout_s)
            cable.open(path, baud, timeout_s)  # it raises while it is unplugged
            return _OnCable(open_serial(path, baud, timeout_s), cable, runs)

        behind_s = self.now_s - (simulated.clock() if simulated.clock else 0.0)
        return dataclasses.replace(
            simulated,
            port=self._ports.get("drive", simulated.port),
            reply_timeout_s=REPLY_TIMEOUT_S,
            pins=self._split(simulated.pins),
            open_port=open_port,
            sleep=time.sleep,
            clock=lambda: self.now_s - behind_s,
        )

    def mirror(self, rover: SimulatedRover, rig: Rig) -> None:
        """After each tick."""
        gpio, wheels = self._site.gpio, rover.twins.drive
        if isinstance(wheels, RealWheels):
            wheels.note(rig)
            if "gnss" in self.devices or not rover.twins.gnss:  # no twin needs a truth of its own
                rover.chassis.x, rover.chassis.y = rig.pose.x, rig.pose.y
                rover.chassis.heading_rad = math.radians(rig.pose.heading_deg)
        if "lidar" in self.devices and rover.twins.lidar_cable:
            rover.twins.lidar_cable.silent = True  # the rover cannot see the world's obstacles
        if "servo" in self.devices and rig.aim_deg is not None:
            rover.servo.wanted_deg = rig.aim_deg
        if "transmitter" in self.devices:
            rover.set_pin(gpio.enable_pin, rig.transmitting)
            rover.set_pin(gpio.keepalive_pin, rig.transmitting)
            rover.set_pin(gpio.keepalive_pin, 0)

    def close(self) -> None:
        self._stack.close()

    def _require_settings(self) -> None:
        """A twin's would be guesses, and a wrong one could send a real motor off at full speed."""
        site, devices, gpio = self._site, self.devices, self._site.gpio
        lacking = [f"a port, as {it}=PORT" for it in ON_PORTS if it in devices.keys() - self._ports]
        if "drive" in devices:
            lacking += unmet_needs(site)
        lacking += [f"[{it}]" for it in ON_PORTS if it in devices and not getattr(site, it)]
        if not site.origin and (
            "gnss" in devices or ("drive" in devices and kind_of(site).knows_its_pose)
        ):
            lacking.append("origin (where the base is on Earth)")
        if keys := [key for name in devices for key in PINS.get(name, ())]:
            lacking += [f"[gpio] {key}" for key in ("backend", *keys) if getattr(gpio, key) is None]
        if "transmitter" in devices:  # what guards its beam on the rover must guard it here
            wired = (name for name in GUARDS if getattr(gpio, f"{name}_pin") is not None)
            lacking += [f"the site's {it} to be real too" for it in wired if it not in devices]
        if lacking:
            raise InputError(f"{site.path}: the real devices need {', '.join(lacking)}.")

    def _split(self, mock: Pins) -> Pins:
        gpio = self._site.gpio
        numbers = {getattr(gpio, key) for name in self.devices for key in PINS.get(name, ())}
        if not numbers:
            return mock
        if not self._pins:  # once, since a line stays with the handle that has claimed it
            self._stack.enter_context(lgpio_scratch())
            self._pins = open_pins(self._site)
            self._stack.callback(self._pins.factory.close)
            if "servo" in self.devices and "transmitter" not in self.devices:
                self._hold_the_real_beam_off(self._pins)
        duty_step = self._pins.duty_step * ("servo" in self.devices)
        return _SplitPins(None, duty_step, sources=dict.fromkeys(numbers, self._pins), others=mock)

    def _hold_the_real_beam_off(self, pins: Pins) -> None:
        """Only this claim keeps us from turning the servo under another controller's beam."""
        gpio = self._site.gpio
        try:
            lines = TransmitterLines(pins, gpio.enable_pin, gpio.keepalive_pin)
        except DeviceError as error:
            raise RunError(str(error)) from error
        self._stack.callback(lines.close)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SplitPins(Pins):
    sources: dict[int, Pins]
    others: Pins

    def claim(self, device: Any, pin: int, **options: object) -> Any:
        return self.sources.get(pin, self.others).claim(device, pin, **options)

    def claim_input(self, pin: int, pull_up: bool, rests_high: bool) -> Any:
        return self.sources.get(pin, self.others).claim_input(pin, pull_up, rests_high)


class _OnCable:
    """Once the cable is pulled or the controller killed, only its watchdog stops the drive."""

    def __init__(self, port: Port, cable: Cable, runs: Callable[[], bool]) -> None:
        self._real, self._cable, self._pulls, self._runs = port, cable, cable.pulls, runs
        self.close = port.close

    @property
    def in_waiting(self) -> int:
        return self._port.in_waiting

    def read(self, size: int) -> bytes:
        return self._port.read(size)

    def write(self, data: bytes) -> object:
        return self._port.write(data) if self._runs() else None

    def reset_input_buffer(self) -> None:
        self._port.reset_input_buffer()

    @property
    def _port(self) -> Port:
        if self._cable.pulls != self._pulls:
            raise OSError(errno.EIO, "Input/output error")
        return self._real


class RealWheels:
    """In the twin's place: the chassis rolls as a real drive says that its wheels do."""

    def __init__(self, site: Site, chassis: Chassis, seed: int) -> None:
        self._chassis, self._jitter_m = chassis, 1.5 * drive_traits(site).resolution_m
        self.battery_v = 0.0
        self._rig: Rig | None = None
        self._now_s = self._read_s = 0.0
        self._read_m = self._zero_m = STILL

    def note(self, rig: Rig) -> None:
        wheels, seconds = self._chassis.wheels, self._now_s - self._read_s
        if (read_m := rig.travelled_m) is None:
            return
        if rig is not self._rig:  # a new controller counts from 0 again
            self._rig, self._read_m = rig, read_m
            self._zero_m = wheels[0].rolled_m - read_m[0], wheels[1].rolled_m - read_m[1]
        self._roll((self._zero_m[0] + read_m[0], self._zero_m[1] + read_m[1]))
        for wheel, told_mps, now_m, last_m in zip(
            wheels, rig.speeds_mps, read_m, self._read_m, strict=True
        ):
            wheel.wanted_mps = told_mps
            if seconds:
                rolls = abs(now_m - last_m) > self._jitter_m
                wheel.speed_mps = (now_m - last_m) / seconds if rolls else 0.0
        self._read_s, self._read_m = self._now_s, read_m

    def advance(self, now_s: float) -> None:
        left, right = wheels = self._chassis.wheels
        seconds = max(0.0, min(now_s, self._read_s + UNSEEN_S) - self._now_s)
        self._roll(
            (left.rolled_m + left.speed_mps * seconds, right.rolled_m + right.speed_mps * seconds)
        )
        self._now_s = now_s
        if now_s > self._read_s + UNSEEN_S:
            for wheel in wheels:
                wheel.wanted_mps = wheel.speed_mps = 0.0

    def receive(self, data: bytes, arrived_s: float) -> bytes:
        raise RuntimeError("a real drive is spoken to on its own port")

    def restart(self) -> None:
        raise RuntimeError("a real drive cannot be restarted from here")

    def _roll(self, to_m: Wheels) -> None:
        left, right = self._chassis.wheels
        self._chassis.move(to_m[0] - left.rolled_m, to_m[1] - right.rolled_m)
        left.rolled_m, right.rolled_m = to_m
