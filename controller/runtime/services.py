"""What the control loop asks of the broker's link, the planner and a listener such as the map."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from controller.journal.archive import Archive
from controller.mission.actions import Answer, Notice, StartPlanner
from controller.mission.events import PlanFailed, Planned
from controller.mission.mission import Mission
from controller.mqtt.home_assistant import announce
from controller.mqtt.link import Link, Loss
from controller.mqtt.network import Network
from controller.mqtt.receiver import Receiver
from controller.mqtt.telemetry.translator import Translator
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.planner_process import PlannerProcess
from controller.runtime.reloading import Reloader
from controller.site.model import Site
from controller.site.settings.operation import PlannerSettings
from firmware_bridge.pose import Pose
from firmware_bridge.scan import Scan
from planner import Plan


class LinkView(Protocol):
    @property
    def connected(self) -> bool: ...

    @property
    def trouble(self) -> str: ...


class BrokerLink(LinkView, Protocol):
    topics: Topics

    @property
    def network(self) -> Network: ...

    @property
    def catching_up(self) -> bool: ...

    @property
    def duplicate(self) -> str: ...

    @property
    def undelivered(self) -> Mapping[str, str]: ...

    def take_up(self, site: Site) -> None: ...

    def note_estop(self, latched: bool) -> None: ...

    def take_losses(self) -> list[Loss]: ...

    def take_strangers(self) -> list[str]: ...

    def open(self) -> None: ...

    def publish(self, topic: str, payload: Mapping[str, object], retain: bool = False) -> None: ...

    def flush(self, timeout_s: float) -> None: ...

    def close(self) -> None: ...


class Planner(Protocol):
    @property
    def busy(self) -> bool: ...

    def follow(self, settings: PlannerSettings) -> None: ...

    def stand_by(self, wanted: bool) -> None: ...

    def start(self, job: StartPlanner) -> None: ...

    def poll(self) -> Planned | PlanFailed | None: ...

    def cancel(self) -> None: ...

    def close(self) -> None: ...


def mqtt_link(
    site: Site,
    topics: Topics,
    inbox: Inbox,
    network: Network | None = None,
    wall_clock: Callable[[], float] = time.time,
) -> Link:
    translator = Translator(site) if site.telemetry else None
    clock = network.now_s if network else time.monotonic
    receiver = Receiver(topics, site.origin, inbox.put, translator, site.node_id, clock, wall_clock)
    fleet = site.fleet.bases if site.fleet else ()
    link = Link(site.mqtt, topics, receiver, inbox.ring, site.path, network, fleet)
    link.subscribe(topics.pose, receiver.pose)
    if site.home_assistant.discovery:
        announce(site, link)
    return link


def planner_process(site: Site, seed: int, inbox: Inbox) -> Planner:
    return PlannerProcess(site.planner, seed, inbox.ring)


@dataclass(frozen=True, kw_only=True)
class Services:
    link: Callable[[Site, Topics, Inbox], BrokerLink] = mqtt_link
    planner: Callable[[Site, int, Inbox], Planner] = planner_process


class RigView(Protocol):
    @property
    def pose(self) -> Pose: ...

    @property
    def transmitting(self) -> bool: ...

    @property
    def scan(self) -> Scan | None: ...


class Scene(NamedTuple):
    mission: Mission
    rig: RigView
    inbox: Inbox
    link: LinkView
    clock_s: float  # the mission's
    bad_messages: int = 0
    archive: Archive | None = None  # a replay has neither
    reloader: Reloader | None = None


class LoopListener(Protocol):
    def take_up(self, site: Site) -> None: ...

    def heard(self, node_id: str) -> None: ...

    def told(self, news: Notice | Plan) -> None: ...

    def answered(self, command_id: object, answer: Answer) -> None: ...

    def look(self, scene: Scene) -> None:
        """At the end of each tick."""
