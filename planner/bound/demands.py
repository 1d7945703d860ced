"""The nodes that a bound is about, and what a beam can do for them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from planner.beam.coverage import Coverage
from planner.beam.model import EDGE_M, View
from planner.bound.region import Region
from planner.evaluation import DEMAND_SLACK
from planner.geometry import Bools, Complexes, Floats, Ints, as_xy
from planner.problem import Problem

AT_ONCE = 60_000  # pairs of a stop and a node, which bounds the memory and the time between checks


class Pairs(NamedTuple):
    """Stops, or cells, with the nodes that they may reach. `stop` never falls."""

    stop: Ints
    node: Ints

    def only(self, kept: Bools | Ints | slice) -> "Pairs":
        return Pairs(self.stop[kept], self.node[kept])

    def batches(self) -> Iterator[slice]:
        """No stop is divided between two."""
        cuts = np.unique(self.stop.searchsorted(self.stop[::AT_ONCE])).tolist()
        return itertools.starmap(slice, itertools.pairwise([*cuts, len(self.stop)]))


class Sighting(NamedTuple):
    """The pairs that are in sight. A `rate` is a share of the most watts that the node can get."""

    seen: Ints  # their places among those asked for
    pairs: Pairs
    view: View
    rate: Floats
    far_m: Floats  # no stop that is meant is farther from the node


class Demands:
    """Of some of the problem's nodes, which are numbered in the order given. All can be served."""

    def __init__(self, problem: Problem, nodes: Ints) -> None:
        self.problem, self.coverage = problem, Coverage(problem, nodes)
        self.z, self.numbers = self.coverage.z, np.arange(len(nodes))
        self.region = Region(problem)
        self._tree = KDTree(as_xy(self.z))
        # Covers the evaluator's rounding and ours, which grow with the coordinates.
        self.rounding_m = EDGE_M + 16 * float(np.spacing(np.abs(self.z).max()))
        self.reach_m = self.coverage.farthest_m + 2 * self.rounding_m
        self._best_w = self.coverage.best_sight(self.z, self.numbers, self.reach_m.max()).watts
        dose_j = problem.dose_j[nodes] * (1 - DEMAND_SLACK)
        # What each node would cost at its most watts, with the beam to itself.
        self.alone_j = problem.beam_w * dose_j / self._best_w

    def alone_from_j(self, metres: Floats) -> Floats:
        """What the nodes would cost alone from these distances, which are by [..., node]."""
        within_m = np.minimum(metres, self.coverage.farthest_m).astype(complex)
        watts = self.coverage.open_sight(within_m, self.numbers).watts
        return self.alone_j / np.maximum(watts / self._best_w, 1e-100)

    def near(self, stops: Complexes, radius_m: float = 0.0) -> Pairs:
        reach_m = self.reach_m.max() + self.rounding_m + radius_m
        lists = self._tree.query_ball_point(as_xy(stops), reach_m, return_sorted=True)
        stop = np.arange(len(stops)).repeat([len(nodes) for nodes in lists])
        return Pairs(stop, np.fromiter(itertools.chain.from_iterable(lists), np.int64, len(stop)))

    def crowds(self, stops: Complexes) -> Ints:
        """How many nodes are near each stop."""
        counts = self._tree.query_ball_point(as_xy(stops), self.reach_m.max(), return_length=True)
        return np.asarray(counts)

    def sight(self, stops: Complexes, pairs: Pairs, radius_m: float = 0.0) -> Sighting:
        """The best that any point within `radius_m` of each stop can do."""
        at, radius_m = stops[pairs.stop], radius_m + self.rounding_m
        view = self.coverage.best_sight(at, pairs.node, radius_m)
        (seen,) = np.nonzero(view.watts)
        pairs = pairs.only(seen)
        view = View(view.bearing_rad[seen], view.tolerance_rad[seen], view.watts[seen])
        far_m = np.minimum(
            np.abs(self.z[pairs.node] - at[seen]) + radius_m, self.reach_m[pairs.node]
        )
        return Sighting(seen, pairs, view, view.watts / self._best_w[pairs.node], far_m)
