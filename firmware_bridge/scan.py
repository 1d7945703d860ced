"""One turn of a lidar: as the device gives it, and on the site's plane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Bools = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Revolution:
    """Angles are anticlockwise from the lidar's zero. A range is infinite for no return."""

    angles_rad: Floats
    ranges_m: Floats
    ages_s: Floats  # of each ray, when it was read
    stale: bool = False  # it lay in the port for an unknown time, so it tells only of health


@dataclass(frozen=True, eq=False)
class Scan:
    """In the site's frame, as if all of it had been measured from `origin` at `time_s`.

    A range is infinite for no return. Rays that the rover hides, or that were lost, are left out.
    """

    time_s: float
    origin: complex
    bearings_rad: Floats
    ranges_m: Floats
