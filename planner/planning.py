"""The way in: run an algorithm, and let the evaluator pass its plan."""

import math
import time

from planner.baselines.gfda import gfda
from planner.baselines.o2o_greedy import o2o_greedy
from planner.errors import PlanningError
from planner.evaluation import replay
from planner.joint import joint
from planner.problem import Problem
from planner.ra_dmcs import ra_dmcs
from planner.schedule import Plan
from planner.search import Search
from planner.stages.deadlines import SEARCH_SHARE, in_time
from planner.stages.shade import with_shaded, without_shaded
from planner.tour import choose_solver

ALGORITHMS = {"joint": joint, "ra-dmcs": ra_dmcs, "gfda": gfda, "o2o-greedy": o2o_greedy}
DEFAULT_ALGORITHM = "joint"


def choose_algorithm(name: str | None) -> str:
    if name is not None and name not in ALGORITHMS:
        raise ValueError(f"this release has no algorithm {name!r}: use {', '.join(ALGORITHMS)}")
    return name or DEFAULT_ALGORITHM


def plan(
    problem: Problem,
    *,
    algorithm: str | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    rounds: int | None = None,
    warm_start: Plan | None = None,
    tour_solver: str = "auto",
) -> Plan:
    """Plan a mission. The same seed gives the same plan, unless the time limit cuts the search.

    `rounds` and `warm_start` (an earlier plan to improve on) concern the `joint` search alone.

    Raises ValueError for a bad argument, and PlanningError rather than return an unsound plan.
    """
    started_s = time.monotonic()
    if seed < 0:
        raise ValueError(f"the seed must not be negative, and is {seed}")
    if time_limit_s is not None and not time_limit_s > 0:
        raise ValueError(f"the time limit must be above 0 s, and is {time_limit_s}")
    if rounds is not None and rounds < 0:
        raise ValueError(f"the number of rounds must not be negative, and is {rounds}")
    algorithm = choose_algorithm(algorithm)
    deadline_s = started_s + (time_limit_s or math.inf)
    search = Search(seed, choose_solver(tour_solver), deadline_s, rounds, warm_start)
    share = search.within(SEARCH_SHARE) if problem.has_deadlines else search
    try:
        schedule, unserved = ALGORITHMS[algorithm](without_shaded(problem), share)
        schedule, in_shade = with_shaded(problem, schedule)
        schedule, unserved = in_time(problem, schedule, search), unserved + in_shade
        verdict = replay(problem, schedule, unserved)
    except MemoryError:
        raise PlanningError(
            f"{algorithm} ran out of memory for {len(problem.nodes):,} nodes. "
            "Allow it more, or plan for fewer"
        ) from None
    if verdict.faults:
        raise PlanningError(f"{algorithm} made an unsound plan: {'; '.join(verdict.faults[:3])}")
    return Plan(
        algorithm=algorithm,
        tour_solver=search.solver_run,
        solve_seconds=time.monotonic() - started_s,
        schedule=tuple(schedule),
        totals=verdict.totals,
        unserved=tuple(unserved),
    )
