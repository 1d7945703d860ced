"""`[policy]`, `[planner]`, `[journal]` and `[simulation]`: how the controller works."""

from contextlib import suppress
from dataclasses import field
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic.dataclasses import dataclass

from controller.site.settings.values import Share, Text
from planner.planning import ALGORITHMS, DEFAULT_ALGORITHM, choose_algorithm
from planner.problem import CHECKED, NonNegative


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Policy:
    request_below: Share = 0.3
    fill_to: Share = 0.9
    settle_s: Annotated[float, Field(strict=True, ge=0, le=3600)] = 2.0
    learn: Annotated[bool, Field(strict=True)] = True
    silent_after_s: Annotated[float, Field(strict=True, ge=1, le=1e9)] | None = None
    max_dwell_s: Annotated[float, Field(strict=True, ge=1, le=1e9)] = 1800.0

    @model_validator(mode="after")
    def _fills_above_the_threshold(self) -> Self:
        if self.fill_to <= self.request_below:
            raise ValueError("fill_to must be above request_below")
        return self

    def band(self, share: float) -> float:
        """The share of capacity that lies this far from `request_below` towards `fill_to`."""
        return self.request_below + share * (self.fill_to - self.request_below)

    def demand_j(self, energy_j: float, capacity_j: float) -> float:
        """The demand of a reading that comes without one."""
        if energy_j < self.request_below * capacity_j:
            return self.fill_to * capacity_j - energy_j
        return 0.0


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class PlannerSettings:
    algorithm: Text | None = None
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    tour_solver: Literal["auto", "elkai", "or-opt"] = "auto"
    time_limit_s: Annotated[float, Field(strict=True, gt=0, le=3600)] = 10.0

    @property
    def is_plugin(self) -> bool:
        return (self.algorithm or DEFAULT_ALGORITHM) not in ALGORITHMS

    @model_validator(mode="after")
    def _ours_take_no_options(self) -> Self:
        if not self.is_plugin:
            choose_algorithm(self.algorithm, self.options)
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class JournalSettings:
    max_mb: Annotated[float, Field(strict=True, ge=8, le=10_000)] = 32.0


def _in_order(spell: tuple[float, float]) -> tuple[float, float]:
    if spell[1] <= spell[0]:
        raise ValueError("a spell is [start, end] in seconds, and must end after it starts")
    return spell


def _date_and_time(given: object) -> datetime:
    with suppress(ValueError):
        if 2024 <= (moment := datetime.fromisoformat(str(given))).year < 2200:
            return moment
    raise ValueError("write a date and a time from 2024 on, as 2030-03-18T17:30:00")


Spell = Annotated[tuple[NonNegative, NonNegative], AfterValidator(_in_order)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class SimulationSettings:
    wheel_slip: Annotated[float, Field(strict=True, ge=0, le=0.5)] = 0.0
    fix_outages_s: tuple[Spell, ...] = ()
    start: Annotated[datetime, BeforeValidator(_date_and_time)] | None = None
