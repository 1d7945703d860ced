"""What the rovers publish. A large message is read only when a viewer wants it."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Annotated, TypeVar

from paho.mqtt.client import MQTTMessage
from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from controller.mission.event_names import ROUTINE
from controller.mqtt.fields import MAX_BYTES
from controller.mqtt.network import Client, Network
from controller.mqtt.topics import Topics
from controller.runtime import eta
from planner.problem import Coordinate
from planner.schedule import Step

KINDS = ("status", "plan", "events", "eta")
MOST_PLAN_BYTES = 4_000_000
MOST_STATUS_BYTES = 4 * MAX_BYTES
MOST_ETA_BYTES = 2 * eta.MOST_BYTES
MOST_EVENTS = 100
MOST_CHARACTERS = 300

Text = Annotated[str, AfterValidator(lambda text: text[:MOST_CHARACTERS])]


class _Message(BaseModel):
    """Only what the page shows. A rover of another release may send more."""

    model_config = ConfigDict(allow_inf_nan=False)


_Kind = TypeVar("_Kind", bound=_Message)


class _Pose(_Message):
    x: Coordinate
    y: Coordinate
    heading_deg: float


class _Fault(_Message):
    fault: Text
    grade: Text
    reason: Text


class Status(_Message):
    state: Text
    reason: Text = ""
    pose: _Pose | None = None
    transmitting: bool = False
    faults: Annotated[tuple[_Fault, ...], Field(max_length=50)] = ()
    step: Annotated[int, Field(ge=0)] | None = None
    battery_used_j: float | None = None
    battery_v: float | None = None
    refused: Annotated[tuple[Text, ...], Field(max_length=20)] = ()


class Eta(_Message):
    time: AwareDatetime
    held: Text | None = None
    planned_s: dict[str, float] = {}
    estimated_s: dict[str, float] = {}


class _Plan(_Message):
    schedule: tuple[Step, ...]


class RoverEvent(_Message):
    event: Text
    reason: Text = ""


class Published:
    """One message. What is not as it should be counts as none."""

    def __init__(self, payload: bytes = b"", number: int = 0, retained: bool = False) -> None:
        self._payload, self.number, self.retained = payload, number, retained

    @cached_property
    def eta(self) -> Eta | None:
        return self._read_as(Eta, MOST_ETA_BYTES)

    @cached_property
    def status(self) -> Status | None:
        return self._read_as(Status, MOST_STATUS_BYTES)

    def _read_as(self, kind: type[_Kind], most_bytes: int) -> _Kind | None:
        with suppress(ValidationError):
            if len(self._payload) <= most_bytes:
                return kind.model_validate_json(self._payload)
        return None

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        with suppress(ValidationError):
            return _Plan.model_validate_json(self._payload).schedule
        return ()


class RoverFeed:
    """The network's thread writes, and any other may read."""

    def __init__(self, network: Network, topics: Topics, names: Iterable[str]) -> None:
        self.statuses = {name: Published() for name in names}
        self.plans, self.etas = dict(self.statuses), dict(self.statuses)
        self._numbers = itertools.count(1)
        self._events: deque[tuple[str, RoverEvent]] = deque(maxlen=MOST_EVENTS)
        self._topics = {
            f"{topics.of_rover(name)}/{kind}": (name, kind) for name in self.plans for kind in KINDS
        }
        self.channel = network.channel(
            Client(changed=lambda: None, patterns=tuple(self._topics), handler=self._hear)
        )

    def take_events(self) -> Iterator[tuple[str, RoverEvent]]:
        """With their rovers. For one thread."""
        return (self._events.popleft() for _ in range(len(self._events)))

    def _hear(self, message: MQTTMessage) -> None:
        name, kind = self._topics.get(message.topic, ("", ""))
        payload = bytes(message.payload) if len(message.payload) <= MOST_PLAN_BYTES else b""
        if kind == "status":
            self.statuses[name] = Published(payload)
        elif kind == "plan":
            self.plans[name] = Published(payload, next(self._numbers))
        elif kind == "eta":
            self.etas[name] = Published(payload, retained=bool(message.retain))
        elif kind == "events" and not message.retain:  # it would pass for new
            with suppress(ValidationError):
                if (event := RoverEvent.model_validate_json(payload)).event not in ROUTINE:
                    self._events.append((name, event))
