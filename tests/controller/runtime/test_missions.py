"""What the whole controller decides. `tests/hil/` has what needs a real process or broker."""

import pytest

from tests.hil.testbed import NODES

pytestmark = pytest.mark.yard(
    nodes=NODES, node_defaults={"drain_w": 0.0}, transmitter={"range_m": 0.7}
)


def report(rover, node_id, **fields):
    rover.broker.publish(f"nodes/{node_id}/state", fields)


@pytest.mark.yard(
    transmitter={"range_m": 2.0}, rover={"battery_j": 7.0, "recharge_s": 0.5, "move_j_per_m": 50.0}
)
def test_a_small_battery_is_recharged_between_trips(rover):
    report(rover, "ahead", energy_j=50.0, demand_j=3.0)
    span = rover.run_until(event="home", state="idle")
    assert span.states.count("recharging") == len(rover.events("recharged")) == 2
    assert max(status["battery_used_j"] for status in rover.broker.messages("status")) > 3
    assert rover._harness.rover.battery.trips == 2
    assert rover.node("ahead").energy_j >= 52.9


def test_a_new_request_replans_and_a_full_node_ends_its_beam(rover):
    rover.node("ahead").drain_to(percent=1)
    rover.run_until(state="charging")
    report(rover, "behind", energy_j=50.0, demand_j=0.5)
    rover.run_until(lambda: len(rover.broker.messages("plan")) == 2)
    assert "behind" in rover.events("replan")[0]["reason"]
    assert rover.transmitter.on
    assert len(rover.events("beam")) == 1
    for percent in (95.0, 95.5, 96.0):  # so steep a rise is believed only at the third report
        report(rover, "ahead", percent=percent)
        rover.run_for(0.1)
    rover.run_until(event="home")
    assert rover.node("behind").energy_j >= 50.47
    assert rover.span().beam_s < rover.broker.messages("plan")[0]["totals"]["transmit_j"] / 4 / 2


def test_pause_resume_return_and_start(rover):
    rover.node("far").drain_to(percent=1)
    rover.run_until(lambda: rover.pose.x > 0.3)
    assert rover.send("pause", id="once")["ok"]
    rover.run_until(lambda: not rover.drive.moving, state="paused")
    paused_m = rover.pose.x
    assert rover.send("resume")["ok"]
    assert rover.send("pause", id="once")["ok"]
    rover.run_until(lambda: rover.pose.x > paused_m + 0.5)
    assert rover.send("replan")["ok"]
    rover.run_until(lambda: len(rover.broker.messages("plan")) == 2)
    assert rover.send("return")["ok"]
    rover.run_until(event="home", state="idle")
    assert (rover.span().states.count("paused"), rover.span().beam_s) == (1, 0)
    assert rover.pose.distance_m(0, 0) < 0.1
    assert rover.send("start")["ok"]
    rover.run_until(state="driving")


@pytest.mark.parametrize("state", ["charging", "driving"])
@pytest.mark.parametrize("release", ["resume", "return"])
def test_an_estop_holds_until_it_is_reset_and_released(rover, state, release):
    rover.node("far").drain_to(percent=1)
    rover.run_until(state=state)
    rover.run_for(2)
    assert rover.send("estop")["ok"]
    assert not rover.send(release)["ok"]
    rover.restart()
    assert rover.send("reset")["ok"]
    assert rover.run_for(3600).driven_m == 0
    assert rover.send(release)["ok"]
    rover.run_until(event="home")
    assert (rover.node("far").percent > 85) == (release == "resume")
