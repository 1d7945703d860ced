"""A controller that is frozen, killed, cut off and started again. Times are the twins'."""

import csv
import signal
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from controller.recording.reading import Recording
from controller.recording.replay import replay
from controller.simulation.brokers.local import free_port
from controller.simulation.harness.real_time import BEAMROVER, STEP_S, wait_for
from tests.hil.brokers import mosquitto
from tests.hil.testbed import HANGING, Testbed

EXPIRY_S = 0.5


def beamrover(*words):
    return subprocess.run([BEAMROVER, *words], capture_output=True, text=True, timeout=120)


def is_in_a_leg(bed):
    return min(wheel.wanted_mps for wheel in bed.rover.chassis.wheels) > 0.9


def is_in_a_beam(bed):
    return bed.rover.beam_on


def freeze_in_a_beam(bed):
    bed.freeze_when(lambda: bed.rover.beam_on)
    wait_for(lambda: not bed.rover.beam_on)
    assert 0 < bed.lit_s - bed.pulse_s <= EXPIRY_S


def freeze_in_a_leg(bed):
    bed.freeze_when(lambda: is_in_a_leg(bed))


def assert_the_wheels_stop_in_time(bed):
    wait_for(lambda: not bed.rover.chassis.moving)
    assert 0 < bed.rolled_s - bed.packet_s <= EXPIRY_S + STEP_S


def test_an_estop_that_comes_to_a_hung_loop_outlasts_the_kill(bed):
    def is_saved():
        (path,) = bed.state_dir.glob("*.sqlite")
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as journal:
            return any('"estop":true' in row.replace(" ", "") for row in journal.iterdump())

    bed.stop()
    command = [sys.executable, "-c", HANGING, "run", bed.path, "--state-dir", bed.state_dir]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bed.process:
        try:
            wait_for(lambda: bed.operator.last("online") == "online")
            bed.process.send_signal(signal.SIGUSR1)
            bed.process.stdout.readline()
            bed.operator.send("estop")
            wait_for(is_saved)
        finally:
            bed.stop(signal.SIGKILL)
    bed.start()
    bed.operator.await_state("estop")


def test_killed_in_a_leg_and_in_a_beam_it_goes_on_and_reports_one_mission(mosquitto_bed):
    bed, operator = mosquitto_bed, mosquitto_bed.operator
    operator.report("near", x=2.5, y=0.0, capacity_j=100.0, energy_j=50.0, demand_j=6.0)
    freeze_in_a_leg(bed)
    bed.stop(signal.SIGKILL)
    assert_the_wheels_stop_in_time(bed)
    bed.start()
    wait_for(lambda: bed.rover.beam_s > 1)
    bed.freeze_when(lambda: bed.rover.beam_on)
    bed.stop(signal.SIGKILL)
    wait_for(lambda: not bed.rover.beam_on)
    assert 0 < bed.lit_s - bed.pulse_s <= EXPIRY_S
    bed.start()
    operator.await_home()

    assert bed.rover.home_error_m < 0.1
    needed_s = 6.0 / (4 * 4000 / 100.6**2)
    assert needed_s - 0.1 < bed.rover.beam_s < needed_s + 10
    assert bed.stop() == 0
    results = [replay(Recording(path)) for path in sorted(bed.state_dir.rglob("*.mcap"))]
    assert [(it.same, it.complete) for it in results] == [
        (True, False),
        (True, False),
        (True, True),
    ]
    done = beamrover("report", "--state-dir", bed.state_dir, "--csv")
    [mission] = csv.DictReader(done.stdout.splitlines())
    assert (mission["outcome"], mission["restarts"], mission["nodes_served"]) == ("done", "2", "1")


