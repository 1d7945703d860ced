"""Someone at the other end of MQTT. It spells the topics out, as a user's program would."""

import itertools
import json
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from paho.mqtt.client import MQTTMessage

from controller.mqtt.client import make_client
from controller.simulation.brokers.local import LOOPBACK

PATIENCE_S = 60.0

Result = TypeVar("Result")


class Operator:
    def __init__(self, port: int, site: str, rover: str) -> None:
        self._site, self._rover = f"beamrover/{site}", f"beamrover/{site}/rovers/{rover}"
        self.heard: defaultdict[str, list[Any]] = defaultdict(list)  # by the topic's last part
        self.on_message: Callable[[MQTTMessage], None] = lambda _: None
        self.retained: set[str] = set()
        self._ids = itertools.count()
        self._news = threading.Condition()
        subscribed = threading.Event()
        self._client = make_client(on_message=self._hear)
        self._client.suppress_exceptions = False  # a payload that is no JSON must not go unnoticed
        self._client.on_connect = lambda client, *_: client.subscribe(f"{self._rover}/#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.reconnect_delay_set(1, 1)
        self._client.connect_async(LOOPBACK, port)
        self._client.loop_start()
        if not subscribed.wait(PATIENCE_S):
            self.close()
            raise TimeoutError(f"no broker answers on port {port}")

    def last(self, topic: str) -> Any:
        return self.heard[topic][-1] if self.heard[topic] else None

    @property
    def state(self) -> str | None:
        return (self.last("status") or {}).get("state")

    @property
    def states(self) -> list[str]:
        return [state for state, _ in itertools.groupby(s["state"] for s in self.heard["status"])]

    @property
    def faults(self) -> set[str]:
        return {each["fault"] for each in (self.last("status") or {}).get("faults", ())}

    def events(self, kind: str) -> list[str]:
        return [event["reason"] for event in self.heard["events"] if event["event"] == kind]

    def await_state(self, state: str) -> None:
        self._await(lambda: self.state == state)

    def await_home(self) -> None:
        self._await(lambda: self.events("home") and self.state == "idle")

    def publish(self, topic: str, payload: object, retain: bool = False) -> None:
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(topic, data, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def report(self, node_id: str, retain: bool = False, **fields: object) -> None:
        self.publish(f"{self._site}/nodes/{node_id}/state", fields, retain)

    def send(self, name: str, retain: bool = False) -> None:
        self.publish(f"{self._rover}/cmd", {"command": name}, retain)

    def command(self, name: str, command_id: object = None, **fields: object) -> Any:
        """Returns the reply."""
        command_id, seen = command_id or f"c{next(self._ids)}", len(self.heard["reply"])
        self.publish(f"{self._rover}/cmd", {"command": name, "id": command_id} | fields)
        replies = self.heard["reply"]
        return self._await(lambda: [it for it in replies[seen:] if it["id"] == command_id])[0]

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _await(self, condition: Callable[[], Result]) -> Result:
        with self._news:
            if not (result := self._news.wait_for(condition, PATIENCE_S)):
                raise TimeoutError(f"the rover is still {self.state}")
        return result

    def _hear(self, message: MQTTMessage) -> None:
        self.on_message(message)
        topic, text = message.topic.rsplit("/", 1)[1], message.payload.decode(errors="replace")
        if topic != "cmd" and text:
            with self._news:
                if message.retain:
                    self.retained.add(topic)
                self.heard[topic].append(text if topic == "online" else json.loads(text))
                self._news.notify_all()
