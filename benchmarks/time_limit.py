"""Every algorithm on the largest sites, with little time. Exits 1 if one is well over its limit."""

import argparse
import sys
import time
from dataclasses import replace
from functools import partial

from benchmarks.apart import apart
from controller.experiments.instances import table_iii
from planner import plan
from planner.planning import ALGORITHMS
from planner.problem import MAX_NODES

MOST_LATE_S = 0.5
# The side in metres, and the rover's settings.
SITES: dict[str, tuple[float, dict[str, float]]] = {
    "close": (200, {}),
    "far apart": (10_000, {}),
    "far, limited": (10_000, {"clearance_m": 0.5, "battery_j": 200_000}),
}


def measure(site: str, algorithm: str, limit_s: float) -> tuple[float, str]:
    """Its seconds, and its line of the table."""
    side_m, rover = SITES[site]
    problem = table_iii(MAX_NODES, side_m=side_m, model="flat")
    problem = replace(problem, rover=replace(problem.rover, **rover))
    began_s = time.process_time()
    made = plan(problem, algorithm=algorithm, time_limit_s=limit_s)
    return made.solve_seconds, (
        f"{site:12}  {algorithm:10}  {made.tour_solver:10}  {made.solve_seconds:6.2f}"
        f"  {time.process_time() - began_s:5.2f}  {made.totals.spent_j:9.0f}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=1.0, metavar="S")
    limit_s, missed = parser.parse_args().time_limit, False
    print("site          algorithm   tour        wall_s  cpu_s    spent_j  peak_mb")
    for site in SITES:
        for algorithm in ALGORITHMS:
            (seconds, line), peak_mb = apart(partial(measure, site, algorithm, limit_s))
            late = seconds > limit_s + MOST_LATE_S
            print(f"{line}  {peak_mb:7.0f}{'  late' * late}", flush=True)
            missed |= late
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
