"""Put the points of a zone or a lane on the site's plane."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import shapely

from controller.errors import InputError
from controller.site.extent import are_in_crs
from controller.site.maps.feature import Feature, Kinds, lat_lon, metres
from controller.site.maps.map_file import in_own_metres, is_gis_file, read_features
from controller.site.maps.projection import LOCAL, Projection, projection_of, site_projection
from controller.site.mends import NEEDS_ORIGIN, TwoMendsError, not_on_earth
from controller.site.model import Origin, Polygon
from controller.site.schema import ShapeTable, SiteFile
from controller.site.text import beside
from planner.geometry import Point

T = TypeVar("T", bound=ShapeTable)

MOST_CORNERS = 10_000
SMALLEST_M = 0.05  # across; as degrees, this would be several kilometres


@dataclass
class Entry(Generic[T]):
    """One `[[keep_out]]`, `[[lane]]` or the like, and the site that it is in."""

    name: str
    table: T
    site_path: Path
    site_file: SiteFile
    origin: Origin | None
    in_metres: list[Point] = field(default_factory=list)  # its points that needed no converting
    _corners: int = 0

    @property
    def place(self) -> str:
        return f"{self.site_path}: {self.name}"

    @property
    def path(self) -> Path:
        return beside(self.site_path, self.table.file or "")

    def inline(self, corners: Polygon) -> Polygon:
        """Points that are written in the site file."""
        origin, crs = self.origin, self.table.crs
        if crs == LOCAL or not (crs or origin):
            return self._as_given(corners)
        if not origin:
            raise not_on_earth(
                f"{self.place}: it has a crs, and the base has x and y.", self.site_file
            )
        projection = site_projection(crs) or origin.projection
        if projection and (crs or are_in_crs(corners, self.site_file, origin)):
            return tuple(self._from_crs(corner, projection, origin) for corner in corners)
        if self.site_file.base.lat is None and not all(map(origin.is_near, corners)):
            return self._as_given(corners)
        for corner in corners:
            if not origin.is_near(corner):
                mend = "In a lat/lon site, give each corner as [lat, lon], in that order."
                raise _far(self.place, corner, mend)
        return tuple(origin.to_xy(*corner) for corner in corners)

    def _as_given(self, corners: Polygon) -> Polygon:
        self.in_metres += corners
        return corners

    def _from_crs(self, corner: Point, projection: Projection, origin: Origin) -> Point:
        with suppress(ValueError):
            if origin.is_near(on_earth := projection.lat_lon(*corner)):
                return origin.to_xy(*on_earth)
        whose = "its" if self.table.crs else "the site's"
        axes = "[longitude, latitude]" if projection.in_degrees else "[x, y]"
        mend = f"Give each corner as {axes} in {whose} crs, {projection.name}."
        raise _far(self.place, corner, mend)

    def features(self, what: str, *wanted: Kinds) -> list[Feature]:
        features = read_features(self.path, what, wanted, self.table, self.site_file.crs)
        if self.origin or self.table.crs or is_gis_file(self.path):
            return features
        fault = f"{self.place}: GeoJSON is in degrees, and the base has x and y."
        if not (local := in_own_metres(features)):
            raise not_on_earth(fault, self.site_file)
        if self.site_file.crs == LOCAL:
            return local
        may_be_projected = not self.site_file.occupancy_map
        raise TwoMendsError(
            fault,
            f'If {self.path.name} is in the site\'s own metres, write crs = "local" beside it.'
            + f"\n{NEEDS_ORIGIN}" * may_be_projected,
            f"If {self.path.name} is in the same metres as the table, give --crs local."
            + " If both are in a map projection, name it, as --crs EPSG:32611." * may_be_projected,
        )

    def placed(self, positions: Sequence[object], feature: Feature) -> Polygon:
        """A line or a ring of one of its file's features."""
        place, origin = feature.place, self.origin
        self._corners += len(positions)
        if self._corners > MOST_CORNERS:
            raise InputError(
                f"{place}: the limit is {MOST_CORNERS:,} corners in a file. "
                "Simplify the outlines, or keep only those near the site."
            )
        if feature.crs == LOCAL:
            return self._as_given(tuple(metres(position, place) for position in positions))
        if not origin:
            its = projection_of(feature.crs) if feature.crs else None
            where = f"placed on Earth, in {its.name}" if its else "placed on Earth"
            fault = f"{self.place}: {self.path.name} is {where}, and the base has x and y."
            raise not_on_earth(fault, self.site_file, its)
        assumed = site_projection(self.table.crs) or origin.projection
        corners = [lat_lon(position, feature, assumed) for position in positions]
        for lat, lon in corners:
            if not origin.is_near((lat, lon)):
                mend = "GeoJSON gives each position as [longitude, latitude], in that order."
                if is_gis_file(self.path):
                    mend = "Check the file's coordinate system, and that it is of this site."
                raise _far(place, (lon, lat), mend)
        return tuple(origin.to_xy(*corner) for corner in corners)


@dataclass
class Placing:
    """`made` are its entries so far, which tell afterwards how their points were given."""

    path: Path
    site_file: SiteFile
    origin: Origin | None
    made: list[Entry[Any]] = field(default_factory=list)

    def entries(self, heading: str, tables: Sequence[T]) -> list[Entry[T]]:
        entries = [
            Entry(f"[[{heading}]] number {number}", table, self.path, self.site_file, self.origin)
            for number, table in enumerate(tables, 1)
        ]
        self.made += entries
        return entries


def require_some_size(shape: shapely.Geometry, kind: str, place: str) -> None:
    west, south, east, north = shapely.bounds(shape)
    if max(east - west, north - south) < SMALLEST_M:
        raise InputError(
            f"{place}: the {kind} is under {SMALLEST_M:g} m across. Give its corners in metres;\n"
            "[lat, lon] pairs need a base or an origin in lat and lon, within a degree of them."
        )


def _far(place: str, corner: Point, mend: str) -> InputError:
    return InputError(
        f"{place}: the corner [{corner[0]:.10g}, {corner[1]:.10g}] is over a degree from the "
        f"base.\n{mend}"
    )
