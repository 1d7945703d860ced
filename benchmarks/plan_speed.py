"""How long RA-DMCS takes, and how much memory. Exits 1 if 450 nodes take a second or more."""

import argparse
import statistics
import sys
from dataclasses import dataclass
from functools import partial

from benchmarks.apart import apart
from controller.experiments.instances import MODELS, table_iii
from planner import plan
from planner.problem import MAX_NODES
from planner.tour import choose_solver

TARGET_NODES, TARGET_S = 450, 1.0


@dataclass(frozen=True)
class Case:
    nodes: int
    side_m: float = 200
    model: str = "flow"
    seeds: int = 5


USUAL = [Case(50), Case(200), *(Case(TARGET_NODES, model=model) for model in MODELS)]
# From a crowd around one or two stops to a stop for nearly every node.
LARGEST = [Case(MAX_NODES, side_m, seeds=1) for side_m in (30, 200, 1200, 10_000)]


def measure(case: Case, solver: str) -> tuple[list[float], float]:
    """Each seed's seconds, and the mean number of stops."""
    plans = [
        plan(
            table_iii(case.nodes, seed=seed, side_m=case.side_m, model=case.model),
            algorithm="ra-dmcs",
            seed=seed,
            tour_solver=solver,
        )
        for seed in range(case.seeds)
    ]
    stops = statistics.mean(made.totals.stops for made in plans)
    return [made.solve_seconds for made in plans], stops


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", action="store_true", help=f"{MAX_NODES} nodes; takes minutes")
    cases = LARGEST if parser.parse_args().largest else USUAL
    missed = False
    print("nodes  side_m  model   solver  stops  median_s  worst_s  peak_mb")
    for case in cases:
        for solver in dict.fromkeys([choose_solver("auto"), "or-opt"]):
            (seconds, stops), peak_mb = apart(partial(measure, case, solver))
            print(
                f"{case.nodes:5}  {case.side_m:6.0f}  {case.model:6}  {solver:6}  {stops:5.0f}"
                f"  {statistics.median(seconds):8.2f}  {max(seconds):7.2f}  {peak_mb:7.0f}",
                flush=True,
            )
            missed |= case.nodes == TARGET_NODES and max(seconds) >= TARGET_S
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
