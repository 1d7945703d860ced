"""The headline and the verdict, for holds that last and holds that pass."""

import math
from types import SimpleNamespace

import pytest

from controller.mission.faults import RULES, Grade
from controller.mission.holds import Active
from controller.mission.states import State
from controller.simulation.rover import SimulatedRover
from controller.simulation.summary import Scorekeeper
from controller.simulation.world import World
from tests.yard import make_site

HOLDS = [fault for fault, rule in RULES.items() if rule.grade in (Grade.HOLD, Grade.GO_HOME)]
DAY_S = 86400.0


def verdict(folder, held, fault=HOLDS[0], until_s=math.inf, speed_mps=0.0, outages=()):
    """The first trouble in three hours, and its time. `held` is a function of the time."""
    site = make_site(folder, simulation={"fix_outages_s": list(outages)})
    world = World(site)
    rover = SimulatedRover(world, site)
    scorekeeper = Scorekeeper(rover, until_s)
    for now_s in range(0, 10800, 10):
        world.now_s, rover.chassis.x = now_s, now_s * speed_mps
        faults = {fault: Active(RULES[fault].grade, "the cause")} if held(now_s) else {}
        state = State.FAULT if faults else State.DRIVING
        hours = SimpleNamespace(keep_nodes_waiting=False)
        mission = SimpleNamespace(faults=faults, state=state, hours=hours)
        if trouble := scorekeeper.trouble(mission):
            return trouble, now_s
    return None


@pytest.mark.parametrize("fault", HOLDS)
def test_any_hold_that_lasts_is_named(tmp_path, fault):
    trouble, _ = verdict(tmp_path, lambda s: s >= 100, fault)
    assert trouble.endswith("holds the rover for good: the cause")


def test_short_holds_do_not_add_up(tmp_path):
    assert verdict(tmp_path, lambda s: s % 1000 < 500) is None


def test_a_hold_that_keeps_coming_back_lasts_unless_the_rover_gets_on(tmp_path):
    assert verdict(tmp_path, lambda s: s % 60 < 40)[1] == 610
    assert verdict(tmp_path, lambda s: s % 60 < 40, speed_mps=0.01) is None


@pytest.mark.parametrize(
    ("outage_end_s", "hold_end_s", "until_s", "ends_s"),
    [
        (7200, 7300, math.inf, None),
        (7200, 7300, DAY_S, None),
        (7200, math.inf, DAY_S, 7800),
        (DAY_S, DAY_S, DAY_S, 610),
        (1e9, 1e9, math.inf, 610),
    ],
)
def test_only_an_outage_that_ends_in_time_is_waited_for(
    tmp_path, outage_end_s, hold_end_s, until_s, ends_s
):
    outages = [[0.0, float(outage_end_s)]]
    found = verdict(tmp_path, lambda s: s < hold_end_s, until_s=until_s, outages=outages)
    assert (found and found[1]) == ends_s
