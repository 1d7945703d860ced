"""The twins of a rover's devices, and the cables that lead to them."""

import dataclasses
import functools
import math
import random
from collections.abc import Callable
from typing import Any, Protocol

import pymap3d

from controller.drives.kind import (
    calling,
    drive_traits,
    kind_of,
    require_members,
    required_part,
    unmet_needs,
)
from controller.errors import InputError
from controller.hardware.build import Hardware
from controller.site.model import Origin, Site
from controller.site.settings.hardware import LidarSettings, ServoSettings
from firmware_bridge.pins import Pins
from firmware_bridge.simulated.cable import Cable, DirectPort
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.gnss import Globe, SimulatedGnss
from firmware_bridge.simulated.lidar import SimulatedLidar
from firmware_bridge.simulated.servo import SimulatedServo
from firmware_bridge.simulated.transmitter import SimulatedTransmitter

SOMEWHERE = 47.0, 8.0  # for a site that does not say where on Earth it is
GRIP_LASTS_S = 1.0
FLAT_M = 4
EXPIRY_S = 0.5  # from a hang, a kill or a lost port, to no beam; on most drives, to still wheels
GNSS_PORT, LIDAR_PORT = "/simulated/gnss", "/simulated/lidar"


class DriveTwin(Protocol):
    battery_v: float

    def advance(self, now_s: float) -> None:
        """Move the chassis on, and let the drive's own timeout expire."""

    def receive(self, data: bytes, arrived_s: float) -> bytes:
        """Its replies, and whatever it has said unasked. `data` may be empty."""

    def restart(self) -> None:
        """As after a dip in its supply."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class TwinKind:
    """A kind of drive's twin, and what the manual promises of that drive."""

    # The [drive] settings for a site that has none.
    supplies: Callable[[Site], dict[str, Any]] = lambda _: {}
    make: Callable[[Site, Chassis, int], DriveTwin]  # from a seed
    boot_s: float = 0.0  # for which it is deaf after a restart
    speaks_unasked: bool = False
    stop_s: Callable[[Site], float] = lambda _: EXPIRY_S  # the wheels may outlast the controller
    # How fast it slows with no power, if it brakes with its motors.
    coast_mps2: Callable[[Site], float | None] = lambda _: None


def twin_kind_of(site: Site) -> TwinKind:
    return required_part(site, "TWIN", TwinKind, "simulated")


def simulated_site(site: Site, kind: TwinKind | None = None) -> Site:
    """With whatever settings of its devices it lacked. `kind` replaces its drive's own twin."""
    with calling(site, "TWIN.supplies"):
        supplied = (kind or twin_kind_of(site)).supplies(site)
        lacking = {key: it for key, it in supplied.items() if not getattr(site.drive, key)}
    origin = Origin(lat=SOMEWHERE[0], lon=SOMEWHERE[1], base=site.base)
    site = dataclasses.replace(
        site,
        drive=dataclasses.replace(site.drive, **lacking),
        origin=site.origin or (origin if site.gnss or kind_of(site).knows_its_pose else None),
        gnss=site.gnss and dataclasses.replace(site.gnss, port=GNSS_PORT),
        lidar=site.lidar and dataclasses.replace(site.lidar, port=LIDAR_PORT),
        gpio=dataclasses.replace(site.gpio, dock_guides=False),  # the world's is a contact
    )
    if unmet := unmet_needs(site):
        raise InputError(f"{site.path}: this drive's twin does not supply {', '.join(unmet)}.")
    return site


