"""The problem in the search's terms."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from planner.beam.coverage import Coverage
from planner.beam.model import View
from planner.geometry import Complexes, Floats, Ints, as_complex, as_xy
from planner.joint.leg_costs import leg_costs_of
from planner.joint.solution import Beams, Solution
from planner.problem import Problem
from planner.stages.reach import Reach

POINT_PENALTY = 0.002  # of `node_j`, on each point; or the rover would halt to save a millijoule
OVERRUN = 100  # what a joule beyond the battery counts for
# The search drives through the circles around nodes. This much of a trip is kept for going round.
DETOUR_RESERVE = 0.01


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
        return near, self.coverage.sight(stops[:, None], near)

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
