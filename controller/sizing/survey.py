"""What the planner says of each node alone: whether it can be served, how well, and how far off."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from controller.mission.battery import PLANNED_SHARE, Battery, Meter
from controller.mission.hours import TOO_FAR, fits_no_window
from controller.mission.machine import Machine
from controller.mission.nodes.table import NodeTable
from controller.mission.trip import Trip
from controller.mission.turning_back import HomeTime
from controller.site.model import Site
from controller.units import duration, with_unit
from planner import Problem
from planner.beam.coverage import Coverage
from planner.geometry import Bools, Floats, as_complex, as_point
from planner.stages.reach import reach
from planner.stages.sure_stops import sure_stops


@dataclass(frozen=True, kw_only=True)
class Survey:
    """Each array is by node. A node that has no stop has 0 watts and no way."""

    problem: Problem  # in which each node that drains wants one fill
    drain_w: Floats
    stops: Floats
    watts: Floats  # what it surely gets at its stop
    way_j: Floats  # from the base to its stop and back, with the halt
    battery_j: Floats  # the least that gives it a fill in one trip
    unserved: dict[str, str]  # by id, why no rover can keep it alive

    @property
    def fill_j(self) -> Floats:
        return self.problem.demand_j

    @property
    def served(self) -> Bools:
        left_out = [node.id in self.unserved for node in self.problem.nodes]
        served: Bools = (self.drain_w > 0) & ~np.array(left_out, bool)
        return served


def best_stops(problem: Problem) -> tuple[Floats, Floats]:
    """Each node's stop, whatever the battery, and the watts that it surely gets there."""
    nodes = np.arange(len(problem.nodes))
    stops, found = sure_stops(problem, problem.ground, nodes)
    watts = np.zeros(len(nodes))
    watts[found] = Coverage(problem).sight(as_complex(stops[found]), nodes[found]).watts
    return stops, watts


def _beyond_the_hours(site: Site, stops: Floats, watts: Floats) -> dict[str, str]:
    """The nodes that cannot outlast a gap, or be reached within a window."""
    if not site.hours:
        return {}
    week, settings, unserved = site.hours.week, site.mission_settings, {}
    gap_s, machine = max(week.gaps_s, default=0.0), Machine()
    home = HomeTime(settings, machine, Trip(settings, machine, NodeTable(settings)))
    trips_s = np.zeros(len(watts))
    trips_s[watts > 0] = home.round_trips_s([as_point(stop) for stop in stops[watts > 0]])
    for node, trip_s in zip(site.nodes, trips_s.tolist(), strict=True):
        if not node.drain_w:
            continue
        if (lasts_s := site.policy.fill_to * node.capacity_j / node.drain_w) < gap_s:
            unserved[node.id] = (
                f"filled, it lasts {duration(lasts_s)}, and the longest gap in the working"
                f" hours is {duration(gap_s)}"
            )
        elif fits_no_window(site.hours, trip_s):
            unserved[node.id] = TOO_FAR
    return unserved


def survey_of(site: Site) -> Survey:
    settings, policy = site.mission_settings, site.policy
    meter, band = Meter(settings), policy.fill_to - policy.request_below
    battery = Battery(settings, Machine(), meter)
    nodes = [it.to_plan(0.0, band * it.capacity_j if it.drain_w else 0.0) for it in site.nodes]
    problem = dataclasses.replace(site, rover=battery.rover_for_planning).problem(nodes)
    stops, watts = best_stops(problem)

    (found,) = np.nonzero(watts)
    way_j, trip_j = np.zeros((2, len(nodes)))
    base = np.full((len(found), 2), site.base, float)
    for ends in ((base, stops[found]), (stops[found], base)):
        paths = problem.paths.find(*ends, rough=True)
        steps = [2 + len(paths.waypoints.get(path, ())) for path in range(len(found))]
        way_j[found] += paths.joules + [meter.delays_j(count, 0.0) for count in steps]
    way_j[found] += site.rover.stop_j
    beam_j = problem.beam_w * problem.demand_j[found] / watts[found]
    trip_j[found] = way_j[found] + beam_j + 2 * battery.planning_j
    drain_w = np.array([node.drain_w for node in site.nodes], float)
    unserved = {entry.id: entry.reason for entry in reach(problem).unserved}
    for node in found[drain_w[found] >= watts[found]].tolist():
        trip_j[node] = 0.0  # no battery is large enough
        unserved[nodes[node].id] = (
            f"it uses {with_unit(drain_w[node], 'W')}, and the beam surely gives it only"
            f" {with_unit(watts[node], 'W')}"
        )
    unserved = _beyond_the_hours(site, stops, watts) | unserved
    return Survey(
        problem=problem,
        drain_w=drain_w,
        stops=stops,
        watts=watts,
        way_j=way_j,
        battery_j=trip_j * (problem.demand_j > 0) / (PLANNED_SHARE * (1 - site.battery.reserve)),
        unserved=unserved,
    )
