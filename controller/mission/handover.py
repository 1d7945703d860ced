"""Planning under way: where the next plan is to begin, and how the rover changes over to it.

The planner is told where the rover will be once the plan is ready. The rover keeps to its old plan
meanwhile. The new plan is then joined to the steps that it must still take of the old one.
"""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from controller.mission.itinerary import STRETCH, Itinerary
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from planner import Move, Node, Plan, Problem, Recharge, Transmit, Unserved
from planner.evaluation import replay
from planner.geometry import Point
from planner.schedule import Step, route_of
from planner.stages.deadlines import REACHED
from planner.travel.model import idle_j_per_m


class Kept(NamedTuple):
    """The next steps of the plan in force. The last may end within its leg."""

    steps: list[Move | Transmit]
    end: Point
    last: int  # its index
    short_m: float  # of that step's target

    @property
    def progress(self) -> tuple[int, float]:
        return self.last, -self.short_m

    @property
    def has_beams(self) -> bool:
        return any(isinstance(step, Transmit) for step in self.steps)


def _keep(trip: Trip, itinerary: Itinerary, seconds: float, last_beam: float) -> Kept:
    """The steps of so many seconds, and on to the end of a stop. They never pass the base.

    They take in each beam up to the index `last_beam`, and if that is infinite each that they
    meet. Otherwise they end before the beam.
    """
    at, steps, index = trip.place_on_route, list[Move | Transmit](), itinerary.index - 1
    for step in itertools.islice(itinerary.steps, itinerary.index, None):
        if isinstance(step, Transmit) and index < last_beam:
            beam_s = step.seconds if steps else trip.beam_left_s(itinerary)
            steps.append(dataclasses.replace(step, seconds=beam_s))
            seconds -= beam_s
        elif isinstance(step, Move) and (seconds > 0 or index < last_beam < math.inf):
            target = step.x, step.y
            leg_m, left_m = math.dist(at, target), max(seconds * trip.speed_mps, trip.near_m)
            if leg_m > left_m + trip.near_m and not index < last_beam < math.inf:
                x, y = (a + (b - a) * left_m / leg_m for a, b in zip(at, target, strict=True))
                steps.append(Move(x=x, y=y, seconds=left_m / trip.speed_mps))
                return Kept(steps, (x, y), index + 1, leg_m - left_m)
            steps.append(dataclasses.replace(step, seconds=leg_m / trip.speed_mps))
            at, seconds = target, seconds - leg_m / trip.speed_mps
        else:
            break
        index += 1
    return Kept(steps, at, index, 0.0)


