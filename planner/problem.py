"""What the planner is given. Every part checks itself when made, and raises ValueError."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, model_validator
from pydantic.dataclasses import dataclass

from planner.geometry import Area, Floats, Point
from planner.ground.free_space import Ground
from planner.ground.limits import Limits, nodata_boxes
from planner.ground.paths import Paths
from planner.travel import Flat, Travel

MAX_NODES = 3000
FARTHEST_M = 1e8
LEAST_POSITIVE = 1e-12
SHADE_DEG = 60.0  # to either side of a bearing that a node gains nothing from


def _not_tiny(value: float) -> float:
    if value < LEAST_POSITIVE:
        raise ValueError(f"must be at least {LEAST_POSITIVE:g}")
    return value


# The outer limits are far beyond any rover. They keep squares and powers finite.
Coordinate = Annotated[float, Field(strict=True, ge=-FARTHEST_M, le=FARTHEST_M)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e12), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e12)]
CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Node:
    """`gain` is what it gets as a multiple of the transmitter's model. It should be reached within
    `deadline_s` of the plan's start. It gains nothing from stops at the bearings `shaded_deg`."""

    id: Annotated[str, Field(min_length=1)]
    x: Coordinate
    y: Coordinate
    capacity_j: Positive
    energy_j: NonNegative
    demand_j: NonNegative
    gain: Annotated[float, Field(strict=True, ge=1e-3, le=1e3)] = 1.0
    deadline_s: NonNegative | None = None
    shaded_deg: tuple[Annotated[float, Field(strict=True)], ...] = ()

    @model_validator(mode="after")
    def _energy_fits(self) -> Self:
        if self.energy_j > self.capacity_j:
            raise ValueError(f"node {self.id} has energy_j above its capacity_j")
        return self


