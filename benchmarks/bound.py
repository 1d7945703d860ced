"""The proven bound as a share of `joint`'s plan, on the sites given or else on generated ones."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.apart import apart
from controller.experiments.instances import table_iii
from controller.site import load_problem
from planner import Plan, Problem, plan, with_bound
from planner.problem import MAX_NODES

# From a crowd around one or two stops to a stop for nearly every node.
SIDES_M = (30, 200, 1200, 10_000)


def planned(make: Callable[[], Problem], limit_s: float) -> Plan:
    return plan(make(), time_limit_s=limit_s)


def bounded(make: Callable[[], Problem], made: Plan, limit_s: float) -> tuple[Plan, float, float]:
    """And the seconds that it took, on the wall and in the processor."""
    problem = make()
    wall_s, cpu_s = time.monotonic(), time.process_time()
    made = with_bound(problem, made, time_limit_s=limit_s)
    return made, time.monotonic() - wall_s, time.process_time() - cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", type=Path)
    parser.add_argument("--plan-s", type=float, default=7.5, help="the planner's time limit")
    parser.add_argument("--bound-s", type=float, default=2.5, help="the bound's time limit")
    arguments = parser.parse_args()
    cases: dict[str, Callable[[], Problem]] = {
        path.stem: partial(load_problem, path) for path in arguments.sites
    } or {f"{MAX_NODES} in {it} m": partial(table_iii, MAX_NODES, side_m=it) for it in SIDES_M}
    print("site                    spent_j     bound_j   share  wall_s  cpu_s  peak_mb")
    for name, make in cases.items():
        # Each in its own process, so that the planner's memory does not count as the bound's.
        made, _ = apart(partial(planned, make, arguments.plan_s))
        (made, wall_s, cpu_s), peak_mb = apart(partial(bounded, make, made, arguments.bound_s))
        print(
            f"{name:19} {made.totals.spent_j:11.1f} {made.bound_j:11.1f} {1 - (made.gap or 0):7.4f}"
            f" {wall_s:7.2f} {cpu_s:6.2f} {peak_mb:8.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
