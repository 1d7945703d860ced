"""python -m benchmarks.fleet.week: fleets on the month's site, enlarged, against one rover."""

import argparse
import dataclasses
import math
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from controller.cli.arguments import add_seed, count, positive
from controller.experiments.sites import M2_A_NODE, Instance
from controller.experiments.workers import usable_cores, work_through
from controller.mission.event_names import EventName
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.simulation.harness.goal_level_fleet import GoalLevelFleet
from controller.site.loading import load_rovers
from controller.units import DAY_S
from planner.geometry import Point

NODES_A_ROVER = 200
MOST_RATIO = 1.10
# In shares of the field's side: each base is in the middle of an equal part of it.
BASES: dict[int, list[Point]] = {
    2: [(0.25, 0.5), (0.75, 0.5)],
    4: [(x, y) for y in (0.25, 0.75) for x in (0.25, 0.75)],
    8: [
        *((x, y) for y in (3 / 16, 13 / 16) for x in (1 / 6, 1 / 2, 5 / 6)),
        *((0.25, 0.5), (0.75, 0.5)),
    ],
}


@dataclasses.dataclass(frozen=True)
class Outcome:
    rovers: int
    j_per_j: float
    died: int
    lowest: float
    cpu_s: float
    breach: str | None = None
    closest_m: float = math.inf
    divisions: int = 0
    messages_per_s: float = 0.0  # that a rover publishes for the fleet
    bytes_per_s: float = 0.0
    heard_bytes_per_s: float = 0.0  # of those, what every other rover gets


def measure(seed: int, days: float, rovers: int) -> Outcome:
    instance, began_s = (
        Instance(nodes=rovers * NODES_A_ROVER, seed=seed, online=True),
        time.process_time(),
    )
    with tempfile.TemporaryDirectory() as name:
        path = instance.write(folder := Path(name))
        with path.open("a", encoding="utf-8") as file:
            file.write(_fleet_table(rovers, math.sqrt(M2_A_NODE * instance.nodes)))
        sites = load_rovers(path)
        world, sent = instance.world(sites[0]), {"messages": 0, "bytes": 0, "heard": 0}

        def count_message(topic: str, text: str) -> None:
            if "/rovers/" in topic:
                sent["messages"] += 1
                sent["bytes"] += len(topic) + len(text)
                sent["heard"] += (len(topic) + len(text)) * (not topic.endswith("holdings"))

        run: GoalLevelFleet | GoalLevelHarness
        if rovers == 1:
            run = GoalLevelHarness(sites[0], world, seed)
        else:
            run = GoalLevelFleet(sites, folder, world, seed)
            run.server.on_publish = count_message
            run.start()
        while run.now_s < days * DAY_S:
            run.until(min(run.now_s + DAY_S / 4, days * DAY_S))
            j_per_j = sum(it.spent_j for it in world.rovers) / world.nodes.stored_j
            so_far = f"{j_per_j:.3f} J/J, lowest {world.nodes.lowest:.1%}"
            print(f"{rovers} rovers, day {run.now_s / DAY_S:g}: {so_far}", file=sys.stderr)
    notices = run.notices if isinstance(run, GoalLevelFleet) else []
    return Outcome(
        *(rovers, j_per_j, int(world.nodes.ran_empty.sum()), world.nodes.lowest),
        cpu_s=time.process_time() - began_s,
        breach=next(filter(None, (it.breach for it in world.rovers)), None),
        closest_m=world.spacing.closest_m if world.spacing else math.inf,
        divisions=sum(notice.event is EventName.SHARE for _, notice in notices),
        messages_per_s=sent["messages"] / rovers / run.now_s,
        bytes_per_s=sent["bytes"] / rovers / run.now_s,
        heard_bytes_per_s=sent["heard"] / rovers / run.now_s,
    )


def _fleet_table(rovers: int, side_m: float) -> str:
    return "".join(
        f'\n[[fleet.rover]]\nname = "r{number}"\nbase = {{ x = {x * side_m}, y = {y * side_m} }}\n'
        for number, (x, y) in enumerate(BASES.get(rovers, ()))
    )


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet.week", description=__doc__)
    parser.add_argument("--rovers", type=int, nargs="+", choices=BASES, default=[8, 4, 2])
    parser.add_argument("--days", type=positive, default=7.0, help="default: 7")
    add_seed(parser)
    parser.add_argument("--workers", type=count, default=usable_cores(), metavar="N")
    asked = parser.parse_args(argv)
    outcomes: list[Outcome] = []
    run = partial(measure, asked.seed, asked.days)
    work_through([*asked.rovers, 1], run, outcomes.append, asked.workers)
    outcomes.sort(key=lambda it: it.rovers)
    print(
        "| Rovers | J spent for each J stored | Against one rover | Nodes empty | Lowest node"
        " | Closest, m | Divisions | Messages/s, a rover | B/s | B/s to each other | CPU minutes |"
        "\n" + "|---" * 11 + "|"
    )
    failed = False
    for it in outcomes:
        ratio = it.j_per_j / outcomes[0].j_per_j
        print(
            f"| {it.rovers} | {it.j_per_j:.3f} | {ratio:.3f} | {it.died} | {it.lowest:.0%}"
            f" | {it.closest_m:.2f} | {it.divisions} | {it.messages_per_s:.2f}"
            f" | {it.bytes_per_s:.0f} | {it.heard_bytes_per_s:.0f} | {it.cpu_s / 60:.1f} |"
        )
        if it.breach:
            print(f"FAILED {it.breach}")
        failed |= bool(it.died or it.breach) or ratio > MOST_RATIO
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
