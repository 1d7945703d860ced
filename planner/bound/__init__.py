"""A proven lower bound on what a plan spends. docs/how-it-works/bound.md has the argument."""

import time
from dataclasses import replace

import numpy as np

from planner.bound.relaxation import least_j
from planner.errors import PlanningError
from planner.evaluation import evaluate
from planner.problem import LEAST_POSITIVE, Problem
from planner.schedule import Move, Plan, Transmit, route_of

USUAL_LIMIT_S = 10.0
ROUNDING = 1e-9  # of the bound


def with_bound(problem: Problem, plan: Plan, *, time_limit_s: float = USUAL_LIMIT_S) -> Plan:
    """The plan with its `bound_j` and `gap`, and with its totals as the evaluator finds them.

    No sound plan that serves the nodes that this one serves spends less than `bound_j`. The time
    limit, which may be infinite, can make the bound lower but never wrong.

    Raises ValueError for a bad argument, such as a plan that is not sound for this problem.
    """
    started_s = time.monotonic()
    if not time_limit_s > 0:
        raise ValueError(f"the time limit must be above 0 s, and is {time_limit_s}")
    verdict = evaluate(problem, plan)
    if verdict.faults:
        raise ValueError(f"the plan is not sound for this problem: {'; '.join(verdict.faults[:3])}")
    excused = {entry.id for entry in plan.unserved}
    served = np.array([node.id not in excused for node in problem.nodes], bool)
    nodes = np.flatnonzero(served & (problem.demand_j >= LEAST_POSITIVE))
    beams = [step for step in plan.schedule if isinstance(step, Transmit)]
    deadline_s = started_s + time_limit_s
    bound_j = least_j(problem, nodes, beams, _untimed_j(problem, plan), deadline_s) * (1 - ROUNDING)
    if not bound_j <= max(spent_j := verdict.totals.spent_j, 0):
        raise PlanningError(f"the bound of {bound_j:.9g} J is above the plan's {spent_j:.9g} J")
    return replace(plan, totals=verdict.totals, bound_j=bound_j)


def _untimed_j(problem: Problem, plan: Plan) -> float:
    """The `idle_w` that a plan escapes, as the evaluator lets its moves be timed a little short."""
    route, rover = route_of(problem.start_point, plan.schedule), problem.rover
    true_s = problem.legs(route[:-1], route[1:])[0] / rover.speed_mps
    said_s = [step.seconds for step in plan.schedule if isinstance(step, Move)]
    return rover.idle_w * float(np.maximum(true_s - said_s, 0).sum())
