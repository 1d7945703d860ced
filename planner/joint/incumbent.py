"""The best checked plan so far, and the way from a solution to a schedule and back."""

import math
import time
from collections.abc import Sequence

import numpy as np

from planner.evaluation import replay
from planner.geometry import Point, as_xy
from planner.joint.aims import AT_ONCE, centred
from planner.joint.instance import Job
from planner.joint.solution import Beams, Draft
from planner.schedule import Move, Step, Transmit
from planner.stages.layout import Visit, lay_out

RECHARGE = None

CLOSINGS = 2.2  # the last draft is laid out and checked, and the plan is checked again


def draft_of(job: Job, visits: Sequence[Visit | None], *, in_trips: bool) -> Draft:
    """The legs between the visits must be clear, and their beams meet every demand."""
    base = (job.problem.base, ())
    stations = [(job.problem.ground.entry, ()), *(visit or base for visit in visits), base]
    pinned = np.array([True, *(visit is RECHARGE for visit in visits), True])
    z = np.array([complex(*point) for point, _ in stations])
    listed = [(k, *beam) for k, (_, beams) in enumerate(stations) for beam in beams]
    stop, heading_deg, seconds = np.array(listed).T
    beams = Beams(stop.astype(np.int64), np.radians(heading_deg), seconds)
    got_j = np.zeros(len(job.nodes))
    for at in range(0, len(beams), AT_ONCE):
        near, watts = job.watts(z, beams[at : at + AT_ONCE])
        got_j[near] += seconds[at : at + AT_ONCE] @ watts
    ahead_j, back_j = job.driving.exact_j(z[:-1], z[1:]), job.driving.exact_j(z[1:], z[:-1])
    return Draft(z, pinned, ahead_j, back_j, beams, got_j, in_trips)


def visits_in(job: Job, schedule: Sequence[Step]) -> list[Visit | None]:
    """A schedule's visits after its escape, if it has one, and before its return."""
    entry, base = job.problem.ground.entry, tuple(job.problem.base)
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


def visits_of(job: Job, draft: Draft, *, recharges: bool = True) -> list[Visit]:
    """What `lay_out` takes. Each beam is given what spare aim is free."""
    beams = centred(job, draft)
    by_point: list[list[tuple[float, float]]] = [[] for _ in draft.points]
    for stop, heading_rad, seconds in zip(
        beams.stop.tolist(), beams.heading_rad.tolist(), beams.seconds.tolist(), strict=True
    ):
        by_point[stop].append((math.degrees(heading_rad) % 360 % 360, seconds))
    # In order of heading, which spares the turret.
    visits = [
        ((x, y), sorted(b))
        for (x, y), b in zip(as_xy(draft.points).tolist(), by_point, strict=True)
    ]
    return [
        v for v, pin in zip(visits[1:-1], draft.pinned[1:-1], strict=True) if recharges or not pin
    ]


def around_obstacles(job: Job, visits: Sequence[Visit]) -> list[Visit]:
    """With waypoints on the legs that are blocked."""
    problem = job.problem
    chain = np.array([problem.ground.entry, *(point for point, _ in visits), problem.base], float)
    _, bends = problem.ways.find(chain[:-1], chain[1:], rough=True)
    mended: list[Visit] = []
    for leg, visit in enumerate([*visits, (problem.base, ())]):
        mended += [*((bend, ()) for bend in bends.get(leg, ())), visit]
    return mended[:-1]


class Keeper:
    """A draft's cost leaves out the way round nodes, so plans are compared as laid out."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.schedule: list[Step] = []
        self._spent_j = math.inf
        self._item_s = 0.0
        self._last: Draft | None = None

    def closing_s(self, draft: Draft) -> float:
        """The time to keep back for finishing with this draft."""
        return CLOSINGS * self._item_s * _items(draft)

    def offer(self, draft: Draft, *, recharges: bool = True) -> bool:
        """Lay the draft out, and `consider` it."""
        if recharges and draft is self._last:
            return True
        job, began_s = self._job, time.monotonic()
        try:
            schedule = lay_out(job.problem, visits_of(job, draft, recharges=recharges))
        except ValueError:
            # Before the first split, a stop may stray beyond what one battery can reach.
            return False
        sound = self.consider(schedule)
        self._item_s = (time.monotonic() - began_s) / _items(draft)
        self._last = draft if sound and recharges else None
        return sound

    def consider(self, schedule: Sequence[Step]) -> bool:
        """Keep it if it is the best. Tells whether it is sound."""
        verdict = replay(self._job.problem, schedule, self._job.served.unserved)
        # Of unsound ones the last is kept, so that an error can say why.
        spent_j = math.inf if verdict.faults else verdict.totals.spent_j
        if spent_j <= self._spent_j:
            self.schedule, self._spent_j = list(schedule), spent_j
        return not verdict.faults

    def resplit(self, draft: Draft) -> Draft:
        """The best draft in trips: this one, this one split anew, or the best plan."""
        self.offer(draft, recharges=False)
        best = self.in_trips()
        return min(draft, best, key=self._job.cost_j) if draft.in_trips else best

    def in_trips(self) -> Draft:
        """The best plan, as a draft."""
        return draft_of(self._job, visits_in(self._job, self.schedule), in_trips=True)


def _items(draft: Draft) -> int:
    return len(draft.points) + len(draft.beams)
