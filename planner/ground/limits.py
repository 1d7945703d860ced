"""What is off limits: the outside, zones, missing heights, slopes, and the ground round nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.geometry import Area, Floats, Point, as_complex, as_xy
from planner.ground.lanes import Lanes, legs_between

SLACK_M = 2e-4  # forgiven, so that a point exactly on a limit is within it
BRINK_M = 2e-3  # kept from a steep cell even with no margin: its very edge is no place to drive
SEAM_M = 1e-3  # half of a crack between two keep-in areas that were meant to touch
KEPT = 8  # shapes kept for the next plan: a ragged map takes far longer to inflate than to search

Polygons = tuple[tuple[Point, ...], ...]

# Much the quicker for many obstacles that lie apart, but only newer GEOS has it.
union_of = (
    shapely.disjoint_subset_union_all if shapely.geos_version >= (3, 12) else shapely.union_all
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    area: Area
    zones: Polygons
    position_m: float
    half_width_m: float
    nodata: Floats  # rectangles: west, south, east, north
    steep: Floats  # the same
    keep_in: Polygons
    lanes: Lanes | None
    node_ids: Sequence[str]
    node_xy: Floats
    berth_m: float  # kept from every node; 0 if the rover may pass over them

    @property
    def margin_m(self) -> float:
        """What the rover's centre keeps from zones, steep cells and the edge of `keep_in`."""
        return self.position_m + self.half_width_m

    @property
    def brink_m(self) -> float:
        return max(self.margin_m, BRINK_M)

    def breaches(self, a: Floats, b: Floats) -> dict[int, str]:
        """For each leg a[i] -> b[i] that is off limits: where it goes. It may be a mere point."""
        found = self._strays(a, b) | self.obstructions(a, b)
        for leg in np.flatnonzero(~self.area.holds_each(b)):
            found[int(leg)] = "outside the drivable area"
        return found

    def obstructions(self, a: Floats, b: Floats) -> dict[int, str]:
        """The breaches that come from something in the way."""
        found: dict[int, str] = {}
        if not (self.berth_m or self.zones or len(self.nodata) or len(self.steep)):
            return found
        legs = legs_between(as_complex(a), as_complex(b))
        if self.berth_m > SLACK_M:
            for leg, node in self._nodes.query(legs, "dwithin", self.berth_m - SLACK_M).T:
                found[int(leg)] = f"within {self.berth_m:g} m of node {self.node_ids[node]}"
        for leg in self._voids.query(legs, "intersects")[0]:
            found[int(leg)] = "on the terrain's NODATA"
        near = f"within {self.margin_m:g} m of" if self.margin_m else ""
        for leg in self._slopes.query(legs, "dwithin", self.brink_m)[0]:
            found[int(leg)] = f"{near or 'on'} ground steeper than max_slope_deg"
        for leg, zone in self._zones.query(legs, "dwithin", max(0.0, self.margin_m - SLACK_M)).T:
            found[int(leg)] = f"{near or 'inside'} keep-out zone {zone + 1}"
        return found

    def _strays(self, a: Floats, b: Floats) -> dict[int, str]:
        """The legs that leave the keep-in areas and the lanes."""
        if not (self.keep_in or self.lanes):
            return {}
        za, zb = as_complex(a), as_complex(b)
        legs = legs_between(za, zb)
        shapely.prepare(self._within)
        (out,) = np.nonzero(~shapely.covers(self._within, legs))
        if self.lanes:
            out = out[~self.lanes.hold(za[out], zb[out], self._within)]
            backwards = self.lanes.hold(za[out], zb[out], self._within, either_way=True)
            off = "off the lanes" + ", and not well inside a keep-in area" * bool(self.keep_in)
            where = np.where(backwards, "the wrong way along a one-way lane", off)
        else:
            near = f"within {self.margin_m:g} m of the edge of the keep-in area"
            inside = shapely.covers(self.enclosed, legs[out])
            where = np.where(inside, near, "outside the keep-in area")
        return dict(zip(out.tolist(), where.tolist(), strict=True))

    @property
    def enclosed(self) -> BaseGeometry:
        return enclosed_by(self.keep_in)

    @cached_property
    def _within(self) -> BaseGeometry:
        return enclosed_by(self.keep_in, self.margin_m - SLACK_M)

    @cached_property
    def insides(self) -> list[shapely.Geometry]:
        """What each zone encloses."""
        return [inside_of(zone) for zone in self.zones]

    @cached_property
    def _zones(self) -> shapely.STRtree:
        if self.margin_m <= SLACK_M:
            return shapely.STRtree(shapely.buffer(self.insides, -SLACK_M))
        # A zone with no width has a margin all the same.
        outlines = [shapely.make_valid(shapely.LineString([*zone, zone[0]])) for zone in self.zones]
        return shapely.STRtree(
            [shapely.GeometryCollection(both) for both in zip(self.insides, outlines, strict=True)]
        )

    @cached_property
    def _voids(self) -> shapely.STRtree:
        return _tree_of_cells(self.nodata)

    @cached_property
    def _slopes(self) -> shapely.STRtree:
        return _tree_of_cells(self.steep)

    @cached_property
    def _nodes(self) -> shapely.STRtree:
        return shapely.STRtree(np.asarray(shapely.points(self.node_xy)))


@lru_cache(KEPT)
def enclosed_by(areas: Polygons, inset_m: float = 0.0) -> BaseGeometry:
    if inset_m:
        return enclosed_by(areas).buffer(-inset_m, quad_segs=64)
    whole = shapely.union_all([inside_of(area) for area in areas])
    if len(areas) < 2:
        return whole
    for metres in (SEAM_M, -SEAM_M):
        whole = whole.buffer(metres, join_style="mitre", mitre_limit=100)
    return whole.simplify(SLACK_M / 20)


def _tree_of_cells(boxes: Floats) -> shapely.STRtree:
    # The union first, or a leg could slip along the seam of two rectangles.
    whole = union_of(shapely.box(*boxes.T))
    return shapely.STRtree(shapely.buffer(shapely.get_parts(whole), -SLACK_M, quad_segs=1))


def inside_of(zone: Sequence[Point]) -> shapely.Geometry:
    """An outline that crosses itself encloses all that it winds around, once or more."""
    polygon = shapely.Polygon([*zone, zone[0]])
    if polygon.is_valid:
        return polygon
    ring = as_complex([*zone, zone[0]])
    faces = shapely.get_parts(shapely.polygonize([shapely.node(shapely.LineString(as_xy(ring)))]))
    points = as_complex(shapely.get_coordinates(shapely.point_on_surface(faces)))
    turns = [np.angle((ring[1:] - z) * (ring[:-1] - z).conjugate()).sum() for z in points]
    return shapely.union_all(faces[np.abs(turns) > np.pi])
