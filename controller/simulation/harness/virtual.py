"""The virtual-clock harness: the whole controller on the devices' twins, and scripts beside it.

A script is a generator. It yields the seconds to wait, or a condition to wait for.
"""

import math
import random
from collections.abc import Callable, Generator
from pathlib import Path

from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.services import LoopListener, Services
from controller.simulation.brokers.memory import Json, MemoryBroker
from controller.simulation.brokers.network import BrokerSettings
from controller.simulation.harness.computer import Computer
from controller.simulation.harness.oracle import SafetyOracle
from controller.simulation.harness.planning import VirtualPlanner
from controller.simulation.rover import SimulatedRover
from controller.simulation.world import World
from controller.site.model import Site

Wait = float | Callable[[], object]  # for so many seconds, or until that is true
Script = Generator[Wait, None, None]

LONGEST_STEP_S = 5.0


class VirtualHarness:
    """A subclass starts the computer, with a broker and a planner that are real or in memory."""

    def __init__(self, site: Site, seed: int) -> None:
        self.world = World(site, seed)
        self.rover = SimulatedRover(self.world, site, seed)
        self.site, self.computer = self.rover.site, Computer(self.rover)
        self._waits: dict[Script, Wait] = {}

    @property
    def now_s(self) -> float:
        return self.world.now_s

    def play(self, script: Script) -> None:
        self._waits[script] = self.now_s

    def turn(self, until_s: float = math.inf) -> None:
        """Let the scripts and the controller act, and go on to the next moment of note."""
        self._run_scripts()
        self._tick()
        self._run_scripts()
        self._pass_time(until_s)

    def run_for(self, seconds: float) -> None:
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            self.turn(until_s)

    def run_until(self, done: Callable[[], object], within_s: float) -> None:
        """The clock stops at the tick that makes it true."""
        until_s = self.now_s + within_s
        while True:
            self._run_scripts()
            self._tick()
            if done():
                return
            if self.now_s >= until_s:
                raise TimeoutError(f"the rover is still {self.computer.controller.mission.state}")
            self._pass_time(until_s)

    def hang(self) -> None:
        """Call it within a tick. The world goes on, until a script thaws or kills the computer."""
        self.computer.frozen = True
        while True:
            self._run_scripts()
            if not self.computer.frozen:
                return
            self._pass_time(math.inf)

    def _tick(self) -> None:
        self.computer.tick()

    def _run_scripts(self) -> None:
        for script, wait in list(self._waits.items()):
            while wait() if callable(wait) else wait <= self.now_s:
                if (then := next(script, None)) is None:
                    del self._waits[script]
                    break
                self._waits[script] = wait = then if callable(then) else self.now_s + then

    def _pass_time(self, until_s: float) -> None:
        dues_s = [wait for wait in self._waits.values() if not callable(wait)]
        if self.world.nodes.due_s > self.now_s:  # else no script takes their reports
            dues_s.append(self.world.nodes.due_s)
        if (until_s := min(until_s, self._due_s, *dues_s)) > self.now_s:
            self._advance(until_s)

    @property
    def _due_s(self) -> float:
        """When the controller must next be given a tick."""
        return self.computer.due_s

    def _advance(self, until_s: float) -> None:
        self.world.advance(until_s)


class InMemory(VirtualHarness):
    """The broker and the planner are in this process, and the oracle judges every step."""

    def __init__(
        self,
        site: Site,
        folder: Path,
        broker: BrokerSettings,
        seed: int = 0,
        rng: random.Random | None = None,
    ) -> None:
        """`folder` is for the journal, and `rng` draws the time that each plan takes."""
        super().__init__(site, seed)
        self.folder, self.rng = folder, rng or random.Random(seed)
        self.broker = MemoryBroker(Topics(site.name, site.rover_name), lambda: self.now_s, broker)
        self.planner = VirtualPlanner(self.rng, lambda: self.now_s)
        self.oracle = SafetyOracle(self.rover)
        self.broker.on_command, self.broker.on_event = self._hear_command, self._hear
        self.computer.on_kill = lambda: self.broker.attach(None)

    def start(self, listener: LoopListener | None = None) -> None:
        """Raises what `beamrover run` would end with. It is not yet connected to the broker."""
        services = Services(link=self._link, planner=lambda *_: self.planner)
        journal = self.computer.journal_in(self.folder)
        self.computer.start(self.site, self.broker.topics, journal, services, listener=listener)

    def faults(self, *grades: str) -> set[str]:
        """Those that the last status lists."""
        listed = self.broker.status.get("faults", ())
        return {str(it["fault"]) for it in listed if not grades or it["grade"] in grades}

    def _link(self, _site: Site, _topics: Topics, inbox: Inbox) -> MemoryBroker:
        ring = inbox.ring

        def ring_and_wake() -> None:
            ring()
            self.computer.wake()

        inbox.ring = ring_and_wake  # type: ignore[method-assign]
        self.broker.attach(inbox)
        return self.broker

    def _tick(self) -> None:
        if self.now_s >= self.planner.due_s:
            self.computer.wake()
        super()._tick()

    @property
    def _due_s(self) -> float:
        planned_s = self.planner.due_s if self.computer.running else math.inf
        return min(self.computer.due_s, planned_s, self.now_s + LONGEST_STEP_S)

    def _advance(self, until_s: float) -> None:
        self.oracle.watch(until_s, self.computer.running, self.computer.in_control)

    def _hear_command(self, name: str) -> None:
        self.oracle.hear_command(name)

    def _hear(self, event: Json) -> None:
        if event.get("grade") == "latch":
            self.oracle.latch()
