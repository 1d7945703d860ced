"""A fleet at the goal level: the real missions, dispatcher and fleet links, on a broker in memory.

Any part can be killed, cut off or started again. A cut is not noticed at once: what is said waits,
as on a real connection, until the keep-alive ends that and it is lost.
"""

import dataclasses
import math
import random
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from controller.dispatch.service import DispatchService
from controller.dispatch.store import Store
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.peers.messages import Claim
from controller.mqtt.fleet_link import FleetLink
from controller.mqtt.messages import BadMessage
from controller.mqtt.topics import Topics
from controller.recording.start import as_recovered
from controller.simulation.brokers.network import AS_SHIPPED, Host, Server
from controller.simulation.harness.goal_level import LEAST_STEP_S, GoalLevelHarness, reports_of
from controller.simulation.world import World
from controller.site.model import Site

NOTICED_S = 7.5  # Mosquitto allows one and a half times the keep-alive
REMOTE_M = 50.0
WATCHDOG_S = 0.5  # that the wheels and the beam outlast a controller


class _Unsynced(Store):
    def sync(self, descriptor: int) -> None:
        """No simulated power cut reaches this disk."""


class Radio:
    """One machine's way to the broker. Nothing overtakes on it."""

    def __init__(self, server: Server, lag_s: Callable[[], float]) -> None:
        self._server, self._lag_s = server, lag_s
        self.host: Host | None = None
        self._on_their_way: deque[tuple[float, Callable[[], object]]] = deque()
        self._cut_s = math.inf
        self._dropped = self._broker_is_down = False

    @property
    def hears(self) -> bool:
        return self._cut_s == math.inf and not self._broker_is_down

    @property
    def due_s(self) -> float:
        if self._cut_s < math.inf and not self._dropped:
            return self._cut_s + NOTICED_S
        return min(self._on_their_way[0][0] if self._on_their_way else math.inf, self._retry_s)

    @property
    def _retry_s(self) -> float:
        retry_s = math.inf
        for end in self.host.ends if self.host else ():
            if not end.up and self.hears:
                retry_s = min(retry_s, end.retry_s)
        return retry_s

    def boot(self) -> Host:
        self.host, self._dropped = Host(self._server, reaches=self.hears), not self.hears
        return self.host

    def die(self) -> None:
        self._on_their_way.clear()
        if self.host:
            self.host.die()
        self.host = None

    def carry(self, deliver: Callable[[], object]) -> None:
        self._on_their_way.append((self._server.clock() + self._lag_s(), deliver))

    def cut(self) -> None:
        self._cut_s = min(self._cut_s, self._server.clock())

    def mend(self) -> None:
        self._cut_s = math.inf
        self._reach()

    def set_broker(self, up: bool) -> None:
        self._broker_is_down = not up
        (self._reach if up else self._drop)()

    def work(self) -> None:
        now_s = self._server.clock()
        if now_s >= self._cut_s + NOTICED_S and not self._dropped:
            self._drop()
        if self.host:
            self.host.keep_time()
        while self._on_their_way and self._on_their_way[0][0] <= now_s:
            if self._cut_s < math.inf and not self._dropped:
                return
            self._on_their_way.popleft()[1]()

    def _drop(self) -> None:
        self._on_their_way.clear()
        self._dropped = True
        if self.host:
            self.host.cut()

    def _reach(self) -> None:
        if self.hears:
            self._dropped = False
            if self.host:
                self.host.reach()


class FleetRover(GoalLevelHarness):
    def __init__(
        self, site: Site, world: World, radio: Radio, seed: int, most_rounds: int | None
    ) -> None:
        self.radio, self.alive = radio, False
        self._link: FleetLink | None = None
        self._remote_m = REMOTE_M + 2 * site.transmitter.range_m
        self._credited_s, self._beam_ends_s = 0.0, math.inf
        self._wake_s: float | None = None  # kept from one event to the next
        super().__init__(site, world, seed, most_rounds=most_rounds)
        self._journal = as_recovered(self.mission, site.mission_settings, 0.0)

    @property
    def next_s(self) -> float:
        if not self.alive:
            return self._beam_ends_s
        return min(self._missions_s, self.radio.due_s)

    @property
    def _missions_s(self) -> float:
        if self._wake_s is None:
            self._wake_s = self.due_s
        return self._wake_s

    def boot(self) -> None:
        if self.alive:
            return
        journal = dataclasses.replace(self._journal, clock_s=self.now_s)
        if self._link:
            self.start(journal.resume(self.site.mission_settings)[0])
        topics = Topics(self.site.name, self.site.rover_name)
        self._link = link = FleetLink(self.radio.boot(), topics, self.site.rover_name, self._ring)
        self.alive, self._beam_ends_s, self._credited_s = True, math.inf, self.now_s
        self.sense()
        link.open()

    def kill(self) -> None:
        if self.alive:
            self._journal = as_recovered(self.mission, self.site.mission_settings, self.now_s)
            self.alive = False
            self.radio.die()
            self._beam_ends_s = self.now_s + WATCHDOG_S if self.rover.beam_on else math.inf
            self.rover.coast(WATCHDOG_S)

    def turn(self) -> None:
        if self.now_s >= self._beam_ends_s:
            self._beam_ends_s = math.inf
            self.rover.pursue(do.Halt())
        if self.alive and self.now_s >= self.next_s:
            self.radio.work()
            if self.now_s >= self._missions_s:
                self._act()

    def report(self, report: on.Report) -> None:
        if self.alive and self.radio.hears:
            self.tell(report)

    def tell(self, event: on.Event) -> list[do.Action]:
        if self._is_remote(event):
            actions = super().tell(event)
            self._wake_s = None if actions else self._wake_s
            return actions
        beamed_s, self._credited_s = self.now_s - self._credited_s, self.now_s
        self._wake_s = None
        if beamed_s and self.rover.beam_on:
            super().tell(on.Beamed(beamed_s))
        return super().tell(event)

    def _is_remote(self, event: on.Event) -> bool:
        """Most of what it hears in a large fleet. That needs no beam credited, or a new wake."""
        if isinstance(event, on.Report):
            return self.mission.nodes.is_foreign(event.node_id) and not self.site.rover.clearance_m
        if isinstance(event, on.Heard) and isinstance(event.message, Claim):
            return math.dist(event.message.ground[0][0], self.rover.xy) > self._remote_m
        return False

    def say(self, action: do.Tell) -> None:
        assert self._link
        self.radio.carry(partial(self._link.tell, action.message))

    def _ring(self) -> None:
        assert self._link
        for news in self._link.take():
            if isinstance(news, BadMessage):
                raise RuntimeError(f"{news.topic}: {news.reason}")
            self.radio.carry(partial(self.tell, news))


