"""The arguments of `status` and `send`."""

import argparse

from controller.cli.arguments.common import add_json, add_site, count, positive

ORDERS = ("start", "pause", "resume", "replan", "return", "estop", "reset", "locate", "forget")


def add_status_arguments(command: argparse.ArgumentParser) -> None:
    add_site(command)
    add_json(command)
    command.add_argument(
        "--timeout", type=positive, default=5.0, metavar="S", help="how long to wait (default: 5)"
    )
    command.add_argument(
        "--simulation",
        type=count,
        metavar="PORT",
        help="talk to a simulation of the site, on the broker's port that it announced",
    )


def add_send_arguments(command: argparse.ArgumentParser) -> None:
    add_status_arguments(command)
    command.add_argument("order", choices=ORDERS, metavar="COMMAND", help=", ".join(ORDERS))
    command.add_argument("node", nargs="?", metavar="NODE", help="for forget: the node's id")
    place = command.add_argument_group("for locate; with none of them, the rover is at its base")
    for key in ("x", "y", "lat", "lon"):
        place.add_argument(f"--{key}", type=float)
    place.add_argument("--heading-deg", type=float, metavar="DEG", help="anticlockwise from east")