class Handover:
    """`lead_s` is how long the plan may take. It is to follow each beam up to `last_beam`."""

    def __init__(
        self,
        settings: MissionSettings,
        trip: Trip,
        itinerary: Itinerary,
        lead_s: float,
        last_beam: float,
    ) -> None:
        self._settings, self._trip, self._itinerary = settings, trip, itinerary
        self._cuts_in = last_beam < itinerary.index
        self._kept = _keep(trip, itinerary, lead_s + trip.braking_s(lead_s), last_beam)
        self.start = self._kept.end
        self.seconds = sum(step.seconds for step in self._kept.steps)

    @property
    def joules(self) -> float:
        """What the rover will use until then."""
        settings, meter, steps = self._settings, self._trip.meter, self._kept.steps
        rover, route = settings.rover, route_of(meter.xy, steps)
        metres, joules = (it.sum() for it in settings.travel.legs(route[:-1], route[1:], rover))
        joules += idle_j_per_m(rover) * metres + meter.delays_j(len(steps), metres)
        for before, step in itertools.pairwise([None, *steps]):
            if isinstance(step, Transmit):
                joules += self._trip.beam_w * step.seconds
                joules += rover.stop_j * isinstance(before, Move) if before else meter.stop_due_j
        return float(joules)

    def delays_nobody(self, nodes: Sequence[Node]) -> bool:
        """Whether each deadline leaves twice the time of the beams that come first."""
        deadlines_s = (it.deadline_s for it in self.nodes_then(nodes) if it.demand_j)
        return not self._kept.has_beams or all(
            it is None or it > self.seconds for it in deadlines_s
        )

    def nodes_then(self, nodes: Sequence[Node]) -> list[Node]:
        """As they will stand. A beam stretches to make up a small remainder."""
        given_j: dict[str, float] = defaultdict(float)
        for index, step in enumerate(self._kept.steps, self._itinerary.index):
            for node_id, watts in self._itinerary.watts_of(index).items():
                given_j[node_id] += watts * step.seconds

        planned = {node.id: node for node in self._itinerary.problem.nodes}

        def then(node: Node) -> Node:
            old = planned.get(node.id, node)
            in_place = (node.x, node.y, node.shaded_deg) == (old.x, old.y, old.shaded_deg)
            joules = given_j.get(node.id, 0.0) * in_place * node.gain / old.gain
            deadline_s = None if joules > REACHED * node.demand_j else node.deadline_s
            return dataclasses.replace(
                node,
                energy_j=min(node.energy_j + joules, node.capacity_j),
                demand_j=node.demand_j - joules if node.demand_j > STRETCH * joules else 0.0,
                deadline_s=deadline_s and max(deadline_s - self.seconds, 0.0),
            )

        return [then(it) if it.id in given_j or it.deadline_s else it for it in nodes]

    def join(self, problem: Problem, plan: Plan) -> Itinerary | None:
        """The plan from where the rover is now. None if it has come too late for that."""
        trip, old = self._trip, self._itinerary
        if trip.itinerary is not old:
            return None
        try:
            problem = dataclasses.replace(
                problem,
                start=trip.place_on_route,
                used_j=trip.battery.used_j,
                rover=self._settings.rover,
            )
            problem.ground  # noqa: B018
        except ValueError:  # it is off limits
            return None
        # Needs have changed since the planner was asked, and beams stretch and shrink to suit.
        excused = [Unserved(id=node.id, reason="") for node in problem.nodes]
        for kept in self._ways_to_join():
            schedule = _joined(problem, kept, self.start, plan.schedule)
            verdict = replay(problem, schedule, excused)
            if not verdict.faults:
                joined = dataclasses.replace(plan, schedule=schedule, totals=verdict.totals)
                itinerary = Itinerary(problem, joined)
                if kept.steps and isinstance(old.step, Transmit) and kept.steps[0].seconds:
                    itinerary.continue_beam(old.beamed_s)
                return itinerary
        return None

    def _ways_to_join(self) -> Iterator[Kept]:
        """The shortest first. Each leaves the rover room to brake before it turns off."""
        trip, old, planned = self._trip, self._itinerary, self._kept
        soonest = _keep(trip, old, trip.braking_s(), last_beam=-1)
        if not planned.has_beams or old.index > planned.last:
            begun = old.steps[planned.last + 1 : old.index + 1]
            if self._cuts_in or not any(isinstance(step, Transmit) for step in begun):
                yield soonest
        if soonest.progress <= planned.progress:
            skipped = old.index - (planned.last + 1 - len(planned.steps))
            steps = planned.steps[skipped:]
            if steps and isinstance(steps[0], Transmit):
                steps[0] = dataclasses.replace(steps[0], seconds=trip.beam_left_s(old))
            yield planned._replace(steps=steps)


def _joined(problem: Problem, kept: Kept, start: Point, plan: Sequence[Step]) -> tuple[Step, ...]:
    """The moves up to the plan's first are timed afresh, since they may begin elsewhere."""
    first = plan[0] if plan and isinstance(plan[0], Move) else None
    head = [*kept.steps, first or Move(x=start[0], y=start[1], seconds=0.0)]
    route = route_of(problem.start_point, head)
    metres = iter(problem.legs(route[:-1], route[1:])[0].tolist())
    moved = iter(np.any(route[:-1] != route[1:], axis=1).tolist())
    timed: list[Move | Transmit | Recharge] = []
    for step in head:
        if isinstance(step, Move):
            seconds = next(metres) / problem.rover.speed_mps
            timed += [dataclasses.replace(step, seconds=seconds)] * next(moved)
        elif step.seconds:
            timed.append(step)
    return (*timed, *plan[bool(first) :])
