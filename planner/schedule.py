"""A plan: the paper's operation schedule, its totals, and its JSON form."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter
from pydantic.dataclasses import dataclass

from planner.geometry import Floats, Point

FORMAT = 1
# Unknown keys are passed over, so that a plan may gain fields within its format.
FINITE = ConfigDict(allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True, config=FINITE)
class Move:
    """Drive straight to (x, y)."""

    op: Literal["move"] = "move"
    x: float
    y: float
    seconds: float


@dataclass(frozen=True, kw_only=True, config=FINITE)
class Transmit:
    """Standing at (x, y), transmit along a heading."""

    op: Literal["transmit"] = "transmit"
    x: float
    y: float
    heading_deg: float
    seconds: float


@dataclass(frozen=True, kw_only=True, config=FINITE)
class Recharge:
    """Refill the rover's own battery, at the base."""

    op: Literal["recharge"] = "recharge"


Step = Annotated[Move | Transmit | Recharge, Field(discriminator="op")]


@dataclass(frozen=True, kw_only=True, config=FINITE)
class Totals:
    spent_j: float
    move_j: float
    transmit_j: float
    received_j: float
    loss_j: float
    distance_m: float
    seconds: float
    stops: int
    idle_j: float = 0.0


@dataclass(frozen=True, kw_only=True, config=FINITE)
class Unserved:
    id: str
    reason: str


@dataclass(frozen=True, kw_only=True, config=FINITE)
class Plan:
    """No plan that serves the nodes that this one serves spends less than `bound_j`."""

    algorithm: str
    tour_solver: str | None = None
    solve_seconds: float
    schedule: tuple[Step, ...]
    totals: Totals
    unserved: tuple[Unserved, ...] = ()
    bound_j: float | None = None

    @property
    def gap(self) -> float | None:
        """The most that another plan could save, as a share of what this one spends."""
        if self.bound_j is None:
            return None
        return 1 - self.bound_j / self.totals.spent_j if self.totals.spent_j > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. It has `bound_j` and `gap` only if there is a bound."""
        data = {"format": FORMAT, **_PLAN.dump_python(self, mode="json", exclude={"bound_j"})}
        return data if self.bound_j is None else data | {"bound_j": self.bound_j, "gap": self.gap}

    @staticmethod
    def from_dict(data: dict[str, Any]) -> "Plan":
        """Read the JSON form. Raises ValueError if it is not a plan."""
        if not isinstance(data, dict):
            raise ValueError("a plan is a JSON object")
        if (found := data.get("format")) != FORMAT:
            raise ValueError(f"the plan's format is {found!r}; this release reads format {FORMAT}")
        return _PLAN.validate_python(data)


_PLAN = TypeAdapter(Plan)


def route_of(start: Point, schedule: Sequence[Step]) -> Floats:
    """[point, axis]: the start, and the end of each move."""
    return np.array([start, *((s.x, s.y) for s in schedule if isinstance(s, Move))], float)