def clear_of_shade_deg(bearing_deg: float, shaded_deg: Sequence[float]) -> float:
    """By how much a bearing from a node misses its shade. It is negative within the shade."""
    apart_deg = (abs(math.remainder(bearing_deg - deg, 360)) for deg in shaded_deg)
    return min(apart_deg, default=180.0) - SHADE_DEG


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Transmitter:
    """A node in the beam, d metres off, gets power_w * delta / (alpha + d) ** beta watts."""

    power_w: Positive
    range_m: Positive
    min_range_m: NonNegative = 0.0
    beam_deg: Annotated[float, Field(strict=True, gt=0, le=360)]
    delta: Positive
    alpha: NonNegative
    beta: Annotated[float, Field(strict=True, ge=0, le=10)]

    @model_validator(mode="after")
    def _has_a_finite_reach(self) -> Self:
        if self.min_range_m >= self.range_m:
            raise ValueError("min_range_m must be less than range_m")
        if self.alpha + self.min_range_m < 1e-9 and self.beta > 0:
            raise ValueError("the gain is infinite at 0 m: set alpha or min_range_m above 0")
        return self


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Rover:
    """`battery_j` is what one trip may use. `clearance_m` is how far it keeps from every node."""

    speed_mps: Positive
    move_j_per_m: NonNegative
    stop_j: NonNegative = 0.0
    battery_j: Positive | None = None
    clearance_m: NonNegative = 0.0
    mass_kg: Positive | None = None


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Margins:
    """Errors of position and aim that a plan must survive."""

    position_m: NonNegative = 0.0
    aim_deg: Annotated[float, Field(strict=True, ge=0, le=180)] = 0.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Problem:
    """A plan leads from `start` (by default the base) to the base.

    `bounds` are the south-west and north-east corners of where the rover may drive, and each
    zone in `keep_out` is a polygon's corners. `used_j` is the battery already used at the start.
    `recharge_s`, the time to refill a flat battery, counts towards the nodes' deadlines.
    `stopping_m` is how far the rover may roll on unbidden, and so keeps from zones and bounds.
    """

    nodes: Sequence[Node]
    base: Point
    transmitter: Transmitter
    rover: Rover
    margins: Margins = dataclasses.field(default_factory=Margins)
    travel: Travel = dataclasses.field(default_factory=Flat)
    bounds: tuple[Point, Point] | None = None
    keep_out: Sequence[Sequence[Point]] = ()
    start: Point | None = None
    used_j: float = 0.0
    recharge_s: float = 0.0
    stopping_m: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", tuple(self.nodes))
        if len(self.nodes) > MAX_NODES:
            raise ValueError(f"{len(self.nodes)} nodes are more than the limit of {MAX_NODES}")
        for node_id, count in Counter(node.id for node in self.nodes).items():
            if count > 1:
                raise ValueError(f"{count} nodes have the id {node_id!r}")
        if self.bounds is not None and not np.less_equal(*self.bounds).all():
            raise ValueError(f"the bounds {self.bounds} must run from south-west to north-east")
        zones = tuple(_zone(zone, number) for number, zone in enumerate(self.keep_out, 1))
        object.__setattr__(self, "keep_out", zones)
        for name in ("used_j", "recharge_s", "stopping_m"):
            if not 0 <= (value := getattr(self, name)) < math.inf:
                raise ValueError(f"{name} must be finite and not negative, and is {value}")
        self.travel.check_rover(self.rover)
        for name, point in (("base", self.base), ("start", self.start_point)):
            if not _is_point(point):
                raise ValueError(f"the {name} {point} must be x and y, within {FARTHEST_M:g} m")
            if not self.area.holds(point):
                raise ValueError(f"the {name} {point} is outside the drivable area, {self.area}")

    def legs(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Metres and joules of the legs a[i] -> b[i], whatever stands in their way."""
        return self.travel.legs(a, b, self.rover)

    @property
    def start_point(self) -> Point:
        return self.base if self.start is None else self.start

    @cached_property
    def area(self) -> Area:
        return self.travel.area if self.bounds is None else self.travel.area & Area(*self.bounds)

    @cached_property
    def ground(self) -> Ground:
        """Raises ValueError if the base is off limits, or the start has no path to it."""
        position_m, clearance_m = self.margins.position_m, self.rover.clearance_m
        limits = Limits(
            area=self.area.inset(self.stopping_m + position_m) if self.stopping_m else self.area,
            zones=self.keep_out,
            position_m=position_m + self.stopping_m,
            nodata=nodata_boxes(self.travel, self.area),
            node_ids=[node.id for node in self.nodes],
            node_xy=self.xy,
            berth_m=clearance_m + position_m if clearance_m and self.nodes else 0.0,
        )
        return Ground(limits, self.base, self.start_point)

    @cached_property
    def paths(self) -> Paths:
        return Paths(self.ground, self.travel, self.rover)

    @property
    def ways(self) -> Paths:
        """The name of `paths` in earlier releases."""
        return self.paths

    @cached_property
    def xy(self) -> Floats:
        return np.array([(node.x, node.y) for node in self.nodes], float).reshape(-1, 2)

    @cached_property
    def room_j(self) -> Floats:
        return np.array([node.capacity_j - node.energy_j for node in self.nodes], float)

    @cached_property
    def demand_j(self) -> Floats:
        """Each node's demand, cut to the room left in it."""
        asked_j = np.array([node.demand_j for node in self.nodes], float)
        return asked_j.clip(max=self.room_j)

    @cached_property
    def gain(self) -> Floats:
        return np.array([node.gain for node in self.nodes], float)

    @cached_property
    def dose_j(self) -> Floats:
        """What the transmitter's model must deliver to meet each demand."""
        return self.demand_j / self.gain

    @cached_property
    def shaded(self) -> list[int]:
        return [number for number, node in enumerate(self.nodes) if node.shaded_deg]

    @cached_property
    def deadline_s(self) -> Floats:
        """Infinite for a node that has none, or wants nothing."""
        given_s = np.array([node.deadline_s for node in self.nodes], float)
        return np.where(np.isnan(given_s) | (self.demand_j == 0), math.inf, given_s)

    @property
    def has_deadlines(self) -> bool:
        return bool(np.isfinite(self.deadline_s).any())


def _zone(corners: Sequence[Point], number: int) -> tuple[Point, ...]:
    if len(corners) < 3 or not all(map(_is_point, corners)):
        raise ValueError(
            f"keep-out zone {number} must be three or more x and y, within {FARTHEST_M:g} m"
        )
    return tuple((float(x), float(y)) for x, y in corners)


def _is_point(point: Point) -> bool:
    return np.shape(point) == (2,) and all(abs(metres) <= FARTHEST_M for metres in point)
