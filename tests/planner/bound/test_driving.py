"""The bounds on a route's length and on its price, against routes that are tried one by one."""

import itertools

import numpy as np
import pytest

from planner import Flow, Rover, Terrain
from planner.bound import orders
from planner.bound.discs import Discs
from planner.bound.held_karp import held_karp_m
from planner.bound.leg_prices import leg_prices
from planner.bound.orders import ordered_m
from tests.planner.bound.brute_force import AXIS, small_problem
from tests.planner.builders import ROVER, problem


def shortest_m(discs, sides=24):
    """Over every order, and some points on each rim. No disc holds an end of the route."""
    rims = discs.z[:, None] + np.outer(
        discs.radius_m, np.exp(2j * np.pi * np.arange(sides) / sides)
    )
    count, legs_m = len(rims), np.abs(rims[:, :, None, None] - rims)
    best_m = np.full((2**count, count, sides), np.inf)
    best_m[2 ** np.arange(count), np.arange(count)] = np.abs(rims - discs.start)
    for seen, disc in itertools.product(range(1, 2**count), range(count)):
        if seen >> disc & 1 and seen != 2**disc:
            before_m = best_m[seen - 2**disc][..., None]
            best_m[seen, disc] = (before_m + legs_m[:, :, disc]).min(axis=(0, 1))
    return (best_m[-1] + np.abs(rims)).min()


def some_discs(seed, largest_m, count=6):
    rng = np.random.default_rng(seed)
    z = rng.uniform(30, 100, count) * np.exp(1j * rng.uniform(0, 4, count))
    return Discs(complex(*rng.uniform(-5, 5, 2)) * (seed % 2), z, rng.uniform(0, largest_m, count))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("largest_m", [0, 20])
def test_no_route_is_shorter(seed, largest_m, brief):
    discs = some_discs(seed, largest_m)
    best_m = shortest_m(discs)
    assert 0.5 * best_m < max(held_karp_m(discs)) <= best_m * (1 + 1e-12)
    assert 0.99 * best_m < max(ordered_m(discs)) <= best_m * (1 + 1e-12)


def test_the_penalties_close_the_gap_for_points():
    discs = some_discs(0, 0, count=9)
    lengths_m, best_m = list(held_karp_m(discs)), shortest_m(discs, sides=1)
    assert lengths_m[0] < 0.95 * best_m
    assert max(lengths_m) == pytest.approx(best_m, rel=0.005)


@pytest.mark.parametrize("limit", [{"LONGEST": 3}, {"MOST_ORDERS": 4}, {"MOST_AT_ONCE": 1}])
def test_the_search_over_orders_holds_at_its_limits(limit, monkeypatch):
    monkeypatch.setattr(orders, *limit.popitem())
    discs = some_discs(3, 5, count=8)
    lengths_m = list(ordered_m(discs))
    assert lengths_m == sorted(lengths_m)
    assert 0.5 < lengths_m[-1] / shortest_m(discs) <= 1


def test_discs_that_hold_the_base_need_no_route():
    discs = Discs(0j, np.array([1 + 1j, -2j]), np.array([5.0, 5.0]))
    assert max([*held_karp_m(discs), *ordered_m(discs)]) == 0


@pytest.mark.parametrize("seed", range(40))
def test_no_route_is_cheaper_for_its_length(seed):
    site, rng = small_problem(seed), np.random.default_rng(seed)
    prices = leg_prices(site)
    for turns, (first, rise_j) in itertools.product(
        (0, 1, 1, 2, 5), [(site.start_point, prices.route_rise_j), (site.base, prices.trip_rise_j)]
    ):
        end = site.base + rng.uniform(-7e-4, 7e-4, 2)
        route = np.vstack([first, rng.uniform(-20, 20, (turns, 2)), end])
        length_m = np.hypot(*np.diff(route, axis=0).T).sum()
        spent_j = site.driving_j(route[:-1], route[1:]).sum()
        assert prices.j_per_m * length_m + rise_j <= spent_j + 1e-9


def test_a_steady_wind_and_a_slope_are_worth_only_the_way_from_the_start():
    level = np.zeros((len(AXIS),) * 2)
    windy = problem(travel=Flow(x=AXIS, y=AXIS, u=level - 0.5, v=level), start=(10, 0))
    assert leg_prices(windy)[:2] == pytest.approx((3, -15), abs=0.01)
    rover = Rover(speed_mps=2, move_j_per_m=3, mass_kg=1, idle_w=4)
    slope = Terrain(x=AXIS, y=AXIS, heights=level - AXIS / 10)
    hilly = problem(travel=slope, rover=rover, start=(10, 0))
    assert leg_prices(hilly)[:2] == pytest.approx((5, 9.81), abs=0.01)
    assert leg_prices(problem(rover=ROVER)) == (3, 0, 0)
