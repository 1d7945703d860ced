"""The part of a solution that one round destroys and repairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.geometry import Bools, Complexes, Floats, Ints, nearest_on_legs
from planner.joint.instance import Instance
from planner.joint.lp import InfeasibleError
from planner.joint.solution import Beams, Solution

FREE = -1

MET = 1e-10  # a node that lacks no more than this share of its demand has it
FEWEST_LEGS, MOST_LEGS = 10, 28
CORRECTING = 0.5  # the share of rounds whose relocations correct the guessed costs of legs
ONE_TRIP = 0.5  # the share of rounds that keep to a single trip


@dataclass(frozen=True)
class Subroute:
    """The route, with each stretch that stays contracted to a single leg, a bridge."""

    points: Complexes
    origin: Ints  # for a point that stays, its index in the solution; FREE for one that may change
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

    def with_beams(self, beams: Beams) -> "Subroute":
        return Subroute(self.points, self.origin, self.mate, beams)

    def take(self, points: Ints | Sequence[int]) -> "Subroute":
        """These points, in this order. They include every point that has a beam."""
        order = np.asarray(points)
        new_index = np.empty(len(self.points), np.int64)
        new_index[order] = np.arange(len(order))
        beams = self.beams.renumbered(new_index)
        return Subroute(self.points[order], self.origin[order], self.mate[order], beams)

    def extended(self, points: Complexes) -> "Subroute":
        """With more free points at its end, for `take` to put in their places."""
        free = np.full(len(points), FREE)
        origin, mate = np.concatenate([self.origin, free]), np.concatenate([self.mate, free])
        return Subroute(np.concatenate([self.points, points]), origin, mate, self.beams)


class Neighbourhood:
    """The legs nearest a centre, or without one all of them."""

    def __init__(
        self,
        instance: Instance,
        solution: Solution,
        centre: complex | None,
        rng: np.random.Generator,
    ) -> None:
        self.instance, self.solution = instance, solution
        self.corrects_guesses = not instance.leg_costs.guess_is_exact and rng.random() < CORRECTING
        if centre is None:
            self.subroute, self._staying = _cut(solution, np.ones(len(solution.ahead_j), bool))
            self._rest_j = instance.got_j(solution.points, self._staying)
        else:
            self.subroute, self._staying = _cut(solution, _nearest_legs(solution, centre, rng))
            self._rest_j = solution.got_j - self._got_j(self.subroute)
        lack_j = instance.demand_j - self._rest_j
        (self.rows,) = (lack_j > MET * instance.demand_j).nonzero()
        self.need_j, self.nodes = lack_j[self.rows], instance.nodes[self.rows]

    def solution_with(self, subroute: Subroute, legs_j: Floats) -> Solution:
        """The solution with this subroute in place of the old."""
        got_j = self._rest_j + self._got_j(subroute)
        if (got_j[self.rows] < self.instance.demand_j[self.rows] * (1 - 10 * MET)).any():
            raise InfeasibleError
        return _splice(self.solution, subroute, self._staying, legs_j, got_j)

    def _got_j(self, subroute: Subroute) -> Floats:
        return self.instance.got_j(subroute.points, subroute.beams)


def _nearest_legs(solution: Solution, centre: complex, rng: np.random.Generator) -> Bools:
    gaps_m = np.abs(nearest_on_legs(solution.points[:-1], solution.points[1:], centre) - centre)
    gaps_m *= 1 + 0.2 * rng.random(len(gaps_m))
    if solution.in_trips and rng.random() < ONE_TRIP:
        # The LP knows no battery, and would move work into a trip that is full.
        trip = solution.pinned[:-1].cumsum()
        gaps_m[trip != trip[gaps_m.argmin()]] = np.inf
    chosen = np.zeros(len(gaps_m), bool)
    chosen[gaps_m.argsort(kind="stable")[: rng.integers(FEWEST_LEGS, MOST_LEGS + 1)]] = True
    return chosen & np.isfinite(gaps_m)


def _cut(solution: Solution, chosen: Bools) -> tuple[Subroute, Beams]:
    """The subroute of the chosen legs, and the beams that stay."""
    before, after = np.concatenate([[False], chosen]), np.concatenate([chosen, [False]])
    (index,) = (before | after).nonzero()
    free = before & after & ~solution.pinned
    mate = np.full(len(index), FREE)
    (bridges,) = (~after[index[:-1]]).nonzero()
    mate[bridges], mate[bridges + 1] = index[bridges + 1], index[bridges]
    inside = free[solution.beams.stop]
    beams = solution.beams[inside].renumbered((before | after).cumsum() - 1)
    subroute = Subroute(solution.points[index], np.where(free[index], FREE, index), mate, beams)
    return subroute, solution.beams[~inside]


def _splice(
    solution: Solution, subroute: Subroute, staying: Beams, legs_j: Floats, got_j: Floats
) -> Solution:
    """The solution with the subroute in it. `legs_j` is its legs' costs ahead, and back."""
    count = len(solution.points)
    # Indices into the solution's points followed by the subroute's.
    source = np.where(subroute.free, count + np.arange(len(subroute.points)), subroute.origin)
    runs, done = [np.arange(source[0])], 0
    for k in subroute.bridged.nonzero()[0].tolist():
        first, last = source[k : k + 2].tolist()
        step = 1 if last > first else -1
        runs += [source[done : k + 1], np.arange(first + step, last, step)]
        done = k + 1
    order = np.concatenate([*runs, source[done:], np.arange(source[-1] + 1, count)])
    place = np.empty(count + len(source), np.int64)
    place[order] = np.arange(len(order))

    old_leg = np.minimum(np.minimum(order[:-1], order[1:]), count - 2)
    turned = order[1:] < order[:-1]
    ahead_j, back_j = solution.ahead_j[old_leg], solution.back_j[old_leg]
    ahead_j, back_j = np.where(turned, back_j, ahead_j), np.where(turned, ahead_j, back_j)
    new_legs = place[source[subroute.legs]]
    ahead_j[new_legs], back_j[new_legs] = legs_j
    points = np.concatenate([solution.points, subroute.points])[order]
    pinned = np.concatenate([solution.pinned, np.zeros(len(source), bool)])[order]
    beams = staying.renumbered(place) + subroute.beams.renumbered(place[count:])
    return Solution(points, pinned, ahead_j, back_j, beams, got_j, solution.in_trips)
