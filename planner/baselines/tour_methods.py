"""The six ways to a tour of the paper's Fig. 7: three solvers, each direct and after doubling.

Doubling is Jonker and Volgenant's transformation of an asymmetric tour into a symmetric one of
twice the points. Point i is where tours arrive, and its twin n + i is where they leave from.
"""

from collections.abc import Callable

import numpy as np

from planner.baselines.ants import ant_tour
from planner.geometry import Floats
from planner.tour import LARGEST_COST, solve_tour
from planner.tour.greedy import greedy_tour

# From finite costs by [from, to], none negative, and a seed, to an order that starts at point 0.
TourMethod = Callable[[Floats, int], list[int]]


def doubled(costs: Floats) -> Floats:
    """Symmetric costs. No two arrivals are joined, nor two twins: those edges are infinite."""
    order = greedy_tour(costs)
    # More than a whole known tour, so the best tour joins every point to its twin. No larger,
    # because LKH rounds costs, and that would blur the real ones.
    reward = 1.01 * costs[order, np.roll(order, -1)].sum() or 1.0
    # A trifle on every arc changes no tour's rank, and sets a free arc apart from a twin's edge.
    arcs = np.minimum(costs, reward) + 1e-6 * reward
    np.fill_diagonal(arcs, -reward)
    barred = np.full(costs.shape, np.inf)
    return np.block([[barred, arcs.T], [arcs, barred]])


def undoubled(order: list[int]) -> list[int]:
    """The asymmetric tour, from point 0, that a tour of the doubled costs stands for."""
    ring, n = np.array(order), len(order) // 2
    # A symmetric tour has no direction. The right one meets each point just before its twin.
    if (np.roll(ring, 1) == ring + n).sum() > (np.roll(ring, -1) == ring + n).sum():
        ring = ring[::-1]
    points = ring[ring < n]
    tour: list[int] = np.roll(points, -int(points.argmin())).tolist()
    return tour


def _symmetric_lkh_tour(costs: Floats, seed: int) -> list[int]:
    """With the settings that the direct solver has. An infinite cost forbids an edge."""
    from planner.tour import lkh  # not every machine has elkai

    allowed = np.isfinite(costs)
    raised = costs - costs[allowed].min()
    whole = np.where(allowed, raised / (2 * raised[allowed].max()), 1) * LARGEST_COST
    return lkh.run("TSP", whole.round().astype(np.int64), seed, {})


def _lkh(costs: Floats, seed: int) -> list[int]:
    return list(solve_tour(costs, solver="elkai", seed=seed).order)


def _greedy(costs: Floats, _seed: int) -> list[int]:
    return greedy_tour(costs)


def _after_doubling(solve: TourMethod) -> TourMethod:
    def method(costs: Floats, seed: int) -> list[int]:
        if len(costs) < 3:  # there is one tour, and LKH refuses the smallest problems
            return list(range(len(costs)))
        return undoubled(solve(doubled(costs), seed))

    return method


TOUR_METHODS: dict[str, TourMethod] = {
    "atsp-lkh": _lkh,
    "atsp-ant": ant_tour,
    "atsp-greedy": _greedy,
    "tsp-lkh": _after_doubling(_symmetric_lkh_tour),
    "tsp-ant": _after_doubling(ant_tour),
    "tsp-greedy": _after_doubling(_greedy),
}
NEED_ELKAI = ("atsp-lkh", "tsp-lkh")
