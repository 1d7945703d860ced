import json
import subprocess
import sys
from pathlib import Path

from controller.drives.conformance import DriveConformance

SITE = Path(__file__).parents[1] / "site.toml"


class TestTinybot(DriveConformance):
    kind = "tinybot"


def test_it_finishes_a_mission():
    command = [Path(sys.executable).with_name("beamrover"), "simulate", SITE, "--headless"]
    done = subprocess.run([*command, "--json"], stdout=subprocess.PIPE, check=True, timeout=120)
    summary = json.loads(done.stdout)
    assert (summary["nodes_served"], summary["home"]) == (3, True)
