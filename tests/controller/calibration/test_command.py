"""The command as a process, on a pseudo-terminal."""

import json
import os
import select
import signal
import subprocess
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
import serial

from controller.cli.main import main
from controller.simulation.harness.real_time import BEAMROVER
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.port import PtyPort
from firmware_bridge.simulated.roboclaw import SimulatedRoboClaw
from tests.yard import write_site

ROOT = Path(__file__).parents[3]


class Session:
    def __init__(self, *arguments):
        self._keys, tty = os.openpty()
        command = [BEAMROVER, "calibrate", *arguments]
        self.process = subprocess.Popen(command, stdin=tty, stderr=tty, stdout=subprocess.PIPE)
        self._tty, self.screen = tty, ""

    def expect(self, text):
        while text not in self.screen:
            assert select.select([self._keys], [], [], 60)[0], self.screen
            self.screen += os.read(self._keys, 4096).decode()
        self.screen = self.screen.partition(text)[2]

    def type(self, keys):
        os.write(self._keys, keys.encode())

    def answer(self, prompt, line):
        self.expect(prompt)
        self.type(line + "\n")

    def finish(self):
        printed = self.process.communicate(timeout=60)[0].decode()
        return self.process.returncode, printed

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._keys)
        os.close(self._tty)


@pytest.fixture
def port():
    twin = SimulatedRoboClaw(Chassis(0.0, 0.0, 0.3), 4000.0)
    with closing(PtyPort(twin.receive)) as port:
        yield port.path


@pytest.fixture
def site(tmp_path, port, monkeypatch):
    monkeypatch.setenv("LG_WD", str(tmp_path))
    drive = {"port": port, "track_m": 0.3, "counts_per_m": 4000.0}
    return write_site(tmp_path, drive=drive, gpio={"backend": "mock", "mock_trace": "pins.jsonl"})


def test_the_servos_dialogue_prints_only_the_lines(site):
    with closing(Session("servo", site)) as session:
        session.answer("(yes/no): ", "yes")
        for line in ("+100", "ok", "-100", "OK"):
            session.answer(" us: ", line)
        for line in ("20 left", "0", "20 R"):
            session.answer("right): ", line)
        session.answer(" us: ", "ok")
        code, printed = session.finish()
    assert code == 0
    assert tomllib.loads(printed)["gpio"] == {
        "servo_min_us": 1400,
        "servo_max_us": 1600,
        "servo_travel_deg": 40,
        "servo_reversed": True,
        "servo_offset_deg": 0,
    }
    changes = map(json.loads, site.with_name("pins.jsonl").read_text().splitlines())
    assert {change["pin"] for change in changes} == {18}


def test_the_end_of_input_abandons_a_step(site):
    with closing(Session("drive", site)) as session:
        session.answer("Enter: ", "")
        session.type("\x04")
        session.expect("the input ended")
        assert session.finish() == (1, "")


def test_a_yes_that_was_typed_ahead_starts_no_motor(site):
    with closing(Session("drive", site, "--powered")) as session:
        session.type("yes\n")
        session.answer("(yes/no): ", "perhaps")
        session.expect("Type yes or no")
        session.process.send_signal(signal.SIGINT)
        assert session.finish() == (130, "")


@pytest.mark.parametrize("step", ["servo", "drive"])
def test_it_is_refused_while_a_controller_holds_the_port(site, port, step, capsys):
    with serial.Serial(port, exclusive=True):
        assert main(["calibrate", step, str(site)]) == 1
    assert "another controller" in capsys.readouterr().err


def test_the_motors_need_a_terminal(site, capsys):
    assert main(["calibrate", "drive", str(site), "--powered"]) == 2
    assert "needs a terminal" in capsys.readouterr().err


def test_the_manual_shows_the_examples_real_fit(capsys):
    table = ROOT / "examples" / "received-power.csv"
    assert main(["calibrate", "transmitter", str(table), "--power-w", "5"]) == 0
    assert capsys.readouterr().out in (ROOT / "docs/reference/rover/calibration.md").read_text(
        "utf-8"
    )
