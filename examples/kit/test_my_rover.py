"""Ten tests of a rover on its own site. Run them with: pytest examples/kit"""

import pytest

pytestmark = pytest.mark.beamrover(site="site.toml", seed=3)


def get_going(rover, state):
    rover.node("far").drain_to(percent=5)
    rover.run_until(state=state, within_s=600)
    rover.run_for(3)


def test_a_node_that_runs_low_is_charged(rover):
    rover.at(120, lambda: rover.node("near").drain_to(percent=10))
    assert rover.run_for(119).driven_m == 0
    rover.run_until(event="home", within_s=600)
    assert rover.node("near").percent > 85


def test_a_node_that_goes_silent_still_gets_what_it_asked_for(rover):
    rover.node("shed").drain_to(percent=5)
    rover.run_for(1)
    with rover.node("shed").silent():
        rover.run_until(event="home", within_s=600)
    assert rover.node("shed").percent > 85


def test_one_false_report_does_not_end_a_beam(rover):
    get_going(rover, "charging")
    with rover.node("far").lying(percent=100):
        assert rover.run_for(10).beam_s == pytest.approx(10)
    assert rover.events("doubted")


def test_the_estop_holds_until_reset_and_resume(rover):
    get_going(rover, "driving")
    with rover.estop_pressed():
        rover.run_for(1)
    assert not rover.send("resume")["ok"]
    assert rover.run_for(60).driven_m == 0
    rover.send("reset")
    rover.send("resume")
    assert rover.run_for(10).driven_m > 1


def test_a_passer_by_ends_the_beam(rover, mocker):
    get_going(rover, "charging")
    switched = mocker.spy(rover.transmitter, "on_switch")
    with rover.inhibited():
        assert rover.run_for(20).beam_s < 0.1
    switched.assert_called_once_with(False)
    rover.run_until(event="home", within_s=600)
    assert rover.node("far").percent > 85


def test_without_a_fix_it_waits(rover):
    get_going(rover, "driving")
    with rover.gnss.lost():
        rover.run_until(state="fault", within_s=60)
        assert rover.run_for(30).beam_s == 0
    rover.run_until(state="charging", within_s=120)


def test_an_unplugged_drive_stops_by_itself(rover):
    get_going(rover, "driving")
    with rover.drive.unplugged():
        rover.run_for(0.5)
        assert not rover.drive.moving
        assert [it["fault"] for it in rover.status["faults"]] == ["serial_loss"]
    rover.run_until(state="charging", within_s=120)


def test_blocked_wheels_are_noticed(rover):
    get_going(rover, "driving")
    with rover.drive.blocked():
        rover.run_until(event="fault", within_s=4)
    assert rover.events("fault")[-1]["fault"] == "stall"


def test_it_carries_on_without_its_broker(rover):
    get_going(rover, "driving")
    with rover.broker.down():
        rover.run_until(event="home", within_s=600)
    rover.run_for(5)
    assert rover.broker.messages("status")[-1]["state"] == "idle"
    assert rover.node("far").percent > 85


def test_a_restart_keeps_a_pause(rover):
    get_going(rover, "charging")
    rover.send("pause")
    rover.restart()
    assert rover.run_for(60).states[-1] == "paused"
    assert not rover.transmitter.on
