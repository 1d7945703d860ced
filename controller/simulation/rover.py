"""A rover that a controller drives, through the ports and pins of its devices' twins."""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Protocol

from controller.hardware.margins import body_width_m
from controller.simulation.obstacles import Contacts
from controller.simulation.scenery import Scenery
from controller.simulation.twins import TwinKind, Twins
from controller.simulation.world import Body, World
from controller.site.model import Site
from planner.geometry import Point

SetLevel = Callable[[int, bool], None]


class Receiver(Protocol):
    outages_s: Sequence[tuple[float, float]]


class SimulatedRover(Body):
    def __init__(
        self, world: World, site: Site, seed: int = 0, kind: TwinKind | None = None
    ) -> None:
        self.twins = twins = Twins(site, seed, kind)
        super().__init__(world, twins.site)
        self.chassis, self.servo, self.transmitter = twins.chassis, twins.servo, twins.transmitter
        self.beam_while_moving_s = self.set_off_s = 0.0
        self._radius_m = body_width_m(self.site) / 2
        self._contacts = Contacts(self.things_around, self._radius_m)
        self.collisions, self.chassis.room = self._contacts.collisions, self._room
        if twins.lidar:
            twins.lidar.scene = Scenery(self).around
        self._levels: dict[int, bool] = {}
        self._set_level: SetLevel = lambda _pin, _high: None
        self._feed_back()

    @property
    def xy(self) -> Point:
        return self.chassis.x, self.chassis.y

    @property
    def radius_m(self) -> float:
        return self._radius_m

    @property
    def moving(self) -> bool:
        return self.chassis.moving or self.servo.moving

    @property
    def velocity_mps(self) -> complex:
        left, right = self.chassis.wheels
        return cmath.rect((left.speed_mps + right.speed_mps) / 2, self.chassis.heading_rad)

    @property
    def _is_alone(self) -> bool:
        return not self.world.obstacles and len(self.world.rovers) == 1

    @property
    def beam_lapses_s(self) -> float:
        return self.transmitter.on_until_s

    @property
    def driven_by_hand(self) -> bool:
        """By a person with a radio, for whom the controller does not answer."""
        return bool(getattr(self.twins.drive, "driven_by_hand", False))

    @property
    def lidar_works(self) -> bool:
        lidar, cable = self.twins.lidar, self.twins.lidar_cable
        if not (lidar and cable) or cable.unplugged or cable.silent or cable.garbled:
            return False
        return lidar.sees(self.world.now_s)

    @property
    def receiver(self) -> Receiver | None:
        """Its GNSS, which may be the drive's own."""
        return self.twins.gnss or getattr(self.twins.drive, "estimator", None)

    def wire(self, set_level: SetLevel) -> None:
        """Join its switches to a controller's input pins."""
        self._set_level = set_level
        for pin, high in self._levels.items():
            set_level(pin, high)

    def set_input(self, pin: int | None, high: bool) -> None:
        if pin is not None and self._levels.get(pin) != high:
            self._levels[pin] = high
            self._set_level(pin, high)

    def set_pin(self, pin: int, level: float) -> None:
        self.twins.set_pin(pin, level)
        self._follow_the_transmitter()

    def place(self, xy: Point, heading_rad: float) -> None:
        """Someone moves the rover. The way is neither paid for nor held against it."""
        (self.chassis.x, self.chassis.y), self.chassis.heading_rad = xy, heading_rad
        self._note_carried()
        self._feed_back()

    def advance(self, seconds: float) -> None:
        was_moving = self.moving
        if not self.chassis.moving:
            self.set_off_s = self.world.now_s
        self.twins.advance(self.world.now_s)
        if was_moving and self.beam_on:
            self.beam_while_moving_s += seconds
            self._irradiate()
        self._account(seconds, was_moving, stands=not self.chassis.moving)
        if self.battery.ran_flat:
            self.chassis.block(True, True)
        self._follow_the_transmitter()
        self._feed_back()

    def _beam_pose(self) -> tuple[float, float, float]:
        return *self.xy, self.chassis.heading_rad + math.radians(self.servo.angle_deg)

    def _room(self, metres: float, seconds: float) -> float:
        if self._is_alone:
            return 1.0
        place, step = complex(*self.xy), cmath.rect(metres, self.chassis.heading_rad)
        self._contacts.feel(place + step, step / seconds, self.world.now_s)
        return self._contacts.allow(place, place + step)

    def _presses_the_bumper(self) -> bool:
        """It runs round the front half of the body."""
        if self._is_alone:
            return False
        ways = self._contacts.feel(complex(*self.xy), 0j, self.world.now_s)
        return any((way * cmath.rect(1, -self.chassis.heading_rad)).real > 0 for way in ways)

    def _follow_the_transmitter(self) -> None:
        self._switch_beam(self.transmitter.is_on and not self.battery.ran_flat)

    def _feed_back(self) -> None:
        gpio = self.site.gpio
        self.twins.drive.battery_v = self.battery.volts
        self.set_input(gpio.dock_pin, self.at_base == (gpio.dock_active == "high"))
        self.set_input(
            gpio.bumper_pin, self._presses_the_bumper() == (gpio.bumper_active == "high")
        )
