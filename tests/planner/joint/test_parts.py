"""The search's own bookkeeping and short cuts, each against the slow and sure way."""

import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from controller.experiments.instances import MODELS, table_iii
from planner import Recharge, evaluate, plan
from planner.geometry import as_complex, as_xy
from planner.joint.incumbent import solution_of, visits_in, visits_of
from planner.joint.instance import Instance
from planner.joint.leg_costs import LegCosts
from planner.joint.lns import run_round
from planner.joint.lp import InfeasibleError, MasterLP, columns
from planner.joint.neighbourhood import FREE, Subroute
from planner.joint.relocate import cheapest_chain
from planner.joint.solution import Beams, Entries
from planner.stages.directions import maximal_headings_deg
from planner.stages.reach import reach
from tests.planner.builders import beam, problem, scatter
from tests.planner.fields import field, scattered

NO_BEAMS = Beams(np.empty(0, int), np.empty(0), np.empty(0))


def dense(entries, beams, nodes):
    watts = np.zeros((beams, nodes))
    np.add.at(watts, (entries.beam, entries.node), entries.watts)
    return watts


def sparse(watts):
    return Entries(*watts.nonzero(), watts[watts > 0])


@pytest.mark.parametrize("by_tree", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_columns_are_true_and_are_the_maximal_sets(mocker, seed, by_tree):
    mocker.patch("planner.joint.instance.EVERY_PAIR_UP_TO", 0 if by_tree else 10**6)
    rng = np.random.default_rng(seed)
    lamp = beam(position_m=seed % 2 / 2, beam_deg=(20, 60, 200, 360)[seed // 3])
    xy, points = scatter(seed, 25, 24), as_complex(scatter(seed + 99, 4, 24))
    points[0] = complex(*xy[0])
    site = problem(xy, transmitter=lamp.transmitter, margins=lamp.margins)
    offer = columns(Instance(site, reach(site)), points, np.arange(4), np.arange(25), NO_BEAMS, rng)
    watts = dense(offer.entries, len(offer.point), 25)
    for k, z in enumerate(points):
        view, mine = lamp.view((z.real, z.imag), xy), offer.point == k
        true = [view.watts_along(heading) for heading in offer.heading_rad[mine]]
        assert watts[mine] == pytest.approx(np.array(true))
        maximal = {tuple(view.watts_at(deg) > 0) for deg in maximal_headings_deg(view)}
        assert maximal <= set(map(tuple, watts[mine] > 0))
        if k and seed < 6:  # wider arcs can overlap at both ends
            assert mine.sum() == len(maximal)


def test_in_a_crowd_the_columns_are_a_true_sample_with_the_present_beams(mocker):
    mocker.patch.multiple("planner.joint.lp", MOST_ENTRIES=50, MOST_ENTRIES_A_POINT=1)
    xy, points = scatter(0, 200, 12), np.array([5 + 5j, 7 + 6j])
    site = problem(xy)
    present = Beams(np.array([1, 1]), np.array([0.5, 6.2]), np.ones(2))
    instance, rng = Instance(site, reach(site)), np.random.default_rng(0)
    offer = columns(instance, points, np.arange(2), np.arange(200), present, rng)
    assert 2 <= len(offer.point) < 12
    for heading_rad in present.heading_rad:
        assert np.isclose(offer.heading_rad[offer.point == 1], heading_rad).any()
    view = instance.coverage.sight(points[offer.point, None], np.arange(200))
    true = view.watts_along(offer.heading_rad[:, None])
    assert dense(offer.entries, len(offer.point), 200) == pytest.approx(true)


@pytest.mark.parametrize("count", [60, 900])
def test_column_generation_reaches_the_whole_lps_optimum(count):
    rng = np.random.default_rng(count)
    watts = rng.uniform(0.5, 2, (count, 12)) * (rng.random((count, 12)) < 0.2)
    price, need_j = rng.uniform(1, 3, count), rng.uniform(1, 50, 12)
    result = MasterLP().solve(sparse(watts), price, need_j, pricings=50)
    assert (result.seconds @ watts[result.used] >= need_j * (1 - 1e-10)).all()
    best = linprog(price, A_ub=-watts.T, b_ub=-need_j).fun
    assert result.seconds @ price[result.used] == pytest.approx(best, rel=3e-3)


def test_a_node_in_no_column_is_infeasible():
    with pytest.raises(InfeasibleError):
        MasterLP().solve(sparse(np.array([[1.0, 0]])), np.ones(1), np.ones(2), pricings=1)


def test_the_chain_of_spots_is_the_cheapest_of_all():
    origin = np.array([0, FREE, FREE, 5, 9, FREE, 12])
    subroute = Subroute(
        np.zeros(7, complex), origin, np.array([-1, -1, -1, 9, 5, -1, -1]), NO_BEAMS
    )
    steps_j = np.random.default_rng(0).random((5, 4, 4))
    steps_j[[0, 3]] = steps_j[[0, 3], :, :1]  # a point that stays has the same spot four times

    def total_j(spots):
        return steps_j[range(5), spots[subroute.legs + 1], spots[subroute.legs]].sum()

    every = [np.array([0, a, b, 0, 0, c, 0]) for a, b, c in itertools.product(range(4), repeat=3)]
    assert cheapest_chain(subroute, steps_j.copy()).tolist() == min(every, key=total_j).tolist()


@pytest.mark.parametrize("seed", [1, 3, 4, 5, 6, 9])
def test_the_quick_obstacle_test_agrees_with_the_ground(seed):
    site = field(seed, clearance_m=0)
    xy = scattered(site, seed, 80)
    z = as_complex(xy[site.ground.holds(xy)])
    a, b = np.meshgrid(z, z)
    clear = site.ground.clear(as_xy(a.ravel()), as_xy(b.ravel()))
    assert not clear.all()
    assert (LegCosts(site).barred(a, b).ravel() == ~clear).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_solutions_books_stay_true_whatever_is_accepted(model):
    site = table_iii(70, seed=2, side_m=130, model=model)
    site = replace(site, rover=replace(site.rover, stop_j=7, battery_j=4000))
    instance, first = Instance(site, reach(site)), plan(site, algorithm="ra-dmcs")
    solution = solution_of(instance, visits_in(instance, first.schedule), in_trips=True)
    assert instance.cost_j(solution) == pytest.approx(evaluate(site, first).totals.spent_j)

    rng, lp = np.random.default_rng(0), MasterLP()
    for centre in instance.nodes[:60]:
        with contextlib.suppress(InfeasibleError):
            solution = run_round(instance, solution, centre, lp, rng)
    z = solution.points
    assert solution.ahead_j == pytest.approx(instance.leg_costs.exact_j(z[:-1], z[1:]))
    assert solution.back_j == pytest.approx(instance.leg_costs.exact_j(z[1:], z[:-1]))
    assert z[solution.pinned].tolist() == [complex(*site.base)] * (
        first.schedule.count(Recharge()) + 2
    )
    view = instance.coverage.sight(z[solution.beams.stop, None], np.arange(70))
    watts = view.watts_along(solution.beams.heading_rad[:, None])
    assert solution.got_j == pytest.approx(solution.beams.seconds @ watts)
    assert (
        solution_of(instance, visits_of(instance, solution), in_trips=False).got_j
        >= instance.demand_j - 1e-7
    ).all()
    assert instance.spent_j(solution) < 0.9 * first.totals.spent_j
