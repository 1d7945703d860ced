"""python -m benchmarks.fleet: seeded missions of 2 to 6 rovers with faults, judged by the world."""

import argparse
import dataclasses
import sys
from collections.abc import Sequence
from functools import partial

from benchmarks.fleet.sites import LAYOUTS
from benchmarks.fleet.trial import Result, run_mission
from controller.cli.arguments import add_seed, count, whole
from controller.experiments.workers import usable_cores, work_through

TROUBLES = ("breach", "deadlock", "unserved", "crash")


def table(results: Sequence[Result]) -> str:
    lines = [
        "| Site | Missions | Faults | Breaches | Deadlocks | Nodes left | Crashes | Closest, m"
        " | Gave way | Served twice | Needed a person |",
        "|---" * 11 + "|",
    ]
    for name in (*LAYOUTS, "all"):
        if own := [it for it in results if name in (it.layout, "all")]:
            cells = (
                len(own),
                sum(len(it.faults) for it in own),
                *(sum(trouble in it.troubles for it in own) for trouble in TROUBLES),
                f"{min(it.closest_m for it in own):.2f}",
                sum(it.gave_way for it in own),
                sum(it.served_twice for it in own),
                sum(it.needed_a_person for it in own),
            )
            lines.append(f"| {name} | {' | '.join(map(str, cells))} |")
    hours, minutes = (
        sum(it.simulated_s for it in results) / 3600,
        sum(it.cpu_s for it in results) / 60,
    )
    return "\n".join([*lines, f"\n{hours:.1f} simulated hours took {minutes:.1f} minutes of CPU."])


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet", description=__doc__)
    parser.add_argument("--missions", type=count, default=500, metavar="N", help="default: 500")
    add_seed(parser)
    parser.add_argument("--only", type=whole, metavar="N", help="run one, and tell its course")
    parser.add_argument("--workers", type=count, default=usable_cores(), metavar="N")
    asked = parser.parse_args(argv)
    results: list[Result] = []

    def keep(result: Result) -> None:
        results.append(dataclasses.replace(result, diary=[]))
        if len(results) % 50 == 0:
            print(f"{len(results)} of {asked.missions} missions", file=sys.stderr)
        for trouble, detail in result.troubles.items():
            again = f"--seed {asked.seed} --only {result.number}"
            print(f"{again} ({result.layout}, {result.rovers}): {trouble}: {detail}", flush=True)

    if asked.only is None:
        work_through(range(asked.missions), partial(run_mission, asked.seed), keep, asked.workers)
    else:
        result = run_mission(asked.seed, asked.only)
        print("\n".join(f"{at_s:8.2f}  {text}" for at_s, text in result.diary))
        keep(result)
    print(table(results))
    return int(any(it.troubles for it in results))


if __name__ == "__main__":
    sys.exit(main())
