"""An answer says what was done and what comes next, and a doubled command is one command."""

import pytest

from controller.mission.events import Command
from controller.runtime.loop import DOUBLED_WITHIN_S, Doubles
from tests.controller.mission.ideal import Ideal
from tests.controller.runtime.test_jog import pause_in_the_field
from tests.controller.runtime.test_reload import BOUNDS, assert_the_recordings_replay, box, set_out
from tests.yard import make_site, write_site

pytestmark = pytest.mark.yard(bounds=BOUNDS)
GNSS = pytest.mark.yard(gnss={"dual_antenna": True}, origin={"lat": 47.0, "lon": 8.0}, margins=None)


def is_recalled(rover):
    return rover._harness.computer.controller.mission.recalled


def tap_twice(rover, name, apart_s=0.4, **fields):
    first = rover.send(name, **fields)
    rover.run_for(apart_s)
    second = rover.send(name, **fields)
    assert first.pop("id") != second.pop("id")
    return first, second


@GNSS
@pytest.mark.parametrize("stopped", [False, True])
def test_a_reset_during_an_outage_says_that_the_rover_will_wait(rover, stopped):
    set_out(rover)
    with rover.gnss.lost():
        rover.run_until(state="fault", within_s=30)
        rover.send("estop" if stopped else "status")
        reply = rover.send("reset")
    assert (reply["ok"], reply["carried_out"]) == (False, True)
    assert reply["reason"].startswith("reset, but a fault remains: ")
    assert reply["reason"].endswith("the rover stays paused until resume")
    rover.run_until(state="paused", within_s=60)
    assert rover.send("resume")["reason"] == "resumed"


def test_a_reset_in_a_zone_says_that_it_has_stopped_again(rover, tmp_path):
    x = pause_in_the_field(rover).x
    write_site(tmp_path, bounds=BOUNDS, keep_out=box(x - 0.3, -1.0, x + 2.0, 1.0))
    rover.send("reload")
    assert "carried_out" not in rover.send("resume")
    reply = rover.send("reset")
    assert (reply["ok"], reply["carried_out"]) == (False, True)
    assert reply["reason"].endswith("send reset and then resume")


@GNSS
def test_a_locate_that_the_receiver_overrules_says_so(rover):
    x = pause_in_the_field(rover).x
    assert rover.send("locate")["reason"].startswith("its own positioning puts it at (")
    assert rover.status["pose"]["x"] == pytest.approx(x, abs=0.2)


def test_a_locate_on_odometry_is_taken_at_its_word(rover):
    rover.run_for(5)
    reply = rover.send("locate", x=0.02, y=0.0, heading_deg=0.0)
    assert reply["reason"] == "at (0.02, 0.00), heading 0.0 degrees: send resume"


@pytest.mark.parametrize(("apart_s", "recalled"), [(0, True), (1.9, True), (2.2, False)])
def test_only_a_resume_that_is_no_double_ends_a_recall(rover, apart_s, recalled):
    set_out(rover)
    rover.send("return")
    rover.send("pause")
    first, second = tap_twice(rover, "resume", apart_s)
    assert "still recalled" in first["reason"]
    assert is_recalled(rover) == recalled == (second == first)
    assert second["reason"].startswith("no longer recalled") != recalled
    assert_the_recordings_replay(rover, files=1)


def test_each_doubled_command_is_carried_out_once_and_answered_alike(rover):
    set_out(rover)
    for name, event in [("replan", "replan"), ("return", "recalled"), ("start", "replan")]:
        rover.run_for(DOUBLED_WITHIN_S)
        before = len(rover.events(event))
        first, second = tap_twice(rover, name)
        rover.run_for(1)
        assert (second, len(rover.events(event))) == (first, before + 1)
    rover.send("estop")
    assert tap_twice(rover, "reset") == ({"ok": True, "reason": "paused until resume"},) * 2


def test_a_repeat_is_carried_out_if_something_has_come_between(rover):
    rover.run_for(5)
    for name in ("pause", "resume", "pause", "resume"):
        rover.send(name)
    assert rover.status["state"] == "idle"
    rover.send("estop")
    rover.send("reset")
    with rover.estop_pressed():
        rover.run_for(0.2)
        assert not rover.send("reset")["ok"]
    rover.run_for(0.5)
    assert rover.send("reset")["ok"]
    rover.send("resume")
    assert rover.send("start")["reason"] == "no node wants charge"
    rover.node("far").drain_to(percent=5)
    rover.run_for(0.5)
    assert rover.send("start")["reason"] == "planning"


def test_a_second_forget_is_a_double_only_for_the_same_node_while_it_is_gone(tmp_path):
    ideal, doubles, forget = Ideal(make_site(tmp_path)), Doubles(), Command("forget", node_id="a")
    ideal.report("a", percent=80.0, xy=(5.0, 4.0))
    doubles.keep(forget, answer := ideal.tell(forget), ideal.mission, 0.0)
    assert doubles.recall(forget, ideal.mission, 1.0) == answer
    assert doubles.recall(Command("forget", node_id="b"), ideal.mission, 1.0) is None
    ideal.report("a", percent=79.0, xy=(5.0, 4.0))
    assert doubles.recall(forget, ideal.mission, 1.0) is None
