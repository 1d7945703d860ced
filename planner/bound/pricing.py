"""The pricing problem: the most that any beam is worth, by branch and bound over square cells."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.bound.demands import Demands, Pairs, Sighting
from planner.bound.region import FORGIVEN_M
from planner.bound.sweep import Sweep, runs
from planner.geometry import Complexes, Floats, Ints

FINEST_M, FINEST_SHARE = 1e-3, 1e-4  # of the reach; a cell within both is not divided
QUARTERS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j])

Worth = Callable[[Sighting], Floats]  # of each pair, as a share of what the beam costs


@dataclass(frozen=True)
class Effort:
    tolerance: float
    most_pairs: int  # divided at one depth, which bounds the memory. More widen the tolerance
    deadline_s: float


@dataclass(frozen=True)
class Priced:
    """For each node, about the beams that hold it. A worth of 1 is what a beam costs."""

    most: Floats  # proven: none is worth more. At least 1
    found: Floats  # the best that was found is worth this, or else 1
    stop: Complexes  # where that one is
    radius_m: Floats  # 0, unless it is known only to be within a finest cell


def price(demands: Demands, worth: Worth, effort: Effort) -> Priced:
    """Cells are divided until `most` is within the tolerance of `found`, or time is up.

    `most` holds in either case. The first and largest cells are always seen.
    """
    count, reach_m, tolerance = len(demands.z), float(demands.reach_m.max()), effort.tolerance
    priced = Priced(np.ones(count), np.ones(count), demands.z.copy(), np.zeros(count))
    # A power of two, so that the cells' centres are exact.
    side_m = 2.0 ** math.ceil(math.log2(2 * reach_m))
    finest_m = max(min(FINEST_M, FINEST_SHARE * reach_m), 4 * demands.rounding_m)
    centres, pairs = _first_cells(demands, side_m)
    pending: tuple[Ints, Floats] | None = None  # the nodes and worths of the cells just divided
    while len(pairs.stop):
        radius_m = side_m / math.sqrt(2)
        spots = demands.region.nearest(centres)
        pairs = pairs.only((np.abs(spots - centres) <= radius_m + FORGIVEN_M)[pairs.stop])
        upper = np.zeros(len(pairs.stop))
        for batch in pairs.batches():
            if pending and time.monotonic() > effort.deadline_s:
                np.maximum.at(priced.most, *pending)
                return priced
            some = pairs.only(batch)
            upper[batch] = _best_worth(demands, worth, centres, some, radius_m)
            hopeful = upper[batch] > priced.found[some.node] * (1 + tolerance)
            cut = _cuts(some, np.where(hopeful, priced.found[some.node], math.inf))
            _try_spots(priced, demands, worth, spots, some.only(upper[batch] > cut))
        if radius_m <= finest_m:
            # What is left are slivers that no spot falls in. The cells stand in for them.
            wanted = upper > priced.found[pairs.node] * (1 + tolerance)
            _keep_best(priced, centres, pairs.only(wanted), upper[wanted], radius_m)
            np.maximum.at(priced.most, pairs.node, upper)
            break
        # A beam that is worth more than its cell's cut holds only nodes whose pairs are kept.
        cut = _affordable_cuts(pairs, upper, priced.found[pairs.node], effort)
        np.maximum.at(priced.most, pairs.node, np.minimum(upper, cut))
        kept = upper > cut
        pending, side_m = (pairs.node[kept], upper[kept]), side_m / 2
        centres, pairs = _divided(centres, pairs.only(kept), side_m)
    return priced


def _first_cells(demands: Demands, side_m: float) -> tuple[Complexes, Pairs]:
    """The four cells at the corner nearest each node, which cover all within half a side of it."""
    corners = np.round(demands.z / side_m) * side_m
    centres, cell = np.unique(corners[:, None] + QUARTERS * side_m / 2, return_inverse=True)
    order = cell.ravel().argsort(kind="stable")
    return centres, Pairs(cell.ravel()[order], order // 4)


def _divided(centres: Complexes, pairs: Pairs, side_m: float) -> tuple[Complexes, Pairs]:
    starts, place = runs(pairs.stop)
    quarters = centres[pairs.stop[starts]] + QUARTERS[:, None] * side_m / 2
    cell = place + len(starts) * np.arange(4)[:, None]
    return quarters.ravel(), Pairs(cell.ravel(), np.tile(pairs.node, 4))


def _best_worth(
    demands: Demands, worth: Worth, stops: Complexes, pairs: Pairs, radius_m: float
) -> Floats:
    sighting, best = demands.sight(stops, pairs, radius_m), np.zeros(len(pairs.stop))
    if len(sighting.seen):
        sweep = Sweep(sighting.pairs.stop, sighting.view, worth(sighting))
        best[sighting.seen] = sweep.best_worth()
    return best


def _try_spots(
    priced: Priced, demands: Demands, worth: Worth, spots: Complexes, pairs: Pairs
) -> None:
    _keep_best(priced, spots, pairs, _best_worth(demands, worth, spots, pairs, 0.0), 0.0)


def _keep_best(
    priced: Priced, stops: Complexes, pairs: Pairs, worths: Floats, radius_m: float
) -> None:
    better = worths > priced.found[pairs.node]
    np.maximum.at(priced.found, pairs.node, worths)
    best = pairs.only(better & (worths == priced.found[pairs.node]))
    priced.stop[best.node], priced.radius_m[best.node] = stops[best.stop], radius_m


def _cuts(pairs: Pairs, limits: Floats) -> Floats:
    """For each pair, the least limit in its cell."""
    starts, place = runs(pairs.stop)
    return np.minimum.reduceat(limits, starts)[place]


def _affordable_cuts(pairs: Pairs, upper: Floats, found: Floats, effort: Effort) -> Floats:
    """The worth up to which each pair's cell is settled."""
    tolerance = effort.tolerance
    while True:
        limits = found * (1 + tolerance)
        cut = _cuts(pairs, np.where(upper > limits, limits, math.inf))
        if np.count_nonzero(upper > cut) <= effort.most_pairs:
            return cut
        tolerance *= 1.5
