"""The close-enough search, against brute force and against paths that can be worked by hand."""

import itertools
import math

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize

from planner.geometry import as_complex, as_xy
from planner.tour.close_enough import CloseEnoughSearch
from planner.tour.discs import crossing, touching
from tests.planner.builders import scatter


def searched(centres, radii_m, steps, start=0j, end=0j, seed=0):
    search = CloseEnoughSearch(centres, np.broadcast_to(radii_m, centres.shape), start, end, seed)
    for step in range(steps):
        search.step(step / steps)
    return search.best


def length_m(path):
    return np.abs(np.diff(path)).sum()


@pytest.mark.parametrize("seed", range(10))
def test_a_disc_is_touched_where_that_is_least_out_of_the_way(seed):
    a, b = as_complex(scatter(seed, 2, 20)) - (10 + 10j)
    rim = 15j + 4 * np.exp(1j * np.linspace(0, math.tau, 5000))
    point = touching(a, b, 15j, 4.0)
    assert abs(point - 15j) == pytest.approx(4)
    least_m = (np.abs(rim - a) + np.abs(rim - b)).min()
    assert abs(point - a) + abs(point - b) == pytest.approx(least_m, rel=1e-4)


def test_a_leg_through_a_disc_needs_no_corner():
    assert touching(-5, 5, 1j, 2.0) is None


def test_circles_cross_on_the_side_that_is_asked_for():
    assert crossing(0j, 5.0, 8, 5.0, near=1 - 1j) == pytest.approx(4 - 3j)
    assert crossing(0j, 5.0, 11, 5.0, near=1j) is crossing(0j, 5.0, 0j, 5.0, near=1j) is None


@pytest.mark.parametrize("seed", range(12))
def test_the_path_keeps_its_ends_and_meets_every_disc(seed):
    rng, shift = np.random.default_rng(seed), 5e6 * (1 + 1j) * (seed % 2)
    count = (1, 2, 40, 150)[seed % 4]
    centres = as_complex(scatter(seed, count, 100).round(-1 if seed % 3 == 0 else 9)) + shift
    radii_m, ends = rng.choice([1e-9, 2, 5, 15], count), (shift, shift + 30j * (seed > 5))
    first, path = (searched(centres, radii_m, steps, *ends, seed) for steps in (0, 12))
    assert (path[0], path[-1]) == ends
    gaps_m = shapely.distance(shapely.LineString(as_xy(path)), shapely.points(as_xy(centres)))
    assert (gaps_m <= radii_m + 2e-8).all()
    assert length_m(path) <= (0.99 if count > 2 else 1) * length_m(first) + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_it_is_as_short_as_the_best_of_all_orders(seed):
    centres = as_complex(scatter(seed, 4, 60)) - (30 + 30j)

    def shortest_m(order):
        found = minimize(
            lambda x: length_m(
                np.r_[0, centres[[*order]] + 6 * np.sin(x[:4]) * np.exp(1j * x[4:]), 0]
            ),
            np.r_[np.ones(4), np.angle(-centres[[*order]])],
        )
        return found.fun

    best_m = min(shortest_m(o) for o in itertools.permutations(range(4)) if o[0] < o[-1])
    assert length_m(searched(centres, 6.0, 10)) == pytest.approx(best_m, rel=2e-3)


def test_discs_that_hold_the_start_need_no_driving():
    assert length_m(searched(np.array([1, 2j]), 3.0, 3)) == 0
