"""Joins the bounds on transmitting and on driving, and shares the time between them."""

import math
import time
from collections.abc import Sequence

from planner.bound.demands import Demands
from planner.bound.driving import Driving, free_radii_m
from planner.bound.leg_prices import LegPrices, leg_prices
from planner.bound.transmitting import Transmitting
from planner.evaluation import SAME_PLACE_M
from planner.geometry import Floats, Ints
from planner.problem import Problem
from planner.schedule import Transmit

CLOSE_ENOUGH = 5e-4  # of the bound: the rounds on transmitting end when they can add no more
LEAST_GAIN = 5e-3  # of the bound: for less, a second relaxation is not worth its time
FIRST_STEPS, LAST_STEPS = 10, 150  # of the search over orders, before and after those rounds
# Of the time that is left, the most that is given to each first look at driving, and to the rounds.
FIRST_SHARE, ROUNDS_SHARE = 0.15, 0.9
KEPT_SHARE = 0.03  # of the time, for the step that is under way when it runs out


class Relaxation:
    """One choice of how near to each node the route is held to go. Every choice gives a bound."""

    def __init__(
        self,
        demands: Demands,
        prices: LegPrices,
        radius_m: Floats,
        beams: Sequence[Transmit],
        untimed_j: float,
    ) -> None:
        self.driving = Driving(demands, prices, radius_m)
        self.transmitting = Transmitting(demands, self.driving.surcharges, beams)
        self._untimed_j = untimed_j

    @property
    def floor_j(self) -> float:
        return self.transmitting.floor_j + self.driving_j

    @property
    def driving_j(self) -> float:
        return self.driving.floor_j(self.transmitting.prices_j, self._untimed_j)

    def run_rounds(self, to_beat_j: float, deadline_s: float) -> None:
        """Until they can raise the floor no further, or not to `to_beat_j`."""
        wanted = CLOSE_ENOUGH
        while not self.transmitting.finished and time.monotonic() < deadline_s:
            floor_j, ceiling_j = self.floor_j, self.transmitting.ceiling_j + self.driving_j
            if ceiling_j <= max(floor_j, to_beat_j) * (1 + wanted):
                return
            self.transmitting.improve(deadline_s)
            # Where many stops are about as good, the last of the gap takes very long to close.
            if self.floor_j < floor_j * (1 + CLOSE_ENOUGH) and math.isfinite(ceiling_j):
                wanted *= 3


def least_j(
    problem: Problem, nodes: Ints, beams: Sequence[Transmit], untimed_j: float, deadline_s: float
) -> float:
    """What every sound plan that serves these nodes spends, if `untimed_j` is added to it.

    `beams` serve them all. They are only where the search begins.
    """
    deadline_s = _after(1 - KEPT_SHARE, deadline_s)
    prices = leg_prices(problem)
    if not len(nodes):
        home_m = max(math.dist(problem.start_point, problem.base) - SAME_PLACE_M, 0)
        return max(prices.j_per_m * home_m + prices.route_rise_j - untimed_j, 0.0)
    demands = Demands(problem, nodes)
    best = Relaxation(demands, prices, demands.reach_m, beams, untimed_j)
    best.driving.improve(FIRST_STEPS, _after(FIRST_SHARE, deadline_s))
    rounds_end_s = _after(ROUNDS_SHARE, deadline_s)
    best.run_rounds(0.0, rounds_end_s)

    radii_m = free_radii_m(demands, prices.j_per_m, best.transmitting.prices_j)
    if time.monotonic() < rounds_end_s and (radii_m < demands.reach_m).any():
        near = Relaxation(demands, prices, radii_m, beams, untimed_j)
        near.driving.improve(FIRST_STEPS, _after(FIRST_SHARE, deadline_s))
        # Surcharges lower the bound on transmitting, so they must raise that on driving.
        if near.driving_j - best.driving_j > LEAST_GAIN * best.floor_j:
            near.run_rounds(best.floor_j, rounds_end_s)
            best = max(best, near, key=lambda it: it.floor_j)
    best.driving.improve(LAST_STEPS, deadline_s)
    return max(best.floor_j - untimed_j, 0.0)


def _after(share: float, deadline_s: float) -> float:
    now_s = time.monotonic()
    return now_s + share * (deadline_s - now_s)
