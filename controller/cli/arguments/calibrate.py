"""The steps of `beamrover calibrate`, and their arguments."""

import argparse
from pathlib import Path

from controller.cli.arguments.common import add_site, positive


def add_calibration_steps(calibrate: argparse.ArgumentParser) -> None:
    steps = calibrate.add_subparsers(dest="step", required=True, metavar="STEP")
    servo, drive, transmitter = (
        steps.add_parser(name, help=job, description=job, allow_abbrev=False)
        for name, job in {
            "servo": "find the servo's ends, direction and zero, in guided steps",
            "drive": "measure the track and the counts per metre, in guided steps",
            "transmitter": "fit delta, alpha and beta to a table of received powers",
        }.items()
    )
    add_site(servo)
    add_site(drive)
    drive.add_argument(
        "--powered",
        action="store_true",
        help="let the motors move the rover, slowly; by default you push it",
    )
    transmitter.add_argument(
        "file", type=Path, metavar="FILE", help="a CSV file, headed as distance_m,received_mw"
    )
    transmitter.add_argument(
        "--power-w",
        type=positive,
        required=True,
        metavar="W",
        help="what the transmitter drew from the battery while you measured",
    )
