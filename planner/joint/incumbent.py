"""The best checked plan so far, and conversions between solutions and schedules."""

import math
import time
from collections.abc import Sequence

import numpy as np

from planner.evaluation import replay
from planner.geometry import Point, as_xy
from planner.joint.aims import centred
from planner.joint.instance import Instance
from planner.joint.solution import Beams, Solution
from planner.schedule import Move, Step, Transmit
from planner.stages.layout import Visit, lay_out

RECHARGE = None  # in a list of visits
FINISHING_PASSES = 2.2  # the last solution is laid out and checked, and the plan is checked again


class Incumbent:
    """The best plan. Plans are compared as laid out, since solutions ignore small obstacles."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.schedule: list[Step] = []
        self._spent_j = math.inf
        self._item_s = 0.0
        self._last: Solution | None = None

    def finishing_s(self, solution: Solution) -> float:
        """The time to keep back for finishing with this solution."""
        return FINISHING_PASSES * self._item_s * _items(solution)

    def offer(self, solution: Solution, *, recharges: bool = True) -> bool:
        """Lay the solution out, and `consider` it."""
        if recharges and solution is self._last:
            return True
        instance, began_s = self._instance, time.monotonic()
        try:
            schedule = lay_out(instance.problem, visits_of(instance, solution, recharges=recharges))
        except ValueError:
            # Before the first split, a stop may stray beyond what one battery can reach.
            return False
        sound = self.consider(schedule)
        self._item_s = (time.monotonic() - began_s) / _items(solution)
        self._last = solution if sound and recharges else None
        return sound

    def consider(self, schedule: Sequence[Step]) -> bool:
        """Keep it if it is the best. Tells whether it is sound."""
        verdict = replay(self._instance.problem, schedule, self._instance.served.unserved)
        # Of unsound ones the last is kept, so that an error can say why.
        spent_j = math.inf if verdict.faults else verdict.totals.spent_j
        if spent_j <= self._spent_j:
            self.schedule, self._spent_j = list(schedule), spent_j
        return not verdict.faults

    def resplit(self, solution: Solution) -> Solution:
        """The best solution in trips: this one, this one split anew, or the best plan."""
        self.offer(solution, recharges=False)
        best = self.in_trips()
        return min(solution, best, key=self._instance.cost_j) if solution.in_trips else best

    def in_trips(self) -> Solution:
        """The best plan, as a solution."""
        return solution_of(self._instance, visits_in(self._instance, self.schedule), in_trips=True)


def _items(solution: Solution) -> int:
    return len(solution.points) + len(solution.beams)


def solution_of(instance: Instance, visits: Sequence[Visit | None], *, in_trips: bool) -> Solution:
    """The legs between the visits must be clear, and their beams meet every demand."""
    base = (instance.problem.base, ())
    if instance.leg_costs.are_paths:
        visits = [visit for visit in visits if visit is RECHARGE or visit[1]]
    points = [(instance.problem.ground.entry, ()), *(visit or base for visit in visits), base]
    pinned = np.array([True, *(visit is RECHARGE for visit in visits), True])
    z = np.array([complex(*point) for point, _ in points])
    listed = [(k, *beam) for k, (_, beams) in enumerate(points) for beam in beams]
    stop, heading_deg, seconds = np.array(listed).T
    beams = Beams(stop.astype(np.int64), np.radians(heading_deg), seconds)
    ahead_j = instance.leg_costs.exact_j(z[:-1], z[1:])
    back_j = instance.leg_costs.exact_j(z[1:], z[:-1])
    return Solution(z, pinned, ahead_j, back_j, beams, instance.got_j(z, beams), in_trips)


def visits_of(instance: Instance, solution: Solution, *, recharges: bool = True) -> list[Visit]:
    """What `lay_out` takes. Each beam is given what spare aim is free."""
    beams = centred(instance, solution)
    by_point: list[list[tuple[float, float]]] = [[] for _ in solution.points]
    for stop, heading_rad, seconds in zip(
        beams.stop.tolist(), beams.heading_rad.tolist(), beams.seconds.tolist(), strict=True
    ):
        by_point[stop].append((math.degrees(heading_rad) % 360 % 360, seconds))
    # In order of heading, which spares the turret.
    visits = [
        ((x, y), sorted(b))
        for (x, y), b in zip(as_xy(solution.points).tolist(), by_point, strict=True)
    ]
    return [
        v
        for v, pin in zip(visits[1:-1], solution.pinned[1:-1], strict=True)
        if recharges or not pin
    ]


def visits_in(instance: Instance, schedule: Sequence[Step]) -> list[Visit | None]:
    """A schedule's visits after its escape, if it has one, and before its return."""
    entry, base = instance.problem.ground.entry, tuple(instance.problem.base)
    visits: list[tuple[Point, list[tuple[float, float]]] | None] = []
    for step in schedule:
        last = visits[-1] if visits else None
        if isinstance(step, Move):
            if visits or (step.x, step.y) != entry:
                visits.append(((step.x, step.y), []))
        elif isinstance(step, Transmit):
            if last is None:
                visits.append(last := ((step.x, step.y), []))
            last[1].append((step.heading_deg, step.seconds))
        elif last == (base, []):
            visits[-1] = RECHARGE
        else:
            visits.append(RECHARGE)
    return [*visits[:-1]] if visits[-1:] == [(base, [])] else [*visits]
