"""Turns events and meter readings into history: a mission runs from setting out to being home."""

import copy
import math
from collections import deque

from controller.journal.save import MOST_EVENTS, Save
from controller.journal.schema import Entry, Head, Outing, Tally
from controller.journal.sources import MissionSource
from controller.mission.actions import Notice
from controller.mission.event_names import EventName
from controller.mission.faults import Grade
from controller.site.model import Origin
from controller.site.place import place_of

LONGEST_REASON = 400
SAME_STOP_M = 0.05


class Logbook:
    def __init__(self, head: Head, origin: Origin | None) -> None:
        self._origin = origin
        self._missions, self._outing = head.missions, copy.deepcopy(head.outing)
        self._notices: deque[tuple[Notice, float]] = deque(maxlen=MOST_EVENTS)
        self._spent = 0.0, 0.0, 0.0, 0.0
        self._set_out_s: float | None = None
        if self._outing:
            self._outing.tally.restarts += 1

    @property
    def has_news(self) -> bool:
        return bool(self._notices)

    def note(self, notice: Notice, now_s: float) -> None:
        self._notices.append((notice, now_s))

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
            for notice, _ in notices:
                _heed(outing, notice)
            if EventName.HOME in at_s or not mission.away:
                tally.outcome, self._outing = outing.outcome, None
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


def _heed(outing: Outing, notice: Notice) -> None:
    tally = outing.tally
    if notice.event == EventName.BEAM:
        if outing.stopped_at_m is None or tally.distance_m > outing.stopped_at_m + SAME_STOP_M:
            tally.stops += 1
        outing.stopped_at_m = tally.distance_m
    elif notice.event == EventName.RECALLED:
        outing.outcome = "recalled"
    elif notice.event == EventName.ESTOP or (notice.fault and notice.event != EventName.RECOVERED):
        tally.faults += 1
        if notice.grade is Grade.GO_HOME:
            outing.outcome = "sent home"


def _fit(reason: str) -> str:
    """Short, and without the lone surrogates that SQLite refuses."""
    return reason[:LONGEST_REASON].encode(errors="backslashreplace").decode()
