"""What a mission inherits from the one before an edit of its site."""

from operator import attrgetter

import pytest

from controller.mission import events as on
from controller.mission.mission import Mission
from controller.mission.takeover import INHERITED, _is_state, ready_mission, take_over
from controller.site.edits import FIXED_TABLES, RELOADED
from firmware_bridge.pose import Pose
from tests.yard import NODES, make_site

EDITS = {
    "nodes": {"other": (1.0, 5.0)},
    "node_defaults": {"capacity_j": 200.0},
    "keep_out": [{"polygon": [[4.0, 4.0], [5.0, 4.0], [5.0, 5.0]]}],
    "policy": {"settle_s": 7.0, "max_dwell_s": 99.0, "fill_to": 0.8},
    "planner": {"time_limit_s": 3.0},
    "rover": {"battery_j": 900.0, "idle_w": 1.0, "clearance_m": 0.2, "recharge_s": 50.0},
}


def test_nothing_that_is_inherited_was_worked_out_from_the_site(tmp_path):
    old, new = (Mission(make_site(tmp_path, **it).mission_settings) for it in ({}, EDITS))
    differing = [
        f"{path}.{key}"
        for path, but in INHERITED.items()
        for key, value in vars(attrgetter(path)(old)).items()
        if key not in but and _is_state(value) and value != vars(attrgetter(path)(new))[key]
    ]
    names = ("_estimates", "_unreviewed", "_unwatched", "own")
    refitted = [f"nodes._index.{name}" for name in names]
    assert sorted(differing) == refitted


@pytest.mark.parametrize("north", [(0.0, 3.0), (0.0, 4.0)])
def test_what_was_learnt_of_a_node_is_kept_even_if_its_row_is_edited(tmp_path, north):
    mission = Mission(make_site(tmp_path).mission_settings)
    mission.handle(on.Command("pause"), 0.0)
    for hour in range(6):
        mission.handle(on.Tick(Pose(0.0, 0.0, 0.0), True), hour * 3600.0)
        mission.handle(on.Report(node_id="north", energy_j=90.0 - 3.6 * hour), hour * 3600.0)
    joiner = on.Report(node_id="joiner", percent=10.0, xy=(2.0, 2.0))
    mission.handle(joiner, 5 * 3600.0)
    edited = make_site(tmp_path, nodes={"north": north, "far": NODES["far"]})
    mission.handle(on.Command("reload"), 5 * 3600.0)
    assert take_over(mission, ready_mission(edited.mission_settings)) == ["east"]
    estimate = mission.nodes["north"]
    assert (estimate.energy_j, estimate.drain.watts) == pytest.approx((72.0, 0.001))
    assert (mission.nodes.position("north"), mission.nodes.wanting) == (north, ["joiner"])


def test_a_device_needs_a_restart_and_the_policy_does_not():
    assert {"drive", "gnss", "gpio", "lidar", "mqtt"} <= set(FIXED_TABLES)
    assert {"policy", "planner", "keep_out", "nodes"} <= set(RELOADED) - set(FIXED_TABLES)
