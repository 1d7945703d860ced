"""The asymmetric travelling salesman's problem, with a choice of solvers."""

import importlib
import itertools
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from planner.capacity import FEW_STOPS, has_memory, slowness
from planner.errors import PlanningError
from planner.geometry import Floats, Ints
from planner.tour.greedy import greedy_tour

# A solver takes whole costs, a seed and a deadline on the monotonic clock, and orders the points.
Solver = Callable[[Ints, int, float], list[int]]

SOLVERS = ("elkai", "or-opt")
LARGEST_COST = 1_000_000  # LKH multiplies costs by 100 in 32 bits, and aborts on overflow
LARGEST_GIVEN = 1e300  # so that a tour's cost stays finite
BYTES_A_PAIR = 75  # the most that any solver takes for each pair of points, with its matrices
# The seconds to a first tour, which no deadline cuts: for each point, and for each pair.
FIRST_TOUR_S = {"elkai": (5e-3, 3e-6), "or-opt": (1e-4, 6e-7), "ant-colony": (2e-4, 6e-7)}


@dataclass(frozen=True, kw_only=True)
class Tour:
    """`order` starts at point 0 and is unclosed; `cost` includes the return."""

    order: tuple[int, ...]
    cost: float
    solver: str


def choose_solver(name: str) -> str:
    """Turn "auto" into a solver's name, and load it. Refuse one that cannot run here."""
    if name != "auto" and name not in SOLVERS:
        raise ValueError(f"no tour solver is called {name!r}: use auto, {' or '.join(SOLVERS)}")
    if name != "or-opt":
        with suppress(ImportError):
            importlib.import_module("elkai")
            return "elkai"
    if name == "elkai":
        raise ValueError("elkai is not installed: use the tour solver or-opt or auto")
    importlib.import_module("planner.tour.or_opt")
    return "or-opt"


def solve_tour(
    costs: ArrayLike, *, solver: str = "auto", seed: int = 0, time_limit_s: float | None = None
) -> Tour:
    """A cheap round trip through every point once. `costs[i][j]` is from i to j.

    A solver that has too little time or memory gives way to or-opt, and that to "greedy".
    """
    deadline_s = math.inf if time_limit_s is None else time.monotonic() + time_limit_s
    solver, matrix = choose_solver(solver), np.array(costs, float)
    if (n := len(matrix) if matrix.ndim else 0) > FEW_STOPS:
        time_s = math.inf if time_limit_s is None else time_limit_s / slowness()
        able = [solver, "or-opt"] if has_memory((BYTES_A_PAIR - 16) * n * n) else []
        solver = next((each for each in able if first_tour_s(each, n) < time_s), "greedy")
    return run_solver(matrix, solver, seed, deadline_s, strict=True)


def first_tour_s(solver: str, points: int) -> float:
    """On the machine of `planner.capacity`."""
    a_point_s, a_pair_s = FIRST_TOUR_S.get(solver, (0.0, 2e-8))
    return a_point_s * points + a_pair_s * points**2


def run_solver(matrix: Floats, solver: str, seed: int, deadline_s: float, strict: bool) -> Tour:
    """It clears the diagonal. Unless `strict`, LKH's first tour comes on top of the deadline."""
    if matrix.ndim != 2 or not len(matrix) == matrix.shape[1] > 0:
        raise ValueError("costs must be a square matrix of at least one point")
    np.fill_diagonal(matrix, 0)
    if not -LARGEST_GIVEN <= matrix.min() <= matrix.max() <= LARGEST_GIVEN:
        raise ValueError(f"costs must be finite, at most {LARGEST_GIVEN:g}, off the diagonal")

    n = len(matrix)
    if n <= 3:  # LKH refuses the smallest problems, and there are two tours at most
        orders = ([0, *rest] for rest in itertools.permutations(range(1, n)))
        order = min(orders, key=lambda order: _cost(matrix, order))
    elif solver == "greedy":
        order = greedy_tour(matrix)
    else:
        if strict and solver == "elkai" and n > FEW_STOPS and math.isfinite(deadline_s):
            deadline_s -= first_tour_s(solver, n) * slowness()  # its own clock starts after that
        order = _search(_reduced(matrix), solver, seed, deadline_s)
    first = order.index(0)
    return Tour(order=(*order[first:], *order[:first]), cost=_cost(matrix, order), solver=solver)


def _cost(matrix: Floats, order: list[int]) -> float:
    return float(matrix[order, np.roll(order, -1)].sum())


def _reduced(matrix: Floats) -> Floats:
    """Less what every tour pays to leave and to reach each point, so no cost is negative."""
    costs = matrix.copy()
    np.fill_diagonal(costs, np.inf)
    costs -= costs.min(axis=1, keepdims=True)
    costs -= costs.min(axis=0)
    np.fill_diagonal(costs, 0)
    return costs


def _search(costs: Floats, solver: str, seed: int, deadline_s: float) -> list[int]:
    """Run a solver on whole costs from 0 to LARGEST_COST."""
    # By name, since elkai may be missing, and or-opt's part of SciPy is slow to load.
    module = "planner.tour.lkh" if solver == "elkai" else "planner.tour.or_opt"
    solve: Solver = importlib.import_module(module).solve
    best = greedy_tour(costs)
    while known := _cost(costs, best):
        # No good tour takes an arc dearer than a whole known tour. Capping such arcs keeps a
        # "forbidden" cost from rounding all the others to nothing.
        capped = np.minimum(costs, 2 * known)
        dearest = capped.max()
        exact = dearest <= LARGEST_COST and not (capped % 1).any()
        if not exact:  # in place, since the matrix may be large
            capped /= dearest
            capped *= LARGEST_COST
        whole = capped.round(out=capped).astype(np.int64)
        del capped
        order = solve(whole, seed, deadline_s)
        if sorted(order) != list(range(len(costs))):
            raise PlanningError(f"{solver} did not return a tour of all {len(costs)} points")
        best = min(order, best, key=lambda tour: _cost(costs, tour))
        # If the known tour itself took a forbidden arc, go again at the finer scale.
        if exact or _cost(costs, best) > dearest / 10:
            break
    return best
