"""What a real broker has yet to deliver to a fleet, so that a virtual clock can wait for it.

Every sender is in this process, so who is due to hear what can be told beforehand.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from paho.mqtt.client import topic_matches_sub

from controller.errors import RunError

DELIVERY_S = 30.0
POLL_S = 0.1


@dataclass(eq=False)
class Subscriber:
    patterns: Sequence[str]
    up: bool = False  # as its owner was last told
    joined: bool = False  # it is up, or will be
    due: Counter[tuple[str, bytes]] = field(default_factory=Counter)

    def expect(self, topic: str, text: str) -> None:
        if self.joined and any(topic_matches_sub(it, topic) for it in self.patterns):
            self.due[topic, text.encode()] += 1


class InFlight:
    def __init__(self, interrupted: Callable[[], object]) -> None:
        self._interrupted, self._changed = interrupted, threading.Condition()
        self._subscribers: set[Subscriber] = set()
        self._retained: dict[str, str] = {}

    def join(self, subscriber: Subscriber) -> None:
        """Just before it connects."""
        with self._changed:
            self._subscribers.add(subscriber)
            subscriber.joined = True
            for topic, text in self._retained.items():
                subscriber.expect(topic, text)

    def leave(self, subscriber: Subscriber, for_good: bool = False) -> None:
        with self._changed:
            subscriber.joined = False
            subscriber.due.clear()
            if for_good:
                self._subscribers.discard(subscriber)

    def note_sent(self, topic: str, text: str, retain: bool = False) -> None:
        """Just before it is."""
        with self._changed:
            if retain and text:
                self._retained[topic] = text
            elif retain:
                self._retained.pop(topic, None)
            for subscriber in self._subscribers:
                subscriber.expect(topic, text)

    def note_heard(self, subscriber: Subscriber, topic: str, payload: bytes) -> None:
        """One from another program was never due."""
        with self._changed:
            if (left := subscriber.due.pop((topic, payload), 0) - 1) > 0:
                subscriber.due[topic, payload] = left
            self._changed.notify_all()

    def note_up(self, subscriber: Subscriber, up: bool) -> None:
        with self._changed:
            subscriber.up = up
            self._changed.notify_all()

    def settle(self) -> None:
        """Wait until all has come. Raises RunError."""
        deadline_s = time.monotonic() + DELIVERY_S
        with self._changed:
            while late := [it for it in self._subscribers if it.due or it.up != it.joined]:
                if self._interrupted():
                    return
                if time.monotonic() > deadline_s:
                    lost = next((f"a message on {topic}" for topic, _ in late[0].due), None)
                    raise RunError(f"the broker lost {lost or 'a connection of the fleet'}")
                self._changed.wait(POLL_S)
