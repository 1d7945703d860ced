"""A coordinate reference system: what a map's x and y mean on Earth."""

import functools
import math
import os
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.site.text import read_text
from controller.site.wording import shown
from planner.geometry import Floats

LOCAL = "local"  # as a site's crs: metres on the ground, with y to true north
WGS_84 = "EPSG:4326"
EARTH_RADIUS_M = 6_371_000.0
BEYOND_AREA_DEG = 3.0  # countries stretch one zone over the next


class Projection:
    """x comes first and is the easting or the longitude, whatever the system's own order."""

    def __init__(self, name: str) -> None:
        """Raises ValueError with the reason."""
        import pyproj  # slow to import, and most sites name no system

        try:
            crs = pyproj.CRS.from_user_input(name)
            if not (crs.is_projected or crs.is_geographic):
                raise ValueError("that system has no x and y on a map; name a projection")
            self._to_degrees = pyproj.Transformer.from_crs(crs.to_2d(), WGS_84, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise ValueError(
                'no coordinate system of the Earth has that name; give a code such as "EPSG:32611"'
            ) from None
        self.code = name  # as it was given
        self.name, self.in_degrees = crs.name, crs.is_geographic
        # Of an angle, this is the length along a meridian, roughly.
        self.unit_m = crs.axis_info[0].unit_conversion_factor
        self.unit_m *= EARTH_RADIUS_M if self.in_degrees else 1
        upright = [axis for axis in crs.axis_info if axis.direction == "up"]
        self.height_unit_m = upright[0].unit_conversion_factor if upright else None
        self._area, self._crs = crs.area_of_use, crs

    @property
    def short_code(self) -> str | None:
        """Of its x and y, as "EPSG:32611", if it has one."""
        code = self._crs.to_2d().to_epsg()
        return f"EPSG:{code}" if code else None

    def lat_lon(self, x: float, y: float) -> tuple[float, float]:
        """Raises ValueError for a point that is nowhere."""
        lon, lat = self._to_degrees.transform(x, y)
        if not (abs(lat) <= 90 and abs(lon) <= 360):
            raise ValueError(f"x {x:.10g}, y {y:.10g} is no place on Earth in {self.name}")
        return float(lat), float(lon)

    def xy(self, lat: Floats, lon: Floats) -> Floats:
        """By [axis, point]."""
        return np.array(self._to_degrees.transform(lon, lat, direction="INVERSE"))

    def is_meant_for(self, lat: float, lon: float) -> bool:
        if self._area is None:
            return True
        west, south, east, north = self._area.bounds
        width_deg = east - west if east > west else east - west + 360
        return (
            south - BEYOND_AREA_DEG <= lat <= north + BEYOND_AREA_DEG
            and (lon - west + BEYOND_AREA_DEG) % 360 <= width_deg + 2 * BEYOND_AREA_DEG
        )

    def datum_error_m(self, lat: float, lon: float) -> float:
        """How far its step to WGS 84 may be off there. Infinite if no step is known."""
        import pyproj

        self.xy(np.array([lat]), np.array([lon]))
        try:
            step = self._to_degrees.get_last_used_operation()
        except pyproj.exceptions.ProjError:  # there was only one to choose from
            step = self._to_degrees
        return math.inf if "Ballpark" in step.description else max(step.accuracy, 0.0)


projection_of = functools.lru_cache(maxsize=16)(Projection)


def site_projection(crs: str | None) -> Projection | None:
    """What a site's `crs` names; None if its x and y are ground metres."""
    return projection_of(crs) if crs and crs != LOCAL else None


def named(name: str, place: str) -> Projection:
    try:
        return projection_of(name)
    except ValueError as error:
        raise InputError(f"{place}: its crs is {shown(name)}: {error}.") from None


def projection_for(path: Path, sites: Projection | None) -> Projection | None:
    """Of a table or a grid, in a site with a crs: the one in its .prj file, or else the site's."""
    return sites and (projection_beside(path) or sites)


def projection_beside(path: Path) -> Projection | None:
    """The one in the .prj file of the same name."""
    for sidecar in map(path.with_suffix, (".prj", ".PRJ") if path.name else ()):
        if os.path.isfile(sidecar):  # noqa: PTH113 (Path.is_file can raise)
            return named(read_text(sidecar, "the file of its crs", 1).strip(), str(sidecar))
    return None
