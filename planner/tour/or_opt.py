"""The project's own tour solver: iterated local search, for where LKH may not or cannot run."""

import copy
import random
import time

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from planner.geometry import Floats, Ints
from planner.tour.exchanges import ArrayTour

KICKS_PER_POINT = 10
FEWEST_KICKS = 500
LONGEST_KICKED_RUN = 15
ROWS_AT_ONCE = 100
TEMPERATURE = 12.0  # at the start, in mean arcs of the best tour


def solve(costs: Ints, seed: int, deadline_s: float) -> list[int]:
    """Patch the cheapest assignment into a tour, then kick and descend, again and again."""
    n = len(costs)
    barred: Floats = costs.astype(float)
    np.fill_diagonal(barred, np.inf)
    successor = linear_sum_assignment(barred)[1]
    reduced = _reduced_costs(barred, successor)
    del barred
    tour = ArrayTour(reduced, _patch(costs, successor))
    tour.descend(list(range(n)))
    best = tour
    rng = random.Random(seed)
    kicks = max(FEWEST_KICKS, KICKS_PER_POINT * n)
    for kick in range(kicks):
        # A reduced cost of nothing meets the assignment bound, so the tour is optimal.
        if best.cost == 0 or time.monotonic() > deadline_s:
            break
        trial = copy.copy(tour)
        trial.descend(trial.kick(rng, LONGEST_KICKED_RUN))
        if trial.cost < best.cost:
            best = trial
        # Annealing: taking a slightly worse tour, early on, leads out of deep local optima.
        temperature = TEMPERATURE * best.cost / n * (1 - kick / kicks)
        if trial.cost <= tour.cost + temperature * rng.expovariate(1):
            tour = trial
    return best.order


def _reduced_costs(barred: Floats, successor: Ints) -> Ints:
    """Subtract the assignment's duals: tours keep their ranking, and promising arcs stand out.

    It works in `barred` itself, which may be large.
    """
    n = len(barred)
    extra = barred
    extra -= barred[np.arange(n), successor][:, None]
    price, rows = np.zeros(n), np.arange(n)
    while len(rows):  # Bellman-Ford; an optimal assignment has no negative cycle
        lower = price
        for some in np.array_split(rows, 1 + len(rows) // ROWS_AT_ONCE):
            lower = np.minimum(lower, (price[successor[some], None] + extra[some]).min(axis=0))
        price, rows = lower, np.flatnonzero((lower < price)[successor])
    extra += price[successor][:, None]
    extra -= price
    np.fill_diagonal(extra, 0)
    return extra.astype(np.int64)


def _patch(costs: Ints, successor: Ints) -> list[int]:
    """Karp's patching: join the assignment's cycles by the cheapest swaps of successors."""
    successor, points = successor.copy(), np.arange(len(costs))
    count, cycle_of = connected_components(csr_array((np.ones(len(costs)), (points, successor))))
    for _ in range(count - 1):
        # The smallest first, which keeps the work square in the number of points.
        inside = cycle_of == cycle_of[np.bincount(cycle_of)[cycle_of].argmin()]
        a, b = points[inside, None], points[None, ~inside]
        added = costs[a, successor[b]] + costs[b, successor[a]]
        added = added - costs[a, successor[a]] - costs[b, successor[b]]
        row, column = np.unravel_index(added.argmin(), added.shape)
        i, j = a[row, 0], b[0, column]
        successor[i], successor[j] = successor[j], successor[i]
        cycle_of[inside] = cycle_of[j]
    order = [0]
    while len(order) < len(costs):
        order.append(int(successor[order[-1]]))
    return order
