import functools
from dataclasses import astuple, replace

import numpy as np
import pytest

import planner
from planner import Margins, PlanningError, Unserved, evaluate
from tests.planner.builders import (
    ROVER,
    node,
    problem,
    stops,
    transmitter,
    waypoints,
)

plan = functools.partial(planner.plan, algorithm="ra-dmcs")


def test_a_worked_plan_for_two_nodes():
    made = plan(problem([(25, 40), (35, 40)]))
    assert [astuple(step) for step in made.schedule] == [
        ("move", 30, 40, 25),
        ("transmit", 30, 40, pytest.approx(0, abs=1e-6), pytest.approx(20)),
        ("transmit", 30, 40, pytest.approx(180), pytest.approx(20)),
        ("move", 0, 0, 25),
    ]
    assert (made.algorithm, made.totals.spent_j) == ("ra-dmcs", pytest.approx(460))


def test_a_node_without_demand_draws_no_stop_but_is_credited():
    site = problem(nodes=[node("a", 30, 0), node("b", 35, 0, demand_j=0)])
    made = plan(site)
    assert stops(made) == [(30, 0)]
    assert evaluate(site, made).received_j == pytest.approx({"a": 20, "b": 5})


def test_from_a_start_away_from_the_base_the_plan_leads_home():
    assert waypoints(plan(problem(start=(90, 0)))) == [(0, 0)]
    assert waypoints(plan(problem([(30, 0), (60, 0)], start=(90, 0)))) == [(60, 0), (30, 0), (0, 0)]


def test_stop_j_is_paid_once_at_each_stop():
    site = problem([(25, 0), (35, 0), (0, 90)])
    free, paid = plan(site), plan(replace(site, rover=replace(ROVER, stop_j=11)))
    assert paid.totals.move_j - free.totals.move_j == pytest.approx(22)


@pytest.mark.parametrize(
    ("changes", "gap_m"),
    [({"transmitter": transmitter(min_range_m=3)}, 3), ({"margins": Margins(position_m=1)}, 2)],
)
def test_a_lone_node_is_served_from_a_stand_off_stop_alone(changes, gap_m):
    [stop] = stops(plan(problem([(30, 0)], **changes)))
    assert stop == pytest.approx((30 - 1.01 * gap_m, 0))


def test_nodes_at_a_centre_share_a_stand_off_stop():
    points = [(0, 31), (0, 49), (0, 40), (0, 40.1), (0.1, 40.2)]
    made = plan(problem(points, transmitter=transmitter(min_range_m=2)))
    assert made.unserved == ()
    assert sorted(stops(made)) == [pytest.approx(p) for p in [(0, 37.98), (0, 40)]]


def test_a_position_margin_splits_a_cluster_at_the_limit():
    site = problem([(20, 0), (39.5, 0)])
    assert plan(site).totals.stops == 1
    assert plan(replace(site, margins=Margins(position_m=0.5))).totals.stops == 2


def test_a_node_beyond_the_bounds_is_served_from_the_edge_or_listed():
    made = plan(problem([(28, 0), (0, 31)], bounds=((-20, -20), (20, 20))))
    assert waypoints(made) == [(20, 0), (0, 0)]
    assert made.unserved == (Unserved(id="n1", reason="no drivable point within range"),)


def test_an_unsound_plan_is_never_returned(mocker):
    mocker.patch("planner.stages.pipeline.transmit_seconds", return_value=np.array([1.0]))
    with pytest.raises(PlanningError, match="unsound plan: node n0 gets 4 of 20 J"):
        plan(problem([(5, 5)]))
