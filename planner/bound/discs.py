"""A route's least length, as a close-enough travelling salesman problem."""

from typing import NamedTuple

import numpy as np

from planner.geometry import Complexes, Floats, Ints


class Discs(NamedTuple):
    """A route leads from `start` to 0, and touches each disc."""

    start: complex
    z: Complexes
    radius_m: Floats

    def only(self, kept: Ints) -> "Discs":
        return Discs(self.start, self.z[kept], self.radius_m[kept])

    def gaps_m(self, z: complex, radius_m: float = 0.0) -> Floats:
        """From one more disc to each of these. It is negative where they overlap."""
        gaps_m: Floats = np.abs(self.z - z) - self.radius_m - radius_m
        return gaps_m
