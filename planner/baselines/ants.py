"""The ant colony tour: a MAX-MIN ant system, with no local search."""

import math
import time

import numpy as np

from planner.geometry import Floats, Ints

# The paper gives no settings. On its instances these give shorter tours than the classic ant
# system does with as much work.
ANTS = 40
ITERATIONS = 100
GREED = 3  # the power of an arc's cheapness in its weight
EVAPORATION = 0.1
FAINTEST = 0.1  # the least trail, as a share of the most, times the number of points
# An iteration weighs every arc for every ant, so large tours get fewer: some ten seconds' worth.
MOST_ARCS_WEIGHED = 2e9
FREE = 1e-9  # of the dearest arc: what an arc that costs nothing, or less, counts as


def ant_tour(costs: Floats, seed: int, deadline_s: float = math.inf) -> list[int]:
    """The best tour that any ant finds, from point 0. An infinite cost forbids an arc."""
    n, rng = len(costs), np.random.default_rng(seed)
    dearest = costs[np.isfinite(costs)].max(initial=0.0)
    lengths = np.maximum(costs / (dearest or 1.0), FREE)
    appeal = np.minimum(lengths, 1 / FREE) ** -GREED  # never 0, or an ant could be stranded
    two_way = np.array_equal(costs, costs.T)
    trail = np.ones((n, n))
    best, best_length = np.arange(n), math.inf
    for _ in range(int(np.clip(MOST_ARCS_WEIGHED / (ANTS * n * n), 1, ITERATIONS))):
        began_s = time.monotonic()
        tours = _walk(trail * appeal, rng)
        walked = lengths[tours, np.roll(tours, -1, axis=0)].sum(axis=0)
        leader, length = tours[:, walked.argmin()], walked.min()
        if length < best_length:
            best, best_length = leader, length
        if 2.2 * time.monotonic() - 1.2 * began_s > deadline_s:  # the next would end too late
            break
        trail *= 1 - EVAPORATION
        if math.isfinite(length):
            for step in (-1, 1) if two_way else (-1,):
                trail[leader, np.roll(leader, step)] += EVAPORATION * best_length / length
        trail.clip(FAINTEST / n, 1, out=trail)
    order: list[int] = np.roll(best, -int(best.argmin())).tolist()
    return order


def _walk(weights: Floats, rng: np.random.Generator) -> Ints:
    """Tours by [step, ant]. Each ant starts anywhere, and draws its next point by weight."""
    n, ants = len(weights), np.arange(ANTS)
    tours, unvisited = np.empty((n, ANTS), np.int64), np.ones((ANTS, n))
    tours[0] = rng.integers(n, size=ANTS)
    for step, draws in enumerate(rng.random((n - 1, ANTS, 1))):
        unvisited[ants, tours[step]] = 0
        running = (weights[tours[step]] * unvisited).cumsum(axis=1)
        tours[step + 1] = (running > draws * running[:, -1:]).argmax(axis=1)
    return tours
