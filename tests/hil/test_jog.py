"""`beamrover send SITE jog`, to a real `run` process."""

import os
import subprocess

from controller.simulation.harness.real_time import BEAMROVER, wait_for
from tests.hil.test_restarts import beamrover


def test_a_person_drives_it_for_a_while_and_then_by_the_arrow_keys(bed):
    jog = ("send", bed.path, "jog", "--speed-mps", "0.2", "--seconds", "1")
    done = beamrover(*jog)
    assert (done.returncode, "send pause first" in done.stdout) == (1, True)
    bed.operator.command("pause")
    assert beamrover(*jog).returncode == 0
    wait_for(lambda: not bed.rover.moving)
    assert 0.02 < bed.rover.xy[0] < 0.35

    keyboard, terminal = os.openpty()
    command = [BEAMROVER, "send", bed.path, "jog"]
    with subprocess.Popen(command, stdin=terminal, stderr=subprocess.PIPE) as sender:
        assert b"arrow key" in sender.stderr.readline()
        wait_for(lambda: os.write(keyboard, b"\x1b[B") and bed.rover.xy[0] < -0.1)
        wait_for(lambda: not bed.rover.moving)
        os.write(keyboard, b"q")
    os.close(keyboard)
    os.close(terminal)
    assert (bed.operator.state, bed.rover.moving) == ("paused", False)
