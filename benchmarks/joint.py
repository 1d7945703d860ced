"""The joint planner against RA-DMCS, on generated sites. Exits 1 if a target is missed."""

import argparse
import math
import statistics
import sys
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.apart import apart
from controller.experiments.instances import MODELS, table_iii
from planner import Problem, plan
from planner.problem import MAX_NODES

NEW_REQUESTS = 5
Measured = list[tuple[float, float]]  # for each seed: joules, and seconds


@dataclass(frozen=True)
class Case:
    nodes: int
    limit_s: float
    model: str = "flow"
    side_m: float = 200
    seeds: int = 5
    replan: bool = False
    most_ratio: float = math.inf
    most_mb: float = math.inf


USUAL = [
    Case(200, 0.1),
    *(Case(200, 1, model, most_ratio=0.72, most_mb=200) for model in MODELS),
    Case(200, 10, most_ratio=0.72, most_mb=200),
    Case(2000, 1, side_m=632, seeds=3, most_ratio=0.70, most_mb=500),
    Case(2000, 30, side_m=632, seeds=1, most_ratio=0.72, most_mb=500),
    Case(200, 0.3, replan=True, seeds=3, most_ratio=1.03),
]
# From a crowd around one or two stops to a stop for nearly every node.
LARGEST = [
    Case(MAX_NODES, 10, side_m=side_m, seeds=1, most_ratio=1, most_mb=400)
    for side_m in (30, 200, 1200, 10_000)
]


def site(case: Case, seed: int) -> Problem:
    return table_iii(case.nodes, seed=seed, side_m=case.side_m, model=case.model)


def measure(case: Case) -> Measured:
    measured = []
    for seed in range(case.seeds):
        problem, earlier = site(case, seed), None
        if case.replan:
            fewer = replace(problem, nodes=problem.nodes[NEW_REQUESTS:])
            earlier = plan(fewer, seed=seed + 1, time_limit_s=10)
        made = plan(problem, seed=seed, time_limit_s=case.limit_s, warm_start=earlier)
        measured.append((made.totals.spent_j, made.solve_seconds))
    return measured


def yardsticks_j(case: Case) -> list[float]:
    """RA-DMCS; or, for a replan, ten seconds' search from nothing."""
    algorithm = "joint" if case.replan else "ra-dmcs"
    return [
        plan(site(case, seed), algorithm=algorithm, seed=seed, time_limit_s=10).totals.spent_j
        for seed in range(case.seeds)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", action="store_true", help=f"{MAX_NODES} nodes")
    missed = False
    print("nodes  side_m  model   start  limit_s  worst_s  mean_ratio  worst_ratio  peak_mb")
    for case in LARGEST if parser.parse_args().largest else USUAL:
        measured, peak_mb = apart(partial(measure, case))
        spent_j, seconds = zip(*measured, strict=True)
        others_j, _ = apart(partial(yardsticks_j, case))  # or its memory would count as ours
        ratios = [ours / theirs for ours, theirs in zip(spent_j, others_j, strict=True)]
        miss = statistics.mean(ratios) > case.most_ratio or peak_mb > case.most_mb
        miss |= max(seconds) > case.limit_s
        start = "warm" if case.replan else "cold"
        print(
            f"{case.nodes:5}  {case.side_m:6.0f}  {case.model:6}  {start:5}"
            f"  {case.limit_s:7.1f}  {max(seconds):7.2f}  {statistics.mean(ratios):10.3f}"
            f"  {max(ratios):11.3f}  {peak_mb:7.0f}{'  missed' * miss}",
            flush=True,
        )
        missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
