"""An edited site in mid-mission, with the whole controller on the virtual clock."""

import json

import pytest

from controller.recording.reading import Recording
from controller.recording.replay import replay
from tests.yard import NODES, write_site

BOUNDS = [[-8.0, -8.0], [14.0, 8.0]]
pytestmark = pytest.mark.yard(bounds=BOUNDS)


def box(west, south, east, north):
    return [{"polygon": [[west, south], [east, south], [east, north], [west, north]]}]


@pytest.fixture
def edit(tmp_path):
    return lambda **changes: write_site(tmp_path, **{"bounds": BOUNDS} | changes)


@pytest.fixture
def mission(rover):
    return rover._harness.computer.controller.mission


def set_out(rover, past_m=1.5):
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.pose.x > past_m, within_s=60)


def track_until_home(rover):
    track = []
    rover.run_until(lambda: track.append(rover.pose) or rover.events("home"), within_s=600)
    return track


def assert_the_recordings_replay(rover, files):
    rover._harness.computer.shut_down()
    replays = [replay(Recording(it)) for it in sorted(rover._harness.folder.glob("*/*.mcap"))]
    assert [(it.same, it.exact_start) for it in replays] == [(True, True)] * files


def test_a_zone_across_the_leg_in_hand_is_driven_round(rover, edit):
    set_out(rover)
    edit(keep_out=box(3.5, -1.0, 4.5, 1.0))
    reply = rover.send("reload")
    assert (reply["ok"], reply["reason"]) == (True, "now in force: the changes to keep_out")
    assert [it["reason"] for it in rover.events("reloaded")] == [reply["reason"]]
    rover.run_until(lambda: rover.pose.x > 4.0, within_s=60)
    assert abs(rover.pose.y) > 1.0
    rover.run_until(event="home", within_s=600)
    assert rover.node("far").percent > 80
    assert_the_recordings_replay(rover, files=2)


def test_the_world_judges_by_the_new_zone(rover, edit):
    edit(keep_out=box(3.5, -1.0, 4.5, 1.0))
    rover.send("reload")
    trail = rover._harness.rover.trail
    trail.extend((6.0, 0.0))
    assert trail.violations.zones_entered == {1}
    trail.violations.zones_entered.clear()


def test_a_new_no_beam_zone_ends_the_beam_in_hand_and_bars_it_in_the_rig(rover, edit):
    rover.node("far").drain_to(percent=5)
    rover.run_until(state="charging", within_s=60)
    rover.run_for(2)
    edit(no_beam=box(8.5, -0.5, 9.5, 0.5))
    assert rover.send("reload")["ok"]
    assert not rover.transmitter.on
    assert rover._harness.computer.controller.rig.beam_is_barred
    rover.run_until(event="home", within_s=600)
    assert rover.node("far").percent < 15
    assert "far" in rover.events("unserved")[0]["reason"]

    edit()
    rover.send("reload")
    rover.run_until(event="home", within_s=600)
    assert rover.node("far").percent > 80
    assert_the_recordings_replay(rover, files=3)


def test_a_zone_that_covers_the_rover_latches_it(rover, edit):
    set_out(rover, 4.0)
    edit(keep_out=box(3.0, -1.0, 6.0, 1.0))
    reply = rover.send("reload")
    assert reply["ok"]
    assert "stopped until reset: the rover is in keep-out zone 1" in reply["reason"]
    rover.run_for(30)
    assert (rover.status["state"], rover.pose.x < 4.5) == ("fault", True)
    edit()
    assert rover.send("reload")["ok"]
    rover.run_for(5)
    assert rover.status["state"] == "fault"
    assert rover.send("reset")["ok"]
    rover.send("resume")
    rover.run_until(event="home", within_s=600)


def test_a_new_fence_keeps_the_rover_from_a_node(rover, edit):
    set_out(rover)
    edit(keep_in=box(-2.0, -2.0, 5.0, 5.0))
    rover.send("reload")
    assert max(pose.x for pose in track_until_home(rover)) < 5.0
    assert rover._harness.computer.controller.rig.gate._tolerances.room_m(4.0, 0.0) == 1.0


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"keepout": []}, "Did you mean keep_out"),
        ({"table": "id,x,y\nfar,nine,0\n"}, "nodes.csv"),
        ({"keep_out": box(-1.0, -1.0, 1.0, 1.0)}, "the base"),
        ({"keep_out": [{"file": "gone.geojson"}]}, "does not exist"),
        ({"origin": {"lat": 47.0, "lon": 8.0}}, "origin changed"),
    ],
)
def test_a_bad_site_leaves_the_old_one_in_force_and_the_rover_rolling(rover, edit, changes, why):
    set_out(rover)
    edit(**changes)
    reply = rover.send("reload")
    assert not reply["ok"]
    assert reply["reason"].startswith("the old site stays in force: ")
    assert why in reply["reason"]
    assert rover.events("reload_failed")[0]["reason"] == reply["reason"]
    rover.run_for(1)
    assert rover.status["state"] == "driving"
    assert rover.status["site_edited"]
    assert not rover.events("reloaded")


