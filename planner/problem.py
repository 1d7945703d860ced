"""What the planner is given. Every part checks itself when made, and raises ValueError."""

import contextlib
import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, ConfigDict, Field, model_validator
from pydantic.dataclasses import dataclass

from planner.geometry import Area, Floats, Point
from planner.ground.cells import nodata_boxes, steep_boxes
from planner.ground.free_space import Ground
from planner.ground.lanes import Lanes
from planner.ground.limits import Limits
from planner.ground.paths import Paths
from planner.travel import Flat, Travel
from planner.travel.model import driving_j

MAX_NODES = 3000
FARTHEST_M = 1e8
LEAST_POSITIVE = 1e-12
MOST_CURVE_POINTS = 1000
SHADE_DEG = 60.0  # to either side of a bearing that a node gains nothing from
ZONE_KINDS = {
    "keep_out": "keep-out zone",
    "keep_in": "keep-in area",
    "walls": "wall",
    "no_beam": "no-beam zone",
}


def _not_tiny(value: float) -> float:
    if value < LEAST_POSITIVE:
        raise ValueError(f"must be at least {LEAST_POSITIVE:g}")
    return value


# The outer limits are far beyond any rover. They keep squares and powers finite.
Coordinate = Annotated[float, Field(strict=True, ge=-FARTHEST_M, le=FARTHEST_M)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e12), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e12)]
Height = Annotated[float, Field(strict=True, ge=-1000, le=1000)]
Bearing = Annotated[float, Field(strict=True, ge=-360, le=360)]
FullAngle = Annotated[float, Field(strict=True, gt=0, le=360)]
CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Node:
    """`gain` is what it gets as a multiple of the transmitter's model. It should be reached within
    `deadline_s` of the plan's start. It gains nothing from stops at the bearings `shaded_deg`.

    `height_m` is above the ground, and by default the transmitter's. It receives only from the
    sector that is `accept_deg` wide around `facing_deg`.
    """

    id: Annotated[str, Field(min_length=1)]
    x: Coordinate
    y: Coordinate
    capacity_j: Positive
    energy_j: NonNegative
    demand_j: NonNegative
    gain: Annotated[float, Field(strict=True, ge=1e-3, le=1e3)] = 1.0
    deadline_s: NonNegative | None = None
    shaded_deg: tuple[Annotated[float, Field(strict=True)], ...] = ()
    height_m: Height | None = None
    facing_deg: Bearing | None = None
    accept_deg: FullAngle = 360.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.accept_deg < 360 and self.facing_deg is None:
            raise ValueError(f"node {self.id} has accept_deg, but no facing_deg")
        if self.energy_j > self.capacity_j:
            raise ValueError(f"node {self.id} has energy_j above its capacity_j")
        return self


