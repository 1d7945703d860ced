"""The virtual-clock harness with a real broker and the real planner's process, as `simulate` has.

The clock stands while a report is on its way or a plan is being made, so the outcome does not
depend on the speed of the machine.
"""

import dataclasses
import json
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path

from controller.errors import RunError
from controller.mission.states import State
from controller.mqtt.client import KEEPALIVE_S, make_client
from controller.mqtt.link import Link
from controller.mqtt.topics import Topics
from controller.runtime.loop import IDLE_TICK_S, LEAST_TICK_S
from controller.runtime.process import StopRequest
from controller.runtime.publisher import Watcher
from controller.runtime.services import LoopListener, Services
from controller.simulation.brokers.local import LOOPBACK, START_WITHIN_S, local_broker
from controller.simulation.harness.journal import simulated_journal
from controller.simulation.harness.virtual import VirtualHarness
from controller.simulation.summary import BY_COMMAND
from controller.site.model import Site
from controller.site.settings.network import MqttSettings

log = logging.getLogger(__name__)

DELIVERY_S = 30.0
POLL_S = 0.1
DOZE_S = 60.0
FLUSH_EVERY = 500  # ticks; the controller must not outrun its own messages

Speed = float | Callable[[], float] | None  # times real time, at most


class Lockstep(VirtualHarness):
    def __init__(self, site: Site, seed: int, stop: StopRequest, speed: Speed) -> None:
        super().__init__(site, seed)
        self._seed, self._stop, self._speed = seed, stop, speed
        self._topics = Topics(site.name, site.rover_name, encoded=True)
        self._radio = make_client()  # the simulated nodes' way to the broker
        self._paced_s = time.monotonic()

    def start(
        self,
        stack: ExitStack,
        state_dir: Path | None,
        watcher: Watcher,
        listener: LoopListener | None,
    ) -> None:
        """All that it starts ends with `stack`."""
        journal = stack.enter_context(simulated_journal(self.site, state_dir, lambda: self.now_s))
        port = stack.enter_context(local_broker())
        log.info("watch it with: mosquitto_sub -h %s -p %d -v -t 'beamrover/#'", LOOPBACK, port)
        mqtt = MqttSettings(host=LOOPBACK, port=port)
        site = dataclasses.replace(self.site, mqtt=mqtt, telemetry=())
        self.computer.start(
            site, self._topics, nullcontext(journal), Services(), watcher, listener, self._seed
        )
        stack.callback(self.computer.shut_down)
        self._connect_the_radio(stack, port)
        link = self.computer.controller.link
        assert isinstance(link, Link)
        self._await(link.ready.is_set, "the controller cannot reach its broker")

    def _connect_the_radio(self, stack: ExitStack, port: int) -> None:
        client, connected = self._radio, threading.Event()
        client.on_connect = lambda *_: connected.set()
        client.connect_async(LOOPBACK, port, KEEPALIVE_S)
        client.loop_start()
        stack.callback(client.loop_stop)
        stack.callback(client.disconnect)
        if not connected.wait(START_WITHIN_S):
            raise RunError("the simulated nodes cannot reach the simulation's broker")

    def _tick(self) -> None:
        controller = self.computer.controller
        if reports := self.world.nodes.take_reports():
            expected = controller.inbox.reports_seen + len(reports)
            for node_id, report in reports:
                self._radio.publish(self._topics.node_state(node_id), json.dumps(report), qos=1)
            self._await(
                lambda: controller.inbox.reports_seen >= expected, "the broker lost a report"
            )
        self.computer.wake()
        super()._tick()
        if self.computer.ticks % FLUSH_EVERY == 0:
            controller.link.flush(DELIVERY_S)

    def _pass_time(self, until_s: float) -> None:
        controller = self.computer.controller
        if controller.planner.busy:
            controller.inbox.wait(POLL_S)
        elif controller.inbox.empty:
            super()._pass_time(until_s)

    @property
    def _due_s(self) -> float:
        mission, due_s = self.computer.controller.mission, self.computer.asked_s
        # Nobody pushes or unplugs a simulated rover, so a parked one may look less often.
        if mission.state is State.IDLE and due_s >= self.now_s + IDLE_TICK_S:
            due_s = min(self.now_s + DOZE_S, mission.wake_s)
        return max(min(due_s, self.world.nodes.due_s), self.now_s + LEAST_TICK_S)

    def _advance(self, until_s: float) -> None:
        """Wait as long as that should take, or go only part of the way."""
        seconds = max(until_s, self.now_s + LEAST_TICK_S) - self.now_s
        # A rover that someone has stopped waits for that someone, in real time.
        stopped = self.computer.controller.mission.state in BY_COMMAND
        speed = 1.0 if stopped else self._speed() if callable(self._speed) else self._speed
        if speed is not None:
            seconds = min(seconds, speed * POLL_S)
            self._paced_s = max(self._paced_s, time.monotonic() - POLL_S) + seconds / speed
            time.sleep(max(0.0, self._paced_s - time.monotonic()))
        super()._advance(self.now_s + seconds)

    def _await(self, done: Callable[[], bool], complaint: str) -> None:
        deadline_s = time.monotonic() + DELIVERY_S
        while not done() and self._stop.signal is None:
            if time.monotonic() > deadline_s:
                raise RunError(complaint)
            self.computer.controller.inbox.wait(0.01)
