import json
import math
from pathlib import Path

import pytest

from planner import Move, Plan, Recharge, Transmit, evaluate, plan
from tests.planner.builders import problem, scatter

STORED = json.loads((Path(__file__).parent / "fixtures" / "plan-format-1.json").read_text())


def test_a_stored_format_1_plan_is_read_replayed_and_written_back():
    read = Plan.from_dict(STORED)
    assert [type(step) for step in read.schedule] == [Move, Transmit, Move, Recharge]
    verdict = evaluate(problem([(11, 8), (500, 0)]), read)
    assert (verdict.faults, verdict.totals) == ((), read.totals)
    assert read.to_dict() == STORED | {"totals": STORED["totals"] | {"idle_j": 0}}


def test_a_fresh_plan_survives_json():
    made = plan(problem(scatter(0, 10, 40)), rounds=2)
    assert Plan.from_dict(json.loads(json.dumps(made.to_dict(), allow_nan=False))) == made


def test_unknown_keys_are_passed_over_and_the_solver_is_optional():
    data = {key: value for key, value in STORED.items() if key != "tour_solver"}
    assert Plan.from_dict(data | {"note": "from a later release"}).tour_solver is None


@pytest.mark.parametrize(
    ("data", "told"),
    [
        ([], "a JSON object"),
        ({}, "format is None"),
        (STORED | {"format": 2}, "format is 2"),
        (STORED | {"schedule": [{"op": "fly"}]}, "fly"),
        (STORED | {"schedule": [{"op": "move", "x": math.nan, "y": 0, "seconds": 1}]}, "finite"),
        (STORED | {"totals": {}}, "spent_j"),
    ],
)
def test_what_is_not_a_plan_is_refused(data, told):
    with pytest.raises(ValueError, match=told):
        Plan.from_dict(data)


def test_a_bound_is_written_only_where_there_is_one():
    assert not {"bound_j", "gap"} & Plan.from_dict(STORED).to_dict().keys()
    bounded = Plan.from_dict(STORED | {"bound_j": 0.75 * STORED["totals"]["spent_j"]})
    assert bounded.to_dict()["gap"] == bounded.gap == pytest.approx(0.25)
    assert Plan.from_dict(json.loads(json.dumps(bounded.to_dict()))) == bounded
