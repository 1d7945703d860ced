"""A program that gives the named solver a problem whose answer is known."""

import os
import sys

import numpy as np
from scipy.sparse import csr_array

from planner import solve_tour
from planner.stages.durations import transmit_seconds


def programme_cost() -> float:
    """Three beams, each on two of three nodes: half a second of each is the least."""
    watts = csr_array(np.ones((3, 3)) - np.eye(3))
    return float(transmit_seconds(watts, np.ones(3)).sum())


def tour_cost(solver: str) -> float:
    """A ring of eight arcs that cost 2, with a cheaper arc that leads a greedy tour astray."""
    costs = np.full((8, 8), 9.0)
    costs[range(8), np.roll(range(8), -1)] = 2.0
    costs[0, 2] = 1.0
    return solve_tour(costs, solver=solver).cost


if __name__ == "__main__":
    os.nice(10)  # a controller may be running
    name = sys.argv[1]
    cost, least = (programme_cost(), 1.5) if name == "highs" else (tour_cost(name), 16.0)
    if not abs(cost - least) < 1e-6:
        sys.exit(f"its answer costs {cost:g}, and the best {least:g}")
