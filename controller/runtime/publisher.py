"""What the controller tells the world. It only watches."""

import dataclasses
import logging
import math
from collections.abc import Callable, Mapping
from datetime import UTC, datetime

from controller.journal.archive import Archive
from controller.mission.actions import Answer, Notice
from controller.mission.event_names import EventName
from controller.mission.mission import Mission
from controller.mission.states import MOVING
from controller.mqtt.messages import BadMessage
from controller.runtime.eta import EtaMessages
from controller.runtime.inbox import Inbox
from controller.runtime.reloading import Reloader
from controller.runtime.services import BrokerLink, LoopListener, Scene
from controller.site.model import Origin, Site
from controller.site.place import place_of
from firmware_bridge.rig import Rig
from planner import Plan
from planner.geometry import Point

log = logging.getLogger(__name__)

STATUS_EVERY_S = 0.9  # so that, with the tick's own period, no gap exceeds a second
MOST_OBSTACLES = 20  # the latest; a status must stay small
AGE_STEP_S = 10.0
COMPLAINTS_IN_A_ROW = 100  # then one a second, so that a flood cannot fill the disk
BUTTONS = ("start", "pause", "resume", "return", "replan", "reset")  # of the dispatcher's map

Watcher = Callable[[Notice | Plan], None]


def event_of(notice: Notice, origin: Origin | None = None) -> dict[str, object]:
    event: dict[str, object] = {
        "event": notice.event,
        "severity": notice.severity,
        "reason": notice.reason,
        "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "place": notice.place and place_of(notice.place, origin),
        "nodes": list(notice.nodes),
    }
    return event | {key: it for key, it in (("fault", notice.fault), ("grade", notice.grade)) if it}


def failed_start(site: Site, reason: str, xy: Point | None = None) -> dict[str, object]:
    """`xy` is where the journal last had the rover."""
    return event_of(Notice(EventName.START_FAILED, reason, place=xy or site.base), site.origin)


class Publisher:
    def __init__(
        self,
        link: BrokerLink,
        watcher: Watcher,
        listener: LoopListener | None = None,
        origin: Origin | None = None,
        archive: Archive | None = None,
    ) -> None:
        self._archive = archive
        self._link, self._watcher, self._listener, self._origin = link, watcher, listener, origin
        self.site_status: Mapping[str, object] = {}  # how its files differ from what is in force
        self._eta, self.bad_messages = EtaMessages(), 0
        self.due_s = math.inf  # when the status must next be looked at
        self._status: dict[str, object] = {}
        self._urgent: object = None
        self._looked_s = self._complained_s = -math.inf
        self._complaints_left = 0.0

    def status(self, mission: Mission, rig: Rig, dropped: int, now_s: float) -> None:
        # These go out at once. A fault's reason does not, since it may change with every tick.
        urgent = (
            mission.state,
            rig.transmitting,
            [(f, it.grade) for f, it in mission.faults.items()],
            self._link.undelivered,
            self.site_status,
        )
        if now_s < self._looked_s + STATUS_EVERY_S and urgent == self._urgent:
            self.due_s = self._looked_s + STATUS_EVERY_S
            return
        pose, itinerary, used_j = rig.pose, mission.itinerary, mission.battery_used_j
        age_s = rig.corrections_age_s
        status: dict[str, object] = {
            "state": mission.state,
            "transmitting": rig.transmitting,
            "faults": [
                {"fault": fault, "grade": it.grade, "reason": it.reason}
                for fault, it in mission.faults.items()
            ],
            "pose": {
                "x": round(pose.x, 3) + 0.0,  # never -0.0
                "y": round(pose.y, 3) + 0.0,
                "heading_deg": round(pose.heading_deg, 2) % 360,
            },
            "uncertainty": _uncertainty(rig),
            "corrections_age_s": None if age_s is None else round(age_s, 1),
            "reason": mission.reason,
            "replanning": mission.replanning,
            "step": itinerary.index if itinerary else None,
            "battery_used_j": used_j and round(used_j, 1),
            "battery_v": mission.battery_v,
            **mission.nodes.status,
            **mission.hours.status,
            **fleet_status(mission),
            "nodes_unplaced": len(mission.nodes.unplaced),
            "obstacles": [it._asdict() for it in mission.obstacles[-MOST_OBSTACLES:]],
            "bad_messages": self.bad_messages,
            "dropped_messages": dropped,
            **self.site_status,
        }
        # Word of its own loss would only make the status larger.
        if lost := {kind: why for kind, why in self._link.undelivered.items() if kind != "status"}:
            status["undelivered"] = lost
        # The age changes in every tick, which must not make a resting rover publish each second.
        gist = status | {"corrections_age_s": None if age_s is None else age_s // AGE_STEP_S}
        asked = age_s is not None and self._looked_s == -math.inf
        if gist != self._status or asked or mission.activity in MOVING:
            self._link.publish(self._link.topics.status, status, retain=True)
        self._status, self._urgent, self._looked_s, self.due_s = gist, urgent, now_s, math.inf

    def hurry(self) -> None:
        """Let the next status through, however recent the last was."""
        self._looked_s = -math.inf

    def plan(self, plan: Plan) -> None:
        self._link.publish(self._link.topics.plan, plan.to_dict(), retain=True)
        self._pass_on(plan)

    def notice(self, notice: Notice) -> None:
        self._link.publish(self._link.topics.events, event_of(notice, self._origin))
        self._pass_on(notice)

    def reply(self, command_id: object, answer: Answer) -> None:
        reply = {"id": command_id, **dataclasses.asdict(answer)}
        self._link.publish(self._link.topics.reply, reply)
        if self._listener:
            self._listener.answered(command_id, answer)

    def heard(self, node_id: str) -> None:
        if self._listener:
            self._listener.heard(node_id)

    def show(
        self, mission: Mission, rig: Rig, inbox: Inbox, clock_s: float, reloader: Reloader
    ) -> None:
        """At the end of each tick."""
        if eta := self._eta.take(mission.outlook.times, clock_s):
            self._link.publish(self._link.topics.eta, eta, retain=True)
        if self._listener:
            seen = mission, rig, inbox, self._link, clock_s, self.bad_messages
            self._listener.look(Scene(*seen, self._archive, reloader))

    def bad_message(self, message: BadMessage, now_s: float, place: Point | None = None) -> None:
        self.bad_messages += 1
        if message.is_command:
            self.reply(message.id, Answer(False, message.reason))
        earned = now_s - self._complained_s
        self._complaints_left = min(self._complaints_left + earned, COMPLAINTS_IN_A_ROW)
        self._complained_s = now_s
        if self._complaints_left >= 1:
            self._complaints_left -= 1
            reason = f"{message.topic!r:.300}: {message.reason}"
            self.notice(Notice(EventName.BAD_MESSAGE, reason, place=place))

    def _pass_on(self, news: Notice | Plan) -> None:
        self._watcher(news)
        if self._listener:
            self._listener.told(news)


def fleet_status(mission: Mission) -> dict[str, object]:
    if not mission.fleet:
        return {}
    refusals = mission.refusals()
    return {**mission.fleet.status, "refused": [name for name in BUTTONS if name in refusals]}


def _uncertainty(rig: Rig) -> dict[str, float | None]:
    errors = dataclasses.asdict(rig.uncertainty)
    return {key: round(it, 3) if math.isfinite(it) else None for key, it in errors.items()}
