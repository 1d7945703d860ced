"""The far end of a rover's topics: one command and its answer, or one event."""

import json
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.errors import RunError
from controller.mission.actions import Answer
from controller.mqtt import connection
from controller.mqtt.network import Client, Network
from controller.mqtt.retained_estop import KEPT_ESTOP, Save
from controller.mqtt.topics import Topics
from controller.site.settings.network import MqttSettings

RETAINED_WITHIN_S = 1.0  # of the subscription's answer


class Kept(Enum):
    """How far an e-stop for an absent rover is known to have got."""

    UNKNOWN = auto()
    IN_MEMORY = auto()
    ON_DISK = auto()


class Remote:
    def __init__(
        self,
        settings: MqttSettings,
        site_path: Path,
        topics: Topics,
        network: Network | None = None,
    ) -> None:
        self._network = network or connection.PahoNetwork(settings, site_path)
        self._topics = topics
        self._changed = threading.Condition()
        self._id = uuid.uuid4().hex
        self._confirmed: set[int] = set()
        self._retained = False  # the broker has shown that it holds the e-stop
        self.answer: Answer | None = None
        self.status: dict[str, Any] | None = None  # the last that the rover published
        self.online: bool | None = None  # None if the broker knows of no such rover
        self.asked = False
        self.ticket = ""  # of the last reply to a jog
        self._channel = self._network.channel(
            Client(
                patterns=(topics.online, topics.status, topics.reply),
                handler=self._hear,
                changed=self._ring,
                confirmed=self._confirm,
            )
        )

    @contextmanager
    def connected(self, timeout_s: float) -> Iterator[None]:
        """Raises RunError with the reason why not."""
        channel, broker = self._channel, self._network.broker
        channel.open()
        try:
            self._wait(lambda: channel.up or bool(channel.trouble), timeout_s)
            if not channel.up:
                raise RunError(channel.trouble or f"{broker} does not answer")
            if channel.denied:
                raise RunError(f"{broker} refuses to pass on {channel.denied[0]}")
            yield
        finally:
            channel.close(connection.CLOSING_S)

    def ask(self, command: Mapping[str, object], timeout_s: float) -> Answer | None:
        # An absent rover heeds only an e-stop, so nothing else may take up room in its queue.
        qos = int(command["command"] == "estop")
        with self._changed:
            self.asked, self.answer, self._id = True, None, uuid.uuid4().hex
        self._channel.publish(self._topics.cmd, json.dumps({**command, "id": self._id}), qos)
        self._wait(lambda: self.answer is not None, timeout_s)
        return self.answer

    def keep_estop(self, timeout_s: float) -> Kept:
        """Leave one with the broker, which the rover clears when it is reset."""
        payload = json.dumps(KEPT_ESTOP | {"id": self._id})
        if not self._hand_over(self._topics.cmd, payload, timeout_s, retain=True):
            return Kept.UNKNOWN
        self._channel.subscribe(self._topics.cmd, self._hear_command)
        if not self._wait(lambda: self._retained, timeout_s):
            return Kept.UNKNOWN
        save = Save(self._network, self._ring)
        self._wait(lambda: save.channel.up or bool(save.channel.trouble), timeout_s)
        if self._wait(lambda: save.asked, min(timeout_s, RETAINED_WITHIN_S)):
            self._wait(lambda: save.ended, timeout_s)
        save.channel.close(connection.CLOSING_S)
        if self._channel.losses:  # the broker may have started afresh
            return Kept.UNKNOWN
        return Kept.ON_DISK if save.saved else Kept.IN_MEMORY

    def tell(self, event: Mapping[str, object], timeout_s: float) -> None:
        """An event, for a controller that has no link of its own."""
        self._hand_over(self._topics.events, json.dumps(event), timeout_s)

    def await_status(self, timeout_s: float) -> None:
        self._wait(lambda: self.status is not None, timeout_s)

    def _hand_over(self, topic: str, text: str, timeout_s: float, retain: bool = False) -> bool:
        number = self._channel.publish(topic, text, 1, retain)
        return self._wait(lambda: number in self._confirmed, timeout_s)

    def _confirm(self, number: int, _why_not: str) -> None:
        self._confirmed.add(number)
        self._ring()

    def _hear(self, message: MQTTMessage) -> None:
        if message.topic == self._topics.online:
            self.online = message.payload == b"online"
        else:
            with suppress(ValueError, KeyError, TypeError):  # anyone may publish anything here
                fields = json.loads(message.payload)
                if message.topic == self._topics.status and fields["state"]:
                    self.status = fields
                elif fields["id"] == self._id:
                    self.ticket = fields.get("ticket", "")
                    self.answer = Answer(bool(fields["ok"]), str(fields["reason"]))
        self._ring()

    def _hear_command(self, message: MQTTMessage) -> None:
        self._retained |= bool(message.retain) and self._id.encode() in message.payload
        self._ring()

    def _ring(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(done, timeout_s)
