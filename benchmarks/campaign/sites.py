"""Small sites, each different: a few nodes a few metres out, with things in the way."""

import dataclasses
import functools
import math
import random
from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from benchmarks.campaign.rovers import Build
from controller.cli.demo import SITE
from controller.hardware.margins import with_working_margins
from controller.simulation.twins import simulated_site
from controller.site.loading import load_site
from controller.site.model import Polygon, Site, SiteNode
from controller.site.settings.drive import DriveSettings
from controller.site.settings.hardware import BatterySettings, GnssSettings, GpioSettings
from controller.site.settings.network import MqttSettings
from controller.site.settings.operation import SimulationSettings
from firmware_bridge.simulated.waveshare import MODELS
from planner import Flat, Flow, Margins, Rover, Terrain
from planner.travel import Travel

HALF_M = 7.0  # of the smallest site
ROOM_M = 0.6  # the stopping distance that such a site has room for
PROBE_M = 1.5  # with one antenna, the rover drives a little to find its heading
# Wider margins leave less of a beam, and the default ones on odometry grow with the range.
RANGES_M = {Build("roboclaw"): 1.5, Build("waveshare"): 3.0}
# The share of sites that have each.
FEATURES = {
    "zones": 0.6,
    "clearance": 0.4,
    "battery": 0.6,
    "volts": 0.4,
    "dock": 0.5,
    "hold without broker": 0.5,
}


def make_site(rng: random.Random, build: Build, needs: Collection[str]) -> Site:
    """`needs` are the features that it must have."""
    has = {name for name, share in FEATURES.items() if rng.random() < share} | set(needs)
    site = _open_ground(rng, build)
    room_m = max(0.0, with_working_margins(site).stopping_m - ROOM_M)
    clear_m = room_m + PROBE_M * (build.antennas == 1)  # more, round the base
    further_m = clear_m + room_m + max(0.0, site.transmitter.range_m - 2)
    half_m = HALF_M + further_m + room_m
    nodes, travel = _nodes(rng, further_m), _travel(rng, half_m)
    zones = _zones(rng, nodes, clear_m) if "zones" in has else ()
    rover = dataclasses.replace(site.rover, clearance_m=0.3 * ("clearance" in has))
    if has & {"battery", "volts"}:
        rover = dataclasses.replace(rover, battery_j=_tight_battery_j(rng, nodes, travel, rover))
    volts = {"charged_v": 12.6, "low_v": 10.8} if "volts" in has else {}
    site = dataclasses.replace(
        site,
        nodes=nodes,
        bounds=((-half_m, -half_m), (half_m, half_m)),
        keep_out=zones,
        zone_names=tuple(f"zone {number + 1}" for number in range(len(zones))),
        rover=rover,
        recharge_s=rng.uniform(10, 40),
        travel=travel,
        battery=BatterySettings(reserve=rng.choice([0.02, 0.05, 0.1]), **volts),
        mqtt=MqttSettings(on_loss="hold" if "hold without broker" in has else "carry-on"),
        gpio=GpioSettings(estop_pin=22, inhibit_pin=23, dock_pin=24 if "dock" in has else None),
    )
    return with_working_margins(site)


def _open_ground(rng: random.Random, build: Build) -> Site:
    """The rover, with nothing in its way. Only a RoboClaw on odometry has margins of its own."""
    template, fine = _template(), build == Build("roboclaw")
    gnss = GnssSettings(antenna_m=(rng.choice([0.0, 0.1]), 0.0), dual_antenna=build.antennas == 2)
    site = dataclasses.replace(
        template,
        name="campaign",
        bounds=((-100.0, -100.0), (100.0, 100.0)),
        transmitter=dataclasses.replace(
            template.transmitter,
            range_m=RANGES_M.get(build, 2.0),
            beam_deg=rng.choice([45.0] * fine + [60.0, 90.0, 360.0]),
        ),
        rover=Rover(
            speed_mps=rng.uniform(0.6, 1.0),
            move_j_per_m=rng.uniform(4, 12),
            stop_j=rng.choice([0.0, 5.0]),
            mass_kg=8.0,
        ),
        margins=Margins(position_m=rng.choice([0.1, 0.2]), aim_deg=2.0),
        margins_given=frozenset({"position_m", "aim_deg"} if fine else ()),
        drive=_drive(rng, build.drive),
        gnss=gnss if build.antennas else None,
        simulation=SimulationSettings(wheel_slip=rng.choice([0.0, 0.02]) * build.has_gnss),
    )
    return simulated_site(site)


