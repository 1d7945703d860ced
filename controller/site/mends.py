"""Faults that are mended one way in a site file, and another way on the command line of `init`."""

from controller.errors import InputError
from controller.site.maps.projection import Projection
from controller.site.schema import SiteFile

NEEDS_ORIGIN = (
    "In the site file, give the base as lat and lon, or add origin = { lat = ..., lon = ... }, "
    "or the crs of x and y."
)


class TwoMendsError(InputError):
    """`under_init` is the message for a user who has no site file yet."""

    def __init__(self, fault: str, mend: str = "", with_init: str = "") -> None:
        super().__init__(f"{fault}\n{mend}".rstrip())
        self.under_init = f"{fault}\n{with_init}".rstrip()


def not_on_earth(fault: str, file: SiteFile, its: Projection | None = None) -> TwoMendsError:
    """For a map that is placed on Earth, in a site that is not. `its` is the map's system."""
    if file.occupancy_map:  # which goes with neither a crs nor a base in lat and lon
        origin = "the base's place on Earth, as origin = { lat = ..., lon = ... }."
        return TwoMendsError(
            fault,
            f"In the site file, add {origin}",
            f"Run init without that file. Then add it to what init wrote, with {origin}",
        )
    if its and its.short_code and not its.in_degrees:
        option = f"If the table's x and y are in that system too, give --crs {its.short_code}."
    else:
        option = "Name the map projection of the table's x and y, as --crs EPSG:32611."
    return TwoMendsError(fault, NEEDS_ORIGIN, f"{option} Or give the table lat and lon.")
