"""The paper's own model: a coefficient for each ordered pair of places."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from planner.geometry import Complexes, Floats, Ints, as_complex, as_xy
from planner.travel.model import Traits, Travel, Vehicle, lengths_m

TIES_AT_ONCE = 100
MANY_POINTS = 1000  # so many are mostly the same few, as the ends of every leg between them


class Matrix(Travel):
    """The paper's Eqs. 1 and 2: a leg takes the coefficients of the marks nearest its ends."""

    guess_is_exact = True
    prices_by_ends = True

    def __init__(
        self,
        *,
        marks: ArrayLike,
        k_distance: ArrayLike | None = None,
        k_energy: ArrayLike | None = None,
    ) -> None:
        self._marks = np.array(marks, float).reshape(-1, 2)
        if not (len(self._marks) and np.isfinite(self._marks).all()):
            raise ValueError("marks must be at least one finite (x, y)")
        self._tree = KDTree(self._marks)
        self._k_distance = self._checked(k_distance, "k_distance")
        self._k_both = self._k_distance
        if k_energy is not None:
            self._k_both = self._k_distance * self._checked(k_energy, "k_energy")

    def _checked(self, coefficients: ArrayLike | None, name: str) -> Floats:
        n = len(self._marks)
        if coefficients is None:
            return np.broadcast_to(1.0, (n, n))
        k = np.array(coefficients, float)
        if k.shape != (n, n):
            raise ValueError(f"{name} must be {n} by {n}, one row and column for each mark")
        np.fill_diagonal(k, 1.0)
        if not (np.isfinite(k) & (k > 0)).all():
            raise ValueError(f"{name} must be finite and above 0, off its diagonal")
        return k

    def arrays(self) -> dict[str, Floats]:
        arrays = {"marks": self._marks, "k_distance": self._k_distance}
        if self._k_both is not self._k_distance:
            arrays["k_energy"] = self._k_both / self._k_distance
        return arrays

    def legs(self, a: Floats, b: Floats, rover: Vehicle) -> tuple[Floats, Floats]:
        ends = as_complex(np.concatenate([a, b]))
        if len(ends) > MANY_POINTS:
            distinct, back = np.unique(ends, return_inverse=True)
            i, j = self.traits(distinct)[back].reshape(2, -1)
        else:
            i, j = self.traits(ends).reshape(2, -1)
        length_m = lengths_m(a, b)
        return length_m * self._k_distance[i, j], rover.move_j_per_m * length_m * self._k_both[i, j]

    def traits(self, z: Complexes) -> Traits:
        """The index of the nearest mark."""
        xy = as_xy(z).reshape(-1, 2)
        gaps_m, two = map(np.asarray, self._tree.query(xy, 2))
        nearest: Ints = two[:, 0]
        # A circle's centre is often tied between marks. The first must win; the tree takes any.
        tied = np.flatnonzero(gaps_m[:, 1] <= gaps_m[:, 0] * (1 + 1e-12))
        for at in range(0, len(tied), TIES_AT_ONCE):
            some = tied[at : at + TIES_AT_ONCE]
            nearest[some] = np.linalg.norm(xy[some, None] - self._marks, axis=-1).argmin(axis=1)
        return nearest.reshape(np.shape(z))

    def guess_j(
        self, za: Complexes, traits_a: Traits, zb: Complexes, traits_b: Traits, rover: Vehicle
    ) -> Floats:
        joules: Floats = rover.move_j_per_m * np.abs(zb - za) * self._k_both[traits_a, traits_b]
        return joules
