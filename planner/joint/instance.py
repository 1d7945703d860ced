"""The problem in the search's terms."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from planner.beam.coverage import Coverage
from planner.beam.model import EDGE_M, View
from planner.geometry import Complexes, Floats, Ints, as_complex, as_xy
from planner.joint.leg_costs import leg_costs_of
from planner.joint.solution import Beams, Entries, Solution
from planner.problem import Problem
from planner.stages.reach import Reach

POINT_PENALTY = 0.002  # of `node_j`, on each point; or the rover would halt to save a millijoule
OVERRUN = 100  # what a joule beyond the battery counts for
# The search drives through the circles around nodes. This much of a trip is kept for going round.
DETOUR_RESERVE = 0.01
EVERY_PAIR_UP_TO = 30_000  # of points and nodes; with more, trees find those in range sooner
AT_ONCE = 256  # beams, which bounds the memory where nodes are crowded


class Instance:
    """The nodes to serve, each with a stop from which it surely can be."""

    def __init__(self, problem: Problem, served: Reach) -> None:
        self.problem, self.served = problem, served
        self.coverage = Coverage(problem, served.nodes)
        self.beam, self.nodes = self.coverage.beam, self.coverage.z
        self.leg_costs = leg_costs_of(problem)
        self.demand_j = problem.dose_j[served.nodes]  # so the search need know nothing of gains
        self.sure_stops = as_complex(served.stops)
        self.power_w, self.stop_j = problem.beam_w, problem.rover.stop_j
        reserve = DETOUR_RESERVE * (problem.rover.clearance_m > 0)
        self.trip_j = (problem.rover.battery_j or math.inf) * (1 - reserve)
        self.node_j = self.point_penalty_j = 0.0

    def take_scale(self, solution: Solution) -> None:
        """What a node costs in this solution is the search's unit, whatever the site's own are."""
        self.node_j = self.spent_j(solution) / len(self.nodes)
        self.point_penalty_j = POINT_PENALTY * self.node_j

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(as_xy(self.nodes))

    def crowds(self, points: Complexes) -> Ints:
        """How many nodes are within range of each."""
        counts = self.tree.query_ball_point(as_xy(points), self.beam.farthest_m, return_length=True)
        return np.asarray(counts, np.int64)

    @cached_property
    def _node_crowds(self) -> Ints:
        return self.crowds(self.nodes)

    @property
    def pairs_in_range(self) -> int:
        """Of nodes."""
        return int(self._node_crowds.sum())

    @property
    def crowding(self) -> float:
        """The nodes in range of a node, on average. One in a crowd counts for more."""
        return float(self._node_crowds @ self._node_crowds / self.pairs_in_range)

    @cached_property
    def neighbours(self) -> Ints:
        """[pair, 2]: the nodes that are within range of each other, both ways round."""
        pairs = self.tree.query_pairs(self.beam.farthest_m, output_type="ndarray")
        return np.concatenate([pairs, pairs[:, ::-1]]).astype(np.int64)

    def in_range(self, points: Complexes, nodes: Ints | None = None) -> tuple[Ints, Ints, View]:
        """Each pair of a point and a node that is near enough, and the view between them.

        Given some `nodes`, they are numbered in that order.
        """
        z = self.nodes if nodes is None else self.nodes[nodes]
        reach_m = self.beam.farthest_m + 2 * EDGE_M
        if len(points) * len(z) <= EVERY_PAIR_UP_TO:
            point, node = (np.abs(points[:, None] - z) <= reach_m).nonzero()
        else:
            ours = KDTree(as_xy(points), balanced_tree=False, compact_nodes=False)
            theirs = self.tree if nodes is None else KDTree(as_xy(z))
            pairs = ours.sparse_distance_matrix(theirs, reach_m, output_type="ndarray")
            point, node = pairs["i"], pairs["j"]
        return (
            point,
            node,
            self.coverage.sight(points[point], node if nodes is None else nodes[node]),
        )

    def held(self, points: Complexes, beams: Beams) -> tuple[Entries, View]:
        """What the beams give, and the view for each entry."""
        beam, node, view = self.in_range(points[beams.stop])
        (held,) = view.watts_along(beams.heading_rad[beam]).nonzero()
        view = View(view.bearing_rad[held], view.tolerance_rad[held], view.watts[held])
        return Entries(beam[held], node[held], view.watts), view

    def got_j(self, points: Complexes, beams: Beams) -> Floats:
        """By node."""
        got_j = np.zeros(len(self.nodes))
        for at in range(0, len(beams), AT_ONCE):
            some = beams[at : at + AT_ONCE]
            got_j += self.held(points, some)[0].got_j(some.seconds, len(got_j))
        return got_j

    def spent_j(self, solution: Solution) -> float:
        return float(self._each_j(solution).sum())

    def cost_j(self, solution: Solution) -> float:
        """What the search minimises. The battery counts once the tour is split into trips."""
        each_j = self._each_j(solution)
        cost_j = each_j.sum() + self.point_penalty_j * len(each_j)
        if solution.in_trips:
            trips_j = np.add.reduceat(each_j, solution.pinned[:-1].nonzero()[0])
            trips_j[0] += self.problem.used_j
            cost_j += OVERRUN * np.maximum(trips_j - self.trip_j, 0).sum()
        return float(cost_j)

    def _each_j(self, solution: Solution) -> Floats:
        """For each point but the last: its stop, its beams and the leg from it."""
        busy_s = solution.beams.seconds_by_point(len(solution.points))[:-1]
        return solution.ahead_j + self.power_w * busy_s + self.stop_j * (busy_s > 0)
