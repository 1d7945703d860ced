"""Rectangles and grids of a map's coordinates, on the site's plane, where they lie turned."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pymap3d
import scipy  # which loads ndimage only when that is used
import shapely

from controller.site.maps.projection import Projection
from controller.site.maps.relief import Relief, steepened
from controller.site.model import Origin, Polygon
from planner import Flow, Terrain
from planner.geometry import Area, Bools, Complexes, Floats, Point, as_complex
from planner.travel import MAX_GRID_POINTS
from planner.travel.grid import Grid

PIECES_A_SIDE = 8  # a side that is straight on the map is slightly bent on the plane
STRAIGHT_M = 1e-4
HAIR_M = 5e-4  # so that rounding leaves a base on the very edge inside
LATTICE = 17  # points a side that are converted exactly; splines do the rest
FINER = 4  # new cells along one of the file's, if that gives a number of points between these:
FEWEST_POINTS, AMPLE_POINTS = 40_000, 250_000
AROUND = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Placement:
    """Where a grid lies on the plane. With no projection, its map is in the plane's own metres."""

    projection: Projection | None = None
    origin: Origin | None = None
    to_map: Floats = field(default_factory=lambda: np.eye(2, 3))  # from the grid's x, y and 1

    def on_map(self, area: Area) -> Area:
        """The box around a rectangle of the grid."""
        corners = itertools.product(*zip(area.south_west, area.north_east, strict=True), [1])
        x, y = (self.to_map @ np.transpose(list(corners))).tolist()
        return Area((min(x), min(y)), (max(x), max(y)))

    def to_plane(self, x: float, y: float) -> Point:
        """Raises ValueError for a place that is far from the base."""
        x, y = (self.to_map @ (x, y, 1)).tolist()
        return (
            self.origin.from_map(self.projection, x, y)
            if self.projection and self.origin
            else (x, y)
        )

    def to_grid(self, x: Floats, y: Floats) -> Floats:
        """By [axis, point]."""
        xy = np.array([x, y])
        if self.projection and (origin := self.origin):
            east, north = x - origin.base[0], y - origin.base[1]
            # The plane is above the ground, by this much.
            below_m = (east * east + north * north) / (2 * pymap3d.rcurve.transverse(origin.lat))
            lat, lon, _ = pymap3d.enu2geodetic(east, north, -below_m, origin.lat, origin.lon, 0)
            xy = self.projection.xy(lat, lon)
        return np.asarray(np.linalg.solve(self.to_map[:, :2], xy - self.to_map[:, 2:]), float)

    def sides_m(self, near: Point, steps: Point = (1.0, 1.0)) -> Point:
        """Of a cell. Those of a skewed one are shortened, so that no slope is taken as less."""
        places = self.to_grid(near[0] + np.array([0, 1, 0]), near[1] + np.array([0, 0, 1]))
        first, second = as_complex(np.linalg.inv(places[:, 1:] - places[:, :1]).T) * steps
        skew = math.sqrt(1 - abs(math.cos(np.angle(first / second))))
        return abs(first) * skew, abs(second) * skew


@dataclass(frozen=True)
class Outline:
    """Of a rectangle. `area` is the box around it; `corners` are the parts of that outside it."""

    shape: shapely.Polygon

    @classmethod
    def of(cls, given: Area, projection: Projection, origin: Origin) -> "Outline":
        """Raises ValueError if it is far from the base."""
        return cls.placed(given, Placement(projection, origin))

    @classmethod
    def placed(cls, given: Area, placement: Placement) -> "Outline":
        (west, south), (east, north) = given.south_west, given.north_east
        ring = as_complex([(west, south), (east, south), (east, north), (west, north)])
        shares = np.arange(PIECES_A_SIDE) / PIECES_A_SIDE
        points = (ring[:, None] + (np.roll(ring, -1) - ring)[:, None] * shares).ravel().tolist()
        shape = shapely.Polygon([placement.to_plane(z.real, z.imag) for z in points])
        return cls(shapely.Polygon(shapely.get_coordinates(shape.simplify(STRAIGHT_M))))

    @property
    def holds_base(self) -> bool:
        return self.holds((0, 0))

    def holds(self, point: Point) -> bool:
        return bool(self.shape.distance(shapely.Point(point)) <= HAIR_M / 2)

    @property
    def area(self) -> Area:
        west, south, east, north = self.shape.bounds
        return Area((west, south), (east, north)).inset(-HAIR_M / 2)

    def corners(self, within: Area, margin_m: float) -> Iterator[Polygon]:
        """As zones. They stand back by the margin, since plans keep none from an edge."""
        outside = shapely.box(*self.area.south_west, *self.area.north_east).difference(
            self.shape.buffer(margin_m + HAIR_M, join_style="mitre")
        )
        wanted = shapely.box(*within.south_west, *within.north_east)
        for piece in shapely.get_parts(outside):
            if piece.area and piece.intersects(wanted):
                yield tuple((x, y) for x, y in piece.exterior.coords[:-1])


