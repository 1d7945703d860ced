"""Small seeded problems, and their best plans on a grid, with none of the planners' code."""

import itertools
import math

import numpy as np

from planner import (
    Flat,
    Flow,
    Margins,
    Matrix,
    Move,
    Plan,
    Problem,
    Rover,
    Terrain,
    Transmit,
    Transmitter,
)
from planner.beam.coverage import Coverage
from planner.evaluation import replay
from tests.planner.builders import node

AXIS = np.arange(-20.0, 21, 10)
MODELS = ("flat", "flow", "terrain", "matrix")


def travel(model, rng, marks):
    shape = (len(AXIS),) * 2
    if model == "flow":
        wind = rng.uniform(-0.45, 0.45, (2, 1, 1))
        u, v = wind + rng.choice([0.01, 0.25]) * rng.uniform(-1, 1, (2, *shape))
        return Flow(x=AXIS, y=AXIS, u=u, v=v)
    if model == "terrain":
        heights = rng.uniform(-0.4, 0.4) * AXIS + rng.choice([0.1, 4]) * rng.random(shape)
        return Terrain(x=AXIS, y=AXIS, heights=heights)
    if model == "matrix":
        k_distance, k_energy = rng.uniform(rng.choice([1e-3, 0.8]), 2, (2, len(marks), len(marks)))
        return Matrix(marks=marks, k_distance=k_distance, k_energy=k_energy)
    return Flat()


def small_problem(seed):
    """One to four nodes. Driving may be nearly all of the cost, or nearly none."""
    rng = np.random.default_rng(seed)
    marks = rng.uniform(-1, 1, (rng.integers(2, 6), 2)) * rng.choice([3, 9])
    marks[0] = rng.uniform(-12, 12, 2)
    scale_j = rng.choice([0.05, 1, 10])
    nodes = [
        node(
            f"n{k}",
            *xy,
            demand_j=scale_j * rng.uniform(1, 4),
            gain=rng.uniform(0.5, 2),
            height_m=rng.uniform(0.5, 1.5),
            facing_deg=rng.uniform(-180, 180),
            accept_deg=rng.choice([360.0, 360, 150]),
            shaded_deg=(rng.uniform(-180, 180),) * (rng.random() < 0.2),
        )
        for k, xy in enumerate(marks[1:])
    ]
    formula = {"delta": 4.0, "alpha": 3.0, "beta": rng.choice([0.0, 2, 2])}
    curve = {"curve": ((0.5, 2.0), (2.0, 1.5), (4.5, 0.1))}
    return Problem(
        nodes=nodes,
        base=tuple(marks[0].tolist()),
        start=tuple(rng.uniform(-12, 12, 2).tolist()) if rng.random() < 0.4 else None,
        transmitter=Transmitter(
            power_w=4.0,
            range_m=5.0,
            min_range_m=rng.choice([0.0, 0, 1]),
            beam_deg=rng.choice([40.0, 100, 220, 360]),
            **(curve if rng.random() < 0.3 else formula),
            **({"height_m": 1.0, "tilt_deg": 3.0} if rng.random() < 0.3 else {}),
        ),
        rover=Rover(
            speed_mps=2.0,
            move_j_per_m=rng.choice([0.0, 0.5, 3, 3]),
            stop_j=rng.choice([0.0, 8]),
            idle_w=rng.choice([0.0, 2]),
            mass_kg=2.0,
        ),
        margins=Margins(position_m=rng.choice([0.0, 0, 0.2]), aim_deg=rng.choice([0.0, 4])),
        travel=travel(MODELS[seed % 4], rng, marks),
    )


def plan_of(site, schedule, unserved=()):
    verdict = replay(site, schedule, unserved)
    assert not verdict.faults
    parts = {"schedule": tuple(schedule), "totals": verdict.totals, "unserved": unserved}
    return Plan(algorithm="test", solve_seconds=0, **parts)


def move(site, a, b):
    metres = site.legs(np.array([a], float), np.array([b], float))[0][0]
    return Move(x=b[0], y=b[1], seconds=metres / site.rover.speed_mps)


def best_on_a_grid(site):
    """Of all plans whose stops are on rings round the nodes, and that give each node one beam.

    None if there is no such plan.
    """
    coverage, count = Coverage(site), len(site.nodes)
    rings_m = np.linspace(coverage.nearest_m.clip(max=5), coverage.farthest_m, 5)
    z = np.unique(coverage.z + rings_m * np.exp(2j * np.pi * np.arange(14) / 14)[:, None, None])
    view = coverage.received(z.repeat(count), np.tile(np.arange(count), len(z)))
    bearing, tolerance, watts = (
        it.reshape(len(z), 1, count) for it in (view.bearing_rad, view.tolerance_rad, view.watts)
    )
    headings = (bearing - tolerance).transpose(0, 2, 1)
    held = np.abs(np.angle(np.exp(1j * (bearing - headings)))) <= tolerance + 1e-10
    with np.errstate(divide="ignore"):
        alone_s = site.demand_j / (watts * held)  # [stop, heading, node]

    xy = np.vstack([np.column_stack([z.real, z.imag]), site.start_point, site.base])
    legs_j = site.driving_j(xy.repeat(len(xy), 0), np.tile(xy, (len(xy), 1))).reshape(len(xy), -1)
    legs_j += site.rover.stop_j * (1 - np.eye(len(xy)))
    # By the nodes that are served: the least cost to stand at each stop, and the beams so far.
    best = {frozenset(): (legs_j[-2, :-2], [()] * len(z))}
    sets = [
        frozenset(it) for n in range(count) for it in itertools.combinations(range(count), n + 1)
    ]
    for served in sets:
        options = []
        for last in (it for it in sets if it <= served):
            seconds = alone_s[:, :, list(last)].max(axis=2)
            before_j, beams = best[served - last]
            options.append((before_j + site.beam_w * seconds.min(axis=1), beams, seconds))
        costs_j = np.array([it[0] for it in options])
        beams = [
            (*options[k][1][stop], (stop, options[k][2][stop]))
            for stop, k in enumerate(costs_j.argmin(axis=0))
        ]
        onward_j = costs_j.min(axis=0)[:, None] + legs_j[:-2]
        best[served] = onward_j.min(axis=0)[:-2], [beams[k] for k in onward_j.argmin(axis=0)[:-2]]
    if math.isinf(onward_j[:, -1].min()):
        return None
    schedule, at = [], site.start_point
    for stop, seconds in beams[onward_j[:, -1].argmin()]:
        x, y = to = tuple(xy[stop].tolist())
        heading_deg = math.degrees(headings[stop, seconds.argmin(), 0])
        schedule += [move(site, at, to)] * (at != to)
        schedule.append(Transmit(x=x, y=y, heading_deg=heading_deg, seconds=seconds.min()))
        at = to
    return plan_of(site, [*schedule, move(site, at, site.base)])
