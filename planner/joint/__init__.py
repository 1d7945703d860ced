"""The joint planner: stops, beams, times and the tour, chosen together.

It is a large neighbourhood search, from the best of several starts: docs/how-it-works/search.md.
"""

import contextlib

from planner.joint.construction import Constructor, warm_solution
from planner.joint.incumbent import Incumbent
from planner.joint.instance import Instance
from planner.joint.lns import Annealer
from planner.joint.opening import Opening, needs_a_good_start
from planner.joint.solution import Solution
from planner.joint.trips import rerouted
from planner.problem import FARTHEST_M, Problem
from planner.schedule import Recharge, Step, Unserved
from planner.search import Search
from planner.stages.layout import lay_out
from planner.stages.reach import reach

# With a battery, one long tour is improved first. It is split at these shares of the budget,
# or as soon after as routing allows.
FIRST_SPLIT, LAST_SPLIT = 0.25, 0.7
OPENING_WITH_TRIPS = 0.6  # of its usual share
# The share for dealing out the stops among trips. It is the more, the less stops can move.
LEAST_ROUTING, MOST_ROUTING = 0.08, 0.92


def joint(problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
    search.used.add("or-opt")
    served = reach(problem)
    if not len(served.nodes):
        return lay_out(problem, []), served.unserved
    instance = Instance(problem, served)
    incumbent = Incumbent(instance)
    warm = _warm_start(instance, search, incumbent)
    solution, annealer, routing = (*warm, 0.0) if warm else _cold_start(instance, search, incumbent)
    if problem.rover.battery_j:
        solution = _in_trips(instance, annealer, incumbent, solution, routing)
    incumbent.offer(annealer.run(solution, 1.0))
    return incumbent.schedule, served.unserved


def _in_trips(
    instance: Instance, annealer: Annealer, incumbent: Incumbent, solution: Solution, routing: float
) -> Solution:
    """`routing` is the share of the budget for dealing out the stops among the trips."""
    budget = annealer.budget

    def split_at(until: float, solution: Solution) -> Solution:
        solution = annealer.run(solution, until)
        return incumbent.resplit(solution) if budget.affords(budget.kept_s / 2) else solution

    solution = split_at(FIRST_SPLIT * (1 - routing), solution)
    if routing and budget.affords(budget.kept_s):
        budget.kept_s *= 2  # the new trips are laid out and checked too
        steps = budget.steps(min(budget.progress + routing, 1.0), 0.0)
        with contextlib.suppress(ValueError):  # the trips that it has still stand
            incumbent.consider(rerouted(instance, incumbent.schedule, annealer.new_seed(), steps))
        solution = incumbent.in_trips()
    return split_at(LAST_SPLIT, solution)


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
) -> tuple[Solution, Annealer, float]:
    """The last is the share of the budget that is kept for routing."""
    constructor = Constructor(instance, search, incumbent)
    wanted = needs_a_good_start(instance, constructor.greedy) or constructor.has_time_to_spare()
    built = (wanted and constructor.build(0)) or constructor.greedy
    # Solutions know no battery yet, and no small obstacles, so a cheaper one can be a dearer plan.
    incumbent.offer(built)
    solution = min(constructor.greedy, built, key=instance.spent_j)
    instance.take_scale(solution)
    annealer = Annealer(instance, search, incumbent, instance.nodes[:0])
    routing, share = 0.0, 1.0
    if recharges := incumbent.schedule.count(Recharge()):
        leg_m = float(abs(solution.points[1:] - solution.points[:-1]).mean())
        rigid = 1 - min(1.0, 2 * instance.beam.farthest_m / (leg_m or 1e-9))
        # A stop that takes many trips pays for its place on each, and has no others to share with.
        rigid *= min(1.0, len(solution.points) / recharges)
        routing = LEAST_ROUTING + (MOST_ROUTING - LEAST_ROUTING) * rigid
        share = OPENING_WITH_TRIPS * (1 - routing)
    return Opening(instance, constructor, annealer, share).run(solution), annealer, routing
