"""Some hours of the month's site, by its goal-level rover and by `beamrover simulate`.

The nodes are flawless in both, since `simulate` gives them no gains or losses.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.month.field import Field
from controller.mission.states import State
from controller.simulation.harness.goal_level import GoalLevelHarness

HOURS = 12


def main() -> None:
    field = Field(nodes=100, gain_spread=0.0, lost_share=0.0)
    with tempfile.TemporaryDirectory() as folder:
        site = field.site(Path(folder), baseline=False)
        command = ["simulate", str(site.path), "--days", str(HOURS / 24), "--json"]
        done = subprocess.run(
            [Path(sys.executable).with_name("beamrover"), *command],
            stdout=subprocess.PIPE,
            check=True,
        )
    ticked, run = json.loads(done.stdout), GoalLevelHarness(site, field.world(site), field.seed)
    run.until(HOURS * 3600)
    rows = {
        "spent, J": (run.rover.spent_j, ticked["spent_j"]),
        "of it on beams": (
            site.transmitter.power_w * run.seconds[State.CHARGING],
            ticked["transmit_j"],
        ),
        "stored, J": (run.nodes.stored_j, ticked["delivered_j"]),
        "spent per joule stored": (
            run.rover.spent_j / run.nodes.stored_j,
            ticked["spent_j"] / ticked["delivered_j"],
        ),
        "trips": (run.events["recharge"], ticked["trips"]),
        "nodes that ran empty": (run.nodes.ran_empty.sum(), len(ticked["nodes_ran_empty"])),
    }
    print(f"{'':24}{'goal-level':>12}{'simulate':>12}")
    for name, (ours, theirs) in rows.items():
        print(f"{name:24}{ours:12.5g}{theirs:12.5g}")


if __name__ == "__main__":
    main()
