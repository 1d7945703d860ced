"""The dispatcher, joined to the broker and its disk. Its caller owns the clock."""

import json
import logging
import math
import socket
import time
from collections.abc import Callable, Sequence

from controller.dispatch.commands import FleetCommands
from controller.dispatch.dispatcher import Dispatcher
from controller.dispatch.store import Store
from controller.errors import RunError
from controller.mission.actions import Notice
from controller.mission.events import Report
from controller.mission.peers.messages import Shares
from controller.mqtt.fleet_link import FleetLink
from controller.mqtt.messages import BadMessage
from controller.mqtt.network import Client, Network
from controller.mqtt.receiver import Receiver
from controller.mqtt.telemetry.translator import Translator
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.publisher import event_of
from controller.site.model import Site

log = logging.getLogger(__name__)

SAVE_EVERY_S = 3600.0  # what has been learnt; the rovers have it too
COMPLAIN_EVERY_S = 10.0


class DispatchService:
    def __init__(
        self,
        sites: Sequence[Site],
        network: Network,
        topics: Topics,
        store: Store | None,
        wall_clock: Callable[[], float] = time.time,
        command_clock: Callable[[], float] | None = None,
    ) -> None:
        site, self._topics, self._store = sites[0], topics, store
        self.sites, self._origin = sites, site.origin
        self.dispatcher = Dispatcher(sites, socket.gethostname()[:50])
        self.watcher: Callable[[Notice], None] = lambda _: None
        self.heard: Callable[[str], None] = lambda _: (
            None
        )  # with the id of a node that has reported
        self.inbox = inbox = Inbox({node.id for node in site.nodes})
        self._link = FleetLink(network, topics, None, inbox.ring)
        names, self._rung = [it.rover_name for it in sites], False
        self.commands = FleetCommands(
            network, topics, names, self._ring, self.dispatcher.clear, command_clock
        )
        self._takes_commands = False
        translator = Translator(site) if site.telemetry else None
        receiver = Receiver(
            topics, site.origin, inbox.put, translator, site.node_id, network.now_s, wall_clock
        )
        self._reports = network.channel(
            Client(changed=inbox.ring, patterns=tuple(receiver.patterns), handler=receiver.report)
        )
        if saved := store and store.load():
            self.dispatcher.restore(saved, network.now_s())
        self._saved, self._saved_s = self.dispatcher.saved_version, network.now_s()
        self._trouble, self._complained_s = "", -math.inf

    @property
    def topics(self) -> Topics:
        return self._topics

    @property
    def has_news(self) -> bool:
        return self._rung or self._link.has_news or not self.inbox.empty

    def open(self) -> None:
        self._reports.open()
        self._link.open()

    def step(self, now_s: float) -> float:
        """Returns when the next is due. Raises RunError if another dispatcher is in charge."""
        dispatcher, self._rung = self.dispatcher, False
        for news in (*self.inbox.take()[0], *self._link.take()):
            if not isinstance(news, BadMessage):
                dispatcher.hear(news, now_s)
                if isinstance(news, Report):
                    self.heard(news.node_id)
            elif "/nodes/" not in news.topic and now_s >= self._complained_s + COMPLAIN_EVERY_S:
                self._complained_s = now_s
                log.warning("bad_message: %.300r: %s", news.topic, news.reason)
        if (rival := dispatcher.presence.rival) is not None:
            raise RunError(
                f"another dispatcher, on {rival!r}, is in charge of this site. Stop that one first."
            )
        if dispatcher.presence.is_active and not self._takes_commands:  # else two would answer
            self._takes_commands = True
            self.commands.open()
        commands_s = self.commands.step(now_s)
        out = dispatcher.review(now_s)
        due = any(isinstance(it, Shares) for it in out) or now_s >= self._saved_s + SAVE_EVERY_S
        if due or dispatcher.saved_version != self._saved:
            self._save(now_s)
        for message in out:
            if isinstance(message, Notice):
                self._announce(message)
            else:
                self._link.tell(message)
        if (trouble := self._link.trouble) and trouble != self._trouble:
            log.warning("%s; the dispatcher keeps trying", trouble)
        self._trouble = trouble
        return now_s if self.has_news else min(dispatcher.due_s, commands_s)

    def hear(self, report: Report) -> None:
        self.inbox.put(report)

    def close(self) -> None:
        self._save(self._saved_s)
        self.commands.close()
        self._link.close()
        self._reports.close()

    def _ring(self) -> None:
        self._rung = True
        self.inbox.ring()

    def _save(self, now_s: float) -> None:
        """One that is not in charge must not overwrite the file of one that is."""
        if self._store and self.dispatcher.presence.is_active:
            self._saved, self._saved_s = self.dispatcher.saved_version, now_s
            self._store.save(self.dispatcher.saved())

    def _announce(self, notice: Notice) -> None:
        self.watcher(notice)
        if self._reports.up:
            event = json.dumps(event_of(notice, self._origin))
            self._reports.publish(f"{self._topics.fleet}/events", event)
