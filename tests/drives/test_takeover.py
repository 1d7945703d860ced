"""The whole controller, with an ArduPilot that is cold or driven by radio."""

import pytest

from firmware_bridge.simulated.autopilot import HOLD, MANUAL

pytestmark = pytest.mark.yard(
    drive={"kind": "ardupilot"},
    bounds=[[-50.0, -50.0], [50.0, 50.0]],
    node_defaults={"energy_j": 95.0},
)


@pytest.fixture
def autopilot(rover):
    rover.drive.twin.warm_up()
    return rover.drive.twin.autopilot


def drive_by_radio(rover, seconds=2.5):
    autopilot = rover.drive.twin.autopilot
    autopilot.set_mode(MANUAL)
    autopilot.arm()
    autopilot.sticks = 0.5, 0.0
    rover.run_for(seconds)
    assert rover.drive.moving


def faults(rover):
    return {it["fault"] for it in rover.status["faults"]}


def silence(rover, silent):
    rover._harness.computer.cable.silent = silent


def command(rover):
    rover.send("estop")


def press(rover):
    """It is held down from then on, but for a moment before each press."""
    pin = rover._harness.site.gpio.estop_pin
    rover._harness.rover.set_input(pin, False)
    rover.run_for(0.2)
    rover._harness.rover.set_input(pin, True)


@pytest.mark.parametrize("estop", [command, press])
@pytest.mark.parametrize("driven_s", [0.05, 2.5], ids=["unnoticed", "paused"])
def test_each_estop_holds_it_once_and_the_person_can_drive_on(rover, autopilot, estop, driven_s):
    rover.run_for(0.5)
    for _ in range(2):  # the second time, it is already latched
        drive_by_radio(rover, driven_s)
        estop(rover)
        rover.run_for(0.01)
        assert autopilot.mode == HOLD
        rover.run_for(1)
        assert (rover.status["state"], rover.drive.moving) == ("estop", False)
    drive_by_radio(rover, 10)


def test_an_estop_waits_for_a_link_that_is_down(rover, autopilot):
    drive_by_radio(rover)
    silence(rover, True)
    rover.run_for(1)
    command(rover)
    rover.run_for(1)
    silence(rover, False)
    rover.run_for(1.5)
    assert autopilot.mode == HOLD
    drive_by_radio(rover)


def test_an_estop_holds_it_after_a_drive_fault(rover, autopilot):
    autopilot.parameters["FS_ACTION"] = 1
    silence(rover, True)
    rover.run_for(1)
    silence(rover, False)
    rover.run_for(4)
    assert "drive_failed" in faults(rover)
    drive_by_radio(rover, 1)
    command(rover)
    rover.run_for(0.01)
    assert autopilot.mode == HOLD


@pytest.mark.parametrize("starting", [False, True], ids=["in mid-run", "with the controller"])
def test_a_cold_start_is_waited_out(rover, autopilot, starting):
    if starting:
        with rover.killed():
            rover.drive.twin.restart()
    rover.node("far").drain_to(energy_j=1.0)
    if not starting:
        rover.run_for(7)
        assert rover.drive.moving
        rover.drive.twin.restart()
    rover.run_for(24)
    assert (faults(rover), autopilot.armed) == ({"drive_not_ready"}, False)
    assert "Gyros inconsistent" in rover.status["reason"]
    rover.run_for(25)
    assert not faults(rover)
    assert rover.transmitter.on


def test_neither_the_inhibit_nor_a_latch_from_before_a_restart_stops_the_person(rover, autopilot):
    command(rover)
    rover.run_for(1)
    drive_by_radio(rover)
    with rover.killed():
        pass
    with rover.inhibited():
        rover.run_for(3)
    assert (rover.status["state"], autopilot.mode) == ("estop", MANUAL)
