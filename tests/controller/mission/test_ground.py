"""Zones and nodes in the way, judged by the trail that the rover leaves."""

import pytest
import shapely

from controller.mission import actions as do
from controller.mission import events as on
from firmware_bridge.pose import Pose
from tests.controller.mission.ideal import Ideal, broken
from tests.yard import make_site

WALL = [[4.0, -3.0], [5.0, -3.0], [5.0, 2.0], [4.0, 2.0]]
CLEAR = {"rover": {"clearance_m": 0.5}, "nodes": {"far": (12.0, 0.0), "idle": (3.0, 3.0)}}


@pytest.fixture
def walled(tmp_path):
    """Charging the far node, with the wall between it and the base."""
    rover = Ideal(make_site(tmp_path, keep_out=[{"polygon": WALL}]))
    rover.report("far", energy_j=10.0)
    rover.run_until("charging")
    return rover


@pytest.fixture
def driving(tmp_path):
    """Setting off along the x axis."""
    rover = Ideal(make_site(tmp_path, **CLEAR))
    rover.report("far", energy_j=10.0)
    rover.run_until("driving")
    rover.run(1)
    return rover


def gap_m(rover, thing):
    return shapely.LineString(rover.trail).distance(thing)


def keeps_off_the_wall(rover):
    return gap_m(rover, shapely.Polygon(WALL)) >= 0.1 - 1e-6


@pytest.mark.parametrize("planner_works", [True, False])
@pytest.mark.parametrize(
    "commands", [["return"], ["replan"], ["pause", "return"], ["estop", "reset", "resume"]]
)
def test_every_way_home_leads_round_a_zone(walled, commands, planner_works):
    walled.planner = walled.really_plan if planner_works else broken
    for name in commands:
        assert walled.command(name).ok
        walled.run(1)
    walled.finish()
    assert keeps_off_the_wall(walled)


def test_recalled_with_no_planner_it_publishes_the_way_that_it_takes(walled):
    walled.planner = broken
    walled.command("return")
    walled.finish()
    way = walled.plans[-1]
    assert (way.algorithm, way.totals.transmit_j, walled.beam_s) == ("way-home", 0, 0)
    assert len(way.schedule) > 1


def test_carried_behind_a_zone_while_paused_it_plans_before_it_moves(walled):
    walled.command("pause")
    walled.carry_to(3.0, -1.0)
    walled.command("resume")
    assert (walled.state, walled.goal) == ("planning", do.Hold())
    walled.finish()
    assert walled.problems[-1].start == (3, -1)
    assert keeps_off_the_wall(walled)
    assert walled.mission.nodes.credited_j == pytest.approx(80)


def test_with_no_safe_way_it_stands_until_the_planner_is_back(walled):
    walled.run_until("returning")
    walled.planner = broken
    walled.carry_to(5.2, -0.5)
    walled.run(100)
    assert (walled.state, walled.trail) == ("planning", [(5.2, -0.5)])
    assert 2 <= len(walled.said("stranded")) <= 6
    walled.planner = walled.really_plan
    walled.finish()
    assert keeps_off_the_wall(walled)


@pytest.mark.parametrize("place", [(4.5, 0.0), (500.0, 0.0)], ids=["in a zone", "out of bounds"])
def test_off_limits_it_latches_until_it_is_taken_out(walled, place):
    walled.run_until("returning")
    walled.carry_to(*place)
    walled.run(100)
    assert (walled.state, walled.trail) == ("fault", [place])
    assert walled.faults() == [("off_limits", "latch")]
    walled.command("reset")
    assert walled.state == "fault"
    assert not walled.command("locate", Pose(*place, 0)).ok
    assert walled.command("locate", Pose(7, 0, 0)).reason.endswith("send reset and resume")
    walled.trail = [(7, 0)]
    for name in ("reset", "resume"):
        assert walled.command(name).ok
    walled.finish()
    assert keeps_off_the_wall(walled)


def test_drifting_towards_a_zone_halts_it(walled):
    walled.run_until("returning")
    walled.tell(on.Tick(Pose(5.3, -0.5, 180), at_rest=False))
    assert (walled.state, walled.goal) == ("planning", do.Halt())


def test_a_node_that_has_never_reported_is_driven_round(tmp_path):
    nodes = {"far": (12.0, 0.0), "mute": (5.0, 0.0)}
    rover = Ideal(make_site(tmp_path, **CLEAR | {"nodes": nodes}))
    rover.report("far", energy_j=10.0)
    rover.finish()
    assert rover.demands() == {"far": pytest.approx(80)}
    assert gap_m(rover, shapely.Point(5, 0)) >= 0.6 - 1e-6


@pytest.mark.parametrize("node_id", ["idle", "newcomer"])
def test_a_content_node_that_turns_up_just_ahead_halts_it_at_once(driving, node_id):
    spot = (driving.pose.x + 1.0, driving.pose.y)
    driving.report(node_id, percent=100.0, xy=spot)
    driving.tell(on.Tick(driving.pose, at_rest=False))
    assert driving.goal == do.Halt()
    driving.finish()
    assert driving.said("replan") == [f"{node_id} is in the way"]
    assert gap_m(driving, shapely.Point(spot)) >= 0.6 - 1e-6


def test_a_node_that_moves_elsewhere_changes_nothing(driving):
    driving.report("idle", percent=100.0, xy=(6.0, 3.5))
    driving.finish()
    assert len(driving.problems) == 1


def test_a_node_that_moves_while_it_plans_is_not_missed(driving):
    driving.command("replan")
    driving.run_until_asked()
    driving.report("idle", percent=100.0, xy=(6.0, 0.0))
    driving.finish()
    assert gap_m(driving, shapely.Point(6, 0)) >= 0.6 - 1e-6


def test_a_failed_planner_does_not_send_it_on_over_a_node(driving):
    driving.planner = broken
    driving.report("idle", percent=100.0, xy=(6.0, 0.0))
    driving.finish()
    assert max(x for x, _ in driving.trail) < 2


@pytest.mark.parametrize("node_id", ["idle", "newcomer"])
@pytest.mark.parametrize("xy", [(0.0, 0.0), (0.4, -0.3)])
def test_a_place_on_the_base_is_refused_however_often_it_is_given(driving, node_id, xy):
    driving.run_until("charging")
    for _ in range(10):
        driving.report(node_id, percent=100.0, xy=xy)
        driving.tick()
    driving.restart()
    driving.finish()
    (told,) = driving.said("doubted")
    assert told.startswith(f"{node_id}: ({xy[0]:.2f}, {xy[1]:.2f}) is on the base: it is refused")
    assert not driving.said("stranded")


def test_a_node_deep_in_a_zone_is_told_and_the_rest_are_served(tmp_path):
    lake = [[6.0, -3.0], [12.0, -3.0], [12.0, 3.0], [6.0, 3.0]]
    rover = Ideal(make_site(tmp_path, keep_out=[{"polygon": lake}]))
    for node_id in ("east", "far"):
        rover.report(node_id, energy_j=10.0)
    rover.finish()
    assert [event.split(":")[0] for event in rover.said("unserved")] == ["far"]
    assert rover.mission.nodes.credited_j == pytest.approx(80)
