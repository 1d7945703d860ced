"""Real devices among simulated ones. A twin on a pseudo-terminal stands in for each."""

import itertools
import json
import signal
import subprocess
import threading
import time
from contextlib import closing

import pytest

from controller.cli.main import main
from controller.errors import InputError
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from controller.simulation.twins import Twins
from firmware_bridge.simulated.port import PtyPort
from tests.hil.brokers import mosquitto
from tests.yard import _toml, make_site, write_site

SITE = {
    "nodes": {"a": (1.8, 0.0)},
    "transmitter": {"range_m": 1.2},
    "node_defaults": {"demand_j": 1.0},
    "origin": {"lat": 47.0, "lon": 8.0},
    "policy": {"settle_s": 0.0},
    "drive": {
        "port": "port",
        "track_m": 0.3,
        "counts_per_m": 20_000.0,
        "accel_mps2": 3.0,
        "turn_deg_per_s": 300.0,
    },
}
GNSS = {"gnss": {"dual_antenna": True}, "margins": {"position_m": 0.25, "aim_deg": 4.0}}
PINS = {"backend": "mock", "mock_trace": "pins.jsonl", "mock_inputs": "in.fifo", "estop_pin": 22}


class OnBlocks:
    """Twins of its own on the real clock, which share nothing with the simulation's world."""

    def __init__(self, folder, device="drive", **changes):
        self._twins, self._lock = Twins(make_site(folder, **SITE | changes)), threading.Lock()
        self._device, self._zero_s, self.bytes = getattr(self._twins, device), time.monotonic(), 0
        self._port = PtyPort(self._receive, streams=device == "gnss")
        (folder / "port").symlink_to(self._port.path)
        self.close = self._port.close

    @property
    def chassis(self):
        with self._lock:
            self._twins.advance(time.monotonic() - self._zero_s)
        return self._twins.chassis

    def _receive(self, data, arrived_s):
        self.bytes += len(data) * bool(self.chassis)
        with self._lock:
            return self._device.receive(data, arrived_s)


@pytest.fixture
def blocks(tmp_path):
    with closing(OnBlocks(tmp_path)) as blocks:
        yield blocks


@pytest.mark.yard(**SITE)
def test_the_sites_port_is_not_opened_unless_the_drive_is_named(blocks, rover):
    rover.run_until(event="home")
    assert blocks.bytes == 0


@pytest.mark.yard(**SITE | GNSS)
@pytest.mark.beamrover(real=["drive"])
def test_a_real_drive_finishes_a_mission_with_simulated_gnss_and_nodes(blocks, rover):
    rover.run_until(state="charging", within_s=120)
    assert rover.pose.x == pytest.approx(blocks.chassis.x, abs=0.01)
    assert rover.pose.x > 0.6
    with pytest.raises(InputError, match="the drive is real"):
        rover.drive.blocked()
    rover.run_until(event="home", within_s=120)
    assert rover.node("a").energy_j >= 50.99
    assert rover.span().driven_m > 1.2


@pytest.mark.yard(**SITE | {"nodes": {"a": (40.0, 0.0)}})
@pytest.mark.beamrover(real=["drive"])
@pytest.mark.parametrize("change", [lambda it: it.killed(), lambda it: it.drive.unplugged()])
def test_only_its_watchdog_stops_a_real_drive_that_is_cut_off(blocks, rover, change):
    rover.run_until(lambda: min(rover.drive.speeds_mps) > 0.5, within_s=120)
    with change(rover):
        heard = blocks.bytes
        rover.run_until(lambda: not blocks.chassis.moving, within_s=120)
        assert blocks.bytes == heard
    rover.run_until(lambda: blocks.bytes > heard, within_s=120)


@pytest.mark.yard(**SITE | GNSS | {"gnss": {"dual_antenna": True, "port": "port"}})
@pytest.mark.beamrover(real="gnss")
def test_a_real_receiver_gives_the_pose(tmp_path, request):
    with closing(OnBlocks(tmp_path, "gnss", **GNSS)) as sky:
        sky.chassis.x, sky.chassis.y = -0.5, 1.0
        rover = request.getfixturevalue("rover")
        rover.send("pause")
        rover.run_until(lambda: rover.status["pose"]["y"] > 0.9, within_s=120)
        assert rover.pose.y == 0


@pytest.fixture
def confirmed(request, monkeypatch):
    monkeypatch.setattr(request.config.option, "beamrover_transmit", True)