def clear_of_shade_deg(bearing_deg: float, shaded_deg: Sequence[float]) -> float:
    """By how much a bearing from a node misses its shade. It is negative within the shade."""
    apart_deg = (abs(math.remainder(bearing_deg - deg, 360)) for deg in shaded_deg)
    return min(apart_deg, default=180.0) - SHADE_DEG


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Transmitter:
    """A node in the beam, d metres off, gets power_w * delta / (alpha + d) ** beta watts.

    A `curve` of metres and watts stored replaces that formula. Only with `height_m` do the nodes'
    heights, `beam_vertical_deg` (by default `beam_deg`) and `tilt_deg` (upwards) count.
    """

    power_w: Positive
    range_m: Positive
    min_range_m: NonNegative = 0.0
    beam_deg: FullAngle
    delta: Positive | None = None
    alpha: NonNegative | None = None
    beta: Annotated[float, Field(strict=True, ge=0, le=10)] | None = None
    curve: tuple[tuple[NonNegative, NonNegative], ...] | None = None
    height_m: Height | None = None
    beam_vertical_deg: FullAngle | None = None
    tilt_deg: Annotated[float, Field(strict=True, ge=-90, le=90)] = 0.0

    @model_validator(mode="after")
    def _has_a_finite_reach(self) -> Self:
        if self.min_range_m >= self.range_m:
            raise ValueError("min_range_m must be less than range_m")
        if self.curve is not None:
            _check_curve(self.curve, self.power_w, self.min_range_m)
            return self
        if missing := [key for key in ("delta", "alpha", "beta") if getattr(self, key) is None]:
            raise ValueError(
                f"{missing[0]} is missing: give delta, alpha and beta, or a measured curve"
            )
        _, alpha, beta = self._formula
        if alpha + self.min_range_m < 1e-9 and beta > 0:
            raise ValueError("the gain is infinite at 0 m: set alpha or min_range_m above 0")
        return self

    @property
    def reach_m(self) -> float:
        """As far as a node is counted on to gain: the range, or the end of a shorter curve."""
        return min(self.range_m, self.curve[-1][0]) if self.curve else self.range_m

    def watts(self, metres: ArrayLike, beyond_m: float = 0.0) -> Floats:
        """What a node in the beam stores, `beyond_m` farther off than `metres`."""
        if self.curve:
            known_m, known_w = np.array(self.curve).T
            return np.asarray(np.interp(np.add(metres, beyond_m), known_m, known_w))
        delta, alpha, beta = self._formula
        watts: Floats = self.power_w * delta / np.add(metres, alpha + beyond_m) ** beta
        return watts

    @property
    def _formula(self) -> tuple[float, float, float]:
        return self.delta or 0.0, self.alpha or 0.0, self.beta or 0.0


def _check_curve(curve: Sequence[tuple[float, float]], power_w: float, min_range_m: float) -> None:
    if not 2 <= len(curve) <= MOST_CURVE_POINTS:
        raise ValueError(f"curve must have 2 to {MOST_CURVE_POINTS} pairs of metres and watts")
    for (near_m, near_w), (far_m, far_w) in itertools.pairwise(curve):
        if far_m <= near_m:
            raise ValueError(f"curve's metres must rise, and {far_m:g} follows {near_m:g}")
        if far_w > near_w:
            raise ValueError(f"curve's watts must fall, and they rise to {far_w:g} at {far_m:g} m")
    if not LEAST_POSITIVE <= curve[0][1] <= power_w:
        raise ValueError(
            f"curve starts at {curve[0][1]:g} W, which must be above 0 and at most power_w "
            f"({power_w:g}): give watts, not milliwatts"
        )
    if curve[-1][0] <= min_range_m:
        raise ValueError(f"curve ends at {curve[-1][0]:g} m, and must reach beyond min_range_m")


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Rover:
    """`battery_j` is what one trip may use. `clearance_m` is how far it keeps from every node.

    `width_m` is across the circle that it sweeps in a turn. It draws `idle_w` all the time that it
    is away from the base.
    """

    speed_mps: Positive
    move_j_per_m: NonNegative
    stop_j: NonNegative = 0.0
    battery_j: Positive | None = None
    clearance_m: NonNegative = 0.0
    mass_kg: Positive | None = None
    width_m: Annotated[NonNegative, Field(le=1000)] = 0.0
    max_slope_deg: Annotated[float, Field(strict=True, gt=0, lt=90)] | None = None
    idle_w: NonNegative = 0.0


def beam_w(transmitter: Transmitter, rover: Rover) -> float:
    """What a beam takes from the battery, with `idle_w`."""
    return transmitter.power_w + rover.idle_w


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Margins:
    """Errors of position and aim that a plan must survive."""

    position_m: NonNegative = 0.0
    aim_deg: Annotated[float, Field(strict=True, ge=0, le=180)] = 0.0


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Lane:
    """A line for the rover's centre to follow. One way is from the first point to the last."""

    line: tuple[tuple[Coordinate, Coordinate], ...]
    one_way: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if len(set(self.line)) < 2:
            raise ValueError("a lane needs two or more different points")
        return self


