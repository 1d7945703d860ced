"""The virtual-clock harness with a real broker and the real planner's process, as `simulate` has.

The clock stands while a message is on its way or a plan is being made, so the outcome does not
depend on the speed of the machine.
"""

import dataclasses
import logging
import shlex
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

from controller.errors import RunError
from controller.mission.states import State
from controller.mqtt.home_assistant import discovery
from controller.mqtt.link import Link
from controller.mqtt.outbox import Payload
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.loop import IDLE_TICK_S, LEAST_TICK_S
from controller.runtime.process import StopRequest
from controller.runtime.services import Services, mqtt_link
from controller.simulation.bench import Bench
from controller.simulation.brokers.local import LOOPBACK, local_broker
from controller.simulation.brokers.outside import Outside, SeverableNetwork
from controller.simulation.harness.journal import as_simulated, fresh_state_dir
from controller.simulation.harness.virtual import VirtualHarness
from controller.simulation.start_time import start_s
from controller.simulation.summary import BY_COMMAND
from controller.site.model import Site
from controller.site.settings.network import MqttSettings

log = logging.getLogger(__name__)

DELIVERY_S = 30.0
POLL_S = 0.1
DOZE_S = 60.0
FLUSH_EVERY = 500  # ticks; the controller must not outrun its own messages
MOST_ON_THEIR_WAY = 500  # a broker may queue no more than 1,000

Speed = float | Callable[[], float] | None  # times real time, at most


class Lockstep(VirtualHarness):
    def __init__(
        self, site: Site, seed: int, stop: StopRequest, speed: Speed, bench: Bench | None = None
    ) -> None:
        super().__init__(site, seed, bench)
        self._seed, self._stop, self._speed = seed, stop, speed
        self.topics = Topics(site.name, site.rover_name, encoded=True)
        self.scripted = False  # things may befall the rover, and no person need come
        self.computer.epoch_s, self.computer.on_kill = start_s(site, time.time()), self._cut
        self._link: Link | None = None
        self._network: SeverableNetwork | None = None
        self._broker_up = True
        self._expected = 0  # the reports that the inbox will have seen, once all have come
        self._paced_s = time.monotonic()

    def open(
        self, stack: ExitStack, state_dir: Path | None, broker: MqttSettings | int | None
    ) -> None:
        """On a broker that is named, or on its own at that port or any. All ends with `stack`."""
        self._folder = stack.enter_context(fresh_state_dir(state_dir))
        self.computer.recordings = state_dir
        if isinstance(broker, MqttSettings):
            mqtt, self.topics = broker, Topics(self.site.name, self.site.rover_name)
        else:
            mqtt = MqttSettings(host=LOOPBACK, port=stack.enter_context(local_broker(broker)))
        self._mqtt = dataclasses.replace(mqtt, on_loss=self.site.mqtt.on_loss)
        self._outside = outside = Outside(mqtt, self.site.path, self.topics)
        stack.callback(outside.close)
        outside.open()
        if mqtt is broker:
            outside.refuse_a_real_rovers_broker()
            device = [discovery(self.site, self.topics)[0]] * self.site.home_assistant.discovery
            stack.callback(outside.clear_the_rovers_topics, *device)
        tree = shlex.quote(f"{self.topics.root}/#")
        log.info("watch it with: mosquitto_sub -h %s -p %d -v -t %s", mqtt.host, mqtt.port, tree)
        stack.callback(self.computer.shut_down)
        self.start()
        outside.hurried = self.bench is not None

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
        return bool(self._broker_up and self._link and self._link.ready.is_set())

    @property
    def delivering(self) -> bool:
        """Whether a running controller has yet to hear what has been said."""
        inbox = self.computer.controller.inbox
        on_their_way = self.connected and inbox.reports_seen < self._expected
        return on_their_way or not inbox.empty

    def publish(self, topic: str, text: str) -> None:
        if not self._broker_up:
            return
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
        self._expected = max(self._expected, inbox.reports_seen) + 1
        self._outside.publish(topic, text)
        if self._expected - inbox.reports_seen >= MOST_ON_THEIR_WAY:
            self._await_the_reports()

    def set_broker(self, up: bool) -> None:
        """Only the rover loses it, since it may be somebody else's."""
        self._await_the_reports()
        self._broker_up = up
        if network := self._network:
            (network.mend if up else network.cut)()
            self._await_the_link()

    def kill(self) -> None:
        self._await_the_reports()
        super().kill()

    def _open_link(self, site: Site, topics: Topics, inbox: Inbox) -> Link:
        self._network, self._expected = SeverableNetwork(site.mqtt, site.path), 0
        if not self._broker_up:
            self._network.cut()
        self._link = mqtt_link(site, topics, inbox, self._network)
        self._overhear(inbox, commands_too=True)
        publish = self._link.publish

        def tell_of_refusals(topic: str, payload: Payload, retain: bool = False) -> None:
            if topic == topics.reply and isinstance(payload, Mapping) and not payload["ok"]:
                log.info("a command is refused: %s", payload["reason"])
            publish(topic, payload, retain)

        self._link.publish = tell_of_refusals  # type: ignore[method-assign]
        return self._link

    def _cut(self) -> None:
        if self._network:
            self._network.cut()
        self._link = self._network = None

    def _await_the_link(self) -> None:
        if (link := self._link) and self._broker_up:
            self._await(link.ready.is_set, "the controller cannot reach its broker")
        elif link:  # the trouble shows before the link's own thread has acted on it
            self._await(
                lambda: bool(link.trouble) and not (link.catching_up or link.ready.is_set()),
                "its link stays up",
            )

    def _await_the_reports(self) -> None:
        if self.connected:
            inbox = self.computer.controller.inbox
            self._await(lambda: inbox.reports_seen >= self._expected, "the broker lost a report")

    def _tick(self) -> None:
        self._await_the_reports()
        self.computer.wake()
        super()._tick()
        if self.computer.ticks % FLUSH_EVERY == 0 and self.connected and not self.bench:
            self.computer.controller.link.flush(DELIVERY_S)

    def _pass_time(self, until_s: float) -> None:
        if not self.computer.alive:
            return super()._pass_time(until_s)
        controller = self.computer.controller
        if controller.planner.busy and not self.bench:
            controller.inbox.wait(POLL_S)
        elif self.bench or not self.delivering:
            super()._pass_time(until_s)
        return None

    @property
    def _due_s(self) -> float:
        if not self.computer.alive:
            return super()._due_s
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
        if not self.scripted and self.computer.controller.mission.state in BY_COMMAND:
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
