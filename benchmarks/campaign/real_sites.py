"""The campaign's small sites, given real ground and a real beam."""

import dataclasses
import math
import random
from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np
import shapely

from benchmarks.campaign.rovers import Build
from benchmarks.campaign.sites import make_site
from controller.errors import InputError
from controller.hardware.margins import with_working_margins
from controller.site.model import Polygon, Site
from planner import Lane, Terrain, plan

TRIES = 50
CELL_M = 0.5
MOUND_M = 0.6  # over one cell, that is 50 degrees
YARD_M = 3.0  # of open ground round the base, in which one antenna can find its heading
SPARE_S = 30.0  # of idling on each trip, for turning and aiming


def make_real_site(rng: random.Random, build: Build, needs: Collection[str]) -> Site:
    """As `make_site`, with some of FEATURES. It is drawn again until each node can be served."""
    chosen = [add for add, share in FEATURES.items() if rng.random() < share]
    for _ in range(TRIES):
        site = make_site(rng, build, needs)
        for add in chosen:
            site = add(site, rng)
        with suppress(InputError, ValueError):  # its base is off limits
            site = with_working_margins(site)
            if (dearest_j := farthest_j(site)) < math.inf:
                spare_j = rng.uniform(70, 200) + SPARE_S * site.rover.idle_w
                battery_j = site.rover.battery_j and 1.3 * dearest_j + spare_j
                return _with_rover(site, battery_j=battery_j)
    raise RuntimeError(f"no site can be served with {[add.__name__ for add in chosen]}")


def farthest_j(site: Site) -> float:
    """The dearest round trip to one node; infinite if one cannot be served."""
    site, trips_j = _with_rover(site, battery_j=None), []
    for wanting in site.nodes:
        nodes = [node.to_plan(demand_j=0.01 * (node is wanting)) for node in site.nodes]
        trip = plan(site.problem(nodes), rounds=1, time_limit_s=None, tour_solver="or-opt")
        trips_j.append(math.inf if trip.unserved else trip.totals.spent_j)
    return max(trips_j)


def _with_rover(site: Site, **keys: float | None) -> Site:
    return dataclasses.replace(site, rover=dataclasses.replace(site.rover, **keys))  # type: ignore[arg-type]


def _corners(shape: shapely.Geometry) -> Polygon:
    return tuple(
        map(tuple, shapely.get_coordinates(shapely.get_exterior_ring(shape))[:-1].tolist())
    )


def _with_zones(site: Site, zones: Collection[Polygon]) -> Site:
    names = tuple(f"zone {number + 1}" for number in range(len(zones)))
    return dataclasses.replace(site, keep_out=tuple(zones), zone_names=names)


def _beside_a_node(site: Site, rng: random.Random, box: shapely.Polygon) -> Polygon:
    """The box is drawn round a node at (0, 0), and turned any way."""
    node, turned = rng.choice(site.nodes), shapely.affinity.rotate(box, rng.uniform(0, 360), (0, 0))
    return _corners(shapely.affinity.translate(turned, node.x, node.y))


def _width(site: Site, rng: random.Random) -> Site:
    return _with_rover(site, width_m=rng.uniform(0.3, 0.6))


def _idle(site: Site, rng: random.Random) -> Site:
    return _with_rover(site, idle_w=rng.uniform(0.5, 4.0))


def _curve(site: Site, _rng: random.Random) -> Site:
    """As flat as the formula, so that margins cost little and a repeated beam shows."""
    range_m = site.transmitter.range_m
    curve = (0.2 * range_m, 1.56), (0.6 * range_m, 1.54), (0.95 * range_m, 1.51)
    transmitter = dataclasses.replace(
        site.transmitter, curve=curve, delta=None, alpha=None, beta=None
    )
    return dataclasses.replace(site, transmitter=transmitter)


def _heights(site: Site, rng: random.Random) -> Site:
    transmitter = dataclasses.replace(
        site.transmitter, height_m=0.5, beam_vertical_deg=70.0, tilt_deg=rng.uniform(0, 20)
    )
    nodes = (dataclasses.replace(it, height_m=rng.uniform(0.4, 1.1)) for it in site.nodes)
    return dataclasses.replace(site, transmitter=transmitter, nodes=tuple(nodes))


