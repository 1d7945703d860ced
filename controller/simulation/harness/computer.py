"""The Pi: it runs the real controller, and can be frozen, killed and started again."""

import logging
import math
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from controller.journal import Journal, open_journal
from controller.journal.archive import Archive
from controller.journal.clock import Moment
from controller.mqtt.topics import Topics
from controller.recording.recorder import FlightRecorder
from controller.runtime.assembly import open_controller
from controller.runtime.loop import Controller
from controller.runtime.publisher import Watcher
from controller.runtime.services import LoopListener, Services
from controller.simulation.bench import Bench
from controller.simulation.harness.journal import as_simulated, without_syncing
from controller.simulation.rover import SimulatedRover
from controller.simulation.start_time import start_s
from controller.site.model import Site
from firmware_bridge.pins import mock_pins


@contextmanager
def unheard() -> Iterator[None]:
    """A process that is killed complains of nothing."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


class Computer:
    def __init__(self, rover: SimulatedRover, bench: Bench | None = None) -> None:
        self._bench = bench
        self.epoch_s = start_s(rover.site)  # the wall clock, when the world began
        self.synchronised = True
        self.recordings: Path | None = None  # a state directory for them
        self._flight = FlightRecorder(None)
        self._rover, self._world, self.cable = rover, rover.world, rover.twins.cable
        self.cable.device = self._exchange
        self.on_kill: Callable[[], None] = lambda: None
        self.on_reload: Callable[[Site], None] = lambda _: None
        self.alive = self.frozen = False
        self.disk_full = self.disk_failing = False
        self.ticks = 0
        self.asked_s = 0.0  # when the last tick asked for the next
        # Called once, within a tick, just before the controller next touches a pin or the port.
        self.interruption: Callable[[], None] | None = None
        self.touches_to_go = 0
        self._stack = ExitStack()
        self._controller: Controller | None = None
        self._journal: Journal | None = None
        self._shown: Archive | None = None  # to the listener
        self._due_s = self._booted_s = self._drive_ready_s = 0.0
        self._ticking = False

    @property
    def running(self) -> bool:
        return self.alive and not self.frozen

    @property
    def in_control(self) -> bool:
        """It runs, and the drive hears it."""
        return self.running and self._reaches_the_drive and not self.cable.awaits_reopening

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
        return self._due_s if self.running else math.inf

    @property
    def controller(self) -> Controller:
        assert self._controller, "it has not been started"
        return self._controller

    def jog_ticket(self) -> str:
        """As a sender would have from the reply to an earlier jog."""
        return self.controller.tickets.issue(self._monotonic_s()) if self.running else ""

    def journal_in(self, folder: Path, site: Site) -> AbstractContextManager[Journal]:
        """On its own disk and clocks, and so open to their faults."""
        return open_journal(folder, site, clocks=self._moment, threaded=False, tune=self._tune)

    def start(
        self,
        site: Site,
        topics: Topics,
        journal: AbstractContextManager[Journal],
        services: Services,
        watcher: Watcher = lambda _: None,
        listener: LoopListener | None = None,
        seed: int = 0,
    ) -> None:
        """Raises what `beamrover run` would end with."""
        self.alive, self._due_s = True, self._world.now_s
        pins = mock_pins(self._set_pin)
        # A new mock pin is low, and so tells of no change. A kill may have left these high.
        for pin in (site.gpio.enable_pin, site.gpio.keepalive_pin):
            self._rover.set_pin(pin, 0)
        self._rover.wire(pins.set_level)
        hardware, now_s = self._rover.twins.hardware(pins, self._monotonic_s), self._monotonic_s()
        self._flight = flight = FlightRecorder(
            self.recordings,
            clocks=self._moment,
            threaded=False,
            rover_name=as_simulated(site).rover_name,
        )
        try:
            if bench := self._bench:
                hardware = bench.hardware(hardware, self.cable, lambda: self.running)
            self._journal = opened = self._stack.enter_context(journal)
            self._controller = self._stack.enter_context(
                open_controller(
                    *(site, hardware, opened, topics, watcher, now_s, seed, services),
                    listener=listener,
                    flight=flight,
                    threaded=bool(bench),  # real devices cannot wait while a site is read
                )
            )
            self._controller.reloader.followers.append(self.on_reload)
            self._shown = opened.archive if listener else None
        except BaseException:
            self.kill()
            raise

    def wake(self) -> None:
        self._due_s = self._world.now_s

    def tick(self) -> None:
        if self._controller and self._world.now_s >= self.due_s:
            self._due_s, self._ticking = math.inf, True
            try:
                self.asked_s = self._controller.step(self._monotonic_s()) + self._booted_s
            finally:
                self._ticking = False
            self._due_s, self.ticks = min(self._due_s, self.asked_s), self.ticks + 1
            if not self.alive:
                self.kill()
            elif self._bench:
                self._bench.mirror(self._rover, self._controller.rig)

    def shut_down(self) -> None:
        """In good order, as on SIGTERM."""
        self._stack.close()
        self.alive, self._controller, self._journal = False, None, None

    def keep_the_archive(self) -> None:
        """The map stays up after a simulation's journal has been deleted."""
        if self._shown:
            self._shown.keep_in_memory()

    def kill(self) -> None:
        """From here on it reaches no pin, port, disk or broker. Its outputs stay as they are."""
        self.alive = self.frozen = False
        self.interruption = None
        self._rover.wire(lambda _pin, _high: None)
        self.on_kill()
        self._flight.abandon()
        if journal := self._journal:
            self._journal = None
            journal.abandon()
        if not self._ticking:
            self._controller = None
            with unheard():
                self._stack.close()

    def lose_power(self) -> None:
        gpio = self._rover.site.gpio
        self.kill()
        self._booted_s = self._world.now_s
        for pin in (gpio.enable_pin, gpio.keepalive_pin, gpio.servo_pin):
            self._rover.set_pin(pin, 0)

    def restart_drive(self) -> None:
        twins = self._rover.twins
        twins.drive.restart()
        self._drive_ready_s = self._world.now_s + twins.kind.boot_s

    def _monotonic_s(self) -> float:
        return self._world.now_s - self._booted_s

    def _moment(self) -> Moment:
        wall_s = self.epoch_s + self._world.now_s
        return Moment(
            boot_id=str(self._booted_s),
            monotonic_s=self._monotonic_s(),
            wall_s=wall_s,
            synchronised=self.synchronised,
        )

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
            self._rover.set_pin(pin, level)

    def _exchange(self, data: bytes, _arrived_s: float) -> bytes:
        if not self._touch() or (data and not self.running):
            return b""
        return self._rover.twins.drive.receive(data, self._world.now_s)
