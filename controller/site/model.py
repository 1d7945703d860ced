"""A site, read and checked, in metres on the planning plane."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d

from controller.site.map_edits.file import MapEdits
from controller.site.maps.projection import Projection
from controller.site.settings import Settings
from controller.site.settings.drive import DriveSettings
from controller.site.settings.fleet import Fleet
from controller.site.settings.hardware import BatterySettings
from controller.site.settings.hours import Hours, halt_s
from controller.site.settings.operation import Policy
from controller.site.settings.stores import Curve
from controller.site.source import Source
from planner import Lane, Margins, Node, Problem, Rover, Transmitter
from planner.geometry import Area, Point
from planner.travel import Travel

Polygon = tuple[Point, ...]
NEAR_DEG = 1.0
OVERRUN_M = 0.05  # past the end of a leg, until a drive notices that its controller has died
PROBE_M = 1.8  # that a rover with one antenna may drive to find its heading


class Caution(NamedTuple):
    """What may be wrong with a site that loads."""

    text: str
    mend: str


@dataclass(frozen=True, kw_only=True)
class SiteNode:
    """A row of the node table, with `[node_defaults]` filled in."""

    id: str
    x: float
    y: float
    capacity_j: float
    energy_j: float | None = None
    demand_j: float | None = None
    drain_w: float | None = None  # for simulations, and the load until it is learnt
    empty_v: float | None = None  # both or neither; they turn a reported voltage into energy
    full_v: float | None = None
    curve: Curve | None = None  # of a cell; None for a supercapacitor
    alias: str | None = None  # a second id that it may report under
    height_m: float | None = None  # None: the transmitter's
    facing_deg: float | None = None  # on the planning plane
    accept_deg: float = 360.0

    def to_plan(self, energy_j: float = 0.0, demand_j: float = 0.0) -> Node:
        return Node(
            id=self.id,
            x=self.x,
            y=self.y,
            capacity_j=self.capacity_j,
            energy_j=energy_j,
            demand_j=demand_j,
            height_m=self.height_m,
            facing_deg=self.facing_deg,
            accept_deg=self.accept_deg,
        )


@dataclass(frozen=True, kw_only=True)
class NodeDefaults:
    capacity_j: float | None = None
    empty_v: float | None = None
    full_v: float | None = None
    curve: Curve | None = None
    height_m: float | None = None
    facing_deg: float | None = None
    accept_deg: float = 360.0


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Where on Earth the base is."""

    lat: float
    lon: float
    base: Point
    projection: Projection | None = None  # the site's crs; the base is then (0, 0)
    reach_m: float = 0.0  # no message is about a place farther from the base

    def is_near(self, lat_lon: Point) -> bool:
        east_deg = (lat_lon[1] - self.lon + 180) % 360 - 180
        return abs(lat_lon[0] - self.lat) < NEAR_DEG and abs(east_deg) < NEAR_DEG

    def to_xy(self, lat: float, lon: float) -> Point:
        east, north, up = pymap3d.geodetic2enu(lat, lon, 0, self.lat, self.lon, 0)
        # The far side of the Earth would otherwise project onto the site.
        if up < -1e5:
            raise ValueError(f"lat {lat:g}, lon {lon:g} is over 1,000 km from the base")
        return self.base[0] + float(east), self.base[1] + float(north)

    def to_lat_lon(self, x: float, y: float) -> Point:
        east, north = x - self.base[0], y - self.base[1]
        lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, self.lat, self.lon, 0)
        return float(lat), float(lon)

    def from_map(self, projection: Projection, x: float, y: float) -> Point:
        """Raises ValueError for a place that is far away."""
        lat, lon = projection.lat_lon(x, y)
        try:
            return self.to_xy(lat, lon)
        except ValueError:
            raise ValueError(
                f"x {x:.10g}, y {y:.10g} in {projection.name} is over 1,000 km from the base"
            ) from None

    def from_message(self, x: float, y: float) -> Point:
        """In the site's crs if that puts them on the site, or else on its plane, as a status is."""
        projection = self.projection
        if projection and (projection.in_degrees or math.hypot(x, y) > self.reach_m):
            with suppress(ValueError):
                if math.hypot(*(xy := self.from_map(projection, x, y))) <= self.reach_m:
                    return xy
        return x, y

    @property
    def is_near_false_origin(self) -> bool:
        """Whether `from_message` can mistake the crs's x and y for the plane's."""
        if not self.projection or self.projection.in_degrees:
            return False
        base = self.projection.xy(np.array([self.lat]), np.array([self.lon]))
        return bool(np.linalg.norm(base) <= self.reach_m * (1 + 1 / self.projection.unit_m))


