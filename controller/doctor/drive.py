"""The drive's answer. No driver is used, since connecting one sets the drive up."""

from collections.abc import Callable
from contextlib import closing

from controller.doctor.findings import Findings, ok, refusal, skipped, warning
from controller.drives import part_of
from controller.drives.kind import drive_baud
from controller.hardware.build import REPLY_TIMEOUT_S
from controller.site.model import Site
from controller.site.plugins import DRIVE, named_by
from firmware_bridge.errors import DeviceError
from firmware_bridge.serial_line import SerialLine

# It opens the line, and tells the battery's voltage to its last argument.
Examiner = Callable[[Site, SerialLine, Callable[[float], None]], Findings]


def check_drive(site: Site) -> Findings:
    assert site.drive.port
    with named_by(site.path, DRIVE, site.drive.kind):
        examine: Examiner | None = part_of(site.drive.kind, "examine")
    if not examine:
        yield skipped(f"there are no checks for a {site.drive.kind} drive")
        return
    path, baud = site.path.parent / site.drive.port, drive_baud(site)
    volts: list[float] = []
    with closing(SerialLine("the drive", str(path), baud, REPLY_TIMEOUT_S)) as line:
        try:
            yield from examine(site, line, volts.append)
        except DeviceError as error:
            mark = ": " if ": check " in str(error) else "\n"
            yield refusal(error, "Check the cable, and [drive] kind, port and baud.", mark)
            return
    low_v = site.battery.low_v
    if not any(volts):
        if low_v or site.battery.charged_v:
            mend = "Wire or set up its battery monitor, or take low_v and charged_v out."
            yield warning("it tells no battery voltage, which [battery] goes by", mend)
    elif low_v and volts[0] < low_v:
        yield warning(f"the battery has {volts[0]:.1f} V, below low_v", "Charge it.")
    else:
        yield ok(f"the battery has {volts[0]:.1f} V")
