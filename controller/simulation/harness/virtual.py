"""The virtual-clock harness: the whole controller on the devices' twins, and scripts beside it.

A script is a generator. It yields the seconds to wait, or a condition to wait for. With a `Bench`,
some devices are real, and the clock keeps step with the real one.
"""

import dataclasses
import json
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from pathlib import Path

from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.events import Command, Report
from controller.mission.faults import Grade
from controller.mqtt.receiver import Incoming
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.publisher import Watcher, failed_start
from controller.runtime.services import LoopListener, Planner, Services, planner_process
from controller.simulation.bench import Bench
from controller.simulation.brokers.memory import MemoryBroker
from controller.simulation.harness.computer import Computer
from controller.simulation.harness.oracle import SafetyOracle
from controller.simulation.harness.planning import VirtualPlanner
from controller.simulation.rover import SimulatedRover
from controller.simulation.world import World
from controller.site.edits import parts_of
from controller.site.model import Site
from planner import Plan

Wait = float | Callable[[], object]  # for so many seconds, or until that is true
Script = Generator[Wait, None, None]

LONGEST_STEP_S = 5.0
REAL_STEP_S = 0.05


class VirtualHarness(ABC):
    """The oracle judges every step. A subclass gives a broker and a planner, real or in memory."""

    topics: Topics

    def __init__(self, site: Site, seed: int, bench: Bench | None = None) -> None:
        self.world = World(site, seed)
        self.rover = SimulatedRover(self.world, site, seed, bench.twin if bench else None)
        self.site, self.computer = self.rover.site, Computer(self.rover, bench)
        self.oracle, self.bench = SafetyOracle(self.rover), bench
        self.watcher: Watcher = lambda _: None
        self.listener: LoopListener | None = None
        self.on_report: Callable[[Report], None] = lambda _: None  # as the controller takes it up
        self.on_step: Callable[[], None] = lambda: None  # after each tick, and each lapse of time
        self.in_script = False
        self._waits: dict[Script, Wait] = {}
        self.computer.on_reload = self._take_up
        if bench:
            bench.begin()

    @property
    def now_s(self) -> float:
        return self.world.now_s

    @abstractmethod
    def start(self) -> None:
        """Start a controller. Raises what `beamrover run` would end with."""

    @property
    @abstractmethod
    def connected(self) -> bool:
        """Whether what is published now reaches a controller."""

    @abstractmethod
    def publish(self, topic: str, text: str) -> None:
        """As a node or an operator does."""

    @abstractmethod
    def set_broker(self, up: bool) -> None: ...

    def tell_of_a_failed_start(self, reason: str) -> None:
        """As `beamrover run` does before it ends."""
        self._announce(
            failed_start(self.site, reason, (self.rover.chassis.x, self.rover.chassis.y))
        )

    def kill(self) -> None:
        self.oracle.killed()
        self.computer.kill()

    def play(self, script: Script) -> None:
        self._waits[script] = self.now_s

    def act(self) -> None:
        """Let the scripts and the controller act, with no time passing."""
        self._run_scripts()
        self._catch_up(idle=True)
        self._tick()
        self.on_step()

    def turn(self, until_s: float = math.inf) -> None:
        """Let them act, and go on to the next moment of note."""
        self.act()
        self._run_scripts()
        self._pass_time(until_s)

    def run_for(self, seconds: float) -> None:
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            self.turn(until_s)

    def run_until(self, done: Callable[[], object], within_s: float) -> bool:
        """Whether it came true. The clock then stops at the tick that made it so."""
        until_s = self.now_s + within_s
        while True:
            self.act()
            if done():
                return True
            if self.now_s >= until_s:
                return False
            self._run_scripts()
            self._pass_time(until_s)

    def hang(self) -> None:
        """Call it within a tick. The world goes on, until a script thaws or kills the computer."""
        self.computer.frozen = True
        while True:
            self._run_scripts()
            if not self.computer.frozen:
                return
            self._pass_time(math.inf)

    def _take_up(self, site: Site) -> None:
        """From now on the world judges by the edited site, and a restart begins with it."""
        self.site = dataclasses.replace(self.site, **parts_of(site))
        self.world.take_up(self.site)

    def _tick(self) -> None:
        self.computer.tick()

    def _announce(self, event: Mapping[str, object]) -> None:
        self.publish(self.topics.events, json.dumps(event))

    def _run_scripts(self) -> None:
        self.in_script = True
        try:
            for script, wait in list(self._waits.items()):
                while wait() if callable(wait) else wait <= self.now_s:
                    if (then := next(script, None)) is None:
                        del self._waits[script]
                        break
                    self._waits[script] = wait = then if callable(then) else self.now_s + then
        finally:
            self.in_script = False

    def _pass_time(self, until_s: float) -> None:
        dues_s = [wait for wait in self._waits.values() if not callable(wait)]
        if self.world.nodes.due_s > self.now_s:  # else no script takes their reports
            dues_s.append(self.world.nodes.due_s)
        if (until_s := min(until_s, self._due_s, *dues_s)) <= self.now_s:
            return
        if self.bench:
            self._wait(until_s - self.bench.now_s)
            self._catch_up(idle=False)
        else:
            self._advance(until_s)

    @property
    def _due_s(self) -> float:
        """When the controller must next be given a tick."""
        return min(self.computer.due_s, self.now_s + LONGEST_STEP_S)

    def _advance(self, until_s: float, idle: bool = False) -> None:
        """The controller is `idle` while nobody gives it ticks."""
        computer = self.computer
        self.oracle.watch(until_s, computer.running and not idle, computer.in_control and not idle)
        self.on_step()

    def _wait(self, seconds: float) -> None:
        computer = self.computer
        if (computer.controller.inbox if computer.alive else Inbox()).wait(seconds):
            computer.wake()

    def _catch_up(self, idle: bool) -> None:
        """With the real clock."""
        real_s = self.bench.now_s if self.bench else 0.0
        while self.now_s < real_s:
            self._advance(min(real_s, self.now_s + REAL_STEP_S), idle)

    def _watch(self, news: Notice | Plan) -> None:
        if not self.computer.alive:
            return
        # Only the controller knows of a real button.
        if isinstance(news, Notice) and (
            news.grade is Grade.LATCH or (self.bench and news.event is EventName.ESTOP)
        ):
            self.oracle.latch()
        if isinstance(news, Notice) and news.event is EventName.JOGGED:
            self.oracle.hold("a jog")  # it must not set off beside the person
        self.watcher(news)

    def _overhear(self, inbox: Inbox, commands_too: bool) -> None:
        """On the loop's thread, just before the mission is told."""
        take = inbox.take

        def take_and_tell() -> object:
            taken = reports, commands = take()
            for message in (*reports, *commands):
                if isinstance(message, Report):
                    self.on_report(message)
                elif commands_too and isinstance(message, Command):
                    self._hear(message)
            return taken

        inbox.take = take_and_tell  # type: ignore[method-assign, assignment]

    def _hear(self, command: Command) -> None:
        if command.jog and command.jog.moves:
            self.oracle.hear_jog()
        self._hear_command(command.name)

    def _hear_command(self, name: str) -> None:
        self.oracle.hear_command(name)


