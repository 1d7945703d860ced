"""The far end of rovers' topics: one command and its answers, or one event."""

import json
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.errors import RunError
from controller.mission.actions import Answer
from controller.mqtt import connection
from controller.mqtt.network import Client, Network
from controller.mqtt.retained_estop import Save
from controller.mqtt.roll_call import RELOAD_S, REPLY_S, RollCall
from controller.mqtt.site_view import SiteView
from controller.mqtt.topics import Topics
from controller.site.settings.network import MqttSettings

RETAINED_WITHIN_S = 1.0  # of the subscription's answer


class Kept(Enum):
    """How far an e-stop for an absent rover is known to have got."""

    UNKNOWN = auto()
    IN_MEMORY = auto()
    ON_DISK = auto()


class Caller:
    """One connection, for a program that may wait on it."""

    def __init__(self, network: Network, topics: Topics, patterns: tuple[str, ...]) -> None:
        self.network, self.topics, self.view = network, topics, SiteView(topics)
        self._changed = threading.Condition()
        self._calls: tuple[RollCall, ...] = ()
        self._confirmed: set[int] = set()
        self.channel = network.channel(
            Client(
                patterns=patterns, handler=self._hear, changed=self.ring, confirmed=self._confirm
            )
        )

    @contextmanager
    def connected(self, timeout_s: float, *, hearing_all: bool = True) -> Iterator[None]:
        """Raises RunError with the reason why not."""
        channel, broker = self.channel, self.network.broker
        channel.open()
        try:
            self.wait(lambda: channel.up or bool(channel.trouble), timeout_s)
            if not channel.up:
                raise RunError(channel.trouble or f"{broker} does not answer")
            if channel.denied and hearing_all:
                raise RunError(f"{broker} refuses to pass on {channel.denied[0]}")
            yield
        finally:
            channel.close(connection.CLOSING_S)

    def begin(self, *calls: RollCall, valid_s: float = 0.0) -> None:
        """Their answers count, however late, until the next begin."""
        self._calls, lapses_s = calls, self.network.now_s() + valid_s
        for call in calls:
            call.send(self.channel, lambda: lapses_s - self.network.now_s())

    def call(self, call: RollCall, timeout_s: float) -> RollCall:
        self.begin(call, valid_s=timeout_s - min(REPLY_S, timeout_s / 4))
        self.wait(lambda: not call.missing, timeout_s)
        self.wait(lambda: not call.reading, RELOAD_S)
        return call

    def call_everyone(self, call: RollCall, timeout_s: float) -> RollCall:
        """Also any other rover that turns out to be online. The others do not wait for that."""
        self.begin(call)
        ends_s = time.monotonic() + timeout_s

        def finds_more() -> bool:
            return not self.view.roots_online.keys() <= call.roots.keys()

        while self.wait(lambda: finds_more() or not call.missing, ends_s - time.monotonic()):
            with self._changed:
                if not finds_more():
                    break
                call.extend(self.view.roots_online)
        return call

    def keep_estops(self, call: RollCall, timeout_s: float) -> dict[str, Kept]:
        """Leave one with the broker for each missing rover, which clears it when it is reset."""
        numbers, held = call.keep_estop(self.channel), set()
        self.wait(lambda: self._confirmed.issuperset(numbers.values()), timeout_s)
        taken = {f"{call.roots[it]}/cmd": it for it in numbers if numbers[it] in self._confirmed}

        def read_back(message: MQTTMessage) -> None:
            if message.retain and call.id.encode() in message.payload:
                held.add(taken[message.topic])
            self.ring()

        for topic in taken:
            self.channel.subscribe(topic, read_back)
        self.wait(lambda: len(held) == len(taken), timeout_s)
        kept = dict.fromkeys(numbers, Kept.UNKNOWN)
        if before_the_save := list(held):
            kept |= dict.fromkeys(before_the_save, self._save(timeout_s))
        return kept

    def hand_over(self, topic: str, text: str, timeout_s: float, retain: bool = False) -> bool:
        number = self.channel.publish(topic, text, 1, retain)
        return self.wait(lambda: number in self._confirmed, timeout_s)

    def wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(done, timeout_s)

    def ring(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _save(self, timeout_s: float) -> Kept:
        save = Save(self.network, self.ring)
        self.wait(lambda: save.channel.up or bool(save.channel.trouble), timeout_s)
        if self.wait(lambda: save.asked, min(timeout_s, RETAINED_WITHIN_S)):
            self.wait(lambda: save.ended, timeout_s)
        save.channel.close(connection.CLOSING_S)
        if self.channel.losses:  # the broker may have started afresh
            return Kept.UNKNOWN
        return Kept.ON_DISK if save.saved else Kept.IN_MEMORY

    def _confirm(self, number: int, _why_not: str) -> None:
        self._confirmed.add(number)
        self.ring()

    def _hear(self, message: MQTTMessage) -> None:
        with self._changed:
            self.view.hear(message)
            for call in self._calls:
                call.hear(message)
            self._changed.notify_all()


class Remote(Caller):
    """Of one rover."""

    def __init__(
        self,
        settings: MqttSettings,
        site_path: Path,
        topics: Topics,
        network: Network | None = None,
    ) -> None:
        network = network or connection.PahoNetwork(settings, site_path)
        super().__init__(network, topics, (topics.online, topics.status, topics.reply))
        self._name = topics.rover_name(topics.rover) or ""
        self._roots = {self._name: topics.rover}
        self._last = RollCall({"command": "status"}, self._roots)

    @property
    def answer(self) -> Answer | None:
        return self._last.answers.get(self._name)

    @property
    def fate(self) -> str:
        """Of the last command, if it has had no answer."""
        return self._last.fate(self._name, self.online)

    @property
    def ticket(self) -> str:
        return self._last.ticket

    @property
    def status(self) -> dict[str, Any] | None:
        """The last that the rover published."""
        return self.view.statuses.get(self._name)

    @property
    def online(self) -> bool | None:
        """None if the broker knows of no such rover."""
        return self.view.online.get(self._name)

    def ask(self, command: Mapping[str, object], timeout_s: float) -> Answer | None:
        self._last = RollCall(command, self._roots)
        self.call(self._last, timeout_s)
        return self.answer

    def keep_estop(self, timeout_s: float) -> Kept:
        return self.keep_estops(self._last, timeout_s).get(self._name, Kept.UNKNOWN)

    def tell(self, event: Mapping[str, object], timeout_s: float) -> None:
        """An event, for a controller that has no link of its own."""
        self.hand_over(self.topics.events, json.dumps(event), timeout_s)

    def await_status(self, timeout_s: float) -> None:
        self.wait(lambda: self.status is not None, timeout_s)
