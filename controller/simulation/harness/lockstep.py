"""The virtual-clock harness with a real broker and the real planner's process, as `simulate` has.

The clock stands while a message is on its way or a plan is being made, so the outcome does not
depend on the speed of the machine.
"""

import dataclasses
import logging
import shlex
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from controller.errors import RunError
from controller.mission.states import State
from controller.mqtt.fleet_link import OF_ROVERS, OF_THE_DISPATCHER
from controller.mqtt.home_assistant import discovery
from controller.mqtt.link import Link
from controller.mqtt.outbox import Payload
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.loop import IDLE_TICK_S, LEAST_TICK_S
from controller.runtime.process import StopRequest
from controller.runtime.services import Services, mqtt_link
from controller.simulation.bench import Bench
from controller.simulation.brokers.in_flight import DELIVERY_S, POLL_S, InFlight
from controller.simulation.brokers.local import LOOPBACK, local_broker
from controller.simulation.brokers.outside import Outside, SeverableNetwork
from controller.simulation.harness.dispatcher import DispatcherComputer, LockstepDispatcher
from controller.simulation.harness.journal import as_simulated, fresh_state_dir
from controller.simulation.harness.virtual import VirtualHarness
from controller.simulation.start_time import start_s
from controller.simulation.summary import BY_COMMAND
from controller.site.model import Site
from controller.site.settings.network import MqttSettings

log = logging.getLogger(__name__)

DOZE_S = 60.0
FLUSH_EVERY = 500  # ticks; the controller must not outrun its own messages
MOST_ON_THEIR_WAY = 500  # a broker may queue no more than 1,000

Speed = float | Callable[[], float] | None  # times real time, at most


