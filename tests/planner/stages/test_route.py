import itertools
import math

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from planner import Matrix, Rover, plan
from planner.search import Search
from planner.stages.route import EVERY_LEG_UP_TO, cheapest_paths, find_route
from tests.planner.builders import SOLVERS, problem, scatter, waypoints

SEARCH = Search(0, "or-opt", math.inf)


def spokes(marks, hub):
    """Only legs to and from one mark are cheap."""
    k_energy = np.full((len(marks), len(marks)), 50.0)
    k_energy[hub] = k_energy[:, hub] = 1
    return Matrix(marks=marks, k_energy=k_energy)


def test_a_route_passes_a_stop_twice_and_charges_there_once():
    points = [(100, 0), (100, 100)]
    made = plan(problem(points, travel=spokes([(0, 0), *points], hub=1)), algorithm="ra-dmcs")
    assert waypoints(made) == [(100, 0), (100, 100), (100, 0), (0, 0)]
    assert (made.totals.stops, made.totals.move_j, made.totals.transmit_j) == (2, 1200, 40)


def test_a_route_may_pass_the_base():
    points = [(100, 0), (0, 100)]
    made = plan(problem(points, travel=spokes([(0, 0), *points], hub=0)), algorithm="ra-dmcs")
    assert waypoints(made)[1::2] == [(0, 0), (0, 0)]


def test_a_straight_run_does_not_halt_at_stops_on_the_way():
    assert len(find_route(problem(), [(0.1 * k, 0.7 * k) for k in range(1, 7)], SEARCH)) == 7


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(6))
def test_the_route_from_a_start_to_the_base_matches_brute_force(solver, seed):
    xy = scatter(seed, 7, 100)
    start, base, *places = map(tuple, xy)
    travel = Matrix(marks=xy, k_energy=np.random.default_rng(seed).uniform(0.1, 3, (7, 7)))
    site = problem(base=base, start=start, travel=travel)
    direct = site.legs(np.repeat(xy, 7, axis=0), np.tile(xy, (7, 1)))[1].reshape(7, 7)
    cheapest = floyd_warshall(direct)
    orders = itertools.permutations(range(2, 7))
    least = min(cheapest[[0, *order], [*order, 1]].sum() for order in orders)

    route = find_route(site, places, Search(seed, solver, math.inf))

    driven = np.array([start, *(point for point, _ in route)])
    assert site.legs(driven[:-1], driven[1:])[1].sum() == pytest.approx(least)
    assert sorted(stop for _, stop in route if stop is not None) == list(range(5))
    assert route[-1] == (base, None)


MANY = EVERY_LEG_UP_TO + 50


@pytest.mark.parametrize(
    "xy",
    [
        pytest.param(scatter(0, MANY, 500), id="scattered"),
        pytest.param(scatter(0, MANY, 50) + np.arange(MANY)[:, None] % 4 * 1e4, id="far groups"),
        pytest.param(np.arange(MANY)[:, None] * [3.0, 4.0] + 5e6, id="line"),
        pytest.param(np.arange(MANY)[:, None] ** 2 * [1.0, 0.0], id="line along an axis"),
        pytest.param(np.repeat(scatter(0, MANY // 2, 500), 2, axis=0), id="repeated"),
    ],
)
def test_legs_between_neighbours_join_everything_nearly_straight(xy):
    cheapest, _ = cheapest_paths(problem(rover=Rover(speed_mps=1, move_j_per_m=1)), xy)
    straight = np.linalg.norm(xy[:, None] - xy, axis=-1)
    assert (cheapest >= straight).all()
    assert (cheapest <= 2 * straight + 1e-3).all()  # the bound for Delaunay's triangles alone
    assert cheapest.sum() <= 1.05 * straight.sum()


def test_a_straight_leg_is_taken_even_if_it_is_no_candidate(mocker):
    mocker.patch.multiple("planner.stages.route", EVERY_LEG_UP_TO=0, NEIGHBOURS=1)
    zigzag = [(10.0 * k, float(k % 2)) for k in range(1, 9)]
    assert len(find_route(problem(start=(0, 1), base=(90, 0)), zigzag, SEARCH)) == 9
    assert len(find_route(problem(), zigzag, SEARCH)) == 9
