"""Wind or current."""

import numpy as np
from numpy.typing import ArrayLike

from planner.geometry import Complexes, Floats
from planner.travel.grid import Grid, Pieces
from planner.travel.model import Field, Traits, Travel, Vehicle


class Flow(Travel):
    """Wind or current as a share of the rover's effort: u and v are indexed [y, x]."""

    def __init__(self, *, x: ArrayLike, y: ArrayLike, u: ArrayLike, v: ArrayLike) -> None:
        self._grid = Grid(x, y)
        east, north = self._grid.values(u, "u"), self._grid.values(v, "v")
        if not (np.hypot(east, north) < 1).all():
            raise ValueError("the flow (u, v) must be under 1 in size everywhere")
        self._flow = east + 1j * north
        self.area = self._grid.area

    def legs(self, a: Floats, b: Floats, rover: Vehicle) -> tuple[Floats, Floats]:
        span = b - a
        back = span[:, 0] - 1j * span[:, 1]

        def help_m(pieces: Pieces, legs: slice) -> Floats:
            mean = pieces.middle + pieces.bend / 12
            along: Floats = (mean * back[legs][pieces.leg]).real * pieces.share
            return along

        metres = np.abs(back) - self._grid.sum_along(self._flow, a, b, help_m)
        return metres, rover.move_j_per_m * metres

    def traits(self, z: Complexes) -> Traits:
        """The flow there, as u + iv."""
        return self._grid.at(self._flow, z)

    def guess_j(
        self, za: Complexes, traits_a: Traits, zb: Complexes, traits_b: Traits, rover: Vehicle
    ) -> Floats:
        span = zb - za
        help_m = 0.5 * ((traits_a + traits_b) * span.conjugate()).real
        joules: Floats = rover.move_j_per_m * (np.abs(span) - help_m)
        return joules

    def arrays(self) -> dict[str, Floats]:
        return {"x": self._grid.x, "y": self._grid.y, "u": self._flow.real, "v": self._flow.imag}

    def flow_field(self) -> Field:
        return self.traits
