"""A Waveshare board. It is only asked for feedback: setting its model would rescale its counts."""

from collections.abc import Callable

from controller.doctor.findings import Findings, failure, ok, warning
from controller.site.model import Site
from firmware_bridge.serial_line import SerialLine, listen
from firmware_bridge.waveshare import codec
from firmware_bridge.waveshare.driver import BOOT_S
from firmware_bridge.waveshare.link import LONGEST_LINE, Link

QUIET_S = 1.0
TRIES = 3


def examine(site: Site, line: SerialLine, tell_v: Callable[[float], None]) -> Findings:
    line.open()
    if not (feedback := _feedback(line)):
        raise Link(line, None, lambda: None).silence()
    if feedback.odometers_cm is None:
        yield failure(
            "the Waveshare board answers, but with no odometry in centimetres",
            "Flash the latest ugv_base_ros; it needs wheel encoders.",
        )
    else:
        left, right = feedback.odometers_cm
        yield ok(f"the Waveshare board answers; its odometers read {left} and {right} cm")
        seconds = codec.WATCHDOG_MS / 1000
        yield ok(f"its watchdog cannot be read; `run` sets it to {seconds} s with every speed")
    if not site.drive.model:
        mend = f"Set [drive] model to one of {', '.join(codec.MODELS)}."
        yield warning("a board that restarts may forget the size of its wheels", mend)
    tell_v(feedback.battery_v)


def _feedback(line: SerialLine) -> codec.Feedback | None:
    feedback, spoke = _hear(line, QUIET_S)
    if spoke and not feedback:  # it is starting, and a byte from us would end its boot file
        feedback, _ = _hear(line, BOOT_S)
    for _ in range(TRIES):
        if not feedback:
            line.send(b"\n" + codec.ASK)
            feedback, _ = _hear(line, QUIET_S)
    return feedback


def _hear(line: SerialLine, patience_s: float) -> tuple[codec.Feedback | None, bool]:
    """And whether anything came at all."""
    heard = b""
    for data in listen(line, patience_s):
        heard = heard[-LONGEST_LINE:] + data
        if feedback := next(filter(None, map(codec.decode, heard.split(b"\n"))), None):
            return feedback, True
    return None, bool(heard)
