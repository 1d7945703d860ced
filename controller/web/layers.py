"""The site's ground as the page draws it. It is made on the server's threads."""

import numpy as np

from controller.site.model import Site
from firmware_bridge.scan import Scan
from planner.geometry import Area, Complexes, Floats
from planner.ground.cells import nodata_boxes, steep_boxes

HEIGHTS, FLOWS = 160, 48  # samples along the site's longer side
MOST_RETURNS = 240


def outlines(site: Site) -> dict[str, object]:
    walls, travel = set(site.walls), site.travel
    return {
        "zones": [list(corners) for corners in site.keep_out],
        "walls": [index for index, corners in enumerate(site.keep_out) if corners in walls],
        "no_beam": [list(corners) for corners in site.no_beam],
        "keep_in": [list(corners) for corners in site.keep_in],
        "lanes": [(lane.line, lane.one_way) for lane in site.lanes],
        "terrain": bool(travel.height_field() or travel.flow_field()),
        "max_slope_deg": site.rover.max_slope_deg,
        "lidar": site.lidar is not None,
    }


def terrain(site: Site) -> dict[str, object]:
    """Heights and flows are by [row from the south][column], from corner to corner of `area`."""
    travel, area = site.travel, site.area
    found: dict[str, object] = {
        "area": (*area.south_west, *area.north_east),
        "missing": _listed(nodata_boxes(travel, area)),
        "steep": _listed(steep_boxes(travel, area, site.rover.max_slope_deg)),
    }
    if height_at := travel.height_field():
        places = _samples(area, HEIGHTS)
        heights = height_at(places).real.round(2).astype(object)
        if nodata := travel.nodata_grid():
            heights[nodata.grid.at(nodata.missing * 1.0, places) > 0] = None
        found["heights"] = [tuple(row) for row in heights.tolist()]
    if flow_at := travel.flow_field():
        flow = flow_at(_samples(area, FLOWS))
        found["flow"] = _listed(np.stack([flow.real, flow.imag], axis=-1))
    return found


def returns_of(scan: Scan) -> list[tuple[float, ...]]:
    """Where the lidar's rays ended, or some of them."""
    hit = np.flatnonzero(np.isfinite(scan.ranges_m))
    hit = hit[:: -(-len(hit) // MOST_RETURNS) or 1]
    ends = scan.origin + scan.ranges_m[hit] * np.exp(1j * scan.bearings_rad[hit])
    return _listed(np.column_stack([ends.real, ends.imag]))


def _samples(area: Area, most: int) -> Complexes:
    sides_m = np.subtract(area.north_east, area.south_west)
    counts = np.maximum(np.ceil(most * sides_m / sides_m.max()), 2).astype(int)
    x, y = map(np.linspace, area.south_west, area.north_east, counts)
    places: Complexes = x + 1j * y[:, None]
    return places


def _listed(rows: Floats) -> list[tuple[float, ...]]:
    """As tuples, which `encode` takes a hundred at a time."""
    return [tuple(row) for row in rows.round(3).tolist()]