class Resampling:
    """A grid on the plane over `area`, as fine as is cheap, and its places in the file's grid."""

    def __init__(self, grid: Grid, placement: Placement, area: Area) -> None:
        from scipy.interpolate import RectBivariateSpline  # 3 MB, which few sites need

        self._grid = grid
        (west, south), (east, north) = area.south_west, area.north_east
        lattice = np.linspace(west, east, LATTICE), np.linspace(south, north, LATTICE)
        x, y = (each.ravel() for each in np.meshgrid(*lattice))
        self._splines = [
            RectBivariateSpline(lattice[1], lattice[0], axis.reshape(LATTICE, LATTICE))
            for axis in placement.to_grid(x, y)
        ]
        at = np.array((south + north) / 2), np.array((west + east) / 2)
        # Map units a metre, by [the map's axis, the plane's].
        self._jacobian = np.array([[s.ev(*at, dy=1), s.ev(*at, dx=1)] for s in self._splines])
        cell = np.array([grid.x[1] - grid.x[0], grid.y[1] - grid.y[0]])
        cell_m = float((cell / np.hypot(*self._jacobian.T)).min())
        cells = ((east - west) / cell_m + 2) * ((north - south) / cell_m + 2)
        finer = max(math.sqrt(min(max(FINER**2 * cells, FEWEST_POINTS), AMPLE_POINTS) / cells), 1)
        step_m = cell_m / min(finer, math.sqrt(MAX_GRID_POINTS / cells) * 0.99)
        self.x = np.linspace(west, east, math.ceil((east - west) / step_m) + 1)
        self.y = np.linspace(south, north, math.ceil((north - south) / step_m) + 1)
        self.fineness = cell_m / step_m  # new cells along one of the file's

    def terrain(self, relief: Relief, max_slope_deg: float | None) -> Terrain:
        """All that NODATA or the slope bars in the file is barred in it too."""
        missing = np.isnan(relief.heights)
        nearest = scipy.ndimage.distance_transform_edt(
            missing, return_distances=False, return_indices=True
        )
        heights = self._grid.at(relief.heights[nearest[0], nearest[1]], self._places)
        gaps = self._covering(relief.gaps)
        if max_slope_deg is not None:
            limit = math.tan(math.radians(max_slope_deg))
            steep = self._covering(relief.slopes > limit)
            # The rover keeps its distance from a steep cell, and none from NODATA that hides one.
            steep |= scipy.ndimage.binary_dilation(steep & gaps, AROUND)
            sides_m = self.x[1] - self.x[0], self.y[1] - self.y[0]
            heights = steepened(heights, steep, sides_m, limit)
        heights[gaps] = np.nan
        return Terrain(x=self.x, y=self.y, heights=heights)

    def flow(self, u: Floats, v: Floats) -> Flow:
        """u and v run along the map's axes."""
        along_x, along_y = as_complex(np.linalg.inv(self._jacobian).T)
        given = u * along_x / abs(along_x) + v * along_y / abs(along_y)
        flow = self._grid.at(given, self._places)
        return Flow(x=self.x, y=self.y, u=flow.real, v=flow.imag)

    @cached_property
    def _places(self) -> Complexes:
        x, y = (spline(self.y, self.x) for spline in self._splines)
        return np.asarray(x + 1j * y)

    def _covering(self, cells: Bools) -> Bools:
        """Enough new points that the cells around them cover these cells of the file."""
        grid = self._grid
        if not cells.any():
            return np.zeros(self._places.shape, bool)
        if self.fineness < 1:  # or a strip of them could slip between the new points
            cells = scipy.ndimage.binary_dilation(
                cells, AROUND, math.ceil((1 / self.fineness - 1) / 2)
            )
        covering: Bools = cells[
            grid.y[1:-1].searchsorted(self._places.imag),
            grid.x[1:-1].searchsorted(self._places.real),
        ]
        # One of their corners can lie within a new cell, and touch none of its points.
        padded = np.pad(cells, 1)
        four = np.array([padded[1:, 1:], padded[1:, :-1], padded[:-1, 1:], padded[:-1, :-1]])
        rows, columns = np.nonzero(four.any(axis=0) & ~four.all(axis=0))
        wanted = np.array([grid.x[columns], grid.y[rows]])
        low, high = np.array([[self.x[0], self.x[-1]], [self.y[0], self.y[-1]]]).T[..., None]
        xy = np.broadcast_to((low + high) / 2, wanted.shape)
        for _ in range(4):  # Newton's method; the map is all but linear
            held = np.clip(xy, low, high)
            found = np.array([spline.ev(held[1], held[0]) for spline in self._splines])
            xy = held + np.linalg.solve(self._jacobian, wanted - found)
        inside = ((low <= xy) & (xy <= high)).all(axis=0)
        last = np.array([[len(self.x) - 1], [len(self.y) - 1]])
        column, row = np.rint((xy[:, inside] - low) / (high - low) * last).astype(np.int64)
        covering[row, column] = True
        return covering
