"""The arguments of `beamrover experiment`."""

import argparse
from pathlib import Path

from controller.cli.arguments.common import add_seed, count, whole


def add_experiment_arguments(experiment: argparse.ArgumentParser) -> None:
    add = experiment.add_argument
    add("folder", type=Path, metavar="FOLDER", help="where the results go; made if missing")
    add(
        "--study",
        choices=("algorithms", "tours"),
        help="only Figs. 5 and 6, or only Fig. 7 (default: both)",
    )
    add(
        "--instances",
        type=count,
        default=20,
        metavar="N",
        help="random instances of each size (default: 20; the paper has 200)",
    )
    add(
        "--sizes",
        type=count,
        nargs="+",
        default=range(50, 451, 50),
        metavar="N",
        help="numbers of nodes (default: 50, 100, ... 450)",
    )
    add("--joint-rounds", type=whole, metavar="N", help="also measure joint, with N rounds")
    add("--workers", type=count, metavar="N", help="processes (default: one for each core)")
    add("--plots", choices=("svg", "png", "none"), default="svg", help="default: svg")
    add("--resume", action="store_true", help="keep the runs in FOLDER, and make those it lacks")
    add_seed(experiment)
