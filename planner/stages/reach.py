"""Which nodes can be served, and from where."""

import math
from typing import NamedTuple

import numpy as np

from planner.beam.coverage import Coverage
from planner.beam.model import Beam
from planner.geometry import Floats, Ints, as_complex, as_xy
from planner.problem import Problem
from planner.schedule import Unserved
from planner.stages.layout import MAX_TRIPS
from planner.stages.reasons import reasons_for
from planner.stages.sure_stops import sure_stops

LEAST_SPARE = 1e-4  # of the battery; less than this is lost in any error
STRETCH = 1.6  # a path round circles is at most pi/2 times the leg through them
# Around a node, as shares of the range, with the base towards 1.
FALLBACKS = np.array([*np.linspace(0.125, 0.875, 7), *np.exp(2j * np.pi * np.arange(16) / 16)])
BATCH = 200  # nodes worked on at once, which bounds the memory
MOST_TRIPS_A_NODE = 1000
FEW_TRIPS = 2  # above this, a stop nearer the base may be worth its weaker beam

TOO_FAR = "too far for one battery"
TOO_MANY_TRIPS = "its demand would take too many trips"


class Reach(NamedTuple):
    nodes: Ints  # those that want charge and can have it
    stops: Floats  # [node, axis]: a sure stop for each, as near as the beam and battery allow
    unserved: list[Unserved]


def reach(problem: Problem) -> Reach:
    """Raises ValueError if the base or the start is off limits."""
    wanting = np.flatnonzero(problem.demand_j > 0)
    stops, found = sure_stops(problem, problem.ground, wanting)
    reasons = np.full(len(wanting), "", object)
    reasons[~found] = reasons_for(problem, wanting[~found])
    if problem.rover.battery_j is not None and found.any():
        stops[found], reasons[found] = _within_battery(problem, wanting[found], stops[found])
    served = reasons == ""
    unserved = zip(wanting[~served], reasons[~served], strict=True)
    listed = [Unserved(id=problem.nodes[node].id, reason=reason) for node, reason in unserved]
    return Reach(wanting[served], stops[served], listed)


def _within_battery(problem: Problem, nodes: Ints, stops: Floats) -> tuple[Floats, list[str]]:
    trips = trips_needed(problem, nodes, stops)
    hard = np.flatnonzero(trips > FEW_TRIPS)
    others = _thriftier(problem, nodes[hard])
    other_trips = trips_needed(problem, nodes[hard], others)
    fewer = np.ceil(other_trips) < np.ceil(trips[hard])
    stops[hard[fewer]], trips[hard[fewer]] = others[fewer], other_trips[fewer]

    # The neediest are left out first. Half of the limit is kept for trips that end part full.
    order = trips.argsort(kind="stable")
    fits = trips <= MOST_TRIPS_A_NODE
    fits[order] &= trips[order].cumsum() <= MAX_TRIPS / 2
    reasons = np.where(fits, "", np.where(np.isinf(trips), TOO_FAR, TOO_MANY_TRIPS))
    return stops, reasons.tolist()


def trips_needed(problem: Problem, nodes: Ints, stops: Floats) -> Floats:
    """How many trips, and parts of one, each node would take from its own stop."""
    return _trips(problem, nodes, stops, spare_j(problem, stops))


def spare_j(problem: Problem, xy: Floats, *, rough: bool = False) -> Floats:
    """For a trip to each drivable point alone: what is left after there, `stop_j` and back.

    It is 0 where that is next to nothing, and infinite if the battery has no limit.
    """
    battery_j, paths = problem.rover.battery_j, problem.paths
    if battery_j is None:
        return np.full(len(xy), math.inf)
    budget_j = battery_j - problem.rover.stop_j
    drive_j = _round_trips_j(problem, xy, rough=True)
    if paths.has_small_obstacles and not rough:
        # Exact paths are slow, so they are found only where small obstacles could tip the balance.
        # On a matrix they always can: the slightest bend gives a leg another coefficient.
        tight = (STRETCH * drive_j + paths.lap_j > budget_j) | problem.travel.prices_by_ends
        tight &= drive_j < budget_j
        drive_j[tight] = _round_trips_j(problem, xy[tight], rough=False)
    left_j = budget_j - drive_j
    return np.where(left_j >= LEAST_SPARE * battery_j, left_j, 0)


def _round_trips_j(problem: Problem, xy: Floats, *, rough: bool) -> Floats:
    base, find = np.full(xy.shape, problem.base, float), problem.paths.find
    return find(base, xy, rough=rough).joules + find(xy, base, rough=rough).joules


def _trips(problem: Problem, nodes: Ints, stops: Floats, spare: Floats) -> Floats:
    watts, demand_j = Coverage(problem).sight(as_complex(stops), nodes).watts, problem.dose_j[nodes]
    each_j = watts / problem.beam_w * np.where(watts > 0, spare, 0)
    trips: Floats = np.divide(demand_j, each_j, out=np.full(len(watts), math.inf), where=each_j > 0)
    return trips


def _thriftier(problem: Problem, nodes: Ints) -> Floats:
    """For each node, the stop that looks to take the fewest trips. It may be of no use."""
    parts = [np.empty((0, 2))]
    for at in range(0, len(nodes), BATCH):
        some = nodes[at : at + BATCH]
        spots = _fallbacks(problem, problem.xy[some])
        count = spots.shape[1]
        flat, spare = spots.reshape(-1, 2), np.ones(spots.size // 2)
        asked = (problem, some.repeat(count), flat)
        in_range = np.isfinite(_trips(*asked, spare))
        spare[in_range] = spare_j(problem, flat[in_range], rough=True)
        best = _trips(*asked, spare).reshape(-1, count).argmin(axis=1)
        parts.append(spots[np.arange(len(some)), best])
    return np.vstack(parts)


def _fallbacks(problem: Problem, nodes: Floats) -> Floats:
    """[node, spot, axis]: drivable points around each node, and on its path to the base."""
    ground, base, z = problem.ground, complex(*problem.base), as_complex(nodes)
    # A little short, so that rounding leaves the node in range.
    range_m = Beam(problem.transmitter, problem.margins).farthest_m * (1 - 1e-6)
    near = ground.nearest(nodes)
    _, waypoints = problem.paths.find(near, as_xy(np.full(len(z), base)), rough=True)
    # The path home heads for its first waypoint that is out of range.
    aims = [
        next((to for xy in waypoints.get(k, ()) if abs((to := complex(*xy)) - at) > range_m), base)
        for k, at in enumerate(z.tolist())
    ]
    homeward = range_m * np.exp(1j * np.angle(np.array(aims) - z))
    spots = np.column_stack([z[:, None] + homeward[:, None] * FALLBACKS, np.full(len(z), base)])
    return ground.nearest(as_xy(spots.ravel())).reshape(len(z), -1, 2)
