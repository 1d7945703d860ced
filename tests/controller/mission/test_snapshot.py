"""A mission that starts from what an earlier one kept."""

import pytest

from controller.mission import events as on
from controller.mission.faults import Fault
from tests.controller.mission.ideal import Ideal
from tests.yard import make_site


@pytest.mark.parametrize("state", ["planning", "driving", "aiming", "charging", "returning"])
def test_it_goes_on_and_sends_nothing_twice(rover, state):
    rover.report("far", energy_j=10.0)
    rover.run_until(state)
    rover.run(0.25 if state in ("driving", "charging") else 0)
    sent_j = rover.mission.nodes.credited_j
    rover.restart()
    rover.finish()
    assert sent_j + rover.mission.nodes.credited_j == pytest.approx(80)
    assert len(rover.said("home")) == 1


@pytest.mark.parametrize(
    ("event", "state"),
    [
        (on.Command("estop"), "estop"),
        (on.Button(True), "estop"),
        (on.Command("pause"), "paused"),
        (on.Trouble(Fault.DRIVE_FAILED, "it refuses"), "fault"),
    ],
)
def test_what_waits_for_a_person_is_saved_at_once_and_still_waits(charging, event, state):
    version = charging.mission.snapshot_version
    charging.tell(event)
    assert charging.mission.snapshot_version != version
    charging.restart()
    charging.run(100)
    assert (charging.state, charging.beam_s) == (state, 5)


def test_a_recall_outlasts_a_restart(charging):
    charging.command("return")
    charging.restart()
    charging.finish()
    charging.run(100)
    assert (charging.state, charging.beam_s) == ("idle", 5)


def test_shutting_down_is_no_pause(charging):
    charging.tell(on.Ending())
    assert charging.state == "paused"
    charging.restart()
    charging.run_until("charging")


def test_the_battery_is_not_taken_for_full_and_the_unsaved_beam_counts(tmp_path):
    rover = Ideal(make_site(tmp_path, rover={"battery_j": 900.0}))
    rover.report("far", energy_j=10.0)
    rover.run_until("charging")
    used_j = rover.mission.battery_used_j
    rover.restart()
    assert rover.problems[-1].used_j == pytest.approx(used_j + 10 * 4)


def test_after_a_damaged_journal_it_waits_and_then_recharges_first(tmp_path):
    rover = Ideal(make_site(tmp_path, rover={"battery_j": 900.0, "recharge_s": 50.0}))
    rover.mission.start_held("set aside", 0.0)
    rover.report("far", energy_j=10.0)
    rover.run(100)
    assert (rover.state, rover.said("journal_damaged")) == ("paused", ["set aside"])
    rover.command("resume")
    rover.run_until("driving")
    assert (rover.now_s >= 150, len(rover.said("recharged"))) == (True, 1)


def test_a_kill_late_in_a_beam_does_not_strand_a_rover_with_no_reserve(tmp_path):
    rover = Ideal(
        make_site(tmp_path, rover={"battery_j": 200.0, "recharge_s": 9.0}, battery={"reserve": 0.0})
    )
    rover.report("far", energy_j=10.0)
    rover.run_until("charging")
    rover.run(rover.mission.wake_s - rover.now_s - 1)
    rover.restart()
    rover.finish()
    assert (rover.said("stranded"), rover.battery.most_j <= 200) == ([], True)
