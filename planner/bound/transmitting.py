"""A bound on transmitting: prices for the nodes' demands that no beam can earn its cost from."""

import math
import time
from collections.abc import Sequence
from functools import partial

import highspy
import numpy as np

from planner.bound.demands import Demands, Sighting
from planner.bound.pricing import Effort, Priced, Worth, price
from planner.bound.surcharges import Surcharges
from planner.bound.sweep import Sweep, runs
from planner.geometry import Bools, Complexes, Floats, Ints
from planner.schedule import Transmit

DEAREST = 1e6  # a node's price, as a multiple of what it would cost alone at its most watts
MOST_PAIRS = 300_000  # looked at for one round's columns, where nodes are crowded
MOST_ROUNDS = 40
WORTHWHILE = 1 + 1e-6  # a column joins if it is worth this many times its cost
# The pricing's tolerance is a share of the gap that is left, within these limits.
GAP_SHARE, NARROWEST, WIDEST = 0.25, 1e-4, 0.1
WIDE_GAP = 0.25  # above it, prices are smoothed
# The pairs that the pricing may divide at one depth grow by rounds, so a first bound is quick.
PAIRS_A_ROUND, MOST_DIVIDED = 50_000, 400_000


class Transmitting:
    """Column generation on the programme of beam times, with every possible beam as a column.

    Transmitting costs at least `floor_j`, plus the surcharge for each node's nearest stop. The
    programme only suggests prices. The pricing proves them, so nothing rests on the solver.
    """

    def __init__(self, demands: Demands, surcharges: Surcharges, beams: Sequence[Transmit]) -> None:
        self._demands, self._surcharges, self._beams = demands, surcharges, beams
        count = len(demands.z)
        self.prices_j = np.zeros(count)  # of each node's whole demand, as proven
        self.floor_j = -float(surcharges.most_j.sum())
        self.ceiling_j = math.inf  # what the floor cannot rise above
        self.finished = False
        self._rounds, self._tolerance, self._smoothed = 0, WIDEST, True
        # Scaled so that a beam costs 1, and gives a node at most 1.
        self._unit_j = float(demands.alone_j.mean())
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        none, needs = np.empty(0, np.int32), demands.alone_j / self._unit_j
        highs.addRows(count, needs, np.full(count, np.inf), 0, none, none, np.empty(0))
        self._add(np.full(count, DEAREST), demands.numbers, demands.numbers, np.ones(count))

    def improve(self, deadline_s: float) -> None:
        """One round: solve, price, and add the beams that are worth more than they cost."""
        self._rounds += 1
        tried = self._prices_to_try(deadline_s)
        worth = partial(self._worth, tried)
        most_pairs = min(self._rounds * PAIRS_A_ROUND, MOST_DIVIDED)
        priced = price(self._demands, worth, Effort(self._tolerance, most_pairs, deadline_s))
        prices_j = tried * self._demands.alone_j / priced.most
        most_j = self._surcharges.most_j
        # Dividing a node's price also divides its surcharge, which must be made good.
        floor_j = float((prices_j - most_j * (1 - 1 / priced.most)).sum())
        if floor_j > self.floor_j:
            self.floor_j, self.prices_j = floor_j, prices_j
        added = time.monotonic() < deadline_s and self._add_best_beams(priced, worth)
        gap = 1 - (self.floor_j + most_j.sum()) / (self.ceiling_j + most_j.sum())
        tolerance = max(min(gap * GAP_SHARE, self._tolerance), NARROWEST)
        stuck = not added and tolerance == self._tolerance and not self._smoothed
        self.finished = stuck or self._rounds == MOST_ROUNDS
        self._tolerance, self._smoothed = tolerance, added and gap > WIDE_GAP

    def _prices_to_try(self, deadline_s: float) -> Floats:
        """Each as a multiple of the node's `alone_j`."""
        highs, count = self._highs, len(self.prices_j)
        if self._rounds == 1:  # a first bound, however long the programme may take
            return np.ones(count)
        if self._rounds == 2:
            self._add_first_beams()
        # HiGHS counts its limit over all of its runs. Half of the time is for the pricing.
        left_s = max(0.0, deadline_s - time.monotonic())
        highs.setOptionValue("time_limit", highs.getRunTime() + left_s / 2)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            self.ceiling_j = highs.getObjectiveValue() * self._unit_j
        solution, proven = highs.getSolution(), self.prices_j / self._demands.alone_j
        duals = np.nan_to_num(solution.row_dual).clip(0, DEAREST) if solution.dual_valid else proven
        # Far from the optimum the duals swing widely, and the proven prices steady them.
        prices: Floats = (duals + proven) / 2 if self._smoothed else duals
        return prices

    def _worth(self, prices: Floats, sighting: Sighting) -> Floats:
        return prices[sighting.pairs.node] * sighting.rate + self._rebates(sighting)

    def _rebates(self, sighting: Sighting) -> Floats:
        """What each pair's surcharge pays of the beam's cost."""
        node = sighting.pairs.node
        surcharges_j = self._surcharges.at(node, sighting.far_m)
        return surcharges_j / self._demands.alone_j[node] * sighting.rate

    def _add_first_beams(self) -> None:
        demands = self._demands
        stops = np.array([complex(beam.x, beam.y) for beam in self._beams])
        headings_rad = np.radians([beam.heading_deg for beam in self._beams])
        for some in self._portions(stops):
            sighting = demands.sight(stops[some], demands.near(stops[some]))
            held = sighting.view.watts_along(headings_rad[some][sighting.pairs.stop]) > 0
            self._add_held(sighting, held)

    def _add_best_beams(self, priced: Priced, worth: Worth) -> bool:
        demands, (wanting,) = self._demands, np.nonzero(priced.found > WORTHWHILE)
        # Nodes whose best beams are at one stop and worth the same share that beam.
        keys = [-priced.found.round(6), priced.stop.real, priced.stop.imag]
        wanting = wanting[np.unique(np.column_stack(keys)[wanting], axis=0, return_index=True)[1]]
        for radius_m in np.unique(priced.radius_m[wanting]):
            nodes = wanting[priced.radius_m[wanting] == radius_m]
            nodes = nodes[self._portions(priced.stop[nodes])[0]]
            sighting = demands.sight(
                priced.stop[nodes], demands.near(priced.stop[nodes], radius_m), radius_m
            )
            stop, node = sighting.pairs
            sweep = Sweep(stop, sighting.view, worth(sighting))
            self._add_held(sighting, sweep.best_beams(np.flatnonzero(node == nodes[stop])))
        return len(wanting) > 0

    def _portions(self, stops: Complexes) -> list[Ints]:
        """The stops in order, so many at a time that their pairs are few enough."""
        starts, _ = runs(self._demands.crowds(stops).cumsum() // MOST_PAIRS)
        return np.split(np.arange(len(stops)), starts[1:])

    def _add_held(self, sighting: Sighting, held: Bools) -> None:
        starts, place = runs(sighting.pairs.stop[held])
        costs = np.maximum(1 - np.bincount(place, self._rebates(sighting)[held]), 0.0)
        self._add(costs, starts, sighting.pairs.node[held], sighting.rate[held])

    def _add(self, costs: Floats, starts: Ints, nodes: Ints, rates: Floats) -> None:
        bounds = np.zeros(len(costs)), np.full(len(costs), np.inf)
        self._highs.addCols(len(costs), costs, *bounds, len(nodes), starts, nodes, rates)
