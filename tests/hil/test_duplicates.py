"""Two rovers that were given one name."""

import shutil
import signal
from contextlib import closing

from controller.simulation.harness.real_time import wait_for
from tests.hil.testbed import Testbed


def is_at_work(bed):
    return bed.rover.chassis.moving or bed.rover.beam_on


def test_a_cloned_rover_holds_both_until_one_has_gone(mosquitto_bed, tmp_path):
    first, operator = mosquitto_bed, mosquitto_bed.operator
    operator.report("far", percent=1.0, retain=True)
    first.freeze_when(lambda: first.rover.chassis.moving)
    (folder := tmp_path / "clone").mkdir()
    shutil.copytree(first.state_dir, folder / "state", ignore=shutil.ignore_patterns("*.sock"))
    first.process.send_signal(signal.SIGCONT)
    with closing(Testbed(folder, first.broker_port)) as clone:
        clone.start(await_online=False)
        wait_for(lambda: all("this rover's name" in each.log for each in (first, clone)))
        wait_for(lambda: "duplicate_rover" in operator.faults and not is_at_work(first))
        assert operator.command("estop")["ok"]
        wait_for(lambda: all("estop: " in each.log for each in (first, clone)))
        assert (clone.rover.trail.driven_m, clone.rover.beam_s) == (0, 0)
    for name in ("reset", "resume"):
        operator.command(name)
    wait_for(lambda: is_at_work(first))
    assert operator.last("online") == "online"
