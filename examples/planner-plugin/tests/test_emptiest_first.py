from pathlib import Path

import pytest

import planner
from controller.site import load_problem

PROBLEM = load_problem(Path(__file__).parents[1] / "site.toml")


def test_the_emptiest_node_comes_first():
    plan = planner.plan(PROBLEM, algorithm="emptiest-first")
    stops = [(step.x, step.y) for step in plan.schedule if isinstance(step, planner.Transmit)]
    assert stops == [(8, 0), (-4, 0), (0, 4)]


def test_extra_lengthens_the_beams():
    plain, longer = (
        planner.plan(PROBLEM, algorithm="emptiest-first", options={"extra": extra})
        for extra in (0.0, 0.5)
    )
    assert longer.totals.transmit_j == pytest.approx(1.5 * plain.totals.transmit_j)


def test_a_negative_extra_is_refused():
    with pytest.raises(planner.PlanningError, match="extra must not be negative"):
        planner.plan(PROBLEM, algorithm="emptiest-first", options={"extra": -1})
