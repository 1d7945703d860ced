"""python -m benchmarks.obstacles: seeded missions among obstacles, judged by the world."""

import argparse
import dataclasses
import statistics
import sys
from collections.abc import Sequence
from functools import partial

from benchmarks.obstacles.trial import WITH_GNSS, Result, run_mission
from controller.cli.arguments import add_seed, count, whole
from controller.experiments.workers import usable_cores, work_through

FINISHING_SHARE = 0.95


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.obstacles", description=__doc__)
    parser.add_argument("--missions", type=count, default=300, metavar="N", help="default: 300")
    add_seed(parser)
    parser.add_argument(
        "--bumper", action="store_true", help="a bumper in place of the lidar, and no walkers"
    )
    parser.add_argument("--only", type=whole, metavar="N", help="run one, and tell its course")
    parser.add_argument("--workers", type=count, default=usable_cores(), metavar="N")
    return parser.parse_args(argv)


def table(results: Sequence[Result]) -> str:
    lines = [
        "| Rover | Missions | With a way through | Of those, finished alone | Others that finished"
        " | Drove into something | Was walked into | Other breaches |",
        "|---" * 8 + "|",
    ]
    for name in (*WITH_GNSS, "all"):
        own = [it for it in results if name in (it.rover, "all")]
        counts = (
            len(own),
            sum(it.way_through for it in own),
            sum(it.way_through and it.finished for it in own),
            sum(it.finished and not it.way_through for it in own),
            sum(it.driven_into for it in own),
            sum(it.walked_into for it in own),
            sum(bool(it.verdicts) for it in own),
        )
        lines.append(f"| {name} | {' | '.join(map(str, counts))} |")
    events = [it.events for it in results]
    lines.append(
        f"\n`obstacle` events in a mission: median {statistics.median(events):g}, most"
        f" {max(events)}. {sum(it.simulated_s for it in results) / 3600:.1f} simulated hours took"
        f" {sum(it.cpu_s for it in results) / 60:.1f} minutes of CPU."
    )
    return "\n".join(lines)


def shortfalls(results: Sequence[Result], lidar: bool) -> list[str]:
    """A rover with only a bumper finds things by driving into them, and has no share to reach."""
    finished = [it.finished for it in results if it.way_through]
    found = ["the world saw a breach of the safety rules"] * any(it.verdicts for it in results)
    if lidar and any(it.driven_into for it in results):
        found.append("the rover drove into something")
    if lidar and sum(finished) < FINISHING_SHARE * len(finished):
        found.append(f"under {FINISHING_SHARE:.0%} of those with a way through finished")
    return found


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    results: list[Result] = []
    run = partial(run_mission, arguments.seed, lidar=not arguments.bumper)

    def keep(result: Result) -> None:
        results.append(dataclasses.replace(result, diary=[]))
        if len(results) % 25 == 0:
            print(f"{len(results)} of {arguments.missions} missions", file=sys.stderr)
        troubles = [f"{verdict}, {detail}" for verdict, detail in result.verdicts.items()]
        troubles += ["drove into something"] * (bool(result.driven_into) and not arguments.bumper)
        troubles += [f"unfinished, {result.last_words}"] * (result.way_through > result.finished)
        if troubles:
            again = (
                f"--seed {arguments.seed} --only {result.number}{' --bumper' * arguments.bumper}"
            )
            print(f"{again} ({result.rover}): {'; '.join(troubles)}", flush=True)

    if arguments.only is None:
        work_through(range(arguments.missions), run, keep, arguments.workers)
    else:
        result = run(arguments.only)
        print("\n".join(f"{at_s:8.2f}  {text}" for at_s, text in result.diary))
        keep(result)
    print(table(results))
    for shortfall in (lacking := shortfalls(results, not arguments.bumper)):
        print(f"FAILED {shortfall}")
    return int(bool(lacking))


if __name__ == "__main__":
    sys.exit(main())
