"""Tells the mission of a site with working hours what time it is, and when that is in doubt."""

import math

from controller.journal.clock import Clocks, ClockTrust, Moment
from controller.mission import events as on
from controller.mission.hours import WorkingHours

LOOK_EVERY_S = 1.0
DRIFT_S = 1.0
RETELL_S = 3600.0  # so that a recording which begins in mid-run has it too


class WallClock:
    def __init__(self, clocks: Clocks, saved: Moment | None) -> None:
        self._clocks, self._trust = clocks, ClockTrust(saved)
        self._looked_s = self._told_s = -math.inf
        self._doubt = ""

    def news(self, hours: WorkingHours, now_s: float) -> on.Clock | None:
        """`now_s` is by the mission's clock."""
        if not hours.table or (
            now_s < self._looked_s + LOOK_EVERY_S and hours.doubt == self._doubt
        ):
            return None
        now, self._looked_s = self._clocks(), now_s
        self._doubt = doubt = self._trust.doubt(now, has_battery=hours.table.clock == "rtc")
        is_known = hours.offset_s is not None and abs(now.wall_s - now_s - hours.offset_s) < DRIFT_S
        if doubt == hours.doubt and (doubt or is_known) and now_s < self._told_s + RETELL_S:
            return None
        self._told_s = now_s
        return on.Clock(now.wall_s, doubt)
