"""Warnings that a site's x and y may not be the metres that the rover drives."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.site.model import Caution, Origin
from controller.site.schema import SiteFile
from planner.geometry import Point

FAR_M = 10_000.0  # a site that is measured from a mark of its own has that mark nearby
ROUGH_DATUM_M = 5.0
SAME_PLACE_M = 0.5
MEND = (
    'Name their system at the top of the site file, as crs = "EPSG:<code>". '
    'If they are ground metres with y to true north, write crs = "local".'
)
HARM = "A map's north and metres are not the true ones, so places can be many metres off."


def unnamed_projection(
    path: Path, site_file: SiteFile, given: Sequence[Point], in_degrees: Sequence[str]
) -> Iterator[Caution]:
    """`given` are the places that have x and y, besides the base; `in_degrees` name the others."""
    base = site_file.base
    if site_file.crs or base.x is None or base.y is None:
        return
    nearest = min(given, key=lambda point: math.hypot(*point), default=(base.x, base.y))
    far = [point for point in ((base.x, base.y), nearest) if math.hypot(*point) > FAR_M]
    if far:
        yield Caution(
            f"{path}: x {far[0][0]:.10g}, y {far[0][1]:.10g} look like a map projection's "
            f"coordinates, such as UTM, and the site has no crs. {HARM}",
            MEND,
        )
    elif in_degrees and (given or site_file.travel.file):
        yield Caution(
            f"{path}: x and y are mixed with the lat and lon of {in_degrees[0]}, and the site has "
            f"no crs to say what they mean. {HARM}",
            MEND,
        )


def doubtful_projection(path: Path, site_file: SiteFile, origin: Origin) -> Iterator[Caution]:
    if not (projection := origin.projection):
        return
    where = f"lat {origin.lat:.6f}, lon {origin.lon:.6f}"
    if not projection.is_meant_for(origin.lat, origin.lon):
        yield Caution(
            f"{path}: the base is at {where}, outside the area that {projection.name} is for.",
            "Check crs, and that x is the easting.",
        )
    elif (error_m := projection.datum_error_m(origin.lat, origin.lon)) > ROUGH_DATUM_M:
        amount = f"{error_m:g} m" if math.isfinite(error_m) else "hundreds of metres"
        yield Caution(
            f"{path}: {projection.name} may lie {amount} off GNSS and other lat and lon.",
            "Before you mix the two, convert the files to a system on WGS 84, such as UTM.",
        )
    if stated := site_file.origin:
        gap_m = math.hypot(*origin.to_xy(stated.lat, stated.lon))
        if gap_m > SAME_PLACE_M:
            yield Caution(
                f"{path}: by crs the base is at {where}, which is used, and origin is "
                f"{gap_m:.1f} m from there.",
                "Check the base and crs, and remove origin.",
            )
    if origin.is_near_false_origin:
        yield Caution(
            f"{path}: the site is so near 0, 0 of {projection.name} that x and y in a message "
            "could mean either. They are taken as metres from the base.",
            "Send positions as lat and lon.",
        )
