import itertools
import random
import sys

import numpy as np
import pytest

from planner import PlanningError, plan, solve_tour
from planner.tour import choose_solver
from planner.tour.exchanges import ArrayTour
from planner.tour.generalised import generalised_tour
from tests.planner.builders import SOLVERS, needs_elkai, problem, scatter

COSTS = {
    "whole": lambda rng, n: rng.integers(0, 100, (n, n)),
    "float": lambda rng, n: rng.random((n, n)),
    "tiny": lambda rng, n: rng.random((n, n)) * 1e-30,
    "huge": lambda rng, n: rng.random((n, n)) * 1e250,
    "near LKH's overflow": lambda rng, n: rng.integers(0, 2 * 10**8, (n, n)),
    "negative": lambda rng, n: rng.integers(-50, 50, (n, n)),
    "equal": lambda rng, n: np.full((n, n), 7),
    "tied": lambda rng, n: rng.integers(0, 2, (n, n)),
    "forbidden": lambda rng, n: np.where(rng.random((n, n)) < 0.4, 1e15, rng.random((n, n))),
}


def cost_of(costs, order):
    return costs[order, np.roll(order, -1, axis=-1)].sum(axis=-1)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", COSTS)
def test_small_tours_match_brute_force(solver, kind):
    rng = np.random.default_rng(2)
    for n in [*range(2, 9), 7, 8]:
        costs = COSTS[kind](rng, n)
        orders = np.array([(0, *rest) for rest in itertools.permutations(range(1, n))])
        tour = solve_tour(costs, solver=solver)
        assert (tour.order[0], sorted(tour.order), tour.solver) == (0, list(range(n)), solver)
        assert tour.cost == pytest.approx(cost_of(costs, tour.order), rel=1e-12, abs=0)
        assert tour.cost == pytest.approx(cost_of(costs, orders).min(), rel=1e-5, abs=0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_point_costs_nothing(solver):
    tour = solve_tour([[5]], solver=solver)
    assert (tour.order, tour.cost) == ((0,), 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_diagonal_is_ignored_and_the_input_kept(solver):
    costs = np.where(np.eye(5), np.inf, 9 - 8 * np.roll(np.eye(5), -1, axis=1))
    assert solve_tour(costs, solver=solver).order == (0, 4, 3, 2, 1)
    assert np.isinf(costs.diagonal()).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_dear_point_does_not_blur_the_other_costs(solver):
    costs = np.random.default_rng(0).integers(0, 100, (12, 12))
    least = solve_tour(costs, solver=solver).cost
    costs[3] += 10**12
    assert solve_tour(costs, solver=solver).cost == least + 10**12


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_spent_time_limit_still_gives_a_tour(solver):
    tour = solve_tour(np.random.default_rng(0).random((40, 40)), solver=solver, time_limit_s=0)
    assert sorted(tour.order) == list(range(40))


@pytest.mark.parametrize(
    "costs", [[], [1, 2], [[0, 1]], [[0, np.inf], [1, 0]], [[0, np.nan], [1, 0]], [[0, 1e308]] * 2]
)
def test_bad_costs_are_refused(costs):
    with pytest.raises(ValueError, match="costs must be"):
        solve_tour(costs)


def test_a_solver_that_returns_no_tour_is_an_error(mocker):
    mocker.patch("planner.tour.or_opt.solve", return_value=[0, 1, 1, 2])
    with pytest.raises(PlanningError, match="did not return a tour"):
        solve_tour(np.random.default_rng(3).random((9, 9)), solver="or-opt")


@pytest.mark.parametrize("n", [4, 5, 9, 40])
def test_exchanges_keep_the_tour_whole_and_its_cost_true(n):
    xy = scatter(n, n, 1000)
    noise = np.random.default_rng(n).integers(0, 60, (n, n))
    costs = np.linalg.norm(xy[:, None] - xy, axis=-1).astype(np.int64) + noise
    tour, rng = ArrayTour(costs, list(range(n))), random.Random(0)
    for _ in range(100):
        touched = tour.kick(rng, 30)
        kicked = tour.cost
        tour.descend(touched)
        assert sorted(tour.order) == list(range(n))
        assert cost_of(costs, tour.order) == tour.cost <= kicked


@needs_elkai
def test_elkai_is_preferred():
    assert choose_solver("auto") == plan(problem([(5, 5)]), rounds=2).tour_solver == "elkai"


def test_without_elkai_the_plan_falls_back_and_says_so(mocker):
    mocker.patch.dict(sys.modules, {"elkai": None, "planner.tour.lkh": None})
    made = plan(problem(scatter(0, 12, 200)), rounds=2)
    assert made.totals.stops > 3
    assert made.to_dict()["tour_solver"] == "or-opt"
    with pytest.raises(ValueError, match="elkai is not installed"):
        choose_solver("elkai")


@pytest.mark.parametrize("seed", range(6))
def test_a_generalised_tour_is_the_cheapest_through_one_point_of_each_group(seed):
    rng = np.random.default_rng(seed)
    costs, groups = rng.uniform(1, 9, (12, 12)), np.arange(2, 12).reshape(5, 2)

    def cost(points):
        return costs[[0, *points], [*points, 1]].sum()

    found = generalised_tour(costs, groups, rng, 300, np.inf)
    assert sorted((found - 2) // 2) == list(range(5))
    every = (itertools.product(*order) for order in itertools.permutations(groups))
    assert cost(found) == pytest.approx(min(map(cost, itertools.chain(*every))))
