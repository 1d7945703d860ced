"""Destroy and repair a neighbourhood's stops, beams and order."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from planner.beam.model import EDGE_M, Beam
from planner.geometry import Bools, Complexes, Floats, Ints
from planner.joint.leg_costs import BARRED_J, LegCosts
from planner.joint.lp import MasterLP, columns
from planner.joint.neighbourhood import Neighbourhood, Subroute
from planner.joint.solution import Entries, Solution
from planner.tour.exchanges import ArrayTour

ON_LEGS, AROUND, FOR_PAIRS = 40, 50, 30  # candidate stops of each kind
CROWD = 60  # with more nodes than this in a neighbourhood, fewer points are tried
CLEAR = 1e-6  # of the least distance, at which a node can only just be aimed at

DEAREST_LEG = 10**7  # the dearest open leg, in the whole units that the exchanges work in
BARRED = 10**10
BINDING = 10**13  # a bridge is this much cheaper than nothing, so no exchange parts its ends

LEAST_REMOVED, MOST_REMOVED = 0.15, 0.7  # shares of the free points
KICKING = 0.3  # the share of rounds that reorder what is left, by blurred costs
KICK = 0.3  # the spread of that blur's logarithm
FEE_WEIGHT, FEE_SPREAD = 1.5, 0.5  # the median weight of a stop's fixed cost, and its log's spread
PRICINGS, MOST_PRICINGS = 3, 8  # of column generation: in a repair, and in a refit
BLOCKED_DETOUR = 100  # what a detour counts for if a large obstacle blocks it


def destroy_and_repair(
    neighbourhood: Neighbourhood, centre: complex, lp: MasterLP, rng: np.random.Generator
) -> Subroute:
    """Remove some points, let the LP choose among old and new ones, and put those in order."""
    instance, solution = neighbourhood.instance, neighbourhood.solution
    subroute, count = neighbourhood.subroute, len(neighbourhood.subroute.points)
    removed = _removed(subroute, centre, rng)
    order = _without(instance.leg_costs, subroute.points, list(range(count)), removed)
    if rng.random() < KICKING:
        table = instance.leg_costs.table_j(subroute.points)
        noise = np.exp(rng.normal(0, KICK, table.shape))
        order = _improved(table * np.maximum(noise, noise.T), solution, subroute, order)
    remainder = subroute.with_beams(subroute.beams[:0]).take(order)
    a, b = remainder.points[remainder.legs], remainder.points[remainder.legs + 1]

    fresh = _candidates(neighbourhood, a, b, rng)
    points = np.concatenate([subroute.points, fresh])
    detour_j = _detours_j(instance.leg_costs, a, b, points)
    detour_j[order] = 0
    usable = np.concatenate([subroute.free.nonzero()[0], np.arange(count, len(points))])
    offer = columns(instance, points, usable, neighbourhood.rows, subroute.beams, rng)
    # A stop's fixed cost is a guess, since stops share detours. So each round weighs it anew.
    weight = FEE_WEIGHT * math.exp(FEE_SPREAD * rng.normal())
    fee_s = (detour_j + instance.stop_j + instance.point_penalty_j) * (weight / instance.power_w)
    price = offer.spread(fee_s, neighbourhood.need_j)
    result = lp.solve(offer.entries, price, neighbourhood.need_j, PRICINGS)
    chosen = subroute.extended(fresh).with_beams(offer.beams(result.used, result.seconds))

    kept = chosen.busy_s > 0
    kept[:count] = True
    chosen, detour_j = chosen.take(kept.nonzero()[0]), detour_j[kept]
    table = instance.leg_costs.table_j(chosen.points)
    waiting = chosen.busy_s > 0
    waiting[order] = False
    (new,) = waiting.nonzero()
    order = _inserted(table, chosen, order, new[(-detour_j[new]).argsort(kind="stable")])
    idle = chosen.busy_s == 0
    idle[:count] &= (subroute.busy_s > 0) | removed  # waypoints stay
    order = _without(instance.leg_costs, chosen.points, order, idle)
    return chosen.take(_improved(table, solution, chosen, order))


@dataclass(frozen=True)
class Fit:
    subroute: Subroute
    entries: Entries  # in the order of the beams
    duals: Floats  # the value of a joule at each node
    fee_j: Floats  # by beam: what its stop costs to call at


def refit(
    neighbourhood: Neighbourhood,
    subroute: Subroute,
    lp: MasterLP,
    rng: np.random.Generator,
    detour_weight: float,
) -> Fit:
    """Each stop's fixed cost is spread over its present work, so one that does not pay falls idle.

    That cost includes its detour, times `detour_weight`.
    """
    instance, z, busy_s = neighbourhood.instance, subroute.points, subroute.busy_s
    fee_j = np.full(len(z), instance.stop_j + instance.point_penalty_j)
    if detour_weight:
        fee_j[1:-1] += detour_weight * instance.leg_costs.savings_j(z)
    (free,) = subroute.free.nonzero()
    offer = columns(instance, z, free, neighbourhood.rows, subroute.beams, rng)
    # A waypoint may become a stop, for a short beam.
    work_s = np.where(busy_s > 0, busy_s, busy_s.sum() / (4 * len(subroute.beams)))
    price = 1 + fee_j / (instance.power_w * work_s)
    result = lp.solve(offer.entries, price[offer.point], neighbourhood.need_j, MOST_PRICINGS)
    fitted = subroute.with_beams(offer.beams(result.used, result.seconds))
    fee_j = fee_j[fitted.beams.stop]

    idle = (busy_s > 0) & (fitted.busy_s == 0)
    if idle.any():
        fitted = fitted.take(_without(instance.leg_costs, z, list(range(len(z))), idle))
    return Fit(fitted, offer.entries.of(result.used, len(offer.point)), result.duals, fee_j)


def _removed(subroute: Subroute, centre: complex, rng: np.random.Generator) -> Bools:
    """Some free points: those nearest the centre, or any."""
    points, (free,) = subroute.points, subroute.free.nonzero()
    rank = np.abs(points[free] - centre) if rng.random() < 0.5 else rng.random(len(free))
    count = math.ceil(rng.uniform(LEAST_REMOVED, MOST_REMOVED) * len(free))
    removed = np.zeros(len(points), bool)
    removed[free[rank.argsort(kind="stable")[:count]]] = True
    return removed


def _candidates(
    neighbourhood: Neighbourhood, a: Complexes, b: Complexes, rng: np.random.Generator
) -> Complexes:
    """`a` and `b` are the ends of the legs that are driven anyway."""
    instance, nodes, beam = neighbourhood.instance, neighbourhood.nodes, neighbourhood.instance.beam
    share = min(1.0, CROWD / len(nodes))
    on_legs, around, for_pairs = (math.ceil(share * n) for n in (ON_LEGS, AROUND, FOR_PAIRS))
    ends_m = np.abs(b - a).cumsum()
    leg = ends_m.searchsorted(rng.random(on_legs) * ends_m[-1])
    outwards, turns = rng.random(around) ** 2, rng.random(around)
    along = rng.random(on_legs)
    rows = neighbourhood.rows[rng.integers(len(nodes), size=around)]
    coverage = instance.coverage
    nearest_m, accept_rad = coverage.nearest_m[rows], coverage.accept_rad[rows]
    radius_m = nearest_m + (coverage.farthest_m[rows] - nearest_m) * outwards
    first_rad = np.where(accept_rad < math.tau, coverage.facing_rad[rows] - accept_rad / 2, 0)
    points = np.concatenate(
        [
            a[leg] + along * (b - a)[leg],
            instance.nodes[rows] + radius_m * np.exp(1j * (first_rad + accept_rad * turns)),
            _for_pairs(beam, nodes[rng.integers(len(nodes), size=for_pairs)], nodes, rng),
        ]
    )
    points = instance.leg_costs.drivable(points)
    sure = instance.sure_stops[rng.permutation(neighbourhood.rows)[:around]]
    return np.concatenate([points[instance.leg_costs.holds(points)], sure])


def _for_pairs(
    beam: Beam, first: Complexes, nodes: Complexes, rng: np.random.Generator
) -> Complexes:
    """Points that have a node and a neighbour of it in one beam, if only just."""
    nearest_m, farthest_m = beam.nearest_m * (1 + CLEAR), beam.farthest_m
    gaps_m = np.abs(nodes - first[:, None])
    widest_m = 2 * farthest_m if beam.round else farthest_m
    fits = (gaps_m > 0) & (gaps_m <= widest_m + EDGE_M)
    span = nodes[(fits * rng.random(fits.shape)).argmax(axis=1)] - first
    paired = fits.any(axis=1)
    first, span = first[paired], span[paired]
    gap_m, side = np.abs(span), rng.choice([-1j, 1j], len(span))
    # Where the limits of their ranges cross: far and far, or near and far.
    radius_m = np.where(rng.random(len(span)) < 0.5, farthest_m, nearest_m)
    along_m = (gap_m**2 + radius_m**2 - farthest_m**2) / (2 * gap_m)
    # Where they do not cross, this is right behind the one and in line with the other.
    along_m = np.minimum(np.maximum(along_m, -radius_m), radius_m)
    spots: Complexes = first + (along_m + side * np.sqrt(radius_m**2 - along_m**2)) * span / gap_m
    return spots


def _detours_j(leg_costs: LegCosts, a: Complexes, b: Complexes, points: Complexes) -> Floats:
    """The least that calling at each point adds to one of the legs from a to b."""
    traits = leg_costs.traits(np.concatenate([a, b, points]))
    of_a, of_b, of_via = traits[: len(a)], traits[len(a) : 2 * len(a)], traits[2 * len(a) :, None]
    via = points[:, None]
    added_j = leg_costs.guess_j(a, of_a, via, of_via) + leg_costs.guess_j(via, of_via, b, of_b)
    added_j -= leg_costs.guess_j(a, of_a, b, of_b)
    leg = added_j.argmin(axis=1)
    detour_j: Floats = np.maximum(added_j[np.arange(len(points)), leg], 0)
    if leg_costs.has_obstacles:
        barred = leg_costs.barred(np.concatenate([a[leg], b[leg]])[None], np.tile(points, 2)[None])
        detour_j[barred.reshape(2, -1).any(axis=0)] += BLOCKED_DETOUR * detour_j.mean()
    return detour_j


def _without(leg_costs: LegCosts, z: Complexes, order: list[int], leaving: Bools) -> list[int]:
    """Less the leaving points, but for those that lead round an obstacle."""
    kept = np.array(order)
    stays = ~leaving[kept]
    stays[[0, -1]] = True
    while leg_costs.has_obstacles:
        (at,) = stays.nonzero()
        barred = leg_costs.barred(z[kept[at[:-1]], None], z[kept[at[1:]], None])[:, 0]
        barred &= np.diff(at) > 1
        if not barred.any():
            break
        stays[(at[:-1] + at[1:])[barred] // 2] = True
    found: list[int] = kept[stays].tolist()
    return found


def _inserted(table: Floats, subroute: Subroute, order: list[int], new: Ints) -> list[int]:
    """Each new point in turn, where it adds least."""
    # Leaving a bridge out gains less than any insertion costs, so nothing goes into one.
    table = np.where((subroute.mate[:, None] == subroute.origin) & ~subroute.free, -np.inf, table)
    w, order = table.tolist(), list(order)
    for point in new.tolist():
        onward = w[point]
        added = [w[a][point] + onward[b] - w[a][b] for a, b in itertools.pairwise(order)]
        order.insert(added.index(min(added)) + 1, point)
    return order


def _improved(table: Floats, solution: Solution, subroute: Subroute, order: list[int]) -> list[int]:
    """By or-opt and 2-opt, which may move a bridge or turn it round."""
    count = len(order)
    if count < 4:
        return order
    table = table[order][:, order]
    barred = table >= BARRED_J
    unit_j = table.max(where=~barred, initial=0) / DEAREST_LEG or 1.0
    costs = np.where(barred, BARRED, table / unit_j).astype(np.int64)
    origin, mate = subroute.origin[order].tolist(), subroute.mate[order].tolist()
    for k in range(count - 1):
        if mate[k] == origin[k + 1] >= 0:
            low, high = sorted(origin[k : k + 2])
            turning = (solution.back_j[low:high] - solution.ahead_j[low:high]).sum() / unit_j
            turning = int(min(max(turning, -BARRED), BARRED))
            costs[k, k + 1] = -BINDING
            costs[k + 1, k] = -BINDING + (turning if origin[k] == low else -turning)
    costs[-1, 0], costs[0, -1] = -BINDING, BINDING  # the solution's two ends
    tour = ArrayTour(costs, list(range(count)))
    tour.descend(list(range(count)))
    found = tour.order
    first = found.index(0)
    return [order[k] for k in found[first:] + found[:first]]
