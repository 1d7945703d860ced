"""Between a site's polygons, shapely's shapes and matplotlib's paths."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.path import Path

from planner.geometry import Point


def merged(polygons: Sequence[Sequence[Point]]) -> shapely.Geometry:
    """Their union, which hides the seams of an area that comes in pieces."""
    shapes = [shapely.Polygon([*corners, corners[0]]) for corners in polygons]
    return shapely.union_all(shapely.make_valid(shapes, method="structure"))


def as_path(shape: shapely.Geometry) -> Path:
    """Of its polygons. A hole's ring must run the other way, or it is filled."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    paths = (Path(shapely.get_coordinates(ring), closed=True) for ring in rings)
    return Path.make_compound_path(*paths) if len(rings) else Path(np.empty((0, 2)))