def _facing(site: Site, rng: random.Random) -> Site:
    """Roughly towards the base, where any lanes are."""
    nodes = (
        dataclasses.replace(
            it,
            facing_deg=math.degrees(math.atan2(-it.y, -it.x)) + rng.uniform(-70, 70),
            accept_deg=rng.uniform(100, 180),
        )
        for it in site.nodes
    )
    return dataclasses.replace(site, nodes=tuple(nodes))


def _fence(site: Site, rng: random.Random) -> Site:
    """A yard, and a strip out to each node."""
    room_m = site.stopping_m + site.margins.position_m + site.rover.width_m / 2
    strips = shapely.MultiLineString([[site.base, (it.x, it.y)] for it in site.nodes])
    area = strips.buffer(room_m + rng.uniform(1.6, 2.4), quad_segs=2) | _yard(site)
    return dataclasses.replace(site, keep_in=(_corners(area),))


def _yard(site: Site) -> shapely.Polygon:
    return shapely.Point(site.base).buffer(YARD_M + site.stopping_m, quad_segs=2)


def _lanes(site: Site, rng: random.Random) -> Site:
    """A loop past the nodes, in place of any fence. Most have a yard, and many are one-way."""
    short_m = 0.65 * site.transmitter.range_m
    stops = [(z := complex(it.x, it.y)) * (1 - short_m / abs(z)) for it in site.nodes]
    line = [0j, stops[0] * (0.7 - 0.4j), *stops, stops[-1] * (0.7 + 0.4j), 0j]
    lane = Lane(line=tuple((z.real, z.imag) for z in line), one_way=rng.random() < 0.6)
    room_m = site.stopping_m + site.margins.position_m + site.rover.width_m / 2
    taken = shapely.LineString(lane.line).buffer(room_m + 0.01)
    site = _with_zones(site, [it for it in site.keep_out if taken.disjoint(shapely.Polygon(it))])
    yard = (_corners(_yard(site)),) * (rng.random() < 0.6)
    return dataclasses.replace(site, lanes=(lane,), keep_in=yard)


def _mound(site: Site, rng: random.Random) -> Site:
    """It stands where a zone stood, or else beside a node."""
    place = site.keep_out[0] if site.keep_out else None
    foot = shapely.Polygon(place or _beside_a_node(site, rng, shapely.box(1.0, -0.5, 1.8, 0.5)))
    axis_m = np.linspace(-(half_m := site.bounds[1][0]), half_m, round(2 * half_m / CELL_M) + 1)
    x, y = np.meshgrid(axis_m, axis_m)
    heights = rng.uniform(-0.08, 0.08) * x + MOUND_M * shapely.contains_xy(foot, x, y)
    site = _with_rover(_with_zones(site, site.keep_out[1:]), max_slope_deg=18.0)
    return dataclasses.replace(site, travel=Terrain(x=axis_m, y=axis_m, heights=heights))


def _walls(site: Site, rng: random.Random) -> Site:
    wall = _beside_a_node(site, rng, shapely.box(0.5, -0.8, 0.6, 0.8))
    site = _with_zones(site, (*site.keep_out, wall))
    return dataclasses.replace(site, walls=site.keep_out)


def _no_beam(site: Site, rng: random.Random) -> Site:
    near_m = site.margins.position_m + rng.uniform(0.4, 1.0)
    zone = _beside_a_node(site, rng, shapely.box(near_m, -0.6, near_m + 1, 0.6))
    return dataclasses.replace(site, no_beam=(zone,))


# The share of sites that have each, in the order in which they are added.
FEATURES: dict[Callable[[Site, random.Random], Site], float] = {
    _width: 0.8,
    _idle: 0.6,
    _curve: 0.5,
    _heights: 0.5,
    _facing: 0.3,
    _fence: 0.6,
    _lanes: 0.35,
    _mound: 0.3,
    _walls: 0.4,
    _no_beam: 0.5,
}
