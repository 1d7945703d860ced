"""Working hours with the whole controller, its control loop and its devices."""

import pytest

from controller.recording.reading import Recording
from controller.recording.replay import replay
from tests.yard import write_site

HOURS = {"time_zone": "America/Los_Angeles", "windows": ["08:00-08:05", "08:15-08:25"]}
END_S, NEXT_S = 300, 900
LOOP = [[0.0, 0.0], [12.0, 0.0], [12.0, 6.0], [0.0, 6.0], [0.0, 0.0]]

YARD = {"nodes": {"a": (4.0, 0.5)}, "transmitter": {"delta": 400.0}}

pytestmark = pytest.mark.yard(hours=HOURS, **YARD)


def faults(rover):
    return [it["fault"] for it in rover.status["faults"]]


@pytest.mark.parametrize(
    "site",
    [
        pytest.param("one-way", marks=pytest.mark.yard(lane=[{"line": LOOP, "one_way": True}])),
        pytest.param("sluggish", marks=pytest.mark.yard(drive={"turn_deg_per_s": 12.0})),
    ],
)
def test_it_is_parked_before_the_end_and_sets_out_again_by_itself(rover, site):
    rover.node("a").drain_to(percent=5)
    assert rover.run_for(END_S - 30).beam_s > 10
    assert (rover.status["state"], abs(complex(rover.pose.x, rover.pose.y)) < 0.2) == ("idle", True)
    night = rover.run_for(NEXT_S - rover.now_s - 1)
    assert (night.driven_m, night.beam_s, faults(rover)) == (0, 0, [])
    assert rover.status["reason"] == "it is outside working hours until Mon 08:15 PDT"
    assert rover.status["hours"] == {"working": False, "until": "2030-03-11T08:15:00-07:00"}
    rover.run_until(state="charging", within_s=60)


def test_with_a_clock_that_it_cannot_trust_it_stays_home_and_says_so(rover):
    with rover.clock_unsynchronised():
        rover.restart()
        rover.node("a").drain_to(percent=5)
        assert rover.run_for(30).driven_m == 0
        assert (rover.status["reason"][:29], faults(rover)) == (
            "the clock is not synchronised",
            ["clock_untrusted"],
        )
    rover.run_until(state="charging", within_s=30)


def test_a_restart_in_the_field_with_no_trusted_clock_leaves_it_standing(rover):
    rover.node("a").drain_to(percent=5)
    rover.run_until(state="charging", within_s=30)
    with rover.clock_unsynchronised():
        rover.restart()
        still = rover.run_for(20)
        assert (still.driven_m, still.beam_s, "out_of_hours" in faults(rover)) == (0, 0, True)
        assert rover.send("return")["reason"] == "going home"
        rover.run_until(state="idle", within_s=40)
    assert abs(rover.pose.x) < 0.2


def test_a_jump_sends_it_home_and_the_recording_replays(rover):
    harness = rover._harness
    rover.node("a").drain_to(percent=5)
    rover.run_until(state="charging", within_s=30)
    with rover.clock_unsynchronised(off_by_s=-3600):
        assert rover.run_until(state="idle", within_s=40).beam_s < 1.5
        assert "jumped" in rover.status["reason"]
    rover.run_until(state="driving", within_s=30)
    harness.computer.shut_down()
    [path] = harness.folder.glob("*/*.mcap")
    assert replay(Recording(path)).same


def test_a_reload_changes_the_hours_or_takes_them_away(rover, tmp_path):
    rover.node("a").drain_to(percent=5)
    rover.run_until(state="charging", within_s=30)
    write_site(tmp_path, hours=HOURS | {"windows": ["20:00-21:00"]}, **YARD)
    assert rover.send("reload")["reason"] == "now in force: the changes to hours"
    still = rover.run_for(10)
    assert (still.driven_m, still.beam_s, faults(rover)) == (0, 0, ["out_of_hours"])
    write_site(tmp_path, **YARD)
    rover.send("reload")
    rover.run_until(state="charging", within_s=30)
    assert (faults(rover), "hours" in rover.status) == ([], False)
