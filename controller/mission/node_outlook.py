"""When each waiting node can expect the rover, and for which nodes that is too late.

It only watches: nothing that the rover does depends on it.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.mission.faults import Fault, Grade
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.nodes.forecast import APART_S_A_NODE, LEAST_APART_S, Forecast
from controller.mission.nodes.table import NodeTable
from controller.mission.nodes.urgency import NEARLY_EMPTY
from controller.mission.pace import Pace
from controller.mission.replan_timer import ReplanTimer
from controller.mission.states import Duty, Planning
from controller.mission.timetable import Timetable, timetable
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from controller.units import long_duration
from planner.geometry import Bools, Floats

REFRESH_S = 60.0  # of the times of service
LONGEST_WAIT_S = 300.0
PROMPTNESS = 0.05  # a node is looked at within this share of the time that it has left


class ServiceTimes(NamedTuple):
    """On the mission's clock. Each waiting node is in one of the three groups."""

    planned_s: dict[str, float]
    estimated_s: dict[str, float]  # no plan has these yet
    unknown: tuple[str, ...]
    held: str | None  # why the rover serves nobody, until who knows when


def hold_left_s(held_s: float) -> float:
    """How much longer a hold is taken to last. Most end within seconds, and the rest need a person.

    After a minute it is an hour, and after 20 minutes three times as long as it has lasted.
    """
    return min(60 * held_s, max(3600.0, 3 * held_s))