class GoalLevelFleet:
    """`folder` is the dispatcher's state directory. `lag_s` is the most that a message takes.

    Nothing runs until it is started.
    """

    def __init__(
        self,
        sites: Sequence[Site],
        folder: Path,
        world: World | None = None,
        seed: int = 0,
        *,
        most_rounds: int | None = None,
        lag_s: float = 0.0,
    ) -> None:
        self.sites, self.world = sites, world or World(sites[0], seed)
        self.nodes, rng = self.world.nodes, random.Random(seed)
        self.server = Server(lambda: self.now_s, AS_SHIPPED)
        radio = partial(Radio, self.server, lambda: lag_s and rng.uniform(0, lag_s))
        self.rovers = {
            site.rover_name: FleetRover(site, self.world, radio(), seed + number, most_rounds)
            for number, site in enumerate(sites)
        }
        self.dispatchers_radio = Radio(self.server, lambda: 0.0)
        self.store = _Unsynced(folder, sites[0].name)
        self.service: DispatchService | None = None
        self.notices: list[tuple[float, do.Notice]] = []  # the dispatcher's
        self._dispatch_s = math.inf
        self._capacities_j = {node.id: node.capacity_j for node in self.world.site.nodes}

    @property
    def now_s(self) -> float:
        return self.world.now_s

    @property
    def spent_j(self) -> float:
        return sum(it.rover.spent_j for it in self.rovers.values())

    @property
    def breach(self) -> str | None:
        return next(filter(None, (it.rover.breach for it in self.rovers.values())), None)

    def start(self) -> None:
        self.start_dispatcher()
        for rover in self.rovers.values():
            rover.boot()

    def start_dispatcher(self) -> None:
        if not self.service:
            topics = Topics(self.sites[0].name, self.sites[0].rover_name)
            host = self.dispatchers_radio.boot()
            self.service = service = DispatchService(self.sites, host, topics, self.store)
            service.watcher = lambda notice: self.notices.append((self.now_s, notice))
            service.open()
            self._dispatch_s = self.now_s

    def kill_dispatcher(self) -> None:
        self.service = None
        self.dispatchers_radio.die()

    def stop_broker(self) -> None:
        """Its clients are told at once. No will is sent."""
        self.server.crash()
        for radio in self._radios:
            radio.set_broker(up=False)

    def start_broker(self, empty: bool) -> None:
        """Unless it is `empty`, it has what it last saved, which may be old."""
        self.server.restart(empty)
        for radio in self._radios:
            radio.set_broker(up=True)

    def until(self, end_s: float, done: Callable[[], object] = lambda: False) -> bool:
        """Whether it was `done` by then."""
        while not (is_done := bool(done())) and self.now_s < end_s:
            self.step(end_s)
        self.nodes.update()
        return is_done

    def step(self, end_s: float = math.inf) -> None:
        rovers, service, radio = self.rovers.values(), self.service, self.dispatchers_radio
        dispatch_s = min(self._dispatch_s, radio.due_s) if service else math.inf
        due_s = min(end_s, self.nodes.due_s, dispatch_s, *(rover.next_s for rover in rovers))
        self.world.advance(float(max(due_s, self.now_s + LEAST_STEP_S)))
        for report in reports_of(self.nodes, self._capacities_j):
            for rover in rovers:
                rover.report(report)
            if service and radio.hears:
                service.hear(report)
        for _ in range(2):  # what one says in the first round, the others hear in the second
            for rover in rovers:
                rover.turn()
        if service:
            radio.work()
            if service.has_news or self.now_s >= self._dispatch_s:
                self._dispatch_s = service.step(self.now_s)

    @property
    def _radios(self) -> list[Radio]:
        return [self.dispatchers_radio, *(rover.radio for rover in self.rovers.values())]
