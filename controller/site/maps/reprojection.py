"""Rectangles and grids of a map's coordinates, on the site's plane, where they lie turned."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymap3d
import shapely
from scipy.ndimage import binary_dilation, distance_transform_edt

from controller.site.maps.projection import Projection
from controller.site.model import Origin, Polygon
from planner import Flow, Terrain
from planner.geometry import Area, Bools, Complexes, Floats, as_complex
from planner.travel import MAX_GRID_POINTS
from planner.travel.grid import Grid

PIECES_A_SIDE = 8  # a side that is straight on the map is slightly bent on the plane
STRAIGHT_M = 1e-4
HAIR_M = 5e-4  # so that rounding leaves a base on the very edge inside
LATTICE = 17  # points a side that are converted exactly; splines do the rest
FINER = 4  # new cells along one of the file's, if that gives a number of points between these:
FEWEST_POINTS, AMPLE_POINTS = 40_000, 250_000


@dataclass(frozen=True)
class Outline:
    """Of a rectangle. `area` is the box around it; `corners` are the parts of that outside it."""

    shape: shapely.Polygon

    @classmethod
    def of(cls, given: Area, projection: Projection, origin: Origin) -> "Outline":
        """Raises ValueError if it is far from the base."""
        (west, south), (east, north) = given.south_west, given.north_east
        ring = as_complex([(west, south), (east, south), (east, north), (west, north)])
        shares = np.arange(PIECES_A_SIDE) / PIECES_A_SIDE
        points = (ring[:, None] + (np.roll(ring, -1) - ring)[:, None] * shares).ravel().tolist()
        shape = shapely.Polygon([origin.from_map(projection, z.real, z.imag) for z in points])
        return cls(shapely.Polygon(shapely.get_coordinates(shape.simplify(STRAIGHT_M))))

    @property
    def holds_base(self) -> bool:
        return bool(self.shape.distance(shapely.Point(0, 0)) <= HAIR_M / 2)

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

    def __init__(self, grid: Grid, projection: Projection, origin: Origin, area: Area) -> None:
        from scipy.interpolate import RectBivariateSpline  # 3 MB, which few sites need

        self._grid, self._projection, self._origin = grid, projection, origin
        (west, south), (east, north) = area.south_west, area.north_east
        lattice = np.linspace(west, east, LATTICE), np.linspace(south, north, LATTICE)
        x, y = (each.ravel() for each in np.meshgrid(*lattice))
        # The plane is above the ground, by this much.
        below_m = (x * x + y * y) / (2 * pymap3d.rcurve.transverse(origin.lat))
        lat, lon, _ = pymap3d.enu2geodetic(x, y, -below_m, origin.lat, origin.lon, 0)
        self._splines = [
            RectBivariateSpline(lattice[1], lattice[0], axis.reshape(LATTICE, LATTICE))
            for axis in projection.xy(lat, lon)
        ]
        at = np.array((south + north) / 2), np.array((west + east) / 2)
        # Map units a metre, by [the map's axis, the plane's].
        self._slopes = np.array([[s.ev(*at, dy=1), s.ev(*at, dx=1)] for s in self._splines])
        cell = np.array([grid.x[1] - grid.x[0], grid.y[1] - grid.y[0]])
        cell_m = float((cell / np.hypot(*self._slopes.T)).min())
        cells = ((east - west) / cell_m + 2) * ((north - south) / cell_m + 2)
        finer = max(math.sqrt(min(max(FINER**2 * cells, FEWEST_POINTS), AMPLE_POINTS) / cells), 1)
        step_m = cell_m / min(finer, math.sqrt(MAX_GRID_POINTS / cells) * 0.99)
        self.x = np.linspace(west, east, math.ceil((east - west) / step_m) + 1)
        self.y = np.linspace(south, north, math.ceil((north - south) / step_m) + 1)

    def terrain(self, heights: Floats) -> Terrain:
        missing = np.isnan(heights)
        nearest = distance_transform_edt(missing, return_distances=False, return_indices=True)
        resampled = self._grid.at(heights[nearest[0], nearest[1]], self._places)
        if missing.any():
            resampled[self._barred(missing)] = np.nan
        return Terrain(x=self.x, y=self.y, heights=resampled)

    def flow(self, u: Floats, v: Floats) -> Flow:
        """u and v run along the map's axes."""
        along_x, along_y = as_complex(np.linalg.inv(self._slopes).T)
        given = u * along_x / abs(along_x) + v * along_y / abs(along_y)
        flow = self._grid.at(given, self._places)
        return Flow(x=self.x, y=self.y, u=flow.real, v=flow.imag)

    @cached_property
    def _places(self) -> Complexes:
        x, y = (spline(self.y, self.x) for spline in self._splines)
        return np.asarray(x + 1j * y)

    def _barred(self, missing: Bools) -> Bools:
        """Enough new points that the cells around them cover all that NODATA bars in the file."""
        grid = self._grid
        barred: Bools = grid.at(missing * 1.0, self._places) > 0
        # A corner of what is barred can lie within a new cell, and touch none of its points.
        corners = binary_dilation(missing, np.ones((3, 3), bool)) & ~missing
        rows, columns = np.nonzero(corners)
        wanted = np.array([grid.x[columns], grid.y[rows]])
        low, high = np.array([[self.x[0], self.x[-1]], [self.y[0], self.y[-1]]]).T[..., None]
        xy = np.broadcast_to((low + high) / 2, wanted.shape)
        for _ in range(4):  # Newton's method; the map is all but linear
            held = np.clip(xy, low, high)
            found = np.array([spline.ev(held[1], held[0]) for spline in self._splines])
            xy = held + np.linalg.solve(self._slopes, wanted - found)
        inside = ((low <= xy) & (xy <= high)).all(axis=0)
        last = np.array([[len(self.x) - 1], [len(self.y) - 1]])
        column, row = np.rint((xy[:, inside] - low) / (high - low) * last).astype(np.int64)
        barred[row, column] = True
        return barred
