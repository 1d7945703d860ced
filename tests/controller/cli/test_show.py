"""The map of a simulation: its pace, and whether it stays at the end."""

import argparse
import os
import pty
import re
import signal
import subprocess

import pytest

from controller.simulation.harness.real_time import BEAMROVER
from controller.web.show import LASTS_S, Show, open_show
from tests.controller.web.viewer import Viewer, staged
from tests.yard import make_site, write_site


def flags(**given):
    return argparse.Namespace(**{"headless": False, "json": False, "speed": None} | given)


@pytest.fixture
def terminal(mocker):
    system = mocker.patch("controller.web.show.sys")
    system.stdin.isatty.return_value = system.stdout.isatty.return_value = True
    return system


@pytest.mark.parametrize("script", ["json", "headless", "stdin", "stdout"])
def test_a_script_gets_full_speed_and_an_end(tmp_path, terminal, mocker, script):
    getattr(terminal, script).isatty.return_value = False
    waiting = mocker.patch("controller.web.show.StopRequest", side_effect=AssertionError)
    with open_show(make_site(tmp_path, web={"port": 0}), flags(**{script: True}), None) as show:
        show.end("all is well", "done")
        assert (show.speed, show.listener is None) == (None, script == "headless")
    assert not waiting.called


def test_at_a_terminal_a_mission_or_a_week_can_be_watched(tmp_path, terminal):
    with staged(tmp_path, node_defaults={"capacity_j": 400.0}) as stage:
        assert Show(stage.map, flags(speed=3.0), 7).speed == 3
        assert Show(stage.map, flags(), 7).speed * LASTS_S == pytest.approx(7 * 86400)
        pace, mission = Show(stage.map, flags(), None).speed, stage.controller.mission
        stage.report({"far": {"percent": 5}})
        stage.run_until(lambda: mission.itinerary)
        speed = pace()
        stage.run_until(lambda: not mission.itinerary)
        assert stage.world.now_s / speed == pytest.approx(LASTS_S, rel=0.15)
        assert pace() == speed > 2


def test_at_a_terminal_the_map_stays_until_ctrl_c_and_the_exit_code_is_the_missions(tmp_path):
    table = "id,x,y,demand_j\neast,3,0,2\n"
    command = [BEAMROVER, "simulate", write_site(tmp_path, table=table, web={"port": 0})]
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*command, "--speed", "1000"],
        stdin=theirs,
        stdout=theirs,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            found = (re.search(r"the map stays at (\S+)", line) for line in process.stderr)
            state = Viewer(next(filter(None, found))[1]).state()
            assert "every demand is met" in state["summary"]
            assert b"every demand is met" in os.read(ours, 4096)
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    os.close(ours)
    os.close(theirs)
