import random

import pytest

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.faults import Fault
from tests.controller.mission.ideal import ORDERS

BROKEN = on.Trouble(Fault.DRIVE_FAILED, "it refuses")
BUSY = ["planning", "driving", "aiming", "charging", "returning"]


def under_way(rover, state):
    rover.report("far", energy_j=10.0)
    rover.run_until(state)


@pytest.mark.parametrize("state", BUSY)
def test_pause_holds_and_resume_loses_nothing(rover, state):
    under_way(rover, state)
    assert rover.command("pause").ok
    before = rover.pose, rover.beam_s
    rover.run(100)
    assert (rover.state, rover.pose, rover.beam_s) == ("paused", *before)
    assert not rover.command("start").ok
    assert rover.command("resume").ok
    rover.finish()
    assert rover.mission.nodes.credited_j == pytest.approx(80)


@pytest.mark.parametrize("state", BUSY)
@pytest.mark.parametrize(("event", "latch"), [(on.Command("estop"), "estop"), (BROKEN, "fault")])
def test_a_latch_yields_only_to_reset_and_then_resume(rover, state, event, latch):
    under_way(rover, state)
    rover.tell(event)
    rover.report("east", energy_j=10.0)
    for name in ("start", "pause", "resume", "replan", "return"):
        assert not rover.command(name).ok
        rover.run(5)
        assert (rover.state, rover.goal) == (latch, do.Halt())
    assert rover.command("reset").ok
    assert do.Reconnect() in rover.actions
    rover.run(100)
    assert rover.state == "paused"
    rover.command("resume")
    rover.run(500)
    assert rover.mission.nodes.credited_j == pytest.approx(160)


def test_a_fault_does_not_replace_an_estop(rover):
    rover.command("estop")
    rover.tell(BROKEN)
    assert rover.state == "estop"


def test_a_paused_rover_does_not_set_out(rover):
    rover.command("pause")
    rover.report("east", energy_j=10.0)
    rover.run(100)
    assert rover.problems == []
    rover.command("resume")
    rover.run_until("charging")


@pytest.mark.parametrize("release", ["start", "resume"])
def test_return_brings_it_home_to_stay(charging, release):
    assert charging.command("return").ok
    charging.finish()
    charging.report("far", energy_j=10.0)
    charging.run(100)
    assert (charging.state, charging.beam_s) == ("idle", 5)
    assert charging.demands() == {}
    assert not charging.command("replan").ok
    charging.command(release)
    charging.finish()
    assert charging.mission.nodes.credited_j == pytest.approx(160)


def test_return_works_with_no_planner(charging):
    charging.planner = lambda _: on.PlanFailed("it crashed")
    charging.command("return")
    charging.finish()
    assert charging.beam_s == 5


def test_start_skips_the_settling_time(rover):
    rover.report("east", energy_j=10.0)
    rover.command("start")
    rover.run_until("planning", within_s=0.1)


def test_start_with_no_demand_stays_idle(rover):
    assert rover.command("start") == do.Answer(True, "no node wants charge")
    rover.run(10)
    assert rover.states == ["idle"]


def test_replan_with_no_demand_gives_an_empty_plan(rover):
    rover.command("replan")
    rover.run(10)
    assert rover.states == ["idle", "planning", "idle"]
    assert [a.plan.schedule for a in rover.actions if isinstance(a, do.Adopt)] == [()]


def test_reset_with_nothing_latched_is_refused(charging):
    assert not charging.command("reset").ok
    assert charging.state == "charging"


@pytest.mark.parametrize("seed", range(25))
def test_no_run_of_events_wedges_it_or_moves_it_while_held(rover, seed):
    rng, working = random.Random(seed), rover.planner
    for _ in range(120):
        roll = rng.random()
        if roll < 0.55:
            rover.command(rng.choice([*ORDERS, "reset", "resume", "resume", "start"]))
        elif roll < 0.9:
            rover.report(rng.choice(["east", "north", "far"]), percent=rng.uniform(0, 60))
        elif roll < 0.93:
            rover.tell(BROKEN)
        else:
            rover.planner = rng.choice([working, lambda _: on.PlanFailed("it crashed")])
        rover.run(rng.choice([0, 0, 0.25, 3, 10]))
        held = rover.state in ("idle", "planning", "paused", "estop", "fault")
        assert held == isinstance(rover.goal, do.Hold | do.Halt)
    rover.planner = working
    for name in ("reset", "resume", "start"):
        rover.command(name)
    rover.run(1000)
    assert (rover.state, rover.mission.nodes.wanting) == ("idle", [])
    assert rover.pose.distance_m(0, 0) <= 0.075


@pytest.mark.parametrize("state", ["planning", "driving", "charging", "returning"])
def test_a_node_may_be_forgotten_at_any_point_of_its_mission(rover, state):
    rover.report("guest", percent=10.0, xy=(5.0, 4.0))
    rover.run_until(state)
    beam_s = rover.beam_s
    assert rover.command("forget", node_id="guest").ok
    rover.report("east", percent=10.0)
    rover.run(150)
    assert (rover.state, rover.mission.nodes.ids) == ("idle", ["east", "north", "far"])
    assert rover.beam_s - beam_s == pytest.approx(80 / 1.57, rel=0.05)


def test_resume_says_what_still_keeps_the_rover_from_its_work(charging):
    charging.command("return")
    charging.tell(on.Trouble(Fault.DISK_FULL, "the disk is full"))
    assert charging.command("resume").reason == "no longer recalled, but the disk is full"
    charging.command("pause")
    assert "serves no node for now: the disk is full" in charging.command("resume").reason


def test_a_refused_command_that_ends_a_jog_says_so(rover):
    rover.command("pause")
    rover.tell(on.Command("jog", jog=on.Jog(0.1)))
    assert "pause" not in rover.mission.refusals()
    answer = rover.command("reset")
    assert (answer.ok, rover.goal) == (False, do.Hold())
    assert answer.reason.endswith("; the jog has ended")
