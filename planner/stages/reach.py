"""Which nodes can be served, and from where."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from planner.beam import EDGE_M, Beam
from planner.geometry import Bools, Floats, Ints, Point, as_complex, as_point, as_xy
from planner.ground.free_space import EPSILON_M, OVERSHOOT_M, Ground
from planner.problem import Problem
from planner.schedule import Unserved
from planner.stages.layout import MAX_TRIPS

LEAST_SPARE = 1e-4  # of the battery; less than this is lost in any error
STRETCH = 1.6  # a path round circles is at most pi/2 times the leg through them
# Around a node, as shares of the range, with the base towards 1.
FALLBACKS = np.array([*np.linspace(0.125, 0.875, 7), *np.exp(2j * np.pi * np.arange(16) / 16)])
BATCH = 200  # nodes worked on at once, which bounds the memory
BEARINGS_RAD = np.linspace(0, 2 * np.pi, 24, endpoint=False)  # tried for a stand-off stop
MOST_TRIPS_A_NODE = 1000
FEW_TRIPS = 2  # above this, a stop nearer the base may be worth its weaker beam

NO_BEAM = "the margins leave no sure beam"
OUT_OF_RANGE = "no drivable point within range"
CUT_OFF = "the ground within range is cut off from the base"
TOO_FAR = "too far for one battery"
TOO_MANY_TRIPS = "its demand would take too many trips"


class Reach(NamedTuple):
    nodes: Ints  # those that want charge and can have it
    stops: Floats  # [node, axis]: a sure stop for each, as near as the beam and battery allow
    unserved: list[Unserved]


def reach(problem: Problem) -> Reach:
    """Raises ValueError if the base or the start is off limits."""
    ground, beam = problem.ground, Beam(problem.transmitter, problem.margins)
    wanting = np.flatnonzero(problem.demand_j > 0)
    xy, reasons = problem.xy[wanting], np.full(len(wanting), "", object)
    stops = xy.copy()
    if not beam.usable:
        reasons[:] = NO_BEAM
    else:
        stops, found = _nearest_stops(problem, beam, xy)
        beyond = shapely.dwithin(ground.cut_off, shapely.points(xy[~found]), beam.farthest_m)
        reasons[~found] = np.where(beyond, CUT_OFF, OUT_OF_RANGE)
        if problem.rover.battery_j is not None:
            stops[found], reasons[found] = _within_battery(problem, wanting[found], stops[found])
    served = reasons == ""
    unserved = zip(wanting[~served], reasons[~served], strict=True)
    listed = [Unserved(id=problem.nodes[node].id, reason=reason) for node, reason in unserved]
    return Reach(wanting[served], stops[served], listed)


def _nearest_stops(problem: Problem, beam: Beam, xy: Floats) -> tuple[Floats, Bools]:
    ground, z = problem.ground, as_complex(xy)

    def serve(stops: Floats) -> Bools:
        return beam.view((0, 0), xy - stops).watts > 0

    homeward = np.exp(1j * np.angle(complex(*problem.base) - z))
    stops = as_xy(z + closest_m(beam, ground) * homeward)
    moved = ~(ground.holds(stops) & serve(stops))
    stops[moved] = ground.nearest(xy[moved])
    gaps_m = np.hypot(*(stops - xy).T)
    for node in np.flatnonzero(moved & (gaps_m < min(closest_m(beam, ground), beam.farthest_m))):
        stops[node] = stand_off(xy[node], beam, ground, np.array([problem.base])) or stops[node]
    return stops, serve(stops)


def closest_m(beam: Beam, ground: Ground) -> float:
    """The best distance to serve a node from, where nothing else is in the way."""
    # A little beyond the limit, so that the range of headings that hold the node has some width.
    spare_m = min(0.01 * beam.nearest_m, (beam.farthest_m - beam.nearest_m) / 2)
    berth_m = ground.limits.berth_m
    return max(beam.nearest_m + spare_m, berth_m and berth_m + 3 * EPSILON_M)


def stand_off(node: Floats, beam: Beam, ground: Ground, others: Floats) -> Point | None:
    """As close as the node can be aimed at, on the side of the nearest of the `others`."""
    as_close_m = OVERSHOOT_M if ground.limits.berth_m else EDGE_M
    for radius_m in (closest_m(beam, ground), beam.nearest_m):
        spots = ground.nearest(_ring(complex(*node), radius_m, ground))
        distances_m = np.hypot(*(spots - node).T)
        # Reach depends on distance alone, so it can be asked from the node's end.
        serves = beam.view(as_point(node), spots).watts > 0
        serves &= distances_m >= radius_m - (3 * EPSILON_M if ground.limits.berth_m else EDGE_M)
        if serves.any():
            spots = spots[serves & (distances_m <= distances_m[serves].min() + as_close_m)]
            gaps_m = np.linalg.norm(spots[:, None] - others, axis=-1).min(axis=1)
            return as_point(spots[gaps_m.argmin()])
    return None


def _ring(node: complex, radius_m: float, ground: Ground) -> Floats:
    """The node, and points around it, with one on each arc between edges: no sliver is missed."""
    if not radius_m:
        return as_xy([node])
    edges = ground.boundary.crossings_rad(node, radius_m)
    middles = edges + np.diff(edges, append=edges[:1] + 2 * np.pi) / 2
    turns = np.concatenate([BEARINGS_RAD, edges, middles])
    return as_xy(node + radius_m * np.append(0, np.exp(1j * turns)))


def _within_battery(problem: Problem, nodes: Ints, stops: Floats) -> tuple[Floats, list[str]]:
    xy, demand_j = problem.xy[nodes], problem.dose_j[nodes]
    trips = trips_needed(problem, xy, demand_j, stops)
    hard = np.flatnonzero(trips > FEW_TRIPS)
    others = _thriftier(problem, xy[hard], demand_j[hard])
    other_trips = trips_needed(problem, xy[hard], demand_j[hard], others)
    fewer = np.ceil(other_trips) < np.ceil(trips[hard])
    stops[hard[fewer]], trips[hard[fewer]] = others[fewer], other_trips[fewer]

    # The neediest are left out first. Half of the limit is kept for trips that end part full.
    order = trips.argsort(kind="stable")
    fits = trips <= MOST_TRIPS_A_NODE
    fits[order] &= trips[order].cumsum() <= MAX_TRIPS / 2
    reasons = np.where(fits, "", np.where(np.isinf(trips), TOO_FAR, TOO_MANY_TRIPS))
    return stops, reasons.tolist()


def trips_needed(problem: Problem, nodes: Floats, demand_j: Floats, stops: Floats) -> Floats:
    """How many trips, and parts of one, each node would take from its own stop."""
    return _trips(problem, nodes, demand_j, stops, spare_j(problem, stops))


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


def _trips(
    problem: Problem, nodes: Floats, demand_j: Floats, stops: Floats, spare: Floats
) -> Floats:
    watts = Beam(problem.transmitter, problem.margins).view((0, 0), nodes - stops).watts
    each_j = watts / problem.transmitter.power_w * np.where(watts > 0, spare, 0)
    trips: Floats = np.divide(demand_j, each_j, out=np.full(len(watts), math.inf), where=each_j > 0)
    return trips


def _thriftier(problem: Problem, nodes: Floats, demand_j: Floats) -> Floats:
    """For each node, the stop that looks to take the fewest trips. It may be of no use."""
    parts = [np.empty((0, 2))]
    for at in range(0, len(nodes), BATCH):
        some, wanted_j = nodes[at : at + BATCH], demand_j[at : at + BATCH]
        spots = _fallbacks(problem, some)
        count = spots.shape[1]
        flat, spare = spots.reshape(-1, 2), np.ones(spots.size // 2)
        asked = (problem, some.repeat(count, axis=0), wanted_j.repeat(count), flat)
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
