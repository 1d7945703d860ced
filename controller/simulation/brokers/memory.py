"""A broker on the virtual clock, and the controller's link to it. Payloads are the real ones."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from controller.mqtt.link import Link, Loss
from controller.mqtt.receiver import Incoming, Receiver
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.services import mqtt_link
from controller.simulation.brokers.network import AS_SHIPPED, Host, Server
from controller.site.model import Site
from controller.site.settings.network import MqttSettings

EPOCH_S = 1.9e9  # the wall clock, when a mission begins
MOST_AT_ONCE = 100  # events

Json = dict[str, Any]


def open_link(
    host: Host, topics: Topics, deliver: Callable[[Incoming], None], ring: Callable[[], None]
) -> Link:
    """A link with no controller behind it."""
    receiver = Receiver(topics, None, deliver, clock=host.now_s)
    link = Link(MqttSettings(), topics, receiver, ring, Path(), host)
    link.open()
    return link


class MemoryBroker:
    """It is the controller's `BrokerLink` too, for as long as that controller lives.

    All that the controller hears and says passes through the real `Link`.
    """

    def __init__(
        self, site: Site, clock: Callable[[], float], server: Server | None = None
    ) -> None:
        """The rovers of a fleet share a `server`."""
        self.topics, self._site, self._clock = Topics(site.name, site.rover_name), site, clock
        self.server = server or Server(clock, AS_SHIPPED)
        self.up = True
        self.cut_off = False  # from a broker that others can reach
        self.status: Json = {}
        self.events: list[Json] = []
        self.on_said: Callable[[str, Mapping[str, object]], None] = lambda _topic, _payload: None
        self.reported_s = -math.inf  # when the controller was last given a report
        self.missed_reports = False
        self._inbox: Inbox | None = None
        self._host: Host | None = None
        self._link: Link | None = None

    @property
    def network(self) -> Host:
        assert self._host
        return self._host

    @property
    def connected(self) -> bool:
        return bool(self._link and self._link.connected)

    @property
    def trouble(self) -> str:
        return "" if self.up and not self.cut_off else "the broker cannot be reached"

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
        return not self.trouble and self._inbox is not None and not self.connected

    def attach(self, inbox: Inbox | None) -> None:
        if self._host:
            self._host.die()
        self._inbox, self._host, self._link = inbox, None, None
        if inbox:
            self._host = Host(self.server, reaches=False)
            self._link = mqtt_link(
                self._site, self.topics, inbox, self._host, lambda: EPOCH_S + self._clock()
            )
            self._link.open()
            if self.trouble:
                self._host.cut()

    def connect(self) -> None:
        assert self._host
        self._host.reach()

    def vanish(self) -> None:
        """It will come back empty."""
        self.up = False
        self.disconnect()
        self.server.restart(empty=True)

    def disconnect(self) -> None:
        if self._host:
            self._host.cut()

    def send(self, topic: str, text: str, retain: bool = False, again: bool = False) -> None:
        """From a client other than the controller."""
        if self.up:
            self.server.soon(partial(self.server.publish, topic, text, 1, retain, again))

    def command(self, name: str, **fields: object) -> None:
        self.send(self.topics.cmd, json.dumps({"command": name} | fields))

    def report(self, node_id: str, report: Json, resent: bool = False, keep: bool = False) -> None:
        self.send(self.topics.node_state(node_id), json.dumps(report), keep, resent)
        if self.connected:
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
            if (
                len(self.events) > MOST_AT_ONCE
                and self.events[-MOST_AT_ONCE]["at_s"] == self._clock()
            ):
                raise RuntimeError(f"the tick never ends: {payload['reason']}")
        if self._inbox:
            self.on_said(topic, payload)

    def take_up(self, site: Site) -> None:
        self._site = site
        if self._link:
            self._link.take_up(site)

    def note_estop(self, latched: bool) -> None:
        if self._link:
            self._link.note_estop(latched)

    def take_losses(self) -> list[Loss]:
        return self._link.take_losses() if self._link else []

    def take_strangers(self) -> list[str]:
        return self._link.take_strangers() if self._link else []

    def open(self) -> None:
        """It connects a little later, as a real link does."""

    def flush(self, timeout_s: float) -> None:
        """Nothing is ever on its way."""

    def close(self) -> None:
        self.attach(None)
