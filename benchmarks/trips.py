"""`joint` beside PyVRP, with the same time each, on sites where only the trips count.

Such a site is flat, has a battery, and has so short a range that each node is its own stop. PyVRP
is given the beams' joules as loads. It splits none, and its driving takes nothing from the battery.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from controller.site import load_problem
from planner import Node, Problem, Rover, Transmitter, plan

UNITS = 1_000_000  # PyVRP takes whole numbers: so many to the battery, and to the longest leg
SIDE_M = 1000.0
GENERATED = ((100, 20), (150, 10), (200, 8))  # nodes, and how many fill a trip


def generated(count: int, a_trip: int) -> Problem:
    """Each node takes 1 J, and no trip's driving comes to as much."""
    xy = np.random.default_rng(count).uniform(0, SIDE_M, (count, 2)).tolist()
    return Problem(
        nodes=[
            Node(id=f"n{k}", x=x, y=y, capacity_j=1.0, energy_j=0.0, demand_j=1.0)
            for k, (x, y) in enumerate(xy)
        ],
        base=(SIDE_M / 2, SIDE_M / 2),
        transmitter=Transmitter(power_w=1, range_m=0.01, beam_deg=360, delta=1, alpha=1, beta=0),
        rover=Rover(speed_mps=1, move_j_per_m=0.01 / SIDE_M, battery_j=a_trip + 0.05),
    )


def pyvrp_m(problem: Problem, limit_s: float, seed: int) -> float:
    """Infinite if it finds no trips that fit."""
    from pyvrp import Model
    from pyvrp.stop import MaxRuntime

    xy = np.vstack([problem.base, problem.xy])
    metres = np.linalg.norm(xy[:, None] - xy, axis=-1)
    beams_j = problem.beam_w * problem.dose_j / problem.transmitter.watts(0.0)
    model, unit_m = Model(), metres.max() / UNITS
    places = [model.add_location(x, y) for x, y in xy.tolist()]
    model.add_depot(places[0])
    model.add_vehicle_type(len(problem.nodes), capacity=UNITS)
    for place, joules in zip(places[1:], beams_j.tolist(), strict=True):
        model.add_client(
            place, delivery=int(UNITS * joules / (problem.rover.battery_j or math.inf))
        )
    for a, row in zip(places, (metres / unit_m).round().astype(int).tolist(), strict=True):
        for b, distance in zip(places, row, strict=True):
            model.add_edge(a, b, distance)
    result = model.solve(MaxRuntime(limit_s), seed=seed, display=False)
    return float(result.cost() * unit_m)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", type=Path, help="by default, three generated ones")
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="S")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    problems = {path.stem: load_problem(path) for path in asked.sites} or {
        f"{count} by {a_trip}": generated(count, a_trip) for count, a_trip in GENERATED
    }
    print("site              joint_m     pyvrp_m   ratio")
    for name, problem in problems.items():
        try:
            theirs_m = pyvrp_m(problem, asked.time_limit, asked.seed)
        except ImportError:
            print("PyVRP is not installed: pip install '.[bench]'", file=sys.stderr)
            return 2
        ours_m = plan(problem, time_limit_s=asked.time_limit, seed=asked.seed).totals.distance_m
        print(f"{name:13} {ours_m:11.1f} {theirs_m:11.1f} {ours_m / theirs_m:7.4f}", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
