"""Kinds of value, and arguments, that several commands have."""

import argparse
import math
from pathlib import Path


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def whole(text: str, least: int = 0) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} up")
    return int(text)


def count(text: str) -> int:
    return whole(text, 1)


def add_site(command: argparse.ArgumentParser) -> None:
    command.add_argument("site", type=Path, metavar="SITE", help="the site file (TOML)")


def add_json(command: argparse._ActionsContainer) -> None:
    command.add_argument("--json", action="store_true", help="print the result as JSON")


def add_seed(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=whole, default=0, metavar="N", help="default: 0")


def add_state_dir(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--state-dir",
        type=Path,
        metavar="DIR",
        help="where the journal is kept (default: $STATE_DIRECTORY, or ~/.local/state/beamrover)",
    )
