"""The GNSS receiver, which is only listened to."""

import time
from contextlib import closing
from pathlib import Path

from controller.doctor.findings import Findings, failure, ok, refusal, some, warning
from controller.doctor.holders import holders
from controller.hardware.build import make_receiver, tolerances
from controller.site.model import Site
from firmware_bridge.errors import DeviceError
from firmware_bridge.serial_line import SerialLine
from planner.geometry import Point

LISTEN_S = 2.5  # a receiver speaks at least once a second
POLL_S = 0.05
SKY = "Give the antenna open sky and a few minutes"


def check_receiver(site: Site) -> Findings:
    gnss = site.gnss
    assert gnss
    assert gnss.port
    path = str(site.path.parent / gnss.port)
    with closing(SerialLine("the GNSS receiver", path, gnss.baud, 0.0)) as line:
        try:
            line.open()
        except DeviceError as error:
            yield refusal(error, "Check [gnss] port and baud.")
            return
        receiver, fix, heading = make_receiver(site, line), None, None
        until_s = time.monotonic() + LISTEN_S
        while time.monotonic() < until_s and not (fix and (heading or not gnss.dual_antenna)):
            time.sleep(POLL_S)
            news = receiver.poll(time.monotonic())
            fix, heading = news[0] or fix, news[1] or heading
    rivals = [str(holder) for holder in holders(Path(path))]
    if receiver.silent and rivals:
        yield failure(
            f"no GGA has come, and another program has the port: {some(rivals)}",
            "End it, since it takes the receiver's sentences. For corrections, use [ntrip].",
        )
    elif receiver.silent:
        yield failure(
            receiver.state,
            "Check its power and [gnss] baud, that it sends GGA, and that nothing else reads it.",
        )
    elif not fix:
        yield warning(receiver.state, f"{SKY}, and check its cable.")
    else:
        yield ok(receiver.state)
        yield from judge_fix(site, (fix.x, fix.y), 2 * (fix.position_sd_m or 0.0))
        if gnss.dual_antenna and not heading:
            mend = "Mend that, or set dual_antenna = false: the aim margin counts on a heading."
            yield warning(f"it tells no heading: {receiver.why_no_heading}", mend)


def judge_fix(site: Site, xy: Point, error_m: float) -> Findings:
    """The site has its working margins."""
    place = f"the fix is at ({xy[0]:z.1f}, {xy[1]:z.1f}), within {error_m:.2f} m"
    allowed_m = tolerances(site).position_m
    if not site.area.holds(xy):
        mend = "If the rover is on the site, correct origin, or the base's lat and lon."
        yield warning(f"{place}, which is outside the site", mend)
    elif error_m > allowed_m:
        mend = f"{SKY}, and RTK corrections; or raise [margins] position_m."
        yield warning(f"{place}, and charging needs {allowed_m:.2f} m", mend)
    else:
        yield ok(place)
