"""The arguments of `doctor`."""

import argparse

from controller.cli.arguments.common import add_json, add_site, add_state_dir, positive

EXAMPLES = """\
examples:
  beamrover doctor site.toml              before the first run, or beside a running one
  beamrover doctor site.toml --wait 600   for nodes that seldom report
  sudo -u beamrover beamrover doctor /etc/beamrover/site.toml --state-dir /var/lib/beamrover

It exits with 1 if a check fails, and with 2 if the site file is at fault."""


def add_doctor_arguments(command: argparse.ArgumentParser) -> None:
    command.epilog, command.formatter_class = EXAMPLES, argparse.RawDescriptionHelpFormatter
    add_site(command)
    add_state_dir(command)
    add_json(command)
    command.add_argument(
        "--wait",
        type=positive,
        default=10.0,
        metavar="S",
        help="how long to listen for nodes that have not yet reported (default: 10)",
    )
