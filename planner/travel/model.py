"""What every travel model offers."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from planner.geometry import Area, Complexes, Floats

Traits = NDArray[Any]  # each model has its own kind


class Vehicle(Protocol):
    """As much of the rover as a leg's price depends on."""

    @property
    def move_j_per_m(self) -> float: ...

    @property
    def mass_kg(self) -> float | None: ...


class Travel(ABC):
    area = Area()  # where the model has data

    @abstractmethod
    def legs(self, a: Floats, b: Floats, rover: Vehicle) -> tuple[Floats, Floats]:
        """Metres and joules of the legs a[i] -> b[i], whatever stands in their way."""

    @abstractmethod
    def traits(self, z: Complexes) -> Traits:
        """What `guess_j` needs to know of the points x + iy, in an array of the same shape."""

    @abstractmethod
    def guess_j(
        self, za: Complexes, traits_a: Traits, zb: Complexes, traits_b: Traits, rover: Vehicle
    ) -> Floats:
        """A quick price of legs from their two ends alone. The arrays broadcast."""


def lengths_m(a: Floats, b: Floats) -> Floats:
    span = b - a
    return np.hypot(span[..., 0], span[..., 1])