def test_settings_that_need_a_restart_are_named_and_the_rest_is_taken_up(rover, edit, mission):
    changes = {"rover": {"speed_mps": 0.5, "clearance_m": 0.2}, "mqtt": {"port": 1884}}
    edit(**changes, gnss={}, base={"x": 0.5}, policy={"fill_to": 0.8})
    named = ["base", "[rover] speed_mps", "[mqtt] port", "[gnss]"]
    assert rover.send("reload")["reason"] == (
        f"now in force: the changes to rover, policy; a restart is needed for {', '.join(named)}"
    )
    settings = mission._settings
    assert (settings.rover.speed_mps, settings.rover.clearance_m) == (1.0, 0.2)
    assert (settings.base, rover.status["needs_restart"]) == ((0.0, 0.0), named)
    edit()
    rover.send("reload")
    assert "needs_restart" not in rover.status


def test_the_status_names_each_edited_file_until_it_is_put_back_or_reloaded(rover, edit, tmp_path):
    def edited():
        rover.run_for(6)
        return rover.status.get("site_edited")

    def draw(east_m):
        ring = [[4, 4], [east_m, 4], [east_m, 5], [4, 4]]
        zone.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))

    zone, keep_out = tmp_path / "zone.geojson", [{"file": "zone.geojson", "crs": "local"}]
    edit()
    assert edited() is None
    edit(nodes=NODES | {"new": (1.0, 1.0)})
    assert edited() == ["nodes.csv"]
    edit()
    assert edited() is None
    draw(5)
    edit(keep_out=keep_out)
    assert edited() == ["site.toml"]
    assert rover.send("reload")["ok"]
    assert edited() is None
    draw(6)
    assert edited() == ["zone.geojson"]


def test_a_reload_that_changes_nothing_does_not_stop_the_rover(rover, edit):
    set_out(rover)
    path = edit()
    path.write_text(path.read_text() + "# a note\n")
    assert rover.send("reload")["reason"] == "no setting has changed"
    rover.run_for(1)
    assert (rover.status["state"], rover.events("replan")) == ("driving", [])


def test_nodes_come_go_and_move(rover, edit, mission):
    set_out(rover)
    table = "id,x,y,energy_j\nnorth,0,5,\nnew,-5,0,4\neast,3,0,\n"
    edit(table=table)
    rover.send("reload")
    assert sorted(mission.nodes.ids) == ["east", "new", "north"]
    assert mission.nodes.position("north") == (0.0, 5.0)
    rover.run_until(lambda: rover.node("new").percent > 80, event="home", within_s=600)
    rover.restart()
    assert sorted(rover._harness.computer.controller.mission.nodes.ids) == ["east", "new", "north"]


@pytest.mark.yard(bounds=None)
def test_default_bounds_do_not_shrink_from_under_the_rover(rover, edit):
    set_out(rover, 6.0)
    edit(bounds=None, nodes={"north": NODES["north"]})
    assert rover.send("reload")["reason"] == "now in force: the changes to nodes"
    rover.run_until(event="home", within_s=600)


def test_a_node_that_reported_before_it_was_listed_is_served(rover, edit, mission):
    rover._harness.broker.report("late", {"percent": 5.0})
    rover.run_for(5)
    assert rover.status["nodes_unplaced"] == 1
    edit(nodes=NODES | {"late": (0.0, -4.0)})
    rover.send("reload")
    assert (mission.nodes.wanting, rover.status["nodes_unplaced"]) == (["late"], 0)


def test_a_higher_threshold_sends_the_rover_out_without_a_new_report(rover, edit, mission):
    rover.run_for(5)
    edit(policy={"request_below": 0.6})
    rover.send("reload")
    assert sorted(mission.nodes.wanting) == sorted(NODES)


@pytest.mark.parametrize(("command", "state"), [("pause", "paused"), ("estop", "estop")])
def test_a_hold_outlasts_a_reload(rover, edit, command, state):
    set_out(rover)
    rover.send(command)
    rover.run_for(3)
    pose = rover.pose
    edit(keep_out=box(5.0, -1.0, 6.0, 1.0))
    assert rover.send("reload")["ok"]
    rover.run_for(30)
    assert (rover.status["state"], rover.pose) == (state, pose)
    rover.send("reset")
    rover.send("resume")
    rover.run_until(event="home", within_s=600)


