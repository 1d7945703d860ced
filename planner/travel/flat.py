"""Level ground in still air."""

import numpy as np

from planner.geometry import Complexes, Floats
from planner.travel.model import Traits, Travel, Vehicle, lengths_m


class Flat(Travel):
    """Every metre costs the same."""

    costs_are_uniform = True
    guess_is_exact = True

    def legs(self, a: Floats, b: Floats, rover: Vehicle) -> tuple[Floats, Floats]:
        metres = lengths_m(a, b)
        return metres, rover.move_j_per_m * metres

    def traits(self, z: Complexes) -> Traits:
        return np.zeros(np.shape(z))

    def guess_j(
        self, za: Complexes, traits_a: Traits, zb: Complexes, traits_b: Traits, rover: Vehicle
    ) -> Floats:
        joules: Floats = rover.move_j_per_m * np.abs(zb - za)
        return joules
