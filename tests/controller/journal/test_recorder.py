"""What is saved, and when."""

import threading

import pytest

from controller.journal.clock import Moment, downtime_s
from controller.journal.history import read_history
from controller.journal.save import MOST_EVENTS
from controller.mission import events as on
from controller.mission.actions import Notice
from tests.controller.journal.rover import EPOCH_S, Rover
from tests.yard import make_site


def test_a_latch_is_saved_in_the_tick_that_sets_it(rover):
    rover.command("estop")
    rover.sense()
    assert rover.restart().mission.estop


def test_an_estop_that_the_loop_never_saw_is_saved_and_nothing_else_changes(rover):
    rover.serve(east=60.0)
    rover.run_until("charging")
    rover.run(10)
    before = rover.query("SELECT * FROM events")
    rover.recorder.latch()
    assert (rover.recorder.trouble, rover.query("SELECT * FROM events")) == (None, before)
    recovered = rover.restart()
    assert (recovered.mission.estop, recovered.mission.away) == (True, True)


def test_the_pose_is_saved_when_the_rig_asks(rover):
    rover.carry_to(1.0, 0.5)
    rover.checkpoint_due = True
    rover.sense()
    assert rover.restart().rig == {"x": 1.0, "y": 0.5}


@pytest.mark.parametrize("after_s", [0.5, 3.9, 7.7, 30.0])
def test_a_kill_in_a_beam_repeats_little(rover, after_s):
    rover.serve(east=60.0)
    rover.run_until("charging")
    planned_s = rover.plans[0].totals.transmit_j / 4
    rover.run(after_s)
    rover.restart()
    rover.finish()
    assert -0.01 < rover.beam_s - planned_s < 4.5
    (mission,) = read_history(rover.journal.path, False).missions
    assert (mission.outcome, mission.restarts, mission.stops) == ("done", 1, 1)
    assert mission.delivered_j == pytest.approx(60.0, rel=0.01)


def test_a_beam_that_has_ended_is_not_repeated(rover):
    rover.serve(east=10.0)
    rover.run_until("returning")
    beam_s = rover.beam_s
    rover.restart()
    rover.run(30)
    assert (rover.state, rover.beam_s) == ("idle", beam_s)


def test_a_mission_is_tallied_as_its_plan_has_it(rover):
    rover.run(10)
    rover.serve(east=10.0, far=20.0)
    rover.finish()
    (mission,), totals = read_history(rover.journal.path, False).missions, rover.plans[0].totals
    assert (mission.stops, mission.faults, mission.restarts) == (2, 0, 0)
    assert mission.started_s == pytest.approx(EPOCH_S + 12, abs=0.3)
    assert mission.duration_s == pytest.approx(rover.now_s - 12, abs=0.3)
    assert (mission.distance_m, mission.move_j, mission.transmit_j, mission.delivered_j) == (
        pytest.approx((totals.distance_m, totals.move_j, totals.transmit_j, 30.0), rel=0.01)
    )


def test_a_recharge_does_not_end_a_mission_or_make_one(tmp_path, folder):
    rover = Rover(make_site(tmp_path, rover={"battery_j": 200.0}), folder)
    rover.serve(east=45.0, north=45.0)
    rover.run_until("recharging")
    while not rover.said("home"):
        rover.tick()
    rover.restart()
    rover.run(20)
    rover.stop()
    (mission,) = read_history(rover.journal.path, False).missions
    assert (mission.outcome, mission.restarts) == ("done", 0)
    assert mission.spent_j > 200


def test_an_idle_day_writes_nothing(rover):
    saves = rover.saves
    for tick in range(17_280):
        rover.recorder.tick(rover.mission, rover, 5.0 * tick)
    assert rover.saves == saves


def test_a_request_that_comes_during_a_hold_is_saved_soon(rover):
    rover.command("pause")
    rover.run(20)
    rover.report("east", energy_j=10.0)
    rover.run(5)
    rover.restart()
    assert rover.mission.nodes.wanting == ["east"]


@pytest.mark.parametrize("event", ["set_out", "plan"])
def test_a_request_that_it_sets_out_for_outlasts_a_kill_at_once(rover, event):
    rover.run(1)
    rover.report("east", energy_j=10.0)
    while not rover.said(event):
        rover.world.now_s += 0.25
        rover.tell(on.Tick(rover.pose, True))  # and the recorder gets no tick
        if rover.job and event == "plan":
            rover.tell(rover.planner(rover.job))
    rover.restart()
    assert rover.mission.nodes.wanting == ["east"]


def test_a_request_that_comes_while_it_brakes_to_plan_is_saved_with_the_plan(rover):
    rover.serve(east=20.0)
    rover.run_until("driving")
    rover.report("far", energy_j=10.0)
    rover.command("replan")
    rover.tell(on.Tick(rover.pose, True))
    rover.tell(rover.planner(rover.job))
    rover.restart()
    assert sorted(rover.mission.nodes.wanting) == ["east", "far"]