def test_the_inhibit_outlasts_a_reload_and_still_ends_by_itself(rover, edit):
    set_out(rover)
    with rover.inhibited():
        rover.run_for(2)
        edit(keep_out=box(5.0, -1.0, 6.0, 1.0))
        rover.send("reload")
        rover.run_for(20)
        assert [it["fault"] for it in rover.status["faults"]] == ["inhibit"]
    rover.run_until(event="home", within_s=600)


@pytest.mark.yard(rover={"battery_j": 2000.0, "recharge_s": 600.0})
def test_the_battery_and_a_recharge_go_on_where_they_were(rover, edit, mission):
    battery = {"rover": {"battery_j": 2000.0, "recharge_s": 600.0}}
    rover.node("far").drain_to(percent=5)
    rover.run_until(state="charging", within_s=60)
    rover.run_for(5)
    rover.send("status")  # so that the beam is credited up to now
    used_j, spent = mission.battery_used_j, mission.spent
    edit(**battery, keep_out=box(4.0, 3.0, 5.0, 4.0))
    rover.send("reload")
    assert (mission.battery_used_j, mission.spent) == (pytest.approx(used_j), spent)
    rover.run_until(state="recharging", within_s=600)
    rover.run_for(20)
    full_s = mission._trip.battery.full_s
    edit(**battery)
    rover.send("reload")
    rover.run_until(event="recharged", within_s=600)
    assert (rover.now_s, len(rover.events("recharge"))) == (pytest.approx(full_s, abs=0.1), 1)


def test_a_plan_that_is_being_made_for_the_old_site_is_not_used(rover, edit):
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover._harness.planner.busy, within_s=60)
    edit(keep_out=box(3.5, -1.0, 4.5, 1.0), planner={"algorithm": "ra-dmcs"})
    rover.send("reload")
    assert max(abs(pose.y) for pose in track_until_home(rover)) > 1.0
    assert rover._harness.computer.controller.mission.nodes.wanting == []
    assert rover._harness.planner.settings.algorithm == "ra-dmcs"


@pytest.mark.yard(lidar={"kind": "ld19"}, rover={"width_m": 0.4})
def test_an_obstacle_is_still_remembered(rover, edit, mission):
    rover.obstacle(3.5, 0.0)
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: mission.marks, within_s=120)
    marks = mission.marks
    edit(lidar={"kind": "ld19"}, rover={"width_m": 0.4}, keep_out=box(2.0, 0.6, 5.0, 3.0))
    assert rover.send("reload")["reason"] == "now in force: the changes to keep_out"
    assert mission.marks == marks
    rover.run_until(lambda: rover.pose.x > 3.5, within_s=120)
    assert rover.pose.y < -0.3


def test_a_repeated_id_is_answered_again_and_reads_nothing(rover, edit):
    edit(keep_out=box(3.5, -1.0, 4.5, 1.0))
    first = rover.send("reload", id="r1")
    edit()
    assert rover.send("reload", id="r1") == first
    assert len(rover.events("reloaded")) == 1


HOURS = {"time_zone": "Europe/Berlin", "windows": ["08:00-08:05"]}


@pytest.mark.yard(hours=HOURS)
def test_a_rover_that_was_let_home_after_hours_goes_on(rover, edit):
    set_out(rover, past_m=6.0)
    rover.send("pause")
    rover.run_for(400)
    rover.send("return")
    rover.run_for(8)
    edit(hours=HOURS, policy={"settle_s": 3.0})
    assert rover.send("reload")["ok"]
    rover.run_until(event="home", within_s=60)
    assert len(rover.events("hours_ended")) == 1


@pytest.mark.yard(hours=HOURS)
def test_a_rover_that_is_going_home_for_its_clock_goes_on(rover, edit):
    set_out(rover, past_m=6.0)
    with rover.clock_unsynchronised(off_by_s=100):
        rover.run_until(state="returning", within_s=60)
        edit(hours=HOURS, policy={"settle_s": 3.0})
        assert rover.send("reload")["ok"]
        rover.run_until(event="home", within_s=60)


@pytest.mark.yard(gnss={"dual_antenna": True})
def test_a_stalled_rover_still_backs_off_and_goes_round(rover, edit):
    rover.obstacle(3.0, 0.0)
    rover.node("far").drain_to(percent=25)
    for state in ("fault", "driving", "fault"):
        rover.run_until(state=state)
    edit(gnss={"dual_antenna": True}, policy={"settle_s": 3.0})
    assert rover.send("reload")["ok"]
    rover.run_until(state="charging", within_s=300)


def test_the_kit_lists_no_node_that_was_taken_away(rover, edit):
    edit(nodes={"east": NODES["east"]})
    rover.send("reload")
    assert [node.id for node in rover.nodes] == ["east"]
