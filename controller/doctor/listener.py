"""A connection that hears what the rover or dispatcher would, under a made-up client id."""

import secrets
import threading
import time
from collections import Counter, deque
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from controller.mission.events import Report
from controller.mission.nodes.reports import BadReportError
from controller.mission.nodes.table import NodeTable
from controller.mqtt import connection
from controller.mqtt.messages import BadMessage
from controller.mqtt.network import Client
from controller.mqtt.outbox import Letter, Outbox, Payload, Refusal
from controller.mqtt.receiver import Incoming, Receiver
from controller.mqtt.sender import Sender
from controller.mqtt.telemetry.translator import Translator
from controller.mqtt.topics import Topics
from controller.site.model import Site
from firmware_bridge.pose import Observation
from planner.problem import MAX_NODES


class Listener:
    """Reports go through the controller's own checks, into a node table that is thrown away."""

    def __init__(self, site: Site) -> None:
        """Raises InputError if a secret cannot be read."""
        self.topics = topics = Topics(site.name, site.rover_name)
        self.site = site
        self.is_dispatcher = bool(site.fleet and not site.fleet.rover)
        self.root = topics.fleet if self.is_dispatcher else topics.rover  # of its own topics
        self.probe = f"{self.root}/doctor"
        commanded = site.fleet.bases if site.fleet and self.is_dispatcher else [site.rover_name]
        self.commands = [f"{topics.of_rover(name)}/cmd" for name in commanded]
        self.online = False
        self.nodes = NodeTable(site.mission_settings)
        self.heard: set[str] = set()  # the nodes with a sound report
        self.live = False  # not all of those were retained
        self.bad: dict[str, str] = {}  # by node or topic, the last reason
        self.poses = 0
        self.messages: Counter[str] = Counter()  # by pattern
        self.readings: Counter[str] = Counter()  # those of them that were taken for a report
        self._changed = threading.Condition()
        self._awaited: set[tuple[str, bytes]] = set()
        self._incoming: list[Incoming] = []
        translator = Translator(site) if site.telemetry else None
        self._receiver = Receiver(
            topics, site.origin, self._incoming.append, translator, site.node_id
        )
        self.patterns = self._receiver.patterns
        own = [] if self.is_dispatcher else [topics.online, topics.pose]
        patterns = [*own, *self.commands, self.probe, *self.patterns]
        self.network = connection.PahoNetwork(site.mqtt, site.path)
        self.connection = self.network.channel(
            Client(patterns=tuple(patterns), handler=self._hear, changed=self._ring)
        )
        self._closed = False
        self.opened_s = time.monotonic()

    def open(self, timeout_s: float) -> None:
        self.connection.open()
        self.wait(lambda: self.connection.up or bool(self.connection.trouble), timeout_s)
        self.opened_s = time.monotonic()

    def echoes(self, topic: str, payload: bytes, timeout_s: float) -> bool:
        """Whether a message comes back. It is neither retained, nor queued for an absent rover."""
        self._awaited.add((topic, payload))
        self.connection.publish(topic, payload.decode(), qos=0)
        return self.wait(lambda: (topic, payload) not in self._awaited, timeout_s)

    def offer(self, topic: str, payload: Payload, timeout_s: float) -> tuple[bool, Refusal | None]:
        """Publish as the rover would. Whether the broker says that it took it, or else why not."""
        network, ended = self.network, threading.Event()
        jobs: deque[Callable[[], None]] = deque()
        refused: list[Refusal] = []
        outbox = Outbox(lambda _: None, refused.append)

        def post(job: Callable[[], None]) -> None:
            jobs.append(job)
            network.wake()

        def work() -> float | None:
            while jobs:
                jobs.popleft()()
            if outbox.busy and network.now_s() < deadline_s:
                return min(sender.work(network.now_s()), deadline_s)
            sender.stop()
            ended.set()
            return None

        sender = Sender(network, f"beamrover{secrets.token_hex(6)}", outbox, post)
        deadline_s = network.now_s() + timeout_s
        outbox.put(Letter(topic, payload))
        outbox.resume()
        sender.start(network.now_s())
        network.serve(work)
        ended.wait(2 * timeout_s)
        return sender.version_5 and not (outbox.busy or refused), next(iter(refused), None)

    def wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(done, timeout_s)

    def close(self) -> None:
        """Nothing that it has heard changes afterwards."""
        with self._changed:
            self._closed = True
        self.connection.close(connection.CLOSING_S)

    def _hear(self, message: MQTTMessage) -> None:
        topic, topics = message.topic, self.topics
        with self._changed:
            if self._closed:
                return
            self._awaited.discard((topic, bytes(message.payload)))
            if topic == topics.online:
                self.online = message.payload == b"online"
            elif topic == topics.pose:
                self._receiver.pose(message)
            elif not topic.startswith((f"{topics.root}/rovers/", f"{topics.fleet}/")):
                self._receiver.report(message)
                patterns = [each for each in self.patterns if topic_matches_sub(each, topic)]
                self.messages.update(patterns)
                self.readings.update(patterns if self._incoming else ())
            while self._incoming:
                self._take(self._incoming.pop(), bool(message.retain))
            self._changed.notify_all()

    def _take(self, incoming: Incoming, retained: bool) -> None:
        if isinstance(incoming, Observation):
            self.poses += 1
        elif isinstance(incoming, BadMessage):
            self._note_bad(incoming.topic, incoming.reason)
        elif isinstance(incoming, Report):
            node_id, nodes = incoming.node_id, self.nodes
            unplaced = len(nodes.unplaced)
            try:
                nodes.take(incoming, time.monotonic())
            except BadReportError as error:
                if len(nodes.unplaced) == unplaced:  # else it is told of as unplaced
                    self._note_bad(node_id, str(error))
                return
            nodes.take_notices()
            if node_id in nodes:
                self.heard.add(node_id)
                self.live |= not retained

    def _note_bad(self, source: str, reason: str) -> None:
        if len(self.bad) < MAX_NODES:
            self.bad[source] = reason

    def _ring(self) -> None:
        with self._changed:
            self._changed.notify_all()
