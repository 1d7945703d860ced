"""Real processes: one that is killed as it writes, and a second that wants the same journal."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.journal import open_journal
from controller.journal.history import read_history
from tests.controller.journal.rover import contents

ROOT = Path(__file__).parents[3]
KILLS = 40


def test_a_writer_that_is_killed_at_any_moment_leaves_one_whole_save(site, folder):
    command = [sys.executable, "-m", "tests.controller.journal.writing", site.path, folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    chance, told = random.Random(4), 0
    with subprocess.Popen(command, cwd=ROOT, **pipes) as parent:
        for kill in range(KILLS):
            parent.stdin.write("\n")
            pid = int(parent.stdout.readline())
            try:
                if kill > KILLS / 4:  # the first kills land as it opens, or makes, the journal
                    told = int(parent.stdout.readline())
                    with pytest.raises(InputError, match="another controller"):
                        open_journal(folder, site).__enter__()
                    (path,) = folder.glob("*.sqlite")
                    assert read_history(path, True).snapshot.battery_used_j >= told
                time.sleep(chance.uniform(0, 0.03))
            finally:
                os.kill(pid, signal.SIGKILL)
            told = max([told, *map(int, iter(parent.stdout.readline, "dead\n"))])
            if kill % 2:  # or the next writer meets what the kill has left
                with open_journal(folder, site) as journal:
                    recovered = journal.recovered
                assert recovered.damage is None
                if told or recovered.rig:
                    number = recovered.rig["number"]
                    credit_j = recovered.nodes["east"]["credit_j"]
                    assert told <= number == credit_j == recovered.mission.battery_used_j
    assert told >= KILLS


def test_a_second_controller_is_refused_and_touches_nothing(rover):
    before = contents(rover.folder)
    with pytest.raises(InputError, match="another controller is already running rover1 of yard"):
        open_journal(rover.folder, rover.site).__enter__()
    assert contents(rover.folder) == before


ORPHAN = """
import os, sys
from pathlib import Path
from controller.journal.lock import Lock
lock = Lock(Path(sys.argv[1]), "it")
if not os.fork():
    print(flush=True)
    sys.stdin.read()
os._exit(0)
"""


def test_a_child_that_outlives_the_controller_does_not_hold_the_lock(rover):
    rover.stop()
    command = [sys.executable, "-c", ORPHAN, rover.journal.path.with_suffix(".lock")]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as dead:
        assert (dead.stdout.readline(), dead.wait()) == (b"\n", 0)
        assert rover.start().mission
