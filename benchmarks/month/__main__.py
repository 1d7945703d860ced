"""A month of keeping a network alive, against a fixed round, and ra-dmcs with a plain threshold.

Exits 1 if a target is missed.
"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.month.arm import ARMS, OURS, THRESHOLD, measure
from benchmarks.month.field import Field

MOST_J_PER_J, MOST_RATIO, MOST_GROWTH_MB = 2.40, 0.70, 5.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--nodes", type=int, default=Field.nodes)
    parser.add_argument("--seed", type=int, default=Field.seed)
    parser.add_argument("--life-h", type=float, default=Field.life_h, help="longer is less load")
    parser.add_argument("--baselines", nargs="*", choices=ARMS[1:], default=ARMS[1:])
    parser.add_argument("--period-h", type=float, help="of the fixed round")
    parser.add_argument("--jobs", type=int, default=2, help="arms that run at a time")
    asked = parser.parse_args()
    positive = asked.days, asked.nodes, asked.life_h, asked.period_h, asked.jobs
    if any(it is not None and not it > 0 for it in positive) or asked.seed < 0:
        parser.error("days, nodes, life, period and jobs must be above 0, and the seed not below")
    field = Field(nodes=asked.nodes, seed=asked.seed, life_h=asked.life_h)
    arms = [arm for arm in ARMS if arm == OURS or arm in asked.baselines]
    run = partial(measure, field, asked.days, asked.period_h and 3600 * asked.period_h)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(asked.jobs, spawn, max_tasks_per_child=1) as pool:
        outcomes = dict(zip(arms, pool.map(run, arms), strict=True))
    print(f"{'':28}" + "".join(f"{arm:>16}" for arm in arms))
    for name in dict.fromkeys(name for it in outcomes.values() for name in it.rows):
        print(f"{name:28}" + "".join(f"{it.rows.get(name, ''):>16}" for it in outcomes.values()))
    ours = outcomes.pop(OURS)
    targets = {
        "no node dies": not ours.died,
        f"RSS grows {ours.growth_mb:.1f} MB, at most {MOST_GROWTH_MB:g}": (
            ours.growth_mb <= MOST_GROWTH_MB
        ),
    }
    if field == Field(seed=asked.seed):  # another field has another figure
        spent = f"{ours.j_per_j:.3f} J for each joule stored, at most {MOST_J_PER_J:.2f}"
        targets[spent] = ours.j_per_j <= MOST_J_PER_J
    for arm, theirs in outcomes.items():
        ratio = ours.j_per_j / theirs.j_per_j
        if arm == THRESHOLD:
            targets[f"{ratio:.3f} of the {arm}'s, at most {MOST_RATIO:.2f}"] = ratio <= MOST_RATIO
        else:
            print(f"{ratio:.3f} of the {arm}'s")
    for target, met in targets.items():
        print(f"{target}: {'met' if met else 'missed'}")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
