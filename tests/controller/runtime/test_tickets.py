"""A command whose sender has given up is never carried out, and none undoes a later stop."""

from contextlib import contextmanager

import pytest

from controller.mqtt.roll_call import MAY_YET, NOT_LATER, NOT_SENT, RollCall
from controller.runtime.tickets import LAPSED, OVERTAKEN
from tests.controller.runtime.test_reload import assert_the_recordings_replay
from tests.kit.test_fleet import divided, yard

FLEET = yard()


def ticket(rover):
    return {"ticket": rover.send("status")["ticket"], "valid_s": 2.0}


@contextmanager
def frozen(rover):
    computer = rover._harness.computer
    computer.frozen = True
    yield
    computer.frozen = False
    computer.wake()
    rover.run_for(0.5)


def last_reply(fleet):
    return fleet["west"].broker.messages("fleet/reply")[-1]["reason"]


def test_a_command_lapses_with_its_ticket_but_a_repeat_gets_the_first_reply(rover):
    rover.send("pause")
    given = ticket(rover)
    rover.run_for(1.9)
    assert rover.send("locate", id="first", **given)["ok"]
    rover.run_for(0.2)
    assert rover.send("locate", id="first", **given)["ok"]
    for name in ("resume", "reload", "return"):
        assert rover.send(name, **given)["reason"] == LAPSED
    assert rover.send("resume", ticket="made up", valid_s=1e9)["reason"] == LAPSED
    assert rover.status["state"] == "paused"
    assert rover.send("resume", ticket="without valid_s")["ok"]
    assert rover.send("estop", ticket=7, valid_s="nonsense")["ok"]
    assert_the_recordings_replay(rover, 1)


@pytest.mark.parametrize("valid_s", [0, -1, "2", None, float("nan"), float("inf"), 10**400])
def test_a_bad_time_limit_is_refused(rover, valid_s):
    reply = rover.send("resume", **ticket(rover) | {"valid_s": valid_s})
    assert (reply["ok"], reply["reason"].startswith("valid_s: ")) == (False, True)


@pytest.mark.parametrize(("stop", "undoing"), [("estop", "reset"), ("pause", "resume")])
def test_a_ticket_from_before_a_stop_cannot_undo_it(rover, stop, undoing):
    rover.send(stop)
    given = ticket(rover)
    rover.send(stop)
    assert rover.send(undoing, **given)["reason"] == OVERTAKEN
    assert rover.send(undoing, **ticket(rover))["ok"]


def test_nor_can_it_undo_the_button(rover):
    given = ticket(rover)
    with rover.estop_pressed():
        rover.run_for(0.2)
    rover.run_for(0.2)
    assert rover.send("reset", **given)["reason"] == OVERTAKEN


@FLEET
@pytest.mark.parametrize("has_issued_a_ticket", [False, True])
def test_a_frozen_rover_does_not_resume_on_its_thaw(fleet, mocker, has_issued_a_ticket):
    divided(fleet)
    fleet.send("pause")
    east, send = fleet["east"], RollCall._send

    def freeze_first(call, name, **more):
        east._harness.computer.frozen |= name == "east"
        send(call, name, **more)

    mocker.patch.object(RollCall, "_send", freeze_first)
    with frozen(east):
        east._harness.computer.frozen = not has_issued_a_ticket
        fleet.dispatcher.send("resume")
        fleet.run_for(3.1)
        fate = NOT_LATER if has_issued_a_ticket else NOT_SENT
        assert last_reply(fleet).endswith(f"by west; NOT by east (east: no answer. {fate})")
    assert (fleet["west"].status["state"], east.status["state"]) == ("idle", "paused")


@FLEET
def test_a_pause_waits_for_no_ticket_and_the_reply_says_that_it_may_yet_come(fleet):
    divided(fleet)
    with frozen(fleet["east"]):
        fleet.dispatcher.send("pause")
        fleet.run_for(3.1)
        assert MAY_YET in last_reply(fleet)
    assert fleet["east"].status["state"] == "paused"
    assert fleet["east"].status["refused"] == ["start", "pause", "reset"]


@FLEET
def test_a_reset_that_waits_for_its_ticket_does_not_follow_a_later_estop(fleet):
    divided(fleet)
    east = fleet["east"]
    fleet.send("estop")
    with frozen(east):
        fleet.dispatcher.send("reset")
        fleet.dispatcher.send("estop", rover="east")
        assert last_reply(fleet) == f"reset: confirmed by west; NOT by east (east: {OVERTAKEN})"
    assert east.status["state"] == "estop"
    with frozen(east):  # commands that come after it keep their order
        for name in ("estop", "reset", "resume"):
            fleet.dispatcher.send(name)
    assert (last_reply(fleet), east.status["state"]) == ("resume: confirmed by west, east", "idle")
