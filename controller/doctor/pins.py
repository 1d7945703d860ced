"""The pins and the servo's PWM. No output is claimed, and nothing is written."""

import os
from contextlib import closing

from controller.doctor.findings import Findings, failure, ok, refusal, skipped, warning
from controller.hardware.build import open_switches
from controller.site.settings.hardware import GpioSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.pins import Pins, lgpio_scratch, pi_pins, pi_users
from firmware_bridge.pwm import DENIED
from firmware_bridge.pwm_chip import NoPwmError, find_channel

COARSE = "software PWM jitters and is coarse, so the chassis will turn for most beams"


def check_pins(gpio: GpioSettings) -> Findings:
    if gpio.backend == "mock":  # opening them would take input that is meant for a controller
        mend = 'On a rover, set [gpio] backend = "pi".'
        yield warning("the pins are mock pins: no transmitter or servo is driven", mend)
        return
    with lgpio_scratch():
        try:
            pins = pi_pins(gpio.chip)
        except DeviceError as error:
            yield refusal(error, "Check [gpio] backend.", ": ")
            return
        try:
            with closing(pins.factory):
                yield from _chip(pins, gpio)
                yield from _claims(pins, gpio)
        except DeviceError as error:
            yield failure(str(error), "Check [gpio] chip, and that no other program has the pin.")


def _chip(pins: Pins, gpio: GpioSettings) -> Findings:
    chip, mend = pins.chip, "Take [gpio] chip out, or give it the label of the header's chip."
    assert chip
    if not chip.is_header:
        yield warning(f"[gpio] chip names {chip}, which is not known as a Pi's header", mend)
    elif gpio.chip not in (None, chip.label):
        yield warning(f"[gpio] chip names {chip} by its number, which kernels change", mend)
    else:
        yield ok(f"the header is on {chip}")


def _claims(pins: Pins, gpio: GpioSettings) -> Findings:
    used = {key: pin for key, pin in vars(gpio).items() if key.endswith("_pin") and pin is not None}
    if not _claims_servo_pin(gpio):
        del used["servo_pin"]
    users = pi_users(pins, used.values())
    for key, pin in used.items():
        if pin in users:
            yield failure(
                f"GPIO {pin}, the {key}, is claimed by {users[pin]}",
                f"End that program or take its overlay out of config.txt, or change {key}.",
            )
    if not users:
        yield ok(f"GPIO {', '.join(map(str, sorted(used.values())))} are free")
    if {gpio.estop_pin, gpio.inhibit_pin, gpio.dock_pin, gpio.bumper_pin} & users.keys():
        yield skipped("the inputs cannot be read while one is claimed")
    else:
        yield from _levels(pins, gpio)


def _levels(pins: Pins, gpio: GpioSettings) -> Findings:
    with closing(open_switches(pins, gpio, lambda: None)) as switches:
        inputs = switches.read()
    if gpio.estop_pin is None:
        yield warning("no e-stop button is set", "Wire one, and name it in [gpio] estop_pin.")
    elif inputs.estop:
        mend = "Release the button. It must be normally closed, to ground; check its wires."
        yield failure(f"the e-stop on GPIO {gpio.estop_pin} is high, which means stop", mend)
    else:
        yield ok(f"the e-stop on GPIO {gpio.estop_pin} is low: released")
    if inputs.inhibit:
        text = f"the inhibit on GPIO {gpio.inhibit_pin} is {gpio.inhibit_active}, and would hold it"
        yield warning(text, "If nobody is near, check its wires and inhibit_active.")
    elif gpio.inhibit_pin is not None:
        yield ok(f"the inhibit on GPIO {gpio.inhibit_pin} is clear")
    if inputs.bumper:
        text = f"the bumper on GPIO {gpio.bumper_pin} is {gpio.bumper_active}, which means pressed"
        yield failure(text, "It must be normally closed; check its wires and bumper_active.")
    elif gpio.bumper_pin is not None:
        yield ok(f"the bumper on GPIO {gpio.bumper_pin} is clear")
    if inputs.docked:
        yield ok(f"the dock's contact on GPIO {gpio.dock_pin} is {gpio.dock_active}: docked")
    elif gpio.dock_pin is not None:
        mend = "If it is in the dock, check the contact and dock_active."
        yield warning(f"the dock's contact on GPIO {gpio.dock_pin} says not docked", mend)


def _claims_servo_pin(gpio: GpioSettings) -> bool:
    """Under the kernel's PWM, the pin is rightly the kernel's."""
    try:
        find_channel(gpio.servo_pin)
    except NoPwmError:
        return bool(gpio.servo_travel_deg)
    return bool(gpio.servo_travel_deg) and gpio.servo_pwm == "software"


def check_pwm(gpio: GpioSettings) -> Findings:
    if not gpio.servo_travel_deg:
        yield ok("the transmitter is fixed, and needs none")
    elif gpio.backend == "mock":
        yield skipped("the pins are mock pins")
    elif gpio.servo_pwm == "software":
        yield warning(COARSE, 'Set [gpio] servo_pwm = "auto".')
    else:
        yield from _kernel_pwm(gpio)


def _kernel_pwm(gpio: GpioSettings) -> Findings:
    try:
        chip, channel = find_channel(gpio.servo_pin)
    except NoPwmError as error:
        found = refusal(error, "", ": ")
        needed = gpio.servo_pwm == "hardware"
        yield found if needed else warning(f"{found.text}; {COARSE}", found.mend or "")
        return
    for path in (chip / "export", *chip.glob(f"pwm{channel}/duty_cycle")):
        if not os.access(path, os.W_OK):
            yield failure(f"{path} cannot be written", f"{DENIED.capitalize()}.")
            return
    yield ok(f"channel {channel} of {chip.name} leads to GPIO {gpio.servo_pin}")
