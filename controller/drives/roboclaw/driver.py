"""The driver, made from a site's settings."""

import math

from controller.drives.kind import DriveContext, Kind, Traits
from controller.site.model import Site
from firmware_bridge.roboclaw.driver import RoboClaw
from firmware_bridge.roboclaw.link import Link

FINEST_COUNTS = 8  # a margin must span this many counts of an encoder
FINEST_CRAWL_S = 0.2  # and what a wheel rolls in this time, at its least speed
LEAST_MPS = 0.02


def _traits(site: Site) -> Traits:
    track_m, counts_per_m = site.drive.track_m, site.drive.counts_per_m
    assert track_m
    assert counts_per_m
    finest_m, least_mps = FINEST_COUNTS / counts_per_m, site.drive.least_speed_mps or LEAST_MPS
    return Traits(
        track_m=track_m,
        finest_position_m=finest_m,
        finest_aim_deg=math.degrees(max(finest_m, FINEST_CRAWL_S * least_mps) / track_m),
        resolution_m=1 / counts_per_m,
        least_mps=least_mps,
        runaway_mps2=RoboClaw.runaway_mps2,
    )


def _make(site: Site, context: DriveContext) -> tuple[RoboClaw, None]:
    assert site.drive.counts_per_m
    link = Link(context.line, site.drive.address, context.sleep, context.on_silence)
    return RoboClaw(link, site.drive.counts_per_m, context.clock), None


KIND = Kind(
    baud=38400,
    needs=lambda site: {
        "[drive] track_m": site.drive.track_m,
        "[drive] counts_per_m": site.drive.counts_per_m,
    },
    traits=_traits,
    make=_make,
    uses_counts_per_m=True,
)
