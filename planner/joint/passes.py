"""A pass: a round whose neighbourhood is the whole route.

A few stops are kept as anchors, and toured. The LP then chooses all the stops anew, with a fee for
each one's detour from that tour. Passes settle the route's overall course, which rounds seldom do.
"""

import copy
import random
import time

import numpy as np
from scipy.spatial import KDTree

from planner.capacity import MANY_STOPS, has_memory
from planner.geometry import Complexes, Floats, Ints, as_complex, as_xy
from planner.joint.instance import Instance
from planner.joint.lns import settled
from planner.joint.lp import MasterLP, columns
from planner.joint.neighbourhood import Neighbourhood, Subroute
from planner.joint.repair import BLOCKED_DETOUR, DEAREST_LEG, PRICINGS
from planner.joint.solution import Solution
from planner.tour.exchanges import ArrayTour

# Each pair is for the first pass and for the last.
ANCHORS_APART = 2.2, 0.85  # times the range
FEE_WEIGHT = 0.9, 1.9

ASIDE = 0.4  # of the range: how far from the tour candidates are drawn
BESIDE_A_RANGE, MOST_BESIDE, IN_LINE = 25, 5, 4.5  # candidates; the last two are for each node
ANCHOR_FEE = 0.3  # of what it would save to drive past one
DETOUR_WEIGHT, STEP = 0.9, 0.35  # in place of a round's own
TOURING_UNTIL = 0.7  # of the passes; the later ones keep the anchors' order

TABLE_BYTES_A_PAIR = 10
KICKS_A_POINT, MOST_KICKS, MOST_KICKS_FAR_APART, LONGEST_KICKED_RUN = 0.8, 40, 1000, 20
FAR_APART = 0.8  # anchors for each beam


def run_pass(
    instance: Instance, solution: Solution, progress: float, lp: MasterLP, rng: np.random.Generator
) -> Solution:
    """`progress` runs from 0 to 1 over the passes. Raises InfeasibleError as a round does."""
    whole, range_m = Neighbourhood(instance, solution, None, rng), instance.beam.farthest_m
    old = whole.subroute
    anchors = _anchors(old, np.interp(progress, (0, 1), ANCHORS_APART) * range_m, rng)
    if progress < TOURING_UNTIL:
        # Where nodes are so far apart that each stop is an anchor, the tour is what counts.
        most = MOST_KICKS if len(anchors) < FAR_APART * len(old.beams) else MOST_KICKS_FAR_APART
        kicks = min(int(KICKS_A_POINT * len(anchors)), most)
        until_s = (3 * time.monotonic() + lp.deadline_s) / 4
        anchors = anchors[_toured(instance, old.points[anchors], rng, kicks, until_s)]
    route, chain = _around_obstacles(instance, old, anchors)
    corners = np.arange(len(old.points), len(route.points))
    route = route.extended(_candidates(instance, route.points[chain], rng))

    place, detour_j = _places(instance, route.points, chain)
    detour_j[chain[1:-1]] = ANCHOR_FEE * instance.leg_costs.savings_j(route.points[chain])
    fee_s = (detour_j + instance.stop_j + instance.point_penalty_j) / instance.power_w
    offer = columns(instance, route.points, route.free.nonzero()[0], whole.rows, old.beams, rng)
    price = offer.spread(np.interp(progress, (0, 1), FEE_WEIGHT) * fee_s, whole.need_j)
    result = lp.solve(offer.entries, price, whole.need_j, PRICINGS)
    route = route.with_beams(offer.beams(result.used, result.seconds))

    kept = (route.busy_s > 0) | ~route.free
    kept[corners] = True
    order = kept.nonzero()[0][place[kept].argsort(kind="stable")]
    order = order[_toured(instance, route.points[order], rng)]
    route, order = _around_obstacles(instance, route, order)
    return settled(whole, route.take(order), lp, rng, STEP, DETOUR_WEIGHT)


def _anchors(route: Subroute, apart_m: float, rng: np.random.Generator) -> Ints:
    """The two ends, and stops that are about so far apart along the route."""
    (stops,) = ((route.busy_s > 0) | ~route.free).nonzero()
    shares = np.abs(np.diff(route.points[stops])) / apart_m * rng.uniform(0.7, 1.3, len(stops) - 1)
    marks = np.floor(np.append(0, np.minimum(shares, 1).cumsum()) + rng.random())
    kept = np.diff(marks, prepend=-1) > 0
    kept[-1] = True
    return np.compress(kept, stops)


