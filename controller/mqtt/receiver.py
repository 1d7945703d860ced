"""Which incoming messages count. It runs on the network threads, and only queues events."""

import logging
import threading
import time
from collections.abc import Callable

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from controller.mission.events import Command, Report
from controller.mqtt.messages import BadMessage, parse_command, parse_observation, parse_report
from controller.mqtt.telemetry.translator import Translator
from controller.mqtt.topics import Topics
from controller.site.model import Origin, Site
from firmware_bridge.pose import Observation

log = logging.getLogger(__name__)

Incoming = Report | Command | Observation | BadMessage
PAIRED_WITHIN_S = 1.0


class Receiver:
    def __init__(
        self,
        topics: Topics,
        origin: Origin | None,
        deliver: Callable[[Incoming], None],
        translator: Translator | None = None,
        node_id: Callable[[str], str] = str,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        """`node_id` gives a node's own id for any that it reports under."""
        self._translator, self._node_id, self._clock = translator, node_id, clock
        self._topics, self._origin, self._deliver = topics, origin, deliver
        self._wall_clock, self._lock = wall_clock, threading.Lock()
        self._unpaired: list[tuple[bytes, bool, float]] = []

    @property
    def patterns(self) -> list[str]:
        """Where reports come from."""
        return [self._topics.node_states, *(self._translator.patterns if self._translator else ())]

    def take_up(self, site: Site) -> None:
        """Its nodes and its bounds have been edited."""
        self._origin, self._node_id = site.origin, site.node_id
        if self._translator:
            self._translator.take_up(site)

    def report(self, message: MQTTMessage) -> None:
        try:
            if report := self._report(message):
                self._deliver(report)
        except ValueError as error:
            self._deliver(BadMessage(message.topic, str(error)))

    def pose(self, message: MQTTMessage) -> None:
        if message.retain:  # of unknown age
            return
        try:
            self._deliver(parse_observation(bytes(message.payload), self._origin))
        except ValueError as error:
            self._deliver(BadMessage(message.topic, str(error)))

    def live(self, message: MQTTMessage) -> None:
        """A command on the connection with a clean session, to which nothing queued can come."""
        command = parse_command(message.topic, bytes(message.payload), self._origin)
        if is_estop(command):
            return self._estop(command, bytes(message.payload), mailbox=False)
        if message.retain:
            return log.warning("ignored a retained command on %s", message.topic)
        with self._lock:
            # An e-stop by the mailbox may have overtaken this command, which could undo it.
            # Its live copy, which comes in the order sent, must then count as well.
            self._unpaired = [copy for copy in self._unpaired if not copy[1]]
            return self._deliver(command)

    def mailbox(self, message: MQTTMessage) -> None:
        """From the connection for which the broker keeps commands while the rover is away."""
        if is_estop(command := parse_command(message.topic, bytes(message.payload))):
            self._estop(command, bytes(message.payload), mailbox=True)

    def missed_estop(self) -> None:
        """Another controller with this name has had one."""
        self._deliver(Command("estop"))

    def _report(self, message: MQTTMessage) -> Report | None:
        topic, payload = message.topic, bytes(message.payload)
        resent = bool(message.retain or message.dup)
        if not self._translator or topic_matches_sub(self._topics.node_states, topic):
            node_id = self._node_id(self._topics.node_id(topic))
            return parse_report(node_id, payload, self._origin, self._wall_clock(), resent)
        # A wide pattern brings our own events back, and a complaint of one would make another.
        if topic.startswith(f"{self._topics.rover}/"):
            return None
        return self._translator.translate(topic, payload, self._wall_clock(), resent)

    def _estop(self, command: Incoming, payload: bytes, mailbox: bool) -> None:
        """Both connections hear a live e-stop. The first copy counts, and the second does not."""
        now_s = self._clock()
        with self._lock:
            self._unpaired = [c for c in self._unpaired[-100:] if now_s - c[2] < PAIRED_WITHIN_S]
            for copy in self._unpaired:
                if copy[:2] == (payload, not mailbox):
                    return self._unpaired.remove(copy)
            self._unpaired.append((payload, mailbox, now_s))
            return self._deliver(command)


def is_estop(message: Incoming) -> bool:
    return isinstance(message, Command) and message.name == "estop"
