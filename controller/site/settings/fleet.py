"""`[fleet]`, as the file has it and as a rover or the dispatcher knows it."""

import dataclasses
from typing import Annotated, Any

from pydantic import Field
from pydantic.dataclasses import dataclass

from planner.geometry import Point
from planner.problem import CHECKED

MOST_ROVERS = 32
SHORTEST_LEASE_S, LONGEST_LEASE_S = 5.0, 86_400.0

Separation = Annotated[float, Field(strict=True, gt=0, le=1000)]
Lease = Annotated[float, Field(strict=True, ge=SHORTEST_LEASE_S, le=LONGEST_LEASE_S)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class FleetTable:
    separation_m: Separation = 2.0
    lease_s: Lease = 300.0
    rover: Any = ()  # each entry is checked with the tables that it replaces


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fleet:
    separation_m: float
    lease_s: float
    bases: dict[str, Point]  # by rover, in the file's order
    rover: str | None = None  # the one whose site this is

    @property
    def others(self) -> dict[str, Point]:
        return {name: base for name, base in self.bases.items() if name != self.rover}
