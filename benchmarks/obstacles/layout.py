"""One of the campaign's sites, with a lidar or a bumper, and with things on its planned route."""

import cmath
import dataclasses
import math
import random
from contextlib import suppress
from typing import NamedTuple

import shapely

from benchmarks.campaign.real_sites import farthest_j, make_real_site
from benchmarks.campaign.rovers import Build
from benchmarks.campaign.sites import make_site
from controller.errors import InputError
from controller.hardware.margins import with_working_margins
from controller.simulation.twins import simulated_site
from controller.site.model import Site
from controller.site.settings.hardware import LidarSettings
from planner import Move, Transmit, plan
from planner.geometry import Point, as_point

BUMPER_PIN = 25
KEPT_WITH_NO_WAY = 0.1  # of such layouts; the others are drawn again
WAITING_S = 60.0  # of idle_w, that the battery gains
CLEAR_M = 0.1  # at least, between a thing and the parked rover or a node


class Thing(NamedTuple):
    xy: Point
    radius_m: float
    leaves_s: float = math.inf


class Walker(NamedTuple):
    """It crosses the rover's way when the rover comes near, and then goes to and fro."""

    path: tuple[Point, Point]
    speed_mps: float
    cue_m: float
    stays_s: float


class Layout(NamedTuple):
    site: Site
    things: list[Thing]
    walkers: list[Walker]
    way_through: bool


def make_layout(rng: random.Random, build: Build, lidar: bool) -> Layout:
    """The campaign sizes a battery for the dearest trip, so here it grows with the detours."""
    site, trip_j = _site(rng, build, lidar)
    nodes = [node.to_plan(demand_j=1.0) for node in site.nodes]
    steps = plan(site.problem(nodes), rounds=2, time_limit_s=None, tour_solver="or-opt").schedule
    route = shapely.LineString([site.base, *((it.x, it.y) for it in steps if isinstance(it, Move))])
    beams = [step for step in steps if isinstance(step, Transmit)]
    while True:
        things = [
            it for _ in range(rng.choice([1, 2, 2, 3])) for it in _standing(rng, site, route, beams)
        ]
        round_j = _dearest_trip_j(site, things)
        if round_j < math.inf or rng.random() < KEPT_WITH_NO_WAY:
            break
    if battery_j := site.rover.battery_j:
        battery_j *= round_j / trip_j if trip_j < round_j < math.inf else 1.0
        rover = dataclasses.replace(site.rover, battery_j=battery_j + WAITING_S * site.rover.idle_w)
        site = dataclasses.replace(site, rover=rover)
    walkers = [_walker(rng, route) for _ in range(rng.choice([1, 1, 2]) * lidar)]
    return Layout(site, things, walkers, way_through=round_j < math.inf)


def _dearest_trip_j(site: Site, things: list[Thing]) -> float:
    """For a rover that knows the true shape of all that stays; infinite if it has no way through.

    It keeps the site's own margins from those things, and no more. With a lidar it must also keep
    its beam off them.
    """
    discs = tuple(
        tuple(
            map(as_point, shapely.get_coordinates(shapely.Point(it.xy).buffer(it.radius_m, 4))[:-1])
        )
        for it in things
        if it.leaves_s == math.inf
    )
    no_beam = site.no_beam + discs * bool(site.lidar)
    try:
        return farthest_j(
            dataclasses.replace(site, keep_out=site.keep_out + discs, no_beam=no_beam)
        )
    except ValueError:  # the base is off limits
        return math.inf


def _site(rng: random.Random, build: Build, lidar: bool) -> tuple[Site, float]:
    """It is drawn again if the body that a lidar or a bumper implies does not fit."""
    make = rng.choice([make_site, make_real_site])
    while True:
        site = make(rng, build, ())
        gpio = dataclasses.replace(site.gpio, bumper_pin=None if lidar else BUMPER_PIN)
        site = dataclasses.replace(site, gpio=gpio, lidar=LidarSettings() if lidar else None)
        with suppress(InputError, ValueError):
            site = with_working_margins(simulated_site(site))
            if (trip_j := farthest_j(site)) < math.inf:
                return site, trip_j


def _standing(
    rng: random.Random, site: Site, route: shapely.LineString, beams: list[Transmit]
) -> list[Thing]:
    place, way = _on(route, rng)
    radius_m, leaves_s = rng.uniform(0.1, 0.35), rng.choice([math.inf] * 3 + [rng.uniform(5, 120)])
    beam = rng.choice(beams)
    stop, axis = complex(beam.x, beam.y), cmath.rect(1, math.radians(beam.heading_deg))
    kinds = {
        "on the route": [place + way * 1j * rng.uniform(-0.3, 0.3)],
        "a row across it": [place + way * 2j * radius_m * k for k in (-1, 0, 1)],
        "on a stop": [stop],
        "in a beam": [stop + axis * rng.uniform(0.4, 0.8) * site.transmitter.range_m],
    }
    (places,) = rng.choices(list(kinds.values()), [5, 1, 1, 1])
    things = [Thing((z.real, z.imag), radius_m, leaves_s) for z in places]
    return things if all(_fits(site, it) for it in things) else _standing(rng, site, route, beams)


def _fits(site: Site, thing: Thing) -> bool:
    least_m = thing.radius_m + CLEAR_M
    if math.dist(thing.xy, site.base) < least_m + site.rover.width_m / 2:
        return False
    return all(math.dist(thing.xy, (node.x, node.y)) >= least_m for node in site.nodes)


def _walker(rng: random.Random, route: shapely.LineString) -> Walker:
    place, _ = _on(route, rng)
    half = cmath.rect(rng.uniform(2.5, 4.0), rng.uniform(0, math.tau))
    start, end = ((z.real, z.imag) for z in (place - half, place + half))
    return Walker((start, end), rng.uniform(0.4, 1.4), rng.uniform(1.0, 3.0), rng.uniform(8, 40))


def _on(route: shapely.LineString, rng: random.Random) -> tuple[complex, complex]:
    """A point of the route, and its direction there."""
    along_m = rng.uniform(0, route.length - 0.01)
    here, next_ = (complex(*route.interpolate(along_m + it).coords[0]) for it in (0.0, 0.01))
    return here, cmath.rect(1, cmath.phase(next_ - here))
