"""The arguments of `beamrover demo` and `beamrover simulate`."""

import argparse
from pathlib import Path

from controller.cli.arguments.common import add_json, add_seed, add_site, positive


def add_demo_arguments(command: argparse.ArgumentParser) -> None:
    add_json(command)
    add_seed(command)
    command.add_argument(
        "--headless",
        action="store_true",
        help="serve no map, run at full speed, and exit at the end",
    )
    command.add_argument(
        "--speed",
        type=positive,
        metavar="X",
        help="run at most X times faster than real time (default at a terminal: to last 90 s)",
    )


def add_simulate_arguments(simulate: argparse.ArgumentParser) -> None:
    add_site(simulate)
    add_demo_arguments(simulate)
    simulate.add_argument(
        "--days", type=positive, metavar="D", help="simulate D days instead of one mission"
    )
    simulate.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="keep the journal in this empty folder, for beamrover report",
    )
