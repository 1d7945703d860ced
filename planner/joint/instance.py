"""The problem in the search's terms, with quick prices for legs."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from planner.beam import Beam, View
from planner.geometry import Bools, Complexes, Floats, Ints, as_complex, as_xy, cross
from planner.joint.solution import Beams, Solution
from planner.problem import Problem
from planner.stages.reach import Reach
from planner.travel import Traits

BARRED_J = 1e60  # the cost of what is not allowed
FREE_DRIVING = 1e-3  # of a second of transmitting, for a second of driving that is otherwise free
AT_ONCE = 50_000  # pairs of a leg and an obstacle's edge, which bounds the memory

POINT_PENALTY = 0.002  # of `node_j`, on each point; or the rover would halt to save a millijoule
OVERRUN = 100  # what a joule beyond the battery counts for
# The search drives through the circles around nodes. This much of a trip is kept for going round.
DETOUR_RESERVE = 0.01


class Instance:
    """The nodes to serve, each with a stop from which it surely can be."""

    def __init__(self, problem: Problem, served: Reach) -> None:
        self.problem, self.served = problem, served
        self.beam = Beam(problem.transmitter, problem.margins)
        self.leg_costs = LegCosts(problem)
        self.nodes = as_complex(problem.xy[served.nodes])
        self.demand_j = problem.dose_j[served.nodes]  # so the search need know nothing of gains
        self.sure_stops = as_complex(served.stops)
        self.power_w, self.stop_j = problem.transmitter.power_w, problem.rover.stop_j
        self.node_j = self.point_penalty_j = 0.0

    def take_scale(self, solution: Solution) -> None:
        """What a node costs in this solution is the search's unit, whatever the site's own are."""
        self.node_j = self.spent_j(solution) / len(self.nodes)
        self.point_penalty_j = POINT_PENALTY * self.node_j

    @cached_property
    def pairs_in_range(self) -> int:
        """Of nodes: a measure of how crowded they are."""
        tree = KDTree(as_xy(self.nodes))
        return int(tree.count_neighbors(tree, self.beam.farthest_m))

    def seen_by(self, points: Complexes, beams: Beams) -> tuple[Ints, View]:
        """At least the nodes in the beams' range, and the view of them by [beam, node]."""
        stops = points[beams.stop]
        centre = stops.sum() / max(1, len(stops))
        radius_m = np.abs(stops - centre).max(initial=0) + self.beam.farthest_m + 1e-3
        (near,) = (np.abs(self.nodes - centre) <= radius_m).nonzero()
        return near, self.beam.sight(self.nodes[near] - stops[:, None])

    def watts(self, points: Complexes, beams: Beams) -> tuple[Ints, Floats]:
        """At least the nodes that the beams hold, and what they get by [beam, node]."""
        near, view = self.seen_by(points, beams)
        return near, view.watts_along(beams.heading_rad[:, None])

    def spent_j(self, solution: Solution) -> float:
        return float(self._each_j(solution).sum())

    def cost_j(self, solution: Solution) -> float:
        """What the search minimises. The battery counts once the tour is split into trips."""
        each_j = self._each_j(solution)
        cost_j = each_j.sum() + self.point_penalty_j * len(each_j)
        if solution.in_trips and (battery_j := self.problem.rover.battery_j):
            trips_j = np.add.reduceat(each_j, solution.pinned[:-1].nonzero()[0])
            trips_j[0] += self.problem.used_j
            battery_j *= 1 - DETOUR_RESERVE * (self.problem.rover.clearance_m > 0)
            cost_j += OVERRUN * np.maximum(trips_j - battery_j, 0).sum()
        return float(cost_j)

    def _each_j(self, solution: Solution) -> Floats:
        """For each point but the last: its stop, its beams and the leg from it."""
        busy_s = solution.beams.seconds_by_point(len(solution.points))[:-1]
        return solution.ahead_j + self.power_w * busy_s + self.stop_j * (busy_s > 0)


class LegCosts:
    """Legs ignore small obstacles, such as lone nodes: laying out the plan goes round those."""

    def __init__(self, problem: Problem) -> None:
        self._travel, self._rover, self._ground = problem.travel, problem.rover, problem.ground
        if not self._rover.move_j_per_m:
            # Of two routes that are free, the shorter is still the better.
            j_per_m = FREE_DRIVING * problem.transmitter.power_w / self._rover.speed_mps
            self._rover = replace(self._rover, move_j_per_m=min(j_per_m, 1.0))
        self.traits = problem.travel.traits
        edges = problem.paths.large_edges
        self.has_obstacles = len(edges) > 0
        self._low, self._high = edges.min(axis=1), edges.max(axis=1)
        self._edges = as_complex(edges).reshape(-1, 2)

    def holds(self, points: Complexes) -> Bools:
        return self._ground.holds(as_xy(points.ravel())).reshape(points.shape)

    def exact_j(self, a: Complexes, b: Complexes) -> Floats:
        """The arrays broadcast."""
        if a.shape != b.shape:
            a, b = np.broadcast_arrays(a, b)
        _, joules = self._travel.legs(as_xy(a.ravel()), as_xy(b.ravel()), self._rover)
        return joules.reshape(a.shape)

    def guess_j(self, a: Complexes, a_traits: Traits, b: Complexes, b_traits: Traits) -> Floats:
        return self._travel.guess_j(a, a_traits, b, b_traits, self._rover)

    def table_j(self, points: Complexes) -> Floats:
        """Guesses from each point to each."""
        traits = self.traits(points)
        table = self.guess_j(points[:, None], traits[:, None], points, traits)
        if self.has_obstacles:
            table[self.barred(points[None, :, None], points[None, None, :])[0]] = BARRED_J
        return table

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


def run_starts(labels: Ints) -> Ints:
    """Where each run of equal labels begins."""
    begins = np.ones(len(labels), bool)
    np.not_equal(labels[1:], labels[:-1], out=begins[1:])
    return begins.nonzero()[0]
