"""The virtual-clock harness: the whole controller on the devices' twins, and scripts beside it.

A script is a generator. It yields the seconds to wait, or a condition to wait for. With a `Bench`,
some devices are real, and the clock keeps step with the real one.

Each rover of a fleet has a harness. They share one world, and any of them runs the clock for all.
"""

import dataclasses
import json
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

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
from controller.simulation.harness.dispatcher import DispatcherComputer, InMemoryDispatcher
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


@dataclasses.dataclass
class Scripts:
    waits: dict[Script, Wait] = dataclasses.field(default_factory=dict)
    running: bool = False
    steps: int = 0


class VirtualHarness(ABC):
    """The oracle judges every step. A subclass gives a broker and a planner, real or in memory."""

    topics: Topics

    def __init__(
        self, site: Site, seed: int, bench: Bench | None = None, beside: Self | None = None
    ) -> None:
        """`beside` is another rover of its fleet."""
        self.world: World = beside.world if beside else World(site, seed)
        self.fleet: list[Self] = beside.fleet if beside else []
        self._scripts: Scripts = beside._scripts if beside else Scripts()
        self.dispatcher: DispatcherComputer | None = None
        seed += len(self.fleet)
        self.fleet.append(self)
        self.rover = SimulatedRover(self.world, site, seed, bench.twin if bench else None)
        self.site, self.computer = self.rover.site, Computer(self.rover, bench)
        self.oracle, self.bench = SafetyOracle(self.rover), bench
        self.watcher: Watcher = lambda _: None
        self.listener: LoopListener | None = None
        self.on_report: Callable[[Report], None] = lambda _: None  # as the controller takes it up
        self.on_step: Callable[[], None] = lambda: None  # after each tick, and each lapse of time
        self.computer.on_reload = self._take_up
        if bench:
            bench.begin()

    @property
    def now_s(self) -> float:
        return self.world.now_s

    @property
    def in_script(self) -> bool:
        return self._scripts.running

    @property
    def breach(self) -> str | None:
        """The first verdict on any rover."""
        for harness in self.fleet:
            for verdict, detail in harness.oracle.verdicts.items():
                return f"{harness.rover.named(verdict)}, {detail}"
        return None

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
    def set_broker(self, up: bool) -> None:
        """For all of a fleet, and its dispatcher."""

    @abstractmethod
    def set_link(self, up: bool) -> None:
        """Of this rover alone, to a broker that others can reach."""

    def tell_of_a_failed_start(self, reason: str) -> None:
        """As `beamrover run` does before it ends."""
        self._announce(
            failed_start(self.site, reason, (self.rover.chassis.x, self.rover.chassis.y))
        )

    def kill(self) -> None:
        self.oracle.killed()
        self.computer.kill()

    def play(self, script: Script) -> None:
        self._scripts.waits[script] = self.now_s

    def act(self) -> None:
        """Let the scripts, the controllers and the dispatcher act, with no time passing."""
        self._run_scripts()
        self._catch_up(idle=True)
        for harness in self.fleet:
            harness._tick()
            harness.on_step()
        if self.dispatcher:
            self.dispatcher.tick()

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

    def judge(self) -> None:
        """The last stretch of each trail too, with no time passing."""
        for harness in self.fleet:
            harness.rover.trail.settle()
        self._watch_the_world(self.now_s)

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
        if self.dispatcher:
            self.dispatcher.take_up_edits()

    def _tick(self) -> None:
        self.computer.tick()

    def _announce(self, event: Mapping[str, object]) -> None:
        self.publish(self.topics.events, json.dumps(event))

    def _run_scripts(self) -> None:
        scripts = self._scripts
        scripts.running = True
        try:
            for script, wait in list(scripts.waits.items()):
                while wait() if callable(wait) else wait <= self.now_s:
                    scripts.steps += 1
                    if (then := next(script, None)) is None:
                        del scripts.waits[script]
                        break
                    scripts.waits[script] = wait = then if callable(then) else self.now_s + then
        finally:
            scripts.running = False

    def _pass_time(self, until_s: float) -> None:
        dues_s = [wait for wait in self._scripts.waits.values() if not callable(wait)]
        dues_s += [it._due_s for it in self.fleet]
        if self.dispatcher:
            dues_s.append(self.dispatcher.due_s)
        if self.world.nodes.due_s > self.now_s:  # else no script takes their reports
            dues_s.append(self.world.nodes.due_s)
        if (until_s := min(until_s, *dues_s)) <= self.now_s:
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
        self._watch_the_world(until_s, idle)
        for harness in self.fleet:
            harness.on_step()

    def _watch_the_world(self, until_s: float, idle: bool = False) -> None:
        watches = [
            (it.oracle, it.computer.running and not idle, it.computer.in_control and not idle)
            for it in self.fleet
        ]
        for oracle, _, in_control in watches:
            until_s = min(until_s, oracle.step_ends_s(in_control))
        with ExitStack() as stack:
            for oracle, running, in_control in watches:
                stack.enter_context(oracle.watching(until_s, running, in_control))
            self.world.advance(until_s)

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
        beside: Self | None = None,
    ) -> None:
        """`folder` is for the journal, and `rng` draws the time that each plan takes."""
        super().__init__(site, seed, bench, beside)
        self.folder, self.rng = folder, rng or random.Random(seed + len(self.fleet) - 1)
        server = beside.broker.server if beside else None
        self.broker: MemoryBroker = MemoryBroker(self.site, lambda: self.now_s, server)
        self.topics, self.planner = self.broker.topics, VirtualPlanner(self.rng, lambda: self.now_s)
        self.computer.on_kill = lambda: self.broker.attach(None)
        self.connects = True  # by itself and at once; a script may choose the moment instead

    def add_dispatcher(self, sites: Sequence[Site]) -> DispatcherComputer:
        """Once the fleet has all its rovers. It is yet to be started."""
        dispatcher = InMemoryDispatcher(sites, self.topics, self.folder, self.broker.server)
        for harness in self.fleet:
            harness.dispatcher = dispatcher
        return dispatcher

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
        if not up and self.dispatcher:
            self.broker.server.crash()  # first, or the others would hear the wills
        for harness in self.fleet:
            if up:
                harness.broker.up = True
                harness._connect()
            else:
                harness.broker.vanish()
        if self.dispatcher:
            self.dispatcher.set_broker(up)

    def set_link(self, up: bool) -> None:
        self.broker.cut_off = not up
        (self._connect if up else self.broker.disconnect)()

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
