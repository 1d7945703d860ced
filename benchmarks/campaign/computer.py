"""The Pi: it runs the real controller, and can be frozen, killed and started again."""

import math
import sqlite3
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from benchmarks.campaign.broker import EPOCH_S, Broker
from benchmarks.campaign.planning import VirtualPlanner
from benchmarks.campaign.rovers import BOOT_S
from controller.hardware.build import Hardware
from controller.journal import Journal, open_journal
from controller.journal.clock import Moment
from controller.runtime.assembly import open_controller
from controller.runtime.inbox import Inbox
from controller.runtime.loop import Controller
from controller.runtime.services import Services
from controller.simulation.journal import without_syncing
from controller.simulation.twins import GNSS_PORT
from controller.simulation.world import World
from firmware_bridge.pins import mock_pins
from firmware_bridge.simulated.cable import Cable, DirectPort


class Computer:
    def __init__(self, world: World, broker: Broker, planner: VirtualPlanner, folder: Path) -> None:
        self._world, self._broker, self._planner, self.folder = world, broker, planner, folder
        self.cable = Cable(self._exchange, lambda: world.now_s)
        self.alive = self.frozen = False
        self.disk_full = self.disk_failing = False
        self.ticks = 0
        # Called once, within a tick, just before the controller next touches a pin or the port.
        self.interruption: Callable[[], None] | None = None
        self.touches_to_go = 0
        self._stack = ExitStack()
        self._controller: Controller | None = None
        self._journal: Journal | None = None
        self._due_s = self._booted_s = self._drive_ready_s = 0.0
        self._ticking = False

    @property
    def running(self) -> bool:
        return self.alive and not self.frozen

    @property
    def in_control(self) -> bool:
        """It runs, and the drive hears it."""
        return self.running and self._reaches_the_drive

    @property
    def sees(self) -> bool:
        """It runs, and hears the drive too."""
        return self.running and self.drive_answers

    @property
    def drive_answers(self) -> bool:
        return self._reaches_the_drive and not self.cable.garbled

    @property
    def drive_boots(self) -> bool:
        return self._world.now_s < self._drive_ready_s

    @property
    def _reaches_the_drive(self) -> bool:
        return not (self.cable.unplugged or self.cable.silent or self.drive_boots)

    @property
    def due_s(self) -> float:
        return min(self._due_s, self._planner.due_s) if self.running else math.inf

    def start(self) -> None:
        """Raises what `beamrover run` would end with."""
        world, site = self._world, self._world.twins.site
        self.alive, self._due_s = True, world.now_s
        pins = mock_pins(self._set_pin)
        # A new mock pin is low, and so tells of no change. A kill in mid-pulse leaves this high.
        world.set_pin(site.gpio.keepalive_pin, 0)
        world.wire(pins.set_level)
        hardware = Hardware(
            port="simulated",
            reply_timeout_s=0.0,
            pins=pins,
            open_port=self._open_port,
            sleep=lambda _: None,
            clock=self._monotonic_s,
        )
        services = Services(
            link=lambda _s, _t, inbox: self._link(inbox), planner=lambda *_: self._planner
        )
        try:
            self._journal = journal = self._stack.enter_context(
                open_journal(
                    self.folder, site, clocks=self._moment, threaded=False, tune=self._tune
                )
            )
            topics, now_s = self._broker.topics, self._monotonic_s()
            self._controller = self._stack.enter_context(
                open_controller(site, hardware, journal, topics, lambda _: None, now_s, 0, services)
            )
        except BaseException:
            self.kill()
            raise

    def tick(self) -> None:
        if self._controller and self._world.now_s >= self.due_s:
            self._due_s, self._ticking = math.inf, True
            try:
                due_s = self._controller.step(self._monotonic_s()) + self._booted_s
            finally:
                self._ticking = False
            self._due_s, self.ticks = min(self._due_s, due_s), self.ticks + 1
            if not self.alive:
                self.kill()

    def kill(self) -> None:
        """From here on it reaches no pin, port, disk or broker. Its outputs stay as they are."""
        self.alive = self.frozen = False
        self.interruption = None
        self._world.wire(lambda _pin, _high: None)
        self._broker.attach(None)
        if journal := self._journal:
            self._journal = None
            journal.abandon()
        if not self._ticking:
            self._controller = None
            self._stack.close()

    def lose_power(self) -> None:
        gpio = self._world.twins.site.gpio
        self.kill()
        self._booted_s = self._world.now_s
        for pin in (gpio.enable_pin, gpio.keepalive_pin, gpio.servo_pin):
            self._world.set_pin(pin, 0)

    def restart_drive(self) -> None:
        twins = self._world.twins
        twins.drive.restart()
        self._drive_ready_s = self._world.now_s + BOOT_S[twins.site.drive.kind]

    def _open_port(self, path: str, baud: int, timeout_s: float) -> DirectPort:
        opener = self._world.twins.open_port if path == GNSS_PORT else self.cable.open
        return opener(path, baud, timeout_s)

    def _link(self, inbox: Inbox) -> Broker:
        inbox.ring = self._ring  # type: ignore[method-assign]
        self._broker.attach(inbox)
        return self._broker

    def _ring(self) -> None:
        self._due_s = self._world.now_s

    def _monotonic_s(self) -> float:
        return self._world.now_s - self._booted_s

    def _moment(self) -> Moment:
        wall_s = EPOCH_S + self._world.now_s
        return Moment(boot_id=str(self._booted_s), monotonic_s=self._monotonic_s(), wall_s=wall_s)

    def _tune(self, db: sqlite3.Connection) -> None:
        without_syncing(db)
        db.execute(f"PRAGMA max_page_count = {1 if self.disk_full else 2**30}")
        db.execute(f"PRAGMA query_only = {self.disk_failing:d}")

    def _touch(self) -> bool:
        """Whether it still lives."""
        if self.interruption and self._ticking:
            self.touches_to_go -= 1
            if self.touches_to_go <= 0:
                interruption, self.interruption = self.interruption, None
                interruption()
        return self.alive

    def _set_pin(self, pin: int, level: float) -> None:
        if self._touch():
            self._world.set_pin(pin, level)

    def _exchange(self, data: bytes, _arrived_s: float) -> bytes:
        if not self._touch() or (data and not self.running):
            return b""
        return self._world.twins.drive.receive(data, self._world.now_s)
