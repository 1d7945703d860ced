"""The best tour of the stops that the time and the memory allow."""

import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import replace

from planner.capacity import FEW_STOPS, has_memory, slowness
from planner.geometry import Point
from planner.problem import Problem
from planner.schedule import Step, route_of
from planner.search import Search
from planner.stages.layout import TimedHeadings, Visit, lay_out
from planner.stages.route import Solve, find_route, nearby_order
from planner.tour import BYTES_A_PAIR, first_tour_s

StopsToVisit = Mapping[Point, TimedHeadings]  # in no order yet, and only read

NEARBY_SHARE = 0.3  # of the time left; the rest is for laying the tour out and checking it
PATHS_S_A_PAIR = 3e-7
SPARE = 0.03  # of the time left, against a busy machine


def toured(
    problem: Problem, work: StopsToVisit, search: Search, own: tuple[str, Solve] | None = None
) -> list[Step]:
    """The schedule that does this work, on the cheapest tour. A baseline may have its `own` solver.

    Of many stops, a tour by distance is made first. It stands if no solver can do better in time.
    """
    name, solve = own or (search.tour_solver, None)
    fits = len(work) <= FEW_STOPS or has_memory(BYTES_A_PAIR * len(work) ** 2)
    if len(work) <= FEW_STOPS or (fits and math.isinf(search.deadline_s)):
        search.used.add(name)
        return lay_out(problem, tour_visits(problem, work, search, solve))

    # A baseline is not to be flattered by a better tour than its own.
    visits = nearby_visits(problem, work, search.within(0 if own else NEARBY_SHARE))
    began_s = time.monotonic()
    schedule, made_by = lay_out(problem, visits), "greedy" if own else "2-opt"
    finishing_s = 2 * (time.monotonic() - began_s)  # to lay out another, and to check it
    left = replace(search, deadline_s=search.within(1 - SPARE).deadline_s - finishing_s)
    solvers = [name] if own else [name, "or-opt"]
    if fits and (solver := affordable(solvers, len(work), left.time_left_s)):
        left = replace(left, tour_solver=solver)
        with contextlib.suppress(TimeoutError):
            solved = lay_out(problem, tour_visits(problem, work, left, solve, strict=True))
            # A solver that was cut short may not have caught up with the first tour.
            cut_short = not own and left.time_left_s < first_tour_s(solver, len(work))
            if not (cut_short and _drive_j(problem, schedule) < _drive_j(problem, solved)):
                schedule, made_by = solved, solver
    search.used.add(made_by)
    return schedule


def affordable(solvers: list[str], stops: int, time_s: float) -> str | None:
    """The first that would have a tour in this time, with the paths that it needs."""
    slow = slowness() if 0 < time_s < math.inf else 1.0
    paths_s = PATHS_S_A_PAIR * stops**2
    return next((s for s in solvers if slow * (paths_s + first_tour_s(s, stops)) < time_s), None)


def tour_visits(
    problem: Problem,
    work: StopsToVisit,
    search: Search,
    solve: Solve | None = None,
    *,
    strict: bool = False,
) -> list[Visit]:
    """The stops and waypoints of the cheapest route. The last is the base."""
    stops = list(work)
    route = find_route(problem, stops, search, solve, strict=strict)
    return [(to, () if stop is None else work[stops[stop]]) for to, stop in route]


def nearby_visits(problem: Problem, work: StopsToVisit, search: Search) -> list[Visit]:
    """The stops alone, with no paths round obstacles yet."""
    visits = list(work.items())
    return [visits[stop] for stop in nearby_order(problem, list(work), search.deadline_s)]


def _drive_j(problem: Problem, schedule: list[Step]) -> float:
    route = route_of(problem.start_point, schedule)
    return float(problem.driving_j(route[:-1], route[1:]).sum())
