"""What a listener has heard of a site's rovers and its dispatcher. Most of it is retained."""

import json
from contextlib import suppress
from typing import Any, cast

from paho.mqtt.client import MQTTMessage

from controller.mission.peers.messages import DispatcherStatus
from controller.mqtt.fleet_link import decode
from controller.mqtt.topics import Topics


class SiteView:
    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self.heard: set[str] = set()  # the topics
        self.online: dict[str, bool] = {}  # by rover
        self.statuses: dict[str, dict[str, Any]] = {}
        self.dispatcher: DispatcherStatus | None = None  # its last
        self.dispatcher_beats = False  # one of those was not retained
        self._gone_run: object = None

    @property
    def has_dispatcher(self) -> bool:
        """As far as the broker knows. One that was itself killed has sent no will."""
        return self.dispatcher is not None and self.dispatcher.run != self._gone_run

    @property
    def roots_online(self) -> dict[str, str]:
        """Of all that are online, whether or not the site file still lists them."""
        return {name: self._topics.of_rover(name) for name, online in self.online.items() if online}

    def hear(self, message: MQTTMessage) -> None:
        topic, payload, topics = message.topic, bytes(message.payload), self._topics
        name, kind = topics.rover_name(topic), topic.rpartition("/")[2]
        self.heard.add(topic)
        # Anyone may publish anything here.
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            if name and kind == "online":
                self.online[name] = payload == b"online"
            elif name and kind == "status" and (status := json.loads(payload))["state"]:
                self.statuses[name] = status
            elif topic == f"{topics.fleet}/dispatcher":
                self.dispatcher = cast(DispatcherStatus, decode(kind, payload))
                self.dispatcher_beats |= not message.retain
            elif topic == f"{topics.fleet}/gone":
                self._gone_run = json.loads(payload)["run"] if payload else None
