"""Quick prices for the legs between a solution's points."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from planner.geometry import Bools, Complexes, Floats, Ints, as_complex, as_xy, cross
from planner.ground.roadmap import Roadmap
from planner.problem import Problem
from planner.travel import Traits
from planner.travel.model import driving_j, idle_j_per_m

BARRED_J = 1e60  # the cost of what is not allowed
FREE_DRIVING = 1e-3  # of a second of transmitting, for a second of driving that is otherwise free
AT_ONCE = 50_000  # legs, or pairs of a leg and an obstacle's edge, which bounds the memory
NEIGHBOURS = 12
UNSEEN = 2.0  # what a straight leg counts for if an obstacle may be in its way


def leg_costs_of(problem: Problem) -> "LegCosts":
    roadmap = problem.paths.roadmap
    return LaneCosts(problem, roadmap) if roadmap else LegCosts(problem)


class LegCosts:
    """Legs ignore small obstacles, such as lone nodes: laying out the plan goes round those."""

    are_paths = False  # if so, a solution has no waypoints: they are found when it is laid out

    def __init__(self, problem: Problem) -> None:
        self._travel, self._rover, self._ground = problem.travel, problem.rover, problem.ground
        if not (self._rover.move_j_per_m or self._rover.idle_w):
            # Of two routes that are free, the shorter is still the better.
            j_per_m = FREE_DRIVING * problem.transmitter.power_w / self._rover.speed_mps
            self._rover = replace(self._rover, move_j_per_m=min(j_per_m, 1.0))
        self._idle_j_per_m = idle_j_per_m(self._rover)
        # A guess takes the time of a leg from its length alone.
        self.guess_is_exact = self._travel.guess_is_exact and (
            self._travel.costs_are_uniform or not self._idle_j_per_m
        )
        self.bends_can_pay = not self._travel.costs_are_uniform
        self._paths, edges = problem.paths, problem.paths.large_edges
        self.has_obstacles = len(edges) > 0
        self._low, self._high = edges.min(axis=1), edges.max(axis=1)
        self._edges = as_complex(edges).reshape(-1, 2)

    def traits(self, points: Complexes) -> Traits:
        return self._travel.traits(points)

    def drivable(self, points: Complexes) -> Complexes:
        """The points, moved if chance alone would never put one on the ground."""
        return points

    def holds(self, points: Complexes) -> Bools:
        return self._ground.holds(as_xy(points.ravel())).reshape(points.shape)

    def exact_j(self, a: Complexes, b: Complexes) -> Floats:
        """The arrays broadcast."""
        if a.shape != b.shape:
            a, b = np.broadcast_arrays(a, b)
        joules = driving_j(self._travel, self._rover, as_xy(a.ravel()), as_xy(b.ravel()))
        return joules.reshape(a.shape)

    def guess_j(self, a: Complexes, a_traits: Traits, b: Complexes, b_traits: Traits) -> Floats:
        joules = self._travel.guess_j(a, a_traits, b, b_traits, self._rover)
        return joules + self._idle_j_per_m * np.abs(b - a) if self._idle_j_per_m else joules

    def table_j(self, points: Complexes) -> Floats:
        """Guesses from each point to each."""
        traits = self.traits(points)
        table = self.guess_j(points[:, None], traits[:, None], points, traits)
        if self.has_obstacles:
            table[self.barred(points[None, :, None], points[None, None, :])[0]] = BARRED_J
        return table

    def tour_table_j(self, points: Complexes) -> NDArray[np.float32]:
        """From each point to each, in little memory, and round obstacles rather than barred.

        Legs between neighbours, in place or in order, are priced exactly. A tour takes few others.
        """
        count, traits = len(points), self.traits(points)
        table, rows = np.empty((count, count), np.float32), 1 + AT_ONCE // count
        for at in range(0, count, rows):
            some = np.s_[at : at + rows, None]
            table[at : at + rows] = self.guess_j(points[some], traits[some], points, traits)
        if self.has_obstacles or not self.guess_is_exact:
            table *= UNSEEN if self.has_obstacles else 1
            xy, own = as_xy(points), np.arange(count)
            near = KDTree(xy).query(xy, range(1, 1 + min(NEIGHBOURS, count)))[1]
            a, b = own.repeat(np.size(near) // count), np.ravel(near)
            a, b = np.append(a, own[:-1]), np.append(b, own[1:])
            a, b = np.divmod(np.unique([a * count + b, b * count + a]), count)
            table[a, b] = self.paths_j(points[a], points[b])
        return table

    def paths_j(self, a: Complexes, b: Complexes) -> Floats:
        """Exactly, and round large obstacles."""
        return (
            self._paths.find(as_xy(a), as_xy(b), rough=True).joules
            if self.has_obstacles
            else self.exact_j(a, b)
        )

    def savings_j(self, points: Complexes) -> Floats:
        """For each but the first and the last, a guess of what it saves to drive past it."""
        traits = self.traits(points)
        legs_j = self.guess_j(points[:-1], traits[:-1], points[1:], traits[1:])
        past_j = self.guess_j(points[:-2], traits[:-2], points[2:], traits[2:])
        if self.has_obstacles and len(past_j):
            past_j[self.barred(points[:-2, None], points[2:, None])[:, 0]] = BARRED_J
        savings_j: Floats = np.maximum(legs_j[:-1] + legs_j[1:] - past_j, 0)
        return savings_j

    def barred(self, a: Complexes, b: Complexes) -> Bools:
        """Whether legs cross a large obstacle. The first axis is of bundles of nearby legs."""
        barred = np.zeros(np.broadcast_shapes(a.shape, b.shape), bool)
        ends = as_xy(np.concatenate([a.reshape(len(a), -1), b.reshape(len(b), -1)], axis=1))
        low, high = ends.min(axis=1)[:, None], ends.max(axis=1)[:, None]
        overlap = (low <= self._high) & (high >= self._low)
        bundles, edges = (overlap[..., 0] & overlap[..., 1]).nonzero()
        batch = max(1, AT_ONCE // barred[0].size)
        for at in range(0, len(bundles), batch):
            bundle, edge = bundles[at : at + batch], edges[at : at + batch]
            p, q = self._edges[edge].T.reshape(2, -1, *[1] * (a.ndim - 1))
            # In a frame where the edge runs from 0 to 1, a leg meets its line at meet / rise.
            u, v = (a[bundle] - p) / (q - p), (b[bundle] - p) / (q - p)
            rise, meet = v.imag - u.imag, cross(u, v)
            crosses = (u.imag * v.imag < 0) & (meet * (rise - meet) >= 0)
            starts = run_starts(bundle)
            barred[bundle[starts]] |= np.logical_or.reduceat(crosses, starts)
        return barred


class LaneCosts(LegCosts):
    """On lanes, hardly two stops see each other. So a leg is the whole path between them."""

    are_paths = True

    def __init__(self, problem: Problem, roadmap: Roadmap) -> None:
        super().__init__(problem)
        self._roadmap = roadmap
        self.guess_is_exact, self.bends_can_pay, self.has_obstacles = True, False, False

    def traits(self, points: Complexes) -> Traits:
        return self._roadmap.links(self._ground.stand_ins(points))

    def drivable(self, points: Complexes) -> Complexes:
        return as_complex(self._ground.nearest(as_xy(points.ravel()))).reshape(points.shape)

    def exact_j(self, a: Complexes, b: Complexes) -> Floats:
        return self.guess_j(a, self.traits(a), b, self.traits(b))

    def guess_j(self, a: Complexes, a_traits: Traits, b: Complexes, b_traits: Traits) -> Floats:
        return np.minimum(self._roadmap.prices_j(a, a_traits, b, b_traits), BARRED_J)


def run_starts(labels: Ints) -> Ints:
    """Where each run of equal labels begins."""
    begins = np.ones(len(labels), bool)
    np.not_equal(labels[1:], labels[:-1], out=begins[1:])
    return begins.nonzero()[0]