def test_a_mission_has_its_events_from_setting_out_whenever_they_were_saved(rover):
    rover.run(1)
    rover.recorder.watch(Notice("bad_message", "earlier"), rover.now_s)
    rover.serve(east=10.0)
    rover.run_until("planning")
    rover.recorder.flush(0)
    rover.finish()
    events = read_history(rover.journal.path, True).events
    assert [(it.event, it.mission) for it in events[:3]] == [
        ("bad_message", None),
        ("set_out", 1),
        ("plan", 1),
    ]


def test_a_forgotten_node_stays_out_until_it_speaks_again(rover):
    said = {"percent": 10.0, "xy": (5.0, 5.0)}
    rover.report("guest", **said)
    rover.run_until("charging")
    assert not rover.command("forget", node_id="east").ok
    assert not rover.command("forget", node_id="nobody").ok
    assert rover.command("forget", node_id="guest").ok
    rover.restart()
    rover.report("guest", **said, resent=True)
    rover.finish()
    assert ("guest" in rover.mission.nodes, rover.beam_s) == (False, 0)
    rover.report("guest", **said)
    rover.run(10)
    rover.restart()
    assert rover.mission.nodes.wanting == ["guest"]


def test_mere_reports_are_saved_seldom_but_are_saved(rover):
    saves = rover.saves
    for second in range(1, 700):
        rover.world.now_s = float(second)
        rover.report("east", energy_j=99 - second / 100)
        rover.sense()
    assert rover.saves - saves == 2
    assert rover.restart().nodes["east"]["energy_j"] == 93.0


def test_many_reports_are_gathered_a_few_at_a_time_and_saved_together(tmp_path, folder):
    rover = Rover(make_site(tmp_path, nodes={f"n{i}": (3, i / 50) for i in range(250)}), folder)
    for node_id in rover.mission.nodes.ids:
        rover.report(node_id, energy_j=99.0)
    progress = []
    for _ in range(4):
        rover.sense()
        ((saved,),) = rover.query("SELECT count(*) FROM nodes")
        progress.append((len(rover.mission.nodes.changed), saved))
    assert progress == [(250, 0), (150, 0), (50, 0), (0, 250)]
    rover.stop()


def test_a_node_that_the_site_has_lost_is_deleted(rover, tmp_path):
    rover.serve(east=0.0, north=0.0)
    rover.stop()
    rover.site = make_site(tmp_path, nodes={"east": (3.0, 0.0)})
    rover.start()
    rover.run(1)
    assert rover.query("SELECT key FROM nodes") == [("east",)]


def test_the_loop_does_not_wait_for_a_stalled_disk(site, folder):
    stalled, over = threading.Event(), threading.Event()
    rover = Rover(site, folder, threaded=True, tune=lambda _: (stalled.set(), over.wait()))
    rover.sense()
    assert stalled.wait(30)
    for number in range(3 * MOST_EVENTS):
        rover.recorder.watch(Notice("beam" if number % 100 == 0 else "note", str(number)), 0.0)
        rover.sense()
    rover.command("estop")
    rover.run(4.5)
    assert rover.recorder.trouble is None
    rover.run(1)
    assert "stalled" in rover.recorder.trouble
    assert not rover.recorder.flush(0.0)
    over.set()
    assert rover.recorder.flush(30)
    assert rover.recorder.trouble is None
    events = rover.query("SELECT event FROM events ORDER BY id")
    assert (len(events), events[-1]) == (MOST_EVENTS, ("estop",))
    assert rover.restart().mission.estop
    rover.stop()


@pytest.mark.parametrize(
    ("then_wall_s", "boot_id", "monotonic_s", "wall_s", "expected_s"),
    [
        (EPOCH_S, "a", 130, EPOCH_S - 9e4, 30),  # no reboot, and the wall clock has been set
        (EPOCH_S, "b", 20, EPOCH_S + 3600, 3600),
        (EPOCH_S, "b", 20, 20, 20),  # it booted into 1970
        (100, "b", 20, EPOCH_S, 20),  # it had
        (EPOCH_S, "b", 20, EPOCH_S + 1e9, 20),
        (EPOCH_S, None, 20, EPOCH_S - 5, 0),
    ],
)
def test_downtime(then_wall_s, boot_id, monotonic_s, wall_s, expected_s):
    then = Moment(boot_id="a", monotonic_s=100, wall_s=then_wall_s)
    now = Moment(boot_id=boot_id, monotonic_s=monotonic_s, wall_s=wall_s)
    assert downtime_s(then, now) == expected_s


def test_the_clock_goes_on_from_the_last_save(rover):
    rover.world.now_s = 50.0
    rover.sense()
    rover.stop()
    rover.options["clocks"] = lambda: Moment(boot_id="next", monotonic_s=9, wall_s=EPOCH_S + 750)
    assert rover.start().clock_s == 750.0
