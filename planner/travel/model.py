"""What every travel model offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from planner.geometry import Area, Bools, Complexes, Floats
from planner.travel.grid import Grid

Traits = NDArray[Any]  # each model has its own kind
Field = Callable[[Complexes], NDArray[Any]]  # from points x + iy to a value at each


class NoData(NamedTuple):
    """A cell is off limits if a value is missing at any of its four corners."""

    grid: Grid
    missing: Bools  # by [y, x]

    @property
    def cells(self) -> Bools:
        missing = self.missing
        return missing[:-1, :-1] | missing[:-1, 1:] | missing[1:, :-1] | missing[1:, 1:]


class Slopes(NamedTuple):
    grid: Grid
    gradient: Floats  # by [y, x] of a cell: the rise over the run at its steepest corner


class Vehicle(Protocol):
    """As much of the rover as a leg's price depends on."""

    @property
    def move_j_per_m(self) -> float: ...

    @property
    def mass_kg(self) -> float | None: ...

    @property
    def speed_mps(self) -> float: ...

    @property
    def idle_w(self) -> float: ...


class Travel(ABC):
    """A model must give `legs`, `traits` and `guess_j`. The other defaults suit any model."""

    area = Area()  # where the model has data
    costs_are_uniform = False  # if so, no waypoint in the open can make a leg cheaper
    guess_is_exact = False  # if so, `guess_j` needs no correcting by `legs`
    prices_by_ends = False  # if so, a leg's price is not the sum of its parts' prices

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

    def check_rover(self, rover: Vehicle) -> None:  # noqa: B027
        """Raise ValueError if the model cannot price this rover's legs."""

    def arrays(self) -> dict[str, Floats]:
        """The arguments that make the same model again."""
        return {}

    def height_field(self) -> Field | None:
        """The ground's height in metres, if the price comes from slopes."""
        return None

    def flow_field(self) -> Field | None:
        """The wind or current as u + iv, if there is one."""
        return None

    def nodata_grid(self) -> NoData | None:
        """The holes in the model's data, if it can have any."""
        return None

    def slopes(self) -> Slopes | None:
        """How steep the ground is, if the model knows."""
        return None


def driving_j(travel: Travel, rover: Vehicle, a: Floats, b: Floats) -> Floats:
    """What the legs a[i] -> b[i] take from the battery, with `idle_w` for as long as they last."""
    metres, joules = travel.legs(a, b, rover)
    return joules + idle_j_per_m(rover) * metres if rover.idle_w else joules


def idle_j_per_m(rover: Vehicle) -> float:
    return rover.idle_w / rover.speed_mps


def lengths_m(a: Floats, b: Floats) -> Floats:
    span = b - a
    return np.hypot(span[..., 0], span[..., 1])
