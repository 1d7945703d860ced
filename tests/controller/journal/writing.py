"""A process that saves as fast as it can, and prints each number that it is told is on disk."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

from controller.journal import open_journal
from controller.mission.actions import Notice
from controller.mission.mission import Mission
from controller.site.loading import load_site
from firmware_bridge.pose import Pose


def write_for_ever(site, folder):
    snapshot = Mission(site.mission_settings).snapshot()
    with open_journal(folder, site) as journal:
        number = (journal.recovered.rig or {}).get("number", 0)
        nodes = SimpleNamespace(
            requests=0,
            urgent=[],
            changed=["east", "north"],
            take_changed=lambda among: {name: {"credit_j": number} for name in among},
            take_delivered_j=lambda: {"east": 1.0},
        )
        mission = SimpleNamespace(
            nodes=nodes,
            snapshot=lambda: snapshot | {"battery_used_j": number},
            snapshot_version=0,
            away=True,
            spent=(0.0, 1.0, 0.0, 0.0),
        )
        rig = SimpleNamespace(
            checkpoint=lambda: {"number": number},
            checkpoint_due=True,
            transmitting=True,
            at_rest=True,
            pose=Pose(0.0, 0.0, 0.0),
        )
        while True:
            number += 1
            journal.recorder.watch(Notice("note", "x" * 400), number / 1000)
            journal.recorder.tick(mission, rig, number / 1000)
            if number % 3 == 0 and journal.recorder.flush(30):
                os.write(1, b"%d\n" % number)


if __name__ == "__main__":
    # Importing is slow, so one parent forks a writer for each line that it is sent.
    site = load_site(Path(sys.argv[1]))
    for _ in iter(sys.stdin.readline, ""):
        if not os.fork():
            os.write(1, b"%d\n" % os.getpid())
            write_for_ever(site, Path(sys.argv[2]))
        os.wait()
        os.write(1, b"dead\n")
