"""A point of the site as programs and people are told of it."""

from controller.site.model import Origin
from planner.geometry import Point


def place_of(xy: Point, origin: Origin | None) -> dict[str, float]:
    """On the plane, and on Earth if the site has an origin; both to about a centimetre."""
    place = {"x": round(float(xy[0]), 2), "y": round(float(xy[1]), 2)}
    if origin:
        lat, lon = origin.to_lat_lon(*xy)
        place |= {"lat": round(lat, 7), "lon": round(lon, 7)}
    return place
