import itertools

import numpy as np
import pytest

from planner.baselines import ants
from planner.baselines.ants import ant_tour
from planner.baselines.tour_methods import NEED_ELKAI, TOUR_METHODS, doubled, undoubled
from planner.tour import solve_tour
from planner.tour.greedy import greedy_tour
from tests.planner.builders import needs_elkai, scatter


def methods(*endings):
    return [
        pytest.param(method, id=name, marks=[needs_elkai] if name in NEED_ELKAI else [])
        for name, method in TOUR_METHODS.items()
        if name.endswith(endings or "")
    ]


def tilted(seed, count):
    xy = scatter(seed, count, 100)
    k = np.random.default_rng(seed).uniform(0.5, 1.5, (count, count))
    return k * np.linalg.norm(xy[:, None] - xy, axis=-1)


def cost(costs, order):
    return costs[order, np.roll(order, -1)].sum()


def best_order(costs):
    orders = ([0, *rest] for rest in itertools.permutations(range(1, len(costs))))
    return min(orders, key=lambda order: cost(costs, order))


@pytest.mark.parametrize("method", methods())
@pytest.mark.parametrize(
    "costs",
    [*(tilted(0, n) for n in (1, 2, 3)), np.zeros((5, 5)), np.triu(tilted(1, 6)) * 1e12],
    ids=["one", "two", "three", "all free", "free downhill"],
)
def test_every_method_gives_a_tour_from_point_0(method, costs, monkeypatch):
    monkeypatch.setattr(ants, "ITERATIONS", 5)
    order = method(costs, 0)
    assert (order[0], sorted(order)) == (0, list(range(len(costs))))


@pytest.mark.parametrize("method", methods("lkh", "ant"))
@pytest.mark.parametrize("seed", range(2))
def test_the_searches_find_the_best_small_tour(method, seed):
    costs = tilted(seed, 7)
    assert method(costs, seed) == best_order(costs)


@pytest.mark.parametrize("method", methods("lkh", "ant"))
def test_the_searches_come_close_on_a_tour_of_the_papers_size(method):
    costs = tilted(5, 40)
    assert cost(costs, method(costs, 0)) < 1.05 * solve_tour(costs).cost


@pytest.mark.parametrize("method", methods("greedy"))
def test_greedy_takes_the_cheapest_way_out_even_into_a_trap(method):
    costs = np.array([[0, 2, 1, 3], [1, 0, 9, 9], [9, 5, 0, 6], [9, 1, 9, 0]], float)
    assert method(costs, 0) == [0, 2, 1, 3] != best_order(costs)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_doubled_tour_is_the_best_tour_read_either_way(seed):
    costs = tilted(seed, 4)
    symmetric = doubled(costs)
    assert (symmetric == symmetric.T).all()
    order = best_order(symmetric)
    assert undoubled(order) == undoubled(order[::-1]) == best_order(costs)


def test_trails_teach_the_ants(monkeypatch):
    costs = tilted(2, 40)
    taught = cost(costs, ant_tour(costs, 0))
    monkeypatch.setattr(ants, "EVAPORATION", 0)
    assert taught < 0.97 * cost(costs, ant_tour(costs, 0))


def test_a_late_colony_walks_once_and_repeats_by_its_seed(mocker):
    costs, walk = tilted(3, 30), mocker.spy(ants, "_walk")
    first, again, other = (ant_tour(costs, seed, deadline_s=0) for seed in (1, 1, 2))
    assert first == again != other
    assert walk.call_count == 3


def test_only_forbidden_arcs_still_give_a_tour():
    costs = np.full((4, 4), np.inf)
    assert sorted(ant_tour(costs, 0)) == sorted(greedy_tour(costs)) == [0, 1, 2, 3]


def test_doubled_costs_raised_to_be_positive_blind_the_ants():
    """One way to the paper's poor TSP_Ant: every real arc then looks much like any other."""
    costs = tilted(0, 40)
    symmetric = doubled(costs)
    fair, blinded = (
        undoubled(ant_tour(each, 0)) for each in (symmetric, symmetric - symmetric.min())
    )
    assert cost(costs, blinded) > 1.25 * cost(costs, fair)
