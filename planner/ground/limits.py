"""What is off limits: the outside, zones, missing heights, and the ground round nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from planner.geometry import Area, Floats, Point, as_complex, as_xy
from planner.travel import Travel

SLACK_M = 2e-4  # forgiven, so that a point exactly on a limit is within it
MAX_NODATA_CORNERS = 50_000

# Much the quicker for many obstacles that lie apart, but only newer GEOS has it.
union_of = (
    shapely.disjoint_subset_union_all if shapely.geos_version >= (3, 12) else shapely.union_all
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    area: Area
    zones: Sequence[Sequence[Point]]
    position_m: float
    nodata: Floats  # rectangles: west, south, east, north
    node_ids: Sequence[str]
    node_xy: Floats
    berth_m: float  # kept from every node; 0 if the rover may pass over them

    def breaches(self, a: Floats, b: Floats) -> dict[int, str]:
        """For each leg a[i] -> b[i] that is off limits: where it goes. It may be a mere point."""
        found: dict[int, str] = {}
        if self.berth_m or self.zones or len(self.nodata):
            # A hull, because a leg of no length must be a point to be tested right.
            legs = np.asarray(shapely.convex_hull(shapely.linestrings(np.stack([a, b], axis=1))))
            if self.berth_m > SLACK_M:
                for leg, node in self._nodes.query(legs, "dwithin", self.berth_m - SLACK_M).T:
                    found[int(leg)] = f"within {self.berth_m:g} m of node {self.node_ids[node]}"
            for leg in self._voids.query(legs, "intersects")[0]:
                found[int(leg)] = "on the terrain's NODATA"
            near = f"within {self.position_m:g} m of" if self.position_m else "inside"
            margin_m = max(0.0, self.position_m - SLACK_M)
            for leg, zone in self._zones.query(legs, "dwithin", margin_m).T:
                found[int(leg)] = f"{near} keep-out zone {zone + 1}"
        for leg in np.flatnonzero(~self.area.holds_each(b)):
            found[int(leg)] = "outside the drivable area"
        return found

    @cached_property
    def insides(self) -> list[shapely.Geometry]:
        """What each zone encloses."""
        return [_inside(zone) for zone in self.zones]

    @cached_property
    def _zones(self) -> shapely.STRtree:
        if self.position_m <= SLACK_M:
            return shapely.STRtree(shapely.buffer(self.insides, -SLACK_M))
        # A zone with no width has a margin all the same.
        outlines = [shapely.make_valid(shapely.LineString([*zone, zone[0]])) for zone in self.zones]
        return shapely.STRtree(
            [shapely.GeometryCollection(both) for both in zip(self.insides, outlines, strict=True)]
        )

    @cached_property
    def _voids(self) -> shapely.STRtree:
        # The union first, or a leg could slip along the seam of two rectangles.
        whole = union_of(shapely.box(*self.nodata.T))
        return shapely.STRtree(shapely.buffer(shapely.get_parts(whole), -SLACK_M, quad_segs=1))

    @cached_property
    def _nodes(self) -> shapely.STRtree:
        return shapely.STRtree(np.asarray(shapely.points(self.node_xy)))


def _inside(zone: Sequence[Point]) -> shapely.Geometry:
    """An outline that crosses itself encloses all that it winds around, once or more."""
    polygon = shapely.Polygon([*zone, zone[0]])
    if polygon.is_valid:
        return polygon
    ring = as_complex([*zone, zone[0]])
    faces = shapely.get_parts(shapely.polygonize([shapely.node(shapely.LineString(as_xy(ring)))]))
    points = as_complex(shapely.get_coordinates(shapely.point_on_surface(faces)))
    turns = [np.angle((ring[1:] - z) * (ring[:-1] - z).conjugate()).sum() for z in points]
    return shapely.union_all(faces[np.abs(turns) > np.pi])


def nodata_boxes(travel: Travel, area: Area) -> Floats:
    """West, south, east and north of runs of cells that have NODATA at a corner."""
    if (nodata := travel.nodata_grid()) is None:
        return np.empty((0, 4))
    columns = _covering(nodata.grid.x, area.south_west[0], area.north_east[0])
    rows = _covering(nodata.grid.y, area.south_west[1], area.north_east[1])
    x, y, missing = nodata.grid.x[columns], nodata.grid.y[rows], nodata.missing[rows, columns]
    cells = missing[:-1, :-1] | missing[:-1, 1:] | missing[1:, :-1] | missing[1:, 1:]
    flips = np.diff(np.pad(cells, 1).astype(np.int8), axis=1)
    if (corners := int(np.abs(np.diff(flips, axis=0)).sum())) > MAX_NODATA_CORNERS:
        raise ValueError(
            f"the terrain's NODATA has {corners} corners within the bounds, and the limit is "
            f"{MAX_NODATA_CORNERS}: fill its small holes, or narrow the bounds"
        )
    (row, west), (_, east) = np.nonzero(flips[1:-1] == 1), np.nonzero(flips[1:-1] == -1)
    # Like runs in rows that follow each other make one rectangle.
    runs = np.stack([west, east, row])[:, np.lexsort((row, east, west))]
    first = (np.diff(runs, prepend=-1) != [[0], [0], [1]]).any(axis=0)
    (west, east, south), north = runs[:, first], runs[2, np.roll(first, -1)] + 1
    return np.column_stack([x[west], y[south], x[east], y[north]])


def _covering(axis: Floats, low: float, high: float) -> slice:
    """The grid lines of every cell that touches the range."""
    return slice(max(0, int(axis.searchsorted(low)) - 1), int(axis.searchsorted(high, "right")) + 1)
