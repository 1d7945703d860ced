"""The worked example of docs/how-it-works/paper.md."""

from pathlib import Path

import numpy as np
import pytest

from controller.site import load_problem
from planner import plan
from tests.planner.builders import stops

SITE = Path(__file__).parents[2] / "examples/table-iv/site.toml"
LEGS_M = [50, 50, 50, 50, 60]  # from the base by A, D, B and C


@pytest.mark.parametrize(
    ("algorithm", "order", "coefficients"),
    [
        ("o2o-greedy", "ADBC", [1.11, 1.43, 0.85, 1.33, 0.86]),
        ("ra-dmcs", "CBDA", [0.89, 0.57, 1.15, 0.67, 1.14]),
    ],
)
def test_the_same_loop_costs_more_one_way_round(algorithm, order, coefficients):
    problem = load_problem(SITE)
    made = plan(problem, algorithm=algorithm)
    names = {(node.x, node.y): node.id for node in problem.nodes}
    assert "".join(names[stop] for stop in stops(made)) == order
    assert made.totals.distance_m == pytest.approx(260)
    assert made.totals.move_j == pytest.approx(4 * np.dot(LEGS_M, coefficients))