def test_sigstop_ends_wheels_and_beam_and_after_sigcont_it_goes_on(mosquitto_bed):
    bed, operator = mosquitto_bed, mosquitto_bed.operator
    operator.report("near", x=2.5, y=0.0, capacity_j=100.0, percent=1.0)
    freeze_in_a_leg(bed)
    assert_the_wheels_stop_in_time(bed)
    bed.process.send_signal(signal.SIGCONT)
    freeze_in_a_beam(bed)
    told = len(operator.events("fault"))
    bed.process.send_signal(signal.SIGCONT)
    wait_for(lambda: len(operator.events("fault")) > told)
    wait_for(lambda: bed.rover.beam_on)


@pytest.mark.parametrize(("node", "at_work"), [("far", is_in_a_leg), ("ahead", is_in_a_beam)])
def test_a_closed_port_sigterm_and_a_broker_restart_each_stop_it_and_it_goes_on(
    tmp_path, node, at_work
):
    port = free_port()
    with ExitStack() as broker:
        broker.enter_context(mosquitto(port))
        with closing(Testbed(tmp_path, port, mqtt={"on_loss": "hold"})) as bed:
            bed.start()
            bed.operator.report(node, percent=1.0)  # only the journal can tell it this again
            wait_for(lambda: at_work(bed))

            bed.unplug()
            wait_for(lambda: "serial_loss" in bed.operator.faults)
            assert (bed.operator.state, bed.rover.beam_on) == ("fault", False)
            assert any("port" in reason for reason in bed.operator.events("fault"))
            wait_for(lambda: not bed.rover.chassis.moving)
            assert bed.rolled_s - bed.packet_s <= EXPIRY_S + STEP_S
            bed.plug_in()
            wait_for(lambda: at_work(bed))

            assert bed.stop(signal.SIGTERM) == 0
            assert (bed.left_running, bed.enabled) == (False, False)  # no watchdog was needed
            wait_for(lambda: not bed.rover.chassis.moving)
            bed.start()
            wait_for(lambda: at_work(bed))

            broker.close()
            wait_for(lambda: not (bed.rover.beam_on or bed.rover.chassis.moving))
            assert bed.rover.chassis.x < 10  # and not because it has finished
            assert bed.world.nodes.stored_j < 40
            broker.enter_context(mosquitto(port))
            wait_for(lambda: at_work(bed))
            assert bed.rover.beam_while_moving_s == 0
            assert "Traceback" not in bed.log


def test_a_second_controller_is_refused_and_the_first_carries_on(mosquitto_bed, tmp_path):
    bed = mosquitto_bed
    # The same rover on pins of its own, so that the world sees only the first.
    second = tmp_path / "second.toml"
    second.write_text(bed.path.read_text().replace("pins.jsonl", "2").replace(".fifo", ".2"))
    same_state = beamrover("run", second, "--state-dir", bed.state_dir)
    assert (same_state.returncode, str(bed.state_dir) in same_state.stderr) == (2, True)
    same_port = beamrover("run", second, "--state-dir", tmp_path / "elsewhere")
    assert (same_port.returncode, "another controller" in same_port.stderr) == (1, True)
    assert bed.operator.command("pause")["ok"]
    assert bed.operator.heard["online"] == ["online"]
    assert not any("port" in reason for reason in bed.operator.events("fault"))


def test_a_damaged_journal_is_kept_and_the_rover_waits_to_be_located(mosquitto_bed):
    bed, operator = mosquitto_bed, mosquitto_bed.operator
    assert bed.stop() == 0
    [journal] = bed.state_dir.glob("*.sqlite")
    journal.write_bytes(spoilt := journal.read_bytes()[:5000])
    bed.start()
    operator.report("ahead", percent=1.0)
    wait_for(
        lambda: operator.events("journal_damaged") and operator.last("status")["nodes_wanting"]
    )
    assert "pose_unknown" in operator.faults
    assert [path.read_bytes() for path in bed.state_dir.glob("*damaged*.sqlite")] == [spoilt]
    assert "still held" in operator.command("resume")["reason"]
    assert (bed.rover.beam_s, bed.rover.trail.driven_m) == (0, 0)
    assert operator.command("locate")["ok"]
    assert operator.command("resume")["ok"]
    wait_for(lambda: bed.rover.beam_on)
