"""Rounds, time limits and warm starts."""

import math
from dataclasses import replace

import pytest

from controller.experiments.instances import table_iii
from planner import Move, Plan, Transmit, evaluate, plan
from planner.joint.budget import Budget
from planner.search import Search
from tests.planner.builders import needs_elkai, node, problem, scatter, stops, transmitter
from tests.planner.fields import box

SITE = table_iii(45, seed=1, side_m=110)


@pytest.fixture(scope="module")
def good():
    return plan(SITE, rounds=120)


def spent_j(site=SITE, **options):
    return plan(site, **options).totals.spent_j


def test_more_rounds_give_a_cheaper_plan(good):
    assert spent_j(rounds=0) > spent_j(rounds=5) > spent_j(rounds=25) > good.totals.spent_j


def test_rounds_repeat_exactly_under_a_limit_that_does_not_cut_them():
    free, capped = (plan(SITE, rounds=20, time_limit_s=limit_s) for limit_s in (None, 3600))
    assert free.schedule == capped.schedule


@pytest.mark.parametrize("rounds", [None, 10_000])
@pytest.mark.parametrize("limit_s", [0.5, 1.5])
def test_the_search_uses_its_time_and_keeps_the_limit(clock, limit_s, rounds):
    made = plan(SITE, time_limit_s=limit_s, rounds=rounds, tour_solver="or-opt")
    assert limit_s - 0.15 < made.solve_seconds <= limit_s
    assert made.totals.spent_j < spent_j(rounds=0)


@needs_elkai
def test_lkh_is_left_out_when_it_could_overrun_and_the_plan_says_so(clock):
    assert [plan(SITE, time_limit_s=s, rounds=0).tour_solver for s in (0.1, 60)] == [
        "or-opt",
        "elkai",
    ]


def rounds_taken(budget):
    return sum(1 for _ in budget.steps(1.0, 0.0))


def test_a_budget_without_limits_grows_with_the_nodes_up_to_a_cap():
    search = Search(0, "or-opt", math.inf)
    assert [rounds_taken(Budget(search, n)) for n in (1, 200, 3000)] == [104, 900, 3000]


def test_a_tiny_problem_does_not_sit_out_a_long_limit(clock):
    assert rounds_taken(Budget(Search(0, "or-opt", 3600), 2)) == 200


def test_a_warm_start_is_never_made_worse(good):
    for rounds in (0, 10):
        assert spent_j(rounds=rounds, warm_start=good) <= good.totals.spent_j


def test_new_requests_are_worked_into_the_plan_in_force(good):
    more = replace(SITE, nodes=[*SITE.nodes, node("a", 5, 105), node("b", 60, 20)])
    made = plan(more, rounds=10, warm_start=good)
    assert made.totals.spent_j < min(spent_j(more, rounds=10), 1.03 * spent_j(more, rounds=120))
    assert len(set(stops(made)) & set(stops(good))) >= 3


def test_the_rest_of_a_plan_is_taken_up_from_where_the_rover_is(good):
    half = [k for k, step in enumerate(good.schedule) if isinstance(step, Move)][10]
    done, rest = (replace(good, schedule=s) for s in (good.schedule[:half], good.schedule[half:]))
    got_j = evaluate(SITE, done).received_j
    left_j = (SITE.demand_j - list(got_j.values()) - 1e-6).clip(min=0)
    nodes = [replace(n, demand_j=j) for n, j in zip(SITE.nodes, left_j.tolist(), strict=True)]
    left = replace(SITE, nodes=nodes, start=(done.schedule[-1].x, done.schedule[-1].y))
    for earlier in (rest, good):
        assert (
            spent_j(left, rounds=10, warm_start=earlier)
            < 1.01 * evaluate(left, rest).totals.spent_j
        )


def test_a_warm_start_gives_way_to_a_new_zone_and_a_smaller_battery(good):
    x, y = max(stops(good), key=lambda stop: math.dist(stop, SITE.base))
    rover = replace(SITE.rover, battery_j=0.45 * good.totals.spent_j)
    site = replace(SITE, keep_out=[box(x - 6, y - 6, x + 6, y + 6)], rover=rover)
    assert evaluate(site, good).faults
    assert spent_j(site, rounds=20, warm_start=good) < 1.25 * good.totals.spent_j


@pytest.mark.parametrize(
    "schedule",
    [
        (),
        (Move(x=1e300, y=0, seconds=1), Transmit(x=1e300, y=0, heading_deg=0, seconds=1)),
        (Transmit(x=-900, y=0, heading_deg=1e9, seconds=-1),),
    ],
)
def test_a_warm_start_that_is_of_no_use_is_passed_over(good, schedule):
    useless = Plan(algorithm="other", solve_seconds=0, schedule=schedule, totals=good.totals)
    assert plan(SITE, rounds=3, warm_start=useless).schedule == plan(SITE, rounds=3).schedule


def test_with_a_steep_fall_off_a_warm_start_is_no_handicap():
    site = problem(scatter(5, 30, 30), transmitter=transmitter(delta=0.5, alpha=1))
    fewer = plan(replace(site, nodes=site.nodes[10:]), rounds=20)
    for earlier in (fewer, plan(site, algorithm="ra-dmcs")):
        assert spent_j(site, rounds=1, warm_start=earlier) < 1.1 * spent_j(site, rounds=30)
