"""`beamrover calibrate`: measure a part of the rover, and print its lines for the site file."""

import argparse
import logging
import sys
from contextlib import ExitStack, closing

from controller.calibration.curve import calibrate_curve
from controller.calibration.dialogue import Terminal
from controller.calibration.transmitter import calibrate_transmitter
from controller.calibration.workbench import drive_step, for_drive_step, servo_step
from controller.drives.kind import drive_baud
from controller.errors import InputError, RunError
from controller.hardware.build import REPLY_TIMEOUT_S, open_pins, real_hardware
from controller.runtime.process import StopRequest
from controller.site.loading import load_rover
from controller.site.model import Site
from firmware_bridge.errors import DeviceError
from firmware_bridge.pins import lgpio_scratch
from firmware_bridge.serial_line import SerialLine

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace) -> int:
    if arguments.step == "transmitter":
        calibrate = calibrate_curve if arguments.curve else calibrate_transmitter
        lines, doubts = calibrate(arguments.file, arguments.power_w)
        if doubts and not sys.stdout.isatty():  # there, the lines' own comments are seen
            log.warning("%s", "\n".join(doubts))
    else:
        lines = _guided(site := load_rover(arguments.site, arguments.rover), arguments)
        where = f"the tables of the rover {site.rover_name}" if site.fleet else "the site file"
        log.info("\nPut these keys in %s, in place of any that it has:", where)
    print(lines)
    return 0


def _guided(site: Site, arguments: argparse.Namespace) -> str:
    if not site.gpio.backend:
        raise InputError(f'{site.path}: this step needs [gpio] backend ("pi" or "mock"). Add it.')
    if not sys.stdin:
        raise InputError("this step asks questions, and standard input is closed.")
    with StopRequest() as stop, lgpio_scratch():
        try:
            if arguments.step == "servo":
                return _servo(site, Terminal(stop))
            return _drive(site, Terminal(stop), arguments.powered)
        except DeviceError as error:
            raise RunError(str(error)) from error
        except (RunError, KeyboardInterrupt):
            print(file=sys.stderr)  # a question may stand open
            raise


def _servo(site: Site, terminal: Terminal) -> str:
    with ExitStack() as stack:
        # The port's lock is what shows that no controller runs. The drive itself is not needed.
        if site.drive.port and (port := site.path.parent / site.drive.port).exists():
            line = SerialLine("the drive", str(port), drive_baud(site), REPLY_TIMEOUT_S)
            stack.enter_context(closing(line)).open()
        return servo_step(site, open_pins(site), terminal)


def _drive(site: Site, terminal: Terminal, powered: bool) -> str:
    site = for_drive_step(site, powered)
    if powered and not sys.stdin.isatty():
        raise InputError("--powered needs a terminal, and a person at it to stop the rover.")
    return drive_step(site, real_hardware(site), terminal, powered)
