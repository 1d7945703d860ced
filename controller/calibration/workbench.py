"""The devices that a guided step may use. The beam is held off, and nothing can switch it on."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from controller.calibration.dialogue import Dialogue, Terminal
from controller.calibration.drive import Counter, calibrate_by_hand, calibrate_powered
from controller.calibration.servo import calibrate_servo
from controller.drives.kind import drive_traits, kind_of, lacking_settings
from controller.errors import InputError, RunError
from controller.hardware.build import Hardware, make_drive, open_pulses, open_switches
from controller.site.model import Site
from firmware_bridge.errors import DeviceError
from firmware_bridge.pins import Pins
from firmware_bridge.transmitter import TransmitterLines

# With the finest encoder that a site may have, no push by hand looks like a jump of the count.
FINEST_COUNTS_PER_M = 1e6
ANY_TRACK_M = 1.0


def servo_step(site: Site, pins: Pins, terminal: Terminal) -> str:
    gpio = site.gpio
    with (
        _guard(site, pins) as require_clear,
        closing(open_pulses(pins, gpio.servo_pin, gpio)) as pulses,
    ):
        return calibrate_servo(pulses, Dialogue(terminal, lambda _: require_clear()), gpio)


def for_drive_step(site: Site, powered: bool) -> Site:
    """The site, with stand-ins for what is to be measured, unless the motors must go by it."""
    if kind_of(site).knows_its_pose:
        raise InputError(
            f"{site.path}: an autopilot steers by its own position, so there is no track or count"
            " to measure."
        )
    if not powered:
        drive = replace(site.drive, track_m=ANY_TRACK_M)
        if kind_of(site).uses_counts_per_m:
            drive = replace(drive, counts_per_m=FINEST_COUNTS_PER_M)
        site = replace(site, drive=drive)
    if lacking := lacking_settings(site):
        rough = " Figures from a ruler and the encoder's data sheet will do." * powered
        raise InputError(f"{site.path}: this step needs {', '.join(lacking)}.{rough}")
    return site


def drive_step(site: Site, hardware: Hardware, terminal: Terminal, powered: bool) -> str:
    """`site` is from `for_drive_step`."""
    counts_per_m = site.drive.counts_per_m if kind_of(site).uses_counts_per_m else None
    drive, _ = make_drive(site, hardware, lambda: None)
    counter = Counter(drive)
    with _guard(site, hardware.pins) as require_clear, closing(drive):

        def watch(now_s: float) -> None:
            require_clear()
            counter.read(now_s)

        drive.connect(terminal.now_s)
        dialogue = Dialogue(terminal, watch)
        if powered:
            return calibrate_powered(counter, dialogue, counts_per_m, drive_traits(site).track_m)
        return calibrate_by_hand(counter, dialogue, counts_per_m)


@contextmanager
def _guard(site: Site, pins: Pins) -> Iterator[Callable[[], None]]:
    """Gives a check that raises if the e-stop, inhibit or bumper is, or has been, active."""
    gpio = site.gpio
    with ExitStack() as stack:
        try:
            lines = TransmitterLines(pins, gpio.enable_pin, gpio.keepalive_pin)
        except DeviceError as error:
            raise RunError(f"{error}. If the controller is running, stop it first") from error
        stack.callback(lines.close)
        switches = stack.enter_context(closing(open_switches(pins, gpio, lambda: None)))

        def require_clear() -> None:
            if (inputs := switches.read()).estop or inputs.inhibit or inputs.bumper:
                name = "e-stop" if inputs.estop else "inhibit" if inputs.inhibit else "bumper"
                raise RunError(f"the {name} input is active, so the calibration is abandoned")

        require_clear()
        yield require_clear
