"""The connection for a fleet's messages, of one rover or of the dispatcher.

All go out and come in by this one connection. So they keep their order, and its will follows the
last of them.
"""

import hashlib
import secrets
import threading
from collections import deque
from collections.abc import Callable
from functools import lru_cache

from paho.mqtt.client import MQTTMessage
from pydantic import TypeAdapter, ValidationError

from controller.mission.events import Heard, Linked
from controller.mission.peers.messages import KINDS, LEVELS, Gone, Message
from controller.mqtt.messages import BadMessage
from controller.mqtt.network import Client, Network
from controller.mqtt.topics import Topics

MOST_WAITING = 10_000
MOST_BYTES = 4_000_000
CLOSING_S = 0.5
OF_ROVERS, OF_THE_DISPATCHER = (
    ("claim", "silent", "gone"),
    ("dispatcher", "shares", "silent", "gone"),
)
ADAPTERS: dict[str, TypeAdapter[Message]] = {key: TypeAdapter(it) for key, it in KINDS.items()}

News = Linked | Heard | BadMessage


def encode(message: Message) -> str:
    if message == Gone(""):
        return ""  # which clears the topic
    adapter = ADAPTERS[LEVELS[type(message)]]
    return adapter.dump_json(message, exclude_defaults=True, warnings=False).decode()


@lru_cache(8)  # in a simulation, every rover reads the same bytes
def decode(level: str, payload: bytes) -> Message:
    """Raises ValueError."""
    if len(payload) > MOST_BYTES:
        raise ValueError(f"it has {len(payload)} bytes, and the limit is {MOST_BYTES}")
    try:
        return ADAPTERS[level].validate_json(payload)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise ValueError(f"{where:.100}{': ' * bool(where)}{first['msg'].lower()}") from None


class FleetLink:
    """With no `rover` it is the dispatcher's, and hears the rovers' holdings too."""

    def __init__(
        self, network: Network, topics: Topics, rover: str | None, ring: Callable[[], None]
    ) -> None:
        self.run, self._topics, self._ring = secrets.token_hex(4), topics, ring
        self._root = topics.of_rover(rover) if rover else topics.fleet
        self._lock, self._waiting = threading.Lock(), deque[News]()
        self._early: list[News] = []  # retained messages may overtake the subscription's answer
        self._up = False
        levels = (*OF_ROVERS, *["holdings"] * (rover is None))
        self._patterns = (
            *(f"{topics.root}/rovers/+/{level}" for level in levels),
            *(f"{topics.fleet}/{level}" for level in OF_THE_DISPATCHER),
        )
        digest = hashlib.sha256(self._root.encode()).hexdigest()
        self._channel = network.channel(
            Client(
                changed=self._changed,
                id=f"beamrover{digest[:5]}{self.run}f",
                patterns=self._patterns,
                handler=self._hear,
                will=(f"{self._root}/gone", encode(Gone(self.run))),
            )
        )

    @property
    def trouble(self) -> str:
        denied = self._channel.denied
        return f"the broker refuses to pass on {denied[0]}" if denied else self._channel.trouble

    @property
    def has_news(self) -> bool:
        return bool(self._waiting)

    def open(self) -> None:
        self._channel.open()

    def tell(self, message: Message) -> None:
        if self._channel.up:
            topic = f"{self._root}/{LEVELS[type(message)]}"
            self._channel.publish(topic, encode(message), retain=True)

    def take(self, most: int = MOST_WAITING) -> list[News]:
        with self._lock:
            return [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]

    def close(self) -> None:
        self.tell(Gone(self.run))  # a clean disconnect sends no will
        self._channel.close(CLOSING_S)

    # On the connection's thread

    def _changed(self) -> None:
        up = self._channel.up and not self._channel.denied
        with self._lock:
            early, self._early = self._early, []
            if up != self._up:
                self._up = up
                self._waiting += [Linked(up, self.run), *early * up]
        self._ring()

    def _hear(self, message: MQTTMessage) -> None:
        if not message.payload:
            return
        topic = message.topic
        try:
            said = decode(topic.rpartition("/")[2], bytes(message.payload))
            news: News = Heard(self._topics.rover_name(topic), said, bool(message.retain))
        except ValueError as error:
            news = BadMessage(topic, str(error))
        with self._lock:
            if not self._up:
                self._early = [*self._early[-MOST_WAITING // 10 :], news]
                return
            if overflows := len(self._waiting) >= MOST_WAITING:  # so claims have been missed
                self._waiting = deque([Linked(False, self.run), Linked(True, self.run)])
            self._waiting.append(news)
        for pattern in self._patterns * overflows:
            self._channel.subscribe_again(pattern)
        self._ring()
