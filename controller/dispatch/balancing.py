"""Compact shares of equal load, and the fewest moves that bring other shares near to them.

A node goes to the rover with the least score: the way from its base, the distance from the centre
of its share, and its price. A busy rover's price rises until the loads are even. This is a power
diagram, found by Sinkhorn's iteration with a falling temperature. Scores are in metres.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from controller.dispatch.ways import spread_out
from planner.geometry import Bools, Floats, Ints

NOBODY = -1
LIGHT = 0.5  # below this load, energy counts for more than balance
WASTEFUL = 2.0  # times the joules that the best placed rover would spend on a node
SLACK = 0.03  # more load for a well placed rover, and less for a badly placed one
ROUNDING = 0.03  # over its even load, from which a rover gives up single nodes
# Shares change once they are off by the first of these, and until they are within the second.
TOO_BUSY, BUSY_ENOUGH = 1.06, 1.04  # times the busiest load of the best shares
TOO_IDLE, IDLE_ENOUGH = 0.75, 0.95  # times the rover's own load in them
STRAYED, NEAR_ENOUGH = 1.5, 0.3  # a node's regret, in radii of a share
MOST_SETTLINGS = 20

LEAST_RADIUS_M = 1.0
K_MEANS_STEPS, COOLING_STEPS = 15, 60
CENTRING_STEPS = 80  # only for a new share: to move the others' centres would move many nodes
WARM, COLD = 0.2, 0.01  # temperatures, in radii of a share

Value = TypeVar("Value", bound=np.generic)


@dataclass(frozen=True, kw_only=True)
class Offers:
    """What each node would take of each rover. The arrays are by [rover, node]."""

    xy: Floats  # by [node, axis]
    load: Floats
    visit_j: Floats
    way_m: Floats  # of level driving that takes as much energy as the way there
    allowed: Bools  # each node has a rover
    light: float  # the load up to which no energy is wasted for balance

    def loads(self, owners: Ints) -> Floats:
        return np.asarray(np.bincount(owners, _own(self.load, owners), len(self.load)), float)

    @cached_property
    def thrifty(self) -> Bools:
        least_j = np.where(self.allowed, self.visit_j, np.inf).min(axis=0)
        thrifty: Bools = self.allowed & (self.visit_j <= WASTEFUL * least_j)
        return thrifty


class _Best(NamedTuple):
    owners: Ints
    scores_m: Floats  # by [rover, node], with the prices


def balanced(offers: Offers, before: Ints) -> Ints:
    """Each node's rover. In `before` a node may have NOBODY."""
    owners = np.where((before != NOBODY) & _own(offers.allowed, before), before, NOBODY)
    if (offers.allowed.sum(axis=0) == 1).all():
        return np.asarray(offers.allowed.argmax(axis=0))
    centres, radius_m = _clusters(offers)
    if (owners == NOBODY).all():
        owners = _best(offers, centres, radius_m, CENTRING_STEPS).owners
    # Until the shares repeat, so that the answer is its own answer.
    seen: list[list[int]] = []
    while owners.tolist() not in seen:
        if len(seen) == MOST_SETTLINGS:
            return owners
        seen.append(owners.tolist())
        held = (owners == np.arange(len(centres))[:, None]).astype(float)
        own_centres = _centres(offers.xy, held, _vacancies(offers, centres, held))
        steps = 0 if held.any(axis=1).all() else CENTRING_STEPS
        owners = _towards(offers, owners, _best(offers, own_centres, radius_m, steps), radius_m)
    cycle = seen[seen.index(owners.tolist()) :]
    return np.array(min(cycle, key=lambda it: (offers.loads(np.array(it)).max(), it)))


def _own(values: NDArray[Value], owners: Ints) -> NDArray[Value]:
    """Of values by [rover, node], each node's for its owner."""
    return values[owners, np.arange(len(owners))]


def _squares_m2(xy: Floats, centres: Floats) -> Floats:
    squares: Floats = (xy[:, 0] - centres[:, :1]) ** 2 + (xy[:, 1] - centres[:, 1:]) ** 2
    return squares


def _centres(xy: Floats, weights: Floats, fallback: Floats) -> Floats:
    totals = weights.sum(axis=1, keepdims=True)
    sums = np.einsum("rn,na->ra", weights, xy)
    centres: Floats = np.divide(sums, totals, out=fallback.copy(), where=totals > 1e-9)
    return centres


