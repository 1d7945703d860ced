"""The six ways to a tour of the paper's Fig. 7: three solvers, each direct and after doubling."""

from collections.abc import Callable

from planner.baselines.ants import ant_tour
from planner.baselines.doubling import doubled, undoubled
from planner.baselines.symmetric_lkh import symmetric_lkh_tour
from planner.geometry import Floats
from planner.tour import solve_tour
from planner.tour.greedy import greedy_tour

# From finite costs by [from, to], none negative, and a seed, to an order that starts at point 0.
TourMethod = Callable[[Floats, int], list[int]]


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
    "tsp-lkh": _after_doubling(symmetric_lkh_tour),
    "tsp-ant": _after_doubling(ant_tour),
    "tsp-greedy": _after_doubling(_greedy),
}
NEED_ELKAI = ("atsp-lkh", "tsp-lkh")