def _toured(
    instance: Instance, z: Complexes, rng: np.random.Generator, kicks: int = 0, until_s: float = 0.0
) -> Ints:
    """A better order than the one given, with the same ends."""
    count = len(z)
    if count < 5 or (count > MANY_STOPS and not has_memory(TABLE_BYTES_A_PAIR * count**2)):
        return np.arange(count)
    table = instance.leg_costs.tour_table_j(z)
    table[:, 0] = table[:, -1]  # the tour's point 0 is the start when left, the base when reached
    table *= DEAREST_LEG / (float(table.max()) or 1.0)
    costs = table[:-1, :-1].astype(np.int32)
    del table
    tour, chance = ArrayTour(costs, list(range(count - 1))), random.Random(int(rng.integers(2**32)))
    tour.descend(list(range(count - 1)))
    for _ in range(kicks):
        if time.monotonic() > until_s:
            break
        trial = copy.copy(tour)
        trial.descend(trial.kick(chance, LONGEST_KICKED_RUN))
        tour = trial if trial.cost < tour.cost else tour
    return np.append(np.roll(tour.order, -tour.order.index(0)), count - 1)


def _around_obstacles(instance: Instance, route: Subroute, order: Ints) -> tuple[Subroute, Ints]:
    """The route with more points, and the order with those as waypoints where legs are blocked."""
    if not instance.leg_costs.has_obstacles:
        return route, order
    xy = as_xy(route.points[order])
    waypoints = instance.problem.paths.find(xy[:-1], xy[1:], rough=True).waypoints
    before = np.array([leg + 1 for leg, via in waypoints.items() for _ in via], np.int64)
    corners = as_complex([point for via in waypoints.values() for point in via])
    numbers = len(route.points) + np.arange(len(corners))
    return route.extended(corners), np.insert(order, before, numbers)


def _along(chain: Complexes, shares: Floats) -> tuple[Ints, Complexes]:
    """The points at these shares of the chain's length, and the legs that they are on."""
    marks_m = np.append(0, np.abs(np.diff(chain)).cumsum())
    leg = marks_m[1:-1].searchsorted(shares * marks_m[-1])
    return leg, np.interp(shares * marks_m[-1], marks_m, chain)


def _count_along(instance: Instance, chain: Complexes) -> int:
    ranges = np.abs(np.diff(chain)).sum() / instance.beam.farthest_m
    return 1 + int(min(BESIDE_A_RANGE * ranges, MOST_BESIDE * len(instance.nodes)))


def _candidates(instance: Instance, chain: Complexes, rng: np.random.Generator) -> Complexes:
    """Beside the tour; behind one node and in line with another; and the sure stops."""
    range_m, count = instance.beam.farthest_m, _count_along(instance, chain)
    aside = rng.random(count) * (rng.normal(size=count) + 1j * rng.normal(size=count))
    beside = _along(chain, rng.random(count))[1] + ASIDE * range_m * aside
    pairs = instance.neighbours
    pairs = rng.permutation(pairs)[: int(IN_LINE * len(instance.nodes))]
    near, far = instance.nodes[pairs].T
    back_m = (range_m - np.abs(near - far)) * rng.random(len(pairs)) ** 2
    turn_rad = np.angle(near - far) + rng.uniform(-0.7, 0.7, len(pairs))
    points = np.concatenate([beside, near + back_m * np.exp(1j * turn_rad)])
    return np.concatenate([points[instance.leg_costs.holds(points)], instance.sure_stops])


def _places(instance: Instance, points: Complexes, chain: Ints) -> tuple[Floats, Floats]:
    """For each point: a number that sorts it into the chain, and the detour that it is there."""
    leg_costs, z, last = instance.leg_costs, points[chain], len(chain) - 2
    on_leg, marks = _along(z, np.linspace(0, 1, 1 + _count_along(instance, z) // 4))
    on_leg, marks = np.append(on_leg, np.arange(last + 1)), np.append(marks, z[:-1])
    nearest = on_leg[np.asarray(KDTree(as_xy(marks)).query(as_xy(points))[1])]
    legs: Ints = np.clip(nearest[:, None] + [0, -1, 1], 0, last)
    traits, via = leg_costs.traits(points), points[:, None]
    a, b = chain[legs], chain[legs + 1]
    added_j = leg_costs.guess_j(points[a], traits[a], via, traits[:, None])
    added_j += leg_costs.guess_j(via, traits[:, None], points[b], traits[b])
    added_j -= leg_costs.guess_j(z[:-1], traits[chain[:-1]], z[1:], traits[chain[1:]])[legs]
    best = np.arange(len(points)), added_j.argmin(axis=1)
    leg, detour_j = legs[best], np.maximum(added_j[best], 0)
    if leg_costs.has_obstacles:
        barred = leg_costs.barred(np.column_stack([z[leg], z[leg + 1]]), via).any(axis=1)
        detour_j[barred] += BLOCKED_DETOUR * detour_j.mean()
    ahead_m = np.abs(points - z[leg]) - np.abs(points - z[leg + 1])
    place = leg + 0.5 + 0.49 * ahead_m / (np.abs(np.diff(z))[leg] + 1e-9)
    place[chain] = np.arange(len(chain))
    return place, detour_j
