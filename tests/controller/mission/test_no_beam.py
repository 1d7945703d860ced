"""What the mission does once the rig has refused a beam."""

import pytest

from controller.mission import events as on
from controller.mission.nodes.estimate import MOST_REFUSALS
from tests.controller.mission.ideal import Ideal, broken
from tests.yard import make_site

BENCH = [{"polygon": [[3.5, -1.0], [4.5, -1.0], [4.5, 1.0], [3.5, 1.0]]}]


@pytest.fixture
def refused(tmp_path):
    rover = Ideal(make_site(tmp_path, no_beam=BENCH))
    rover.report("east", energy_j=10.0)

    def refuse():
        rover.run_until("aiming")
        rover.tell(on.Disturbed(barred=True))

    rover.refuse = refuse
    return rover


def test_plans_keep_further_from_the_zones_until_a_beam_is_finished(refused):
    for _ in range(3):
        refused.refuse()
    refused.finish()
    refused.report("north", energy_j=10.0)
    refused.finish()
    wests = [min(x for x, _ in problem.no_beam[0]) for problem in refused.problems]
    assert wests == pytest.approx([3.5, 3.5, 3.4, 3.3, 3.5])
    assert refused.mission.nodes.credited_j == pytest.approx(160)


def test_it_ends_without_a_planner_too_and_replan_tries_again(refused):
    refused.run_until("driving")
    refused.planner = broken
    for _ in range(MOST_REFUSALS):
        refused.refuse()
    refused.finish()
    assert (refused.beam_s, refused.mission.nodes.set_aside) == (0, ["east"])
    refused.planner = refused.really_plan
    refused.command("replan")
    refused.finish()
    assert refused.mission.nodes.credited_j == pytest.approx(80)
