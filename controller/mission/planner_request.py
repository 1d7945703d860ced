"""What the planner is asked: the problem as it now stands, or as it will once the plan is ready."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from controller.mission import actions as do
from controller.mission.handover import Handover
from controller.mission.itinerary import Itinerary
from controller.mission.nodes.urgency import RELIEVED
from controller.mission.trip import Trip
from controller.site.model import MissionSettings, Polygon
from planner import Move, Node, Plan, Problem, Recharge
from planner.evaluation import replay
from planner.geometry import as_point
from planner.stages.deadlines import reached_s, timeline

ROUNDS_PER_NODE = 2
LEAST_ROUNDS = 50
URGENT_ROUNDS = 10  # an urgent node's plan is wanted sooner, and its search is soon done
WORTH_S = 30.0  # less of a wait is not worth a second visit
DEAR_ROUND = 3.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    problem: Problem
    nodes: Sequence[Node]  # as they stood, with all their needs
    asked_s: float
    handover: Handover | None  # if the rover goes on meanwhile
    urgent: Mapping[str, float]  # if any: the plan gives these nodes so much, and serves no others
    on_charge: bool  # the rover would have to cut its recharge short

    @property
    def leaves_some_out(self) -> bool:
        return bool(self.urgent) and any(
            node.demand_j > self.urgent.get(node.id, 0.0) for node in self.nodes
        )

    def asks_too_much(self, plan: Plan) -> bool:
        """Whether to fill the urgent nodes needs a recharge first, or keeps one of them waiting."""
        asked_j = sum(self.urgent.values())
        least_j = sum(relief_j(node) for node in self.nodes if node.id in self.urgent)
        if asked_j <= least_j * (1 + 1e-9):
            return False
        if self.problem.used_j > 0 and not self.is_relieved_by(plan):
            return True
        times_s = timeline(self.problem, plan.schedule)
        moves_s = [0.0, *(it.seconds if isinstance(it, Move) else 0.0 for it in plan.schedule)]
        reached = reached_s(self.problem, plan.schedule)
        last_s = max(reached[np.isfinite(reached)], default=0.0)
        driven_s = sum(it for it, at_s in zip(moves_s, times_s, strict=True) if at_s <= last_s)
        # With no tour to follow, to fill them later takes a round of its own.
        worth_s = WORTH_S + DEAR_ROUND * sum(moves_s) * (not self.leaves_some_out)
        return bool((last_s - driven_s) * (1 - least_j / asked_j) > worth_s)

    def is_relieved_by(self, plan: Plan) -> bool:
        """Whether its first trip ends the urgency of some node."""
        trip = list(itertools.takewhile(lambda it: not isinstance(it, Recharge), plan.schedule))
        given_j = replay(self.problem, trip, ()).received_j
        return any(
            given_j[node.id] >= relief_j(node) * (1 - 1e-3)
            for node in self.nodes
            if node.id in self.urgent
        )


def relief_j(node: Node) -> float:
    return min(node.demand_j, RELIEVED * node.capacity_j)


def problem_for(
    settings: MissionSettings,
    trip: Trip,
    nodes: Sequence[Node],
    urgent: Mapping[str, float],
    handover: Handover | None,
    refusals: int,
) -> Problem:
    """Raises ValueError if the rover is outside the bounds."""
    if urgent:
        nodes = [
            dataclasses.replace(it, demand_j=urgent.get(it.id, 0.0)) if it.demand_j else it
            for it in nodes
        ]
    # After one refused beam it is enough to stop and aim afresh. More call for another stop.
    by_m = (refusals - 1) * settings.margins.position_m
    settings = dataclasses.replace(
        settings,
        rover=trip.battery.rover_for_planning,
        no_beam=tuple(_widened(it, by_m) if by_m > 0 else it for it in settings.no_beam),
    )
    if handover:
        used_j = trip.battery.used_j + handover.joules * bool(settings.rover.battery_j)
        problem = settings.problem(handover.nodes_then(nodes), handover.start, used_j)
    else:
        start = None if trip.is_home else trip.start
        problem = settings.problem(nodes, start, trip.battery.used_when_planned_j)
    return dataclasses.replace(problem, recharge_s=settings.recharge_s)


def job_for(request: Request, earlier: Itinerary | None, delay_j: float) -> do.StartPlanner:
    """What is left of an earlier plan is the warm start, so only the other nodes need rounds.

    The planner knows no time to turn or aim. So it is told what that draws, at each stop.
    """
    problem = request.problem
    if delay_j:
        rover = dataclasses.replace(problem.rover, stop_j=problem.rover.stop_j + delay_j)
        problem = dataclasses.replace(problem, rover=rover)
    wanting = {node.id for node in problem.nodes if node.demand_j}
    if not wanting:
        return do.StartPlanner(problem, rounds=0)
    if request.leaves_some_out:
        return do.StartPlanner(problem, rounds=URGENT_ROUNDS + ROUNDS_PER_NODE * len(wanting))
    provided_for = wanting & earlier.nodes_ahead if earlier else set()
    return do.StartPlanner(
        problem,
        rounds=LEAST_ROUNDS + ROUNDS_PER_NODE * len(wanting - provided_for),
        warm_start=earlier.remainder() if earlier and provided_for else None,
    )


def with_true_stops(plan: Plan, delay_j: float) -> Plan:
    """Its totals, as the site file prices them."""
    totals, less_j = plan.totals, delay_j * plan.totals.stops
    lower = {key: getattr(totals, key) - less_j for key in ("move_j", "spent_j", "loss_j")}
    return dataclasses.replace(plan, totals=dataclasses.replace(totals, **lower))


def _widened(zone: Polygon, by_m: float) -> Polygon:
    ring = shapely.LineString([*zone, zone[0]]).buffer(by_m, join_style="mitre")
    return tuple(map(as_point, shapely.get_coordinates(shapely.get_exterior_ring(ring))[:-1]))
