"""When the rover can be expected at each node, as things stand."""

import math
from typing import NamedTuple

import numpy as np

from controller.mission.nodes.table import NodeTable
from controller.mission.nodes.urgency import NEARLY_EMPTY, RELIEVED
from controller.mission.outlook.pace import Pace
from controller.mission.outlook.timetable import timetable
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from planner.geometry import Bools, Floats


class ServiceTimes(NamedTuple):
    """On the mission's clock. Each waiting node is in one of the three groups."""

    planned_s: dict[str, float]
    estimated_s: dict[str, float]  # no plan has these yet
    unknown: tuple[str, ...]
    held: str | None  # why the rover serves nobody, until who knows when


class Prospect:
    """Of one moment. Each array is by the forecast's rows, in seconds from now."""

    def __init__(
        self,
        settings: MissionSettings,
        trip: Trip,
        nodes: NodeTable,
        pace: Pace,
        now_s: float,
        off_hours: bool,
    ) -> None:
        self._settings, self._trip, self._nodes, self._now_s = settings, trip, nodes, now_s
        self._forecast = forecast = nodes.forecaster.forecast
        rows, (opens_s, closes_s) = forecast.rows, forecast.working.span(now_s)
        # What is left of the present window of working hours.
        self._window_s = closes_s - now_s if opens_s <= now_s and settings.hours else 0.0
        self._postponed = np.zeros(len(rows), bool)
        if settings.hours:
            self._postponed[:] = [nodes[node_id].postponed for node_id in forecast.ids]
        self._not_before_s = np.where(self._postponed | off_hours, self._window_s, 0.0)

        table = timetable(settings, trip, nodes, pace, now_s)
        most_s = math.inf if not settings.hours else 0.0 if off_hours else self._window_s
        self._beams_s = {i: wait_s for i, wait_s in table.beams_s.items() if wait_s < most_s}
        self.planned_s = np.array([self._beams_s.get(i, math.inf) for i in forecast.ids])
        self._ready_s, battery = table.ready_s, trip.battery
        homeward = trip.itinerary is not None and trip.itinerary.homeward
        # Until it could turn to a node that is in no plan.
        self._free_s = table.ready_s if homeward or battery.on_charge or battery.suspect else 0.0

        x, y = trip.meter.xy
        way_m = np.hypot(rows["x"] - x, rows["y"] - y) - settings.transmitter.range_m
        self._way_s = way_m.clip(min=0.0) / settings.rover.speed_mps
        self._way_s += settings.policy.settle_s + pace.leg_delay_s.value
        self._urgent_s = self._breaks_off_s()

    def service_times(self, empty_s: Floats, replans: bool, held: str | None) -> ServiceTimes:
        """Each node has `empty_s` left. With `replans`, a new plan is on its way."""
        forecast, nodes = self._forecast, self._nodes
        unplanned = (forecast.rows["asks"] | self._postponed) & (self.planned_s == math.inf)
        if retries := set(nodes.awaiting_retry).difference(self._beams_s):
            unplanned[[node_id in retries for node_id in forecast.ids]] = False
        aside = (*nodes.set_aside, *sorted(retries))
        waiting = forecast.named(unplanned)
        if held:
            return ServiceTimes({}, {}, (*self._beams_s, *waiting, *aside), held)
        from_s = np.minimum(self._free_s if replans else self._ready_s, self._urgent_s)
        waits_s = self._in_hours_s(from_s, self._turn_s(empty_s, unplanned) + self._way_s)
        return ServiceTimes(
            {node_id: self._now_s + wait_s for node_id, wait_s in self._beams_s.items()},
            dict(zip(waiting, (self._now_s + waits_s[unplanned]).tolist(), strict=True)),
            aside,
            None,
        )

    def at_best_s(self, empty_s: Floats, lost: Bools, replans: bool, delay_s: Floats) -> Floats:
        """If it did all that it could, after a delay. It never comes to the `lost`."""
        turn_s = self._turn_s(empty_s, (empty_s < math.inf) & ~lost)
        anew_s = self._in_hours_s(np.maximum(self._free_s, delay_s), turn_s + self._way_s)
        planned_s = self._in_hours_s(delay_s, self.planned_s)
        usual_s = np.where(planned_s < (anew_s if replans else math.inf), planned_s, anew_s)
        first_s = np.maximum(
            self._in_hours_s(np.maximum(self._urgent_s, delay_s), self._way_s),
            self._in_hours_s(delay_s, turn_s + self._way_s),
        )
        return np.where(lost, math.inf, np.minimum(usual_s, first_s))

    def _in_hours_s(self, from_s: Floats, work_s: Floats) -> Floats:
        """Until so much work is done, if it begins no sooner and keeps to the working hours."""
        if not self._settings.hours:
            return from_s + work_s
        working, begins_s = self._forecast.working, np.maximum(from_s, self._not_before_s)
        return working.when_s(working.worked_s(self._now_s + begins_s) + work_s) - self._now_s

    def _breaks_off_s(self) -> Floats:
        """Until it would break off a trip or a recharge for each node, since that is urgent."""
        settings, battery, forecast = self._settings, self._trip.battery, self._forecast
        if battery.suspect or self._nodes.forecaster.overloaded:  # then too many are urgent
            return np.full(len(forecast.ids), math.inf)
        urgent_s = (forecast.falls_to_s(NEARLY_EMPTY) - self._now_s).clip(min=0.0)
        if urgent := self._nodes.urgency.ids:
            urgent_s[[node_id in urgent for node_id in forecast.ids]] = 0.0
        if (battery_j := settings.rover.battery_j) and (urgent_s < math.inf).any():
            costs, rows = forecast.costs, forecast.rows
            trip_j = costs.drive_j(2 * costs.base_m)
            trip_j += costs.beam_j(RELIEVED * rows["capacity_j"] / rows["gain"])
            short_j = (battery.used_when_planned_j + trip_j - costs.battery_j).clip(min=0.0)
            if settings.battery.charged_v:  # a part of a recharge then counts for nothing
                urgent_s[short_j > 0] = math.inf
            urgent_s = np.maximum(urgent_s, short_j / battery_j * settings.recharge_s)
        return urgent_s

    def _turn_s(self, empty_s: Floats, chosen: Bools) -> Floats:
        """For each node, the work on those of the chosen that would run empty before it."""
        policy, forecast, turn_s = self._settings.policy, self._forecast, np.zeros(len(empty_s))
        if chosen.any():
            rows, order = forecast.rows, empty_s.argsort(kind="stable")
            fill_j = (policy.fill_to - policy.request_below) * rows["capacity_j"]
            visit_s = forecast.costs.visit_s(fill_j / rows["gain"]).clip(max=policy.max_dwell_s)
            visit_s = np.where(chosen, visit_s, 0.0)[order]
            turn_s[order] = visit_s.cumsum() - visit_s
        return turn_s
