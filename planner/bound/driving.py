"""A bound on driving and stopping, and the surcharges that it counts on."""

import itertools
import math
import time

import numpy as np

from planner.bound.demands import Demands
from planner.bound.discs import Discs
from planner.bound.held_karp import held_karp_m
from planner.bound.leg_prices import LegPrices
from planner.bound.orders import ordered_m
from planner.bound.surcharges import Surcharges
from planner.evaluation import BATTERY_SLACK, SAME_PLACE_M
from planner.geometry import Floats, Ints

DISTANCES = 32  # tried for each node, in looking for the best


class Driving:
    """Driving, stopping and the surcharges for a plan's stops together cost at least `floor_j`.

    It holds for any `radius_m` within the nodes' reach. At their whole reach nothing is surcharged.
    """

    def __init__(self, demands: Demands, prices: LegPrices, radius_m: Floats) -> None:
        problem = self._problem = demands.problem
        self._prices, self._reach_m = prices, demands.reach_m
        base = complex(*problem.base)
        self._discs = Discs(complex(*problem.start_point) - base, demands.z - base, radius_m)
        stop_m = demands.reach_m.copy()
        self._stops = 0
        if problem.rover.stop_j:
            apart, grown_m = _apart(self._discs, 4 * demands.rounding_m)
            self._stops, stop_m[apart] = len(apart), np.minimum(grown_m, stop_m[apart])
        self.surcharges = Surcharges(
            demands.reach_m, radius_m, stop_m, prices.j_per_m, problem.rover.stop_j
        )
        self._length_m = abs(self._discs.start)
        self._trees, self._orders = held_karp_m(self._discs), ordered_m(self._discs)

    def improve(self, steps: int, deadline_s: float) -> None:
        """The whole of Held and Karp's bound, and so many more steps of the search over orders."""
        if not self._prices.j_per_m:
            return
        for length_m in itertools.chain(self._trees, itertools.islice(self._orders, steps)):
            self._length_m = max(self._length_m, length_m)
            if time.monotonic() > deadline_s:
                break

    def floor_j(self, prices_j: Floats, untimed_j: float) -> float:
        """`prices_j` are proven prices of the nodes' demands, which tell how full a trip can be."""
        length_m = max(self._length_m - SAME_PLACE_M, self._trips_m(prices_j, untimed_j))
        driving_j = self._prices.j_per_m * length_m + self._prices.route_rise_j
        return max(driving_j, 0.0) + self._stops * self._problem.rover.stop_j

    def _trips_m(self, prices_j: Floats, untimed_j: float) -> float:
        """The radial bound: each node bears its share of a trip to it and back."""
        rover, discs = self._problem.rover, self._discs
        if rover.battery_j is None:
            return 0.0
        reach = Discs(discs.start, discs.z, self._reach_m)
        home_m = np.maximum(reach.gaps_m(0, SAME_PLACE_M), 0)
        trip_m = home_m + np.clip(reach.gaps_m(discs.start), 0, home_m)
        battery_j = rover.battery_j * (1 + 2 * BATTERY_SLACK) + untimed_j
        spare_j = (
            battery_j - rover.stop_j - self._prices.trip_rise_j - self._prices.j_per_m * trip_m
        )
        return float((prices_j * trip_m / np.where(spare_j > 0, spare_j, math.inf)).sum())


def free_radii_m(demands: Demands, j_per_m: float, prices_j: Floats) -> Floats:
    """For each node, the least radius whose surcharge is no more than distance costs it anyway.

    A node that shares its beams bears only a part of that cost, which its price tells.
    """
    coverage, reach_m = demands.coverage, demands.reach_m
    off_m = np.abs(demands.region.nearest(demands.z) - demands.z)
    nearest_m = np.minimum(np.maximum(coverage.nearest_m, off_m) + demands.rounding_m, reach_m)
    tried_m = np.linspace(nearest_m, reach_m, DISTANCES)
    alone_j = demands.alone_from_j(tried_m)
    extra_j = np.minimum(prices_j / alone_j.min(axis=0), 1) * (alone_j - alone_j.min(axis=0))
    radii_m: Floats = (tried_m - extra_j / (2 * j_per_m + 1e-100)).max(axis=0)
    return np.maximum(radii_m, nearest_m)


def _apart(discs: Discs, least_m: float) -> tuple[Ints, Floats]:
    """Discs that no stop can be in two of, and radii that they may all grow to and stay so."""
    free, room_m = np.ones(len(discs.z), bool), np.full(len(discs.z), math.inf)
    apart = []
    for disc in (discs.z.real + discs.radius_m).argsort():
        if free[disc]:
            apart.append(disc)
            gaps_m = discs.gaps_m(discs.z[disc], discs.radius_m[disc]) - least_m
            gaps_m[disc] = math.inf
            free &= gaps_m > 0
            np.minimum(room_m, gaps_m, out=room_m)
    return np.array(apart), (discs.radius_m + room_m / 2)[apart]