@pytest.mark.yard(
    **SITE | {"nodes": {"a": (0.0, 0.8)}, "node_defaults": {"demand_j": 40.0}}, gpio=PINS
)
@pytest.mark.beamrover(real=["transmitter", "servo", "estop"])
def test_real_pins_reach_the_world_and_a_real_button_stops_it(confirmed, rover, tmp_path):
    def levels(pin):
        changes = map(json.loads, (tmp_path / "pins.jsonl").read_text().splitlines())
        return [change["level"] for change in changes if change["pin"] == pin]

    rover.run_until(lambda: rover.node("a").energy_j > 50.2, within_s=120)
    assert (levels(17)[-2:], len(levels(18)) > 0) == ([1, 0], True)  # off while the test runs
    with pytest.raises(InputError, match="prove nothing"):
        rover.killed()
    rover.run_until(lambda: levels(17)[-1] and rover.node("a").energy_j > 50.4, within_s=120)
    assert rover.servo.angle_deg > 45
    (tmp_path / "in.fifo").write_text('{"pin": 22, "level": 1}\n')
    rover.run_until(state="estop", within_s=120)
    assert (levels(17)[-1], rover.transmitter.on) == (0, False)


def test_simulate_takes_a_real_drive_by_its_port(blocks, tmp_path, capsys, caplog):
    site = write_site(tmp_path, **SITE | {"drive": SITE["drive"] | {"port": "elsewhere"}})
    words = ["simulate", str(site), "--headless", "--json", "--real", f"drive={tmp_path}/port"]
    assert main(words) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["nodes_served"], summary["home"]) == (1, True)
    assert sum(wheel.rolled_m for wheel in blocks.chassis.wheels) > 2
    assert not blocks.chassis.moving
    assert "a real one stops nothing: the e-stop button and the inhibit input" in caplog.text


@pytest.mark.parametrize(
    ("words", "code", "complaint"),
    [
        ("--real transmitter", 2, "needs both --real transmitter and --transmit"),
        ("--transmit", 2, "needs both"),
        ("--real transmitter --transmit", 2, "need [gpio] backend"),
        ("--real drive", 2, "a port, as drive=PORT, [drive] track_m, [drive] counts_per_m"),
        ("--real gnss=nowhere", 2, "[gnss], origin"),
        ("--real inhibit", 2, "[gpio] inhibit_pin"),
        ("--real motors", 2, 'no device is called "motors"'),
        ("--real servo=18", 2, "only drive, gnss and lidar take a port"),
        ("--real servo --speed 2", 2, "real clock"),
    ],
)
def test_nothing_real_is_used_on_a_guess(tmp_path, capsys, words, code, complaint):
    assert main(["simulate", str(write_site(tmp_path)), "--headless", *words.split()]) == code
    assert complaint in capsys.readouterr().err


def test_a_real_transmitter_needs_the_guards_that_the_site_wires(tmp_path, capsys):
    site = write_site(tmp_path, gpio=PINS | {"inhibit_pin": 23})
    assert (
        main(
            [
                "simulate",
                str(site),
                "--real=transmitter",
                "--real=estop",
                "--transmit",
                "--headless",
            ]
        )
        == 2
    )
    assert "the site's inhibit to be real too" in capsys.readouterr().err


@pytest.mark.yard(**SITE | {"nodes": {"a": (0.0, 0.8)}}, gpio=PINS)
@pytest.mark.beamrover(real=["servo"])
def test_a_real_servo_alone_holds_the_real_beam_off(rover, tmp_path):
    rover.run_until(lambda: rover.transmitter.on, within_s=120)
    pins = {json.loads(line)["pin"] for line in (tmp_path / "pins.jsonl").read_text().splitlines()}
    assert pins == {18}


def test_a_broker_that_hangs_does_not_hold_up_a_real_button(tmp_path):
    def enabled():
        trace = tmp_path / "pins.jsonl"
        lines = trace.read_text().split("\n")[:-1] if trace.exists() else []
        return [it["level"] for it in map(json.loads, lines) if it["pin"] == 17][-1:] == [1]

    changes = {"nodes": {"a": (0.8, 0.0)}, "node_defaults": {"demand_j": 50.0}, "gpio": PINS}
    site, scenario = write_site(tmp_path, **SITE | changes), tmp_path / "polls.toml"
    polls = [{"at_s": n / 5, "do": "send", "command": "status"} for n in range(600)]
    scenario.write_text(f"event = {_toml(polls)}")
    real = ["--real=transmitter", "--real=estop", "--transmit", "--scenario", scenario]
    with mosquitto() as broker:
        command = [BEAMROVER, "simulate", site, "--headless", f"--broker=127.0.0.1:{broker.port}"]
        with subprocess.Popen([*command, *real], stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_for(enabled)
                broker.process.send_signal(signal.SIGSTOP)
                polls_seen = (line for line in process.stderr if "status is sent" in line)
                assert len(list(itertools.islice(polls_seen, 40))) == 40
                (tmp_path / "in.fifo").write_text('{"pin": 22, "level": 1}\n')
                assert any("estop: the e-stop button" in line for line in process.stderr)
                assert not enabled()
            finally:
                process.kill()


def test_a_real_port_that_is_not_there_is_named(tmp_path, capsys):
    assert main(["simulate", str(write_site(tmp_path, **SITE)), "--headless", "--real=drive"]) == 1
    assert f"cannot open the drive's port {tmp_path}/port" in capsys.readouterr().err
