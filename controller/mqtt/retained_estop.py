"""An e-stop for a rover that is away: retained, which no full queue can drop, and saved."""

from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from controller.mqtt.fields import json_object
from controller.mqtt.network import Client, Network

KEPT_ESTOP = {"command": "estop", "clear_on_reset": True}
SAVED_AFTER_CHANGES = 1000  # `autosave_interval` in deploy/mosquitto.conf
VERSION, NEWS, ERRORS = "$SYS/broker/version", "$SYS/broker/log/I", "$SYS/broker/log/E"


def is_kept_estop(payload: bytes) -> bool:
    with suppress(ValueError):
        return b"clear_on_reset" in payload and KEPT_ESTOP.items() <= json_object(payload).items()
    return False


class Save:
    """Has Mosquitto write what it holds to disk now, and learns from its log whether it did.

    MQTT has no request for that. With our settings it saves after so many changes, and it counts
    each subscription as one. No other broker is asked for more than its version.
    """

    def __init__(self, network: Network, changed: Callable[[], None], client_id: str = "") -> None:
        self._changed = changed
        self.asked = self.ended = self.saved = False
        self._begun = self._failed = False
        patterns = (NEWS, ERRORS, VERSION)
        self.channel = network.channel(
            Client(id=client_id, patterns=patterns, handler=self._hear, changed=changed)
        )
        self.channel.open()

    def _hear(self, message: MQTTMessage) -> None:
        text = message.payload.decode(errors="replace")
        if message.topic != VERSION:
            self._failed |= self._begun and "Error" in text
            if "Saving in-memory database" in text and not self._begun:
                self._begun = True
                self.channel.subscribe_again(VERSION)  # which it answers when it has finished
        elif self.asked and self._begun:
            self.saved, self.ended = not self._failed and not self.channel.losses, True
        elif not self.asked and text.startswith("mosquitto"):
            self.asked = True
            for _ in range(SAVED_AFTER_CHANGES):
                self.channel.subscribe_again(NEWS)
        self._changed()
