"""The arguments of `beamrover report`."""

import argparse
from pathlib import Path

from controller.cli.arguments.common import add_json, add_state_dir, count


def add_report_arguments(report: argparse.ArgumentParser) -> None:
    report.add_argument(
        "site",
        type=Path,
        nargs="?",
        metavar="SITE",
        help="the site file (default: every rover that has a journal)",
    )
    add_state_dir(report)
    views = report.add_mutually_exclusive_group()
    for view, job in (("nodes", "what each node was given"), ("events", "what happened, and why")):
        views.add_argument(f"--{view}", dest="view", action="store_const", const=view, help=job)
    report.set_defaults(view="missions")
    some = report.add_mutually_exclusive_group()
    some.add_argument("--mission", type=count, metavar="N", help="only mission number N")
    some.add_argument("--last", type=count, metavar="N", help="only the last N missions")
    formats = report.add_mutually_exclusive_group()
    formats.add_argument("--csv", action="store_true", help="print the table as CSV")
    add_json(formats)
