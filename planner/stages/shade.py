"""Nodes that gain nothing from some sides get a stop of their own, whatever the algorithm."""

import dataclasses
import math

import numpy as np

from planner.beam.coverage import Coverage
from planner.geometry import as_complex, as_point, as_xy
from planner.problem import Problem, clear_of_shade_deg
from planner.schedule import Step, Unserved
from planner.stages.layout import Stop, detours, schedule_of, stops_of
from planner.stages.pipeline import usable
from planner.stages.reach import MOST_TRIPS_A_NODE, TOO_MANY_TRIPS, trips_needed
from planner.stages.sure_stops import closest_m

NO_OTHER_SIDE = "no drivable point on a side that it gains from"
BEARINGS_DEG = np.arange(0.0, 360.0, 10.0)
RINGS = 6
LEAST_RADIUS = 0.02  # of the range; right on a node, a stop has no side


def without_shaded(problem: Problem) -> Problem:
    """What is left to the algorithm."""
    if not problem.shaded:
        return problem
    nodes = [dataclasses.replace(n, demand_j=0.0) if n.shaded_deg else n for n in problem.nodes]
    return dataclasses.replace(problem, nodes=nodes)


def with_shaded(problem: Problem, schedule: list[Step]) -> tuple[list[Step], list[Unserved]]:
    wanting = [node for node in problem.shaded if problem.demand_j[node]]
    if not wanting:
        return schedule, []
    stops, unserved, coverage = stops_of(problem, schedule), [], Coverage(problem)
    for node in wanting:
        if isinstance(stop := _own_stop(problem, coverage, node), str):
            unserved.append(Unserved(id=problem.nodes[node].id, reason=stop))
        else:
            place = detours(problem, [each.point for each in stops], stop.point).argmin()
            stops.insert(int(place), stop)
    return schedule_of(problem, stops) if len(unserved) < len(wanting) else schedule, unserved


def _own_stop(problem: Problem, coverage: Coverage, node: int) -> Stop | str:
    """As near as can be, and then as far round from the shade. Or why there is none."""
    beam, inner_m, outer_m = coverage.beam, coverage.nearest_m[node], coverage.farthest_m[node]
    if not (beam.usable and inner_m <= outer_m):
        return NO_OTHER_SIDE
    shaded_deg = problem.nodes[node].shaded_deg
    clear_deg = np.array([clear_of_shade_deg(deg, shaded_deg) for deg in BEARINGS_DEG])
    bearings_deg = BEARINGS_DEG[np.argsort(-clear_deg, kind="stable")][: (clear_deg > 1).sum()]
    nearest_m = max(closest_m(beam, problem.ground), LEAST_RADIUS * beam.farthest_m)
    radii_m = np.geomspace(max(nearest_m, inner_m * (1 + 1e-6)), outer_m * (1 - 1e-6), RINGS)
    offsets = np.outer(radii_m, np.exp(1j * np.radians(bearings_deg))).astype(complex).ravel()
    spots, nodes = as_xy(coverage.z[node] + offsets), np.full(len(offsets), node)
    if problem.ground.lanes:
        spots = problem.ground.nearest(spots)
    view = coverage.sight(as_complex(spots), nodes)
    watts = view.watts * (coverage.received(as_complex(spots), nodes).watts > 0)
    if not len(spots) or not (watts := watts * usable(problem, spots)).any():
        return NO_OTHER_SIDE
    best = int((watts >= (1 - 1e-6) * watts.max()).argmax())
    if trips_needed(problem, nodes[:1], spots[[best]])[0] > MOST_TRIPS_A_NODE:
        return TOO_MANY_TRIPS
    heading_deg = math.degrees(view.bearing_rad[best]) % 360 % 360
    return Stop(as_point(spots[best]), [(heading_deg, float(problem.dose_j[node] / watts[best]))])
