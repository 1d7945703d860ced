"""Keeps the times of service and the node alarms up to date, at a small cost to the loop.

It only watches: nothing that the rover does depends on it.
"""

import math

import numpy as np

from controller.mission.detours import Detours
from controller.mission.faults import Fault, Grade
from controller.mission.holds import UNTIL_RESUME, Holds
from controller.mission.machine import Machine
from controller.mission.nodes.forecast import APART_S_A_NODE, LEAST_APART_S, Forecast
from controller.mission.nodes.table import NodeTable
from controller.mission.outlook.pace import Pace
from controller.mission.outlook.prospect import Prospect, ServiceTimes
from controller.mission.replan_timer import ReplanTimer
from controller.mission.states import Duty, Planning
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from controller.units import duration
from planner.geometry import Bools, Floats

FORESEEABLE = (
    Fault.LOW_BATTERY,
    Fault.OUT_OF_HOURS,
)  # a recharge ends one, and the clock the other
REFRESH_S = 60.0  # of the times of service
LONGEST_WAIT_S = 300.0
PROMPTNESS = 0.05  # a node is looked at within this share of the time that it has left


def hold_left_s(held_s: Floats) -> Floats:
    """How much longer a hold is taken to last. Most end within seconds, and the rest need a person.

    After a minute it is an hour, and after 20 minutes three times as long as it has lasted.
    """
    left_s: Floats = np.minimum(60 * held_s, np.maximum(3600.0, 3 * held_s)).clip(min=0.0)
    return left_s


class Outlook:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
        detours: Detours,
    ) -> None:
        self._settings, self._machine, self._holds = settings, machine, holds
        self._nodes, self._timer, self._trip, self._detours = nodes, timer, trip, detours
        self._pace, self._goal = Pace(settings.rover.speed_mps), machine.goal
        self.times = ServiceTimes({}, {}, (), None)  # replaced, and never changed
        self.first_empty_s = math.inf  # of any node, if none is charged
        self._seen: object = None
        self._held_since_s = self._due_s = math.inf
        self._barred_s: dict[str, float] = {}  # since when an obstacle has barred each node
        self._reviewed_s = -math.inf

    @property
    def wake_s(self) -> float:
        apart_s = max(LEAST_APART_S, APART_S_A_NODE * len(self._nodes.alarms.lifetimes))
        return max(self._due_s, self._reviewed_s + apart_s)

    def watch(self, ticked: bool) -> None:
        """After every event. Its cost is for the nodes that have changed, but for a review."""
        machine, nodes, trip, now_s = self._machine, self._nodes, self._trip, self._machine.now_s
        if machine.goal is not self._goal:
            self._goal = machine.goal
            self._pace.watch(machine.goal, trip.itinerary, trip.meter.spent.distance_m, now_s)
        if (left_s := nodes.alarms.catch_up(now_s) - now_s) < math.inf:
            wait_s = 0.0 if self.times.held else min(PROMPTNESS * left_s, LONGEST_WAIT_S)
            self._due_s = min(self._due_s, now_s + wait_s)
        if not ticked:
            return
        held = self.held
        self._held_since_s = min(self._held_since_s, now_s) if held else math.inf
        # Not a hold's reason, whose words may change with every tick.
        holding = held and machine.activity, self._off_hours, bool(self._detours.barred)
        seen = *holding, trip.itinerary, trip.battery.on_charge, nodes.requests
        stale = now_s >= self._reviewed_s + REFRESH_S
        if seen != self._seen or (stale and any(self.times)) or self._has_served_one:
            self._seen, self._due_s = seen, min(self._due_s, now_s)
        if now_s >= self.wake_s:
            self.review()

    @property
    def _has_served_one(self) -> bool:
        first = next(iter(self.times.planned_s), None)
        return first is not None and not self._nodes.need_j(first)

    @property
    def held(self) -> str | None:
        """Why the rover serves nobody, if no one can say for how long."""
        holds = self._holds
        if not (holds.faults or holds.held or Duty.RECALLED in self._machine):
            return None
        ending = [holds.faults[fault].reason for fault in FORESEEABLE if fault in holds.faults]
        reasons = [
            holds.bars_the_way_home,
            holds.paused and UNTIL_RESUME,
            *(it.reason for it in holds.faults.values() if it.grade is not Grade.CARRY_ON),
            Duty.RECALLED in self._machine and "recalled until start",
        ]
        return next((reason for reason in reasons if reason and reason not in ending), None)

    def review(self) -> None:
        held, now_s, nodes = self.held, self._machine.now_s, self._nodes
        forecast, lifetimes = nodes.forecaster.forecast, nodes.alarms.lifetimes
        empty_s, neglected_s = (
            np.array([lifetimes[i] for i in forecast.ids]).reshape(-1, 2) - now_s
        ).T
        prospect = Prospect(self._settings, self._trip, nodes, self._pace, now_s, self._off_hours)
        replans = self._timer.pending or Planning.NONE not in self._machine
        self.times = prospect.service_times(empty_s, replans, held)
        self.first_empty_s = now_s + float(empty_s.min(initial=math.inf))

        since_s, barred = self._hindered_since_s(forecast, prospect, now_s)
        lost = (neglected_s <= 0) & ~barred
        comes_s = prospect.at_best_s(empty_s, lost, replans, hold_left_s(now_s - since_s))

        def why(node_id: str) -> str:
            row = forecast.ids.index(node_id)
            if lost[row]:
                aside = nodes[node_id].set_aside or nodes[node_id].awaits_retry
                return "the rover cannot charge it" if aside else "it does not ask for charge"
            if held or barred[row]:
                return f"the rover is held ({held})" if held else "an obstacle bars the way to it"
            hours = f" ({self._holds.off_hours})" * self._off_hours
            return f"the rover is expected in {duration(comes_s[row])}{hours}"

        alive, late = empty_s > 0, comes_s > empty_s
        dead_ids, late_ids = forecast.named(~alive), forecast.named(alive & late)
        for notice in nodes.alarms.judge(now_s, dead_ids, late_ids, why):
            self._machine.ask(notice)

        safe = alive & ~late & (empty_s < math.inf)
        waits_s = (
            empty_s[alive],
            neglected_s[neglected_s > 0],
            PROMPTNESS * empty_s[safe],
            (now_s - since_s[safe & (since_s < math.inf)]).clip(max=5 * LONGEST_WAIT_S) / 5,
        )
        wait_s = float(np.concatenate(waits_s).min(initial=math.inf))
        self._reviewed_s, self._due_s = now_s, min(nodes.alarms.due_s, now_s + wait_s)

    @property
    def _off_hours(self) -> bool:
        return self._holds.off_hours is not None

    def _hindered_since_s(
        self, forecast: Forecast, prospect: Prospect, now_s: float
    ) -> tuple[Floats, Bools]:
        """By a hold, or by an obstacle; and the nodes for which it is an obstacle."""
        nodes, since_s = self._nodes, np.full(len(forecast.ids), math.inf)
        # A node stays here while the rover tries again, until it has been served.
        self._barred_s = {
            node_id: at_s
            for node_id, at_s in (
                dict.fromkeys(self._detours.barred, now_s) | self._barred_s
            ).items()
            if node_id in nodes and nodes[node_id].asks
        }
        if self._barred_s:
            since_s[:] = [self._barred_s.get(node_id, math.inf) for node_id in forecast.ids]
            since_s[prospect.planned_s < math.inf] = math.inf
        return since_s.clip(max=self._held_since_s), since_s < math.inf
