"""The warning for steep ground on a site that does not say what its rover can climb."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from controller.site.maps.travel import STEEP_DEG
from controller.site.model import Caution, Site
from planner.ground.cells import GRAZING_M

BATCH = 20_000  # cells at once, which bounds the memory


def route_cautions(site: Site, slope_deg: float | None) -> Iterator[Caution]:
    """`slope_deg` is the steepest on some route, or None without terrain."""
    return _cautions(site, slope_deg, "the route crosses")


def ground_cautions(site: Site) -> Iterator[Caution]:
    """For a rover whose routes are not known yet."""
    if site.rover.max_slope_deg is None:
        yield from _cautions(site, _steepest_drivable_deg(site), "the rover may drive on")


def _cautions(site: Site, slope_deg: float | None, subject: str) -> Iterator[Caution]:
    if site.rover.max_slope_deg is None and slope_deg is not None and slope_deg > STEEP_DEG:
        yield Caution(
            f"{subject} ground as steep as {slope_deg:.1f} degrees, and no limit is set.",
            "Set [rover] max_slope_deg to what the rover can safely climb.",
        )


def _steepest_drivable_deg(site: Site) -> float | None:
    """Under any part of the rover. None if nothing there is steep enough for a warning."""
    if (slopes := site.travel.slopes()) is None:
        return None
    row, column = np.nonzero(slopes.gradient > math.tan(math.radians(STEEP_DEG)))
    if not len(row):
        return None
    ground, gradient = site.layout.ground, slopes.gradient[row, column]
    lanes = shapely.MultiLineString(list(ground.lanes.lines) if ground.lanes else [])
    shapely.prepare([ground.polygon, lanes])
    radius_m = max(site.rover.width_m / 2 - GRAZING_M, 0)
    x, y, steepest_first = slopes.grid.x, slopes.grid.y, np.argsort(-gradient)
    for some in np.split(steepest_first, range(BATCH, len(row), BATCH)):
        west, south = column[some], row[some]
        cells = shapely.box(x[west], y[south], x[west + 1], y[south + 1])
        under = shapely.dwithin(ground.polygon, cells, radius_m)
        under |= shapely.dwithin(lanes, cells, radius_m)
        if under.any():
            return math.degrees(math.atan(gradient[some[under]].max()))
    return None
