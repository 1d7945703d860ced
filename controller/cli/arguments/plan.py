"""The arguments of `beamrover plan` and `beamrover tour`."""

import argparse
from pathlib import Path

from controller.cli.arguments.common import add_json, add_seed, add_site, positive, whole


def add_plan_arguments(plan: argparse.ArgumentParser) -> None:
    add_site(plan)
    _add_search_options(plan)
    plan.add_argument(
        "--algorithm", metavar="A", help="joint (the default), ra-dmcs, gfda or o2o-greedy"
    )
    plan.add_argument("--nodes", type=Path, metavar="FILE", help="use this node table instead")
    plan.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the plan, as .svg or .png"
    )
    plan.add_argument(
        "--rounds",
        type=whole,
        metavar="N",
        help="joint: search for N rounds; with no time limit, a seed gives one plan",
    )
    plan.add_argument(
        "--warm-start",
        type=Path,
        metavar="PLAN",
        help="joint: start from an earlier plan, saved from --json",
    )


def add_tour_arguments(tour: argparse.ArgumentParser) -> None:
    tour.add_argument("file", type=Path, metavar="FILE", help="a TSPLIB .atsp file")
    _add_search_options(tour)


def _add_search_options(command: argparse.ArgumentParser) -> None:
    add_json(command)
    add_seed(command)
    command.add_argument(
        "--time-limit", type=positive, metavar="S", help="search for at most S seconds"
    )
    command.add_argument(
        "--tour-solver",
        choices=("auto", "elkai", "or-opt"),
        help="auto takes elkai where it is installed",
    )