@dataclass(frozen=True, kw_only=True)
class ProblemSettings:
    """What a planning problem is made of: the nodes, the ground, the rover and its transmitter."""

    nodes: tuple[SiteNode, ...]
    node_defaults: NodeDefaults  # for nodes that report without being listed
    base: Point
    bounds: tuple[Point, Point]
    keep_out: tuple[Polygon, ...]
    transmitter: Transmitter
    rover: Rover
    recharge_s: float
    margins: Margins
    travel: Travel
    stopping_m: float = 0.0  # the drive's, under `run` and `simulate`
    keep_in: tuple[Polygon, ...] = ()
    lanes: tuple[Lane, ...] = ()
    walls: tuple[Polygon, ...] = ()  # each is also in `keep_out`
    no_beam: tuple[Polygon, ...] = ()

    def node_id(self, given: str) -> str:
        """The id of the node that a report or a journal calls so."""
        return self._ids_by_alias.get(given, given)

    @cached_property
    def _ids_by_alias(self) -> dict[str, str]:
        return {node.alias: node.id for node in self.nodes if node.alias}

    @property
    def area(self) -> Area:
        return self.travel.area & Area(*self.bounds)

    @property
    def layout(self) -> Problem:
        """The table's nodes where they stand, wanting nothing."""
        return self.problem([node.to_plan() for node in self.nodes])

    def problem(
        self, nodes: Sequence[Node], start: Point | None = None, used_j: float = 0.0
    ) -> Problem:
        return Problem(
            nodes=nodes,
            base=self.base,
            transmitter=self.transmitter,
            rover=self.rover,
            margins=self.margins,
            travel=self.travel,
            bounds=self.bounds,
            keep_out=self.keep_out,
            start=start,
            used_j=used_j,
            stopping_m=self.stopping_m,
            keep_in=self.keep_in,
            lanes=self.lanes,
            walls=self.walls,
            no_beam=self.no_beam,
        )


@dataclass(frozen=True, kw_only=True)
class MissionSettings(ProblemSettings):
    """All that the mission knows of a site."""

    policy: Policy
    battery: BatterySettings
    planner_time_limit_s: float
    needs_broker: bool
    dock_guides: bool
    accel_mps2: float = DriveSettings.accel_mps2
    hours: Hours | None = None
    halt_s: float = 0.0  # at most, for each leg: to turn about, speed up and brake
    fleet: Fleet | None = None
    probe_m: float = 0.0

    @property
    def leeway_m(self) -> float:
        """How far the rover's centre can get from the legs that it is sent along."""
        return self.margins.position_m + max(self.stopping_m, OVERRUN_M) + self.probe_m


@dataclass(frozen=True, kw_only=True)
class Site(ProblemSettings, Settings):
    path: Path
    nodes_path: Path
    name: str
    rover_name: str
    zone_names: tuple[str, ...] = ()  # where the files give each, for messages
    origin: Origin | None
    margins_given: frozenset[str]  # the keys that the file sets; the others are 0
    fleet: Fleet | None = None  # only with two rovers or more
    cautions: tuple[Caution, ...] = ()
    source: Source = field(default_factory=Source, compare=False)
    map_edits: MapEdits = field(default_factory=MapEdits, compare=False, repr=False)

    @property
    def mission_settings(self) -> MissionSettings:
        return MissionSettings(
            **{it.name: getattr(self, it.name) for it in fields(ProblemSettings)},
            policy=self.policy,
            battery=self.battery,
            planner_time_limit_s=self.planner.time_limit_s,
            needs_broker=self.mqtt.on_loss == "hold",
            dock_guides=self.gpio.dock_guides,
            accel_mps2=self.drive.accel_mps2,
            hours=self.hours,
            halt_s=halt_s(self.drive, self.rover.speed_mps),
            fleet=self.fleet if self.fleet and self.fleet.rover else None,
            probe_m=PROBE_M if self.gnss and not self.gnss.dual_antenna else 0.0,
        )
