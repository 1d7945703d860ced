"""The truth: where the rover is, what its pins do, what that costs, and who gains by it."""

import math
from collections.abc import Callable

from controller.simulation.battery import Battery
from controller.simulation.nodes import SimulatedNodes
from controller.simulation.servo import servo_twin
from controller.simulation.trail import Trail
from controller.simulation.twins import Twins
from controller.site.model import Site
from firmware_bridge.simulated.transmitter import SimulatedTransmitter
from planner.geometry import Point

NEW_STOP_M = 0.01

SetLevel = Callable[[int, bool], None]


class World:
    def __init__(self, site: Site, twins: Twins, seed: int = 0) -> None:
        self._site, gpio = site, site.gpio
        self.now_s = 0.0
        self.twins, self.chassis = twins, twins.chassis
        self.servo = servo_twin(gpio, seed)
        self.transmitter = SimulatedTransmitter(
            gpio.enable_pin, gpio.keepalive_pin, lambda: self.now_s
        )
        self.nodes = SimulatedNodes(site, seed)
        self.trail, self.battery = Trail(site), Battery(site)
        self.beam_on = False
        self.beam_s = self.beam_while_moving_s = 0.0
        self.stops = 0
        self._stopped_at_m = -math.inf
        self._levels: dict[int, bool] = {}
        self._set_level: SetLevel = lambda _pin, _high: None
        self._feed_back()

    @property
    def xy(self) -> Point:
        return self.chassis.x, self.chassis.y

    @property
    def moving(self) -> bool:
        return self.chassis.moving or self.servo.moving

    @property
    def move_j(self) -> float:
        return self.trail.move_j + self.stops * self._site.rover.stop_j

    @property
    def transmit_j(self) -> float:
        return self.beam_s * self._site.transmitter.power_w

    @property
    def home_error_m(self) -> float:
        return math.dist(self.xy, self._site.base)

    @property
    def at_base(self) -> bool:
        return self.home_error_m <= self._site.margins.position_m

    def wire(self, set_level: SetLevel) -> None:
        """Join the world's switches to a controller's input pins."""
        self._set_level = set_level
        for pin, high in self._levels.items():
            set_level(pin, high)

    def set_input(self, pin: int | None, high: bool) -> None:
        if pin is not None and self._levels.get(pin) != high:
            self._levels[pin] = high
            self._set_level(pin, high)

    def set_pin(self, pin: int, level: float) -> None:
        if pin == self._site.gpio.servo_pin:
            self.servo.set_duty(level)
        else:
            self.transmitter.set_pin(pin, level)
            self._switch_beam()

    def place(self, xy: Point, heading_rad: float) -> None:
        """Someone moves the rover. The way is neither paid for nor held against it."""
        (self.chassis.x, self.chassis.y), self.chassis.heading_rad = xy, heading_rad
        self.trail.skip_to(xy)
        self._stopped_at_m = -math.inf
        self._feed_back()
        if self.beam_on:
            self._irradiate()

    def advance(self, now_s: float) -> None:
        if self.beam_on and self.transmitter.on_until_s < now_s:
            self._advance(self.transmitter.on_until_s)
        self._advance(now_s)

    def _advance(self, now_s: float) -> None:
        seconds, was_moving, was_on = now_s - self.now_s, self.moving, self.beam_on
        if seconds <= 0:
            return
        self.now_s = now_s
        self.twins.advance(now_s)
        self.servo.advance(seconds)
        self.nodes.advance(now_s)
        if was_on:
            self.beam_s += seconds
            if was_moving:
                self.beam_while_moving_s += seconds
                self._irradiate()
        if was_moving:
            self.trail.extend(self.xy)
            if not self.chassis.moving:
                self.trail.settle()
        docked = self.at_base and not (was_moving or was_on)
        self.battery.advance(seconds, self.move_j + self.transmit_j, docked)
        if self.battery.ran_flat:
            self.chassis.block(True, True)
        self._switch_beam()
        self._feed_back()

    def _feed_back(self) -> None:
        gpio = self._site.gpio
        self.twins.drive.battery_v = self.battery.volts
        self.set_input(gpio.dock_pin, self.at_base == (gpio.dock_active == "high"))

    def _switch_beam(self) -> None:
        on = self.transmitter.is_on and not self.battery.ran_flat
        if on == self.beam_on:
            return None
        self.beam_on = on
        if not on:
            return self.nodes.switch_off()
        if self.trail.driven_m - self._stopped_at_m > NEW_STOP_M:
            self.stops, self._stopped_at_m = self.stops + 1, self.trail.driven_m
        return self._irradiate()

    def _irradiate(self) -> None:
        self.nodes.irradiate(
            *self.xy, self.chassis.heading_rad + math.radians(self.servo.angle_deg)
        )
