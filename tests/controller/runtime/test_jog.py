"""Driving by hand, with the whole controller on the virtual clock, and the oracle watching."""

import json
import math

import pytest

from controller.mission import jogging
from controller.mission.actions import Jog
from controller.mission.mission import Mission
from controller.mqtt.messages import BadMessage, parse_command
from controller.simulation.harness.oracle import Verdict
from tests.controller.runtime.test_reload import BOUNDS, assert_the_recordings_replay, box, set_out
from tests.yard import write_site

pytestmark = pytest.mark.yard(bounds=BOUNDS)


def hold_the_key(rover, seconds, **speeds):
    """Returns the last reply."""
    for _ in range(round(seconds / 0.2)):
        if not (reply := rover.send("jog", **speeds))["ok"]:
            break
        rover.run_for(0.2)
    rover.run_for(1.5)
    return reply


def pause_in_the_field(rover):
    set_out(rover)
    rover.send("pause")
    rover.run_for(4)
    return rover.pose


def pause_at_the_base(rover):
    rover.run_for(5)
    rover.send("pause")


def moved_m(rover, since):
    return rover.pose.distance_m(since.x, since.y)


@pytest.mark.yard(rover={"battery_j": 5000.0, "recharge_s": 10.0})
def test_a_paused_rover_is_jogged_aside_waits_and_then_plans_from_there(rover):
    before = pause_in_the_field(rover)
    used_j = rover.status["battery_used_j"]
    hold_the_key(rover, 3, turn_deg_per_s=30)
    assert hold_the_key(rover, 5, speed_mps=-0.2)["ok"]
    rover.run_for(60)
    assert rover.pose.y == pytest.approx(before.y - 1.0, abs=0.1)
    assert (rover.status["state"], len(rover.events("jogged"))) == ("paused", 1)
    assert rover.status["pose"]["y"] == pytest.approx(rover.pose.y, abs=0.02)
    assert rover.status["battery_used_j"] == pytest.approx(used_j + 4.0, abs=0.4)
    rover.send("resume")
    assert rover.events("replan")[-1]["reason"] == "the rover was driven by hand"
    rover.run_until(event="home", within_s=600)
    assert rover.node("far").percent > 80
    assert_the_recordings_replay(rover, files=1)


@pytest.mark.parametrize("seconds", [0.2, 0.5])
def test_a_jog_ends_in_its_time_however_many_come_at_once(rover, seconds):
    pause_at_the_base(rover)
    told, from_s = [], rover.now_s
    rover.drive.on_command = lambda *speeds: told.append((rover.now_s, speeds))
    for _ in range(20):
        rover.send("jog", speed_mps=0.3, seconds=seconds)
    rover.run_for(5)
    assert told[-1] == (pytest.approx(from_s + seconds, abs=0.001), (0.0, 0.0))


def test_a_rover_that_is_jogged_off_its_base_parks_again(rover):
    pause_at_the_base(rover)
    hold_the_key(rover, 3, speed_mps=0.2)
    rover.send("resume")
    rover.run_until(state="idle", within_s=60)
    assert math.hypot(rover.pose.x, rover.pose.y) < 0.1


def test_a_jog_needs_a_fresh_ticket_of_this_run(rover):
    def is_taken(ticket):
        reply = rover.send("jog", speed_mps=0.2, ticket=ticket)
        assert reply["ok"] or "late" in reply["reason"]
        return reply["ok"]

    pause_at_the_base(rover)
    assert not is_taken("")
    ticket = rover.send("jog")["ticket"]
    rover.run_for(0.51)
    assert not is_taken(ticket)
    ticket = rover.send("jog")["ticket"]
    with rover.killed():
        pass
    assert not is_taken(ticket)
    rover.run_for(5)
    assert rover.span().driven_m == 0
    ticket = rover.send("jog")["ticket"]
    rover.run_for(0.49)
    assert is_taken(ticket)


def test_a_jog_that_waited_for_a_hung_loop_is_ignored(rover):
    computer = rover._harness.computer
    pause_at_the_base(rover)
    ticket, computer.frozen = rover.send("jog")["ticket"], True
    rover.send("jog", speed_mps=0.2, ticket=ticket)
    rover.run_for(2)
    computer.frozen = False
    assert rover.run_for(3).driven_m == 0


