"""The joint planner: stops, beams, times and the tour, chosen together.

It is a large neighbourhood search, from the best of several starts. See docs/planner.md.
"""

from planner.joint.construction import Constructor, multi_start, warm_solution
from planner.joint.incumbent import Incumbent
from planner.joint.instance import Instance
from planner.joint.lns import Annealer
from planner.joint.solution import Solution
from planner.problem import FARTHEST_M, Problem
from planner.schedule import Recharge, Step, Unserved
from planner.search import Search
from planner.stages.layout import lay_out
from planner.stages.reach import reach

# With a battery, one long tour is improved first. It is split anew at these shares of the budget.
SPLITS = (0.25, 0.7)


def joint(problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
    search.used.add("or-opt")
    served = reach(problem)
    if not len(served.nodes):
        return lay_out(problem, []), served.unserved
    instance = Instance(problem, served)
    incumbent = Incumbent(instance)
    warm = _warm_start(instance, search, incumbent)
    solution, annealer = warm or _cold_start(instance, search, incumbent)
    for until in SPLITS if problem.rover.battery_j else ():
        solution = annealer.run(solution, until)
        if annealer.budget.progress < 1:
            solution = incumbent.resplit(solution)
    incumbent.offer(annealer.run(solution, 1.0))
    return incumbent.schedule, served.unserved


def _warm_start(
    instance: Instance, search: Search, incumbent: Incumbent
) -> tuple[Solution, Annealer] | None:
    earlier = search.warm_start
    if earlier is None or not all(map(_within_limits, earlier.schedule)):
        return None
    incumbent.consider(earlier.schedule)  # it may still be sound, and the best
    if not ((start := warm_solution(instance, earlier)) and incumbent.offer(start.solution)):
        return None
    solution = incumbent.in_trips() if instance.problem.rover.battery_j else start.solution
    instance.take_scale(solution)
    return solution, Annealer(instance, search, incumbent, start.changes)


def _within_limits(step: Step) -> bool:
    return isinstance(step, Recharge) or max(abs(step.x), abs(step.y)) <= FARTHEST_M


def _cold_start(
    instance: Instance, search: Search, incumbent: Incumbent
) -> tuple[Solution, Annealer]:
    constructor = Constructor(instance, search, incumbent)
    built = constructor.build(0) or constructor.greedy
    # Solutions know no battery yet, and no small obstacles, so a cheaper one can be a dearer plan.
    incumbent.offer(built)
    solution = min(constructor.greedy, built, key=instance.spent_j)
    instance.take_scale(solution)
    annealer = Annealer(instance, search, incumbent, instance.nodes[:0])
    return multi_start(instance, constructor, annealer, solution), annealer
