"""A real `run` process takes up an edited site."""

import json
import os
import shlex
import subprocess
from pathlib import Path

from controller.recording.reading import Recording
from controller.recording.replay import replay
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from controller.site.loading import load_site
from tests.hil.test_restarts import beamrover, is_in_a_leg

UNIT = Path(__file__).parents[2] / "systemd" / "beamrover.service"
ZONE = "[[keep_out]]\npolygon = [[3.5, 0.0], [3.7, 0.0], [3.7, 0.3], [3.5, 0.3]]\n"


def exec_reload(bed):
    """The unit's own line, with this test's places in it."""
    (line,) = (it for it in UNIT.read_text().splitlines() if it.startswith("ExecReload="))
    places = {
        "/opt/beamrover/current/bin/beamrover": BEAMROVER,
        "/etc/beamrover/site.toml": bed.path,
        "/var/lib/beamrover": bed.state_dir,
    }
    return [places.get(word, word) for word in shlex.split(line.removeprefix("ExecReload="))]


def test_systemctl_reload_fails_for_a_bad_file_and_takes_up_a_good_one(bed):
    operator, sound = bed.operator, bed.path.read_text()
    bed.path.write_text(sound + ZONE[:-5])
    done = subprocess.run(exec_reload(bed), capture_output=True, text=True)
    assert (done.returncode, "not valid TOML" in done.stdout) == (1, True)
    assert "site.toml edited, and not in force" in beamrover("status", bed.path).stdout

    bed.path.write_text(sound.replace("accel_mps2 = 3.0", "accel_mps2 = 2.0") + ZONE)
    done = subprocess.run(exec_reload(bed), capture_output=True, text=True)
    reason = "now in force: the changes to keep_out; a restart is needed for [drive] accel_mps2"
    assert (done.returncode, done.stdout) == (0, f"{reason}\n")
    wait_for(lambda: operator.events("reloaded") == [reason])
    assert "site_edited" not in operator.last("status")

    bed.world.take_up(load_site(bed.path))
    operator.report("far", percent=5)
    wait_for(lambda: bed.rover.xy[0] > 4.5)
    assert bed.stop() == 0
    bed.rover.trail.settle()
    assert not bed.rover.breach
    assert [bool(replay(Recording(it))) for it in bed.state_dir.glob("*/*.mcap")] == [True, True]
    assert not list(bed.state_dir.glob("*.sock"))
    done = subprocess.run(exec_reload(bed), capture_output=True, text=True)
    assert (done.returncode, "no controller runs" in done.stderr) == (1, True)


def test_the_rover_drives_and_heeds_an_estop_while_a_slow_file_is_read(bed):
    operator, table = bed.operator, bed.folder / "nodes.csv"
    rows = table.read_text()
    table.unlink()
    os.mkfifo(table)
    command = [BEAMROVER, "send", bed.path, "reload", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
        with table.open("w") as pipe:  # once the controller has begun to read it
            operator.report("far", percent=5)
            wait_for(lambda: is_in_a_leg(bed))
            assert operator.command("estop")["ok"]
            wait_for(lambda: not bed.rover.moving)
            assert sender.poll() is None
            pipe.write(rows + "new,1,0\n")
        reply = json.loads(sender.communicate()[0])
    assert reply == {"ok": True, "reason": "now in force: the changes to nodes"}
    assert operator.state == "estop"