def test_a_retained_jog_is_ignored(rover):
    broker = rover._harness.broker
    pause_at_the_base(rover)
    with rover.killed():
        broker.send(broker.topics.cmd, json.dumps({"command": "jog", "speed_mps": 0.2}), True)
    assert rover.run_for(10).driven_m == 0
    assert not rover.broker.messages("reply")[1:]


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=pytest.mark.yard(drive={"kind": kind}, margins=None))
        for kind in ("roboclaw", "waveshare", "ardupilot")
    ],
)
def test_each_drive_is_jogged_and_stops_if_the_loop_hangs(rover, kind):
    rover.run_for(30)
    rover.send("estop")
    rover.send("reset")
    rover.run_for(3)
    assert hold_the_key(rover, 3, speed_mps=0.2)["ok"]
    assert hold_the_key(rover, 3, turn_deg_per_s=-30)["ok"]
    assert rover.pose.x == pytest.approx(0.6, abs=0.2)
    assert rover.pose.heading_deg == pytest.approx(270, abs=30)
    rover.send("jog", speed_mps=0.3)
    rover.run_for(0.4)
    rover._harness.computer.frozen = True
    assert rover.drive.moving
    rover.run_for(8)
    rover._harness.computer.frozen = False
    assert rover.run_for(10).driven_m == 0


def test_it_is_refused_at_work_in_an_estop_and_under_the_inhibit(rover):
    def refusal():
        reply = rover.send("jog", speed_mps=0.2)
        return not reply["ok"] and reply["reason"]

    set_out(rover)
    assert "send pause first" in refusal()
    rover.send("pause")
    assert "not yet come to rest" in refusal()
    rover.run_for(4)
    assert not refusal()
    rover.run_for(0.3)
    with rover.inhibited():
        rover.run_for(0.1)
        assert "inhibit" in refusal()
    rover.run_for(3)
    assert not refusal()
    rover.run_for(0.3)
    rover.send("estop")
    assert "send reset first" in refusal()
    rover.run_for(3)


def test_a_stalled_rover_is_jogged_back_and_then_does_not_try_again_by_itself(rover):
    set_out(rover)
    with rover.drive.blocked():
        rover.run_until(state="fault", within_s=10)
        rover.run_for(1)
        assert "stalled" in hold_the_key(rover, 3, speed_mps=0.2)["reason"]
    rover.run_for(2)
    before = rover.pose
    assert hold_the_key(rover, 2, speed_mps=-0.2)["ok"]
    assert rover.pose.x < before.x - 0.3
    rover.restart()
    assert rover.run_for(120).driven_m == 0


@pytest.mark.yard(gnss={"port": "gnss"}, origin={"lat": 47.0, "lon": 8.0})
@pytest.mark.yard(rover={"battery_j": 5000.0, "recharge_s": 10.0})
def test_a_rover_with_no_fix_is_jogged_and_its_battery_is_counted(rover):
    set_out(rover)
    with rover.gnss.lost():
        rover.run_until(state="fault", within_s=120)
        rover.run_for(2)
        before, used_j = rover.pose, rover.status["battery_used_j"]
        assert hold_the_key(rover, 5, speed_mps=-0.2)["ok"]
        assert moved_m(rover, before) == pytest.approx(1.0, abs=0.1)
        assert rover.status["battery_used_j"] == pytest.approx(used_j + 4.0, abs=0.4)
        assert [it["fault"] for it in rover.status["faults"]] == ["stale_pose"]
    assert rover.run_for(60).driven_m == 0


def test_a_rover_that_has_lost_its_pose_is_jogged(rover):
    before = pause_in_the_field(rover)
    rover._harness.computer.controller.rig._localization.distrust("the encoders jumped")
    assert hold_the_key(rover, 3, speed_mps=0.2)["ok"]
    assert moved_m(rover, before) == pytest.approx(0.6, abs=0.1)
    assert [it["fault"] for it in rover.status["faults"]] == ["pose_unknown"]


