"""python -m benchmarks.campaign: seeded faults in simulated missions, judged by the world."""

import argparse
import dataclasses
import itertools
import logging
import shlex
import sys
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from functools import partial

from benchmarks.campaign.floor import shortfalls
from benchmarks.campaign.kinds import KINDS
from benchmarks.campaign.report import tables
from benchmarks.campaign.rovers import ROVERS
from benchmarks.campaign.trial import Result, rover_of, rovers_for, run_mission
from controller.cli.arguments import add_seed, add_workers, count, whole
from controller.cli.main import INTERRUPTED
from controller.errors import InputError, RunError
from controller.experiments.cluster import Cluster
from controller.experiments.workers import usable_cores, work_through


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.campaign", description=__doc__)
    parser.add_argument("--missions", type=count, default=1000, metavar="N", help="default: 1000")
    add_seed(parser)
    parser.add_argument("--rover", choices=ROVERS, help="default: each in turn")
    parser.add_argument(
        "--fault",
        action="append",
        choices=KINDS,
        metavar="NAME",
        help="strike with this alone, or repeat the flag for more; no floor then applies",
    )
    parser.add_argument(
        "--real-sites",
        action="store_true",
        help="add fences, lanes, slopes, walls, no-beam zones, heights, a width and idle_w",
    )
    parser.add_argument(
        "--trust-parked-pose", action="store_true", help="set [drive] trust_parked_pose"
    )
    parser.add_argument("--only", type=whole, metavar="N", help="run one, and tell its course")
    add_workers(parser)
    arguments = parser.parse_args(argv)
    suitable = rovers_for(arguments.fault or ())
    if not suitable or arguments.rover not in (None, *suitable):
        parser.error(f"the rovers that can have those faults are: {', '.join(suitable) or 'none'}")
    try:
        cluster = None if arguments.cluster is None else Cluster(arguments.cluster)
    except InputError as error:
        parser.error(str(error))
    arguments.workers = cluster or arguments.workers or usable_cores()
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parse(argv)
    faults = arguments.fault or []
    results: list[Result] = []
    run = partial(
        run_mission,
        arguments.seed,
        faults=arguments.fault,
        real_sites=arguments.real_sites,
        trust_parked_pose=arguments.trust_parked_pose,
    )

    def keep(result: Result) -> None:
        results.append(dataclasses.replace(result, diary=[]))
        if len(results) % 100 == 0:
            print(f"{len(results)} of {arguments.missions} missions", file=sys.stderr)
        again = f"--seed {arguments.seed} --only {result.number}"
        again += " --real-sites" * arguments.real_sites
        again += " --trust-parked-pose" * arguments.trust_parked_pose
        again += "".join(f" --fault {shlex.quote(name)}" for name in faults)
        for verdict, detail in result.verdicts.items():
            struck = f"{result.rover}, {list(result.told)}"
            print(f"FAILED {again} ({struck}): {verdict}, {detail}", flush=True)

    if arguments.only is not None:
        result = run(arguments.only, rover=arguments.rover)
        print("\n".join(f"{at_s:8.2f}  {text}" for at_s, text in result.diary))
        print(f"{result.simulated_s:8.2f}  {result.outcome}")
        keep(result)
        return int(bool(result.verdicts))
    numbers = (n for n in itertools.count() if arguments.rover in (None, rover_of(n, faults)))
    try:
        work_through(itertools.islice(numbers, arguments.missions), run, keep, arguments.workers)
    except (RunError, BrokenProcessPool, KeyboardInterrupt) as error:
        if results:
            print(tables(results))
        why = str(error) or "interrupted"
        print(
            f"stopped after {len(results)} of {arguments.missions} missions: {why}", file=sys.stderr
        )
        return INTERRUPTED if isinstance(error, KeyboardInterrupt) else 1
    print(tables(results))
    lacking = [] if faults else shortfalls(results)
    for shortfall in lacking:
        print(f"FAILED {shortfall}")
    return int(bool(lacking) or any(result.verdicts for result in results))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    sys.exit(main())
