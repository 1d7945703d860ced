"""Passes, the close-enough start and routing, each on the kind of site that it is for."""

import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest

from controller.experiments.instances import table_iii
from planner import Margins, Recharge, evaluate, plan
from planner.joint import opening
from planner.joint.budget import Budget
from planner.joint.construction import _greedy
from planner.joint.incumbent import Incumbent, solution_of, visits_in
from planner.joint.instance import Instance
from planner.joint.lp import InfeasibleError, MasterLP
from planner.joint.passes import run_pass
from planner.search import Search
from planner.stages.reach import reach
from planner.tour.vehicle_routing import RoutingSearch
from tests.planner.builders import ROVER, node, polar, problem, scatter, transmitter
from tests.planner.fields import box, field

CHEAP = transmitter(delta=1e4, beta=0, beam_deg=360)


@pytest.mark.parametrize("seed", range(8))
def test_every_pass_gives_a_sound_plan(seed):
    site = field(seed, battery_j=None)
    instance, rng, lp = Instance(site, reach(site)), np.random.default_rng(seed), MasterLP()
    visits = visits_in(instance, plan(site, rounds=0).schedule)
    solution, sound = solution_of(instance, visits, in_trips=False), []
    for progress in (0, 0.3, 0.6, 1):
        with contextlib.suppress(InfeasibleError):
            solution = run_pass(instance, solution, progress, lp, rng)
            sound.append(Incumbent(instance).offer(solution))
    assert len(sound) >= 3
    assert all(sound)


def test_passes_do_more_for_a_large_site_than_as_many_rounds(monkeypatch):
    site = table_iii(400, side_m=283)
    with_passes = plan(site, rounds=40, tour_solver="or-opt").totals.spent_j
    monkeypatch.setattr(opening, "MOST_CROWDING", 0)
    assert with_passes < 0.96 * plan(site, rounds=40, tour_solver="or-opt").totals.spent_j


def test_far_apart_nodes_cost_less_than_by_the_papers_planner():
    site = table_iii(120, side_m=2000)
    ours, papers = (
        plan(site, algorithm=name, rounds=30, tour_solver="or-opt") for name in ("joint", "ra-dmcs")
    )
    assert ours.totals.spent_j < 0.97 * papers.totals.spent_j


def test_with_cheap_beams_it_drives_between_rows_that_are_just_in_range():
    rows = [(x, y) for x in range(20, 201, 10) for y in (-10, 0, 10)]
    made = plan(problem(rows, transmitter=CHEAP, start=(210, 0)), rounds=40)
    assert made.totals.distance_m == pytest.approx(210)


@pytest.mark.parametrize(
    "changes",
    [
        {"keep_out": [box(30, 20, 40, 90)]},
        {"margins": Margins(position_m=1, aim_deg=2), "transmitter": replace(CHEAP, beam_deg=40)},
        {"transmitter": replace(CHEAP, min_range_m=6)},
        {"rover": replace(ROVER, battery_j=1000, clearance_m=1)},
        {"start": (90, 90)},
    ],
)
def test_cheap_beams_keep_to_real_ground(mocker, changes):
    site = problem(scatter(3, 50, 100), **{"transmitter": CHEAP} | changes)
    spy = mocker.spy(opening, "along_path")
    made, papers = (plan(site, algorithm=name, rounds=20) for name in ("joint", "ra-dmcs"))
    assert spy.called
    assert made.unserved == papers.unserved
    assert made.totals.spent_j < 0.95 * papers.totals.spent_j


def test_routing_finds_the_trips_that_split_a_stops_work():
    """Three near each other fill two trips, however little the driving counts for."""
    points = polar(*((100, 120 * group + deg) for group in range(3) for deg in (-1, 0, 1)))
    nodes = [node(f"n{k}", x, y, capacity_j=500, demand_j=200) for k, (x, y) in enumerate(points)]
    tx = transmitter(range_m=0.01, delta=1, beta=0, beam_deg=360)
    rover = replace(ROVER, move_j_per_m=1e-3, battery_j=300.5)
    made = plan(problem(nodes=nodes, transmitter=tx, rover=rover), rounds=30)
    assert made.schedule.count(Recharge()) == 5
    assert made.totals.distance_m == pytest.approx(6 * (200 + 100 * math.radians(1)), rel=1e-3)


@pytest.mark.parametrize("seed", [0, 3, 4, 8])
def test_routing_keeps_to_real_ground_from_a_part_used_battery(seed):
    site = replace(field(seed, battery_j=700), used_j=300.0)
    made, first = plan(site, rounds=30), plan(site, rounds=0)
    assert not evaluate(site, made).faults
    assert made.totals.spent_j < first.totals.spent_j


def test_steps_count_as_rounds_and_tell_how_far_they_have_come():
    budget = Budget(Search(0, "or-opt", math.inf, rounds=40), nodes=5)
    assert len(list(budget.steps(0.5, 0.0))) == 20
    assert list(budget.steps(1.0, 0.0, rounds=5)) == [0, 0.25, 0.5, 0.75]
    assert not budget.affords(0.0)


def test_a_step_that_would_not_fit_leaves_its_time_to_quicker_ones(clock):
    budget = Budget(Search(0, "or-opt", 1.0), nodes=5)
    assert not list(budget.steps(1.0, first_s=2.0))
    assert len(list(budget.steps(1.0, first_s=0.01))) > 80


def needy(points, demand_j, **rover):
    nodes = [node(f"n{k}", *xy, capacity_j=1e6, demand_j=demand_j) for k, xy in enumerate(points)]
    tx = transmitter(range_m=1.5, delta=1, beta=0, beam_deg=360)
    rover = replace(ROVER, **{"move_j_per_m": 1.0, "battery_j": 200.0} | rover)
    return problem(nodes=nodes, transmitter=tx, rover=rover)


@pytest.mark.parametrize(
    "site",
    [
        needy([(50, 0), (0, 50)], 8000),
        needy([(100, 0), (0, 20)], 5, clearance_m=0.5, battery_j=197.001 / 0.99),
    ],
    ids=["many trips to a stop", "a stop at the battery's limit"],
)
def test_a_trial_of_routing_never_works_on_hundreds_of_trips(mocker, site):
    spy = mocker.spy(RoutingSearch, "_deliver")
    assert not plan(site, rounds=10).unserved
    assert 0 < max(len(call.args[1]) for call in spy.call_args_list) < 30


def test_stops_that_take_many_trips_still_get_their_best_places(monkeypatch):
    site = needy(scatter(1, 8, 40) + 10, 3000)
    spent_j = plan(site, rounds=60).totals.spent_j
    monkeypatch.setattr("planner.joint.MOST_ROUTING", 0.0)
    assert spent_j < 1.01 * plan(site, rounds=60).totals.spent_j


def test_a_long_least_range_is_not_taken_for_a_close_enough_tour(monkeypatch):
    site = problem(scatter(1, 40, 130), transmitter=replace(CHEAP, min_range_m=9.0))
    spent_j = plan(site, rounds=40).totals.spent_j
    monkeypatch.setattr(opening, "CHEAP_BEAMS", 0)
    assert spent_j < 1.03 * plan(site, rounds=40).totals.spent_j


def test_one_crowd_among_lone_nodes_gets_no_passes():
    site = problem(np.vstack([scatter(1, 100, 4), scatter(2, 600, 4000)]))
    instance = Instance(site, reach(site))
    assert instance.pairs_in_range < 20 * 700
    assert not opening._makes_passes(instance, _greedy(instance))
