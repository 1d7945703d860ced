from pathlib import Path

import pytest

import planner
from controller.site import load_problem
from controller.site.loading import load_site

ROOT = Path(__file__).parents[2]
SITES = [*ROOT.glob("examples/*.toml"), *ROOT.glob("controller/cli/demo_site/*.toml")]


@pytest.mark.parametrize("path", SITES, ids=lambda path: path.name)
def test_an_example_loads_with_no_warning(path):
    assert load_site(path).cautions == ()


def test_the_nursery_is_served_by_way_of_its_one_way_aisle():
    plan = planner.plan(load_problem(ROOT / "examples" / "nursery.toml"), rounds=1)
    assert plan.unserved == ()
    moves = [step for step in plan.schedule if isinstance(step, planner.Move)]
    places = [(round(move.x, 2), round(move.y, 2)) for move in moves]
    assert places.index((14, 1)) < places.index((14, 5))
    assert all(x == 14 or y in (1, 5) for x, y in places if x > 6)
