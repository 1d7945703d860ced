"""`beamrover run` as systemd sees it, through a real notify socket."""

import math
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from controller.hardware.beam_note import noted_beam_pins
from controller.runtime.process import Notifier
from controller.simulation.brokers.local import local_broker
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import wait_for
from tests.hil.testbed import HANGING, Testbed
from tests.processes import descendants

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")

WATCHDOG_S = 0.4


class Systemd:
    def __init__(self, address):
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(address.replace("@", "\0"))

    def next(self, within_s=PATIENCE_S):
        self.socket.settimeout(within_s)
        try:
            return self.socket.recv(1000).decode()
        except (TimeoutError, BlockingIOError):
            return None

    def waiting(self):
        return list(iter(lambda: self.next(0), None))


@pytest.fixture
def systemd(request, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("run")
    address = getattr(request, "param", "") + str(folder / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", str(round(WATCHDOG_S * 1e6)))
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    systemd = Systemd(address)
    with systemd.socket:
        yield systemd


def test_without_a_broker_it_is_ready_feeds_only_while_the_loop_runs_and_stops(systemd, tmp_path):
    with socket.socket() as deaf, local_broker() as port:
        deaf.bind(("127.0.0.1", 0))
        with closing(Testbed(tmp_path, port, mqtt={"port": deaf.getsockname()[1]})) as bed:
            (tmp_path / "log").touch()
            command = [sys.executable, "-c", HANGING, "run", bed.path, "--headless"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            bed.process = process = subprocess.Popen([*command, "--state-dir", tmp_path], **pipes)
            assert systemd.next() == "READY=1"
            assert bed.packet_s > -math.inf  # the drive came first
            assert noted_beam_pins() == ("mock", 17, 27, None)
            assert [systemd.next() for _ in range(3)] == ["WATCHDOG=1"] * 3

            process.send_signal(signal.SIGUSR1)
            process.stdout.readline()
            systemd.waiting()
            assert systemd.next(3 * WATCHDOG_S) is None
            process.stdin.write(b"\n")
            assert systemd.next() == "WATCHDOG=1"

            process.terminate()
            while (said := systemd.next()) == "WATCHDOG=1":
                pass
            process.communicate(timeout=PATIENCE_S)
            assert (said, process.returncode, systemd.waiting()) == ("STOPPING=1", 0, [])


def test_a_missing_port_is_tried_again_and_the_planner_is_mute_and_humble(systemd, tmp_path):
    with local_broker() as port, closing(Testbed(tmp_path, port)) as bed:
        bed.unplug()
        bed.start(await_online=False)
        assert (bed.process.wait(PATIENCE_S), systemd.waiting()) == (1, [])
        bed.plug_in()
        bed.start()
        bed.operator.report("far", percent=1)
        (planner,) = wait_for(lambda: descendants(bed.process.pid))
        ours = os.getpriority(os.PRIO_PROCESS, bed.process.pid)
        wait_for(lambda: os.getpriority(os.PRIO_PROCESS, planner) == min(ours + 5, 19))
        wait_for(lambda: b"pdeathsig" not in Path(f"/proc/{planner}/cmdline").read_bytes())
        inherited = wait_for(Path(f"/proc/{planner}/environ").read_bytes)
        assert b"RUNTIME_DIRECTORY=" in inherited
        assert b"NOTIFY_SOCKET=" not in inherited
        assert b"WATCHDOG_USEC=" not in inherited


@pytest.mark.parametrize("systemd", ["", "@"], indirect=True, ids=["path", "abstract"])
def test_it_feeds_often_enough_and_no_oftener(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_USEC", "10000000")
    with Notifier() as notifier:
        assert [notifier.ticked(now_s) for now_s in (100.0, 100.5, 101.0)] == [105, 105, 106]
    assert systemd.waiting() == ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]


def test_another_process_s_watchdog_is_not_fed(systemd, monkeypatch):
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    with Notifier() as notifier:
        assert notifier.ticked(0.0) == math.inf
    assert systemd.waiting() == ["READY=1"]


def test_a_systemd_that_does_not_read_or_is_gone_never_holds_the_loop_up(systemd):
    with Notifier() as notifier:
        assert all(notifier.ticked(now_s) > now_s for now_s in range(2000))
        assert 1 < len(systemd.waiting()) < 2000
        systemd.socket.close()
        assert notifier.ticked(2000) > 2000
