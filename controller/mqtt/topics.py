"""The topic tree of one site and rover."""

from urllib.parse import quote, unquote

# On its own broker, a simulation percent-encodes names, and its clients rely on that.
SAFE = "".join(chr(code) for code in range(33, 127) if chr(code) not in "%/+#*>")


def _level(name: str) -> str:
    return "".join(char if char in SAFE or char.isalnum() else quote(char, "") for char in name)


class Topics:
    def __init__(self, site: str, rover: str, *, encoded: bool = False) -> None:
        self._level = _level if encoded else str
        self.root = f"beamrover/{self._level(site)}"
        self.node_states = f"{self.root}/nodes/+/state"
        self.rover = f"{self.root}/rovers/{self._level(rover)}"
        self.cmd = f"{self.rover}/cmd"
        self.pose = f"{self.rover}/pose"
        self.reply = f"{self.rover}/reply"
        self.status = f"{self.rover}/status"
        self.plan = f"{self.rover}/plan"
        self.eta = f"{self.rover}/eta"
        self.events = f"{self.rover}/events"
        self.online = f"{self.rover}/online"
        self.presence = f"{self.rover}/presence"
        self.fleet = f"{self.root}/fleet"
        self._encoded = encoded

    def of_rover(self, name: str) -> str:
        """The root of that rover's topics."""
        return f"{self.root}/rovers/{self._level(name)}"

    def rover_name(self, topic: str) -> str | None:
        """Of the rover that a topic of this site belongs to, if it is a rover's."""
        kind, *rest = topic.removeprefix(f"{self.root}/").split("/")
        if kind != "rovers" or not rest:
            return None
        return unquote(rest[0]) if self._encoded else rest[0]

    def kind(self, topic: str) -> str:
        """Of an outgoing message. Only Home Assistant's lies outside the rover's tree."""
        return topic.rpartition("/")[2] if topic.startswith(f"{self.rover}/") else "discovery"

    def node_state(self, node_id: str) -> str:
        return f"{self.root}/nodes/{self._level(node_id)}/state"

    def node_id(self, topic: str) -> str:
        level = topic.split("/")[-2]
        return unquote(level) if self._encoded else level
