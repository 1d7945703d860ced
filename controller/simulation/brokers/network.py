"""MQTT in memory, on the virtual clock: a server with Mosquitto's limits, and its clients' ends."""

import copy
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from controller.mqtt.network import Client, Handler, Work

RETRY_S = 1.0


@dataclass(frozen=True, kw_only=True)
class BrokerSettings:
    """Mosquitto's, with its defaults."""

    max_queued_messages: int = 1000
    max_packet_size: float = math.inf
    changes_to_save: float = math.inf  # by default it saves every half hour, longer than a mission
    logs_to_topic: bool = False


# As deploy/mosquitto.conf has them.
AS_SHIPPED = BrokerSettings(
    max_queued_messages=10_000, max_packet_size=4_000_000, changes_to_save=1000, logs_to_topic=True
)


@lru_cache(maxsize=4096)
def _matches(pattern: str, topic: str) -> bool:
    return topic_matches_sub(pattern, topic)


@dataclass
class _Session:
    patterns: set[str] = field(default_factory=set)
    queue: list[tuple[str, str]] = field(default_factory=list)


class Server:
    """Nothing takes time."""

    def __init__(self, clock: Callable[[], float], settings: BrokerSettings) -> None:
        self.clock, self.settings = clock, settings
        self.oversized = 0  # messages that it has hung up on
        self.hosts: list[Host] = []
        self.on_publish: Callable[[str, str], None] = lambda _topic, _text: None
        self._online: dict[object, End] = {}
        self._sessions: dict[object, _Session] = {}
        self._retained: dict[str, str] = {}
        self._disk: tuple[dict[object, _Session], dict[str, str]] = {}, {}
        self._changes = 0
        self._tasks: deque[Callable[[], object]] = deque()
        self._busy = False
        self.restart()

    def soon(self, task: Callable[[], object]) -> None:
        """In the order given. The outermost call returns when all are done."""
        self._tasks.append(task)
        if not self._busy:
            self._busy = True
            try:
                while self._tasks:
                    self._tasks.popleft()()
            finally:
                self._busy = False

    def keep_time(self) -> None:
        for host in list(self.hosts):
            host.keep_time()

    def restart(self, empty: bool = False) -> None:
        """After a kill, with what it had saved."""
        self.crash()
        if empty:
            self._disk = {}, {}
        self._sessions, self._retained = copy.deepcopy(self._disk)
        self._retained["$SYS/broker/version"], self._changes = "mosquitto version 2", 0

    def crash(self) -> None:
        """It sends no will."""
        ends, self._online = list(self._online.values()), {}
        for end in ends:
            end.lose()

    def connect(self, end: "End") -> None:
        if earlier := self._online.get(end.key):
            self.hang_up(earlier)
        if not end.client.persistent or end.key not in self._sessions:
            self._sessions[end.key] = _Session()
        session, self._online[end.key], end.up = self._sessions[end.key], end, True
        queue, session.queue = session.queue, []
        self.soon(end.client.changed)
        for topic, text in queue:
            self.soon(partial(end.hear, topic, text, False))
        for topic in end.handlers:
            self.subscribe(end, topic)

    def hang_up(self, end: "End", cleanly: bool = False) -> None:
        if self._online.get(end.key) is end:
            del self._online[end.key]
            if not end.client.persistent:
                del self._sessions[end.key]
            end.lose()
            if end.client.will and not cleanly:
                self.publish(*end.client.will, retain=True)

    def subscribe(self, end: "End", pattern: str) -> None:
        if self._online.get(end.key) is end:
            self._sessions[end.key].patterns.add(pattern)
            for topic, text in self._retained.items():
                if _matches(pattern, topic):
                    self.soon(partial(end.hear, topic, text, True))
            self._change()

    def receive(self, end: "End", number: int, topic: str, text: str, qos: int, keep: bool) -> None:
        if self._online.get(end.key) is not end:
            return
        if len(topic) + len(text) > self.settings.max_packet_size:
            self.oversized += 1
            self.hang_up(end)
            return
        self.publish(topic, text, qos, keep)
        if confirmed := end.client.confirmed:
            self.soon(partial(confirmed, number, ""))

    def publish(
        self, topic: str, text: str, qos: int = 1, retain: bool = False, again: bool = False
    ) -> None:
        """What goes `again` is flagged as sent before."""
        self.on_publish(topic, text)
        if retain and text:
            self._retained[topic] = text
        elif retain:
            self._retained.pop(topic, None)
        changes = int(retain)
        for key, session in list(self._sessions.items()):
            if not any(_matches(pattern, topic) for pattern in session.patterns):
                continue
            if end := self._online.get(key):
                self.soon(partial(end.hear, topic, text, again))
            elif qos and len(session.queue) < self.settings.max_queued_messages:
                session.queue.append((topic, text))
            changes += qos
        self._change(changes)

    def _change(self, changes: int = 1) -> None:
        self._changes += changes
        if self._changes >= self.settings.changes_to_save:
            self.save()

    def save(self) -> None:
        lasting = {
            key: session
            for key, session in self._sessions.items()
            if key not in self._online or self._online[key].client.persistent
        }
        self._changes, self._disk = 0, copy.deepcopy((lasting, self._retained))
        if self.settings.logs_to_topic:
            self.publish("$SYS/broker/log/I", "Saving in-memory database to mosquitto.db.", 0)


