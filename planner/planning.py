"""The way in: run an algorithm, and let the evaluator pass its plan."""

import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from planner.baselines.gfda import gfda
from planner.baselines.o2o_greedy import o2o_greedy
from planner.entry_points import Plugin, find_plugin
from planner.errors import PlanningError
from planner.evaluation import replay, require_sound
from planner.external import External, PlannerFunction
from planner.joint import joint
from planner.problem import Problem
from planner.ra_dmcs import ra_dmcs
from planner.schedule import Plan, Step, Unserved
from planner.search import Search
from planner.stages.deadlines import SEARCH_SHARE, in_time
from planner.stages.shade import with_shaded, without_shaded
from planner.tour import choose_solver

Planner = Callable[[Problem, Search], tuple[list[Step], list[Unserved]]]
ALGORITHMS: dict[str, Planner] = {
    "joint": joint,
    "ra-dmcs": ra_dmcs,
    "gfda": gfda,
    "gfda-enclosing": partial(gfda, enclosing=True),
    "o2o-greedy": o2o_greedy,
}
DEFAULT_ALGORITHM = "joint"
GROUP = "beamrover.planners"


class Algorithm(NamedTuple):
    name: str  # for the plan
    title: str  # for messages
    run: Planner


def planner_plugin(name: str | None) -> Plugin | None:
    """None for one of our own, whose name no plug-in can take. Raises PluginError."""
    if name is None or name in ALGORITHMS:
        return None
    return find_plugin(GROUP, name, "algorithm", ALGORITHMS)


def choose_algorithm(
    algorithm: str | PlannerFunction | None, options: Mapping[str, object]
) -> Algorithm:
    """This imports a plug-in. Raises ValueError if that fails, or the options do not suit."""
    if not (algorithm is None or isinstance(algorithm, str)):
        inner = getattr(algorithm, "func", algorithm)  # of a partial
        name = getattr(inner, "__name__", type(inner).__name__)
        external = External(f"the planner {name}", algorithm, options)
        return Algorithm(name, external.title, external)
    name = algorithm or DEFAULT_ALGORITHM
    if plugin := planner_plugin(algorithm):
        return Algorithm(name, str(plugin), External(str(plugin), plugin.load(), options))
    if options:
        raise ValueError(
            f"options are for plug-ins, and {name} takes none: remove {', '.join(options)}"
        )
    return Algorithm(name, name, ALGORITHMS[name])


def plan(
    problem: Problem,
    *,
    algorithm: str | PlannerFunction | None = None,
    options: Mapping[str, object] | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    rounds: int | None = None,
    warm_start: Plan | None = None,
    tour_solver: str = "auto",
) -> Plan:
    """Plan a mission. The same seed gives the same plan, unless the time limit cuts the search.

    `algorithm` is the name of one of ours or of a plug-in, or else a function
    `(problem, **options)` that gives the steps. Ours take no `options`.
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
    chosen = choose_algorithm(algorithm, options or {})
    deadline_s = started_s + (time_limit_s or math.inf)
    search = Search(seed, choose_solver(tour_solver), deadline_s, rounds, warm_start)
    share = search.within(SEARCH_SHARE) if problem.has_deadlines else search
    try:
        schedule, unserved = chosen.run(without_shaded(problem), share)
        schedule, in_shade = with_shaded(problem, schedule)
        schedule, unserved = in_time(problem, schedule, search), unserved + in_shade
        verdict = replay(problem, schedule, unserved)
    except MemoryError:
        raise PlanningError(
            f"{chosen.title} ran out of memory for {len(problem.nodes):,} nodes. "
            "Allow it more, or plan for fewer"
        ) from None
    require_sound(verdict, chosen.title)
    return Plan(
        algorithm=chosen.name,
        tour_solver=None if isinstance(chosen.run, External) else search.solver_run,
        solve_seconds=time.monotonic() - started_s,
        schedule=tuple(schedule),
        totals=verdict.totals,
        unserved=tuple(unserved),
    )