class Twins:
    def __init__(self, site: Site, seed: int = 0, kind: TwinKind | None = None) -> None:
        self.site = site = simulated_site(site, kind)
        self.kind, gpio = kind or twin_kind_of(site), site.gpio
        self.chassis = Chassis(*site.base, drive_traits(site).track_m)
        with calling(site, "TWIN.make"):
            self.drive = self.kind.make(site, self.chassis, seed)
            require_members(self.drive, DriveTwin)
        self.servo = _servo_twin(gpio, seed)
        self.transmitter = SimulatedTransmitter(
            gpio.enable_pin, gpio.keepalive_pin, lambda: self.now_s
        )
        self.now_s = self._grip_s = 0.0
        self.cable = Cable(self.drive.receive, lambda: self.now_s)
        self.gnss = _gnss_twin(site, self.chassis, seed) if site.gnss else None
        self.gnss_cable = Cable(self.gnss.receive, lambda: self.now_s) if self.gnss else None
        self.lidar = lidar = _lidar_twin(site.lidar, self.chassis, seed) if site.lidar else None
        self.lidar_cable = Cable(lidar.receive, lambda: self.now_s) if lidar else None
        self._random = random.Random(seed)

    def advance(self, now_s: float) -> None:
        if (slip := self.site.simulation.wheel_slip) and now_s >= self._grip_s:
            self._grip_s = now_s + GRIP_LASTS_S
            for wheel in self.chassis.wheels:  # unequal, so that it also veers
                wheel.slip = slip * self._random.uniform(0.5, 1.5)
        self.servo.advance(now_s - self.now_s)
        self.now_s = now_s
        self.drive.advance(now_s)
        if self.gnss:
            self.gnss.advance(now_s)

    def set_pin(self, pin: int, level: float) -> None:
        if pin == self.site.gpio.servo_pin:
            self.servo.set_duty(level)
        else:
            self.transmitter.set_pin(pin, level)

    def open_port(self, path: str, baud: int, timeout_s: float) -> DirectPort:
        cable = {GNSS_PORT: self.gnss_cable, LIDAR_PORT: self.lidar_cable}.get(path) or self.cable
        return cable.open(path, baud, timeout_s)

    def hardware(self, pins: Pins, clock: Callable[[], float] | None = None) -> Hardware:
        """What a controller needs to reach the twins. Their bytes take no time on the way."""
        return Hardware(
            port="simulated",
            reply_timeout_s=0.0,
            pins=pins,
            open_port=self.open_port,
            sleep=lambda seconds: None,
            clock=clock,
        )


def globe_of(site: Site) -> Globe:
    origin = site.origin
    assert origin

    @functools.lru_cache(maxsize=4096)
    def exactly(x: int, y: int) -> complex:
        east, north = x - origin.base[0], y - origin.base[1]
        lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, origin.lat, origin.lon, 0)
        return complex(lat, origin.lon + math.remainder(lon - origin.lon, 360))

    def globe(x: float, y: float) -> tuple[float, float]:
        """The exact sum is slow, and within a few metres the Earth is flat to 0.01 mm."""
        west, south = (FLAT_M * math.floor(metres / FLAT_M) for metres in (x, y))
        corner = exactly(west, south)
        place = corner + (exactly(west + FLAT_M, south) - corner) * (x - west) / FLAT_M
        place += (exactly(west, south + FLAT_M) - corner) * (y - south) / FLAT_M
        return place.real, math.remainder(place.imag, 360)

    return globe


def _gnss_twin(site: Site, chassis: Chassis, seed: int) -> SimulatedGnss:
    gnss = site.gnss
    assert gnss
    baseline_deg = gnss.baseline_deg if gnss.dual_antenna else None
    antenna_m = complex(*gnss.antenna_m)
    twin = SimulatedGnss(
        chassis, globe_of(site), antenna_m=antenna_m, baseline_deg=baseline_deg, seed=seed
    )
    twin.outages_s = site.simulation.fix_outages_s
    return twin


def _lidar_twin(settings: LidarSettings, chassis: Chassis, seed: int) -> SimulatedLidar:
    return SimulatedLidar(
        chassis,
        offset_m=complex(*settings.offset_m),
        yaw_deg=settings.yaw_deg,
        masts_deg=settings.hidden_deg,
        seed=seed,
    )


def _servo_twin(settings: ServoSettings, seed: int) -> SimulatedServo:
    return SimulatedServo(
        settings.servo_travel_deg,
        settings.servo_deg_per_s,
        ends_us=(settings.servo_min_us, settings.servo_max_us),
        clockwise=settings.servo_reversed,
        offset_deg=settings.servo_offset_deg,
        seed=seed,
    )
