"""A RoboClaw: questions, and a trial of its serial timeout."""

import time
from collections.abc import Callable

from controller.doctor.findings import Findings, failure, ok, warning
from controller.site.model import Site
from firmware_bridge.roboclaw import codec
from firmware_bridge.roboclaw.driver import TIMEOUT_TENTHS
from firmware_bridge.roboclaw.link import RESYNC_S, STOP_BYTE, TRIES, Link
from firmware_bridge.serial_line import SerialLine


def examine(site: Site, line: SerialLine, tell_v: Callable[[float], None]) -> Findings:
    link = Link(line, site.drive.address, time.sleep, lambda: None)
    link.open()
    if not _speaks(line, site.drive.address):
        yield failure(
            f"no RoboClaw answers on {line.path}",
            f"Check its power, and packet serial mode at address {site.drive.address},"
            f" {line.baud} baud.",
        )
        return
    left, right = (codec.counts_between(0, count) for count in link.read(codec.READ_ENCODERS))
    yield ok(f"the RoboClaw answers; its encoders read {left} and {right}")
    (tenths,) = link.read(codec.READ_TIMEOUT)
    if tenths == TIMEOUT_TENTHS:
        yield ok(f"its serial timeout is {tenths / 10} s")
    elif _takes_a_timeout(link, tenths):
        yield ok(f"it takes a serial timeout, which `run` will set to {TIMEOUT_TENTHS / 10} s")
    else:
        yield failure(
            "it does not keep a serial timeout, so its motors would outlast a dead controller",
            "Update its firmware.",
        )
    (status,) = link.read(codec.READ_STATUS)
    if status & codec.E_STOP:
        yield failure("its e-stop input is active", "Release it; a latching one needs a restart.")
    if errors := codec.named(status, codec.ERROR_NAMES):
        yield failure(f"it has stopped its motors: {errors}", "Mend that; it may need a restart.")
    if warnings := codec.named(status, codec.WARNING_NAMES):
        yield warning(f"it warns that {warnings}", "It limits the motors' power meanwhile.")
    tell_v(link.read(codec.READ_BATTERY)[0] / 10)


def _speaks(line: SerialLine, address: int) -> bool:
    """In standard serial mode it is mute, and any byte is a speed: an address is full reverse."""
    question = codec.READ_TIMEOUT
    for _ in range(TRIES):
        line.discard()
        line.send((request := question.encode(address)) + STOP_BYTE)
        reply = line.receive(question.reply_size)
        time.sleep(RESYNC_S)  # in packet serial mode, it drops the last byte
        if question.decode(request, reply) is not None:
            return True
    return False


def _takes_a_timeout(link: Link, found_tenths: int) -> bool:
    # Never the controller's own value, even for a moment: by that it knows of no restart.
    trial = 3 if found_tenths == 1 else 1
    try:
        link.write(codec.SET_TIMEOUT, trial)
        return link.read(codec.READ_TIMEOUT) == (trial,)
    finally:
        link.write(codec.SET_TIMEOUT, found_tenths)
