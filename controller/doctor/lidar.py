"""The lidar, which is only listened to."""

import math
import time
from contextlib import closing

import numpy as np

from controller.doctor.findings import Findings, failure, ok, refusal, warning
from controller.hardware.lidar import lidar_line, mounting_of
from controller.site.model import Site
from firmware_bridge.errors import DeviceError
from firmware_bridge.lidar.driver import Ld19
from firmware_bridge.lidar.sight import Mounting, Sight
from firmware_bridge.scan import Revolution
from firmware_bridge.serial_line import open_serial

LISTEN_S = 4.0  # it may have only just been plugged in
POLL_S = 0.02
SPARE_DEG = 3  # on each side of what hides the view


def check_lidar(site: Site) -> Findings:
    """The site has its working margins."""
    with closing(Ld19(lidar_line(site, open_serial))) as lidar:
        try:
            lidar.connect()
            revolution = _await_a_revolution(lidar)
        except DeviceError as error:
            yield refusal(error, "Check [lidar] port.")
            return
    if not revolution:
        mend = "Check its power, that it is free to turn, and that [lidar] port leads to an LD19."
        yield failure(f"the lidar {lidar.complaint}", mend)
        return
    mounting = mounting_of(site)
    if blindness := Sight(lidar, mounting).blindness(revolution):
        yield failure(f"the lidar {blindness}", "Clean its window, and clear its view.")
    yield from _judge_the_view(revolution, mounting, bool(blindness))
    if site.nodes and not site.rover.clearance_m:
        mend = (
            "If they stand as high as the lidar, set [rover] clearance_m to their radius or more."
        )
        yield warning("plans may lead through nodes, which the lidar would stop for", mend)


def _await_a_revolution(lidar: Ld19) -> Revolution | None:
    until_s = time.monotonic() + LISTEN_S
    while time.monotonic() < until_s:
        time.sleep(POLL_S)
        if (revolution := lidar.read(time.monotonic())) and not revolution.stale:
            return revolution
    return None


def _judge_the_view(revolution: Revolution, mounting: Mounting, blind: bool) -> Findings:
    angles_rad = revolution.angles_rad + math.radians(mounting.yaw_deg)
    seen = np.isfinite(revolution.ranges_m) & ~mounting.hides(angles_rad)
    angles_deg, ranges_m = np.degrees(angles_rad[seen]) % 360, revolution.ranges_m[seen]
    own = np.abs(mounting.offset_m + ranges_m * np.exp(1j * angles_rad[seen])) < mounting.radius_m
    if own.any() and (sectors := _sectors_deg(angles_deg[own].tolist())):
        yield warning(
            "it sees something within the rover's own width",
            f"If that is a part of the rover, add {sectors} to [lidar] hidden_deg.",
        )
    if blind:
        return
    if len(ranges_m):
        nearest = ranges_m.argmin()
        yield ok(
            f"{len(ranges_m)} of {len(seen)} rays return; the nearest is {ranges_m[nearest]:.2f} m"
            f" away, {angles_deg[nearest]:.0f}° anticlockwise from the nose"
        )
    else:
        mend = "Stand in front of it, and run this again."
        yield warning("it turns but sees nothing, as in an open field or under a black cover", mend)


def _sectors_deg(angles_deg: list[float]) -> list[list[float]]:
    """Those that hold the angles; none if they lie all round."""
    rising = sorted(map(round, angles_deg))
    steps = zip(rising, [*rising[1:], rising[0] + 360], strict=True)
    gaps = [(end, start) for end, start in steps if start - end > 2 * SPARE_DEG]
    return [
        [float((gaps[index - 1][1] - SPARE_DEG) % 360), float((end + SPARE_DEG) % 360)]
        for index, (end, _) in enumerate(gaps)
    ]
