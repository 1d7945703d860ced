import math

import pytest

from benchmarks.month.field import Field
from benchmarks.month.fixed_round import FixedRound
from controller.simulation.harness.goal_level import GoalLevelHarness

HOUR_S = 3600


def test_the_month_in_small(tmp_path):
    field, j_per_j = Field(nodes=16, seed=5, life_h=16), {}
    for baseline in (False, True):
        site = field.site(tmp_path, baseline=baseline)
        run = GoalLevelHarness(site, field.world(site), field.seed, most_rounds=2)
        run.until(24 * HOUR_S)
        j_per_j[baseline] = run.rover.spent_j / run.nodes.stored_j
        assert baseline or not run.nodes.ran_empty.any()
        assert math.isclose(sum(run.seconds.values()), run.now_s)
        assert not run.events["plan_failed"]
    assert j_per_j[False] < 0.85 * j_per_j[True]


@pytest.mark.parametrize(("period_h", "dies"), [(None, False), (24, True)])
def test_the_fixed_round_lives_in_the_same_world(tmp_path, period_h, dies):
    field = Field(nodes=16, seed=5)
    site = field.site(tmp_path, baseline=False)
    run = FixedRound(site, field.world(site), field.seed, period_h and period_h * HOUR_S, rounds=2)
    run.until(96 * HOUR_S)
    assert (run.nodes.ran_empty.any(), run.rover.breach, run.rover.at_base) == (dies, None, True)
    assert run.rounds == math.ceil(96 * HOUR_S / run.period_s)
    assert run.rover.spent_j == pytest.approx(run.rounds * run.plan.totals.spent_j)
