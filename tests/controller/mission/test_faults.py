"""Each grade of fault, and how holds overlap."""

import random

import pytest

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.faults import Fault
from firmware_bridge.pose import Pose
from tests.controller.mission.ideal import ORDERS, Ideal, broken
from tests.yard import make_site


def strike(rover, fault):
    rover.tell(on.Trouble(fault, "a cause"))
    rover.tell(on.Cleared(fault))


@pytest.mark.parametrize(
    ("fault", "state"),
    [
        (Fault.SERIAL_LOSS, "fault"),
        (Fault.STALE_POSE, "fault"),
        (Fault.STALL, "fault"),
        (Fault.NO_PROGRESS, "fault"),
        (Fault.INHIBIT, "paused"),
    ],
)
def test_a_hold_lasts_as_long_as_its_cause_and_loses_nothing(charging, fault, state):
    for cause in ("an earlier cause", "a cause"):
        charging.tell(on.Trouble(fault, cause))
    charging.run(100)
    assert (charging.state, charging.goal, charging.beam_s) == (state, do.Halt(), 5)
    assert (charging.faults(), charging.mission.reason) == ([(fault, "hold")], "a cause")
    assert charging.command("resume") == do.Answer(False, "a cause")
    charging.tell(on.Cleared(fault))
    charging.run(0.5)
    assert charging.state == state
    charging.finish()
    assert charging.faults("recovered") == [(fault, None)]
    assert charging.mission.nodes.credited_j == pytest.approx(80)


def test_a_cause_that_flickers_makes_one_hold(charging):
    for _ in range(20):
        strike(charging, Fault.INHIBIT)
        charging.run(1)
    assert (charging.beam_s, len(charging.faults())) == (5, 1)


def test_a_stall_is_retried_ever_later_and_then_latches(rover):
    rover.report("far", energy_j=10.0)
    waits_s = []
    for _ in range(4):
        rover.run_until("driving")
        strike(rover, Fault.STALL)
        from_s = rover.now_s
        rover.run_until("driving")
        waits_s.append(rover.now_s - from_s)
    assert waits_s == pytest.approx([5, 10, 20, 40])
    strike(rover, Fault.STALL)
    rover.run(1000)
    assert (rover.state, rover.faults()[-1]) == ("fault", ("stall", "latch"))
    for name in ("reset", "resume"):
        assert rover.command(name).ok
    rover.finish()


def test_a_retry_is_no_recovery_until_the_rover_has_moved(rover):
    rover.report("far", energy_j=10.0)
    for _ in range(3):
        rover.run_until("driving")
        strike(rover, Fault.STALL)
    assert (len(rover.said("retry")), rover.said("recovered")) == (2, [])
    rover.run_until("driving")
    rover.run(1)
    assert rover.faults("recovered") == [(Fault.STALL, None)]


def test_meeting_a_goal_earns_fresh_retries(rover):
    for _ in range(6):
        rover.report("far", energy_j=10.0)
        rover.run_until("driving")
        strike(rover, Fault.STALL)
        rover.finish()
        rover.report("far", energy_j=90.0)
    assert set(rover.faults()) == {("stall", "hold")}


@pytest.mark.parametrize("command", ["pause", "reset", "estop"])
def test_a_person_can_keep_a_hold_from_ending_by_itself(charging, command):
    charging.tell(on.Trouble(Fault.SERIAL_LOSS, "unplugged"))
    assert charging.command(command).ok
    charging.tell(on.Cleared(Fault.SERIAL_LOSS))
    charging.run(100)
    assert (charging.state, charging.beam_s) == ("estop" if command == "estop" else "paused", 5)


def test_resume_does_not_override_the_inhibit_input(charging):
    charging.command("pause")
    charging.tell(on.Trouble(Fault.INHIBIT, "somebody is near"))
    assert charging.command("resume").reason == "resumed, but still held: somebody is near"
    charging.run(100)
    assert (charging.state, charging.beam_s) == ("paused", 5)


def test_a_recall_during_a_hold_takes_effect_after_it(charging):
    charging.tell(on.Trouble(Fault.SERIAL_LOSS, "unplugged"))
    assert charging.command("return").ok
    charging.run(10)
    assert charging.state == "fault"
    charging.tell(on.Cleared(Fault.SERIAL_LOSS))
    charging.finish()
    assert charging.beam_s == 5


def test_the_button_latches_and_cannot_be_reset_while_it_is_down(charging):
    charging.tell(on.Button(True))
    assert not charging.command("reset").ok
    charging.tell(on.Button(False))
    charging.run(100)
    assert (charging.state, charging.beam_s) == ("estop", 5)
    assert charging.command("reset").ok
    assert charging.state == "paused"


