"""Turns events and meter readings into history: a mission runs from setting out to being home."""

import copy
import math
from collections import deque

from controller.journal.save import MOST_EVENTS, Save
from controller.journal.schema import Details, Entry, Head, Mishap, Outing, Plane, Tally
from controller.journal.sources import MissionSource, RigSource
from controller.journal.track import Track
from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.faults import Grade
from controller.site.place import place_of

LONGEST_REASON = 400
SAME_STOP_M = 0.05
MOST_FAULTS = 100  # of one mission; the latest are kept
NO_NEW_FAULT = {EventName.RECOVERED, EventName.RETRY}  # though they name one


class Logbook:
    def __init__(self, head: Head, plane: Plane, track: Track) -> None:
        self._origin, self._plane_key, self._track = plane.origin, plane.key, track
        self._missions, self._outing = head.missions, copy.deepcopy(head.outing)
        self._notices: deque[tuple[Notice, float]] = deque(maxlen=MOST_EVENTS)
        self._spent = 0.0, 0.0, 0.0, 0.0
        self._set_out_s: float | None = None
        self._moving = False
        if self._outing:
            self._outing.tally.restarts += 1

    @property
    def has_news(self) -> bool:
        return bool(self._notices)

    @property
    def on_a_mission(self) -> bool:
        return self._outing is not None

    def note(self, notice: Notice, now_s: float) -> None:
        self._notices.append((notice, now_s))

    def follow(self, rig: RigSource) -> None:
        """A rover at rest adds nothing to its track, however its estimated pose wanders."""
        moved, self._moving = self._moving, not rig.at_rest
        if self._outing and (moved or self._moving):
            pose = rig.pose
            self._track.add(pose.x, pose.y)
            if not self._moving:
                self._track.settle()

    def break_track(self) -> None:
        self._track.break_off()

    def write_up(
        self, save: Save, mission: MissionSource, delivered_j: dict[str, float], now_s: float
    ) -> None:
        """Add to `save` what has happened since the last call, which is due at each beam."""
        assert save.head.moment
        epoch_s = save.head.moment.wall_s - now_s
        notices, before, self._spent = list(self._notices), self._spent, mission.spent
        self._notices.clear()
        since = (a - b for a, b in zip(self._spent, before, strict=True))
        move_j, transmit_j, distance_m, idle_j = since
        at_s = {notice.event: at_s for notice, at_s in notices}
        from_s = -math.inf  # what was said before it set out is no part of a mission
        if not self._outing:
            from_s = at_s.get(EventName.SET_OUT, from_s)
            self._set_out_s = at_s.get(EventName.SET_OUT, self._set_out_s)
            # It is also `away` to recharge at the base, which is no mission.
            if mission.away and (EventName.PLAN in at_s or transmit_j or distance_m > SAME_STOP_M):
                self._begin(epoch_s, now_s)
        for notice, time_s in notices:
            within = self._outing.tally.id if self._outing and time_s >= from_s else None
            place = place_of(notice.place, self._origin) if notice.place else {}
            reason = _fit(notice.reason)
            save.events.append(
                Entry(epoch_s + time_s, within, notice.event, reason, notice.severity, **place)
            )
        if outing := self._outing:
            tally = outing.tally
            if not tally.restarts:  # the wall clock may have been set since
                tally.started_s = epoch_s + outing.since_s
            tally.duration_s = now_s - outing.since_s
            tally.move_j += move_j
            tally.transmit_j += transmit_j
            tally.idle_j += idle_j
            tally.distance_m += distance_m
            tally.delivered_j += sum(delivered_j.values())
            for notice, time_s in notices:
                _heed(outing, notice)
                if _is_fault(notice):
                    save.faults.append(_mishap(tally, notice, time_s - outing.since_s))
            if EventName.HOME in at_s or not mission.away:
                tally.outcome, self._outing = outing.outcome, None
                self._track.finish()
            epoch, points = self._track.trail()
            details = Details(tally.id, outing.since_s, self._plane_key, epoch)
            save.tracks[tally.id] = details, points
            save.tallies[tally.id] = copy.copy(tally)
            save.deliveries[tally.id] = {i: j for i, j in delivered_j.items() if j > 0}
        save.head = save.head.model_copy(
            update={"missions": self._missions, "outing": copy.deepcopy(self._outing)}
        )

    def _begin(self, epoch_s: float, now_s: float) -> None:
        since_s = now_s if self._set_out_s is None else self._set_out_s
        self._missions, self._set_out_s = self._missions + 1, None
        tally = Tally(id=self._missions, started_s=epoch_s + since_s, outcome="unfinished")
        self._outing = Outing(tally=tally, since_s=since_s)
        self._track.clear()


def _heed(outing: Outing, notice: Notice) -> None:
    tally = outing.tally
    if notice.event == EventName.BEAM:
        if outing.stopped_at_m is None or tally.distance_m > outing.stopped_at_m + SAME_STOP_M:
            tally.stops += 1
        outing.stopped_at_m = tally.distance_m
    elif notice.event == EventName.RECALLED:
        outing.outcome = "recalled"
    elif _is_fault(notice):
        tally.faults += 1
        if notice.grade is Grade.GO_HOME:
            outing.outcome = "sent home"


def _is_fault(notice: Notice) -> bool:
    names_one = notice.fault is not None and notice.event not in NO_NEW_FAULT
    return names_one or notice.event == EventName.ESTOP


def _mishap(tally: Tally, notice: Notice, after_s: float) -> Mishap:
    place = place_of(notice.place, None) if notice.place else {}
    name, reason = notice.fault or notice.event, _fit(notice.reason)
    return Mishap(tally.id, tally.faults, name, reason, max(after_s, 0.0), **place)


def _fit(reason: str) -> str:
    """Short, and without the lone surrogates that SQLite refuses."""
    return reason[:LONGEST_REASON].encode(errors="backslashreplace").decode()