class Lockstep(VirtualHarness):
    def __init__(
        self,
        site: Site,
        seed: int,
        stop: StopRequest,
        speed: Speed,
        bench: Bench | None = None,
        beside: Self | None = None,
    ) -> None:
        super().__init__(site, seed, bench, beside)
        self._seed, self._stop, self._speed = seed, stop, speed
        self.topics = Topics(site.name, site.rover_name, encoded=True)
        self.scripted = False  # things may befall the rover, and no person need come
        self.computer.epoch_s, self.computer.on_kill = start_s(site, time.time()), self._cut
        self._link: Link | None = None
        self._network: SeverableNetwork | None = None
        self._in_flight: InFlight | None = None  # in a fleet
        self._broker_up = self._link_up = True
        self._expected = 0  # the reports that the inbox will have seen, once all have come
        self._paced_s = time.monotonic()
        self._next_s, self._script_steps = 0.0, 0  # as of its last tick, in a fleet

    def open(
        self, stack: ExitStack, state_dir: Path | None, broker: MqttSettings | int | None
    ) -> None:
        """On a broker that is named, or on its own at that port or any. All ends with `stack`.

        It starts every rover of the fleet.
        """
        folder, is_a_fleet = stack.enter_context(fresh_state_dir(state_dir)), len(self.fleet) > 1
        if isinstance(broker, MqttSettings):
            mqtt = broker
            for harness in self.fleet:
                harness.topics = Topics(harness.site.name, harness.site.rover_name)
        else:
            mqtt = MqttSettings(host=LOOPBACK, port=stack.enter_context(local_broker(broker)))
        outside = Outside(mqtt, self.site.path, self.topics, is_a_fleet)
        stack.callback(outside.close)
        outside.open()
        if mqtt is broker:
            outside.refuse_a_real_rovers_broker()
            stack.callback(outside.clear, [it for each in self.fleet for it in each._retained])
        tree = shlex.quote(f"{self.topics.root}/#")
        log.info("watch it with: mosquitto_sub -h %s -p %d -v -t %s", mqtt.host, mqtt.port, tree)
        in_flight = InFlight(lambda: self._stop.signal) if is_a_fleet else None
        for harness in self.fleet:
            harness._join(mqtt, outside, in_flight, folder)
            harness.computer.recordings = state_dir
        for harness in self.fleet:
            stack.callback(harness.computer.keep_the_archive)
            stack.callback(harness.computer.shut_down)
            harness.start()
        outside.hurried = self.bench is not None

    def add_dispatcher(self, sites: Sequence[Site]) -> DispatcherComputer:
        """Once the fleet is open. It is yet to be started."""
        assert self._in_flight
        dispatcher = LockstepDispatcher(
            sites, self.topics, self._folder, lambda: self.now_s, self._mqtt, self._in_flight
        )
        for harness in self.fleet:
            harness.dispatcher = dispatcher
        return dispatcher

    def _join(
        self, mqtt: MqttSettings, outside: Outside, in_flight: InFlight | None, folder: Path
    ) -> None:
        self._mqtt = dataclasses.replace(mqtt, on_loss=self.site.mqtt.on_loss)
        self._outside, self._in_flight, self._folder = outside, in_flight, folder

    @property
    def _retained(self) -> list[str]:
        """The topics that it may leave on a broker. The last is what bars the next simulation."""
        site, topics = self.site, self.topics
        found = [topics.status, topics.plan, topics.eta, topics.cmd]
        found += [discovery(site, topics)[0]] * site.home_assistant.discovery
        if site.fleet:
            found += [f"{topics.rover}/{it}" for it in (*OF_ROVERS, "holdings")]
            found += [f"{topics.fleet}/{it}" for it in (*OF_THE_DISPATCHER, "cmd")]
        return [*found, topics.online]

    def start(self) -> None:
        site = dataclasses.replace(self.site, mqtt=self._mqtt, telemetry=())
        journal = self.computer.journal_in(self._folder, as_simulated(site))
        services = Services(link=self._open_link)
        self.computer.start(
            site, self.topics, journal, services, self._watch, self.listener, self._seed
        )
        self._await_the_link()

    @property
    def connected(self) -> bool:
        return bool(self._reaches and self._link and self._link.ready.is_set())

    @property
    def delivering(self) -> bool:
        """Whether a running controller has yet to hear what has been said."""
        inbox, fleet = self.computer.controller.inbox, self.computer.controller.fleet
        on_their_way = self.connected and inbox.reports_seen < self._expected
        return on_their_way or not inbox.empty or bool(fleet and fleet.has_news)

    @property
    def _reaches(self) -> bool:
        return self._broker_up and self._link_up

    def publish(self, topic: str, text: str) -> None:
        if not self._broker_up:
            return
        if self._in_flight:
            self._in_flight.note_sent(topic, text)
        if not self.connected:
            self._outside.publish(topic, text)
            self._outside.flush()
            return
        inbox = self.computer.controller.inbox
        if topic == self.topics.cmd:
            waiting = inbox.commands_seen
            self._outside.publish(topic, text)
            self._await(lambda: inbox.commands_seen > waiting, "the broker lost a command")
            return
        for it in self.fleet:
            if it.connected:
                it._expected = max(it._expected, it.computer.controller.inbox.reports_seen) + 1
        self._outside.publish(topic, text)
        if self._expected - inbox.reports_seen >= MOST_ON_THEIR_WAY:
            self._await_all()

    def set_broker(self, up: bool) -> None:
        """Only the rovers and their dispatcher lose it, since it may be somebody else's."""
        self._await_all()
        for harness in self.fleet:
            harness._broker_up = up
            harness._follow_the_link()
        if self.dispatcher:
            self.dispatcher.set_broker(up)

    def set_link(self, up: bool) -> None:
        self._await_all()
        self._link_up = up
        self._follow_the_link()

    def kill(self) -> None:
        self._await_all()
        super().kill()
        self._await_the_fleet()

    def _follow_the_link(self) -> None:
        if network := self._network:
            (network.mend if self._reaches else network.cut)()
            self._await_the_link()

    def _open_link(self, site: Site, topics: Topics, inbox: Inbox) -> Link:
        self._network = SeverableNetwork(site.mqtt, site.path, self._in_flight)
        self._expected = 0
        if not self._reaches:
            self._network.cut()
        self._link = mqtt_link(site, topics, inbox, self._network)
        self._overhear(inbox, commands_too=True)
        publish = self._link.publish

        def tell_of_refusals(topic: str, payload: Payload, retain: bool = False) -> None:
            if topic == topics.reply and isinstance(payload, Mapping) and not payload["ok"]:
                log.info("%s: %s", self.rover.named("a command is refused"), payload["reason"])
            publish(topic, payload, retain)

        self._link.publish = tell_of_refusals  # type: ignore[method-assign]
        return self._link

    def _cut(self) -> None:
        if self._network:
            self._network.cut()
        self._link = self._network = None

    def _await_the_link(self) -> None:
        if (link := self._link) and self._reaches:
            self._await(link.ready.is_set, "the controller cannot reach its broker")
        elif link:  # the trouble shows before the link's own thread has acted on it
            self._await(
                lambda: (
                    bool(link.trouble)
                    and not (link.connected or link.catching_up or link.ready.is_set())
                ),
                "its link stays up",
            )
        self._await_the_fleet()

    def _await_the_reports(self) -> None:
        if self.connected:
            inbox = self.computer.controller.inbox
            self._await(lambda: inbox.reports_seen >= self._expected, "the broker lost a report")

    def _await_the_fleet(self) -> None:
        if self._in_flight:
            self._in_flight.settle()

    def _await_all(self) -> None:
        for harness in self.fleet:
            harness._await_the_reports()
        self._await_the_fleet()

    def _tick(self) -> None:
        self._await_the_reports()
        if not self._in_flight:
            return self._tick_now()
        self._await_the_fleet()
        if not self.computer.alive:
            return None
        controller, steps = self.computer.controller, self._scripts.steps
        if self.now_s >= self._next_s or self.delivering or steps != self._script_steps:
            self._tick_now()
            # One plan at a time, or it would matter which was ready first.
            while controller.planner.busy and not self._stop.signal:
                controller.inbox.wait(POLL_S)
                self._await_the_fleet()
                self._tick_now()
            self._next_s, self._script_steps = self._asked_s, steps
        return self._await_the_fleet()

    def _tick_now(self) -> None:
        self.computer.wake()
        super()._tick()
        if self.computer.ticks % FLUSH_EVERY == 0 and self.connected and not self.bench:
            self.computer.controller.link.flush(DELIVERY_S)

    def _pass_time(self, until_s: float) -> None:
        self._await_the_fleet()
        for harness in self.fleet:
            if harness.computer.alive and not self.bench:
                controller = harness.computer.controller
                if controller.planner.busy:
                    controller.inbox.wait(POLL_S)
                    return
                if harness.delivering:
                    return
        super()._pass_time(until_s)

    @property
    def _due_s(self) -> float:
        if not self.computer.alive:
            return super()._due_s
        return self._next_s if self._in_flight else self._asked_s

    @property
    def _asked_s(self) -> float:
        mission, due_s = self.computer.controller.mission, self.computer.asked_s
        # Where nobody pushes or unplugs it, a parked rover may look less often.
        left_alone = not (self.scripted or self.bench)
        if left_alone and mission.state is State.IDLE and due_s >= self.now_s + IDLE_TICK_S:
            due_s = min(self.now_s + DOZE_S, mission.wake_s)
        return max(min(due_s, self.world.nodes.due_s), self.now_s + LEAST_TICK_S)

    def _advance(self, until_s: float, idle: bool = False) -> None:
        """Wait as long as that should take, or go only part of the way."""
        if self.bench:
            return super()._advance(until_s, idle)
        seconds = max(until_s, self.now_s + LEAST_TICK_S) - self.now_s
        speed = self._speed() if callable(self._speed) else self._speed
        # A rover that someone has stopped waits for that someone, in real time.
        states = (it.computer.controller.mission.state for it in self.fleet)
        if not self.scripted and any(state in BY_COMMAND for state in states):
            speed = 1.0
        if speed is None:
            return super()._advance(self.now_s + seconds)
        began_s = self.now_s
        super()._advance(began_s + min(seconds, speed * POLL_S))
        behind_s = max(self._paced_s, time.monotonic() - POLL_S)
        self._paced_s = behind_s + (self.now_s - began_s) / speed
        return time.sleep(max(0.0, self._paced_s - time.monotonic()))

    def _await(self, done: Callable[[], bool], complaint: str) -> None:
        deadline_s = time.monotonic() + DELIVERY_S
        while not (done() or self._stop.signal or self._outside.hurried):
            if time.monotonic() > deadline_s:
                raise RunError(complaint)
            self.computer.controller.inbox.wait(0.01)
