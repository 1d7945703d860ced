"""What the status and the map show of the battery and of unreachable nodes, during a recharge."""

import pytest

from controller.mission.takeover import ready_mission, take_over
from controller.recording.keyframe import keyframe_json, mission_of
from tests.controller.mission.ideal import Ideal, broken
from tests.controller.mission.test_obstacles import CORRIDOR, IN_LINE, WIDE, meet
from tests.yard import make_site

BATTERY_J, RECHARGE_S = 400.0, 200.0
ROVER = {"battery_j": BATTERY_J, "recharge_s": RECHARGE_S}
VOLTS = {"charged_v": 12.4, "low_v": 10.5}
TABLE = "id,x,y,drain_w\neast,3,0,0\nfar,9,0,0.001\n"


def recharging(tmp_path, **changes):
    """It has served the east node, and cannot reach the far one."""
    bounds = [[-1.0, -1.0], [4.0, 4.0]]
    rover = Ideal(make_site(tmp_path, table=TABLE, bounds=bounds, rover=ROVER, **changes))
    rover.volts = lambda: rover.battery.volts
    for node_id in ("east", "far"):
        rover.report(node_id, energy_j=20.0)
    rover.run_until("charging")
    rover.run_until("recharging")
    return rover


def shown(rover):
    nodes, times = rover.mission.nodes, rover.mission.outlook.times
    counts = [nodes.status[f"nodes_{it}"] for it in ("wanting", "set_aside", "at_risk")]
    return nodes["far"].unreachable, counts, times.unknown, times.estimated_s


def reload(rover):
    rover.command("reload")
    take_over(rover.mission, ready_mission(rover.site.mission_settings))


@pytest.mark.parametrize("name", ["start", "replan", "reload"])
@pytest.mark.parametrize("failures", [0, 1])
def test_an_unreachable_node_stays_flagged_while_it_is_tried_again(tmp_path, name, failures):
    rover = recharging(tmp_path)
    rover.run(5)
    assert (before := shown(rover)) == (True, [0, 1, 1], ("far",), {})
    reload(rover) if name == "reload" else rover.command(name)
    rover.planning_s, until_s = 3.0, rover.now_s + 2 * RECHARGE_S
    while len(rover.said("unserved")) < 2:
        assert rover.now_s < until_s, "it is not tried again"
        rover.planner = broken if len(rover.said("plan_failed")) < failures else rover.really_plan
        rover.tick()
        assert shown(rover) == before
    rover.run(60)
    assert (rover.state, len(rover.problems), shown(rover)) == ("idle", 2 + failures, before)


def test_a_node_behind_an_obstacle_stays_flagged_until_a_plan_reaches_it(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=IN_LINE, keep_in=CORRIDOR, rover=ROVER | WIDE))
    meet(rover)
    rover.run_until("recharging")
    answer, plans = rover.command("replan"), len(rover.plans)
    assert answer.reason == "after recharging; it will see whether the obstacle has gone"
    while len(rover.plans) == plans:
        assert rover.mission.nodes["far"].unreachable
        assert rover.mission.nodes.status["nodes_set_aside"] == 1
        rover.tick()
    assert shown(rover)[:2] == (False, [1, 0, 0])
    rover.run_until("charging")


def test_a_keyframe_keeps_that_a_node_is_to_be_tried_again(tmp_path):
    rover = recharging(tmp_path)
    rover.command("replan")
    settings = rover.mission._settings
    assert mission_of(keyframe_json(rover.mission, settings), settings).nodes.wanting == ["far"]


@pytest.mark.parametrize("battery", [{}, VOLTS])
@pytest.mark.parametrize("name", ["status", "replan", "start", "pause"])
def test_the_gauge_follows_the_recharge_and_is_never_ahead_of_it(tmp_path, battery, name):
    rover = recharging(tmp_path, battery=battery)
    mission = rover.mission
    assert (used_j := mission.battery_used_j) > 150
    rover.command(name)
    lag_j = BATTERY_J * (0.01 + 1.0 / RECHARGE_S)  # the charger begins while it still parks
    while rover.battery.used_j:
        assert 0 <= mission.battery_used_j - rover.battery.used_j <= lag_j
        assert mission.snapshot()["battery_used_j"] == used_j  # a restart counts on none of it
        rover.run(5)
    rover.run(10)
    assert mission.battery_used_j <= 0.01 * BATTERY_J + 1e-9


def test_a_charger_that_does_not_work_is_not_shown_to_have_filled_it(tmp_path):
    rover = recharging(tmp_path, battery=VOLTS)
    used_j, rover.volts = rover.mission.battery_used_j, lambda: 11.0
    rover.run(1.5 * RECHARGE_S)
    assert rover.mission.battery_used_j > 0
    assert rover.mission._trip.battery.used_when_planned_j == used_j
    rover.run(RECHARGE_S)
    assert (list(rover.mission.faults), rover.mission.battery_used_j) == (["not_charging"], used_j)


def test_after_a_low_voltage_the_gauge_takes_the_whole_recharge_to_fill(tmp_path):
    rover = Ideal(make_site(tmp_path, rover=ROVER, battery={"low_v": 10.5}))
    rover.report("east", energy_j=10.0)
    rover.run_until("charging")
    rover.volts = lambda: 10.0
    rover.run_until("recharging")
    used_j, rover.volts = rover.mission.battery_used_j, lambda: 11.0
    rover.run(RECHARGE_S / 2)
    assert rover.mission.battery_used_j == pytest.approx(used_j / 2, rel=0.02)
