import signal
import subprocess
from contextlib import closing

import pytest

from controller.simulation.brokers.local import free_port
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from tests.hil.brokers import mosquitto
from tests.hil.testbed import Operator, Testbed
from tests.processes import descendants, is_running
from tests.yard import write_site

DRIVE = {"port": "no-such-port", "track_m": 0.3, "counts_per_m": 4000.0}


def get_charging(bed):
    bed.operator.report("ahead", percent=1.0)
    wait_for(lambda: bed.rover.beam_on)


def get_driving(bed):
    bed.operator.report("far", percent=1.0)
    wait_for(lambda: bed.rover.chassis.x > 0.3)


@pytest.mark.parametrize("get_going", [get_charging, get_driving])
def test_an_estop_holds_until_reset_and_resume(bed, get_going):
    operator = bed.operator
    get_going(bed)
    assert operator.command("estop")["ok"]
    assert not bed.rover.beam_on
    assert [wheel.wanted_mps for wheel in bed.rover.chassis.wheels] == [0, 0]
    assert not operator.command("resume")["ok"]
    assert operator.command("reset")["ok"]
    operator.await_state("paused")
    wait_for(lambda: not bed.rover.moving)
    assert not bed.rover.beam_on
    assert operator.command("resume")["ok"]
    wait_for(lambda: bed.rover.beam_on or bed.rover.chassis.moving)
    assert len(operator.events("estop")) == 1


@pytest.mark.parametrize("retain", [False, True], ids=["queued", "retained"])
def test_of_commands_sent_while_it_was_away_only_estop_counts(any_bed, retain):
    bed, operator = any_bed, any_bed.operator
    bed.start()
    bed.stop()
    operator.send("pause", retain)
    bed.start()
    assert operator.command("resume")["reason"] == "the rover is not paused"
    bed.stop()
    operator.send("estop", retain)
    operator.send("reset")
    bed.start()
    operator.await_state("estop")
    assert "reset first" in operator.command("start")["reason"]
    assert "paused" not in operator.states


def test_a_start_without_the_drive_is_told_and_leaves_a_queued_estop_waiting(bed):
    bed.stop()
    bed.operator.send("estop")
    bed.unplug()
    bed.start(await_online=False)
    (reason,) = wait_for(lambda: bed.operator.events("start_failed"))
    assert "cannot open the drive's port" in reason
    assert bed.process.wait(60) == 1
    bed.plug_in()
    bed.start()
    bed.operator.await_state("estop")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_with_the_beam_off(bed, number):
    get_charging(bed)
    children = descendants(bed.process.pid)
    assert children
    bed.operator.report("east", energy_j=-1)
    wait_for(lambda: bed.operator.events("bad_message"))
    assert bed.stop(number) == 0
    assert not bed.rover.beam_on
    wait_for(lambda: bed.operator.last("status")["bad_messages"] == 1)
    assert bed.operator.last("status")["transmitting"] is False
    assert not any(map(is_running, children))


def test_when_it_is_killed_the_wheels_stop_and_the_will_is_sent(any_bed):
    any_bed.start()
    get_driving(any_bed)
    children = descendants(any_bed.process.pid)
    any_bed.stop(signal.SIGKILL)
    wait_for(lambda: not any_bed.rover.moving)
    wait_for(lambda: not any(map(is_running, children)))
    assert any_bed.rover.chassis.x < 6


def test_the_button_latches_and_the_latch_outlasts_a_kill(mosquitto_bed):
    bed, operator = mosquitto_bed, mosquitto_bed.operator
    get_charging(bed)
    bed.press(True)
    operator.await_state("estop")
    assert not bed.rover.beam_on
    assert "still pressed" in operator.command("reset")["reason"]
    beam_s = bed.rover.beam_s
    bed.stop(signal.SIGKILL)
    bed.start()  # with the button released
    assert "reset first" in operator.command("resume")["reason"]
    assert operator.command("reset")["ok"]
    operator.await_state("paused")
    assert bed.rover.beam_s == beam_s
    assert operator.command("resume")["ok"]
    wait_for(lambda: bed.rover.beam_on)


@pytest.mark.parametrize("on_loss", ["carry-on", "hold"])
def test_the_broker_is_absent_at_boot_and_later_comes_back_empty(tmp_path, on_loss):
    port = free_port()
    with mosquitto(port):
        bed = Testbed(tmp_path, port, mqtt={"on_loss": on_loss})
        bed.operator.close()
    with closing(bed):
        bed.start(await_online=False)
        wait_for(lambda: "keeps trying" in bed.log)
        with mosquitto(port), closing(Operator(port)) as operator:
            wait_for(lambda: operator.last("online") == "online")
            operator.report("ahead", energy_j=50.0, demand_j=3.0)
            wait_for(lambda: operator.last("plan"))
            bed.freeze_when(lambda: True)  # or it might finish before the broker has gone
            told = bed.log.count("fault: the broker")
        bed.process.send_signal(signal.SIGCONT)
        if on_loss == "hold":
            wait_for(lambda: bed.log.count("fault: the broker") > told and not bed.rover.beam_on)
        else:
            wait_for(lambda: "home: " in bed.log)
        assert (bed.world.nodes.energy_j[0] >= 52.97) == (on_loss == "carry-on")
        with mosquitto(port), closing(Operator(port)) as operator:
            wait_for(lambda: operator.last("online") == "online" and operator.last("plan"))
            wait_for(lambda: operator.state == "idle" and "home: " in bed.log)
            assert bed.world.nodes.energy_j[0] >= 52.97
            assert operator.command("pause")["ok"]
            assert "Traceback" not in bed.log


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({}, 2, "[drive] port, [drive] track_m, [drive] counts_per_m, [gpio] backend"),
        ({"drive": DRIVE, "gpio": {"backend": "mock"}}, 1, "cannot open the drive's port"),
    ],
)
def test_it_does_not_start_without_its_devices(tmp_path, changes, code, words):
    site = write_site(tmp_path, mqtt={"port": free_port()}, **changes)
    command = [BEAMROVER, "run", site, "--state-dir", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == code
    assert words in done.stderr
    assert "Traceback" not in done.stderr
