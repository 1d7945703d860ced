"""A broker on the virtual clock, and the controller's link to it. Payloads are the real ones."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from controller.mission.events import Command
from controller.mqtt.link import Link, Loss
from controller.mqtt.messages import parse_report
from controller.mqtt.receiver import Incoming, Receiver
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.simulation.brokers.network import BrokerSettings, Host, Server
from controller.site.settings.network import MqttSettings

EPOCH_S = 1.9e9  # the wall clock, when a mission begins
MOST_AT_ONCE = 100  # events

Json = dict[str, Any]


def open_link(
    host: Host, topics: Topics, deliver: Callable[[Incoming], None], ring: Callable[[], None]
) -> Link:
    receiver = Receiver(topics, None, deliver, clock=host.now_s)
    link = Link(MqttSettings(), topics, receiver, ring, Path(), host)
    link.open()
    return link


class MemoryBroker:
    """It is the controller's `BrokerLink` too, for as long as that controller lives.

    Commands and all that the controller says pass through the real `Link`. Reports do not.
    """

    def __init__(
        self, topics: Topics, clock: Callable[[], float], settings: BrokerSettings
    ) -> None:
        self.topics, self._clock = topics, clock
        self.server = Server(clock, settings)
        self.up = True
        self.status: Json = {}
        self.events: list[Json] = []
        self.on_event: Callable[[Json], None] = lambda _: None
        self.on_command: Callable[[str], None] = lambda _: None
        self.reported_s = -math.inf  # when the controller was last given a report
        self.missed_reports = False
        self._inbox: Inbox | None = None
        self._host: Host | None = None
        self._link: Link | None = None
        self._retained: dict[str, Json] = {}

    @property
    def connected(self) -> bool:
        return bool(self._link and self._link.connected)

    @property
    def trouble(self) -> str:
        return "" if self.up else "the broker cannot be reached"

    @property
    def catching_up(self) -> bool:
        self.server.keep_time()  # the controller asks this at each tick
        return bool(self._link and self._link.catching_up)

    @property
    def duplicate(self) -> str:
        return self._link.duplicate if self._link else ""

    @property
    def undelivered(self) -> Mapping[str, str]:
        return self._link.undelivered if self._link else {}

    @property
    def can_connect(self) -> bool:
        return self.up and self._inbox is not None and not self.connected

    def attach(self, inbox: Inbox | None) -> None:
        if self._host:
            self._host.die()
        self._inbox, self._host, self._link = inbox, None, None
        if inbox:
            self._host = Host(self.server, reaches=False)
            self._link = open_link(self._host, self.topics, self._deliver, inbox.ring)
            if not self.up:
                self._host.cut()

    def connect(self) -> None:
        assert self._host
        self._host.reach()
        for node_id, report in self._retained.items():
            self.report(node_id, report, resent=True)

    def vanish(self) -> None:
        """It will come back empty."""
        self.up = False
        self._retained.clear()
        if self._host:
            self._host.cut()
        self.server.restart(empty=True)

    def command(self, name: str, **fields: object) -> None:
        if self.up:
            payload = json.dumps({"command": name} | fields)
            self.server.soon(partial(self.server.publish, self.topics.cmd, payload))

    def report(self, node_id: str, report: Json, resent: bool = False, keep: bool = False) -> None:
        if keep and self.up:
            self._retained[node_id] = report
        if self._inbox and self.connected:
            payload, wall_s = json.dumps(report).encode(), EPOCH_S + self._clock()
            self._inbox.put(parse_report(node_id, payload, None, wall_s, resent))
            self.reported_s = self.reported_s if resent else self._clock()
        else:
            self.missed_reports = True

    def publish(self, topic: str, payload: Mapping[str, object], retain: bool = False) -> None:
        """What the real link would keep through an outage counts as said."""
        if self._link:
            self._link.publish(topic, payload, retain)
        if self._inbox and topic == self.topics.status:
            self.status = dict(payload)
        elif self._inbox and topic == self.topics.events:
            self.events.append({**payload, "at_s": self._clock()})
            self.on_event(self.events[-1])
            if (
                len(self.events) > MOST_AT_ONCE
                and self.events[-MOST_AT_ONCE]["at_s"] == self._clock()
            ):
                raise RuntimeError(f"the tick never ends: {payload['reason']}")

    def note_estop(self, latched: bool) -> None:
        if self._link:
            self._link.note_estop(latched)

    def take_losses(self) -> list[Loss]:
        return self._link.take_losses() if self._link else []

    def open(self) -> None:
        """It connects a little later, as a real link does."""

    def flush(self, timeout_s: float) -> None:
        """Nothing is ever on its way."""

    def close(self) -> None:
        self.attach(None)

    def _deliver(self, message: Incoming) -> None:
        if self._inbox:
            self._inbox.put(message)
            if isinstance(message, Command):
                self.on_command(message.name)