class InMemory(VirtualHarness):
    """The broker and the planner are in this process."""

    def __init__(
        self,
        site: Site,
        folder: Path,
        seed: int = 0,
        rng: random.Random | None = None,
        bench: Bench | None = None,
    ) -> None:
        """`folder` is for the journal, and `rng` draws the time that each plan takes."""
        super().__init__(site, seed, bench)
        self.folder, self.rng = folder, rng or random.Random(seed)
        self.broker = MemoryBroker(self.site, lambda: self.now_s)
        self.topics, self.planner = self.broker.topics, VirtualPlanner(self.rng, lambda: self.now_s)
        self.computer.on_kill = lambda: self.broker.attach(None)
        self.connects = True  # by itself and at once; a script may choose the moment instead

    def start(self) -> None:
        services = Services(link=self._link, planner=self._planner)
        journal = self.computer.journal_in(self.folder, self.site)
        self.computer.start(self.site, self.topics, journal, services, self._watch, self.listener)
        self._connect()

    @property
    def connected(self) -> bool:
        return self.broker.connected

    def publish(self, topic: str, text: str) -> None:
        self.broker.send(topic, text)

    def set_broker(self, up: bool) -> None:
        if up:
            self.broker.up = True
            self._connect()
        else:
            self.broker.vanish()

    def faults(self, *grades: str) -> set[str]:
        """Those that the last status lists."""
        listed: list[Mapping[str, str]] = self.broker.status.get("faults", [])
        return {str(it["fault"]) for it in listed if not grades or it["grade"] in grades}

    def _announce(self, event: Mapping[str, object]) -> None:
        super()._announce(event)
        self.broker.on_said(self.topics.events, event)

    def _connect(self) -> None:
        if self.connects and self.broker.can_connect:
            self.broker.connect()

    def _planner(self, site: Site, seed: int, inbox: Inbox) -> Planner:
        """Real devices cannot wait while this process plans."""
        return planner_process(site, seed, inbox) if self.bench else self.planner

    def _link(self, _site: Site, _topics: Topics, inbox: Inbox) -> MemoryBroker:
        ring, put = inbox.ring, inbox.put

        def ring_and_wake() -> None:
            ring()
            self.computer.wake()

        def put_and_tell(message: Incoming) -> None:
            """A command binds from its arrival, even if the loop hangs."""
            put(message)
            if isinstance(message, Command):
                self._hear(message)

        inbox.ring, inbox.put = ring_and_wake, put_and_tell  # type: ignore[method-assign]
        self.broker.attach(inbox)
        inbox.put = put  # type: ignore[method-assign]  # the link keeps it; the map is on a thread
        self._overhear(inbox, commands_too=False)
        return self.broker

    def _tick(self) -> None:
        if self.now_s >= self.planner.due_s:
            self.computer.wake()
        super()._tick()

    @property
    def _due_s(self) -> float:
        return min(super()._due_s, self.planner.due_s if self.computer.running else math.inf)
