"""The load that `beamrover size` gives, against a week of the goal-level rover.

Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.sizing.sites import SITES, write_site
from controller.mission.states import State
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.simulation.running import ready_to_simulate
from controller.site.loading import load_site
from controller.sizing.answer import ready_to_size, size
from controller.units import DAY_S

MOST_ERROR, MOST_S = 0.15, 30.0
COLUMNS = ("nodes", "size", "simulated", "error", "kJ a day", "simulated", "ran empty", "CPU s")


def compare(path: Path, days: float, seed: int) -> bool:
    """With different seeds. The simulated load is all the time that the rover is not idle."""
    began_s = time.process_time()
    answer = size(ready_to_size(load_site(path)), seed, clock=time.process_time)
    took_s = time.process_time() - began_s
    run = GoalLevelHarness(ready_to_simulate(load_site(path), {})[0], seed=seed + 1)
    run.until(days * DAY_S)
    load, simulated = answer.load or 0.0, 1 - run.seconds[State.IDLE] / run.now_s
    error = load / simulated - 1
    row = (
        len(run.nodes.ids),
        *(f"{load:.1%}", f"{simulated:.1%}", f"{error:+.1%}"),
        *(f"{joules / 1e3:.1f}" for joules in (answer.spent_j_per_day, run.rover.spent_j / days)),
        f"{len(answer.run_empty)}, {run.nodes.ran_empty.sum()}",
        f"{took_s:.1f}",
    )
    print(f"{path.parent.name:14}" + "".join(f"{cell:>11}" for cell in row), flush=True)
    return abs(error) <= MOST_ERROR and took_s <= MOST_S


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seed", type=int, default=0, help="of the layouts and of both runs")
    asked = parser.parse_args()
    if asked.days <= 0 or asked.seed < 0:
        parser.error("days must be above 0, and the seed not below")
    print(f"{'':14}" + "".join(f"{column:>11}" for column in COLUMNS))
    with tempfile.TemporaryDirectory() as folder:
        met = [
            compare(write_site(name, Path(folder), asked.seed), asked.days, asked.seed)
            for name in asked.sites
        ]
    print(f"within {MOST_ERROR:.0%} and {MOST_S:g} s: {sum(met)} of {len(met)}")
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
