"""The whole controller, on a virtual clock, with an ArduPilot that is cold or driven by radio."""

import pytest

from controller.hardware.margins import with_working_margins
from controller.simulation.harness.virtual import InMemory
from controller.simulation.twins import simulated_site
from firmware_bridge.simulated.autopilot import HOLD, MANUAL
from tests.hil.brokers import AS_SHIPPED
from tests.yard import make_site

ESTOP_PIN, INHIBIT_PIN = 22, 23


@pytest.fixture
def stage(tmp_path):
    site = make_site(
        tmp_path,
        drive={"kind": "ardupilot"},
        bounds=[[-50.0, -50.0], [50.0, 50.0]],
        node_defaults={"energy_j": 95.0},
        gpio={"estop_pin": ESTOP_PIN, "inhibit_pin": INHIBIT_PIN},
    )
    stage = InMemory(with_working_margins(simulated_site(site)), tmp_path, AS_SHIPPED)
    stage.autopilot = stage.rover.twins.drive.autopilot
    stage.rover.twins.drive.warm_up()
    boot(stage)
    yield stage
    stage.computer.kill()


def boot(stage):
    stage.start()
    stage.broker.connect()


def drive_by_radio(stage, seconds=2.5):
    stage.autopilot.set_mode(MANUAL)
    stage.autopilot.arm()
    stage.autopilot.sticks = 0.5, 0.0
    stage.run_for(seconds)
    assert stage.rover.chassis.moving


def command(stage):
    stage.broker.command("estop")


def press(stage):
    stage.rover.set_input(ESTOP_PIN, False)
    stage.run_for(0.2)
    stage.rover.set_input(ESTOP_PIN, True)


@pytest.mark.parametrize("estop", [command, press])
@pytest.mark.parametrize("driven_s", [0.05, 2.5], ids=["unnoticed", "paused"])
def test_each_estop_holds_it_once_and_the_person_can_drive_on(stage, estop, driven_s):
    stage.run_for(0.5)
    for _ in range(2):  # the second time, it is already latched
        drive_by_radio(stage, driven_s)
        estop(stage)
        stage.run_for(0.01)
        assert stage.autopilot.mode == HOLD
        stage.run_for(1)
        assert (stage.broker.status["state"], stage.rover.chassis.moving) == ("estop", False)
    drive_by_radio(stage, 10)


def test_an_estop_waits_for_a_link_that_is_down(stage):
    drive_by_radio(stage)
    stage.computer.cable.silent = True
    stage.run_for(1)
    command(stage)
    stage.run_for(1)
    stage.computer.cable.silent = False
    stage.run_for(1.5)
    assert stage.autopilot.mode == HOLD
    drive_by_radio(stage)


def test_an_estop_holds_it_after_a_drive_fault(stage):
    stage.autopilot.parameters["FS_ACTION"] = 1
    stage.computer.cable.silent = True
    stage.run_for(1)
    stage.computer.cable.silent = False
    stage.run_for(4)
    assert "drive_failed" in stage.faults()
    drive_by_radio(stage, 1)
    command(stage)
    stage.run_for(0.01)
    assert stage.autopilot.mode == HOLD


@pytest.mark.parametrize("starting", [False, True], ids=["in mid-run", "with the controller"])
def test_a_cold_start_is_waited_out(stage, starting):
    if starting:
        stage.computer.kill()
        stage.rover.twins.drive.restart()
        boot(stage)
    stage.broker.report("far", {"energy_j": 1.0})
    if not starting:
        stage.run_for(7)
        assert stage.rover.chassis.moving
        stage.rover.twins.drive.restart()
    stage.run_for(24)
    assert (stage.faults(), stage.autopilot.armed) == ({"drive_not_ready"}, False)
    assert "Gyros inconsistent" in stage.broker.status["reason"]
    stage.run_for(25)
    assert not stage.faults()
    assert stage.rover.beam_on


def test_neither_the_inhibit_nor_a_latch_from_before_a_restart_stops_the_person(stage):
    command(stage)
    stage.run_for(1)
    drive_by_radio(stage)
    stage.computer.kill()
    boot(stage)
    stage.rover.set_input(INHIBIT_PIN, True)
    stage.run_for(3)
    assert (stage.broker.status["state"], stage.autopilot.mode) == ("estop", MANUAL)