class Outlook:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        nodes: NodeTable,
        timer: ReplanTimer,
        trip: Trip,
    ) -> None:
        self._settings, self._machine, self._holds = settings, machine, holds
        self._nodes, self._timer, self._trip = nodes, timer, trip
        self._pace, self._goal = Pace(settings.rover.speed_mps), machine.goal
        self.times = ServiceTimes({}, {}, (), None)  # replaced, and never changed
        self.first_empty_s = math.inf  # of any node, if none is charged
        self._seen: object = None
        self._held_since_s = self._due_s = math.inf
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
        held = self._held
        self._held_since_s = min(self._held_since_s, now_s) if held else math.inf
        # Not a hold's reason, whose words may change with every tick.
        seen = held and machine.activity, trip.itinerary, trip.battery.on_charge, nodes.requests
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
    def _held(self) -> str | None:
        """A low battery is no such hold, since it ends with a recharge."""
        if reason := self._holds.bars_the_way_home:
            return reason
        for fault, it in self._holds.faults.items():
            if it.grade in (Grade.HOLD, Grade.GO_HOME) and fault is not Fault.LOW_BATTERY:
                return it.reason
        return "recalled until start" if Duty.RECALLED in self._machine else None

    def review(self) -> None:
        held, now_s = self._held, self._machine.now_s
        nodes, alarms, forecast = self._nodes, self._nodes.alarms, self._nodes.forecaster.forecast
        lives = np.array([alarms.lifetimes[i] for i in forecast.ids]).reshape(-1, 2) - now_s
        empty_s, neglected_s = lives.T
        table = timetable(self._settings, self._trip, nodes, self._pace, now_s)
        planned_s = np.array([table.beams_s.get(i, math.inf) for i in forecast.ids])
        neglected = neglected_s <= 0

        # To be sure of a risk, count on a rover that does the best that it could.
        turn_s = self._turn_s(forecast, empty_s, (empty_s < math.inf) & ~neglected)
        way_s, urgent_s = self._way_s(forecast), self._urgent_s(forecast, now_s)
        comes_s = self._free_s(table) + turn_s + way_s
        if self._replans:
            comes_s = np.minimum(comes_s, planned_s)
        else:
            comes_s = np.where(planned_s < math.inf, planned_s, comes_s)
        comes_s = np.minimum(comes_s, np.maximum(urgent_s, turn_s) + way_s)
        comes_s += hold_left_s(now_s - self._held_since_s) if held else 0.0
        comes_s[neglected] = math.inf

        def why(node_id: str) -> str:
            if (wait_s := comes_s[forecast.ids.index(node_id)]) == math.inf:
                aside = nodes[node_id].set_aside
                return "the rover cannot charge it" if aside else "it does not ask for charge"
            if held:
                return f"the rover is held ({held})"
            return f"the rover is expected in {long_duration(wait_s)}"

        late = (comes_s > empty_s) & (empty_s > 0)
        for notice in alarms.judge(now_s, forecast.named(empty_s <= 0), forecast.named(late), why):
            self._machine.ask(notice)
        self.first_empty_s = now_s + float(empty_s.min(initial=math.inf))
        unplanned = forecast.rows["asks"] & (planned_s == math.inf)
        waiting, aside = forecast.named(unplanned), tuple(nodes.set_aside)
        if held:
            self.times = ServiceTimes({}, {}, (*table.beams_s, *waiting, *aside), held)
        else:
            from_s = np.minimum(self._free_s(table) if self._replans else table.ready_s, urgent_s)
            estimated_s = now_s + from_s + self._turn_s(forecast, empty_s, unplanned) + way_s
            self.times = ServiceTimes(
                {node_id: now_s + wait_s for node_id, wait_s in table.beams_s.items()},
                dict(zip(waiting, estimated_s[unplanned].tolist(), strict=True)),
                aside,
                None,
            )

        waits_s = [empty_s[empty_s > 0], neglected_s[neglected_s > 0]]
        if (soonest_s := empty_s[(empty_s > 0) & ~late].min(initial=math.inf)) < math.inf:
            waits_s.append(np.array([PROMPTNESS * soonest_s]))
            if held:
                held_s = now_s - self._held_since_s
                waits_s.append(np.array([0.2 * held_s, LONGEST_WAIT_S]))
        wait_s = float(np.concatenate(waits_s).min(initial=math.inf))
        self._reviewed_s, self._due_s = now_s, min(alarms.due_s, now_s + wait_s)

    @property
    def _replans(self) -> bool:
        return self._timer.pending or Planning.NONE not in self._machine

    def _free_s(self, table: Timetable) -> float:
        """Until the rover could turn to a node that is in no plan."""
        trip = self._trip
        homeward = trip.itinerary is not None and trip.itinerary.homeward
        return table.ready_s if homeward or trip.battery.on_charge or trip.battery.suspect else 0.0

    def _urgent_s(self, forecast: Forecast, now_s: float) -> Floats:
        """Until it would break off a trip or a recharge for each node, since that is urgent."""
        settings, battery, rows = self._settings, self._trip.battery, forecast.rows
        urgent_s = (forecast.falls_to_s(NEARLY_EMPTY) - now_s).clip(min=0.0)
        if urgent := self._nodes.urgency.ids:
            urgent_s[[node_id in urgent for node_id in forecast.ids]] = 0.0
        if battery.suspect or self._nodes.forecaster.overloaded:  # then too many are urgent
            return np.full(len(rows), math.inf)
        if (battery_j := settings.rover.battery_j) and (urgent_s < math.inf).any():
            costs = forecast.costs
            trip_j = costs.drive_j(2 * costs.base_m)
            trip_j += costs.beam_j(settings.policy.fill_to * rows["capacity_j"] / rows["gain"])
            short_j = (battery.used_when_planned_j + trip_j - costs.battery_j).clip(min=0.0)
            if settings.battery.charged_v:  # a part of a recharge then counts for nothing
                urgent_s[short_j > 0] = math.inf
            urgent_s = np.maximum(urgent_s, short_j / battery_j * settings.recharge_s)
        return urgent_s

    def _turn_s(self, forecast: Forecast, empty_s: Floats, chosen: Bools) -> Floats:
        """For each node, the work on those of the chosen that would run empty before it."""
        policy, rows, turn_s = self._settings.policy, forecast.rows, np.zeros(len(empty_s))
        if chosen.any():
            fill_j = (policy.fill_to - policy.request_below) * rows["capacity_j"]
            visit_s = forecast.costs.visit_s(fill_j / rows["gain"]).clip(max=policy.max_dwell_s)
            order = empty_s.argsort(kind="stable")
            visit_s = np.where(chosen, visit_s, 0.0)[order]
            turn_s[order] = visit_s.cumsum() - visit_s
        return turn_s

    def _way_s(self, forecast: Forecast) -> Floats:
        """Straight from here, until each node is in range."""
        settings, (x, y), rows = self._settings, self._trip.meter.xy, forecast.rows
        way_m = np.hypot(rows["x"] - x, rows["y"] - y) - settings.transmitter.range_m
        way_s: Floats = way_m.clip(min=0.0) / settings.rover.speed_mps
        return way_s + settings.policy.settle_s + self._pace.leg_delay_s.value
