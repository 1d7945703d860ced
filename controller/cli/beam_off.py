"""`beamrover beam-off`: lower the transmitter's lines, after a controller that could not."""

import argparse
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from controller.errors import InputError, RunError
from controller.hardware.beam_note import BeamPins, noted_beam_pins, runtime_folder
from firmware_bridge.errors import DeviceError
from firmware_bridge.gpio_chip import NoChipError
from firmware_bridge.pins import Pins, lgpio_scratch, pi_pins

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace) -> int:
    site_pins = partial(_site_pins, arguments.site, arguments.rover)
    pins = noted_beam_pins() or site_pins()  # the note is of what this very machine has driven
    numbers = [pins.enable_pin, pins.keepalive_pin]
    if pins.backend != "pi":
        log.info("the site drives no real pins, so there is no beam to switch off")
        return 0
    with lgpio_scratch(runtime_folder()):  # a full or failing card must not stop this
        try:
            _lower(_open(pins.chip, site_pins), numbers)
        except DeviceError as error:
            raise RunError(str(error)) from error
    log.info("the beam is off: GPIO %d and %d are low", *numbers)
    return 0


def _site_pins(path: Path, rover: str | None) -> BeamPins:
    from controller.site.site_file import read_gpio  # slow, and needless after a crash

    gpio = read_gpio(path, rover)
    return BeamPins(gpio.backend, gpio.enable_pin, gpio.keepalive_pin, gpio.chip)


def _open(chip: int | str | None, site_pins: Callable[[], BeamPins]) -> Pins:
    try:
        return pi_pins(chip)
    except NoChipError:
        with suppress(InputError):  # an older note names no chip, and the site may
            if chip is None and (chip := site_pins().chip) is not None:
                return pi_pins(chip)
        raise


def _lower(pins: Pins, numbers: list[int]) -> None:
    faults = []
    for number in numbers:
        try:
            # The bare pin, since gpiozero would set a device's afloat at exit.
            pins.factory.pin(number).output_with_state(False)
        except Exception as error:  # lgpio's errors share no base with gpiozero's
            faults.append(f"cannot lower GPIO {number}: {error}")
    if faults:
        raise RunError("; ".join(faults) + ".\nIf a controller is running, send it estop.")
