"""Seeded sites with everything in the way, and the rules for them with no planner's code."""

from dataclasses import replace

import numpy as np

from controller.experiments.instances import table_iii
from planner import Margins, Move, Rover, Terrain
from tests.planner.builders import ROVER, problem, transmitter

SIDE_M = 60
UTM = np.array([493_650.0, 5_180_800.0])


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


# Around an island from (37, -13) to (63, 13).
MOAT = [box(35, -15, 37, 15), box(63, -15, 65, 15), box(35, -15, 65, -13), box(35, 13, 65, 15)]


def holed(holes, **changes):
    """Level ground from 0 to 40 m, with NODATA at some whole metres."""
    axis, heights = np.arange(41.0), np.zeros((41, 41))
    for x, y in holes:
        heights[y, x] = np.nan
    terrain = Terrain(x=axis, y=axis, heights=heights)
    return problem(travel=terrain, rover=replace(ROVER, mass_kg=2), **changes)


def zone(rng):
    """Mostly a concave star; else a box on whole metres, or a scrawl that crosses itself."""
    centre, kind = rng.uniform(0, SIDE_M, 2), rng.random()
    if kind < 0.25:
        return np.array(box(*centre.round(), *(centre + rng.uniform(1, 25, 2)).round()))
    turns = rng.uniform(0, 2 * np.pi, rng.integers(3, 12))
    turns = np.sort(turns) if kind < 0.85 else turns
    return centre + rng.uniform(2, 18, (len(turns), 1)) * np.c_[np.cos(turns), np.sin(turns)]


def hills(rng, shift, nodata):
    axis = np.arange(-10, SIDE_M + 11, 4.0)
    heights = rng.uniform(0, 0.5, (len(axis),) * 2) + 2 * np.sin(axis / 9)
    heights[rng.random(heights.shape) < nodata] = np.nan
    return Terrain(x=axis + shift[0], y=axis + shift[1], heights=heights)


def field(seed, **rover):
    """A site whose base is drivable."""
    rng = np.random.default_rng(seed)
    shift = UTM * (seed % 2)
    while True:
        parts = {
            "keep_out": [zone(rng) + shift for _ in range(rng.integers(0, 6))],
            "margins": Margins(position_m=rng.choice([0, 0, 0.3, 1]), aim_deg=rng.choice([0.0, 3])),
            "transmitter": transmitter(min_range_m=rng.choice([0.0, 0, 2, 7])),
            "base": tuple((rng.uniform(0, SIDE_M, 2) + shift).tolist()),
        }
        if seed % 3 == 0:
            parts["travel"] = hills(rng, shift, nodata=rng.choice([0, 0.02, 0.06]))
        elif seed % 6 == 2:
            parts["travel"] = table_iii(
                8, side_m=SIDE_M, model=("flow", "matrix")[seed % 4 // 2]
            ).travel
        if rng.random() < 0.6:
            parts["bounds"] = (tuple(shift), tuple(shift + SIDE_M))
        usual = {"speed_mps": 2, "move_j_per_m": 3, "mass_kg": 2, "stop_j": rng.choice([0.0, 10])}
        usual["clearance_m"] = rng.choice([0, 0, 0.3, 1.5])
        points = rng.uniform(0, SIDE_M, (rng.integers(1, 50), 2)) + shift
        site = problem(points, rover=Rover(**usual | rover), **parts)
        if room_m(site, np.array([site.base]))[0] > 0.1:
            return site


def room_m(site, xy):
    """How far each point is from the nearest limit but the area's; negative if beyond it."""
    z, room = xy @ [1, 1j], np.full(len(xy), np.inf)
    for corners in site.keep_out:
        tails = np.array(corners) @ [[1], [1j]] - z
        heads = np.roll(tails, -1, axis=0)
        share = (-tails / (heads - tails + 1e-300)).real.clip(0, 1)
        gap = np.abs(tails + share * (heads - tails)).min(axis=0)
        inside = np.abs(np.angle(heads * tails.conj()).sum(axis=0)) > np.pi
        room = np.minimum(room, np.where(inside, -gap, gap) - site.margins.position_m)
    if site.rover.clearance_m:
        gap = np.abs(site.xy @ [[1], [1j]] - z).min(axis=0)
        room = np.minimum(room, gap - site.rover.clearance_m - site.margins.position_m)
    if isinstance(site.travel, Terrain):
        grid, (x, y) = site.travel.grid, xy.T
        for row, column in np.argwhere(site.travel.missing):
            gap = np.maximum(np.abs(x - grid.x[column]), np.abs(y - grid.y[row]))
            room = np.minimum(room, gap - (grid.x[1] - grid.x[0]))
    return room


def along(route, step_m=0.05):
    """Points all along a route."""
    route = np.array(route, float)
    counts = (np.hypot(*np.diff(route, axis=0).T) / step_m).astype(int) + 2
    return np.vstack([route[:1], *map(np.linspace, route[:-1], route[1:], counts)])


def driven(site, schedule):
    return [site.start_point, *((step.x, step.y) for step in schedule if isinstance(step, Move))]


def scattered(site, seed, count):
    shift = UTM * (site.base[0] > 1e5)
    return np.random.default_rng(seed).uniform(-8, SIDE_M + 8, (count, 2)) + shift
