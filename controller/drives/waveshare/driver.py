"""The driver, made from a site's settings."""

import logging
import math

from controller.drives.kind import DriveContext, Kind, Traits, has_hazards
from controller.site.model import Site
from firmware_bridge.waveshare.codec import FASTEST, MODELS
from firmware_bridge.waveshare.driver import Waveshare
from firmware_bridge.waveshare.link import Link

log = logging.getLogger(__name__)

# The follower has half. The rest covers a count's fraction now, and the one when it was located.
FINEST_COUNTS = 2.4
USABLE = 0.71  # of the top speed; the rest is for friction, steering and a tired battery


def _traits(site: Site) -> Traits:
    track_m = site.drive.track_m or MODELS[site.drive.model or ""].track_m
    return Traits(
        track_m=track_m,
        # At a crawl, a dead encoder shows only after some 15 cm.
        finest_position_m=0.2 if has_hazards(site) else 0.1,
        finest_aim_deg=FINEST_COUNTS * math.degrees(Waveshare.resolution_m / track_m),
        usual_position_m=0.4,
        resolution_m=Waveshare.resolution_m,
        least_mps=0.04,
        top_mps=USABLE * _top_mps(site),
        runaway_mps2=Waveshare.runaway_mps2,
    )


def _top_mps(site: Site) -> float:
    return MODELS.get(site.drive.model or "", FASTEST).top_mps


def _make(site: Site, context: DriveContext) -> tuple[Waveshare, None]:
    if not site.drive.model:
        log.warning("set [drive] model: a board that restarts may forget the size of its wheels")
    link = Link(context.line, MODELS.get(site.drive.model or ""), context.on_silence)
    return Waveshare(link, _top_mps(site), context.clock), None


KIND = Kind(
    baud=115200,
    needs=lambda site: {"[drive] model or track_m": site.drive.model or site.drive.track_m},
    traits=_traits,
    make=_make,
    restarts_on_opening=True,
)
