"""The part of a solution that one round destroys and repairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.geometry import Bools, Complexes, Floats, Ints
from planner.joint.instance import Job
from planner.joint.lp import DeadEndError
from planner.joint.solution import Beams, Draft

FREE = -1

MET = 1e-10  # a node that lacks no more than this share of its demand has it
FEWEST_LEGS, MOST_LEGS = 8, 24
CAREFUL = 0.5  # the share of windows whose slides correct the guessed costs of legs
ONE_TRIP = 0.5  # the share of windows that keep to a single trip


@dataclass(frozen=True)
class Patch:
    """A short tour, in which each stretch of the draft that stays is a single leg, a bridge."""

    points: Complexes
    origin: Ints  # for a point that stays, its index in the draft; FREE for one that may change
    mate: Ints  # for a bridge's end, the origin of its other end; else FREE
    beams: Beams  # of the free points alone

    @cached_property
    def free(self) -> Bools:
        free: Bools = self.origin == FREE
        return free

    @cached_property
    def bridged(self) -> Bools:
        """For each point but the last, whether a bridge leads on from it."""
        bridged: Bools = (self.mate[:-1] == self.origin[1:]) & ~self.free[1:]
        return bridged

    @cached_property
    def legs(self) -> Ints:
        """Those that are no bridge, by their first point."""
        return (~self.bridged).nonzero()[0]

    @cached_property
    def busy_s(self) -> Floats:
        return self.beams.seconds_by_point(len(self.points))

    def beaming(self, beams: Beams) -> "Patch":
        return Patch(self.points, self.origin, self.mate, beams)

    def take(self, points: Ints | Sequence[int]) -> "Patch":
        """These points, in this order. They include every point that has a beam."""
        order = np.asarray(points)
        new_index = np.empty(len(self.points), np.int64)
        new_index[order] = np.arange(len(order))
        beams = self.beams.renumbered(new_index)
        return Patch(self.points[order], self.origin[order], self.mate[order], beams)

    def extended(self, points: Complexes) -> "Patch":
        """With more free points at its end, for `take` to put in their places."""
        free = np.full(len(points), FREE)
        origin, mate = np.concatenate([self.origin, free]), np.concatenate([self.mate, free])
        return Patch(np.concatenate([self.points, points]), origin, mate, self.beams)


def cut(draft: Draft, chosen: Bools) -> tuple[Patch, Beams]:
    """The patch of the chosen legs, and the beams that stay."""
    before, after = np.concatenate([[False], chosen]), np.concatenate([chosen, [False]])
    (index,) = (before | after).nonzero()
    free = before & after & ~draft.pinned
    mate = np.full(len(index), FREE)
    (bridges,) = (~after[index[:-1]]).nonzero()
    mate[bridges], mate[bridges + 1] = index[bridges + 1], index[bridges]
    inside = free[draft.beams.stop]
    beams = draft.beams[inside].renumbered((before | after).cumsum() - 1)
    patch = Patch(draft.points[index], np.where(free[index], FREE, index), mate, beams)
    return patch, draft.beams[~inside]


def splice(draft: Draft, patch: Patch, staying: Beams, legs_j: Floats, got_j: Floats) -> Draft:
    """The draft with the patch in it. `legs_j` are two rows: its legs' costs ahead, and back."""
    count = len(draft.points)
    # Indices into the draft's points followed by the patch's.
    source = np.where(patch.free, count + np.arange(len(patch.points)), patch.origin)
    runs, done = [np.arange(source[0])], 0
    for k in patch.bridged.nonzero()[0].tolist():
        first, last = source[k : k + 2].tolist()
        step = 1 if last > first else -1
        runs += [source[done : k + 1], np.arange(first + step, last, step)]
        done = k + 1
    order = np.concatenate([*runs, source[done:], np.arange(source[-1] + 1, count)])
    place = np.empty(count + len(source), np.int64)
    place[order] = np.arange(len(order))

    old_leg = np.minimum(np.minimum(order[:-1], order[1:]), count - 2)
    turned = order[1:] < order[:-1]
    ahead_j, back_j = draft.ahead_j[old_leg], draft.back_j[old_leg]
    ahead_j, back_j = np.where(turned, back_j, ahead_j), np.where(turned, ahead_j, back_j)
    new_legs = place[source[patch.legs]]
    ahead_j[new_legs], back_j[new_legs] = legs_j
    points = np.concatenate([draft.points, patch.points])[order]
    pinned = np.concatenate([draft.pinned, np.zeros(len(source), bool)])[order]
    beams = staying.renumbered(place) + patch.beams.renumbered(place[count:])
    return Draft(points, pinned, ahead_j, back_j, beams, got_j, draft.in_trips)


class Window:
    def __init__(self, job: Job, draft: Draft, centre: complex, rng: np.random.Generator) -> None:
        self.job, self.draft, self.centre = job, draft, centre
        self.patch, self._staying = cut(draft, _nearest_legs(draft, centre, rng))
        self.careful = job.driving.guesses and rng.random() < CAREFUL
        near, watts = job.watts(self.patch.points, self.patch.beams)
        self._rest_j = draft.got_j.copy()
        self._rest_j[near] -= self.patch.beams.seconds @ watts
        lack_j = job.demand_j[near] - self._rest_j[near]
        wanting = lack_j > MET * job.demand_j[near]
        self.rows, self.need_j = near[wanting], lack_j[wanting]
        self.nodes = job.nodes[self.rows]

    def closed(self, patch: Patch, legs_j: Floats) -> Draft:
        """The draft with this patch in place of the old."""
        near, watts = self.job.watts(patch.points, patch.beams)
        got_j = self._rest_j.copy()
        got_j[near] += patch.beams.seconds @ watts
        if (got_j[self.rows] < self.job.demand_j[self.rows] * (1 - 10 * MET)).any():
            raise DeadEndError
        return splice(self.draft, patch, self._staying, legs_j, got_j)


def feet(a: Complexes, b: Complexes, point: Complexes | complex) -> Complexes:
    """On each leg from a to b, the spot nearest the point."""
    span = b - a
    along = ((point - a) / np.where(span == 0, 1, span)).real
    return a + span * np.minimum(np.maximum(along, 0), 1)


def _nearest_legs(draft: Draft, centre: complex, rng: np.random.Generator) -> Bools:
    gaps_m = np.abs(feet(draft.points[:-1], draft.points[1:], centre) - centre)
    gaps_m *= 1 + 0.2 * rng.random(len(gaps_m))
    if draft.in_trips and rng.random() < ONE_TRIP:
        # The programme knows no battery, and would move work into a trip that is full.
        trip = draft.pinned[:-1].cumsum()
        gaps_m[trip != trip[gaps_m.argmin()]] = np.inf
    chosen = np.zeros(len(gaps_m), bool)
    chosen[gaps_m.argsort(kind="stable")[: rng.integers(FEWEST_LEGS, MOST_LEGS + 1)]] = True
    return chosen & np.isfinite(gaps_m)
