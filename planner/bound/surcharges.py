"""What ties transmitting to driving: a node costs more if the rover keeps away from it."""

from dataclasses import dataclass

import numpy as np

from planner.geometry import Floats, Ints


@dataclass(frozen=True)
class Surcharges:
    """For each node, by the distance of a stop. It never falls as the distance grows.

    Beyond `tour_m` it pays for a detour to that distance and back. Beyond `stop_m` it pays for a
    stop. Both are at most `reach_m`, where they charge nothing.
    """

    reach_m: Floats
    tour_m: Floats
    stop_m: Floats
    j_per_m: float
    stop_j: float

    def at(self, nodes: Ints, metres: Floats) -> Floats:
        detour_m = 2 * np.maximum(metres - self.tour_m[nodes], 0)
        joules: Floats = self.j_per_m * detour_m + self.stop_j * (metres > self.stop_m[nodes])
        return joules

    @property
    def most_j(self) -> Floats:
        return self.at(np.arange(len(self.reach_m)), self.reach_m)