def test_it_is_jogged_out_of_a_new_zone_but_not_back_in(rover, tmp_path):
    x = pause_in_the_field(rover).x
    write_site(tmp_path, bounds=BOUNDS, keep_out=box(x - 0.3, -1.0, x + 2.0, 1.0))
    rover.send("reload")
    assert not rover.send("reset")["ok"]
    rover.run_for(1)
    assert hold_the_key(rover, 5, speed_mps=-0.2)["ok"]
    assert rover.send("reset")["ok"]
    assert hold_the_key(rover, 10, speed_mps=0.3)["reason"] == "that way leads off limits"
    rover.send("resume")
    rover.run_until(event="home", within_s=600)


def test_a_stranded_rover_is_jogged_and_does_not_leave_with_the_next_plan(rover, tmp_path):
    set_out(rover, 4.0)
    rover._harness.planner.crashing = True
    write_site(tmp_path, bounds=BOUNDS, keep_out=box(1.0, -1.0, 2.0, 1.0))
    rover.send("reload")
    rover.run_until(event="stranded", within_s=60)
    rover.run_for(1)
    assert hold_the_key(rover, 1, speed_mps=0.2)["ok"]
    rover._harness.planner.crashing = False
    assert rover.run_for(120).driven_m == 0
    rover.send("resume")
    rover.run_until(event="home", within_s=600)


@pytest.mark.yard(lidar={"kind": "ld19"}, rover={"width_m": 0.4})
def test_the_lidar_stops_a_jog_short_of_a_bucket_and_lets_it_back_away(rover):
    pause_at_the_base(rover)
    rover.obstacle(1.5, 0.0)
    assert "something in the way" in hold_the_key(rover, 12, speed_mps=0.3)["reason"]
    assert 0.5 < (near_m := rover.pose.x) < 1.2
    hold_the_key(rover, 3, speed_mps=-0.2)
    assert rover.pose.x < near_m - 0.3


@pytest.mark.yard(gpio={"bumper_pin": 24}, rover={"width_m": 0.4}, keep_in=box(-1, -0.5, 12, 0.5))
def test_a_rover_that_an_obstacle_has_shut_in_is_jogged(rover):
    set_out(rover, 4.0)
    rover.obstacle(2.0, 0.0)
    rover.send("return")
    rover.run_until(lambda: "no_way" in str(rover.status["faults"]), within_s=300)
    rover.run_for(2)
    assert hold_the_key(rover, 1, turn_deg_per_s=30)["ok"]
    assert rover.run_for(200).driven_m == 0


def verdicts_after(rover, seconds):
    rover._harness.run_for(seconds)
    found = set(rover._harness.oracle.verdicts)
    rover._harness.kill()
    rover._harness.run_for(1)
    rover._harness.oracle.verdicts.clear()
    return found


def test_the_oracle_catches_a_jog_that_lasts_too_long(rover, mocker):
    pause_at_the_base(rover)
    mocker.patch.object(jogging.Jogging, "review")
    rover.send("jog", speed_mps=0.2)
    assert verdicts_after(rover, 0.7) == {Verdict.MOTION_HELD}


def test_the_oracle_catches_a_jog_in_an_estop(rover, mocker):
    rover.run_for(5)
    rover.send("estop")
    mocker.patch.object(Mission, "goal", Jog(0.2, 0.0))
    rover.send("jog", speed_mps=0.2)
    assert verdicts_after(rover, 0.3) == {Verdict.MOTION_HELD}


def test_the_oracle_catches_a_rover_that_sets_off_after_a_jog(rover):
    pause_in_the_field(rover)
    hold_the_key(rover, 1, speed_mps=0.2)
    rover._harness.computer.controller.mission._holds.resume()
    assert Verdict.MOTION_HELD in verdicts_after(rover, 12)


@pytest.mark.parametrize(
    "fields",
    [
        {"speed_mps": 0.31},
        {"speed_mps": math.nan},
        {"speed_mps": "0.1"},
        {"speed_mps": True},
        {"turn_deg_per_s": -46},
        {"seconds": 0.51},
        {"seconds": 0},
        {"ticket": 7},
    ],
)
def test_a_jog_beyond_the_limits_is_a_bad_message(fields):
    bad = parse_command("cmd", json.dumps({"command": "jog", "id": 1} | fields).encode())
    assert isinstance(bad, BadMessage)
    assert (bad.id, bad.reason.split(":")[0]) == (1, *fields)
