"""A node's gain, deadline and shade, under every algorithm."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller.experiments.instances import table_iii
from planner import Margins, Node, Rover, Transmit, evaluate, plan
from planner.planning import ALGORITHMS
from planner.stages.deadlines import reached_s, timeline

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def field(count=20, **changes):
    problem = table_iii(count, seed=2, model="flat")
    return replace(problem, margins=Margins(position_m=0.5, aim_deg=3), **changes)


def given(problem, numbers, **traits):
    nodes = [replace(n, **traits) if k in numbers else n for k, n in enumerate(problem.nodes)]
    return replace(problem, nodes=nodes)


def planned(problem, algorithm="joint"):
    return plan(problem, algorithm=algorithm, rounds=5, tour_solver="or-opt")


def beams(made):
    return [step for step in made.schedule if isinstance(step, Transmit)]


@every_algorithm
@pytest.mark.parametrize("gain", [0.5, 2.0])
def test_a_gain_scales_the_beam(algorithm, gain):
    plain, problem = planned(field(1), algorithm), given(field(1), [0], gain=gain)
    made = planned(problem, algorithm)
    assert made.totals.transmit_j == pytest.approx(plain.totals.transmit_j / gain, rel=0.15)
    assert made.totals.received_j == pytest.approx(problem.demand_j[0])


def test_the_evaluator_holds_a_plan_to_the_gain():
    assert "n0 gets" in evaluate(given(field(1), [0], gain=0.9), planned(field(1))).faults[0]


@every_algorithm
@pytest.mark.parametrize("battery_j", [None, 2500.0])
def test_urgent_nodes_are_reached_in_time(algorithm, battery_j):
    problem = field(rover=Rover(speed_mps=1, move_j_per_m=4, battery_j=battery_j), recharge_s=3600)
    when_s = reached_s(problem, planned(problem, algorithm).schedule)
    urgent = np.argsort(when_s)[[-1, 11]].tolist()
    assert when_s[urgent].min() > 450
    problem = given(given(problem, urgent[:1], deadline_s=450.0), urgent[1:], deadline_s=150.0)
    when_s = reached_s(problem, planned(problem, algorithm).schedule)
    assert (when_s[urgent] <= (450, 150)).all()


def test_a_node_that_cannot_be_reached_in_time_still_comes_first():
    problem = given(field(), [7], deadline_s=0.0)
    assert reached_s(problem, planned(problem).schedule)[7] == pytest.approx(
        math.dist(problem.base, problem.xy[7]), abs=20
    )


def test_a_deadline_that_is_met_anyway_changes_nothing():
    assert planned(given(field(), range(20), deadline_s=1e5)).schedule == planned(field()).schedule


def test_recharges_take_their_time():
    problem = field(rover=Rover(speed_mps=1, move_j_per_m=4, battery_j=2500), recharge_s=1000)
    made = planned(problem)
    waits_s = timeline(problem, made.schedule)[-1] - made.totals.seconds
    assert (made.totals.spent_j - 2500) / 2.5 <= waits_s < made.totals.spent_j / 2.5


@every_algorithm
@pytest.mark.parametrize("margins", [Margins(), Margins(position_m=0.5, aim_deg=3)])
def test_a_shaded_node_is_served_from_the_far_side(algorithm, margins):
    problem = replace(given(field(5), [0], shaded_deg=(90.0,)), margins=margins)
    made, (x, y) = planned(problem, algorithm), problem.xy[0]
    assert any(b.x == pytest.approx(x) and 0 < y - b.y < 3 for b in beams(made))
    assert not made.unserved


def test_the_evaluator_counts_nothing_from_the_shade():
    made = planned(given(field(1), [0], shaded_deg=(90.0,)))
    assert "gets 0 of" in evaluate(given(field(1), [0], shaded_deg=(-60.0,)), made).faults[0]


@pytest.mark.parametrize("shaded_deg", [(180.0, 90.0, -90.0), (0.0, 120.0, 240.0)])
def test_a_node_with_no_other_side_is_unserved(shaded_deg):
    node = Node(id="a", x=150, y=100, capacity_j=9, energy_j=0, demand_j=9, shaded_deg=shaded_deg)
    made = planned(field(nodes=[node], bounds=((0, 0), (150, 200))))
    assert [entry.reason for entry in made.unserved] == [
        "no drivable point on a side that it gains from"
    ]


@pytest.mark.parametrize("traits", [{"gain": 0.0}, {"deadline_s": -1}, {"shaded_deg": (math.nan,)}])
def test_impossible_traits_are_refused(traits):
    with pytest.raises(ValueError, match=next(iter(traits))):
        given(field(1), [0], **traits)
