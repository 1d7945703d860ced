"""The one judge of plans: replay the schedule, whoever made it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from planner.beam.coverage import Coverage
from planner.errors import PlanningError
from planner.geometry import Point
from planner.problem import Problem
from planner.schedule import Move, Plan, Step, Totals, Transmit, Unserved, route_of

SAME_PLACE_M = 1e-3
DEMAND_SLACK = 1e-6  # of the demand
BATTERY_SLACK = 1e-6  # of the battery
DURATION_SLACK = 0.02  # of a move's time, since another planner may integrate a flow differently


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A plan is sound if it has no faults. `received_j` is by node id, and stops at capacity."""

    totals: Totals
    received_j: dict[str, float]
    faults: tuple[str, ...]


def evaluate(problem: Problem, plan: Plan) -> Evaluation:
    """Replay a plan from the problem's start. The totals that it claims play no part."""
    return replay(problem, plan.schedule, plan.unserved)


def require_sound(verdict: Evaluation, maker: str) -> None:
    if verdict.faults:
        raise PlanningError(f"{maker} made an unsound plan: {'; '.join(verdict.faults[:3])}")


def replay(problem: Problem, schedule: Sequence[Step], unserved: Sequence[Unserved]) -> Evaluation:
    rover, coverage = problem.rover, Coverage(problem)
    at, view = problem.start_point, None
    got_j = np.zeros(len(problem.nodes))
    distance_m = move_j = transmit_j = spent_j = seconds = 0.0
    stops = 0
    faults = []
    legs = _legs(problem, schedule)
    views = coverage.close_views(list(_stops(problem, schedule)), received=True)
    battery_j = (rover.battery_j or math.inf) * (1 + BATTERY_SLACK)
    allowed_j = battery_j - problem.used_j  # what may have been spent when this trip ends
    for number, step in enumerate(schedule):
        if isinstance(step, Move):
            metres, joules, breach = next(legs)
            if breach:
                faults.append(f"step {number} drives {breach}")
            if abs(step.seconds * rover.speed_mps - metres) > DURATION_SLACK * metres + 0.01:
                faults.append(f"step {number} takes {metres / rover.speed_mps:.6g} s, not as said")
            at, view = (step.x, step.y), None
            distance_m += metres
            move_j += joules
            seconds += step.seconds
        elif isinstance(step, Transmit):
            if math.dist(at, (step.x, step.y)) > SAME_PLACE_M:
                faults.append(f"step {number} transmits from where the rover is not")
            if step.seconds <= 0:
                faults.append(f"step {number} transmits for no time")
            if problem.no_beam and coverage.no_beam.bars(at, step.heading_deg):
                faults.append(f"step {number} transmits into a no-beam zone")
            if view is None:
                near, view = next(views)
                stops += 1
                move_j += rover.stop_j
            got_j[near] += view.watts_at(step.heading_deg) * step.seconds
            transmit_j += problem.transmitter.power_w * step.seconds
            seconds += step.seconds
        elif math.dist(at, problem.base) > SAME_PLACE_M:
            faults.append(f"step {number} recharges away from the base")
        else:
            allowed_j = spent_j + battery_j
        spent_j = move_j + transmit_j + rover.idle_w * seconds
        # A rover that starts too low may still try to get straight home.
        if spent_j > allowed_j and (stops or spent_j > _straight_home_j(problem)):
            faults.append(f"step {number} runs the battery flat")
            allowed_j = math.inf  # once a trip is enough
    if math.dist(at, problem.base) > SAME_PLACE_M:
        faults.append("the rover does not end at the base")

    excused = {entry.id for entry in unserved}
    for node, got, demand in zip(problem.nodes, got_j, problem.demand_j, strict=True):
        if got < demand * (1 - DEMAND_SLACK) and node.id not in excused:
            faults.append(f"node {node.id} gets {got:.6g} of {demand:.6g} J")
    stored_j = np.minimum(got_j, problem.room_j)
    totals = Totals(
        spent_j=spent_j,
        move_j=move_j,
        transmit_j=transmit_j,
        received_j=stored_j.sum(),
        loss_j=spent_j - stored_j.sum(),
        distance_m=distance_m,
        seconds=seconds,
        stops=stops,
        idle_j=rover.idle_w * seconds,
    )
    by_id = {node.id: float(j) for node, j in zip(problem.nodes, stored_j, strict=True)}
    return Evaluation(totals=totals, received_j=by_id, faults=tuple(faults))


def _stops(problem: Problem, schedule: Sequence[Step]) -> Iterator[Point]:
    """Where the rover is each time that it halts to transmit."""
    at: Point | None = problem.start_point
    for step in schedule:
        if isinstance(step, Move):
            at = step.x, step.y
        elif isinstance(step, Transmit) and at is not None:
            yield at
            at = None


def _legs(problem: Problem, schedule: Sequence[Step]) -> Iterator[tuple[float, float, str | None]]:
    """Each move's metres and joules, and where it goes if that is off limits."""
    route, ground = route_of(problem.start_point, schedule), problem.ground
    breaches = ground.limits.breaches(route[:-1], route[1:])
    if len(route) > 1 and math.dist(route[1], ground.entry) <= SAME_PLACE_M:
        breaches.pop(0, None)  # the escape from a start that is slightly off limits
    metres, joules = problem.legs(route[:-1], route[1:])
    return zip(metres.tolist(), joules.tolist(), map(breaches.get, range(len(metres))), strict=True)


def _straight_home_j(problem: Problem) -> float:
    start, entry, base = np.array([[problem.start_point], [problem.ground.entry], [problem.base]])
    joules = problem.driving_j(start, entry) + problem.paths.find(entry, base).joules
    return float(joules[0]) * (1 + BATTERY_SLACK)
