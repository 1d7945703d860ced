"""The numbers that an experiment can set or sweep."""

from dataclasses import fields
from typing import Annotated, Any

from pydantic import Field
from pydantic.dataclasses import dataclass

from controller.site.schema import RoverTable
from controller.site.settings.operation import Policy
from planner import Margins, Transmitter
from planner.problem import CHECKED

Number = int | float
Settings = tuple[tuple[str, Number], ...]  # names and values, sorted; the rest keep their defaults

NODES, DAYS, JOINT_ROUNDS = "nodes", "days", "joint_rounds"
LEARN = "learn"  # a flag, given as 0 or 1
OPTION = "option."  # before the name of a plug-in's option
Joules = Annotated[float, Field(ge=0, le=1e9)]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Scatter:
    """How an instance's nodes are drawn. Joules are means: Table III's ranges scale with them."""

    side_m: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    asymmetry: Annotated[float, Field(ge=0, lt=1)] | None = None
    capacity_j: Annotated[Joules, Field(ge=1e-6)] = 75.0
    energy_j: Joules = 21.0
    demand_j: Joules = 46.5


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Operation:
    """The world of an online study."""

    days: Annotated[float, Field(gt=0, le=3650)] = 3.0
    life_h: Annotated[float, Field(ge=0.01, le=1e6)] = 16.0  # a node's is half to twice this
    gain_spread: Annotated[float, Field(ge=0, le=1)] = 0.3
    lost_share: Annotated[float, Field(ge=0, le=1)] = 0.1


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Effort:
    joint_rounds: Annotated[int, Field(strict=True, ge=0)] | None = None


def _keys(kind: Any, *but: str) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if field.name not in but)


# By table of the site file. Left out are keys that are no number, or need terrain or devices.
SITE_KEYS = {
    "transmitter": _keys(Transmitter, "curve"),
    "rover": _keys(RoverTable, "name", "mass_kg", "max_slope_deg"),
    "margins": _keys(Margins),
    "policy": _keys(Policy),
    "battery": ("reserve",),
    "drive": ("accel_mps2", "turn_deg_per_s"),
}
NAMES = (
    *_keys(Scatter),
    *_keys(Operation),
    *_keys(Effort),
    *(key for keys in SITE_KEYS.values() for key in keys),
)
ONLINE_ONLY = {"recharge_s", *_keys(Operation)}.union(
    *(SITE_KEYS[table] for table in ("policy", "battery", "drive"))
)
OFFLINE_ONLY = {"energy_j", "demand_j"}  # online, they come of the drains and the policy


def is_setting(name: str) -> bool:
    return name in NAMES or (name.startswith(OPTION) and name.removeprefix(OPTION).isidentifier())


def given_for(kind: Any, settings: Settings) -> dict[str, Any]:
    """Those that are fields of this dataclass."""
    return {name: value for name, value in settings if name in _keys(kind)}


def options_in(settings: Settings) -> dict[str, object]:
    return {name.removeprefix(OPTION): it for name, it in settings if name.startswith(OPTION)}


def number(text: str) -> Number:
    """A whole number stays one, for a plug-in's option. Raises ValueError."""
    if not abs(value := float(text)) < 1e15:
        raise ValueError(f"{text} is out of range")
    return int(value) if value.is_integer() else value


def spelt(settings: Settings) -> list[str]:
    return [f"{name}={value}" for name, value in settings]