def _clusters(offers: Offers) -> tuple[Floats, float]:
    """By k-means: a centre for each rover to start from, and the radius of a usual share."""
    xy, rovers = offers.xy, np.arange(len(offers.load))
    centres = xy[spread_out(xy, len(rovers))]
    for _ in range(K_MEANS_STEPS):
        squares_m2 = _squares_m2(xy, centres)
        members = (squares_m2.argmin(axis=0) == rovers[:, None]).astype(float)
        centres = _centres(xy, members, centres)
    way_m = np.where(offers.allowed, offers.way_m, 2 * offers.way_m.max())
    _, cluster = linear_sum_assignment(np.einsum("rn,cn->rc", way_m, members))
    return centres[cluster], max(float(np.sqrt(squares_m2.min(axis=0).mean())), LEAST_RADIUS_M)


def _vacancies(offers: Offers, centres: Floats, held: Floats) -> Floats:
    """Centres for the rovers with no share: those of the clusters that no share covers."""
    has = held.any(axis=1)
    squares_m2 = _squares_m2(centres, _centres(offers.xy, held, centres)[has])
    free = np.setdiff1d(np.arange(len(centres)), linear_sum_assignment(squares_m2)[1])
    nearest = _squares_m2(offers.xy, centres[free]).argmin(axis=1)
    _, vacancy = linear_sum_assignment(offers.way_m[~has][:, nearest])
    centres = centres.copy()
    centres[~has] = centres[free[vacancy]]
    return centres


def _best(offers: Offers, centres: Floats, radius_m: float, steps: int) -> _Best:
    """Wasteful pairs are used only to bring a load down to a light one."""
    frugal = _priced(offers, offers.thrifty, centres, radius_m, steps)
    frugal_peak = offers.loads(frugal.owners).max()
    if frugal_peak <= offers.light or (offers.thrifty == offers.allowed).all():
        return frugal
    owners, scores_m = even = _priced(offers, offers.allowed, centres, radius_m, steps)
    loads = offers.loads(owners)
    if loads.max() * (1 + SLACK) >= frugal_peak:
        return frugal
    wasted = np.flatnonzero(~_own(offers.thrifty, owners))
    waste = _own(offers.visit_j, owners) / _own(offers.visit_j, frugal.owners)
    for node in wasted[np.argsort(-waste[wasted], kind="stable")]:
        rover = int(frugal.owners[node])
        if loads[rover] + offers.load[rover, node] <= (1 + SLACK) * offers.light:
            _move(offers, owners, loads, node, rover)
            scores_m[rover, node] = scores_m[:, node].min()
    return even


def _priced(offers: Offers, allowed: Bools, centres: Floats, radius_m: float, steps: int) -> _Best:
    prices_m = np.zeros((len(centres), 1))
    way_m = np.where(allowed, offers.way_m, np.inf)
    working = (allowed & (offers.load > 0)).any(axis=1)

    def unpriced_m() -> Floats:
        return way_m + _squares_m2(offers.xy, centres) / (2 * radius_m)

    def reprice(scores_m: Floats, temperature_m: float) -> tuple[Floats, Floats]:
        """One step. It gives the part of each node that each rover had, and the rovers' loads."""
        scores_m = scores_m + prices_m
        parts = np.exp(((scores_m.min(axis=0) - scores_m) / temperature_m).clip(min=-50.0))
        parts *= allowed
        parts /= parts.sum(axis=0)
        loads = np.einsum("rn,rn->r", parts, offers.load)
        over = np.log(np.maximum(loads[working] / loads[working].mean(), np.exp(-2.0)))
        over -= SLACK * np.tanh(prices_m[working, 0] / (WARM * radius_m))
        prices_m[working, 0] += temperature_m * over
        prices_m[working] -= np.median(prices_m[working])
        return parts, loads

    scores_m = unpriced_m()
    hot_m = max(float(np.ptp(scores_m[allowed])), radius_m)
    for temperature_m in np.geomspace(hot_m, WARM * radius_m, COOLING_STEPS):
        reprice(scores_m, temperature_m)
    for _ in range(steps):
        centres = _centres(offers.xy, reprice(scores_m, WARM * radius_m)[0], centres)
        scores_m = unpriced_m()
    for temperature_m in np.geomspace(radius_m, COLD * radius_m, 2 * COOLING_STEPS):
        parts, even = reprice(scores_m, temperature_m)
    scores_m += prices_m
    # Limits can keep a rover above the mean, but one heavy node may only have fallen badly.
    heaviest = (parts * offers.load).max(axis=1)
    most = (1 + ROUNDING) * np.maximum(even - heaviest, even[working].mean())
    owners = _relieved(offers, scores_m, scores_m.argmin(axis=0), most)
    if (peak := offers.loads(owners).max()) > TOO_BUSY * most.max():
        packed = _relieved(offers, scores_m, _packed(offers, scores_m, most), most)
        if TOO_BUSY * offers.loads(packed).max() < peak:
            owners = packed
    return _Best(owners, scores_m)