class End:
    """A `Channel`."""

    def __init__(self, host: "Host", client: Client) -> None:
        self._host, self._server, self.client = host, host.server, client
        self.key: object = client.id or object()
        self.handlers: dict[str, Handler | None] = dict.fromkeys(client.patterns, client.handler)
        self.up, self.losses, self.trouble = False, 0, ""
        self.denied: list[str] = []
        self.retry_s = -math.inf
        self._number = 0

    def open(self) -> None:
        self._host.ends.append(self)
        self._host.keep_time()

    def subscribe(self, pattern: str, handler: Handler) -> None:
        self.handlers[pattern] = handler
        self.subscribe_again(pattern)

    def subscribe_again(self, pattern: str) -> None:
        self._server.soon(partial(self._server.subscribe, self, pattern))

    def publish(self, topic: str, text: str, qos: int = 1, retain: bool = False) -> int:
        self._number = number = self._number + 1
        self._server.soon(partial(self._server.receive, self, number, topic, text, qos, retain))
        return number

    def close(self, wait_s: float = 0.0) -> None:
        if self in self._host.ends:
            self._host.ends.remove(self)
        self._server.soon(partial(self._server.hang_up, self, cleanly=True))

    def dial(self) -> None:
        if self in self._host.ends and not self.up:
            self.trouble = ""
            self._server.connect(self)

    def lose(self) -> None:
        self.losses, self.up, self.trouble = self.losses + self.up, False, "the broker is lost"
        self.retry_s = self._server.clock() + RETRY_S
        if self in self._host.ends:
            self._server.soon(self.client.changed)

    def hear(self, topic: str, text: str, retained: bool) -> None:
        handlers = (it for pattern, it in self.handlers.items() if _matches(pattern, topic))
        if self.up and (handler := next(handlers, None)):
            message = MQTTMessage(topic=topic.encode())
            message.payload, message.retain = text.encode(), retained
            handler(message)


class Host:
    """The `Network` of one process."""

    broker = "the broker"

    def __init__(self, server: Server, reaches: bool = True) -> None:
        self.server, self._reaches = server, reaches
        self.ends: list[End] = []
        self._work: Work | None = None
        self._due_s, self._woken = math.inf, False
        server.hosts.append(self)

    def now_s(self) -> float:
        return self.server.clock()

    def channel(self, client: Client) -> End:
        return End(self, client)

    def serve(self, work: Work) -> None:
        self._work = work
        self.wake()

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            self.server.soon(self._run)

    def keep_time(self) -> None:
        now_s = self.now_s()
        for end in list(self.ends) if self._reaches else ():
            if not end.up and now_s >= end.retry_s:
                self.server.soon(end.dial)
        if now_s >= self._due_s:
            self.wake()

    def reach(self) -> None:
        self._reaches = True
        for end in self.ends:
            end.retry_s = -math.inf
        self.keep_time()

    def cut(self) -> None:
        self._reaches = False
        self.server.soon(self._drop)

    def die(self) -> None:
        ends, self.ends, self._work = self.ends, [], None
        self.server.hosts.remove(self)
        for end in ends:
            self.server.soon(partial(self.server.hang_up, end))

    def _drop(self) -> None:
        for end in list(self.ends):
            self.server.hang_up(end)
            end.lose()

    def _run(self) -> None:
        self._woken = False
        if self._work:
            if (due_s := self._work()) is None:
                self._work = None
            self._due_s = math.inf if due_s is None else due_s