def test_a_takeover_pauses_until_resume(charging):
    for _ in range(2):
        charging.tell(on.TakenOver("a person drives"))
    charging.run(100)
    assert (charging.state, charging.said("paused")) == ("paused", ["a person drives"])
    charging.command("resume")
    assert do.TakeBack() in charging.actions
    charging.finish()


def test_a_full_disk_sends_it_home_until_there_is_room(charging):
    charging.tell(on.Trouble(Fault.DISK_FULL, "no room"))
    charging.finish()
    charging.run(100)
    assert (charging.state, charging.mission.reason, charging.beam_s) == ("idle", "no room", 5)
    assert charging.command("start") == do.Answer(False, "no room")
    charging.tell(on.Cleared(Fault.DISK_FULL))
    charging.finish()
    assert charging.mission.nodes.credited_j == pytest.approx(80)


@pytest.mark.parametrize(("on_loss", "state"), [("carry-on", "charging"), ("hold", "paused")])
def test_a_lost_broker_is_graded_by_the_setting(tmp_path, on_loss, state):
    rover = Ideal(make_site(tmp_path, mqtt={"on_loss": on_loss}))
    rover.report("east", energy_j=10.0)
    rover.run_until("charging")
    rover.tell(on.Trouble(Fault.BROKER_LOST, "gone"))
    rover.run(10)
    assert rover.state == state
    rover.tell(on.Cleared(Fault.BROKER_LOST))
    rover.finish()
    assert not rover.mission.faults


@pytest.mark.parametrize("overran", [False, True])
def test_a_failed_planner_is_a_fault_until_a_plan_succeeds(charging, overran):
    charging.planner = lambda _: on.PlanFailed("it failed", overran)
    charging.command("replan")
    charging.run_until_asked()
    charging.tick()
    assert charging.states[-2:] == ["aiming", "charging"]
    fault = "planner_overrun" if overran else "planner_crash"
    assert charging.faults("plan_failed") == [(fault, "carry_on")]
    charging.planner = charging.really_plan
    charging.finish()
    assert not charging.mission.faults


def test_with_its_pose_unknown_it_waits_to_be_located_and_then_for_resume(charging):
    charging.tell(on.Trouble(Fault.POSE_UNKNOWN, "an encoder is dead"))
    charging.pose = Pose(500, 0, 0)  # and nothing is made of that
    charging.run(100)
    assert charging.faults() == [("pose_unknown", "hold")]
    assert charging.command("locate", Pose(1, 1, 90)).ok
    charging.tell(on.Cleared(Fault.POSE_UNKNOWN))
    charging.run(100)
    assert (charging.state, charging.beam_s) == ("paused", 5)
    charging.command("resume")
    charging.finish()
    assert charging.problems[-1].start == (1, 1)


def test_locate_is_refused_under_way(charging):
    assert not charging.command("locate", Pose(1, 1, 0)).ok
    assert charging.state == "charging"


@pytest.mark.parametrize("seed", range(12))
def test_no_mix_of_faults_moves_it_while_held_or_wedges_it(tmp_path, seed):
    rng, causes = random.Random(seed), set()
    rover = Ideal(make_site(tmp_path, rover={"battery_j": 400.0, "recharge_s": 20.0}))
    holding = [Fault.SERIAL_LOSS, Fault.STALE_POSE, Fault.STALL, Fault.INHIBIT]
    for _ in range(100):
        roll = rng.random()
        if roll < 0.15:
            causes.add(fault := rng.choice([*holding, Fault.DISK_FULL]))
        elif roll < 0.45 and causes:
            causes.remove(fault := rng.choice(sorted(causes)))
            rover.tell(on.Cleared(fault))
        elif roll < 0.7:
            rover.command(rng.choice([*ORDERS, "reset", "resume", "resume", "start"]))
        elif roll < 0.85:
            rover.report(rng.choice(["east", "north", "far"]), percent=rng.uniform(0, 40))
        elif roll < 0.9:
            rover.restart()
        else:
            rover.planner = rng.choice([rover.really_plan, broken])
        for fault in sorted(causes):
            rover.tell(on.Trouble(fault, "a cause"))
        before = rover.pose, rover.beam_s
        held = rover.mission.latched or causes.intersection(holding)
        rover.run(rng.choice([0, 0.25, 3, 20]))
        assert not held or (rover.pose, rover.beam_s) == before
    rover.planner = rover.really_plan
    for fault in causes:
        rover.tell(on.Cleared(fault))
    for name in ("reset", "resume", "start"):
        rover.command(name)
    rover.run(1500)
    assert (rover.state, rover.mission.nodes.wanting, rover.mission.faults) == ("idle", [], {})
    assert rover.battery.most_j <= 400
