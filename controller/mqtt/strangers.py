"""Other rovers on the site that this one does not keep apart from."""

from collections import deque
from collections.abc import Callable, Collection

from paho.mqtt.client import MQTTMessage

from controller.mqtt.network import Client, Network
from controller.mqtt.topics import Topics

MOST_STRANGERS = 100


def stranger_warning(name: str, in_fleet: bool) -> tuple[str, str]:
    """What is wrong, and the mend."""
    why = "is not in [fleet]" if in_fleet else "the site has no [fleet]"
    return (
        f"the rover {name!r:.110} is online on this site, and {why}, so the two may collide",
        "stop it, or list every rover as a [[fleet.rover]] and restart them all",
    )


class Strangers:
    """On a connection of its own, since a broker may hang up on a subscription that it forbids."""

    def __init__(
        self,
        network: Network,
        client_id: str,
        topics: Topics,
        fleet: Collection[str],
        ring: Callable[[], None],
    ) -> None:
        self._topics, self._fleet, self._ring = topics, fleet, ring
        self._online: set[str] = set()
        self._warnings: deque[str] = deque(maxlen=MOST_STRANGERS)
        patterns = (f"{topics.root}/rovers/+/online",)
        self.channel = network.channel(
            Client(id=client_id, patterns=patterns, handler=self._hear, changed=lambda: None)
        )

    def take(self) -> list[str]:
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def _hear(self, message: MQTTMessage) -> None:
        name = self._topics.rover_name(message.topic)
        if not name or name in self._fleet or message.topic == self._topics.online:
            return
        if message.payload != b"online":
            self._online.discard(name)
        elif name not in self._online and len(self._online) < MOST_STRANGERS:
            self._online.add(name)
            self._warnings.append(": ".join(stranger_warning(name, bool(self._fleet))))
            self._ring()