def _packed(offers: Offers, scores_m: Floats, most: Floats) -> Ints:
    """The heaviest node first, for where a few nodes are much of a rover's load."""
    load = np.where(np.isfinite(scores_m), offers.load, np.inf)
    owners, loads = np.zeros(len(offers.xy), np.int64), np.zeros(len(load))
    for node in np.argsort(-load.min(axis=0), kind="stable"):
        after = loads + load[:, node]
        fits = after <= np.maximum(most, max(loads.max(), (1 + SLACK) * after.min()))
        owners[node] = rover = np.where(fits, scores_m[:, node], np.inf).argmin()
        loads[rover] = after[rover]
    return owners


def _relieved(offers: Offers, scores_m: Floats, owners: Ints, most: Floats) -> Ints:
    """Prices balance parts of nodes. Whole ones are moved, or swapped, off rovers over `most`."""
    loads = offers.loads(owners)
    for _ in range(2 * len(owners)):
        over = (int(it) for it in np.argsort(-loads, kind="stable") if loads[it] > most[it])
        moves = next(
            filter(None, (_relief(offers, scores_m, owners, loads, it) for it in over)), []
        )
        if not moves:
            break
        for node, rover in moves:
            _move(offers, owners, loads, node, rover)
    return owners


def _relief(
    offers: Offers, scores_m: Floats, owners: Ints, loads: Floats, rover: int
) -> list[tuple[int, int]]:
    """The move, or else the swap, of least regret that leaves both rovers less busy than this."""
    load, mine = offers.load, np.flatnonzero(owners == rover)
    regrets_m = scores_m[:, mine] - scores_m[rover, mine]
    limits = loads[rover] - SLACK * load[rover, mine]
    moves_m = np.where(loads[:, None] + load[:, mine] < limits, regrets_m, np.inf)
    if np.isfinite(moves_m.min()):
        other, place = np.unravel_index(moves_m.argmin(), moves_m.shape)
        return [(int(mine[place]), int(other))]
    theirs = np.flatnonzero(owners != rover)
    others = owners[theirs]
    here = loads[rover] - load[rover, mine] + load[rover, theirs, None]
    there = (loads[others] - load[others, theirs])[:, None] + load[:, mine][others]
    swaps_m = regrets_m[others] + (scores_m[rover, theirs] - scores_m[others, theirs])[:, None]
    swaps_m[np.maximum(here, there) >= limits] = np.inf
    if not np.isfinite(swaps_m.min(initial=np.inf)):
        return []
    taken, given = np.unravel_index(swaps_m.argmin(), swaps_m.shape)
    return [(int(mine[given]), int(others[taken])), (int(theirs[taken]), rover)]


def _move(offers: Offers, owners: Ints, loads: Floats, node: int, rover: int) -> None:
    loads[owners[node]] -= offers.load[owners[node], node]
    loads[rover] += offers.load[rover, node]
    owners[node] = rover


def _towards(offers: Offers, before: Ints, best: _Best, radius_m: float) -> Ints:
    """A node moves only to its owner in the best shares, so at worst it ends with those."""
    owners = np.where(before == NOBODY, best.owners, before)
    regrets_m = _own(best.scores_m, owners) - _own(best.scores_m, best.owners)
    if regrets_m.max() > STRAYED * radius_m:
        owners = np.where(regrets_m > NEAR_ENOUGH * radius_m, best.owners, owners)
    loads, best_loads = offers.loads(owners), offers.loads(best.owners)
    peak = best_loads.max()
    if loads.max() <= TOO_BUSY * peak and (loads >= TOO_IDLE * best_loads).all():
        return owners
    misplaced = np.flatnonzero(owners != best.owners)
    misplaced = misplaced[np.argsort(-regrets_m[misplaced], kind="stable")]
    least = np.where(loads < TOO_IDLE * best_loads, IDLE_ENOUGH, (TOO_IDLE + IDLE_ENOUGH) / 2)
    while len(misplaced):
        wanted = (loads > BUSY_ENOUGH * peak)[owners[misplaced]]
        wanted |= (loads < least * best_loads)[best.owners[misplaced]]
        if not wanted.any():
            break
        node = misplaced[wanted.argmax()]
        _move(offers, owners, loads, node, best.owners[node])
        misplaced = misplaced[misplaced != node]
    return owners
