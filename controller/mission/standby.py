"""A rover that stands in the field still draws `idle_w`: when it must go home, or else warn."""

import math

import numpy as np

from controller.mission.event_names import EventName
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.states import WORKING
from controller.mission.trip import Trip, path_home
from controller.site.model import MissionSettings
from controller.units import duration

BRIEF_S = 5.0  # most waits are over by then, and need no search for the way home
WARN_AHEAD_S = 3600.0
# A hold may end by itself, so the warning waits this long, or this share of the time left.
PATIENCE_S, PATIENT_SHARE = 60.0, 0.25
QUIET_S = 600.0  # between two warnings of one kind, for a hold that comes and goes
SAME_PLACE_M = 0.5


class Standby:
    def __init__(
        self, settings: MissionSettings, machine: Machine, holds: Holds, trip: Trip
    ) -> None:
        self._settings, self._machine, self._holds, self._trip = settings, machine, holds, trip
        self._site = settings.problem([])  # it keeps its paths from one wait to the next
        self._since_s = self.wake_s = math.inf
        self._priced_at, self._home_j = settings.base, math.inf
        self._warned_s = {"soon": -math.inf, "now": -math.inf}

    def review(self) -> bool:
        """True if the rover must go home now. If it may not move, it warns instead."""
        idle_w, battery_j = self._settings.rover.idle_w, self._settings.rover.battery_j
        machine, trip, self.wake_s = self._machine, self._trip, math.inf
        if not idle_w or trip.is_home or (machine.activity in WORKING and not trip.held_up):
            self._since_s = self._home_j = math.inf
            return False
        self._since_s = min(self._since_s, machine.now_s)
        if not (battery_j and self._is_past(self._since_s + BRIEF_S)):
            return False
        spare_j = battery_j - trip.battery.used_j - self._way_home_j()
        last_s = machine.now_s + spare_j / idle_w
        if obstacle := self._holds.bars_the_way_home or (trip.battery.suspect and trip.held_up):
            # A low voltage counts for more than the reckoning.
            self._warn_in_time(machine.now_s if trip.battery.suspect else last_s, obstacle)
            return False
        return self._is_past(last_s - trip.battery.reserve_j / 2 / idle_w)

    def _warn_in_time(self, last_s: float, obstacle: str) -> None:
        """`last_s` is the last moment at which it could set off, and still get home."""
        patience_s = min(PATIENCE_S, PATIENT_SHARE * (last_s - self._since_s))
        if self._is_past(last_s):
            self._warn("now", f"the battery may no longer last the way home ({obstacle})")
        elif self._is_past(max(last_s - WARN_AHEAD_S, self._since_s + patience_s)):
            left = duration(last_s - self._machine.now_s)
            self._warn("soon", f"in {left} the battery will not last the way home ({obstacle})")

    def _warn(self, kind: str, reason: str) -> None:
        warned_s = self._warned_s[kind]
        if warned_s < self._since_s and self._is_past(warned_s + QUIET_S):
            self._warned_s[kind] = self._machine.now_s
            self._machine.say(EventName.BATTERY_AT_RISK, reason)

    def _is_past(self, due_s: float) -> bool:
        """If it is not, the mission wakes then."""
        if not (past := self._machine.now_s >= due_s - 1e-3):
            self.wake_s = min(self.wake_s, due_s)
        return past

    def _way_home_j(self) -> float:
        """With the time to plan it, and to turn at its corners."""
        trip, start = self._trip, self._trip.start
        if self._home_j == math.inf or math.dist(start, self._priced_at) > SAME_PLACE_M:
            points = np.array([start, *path_home(self._site, start), self._settings.base], float)
            legs = points[:-1], points[1:]
            delays_j = trip.meter.delays_j(len(points), float(self._site.legs(*legs)[0].sum()))
            self._home_j = float(self._site.driving_j(*legs).sum()) + delays_j
            self._priced_at = start
        return self._home_j + trip.battery.planning_j