@dataclasses.dataclass(frozen=True, kw_only=True)
class Problem:
    """A plan leads from `start` (by default the base) to the base.

    `bounds` are the south-west and north-east corners of where the rover may drive, and each
    zone in `keep_out` is a polygon's corners. `used_j` is the battery already used at the start.
    `recharge_s`, the time to refill a flat battery, counts towards the nodes' deadlines.
    `stopping_m` is how far the rover may roll on unbidden, and so keeps from zones and bounds.

    With `keep_in` or `lanes`, the rover is always inside one of those polygons or on a lane.
    `walls` are keep-out zones that also block the beam. No beam may touch a zone in `no_beam`.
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
    keep_in: Sequence[Sequence[Point]] = ()
    lanes: Sequence[Lane] = ()
    walls: Sequence[Sequence[Point]] = ()
    no_beam: Sequence[Sequence[Point]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", tuple(self.nodes))
        if len(self.nodes) > MAX_NODES:
            raise ValueError(f"{len(self.nodes)} nodes are more than the limit of {MAX_NODES}")
        for node_id, count in Counter(node.id for node in self.nodes).items():
            if count > 1:
                raise ValueError(f"{count} nodes have the id {node_id!r}")
        if self.bounds is not None and not np.less_equal(*self.bounds).all():
            raise ValueError(f"the bounds {self.bounds} must run from south-west to north-east")
        for name, kind in ZONE_KINDS.items():
            given = enumerate(getattr(self, name), 1)
            object.__setattr__(self, name, tuple(_zone(it, f"{kind} {n}") for n, it in given))
        listed = set(self.keep_out)
        zones = (*self.keep_out, *(wall for wall in self.walls if wall not in listed))
        object.__setattr__(self, "keep_out", zones)
        object.__setattr__(self, "lanes", tuple(self.lanes))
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

    def driving_j(self, a: Floats, b: Floats) -> Floats:
        """What those legs take from the battery, with `idle_w` for as long as they last."""
        return driving_j(self.travel, self.rover, a, b)

    @property
    def beam_w(self) -> float:
        return beam_w(self.transmitter, self.rover)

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
        half_width_m = self.rover.width_m / 2
        margin_m = position_m + self.stopping_m + half_width_m
        felt = self.area.inset(-margin_m)
        if self.keep_in or self.lanes:
            marks = np.vstack([*self.keep_in, *(lane.line for lane in self.lanes)])
            felt &= Area.around(marks).inset(-margin_m)
        limits = Limits(
            area=self.area.inset(self.stopping_m + position_m) if self.stopping_m else self.area,
            zones=tuple(map(tuple, self.keep_out)),
            position_m=position_m + self.stopping_m,
            half_width_m=half_width_m,
            nodata=nodata_boxes(self.travel, self.area),
            steep=steep_boxes(self.travel, felt, self.rover.max_slope_deg),
            keep_in=tuple(map(tuple, self.keep_in)),
            lanes=Lanes(self.lanes, self.base) if self.lanes else None,
            node_ids=[node.id for node in self.nodes],
            node_xy=self.xy,
            berth_m=clearance_m + position_m + half_width_m if clearance_m and self.nodes else 0.0,
        )
        return Ground(limits, self.base, self.start_point, position_m)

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
    def rise_m(self) -> Floats:
        """How far each node is above the transmitter."""
        heights_m = np.array([node.height_m for node in self.nodes], float)
        rise_m: Floats = np.nan_to_num(heights_m - np.array(self.transmitter.height_m, float))
        return rise_m

    @cached_property
    def sectors_rad(self) -> Floats:
        """[node, 2]: the way that it faces, and the full angle that it accepts."""
        sectors_deg = [(node.facing_deg or 0.0, node.accept_deg) for node in self.nodes]
        return np.radians(sectors_deg).reshape(-1, 2)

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


def _zone(corners: Sequence[Point], name: str) -> tuple[Point, ...]:
    with contextlib.suppress(ValueError):
        xy = np.array(corners, float)
        if len(xy) >= 3 and xy.shape[1:] == (2,) and (np.abs(xy) <= FARTHEST_M).all():
            return tuple((x, y) for x, y in xy.tolist())
    raise ValueError(f"{name} must be three or more x and y, within {FARTHEST_M:g} m")


def _is_point(point: Point) -> bool:
    return np.shape(point) == (2,) and all(abs(metres) <= FARTHEST_M for metres in point)