def _drive(rng: random.Random, kind: str) -> DriveSettings:
    own: dict[str, dict[str, Any]] = {
        "roboclaw": {"track_m": 0.3, "counts_per_m": rng.choice([4000.0, 20_000.0])},
        "waveshare": {"model": rng.choice(list(MODELS))},
        "ardupilot": {"target_timeout_s": rng.choice([0.3, 1.0, 3.0])},
    }
    return DriveSettings(
        kind=kind,
        accel_mps2=rng.choice([0.5, 1.0, 2.0]),
        turn_deg_per_s=rng.choice([60.0, 120.0]),
        **own[kind],
    )


@functools.cache
def _template() -> Site:
    return load_site(SITE)


def _nodes(rng: random.Random, further_m: float) -> tuple[SiteNode, ...]:
    """Most stand alone, and some have a neighbour that one beam can serve too."""
    first_rad, groups = rng.uniform(0, math.tau), rng.choice([1, 2, 2, 3])
    places = []
    for group in range(groups):
        bearing_rad = first_rad + group * rng.uniform(1.3, 1.8)
        out_m = rng.uniform(4, 6) + further_m
        x, y = out_m * math.cos(bearing_rad), out_m * math.sin(bearing_rad)
        places += [(x, y)] + [(x + 0.4, y + rng.uniform(-0.4, 0.4))] * (rng.random() < 0.25)
    return tuple(
        SiteNode(
            id=f"n{number}",
            x=x,
            y=y,
            capacity_j=100.0,
            energy_j=50.0,
            demand_j=rng.uniform(8, 45),
            drain_w=0.0,
        )
        for number, (x, y) in enumerate(places, 1)
    )


def _zones(rng: random.Random, nodes: tuple[SiteNode, ...], room_m: float) -> tuple[Polygon, ...]:
    """Each lies across the straight way to a node."""
    zones = []
    for node in rng.sample(nodes, min(len(nodes), 2)):
        out_m, across_m = rng.uniform(1.2, 2.2) + room_m, rng.uniform(0.3, 0.9)
        box = shapely.box(out_m, -across_m, out_m + 0.7, rng.uniform(0.3, 0.9))
        turned = shapely.affinity.rotate(box, math.atan2(node.y, node.x), (0, 0), use_radians=True)
        zones.append(tuple((x, y) for x, y in turned.exterior.coords[:-1]))
    return tuple(zones)


def _travel(rng: random.Random, half_m: float) -> Travel:
    axis_m = np.linspace(-half_m, half_m, 8)
    x, y = np.meshgrid(axis_m, axis_m)
    east, north, model = rng.uniform(-1, 1), rng.uniform(-1, 1), rng.choice(range(3))
    if model == 0:
        return Flat()
    if model == 1:
        heights = 0.08 * (east * x + north * y) + 0.15 * np.sin(x / 2 + north) * np.cos(y / 2)
        return Terrain(x=axis_m, y=axis_m, heights=heights)
    swirl = 0.2 / half_m
    return Flow(x=axis_m, y=axis_m, u=0.4 * east - swirl * y, v=0.4 * north + swirl * x)


def _tight_battery_j(
    rng: random.Random, nodes: tuple[SiteNode, ...], travel: Travel, rover: Rover
) -> float:
    """Enough to reach any node, and seldom enough for all in one trip."""
    xy = np.array([(node.x, node.y) for node in nodes])
    base = np.zeros_like(xy)
    round_trips_j = travel.legs(base, xy, rover)[1] + travel.legs(xy, base, rover)[1]
    return 1.3 * float(round_trips_j.max()) + rng.uniform(70, 200)
