"""The opening settles the route's overall course, from several starts if the budget allows."""

import contextlib

import numpy as np

from planner.beam.model import EDGE_M
from planner.joint.construction import Constructor, along_path
from planner.joint.instance import Instance
from planner.joint.lns import Annealer
from planner.joint.lp import InfeasibleError
from planner.joint.passes import run_pass
from planner.joint.solution import Solution
from planner.tour.close_enough import CloseEnoughSearch

CHEAP_BEAMS = 0.15  # of the driving; if the beams must cost less, the distance is what counts
SMALL_HOLE = 0.1  # of the range; a least distance up to this hardly bars a stop on the way

# Shares of the budget.
CLOSE_ENOUGH_ENDS, CLOSE_ENOUGH_ENDS_ON_REAL_GROUND = 0.94, 0.25
TRIES_END, PASSES_END = 0.35, 0.7
LONGEST_START, STARTS_END, SHORTLIST_END = 0.1, 0.3, 0.45

PASSES, FEW_PASSES = 14, 5
EARLY_PASSES, MOST_TRIES = 3, 8
LEGS_A_ROUND = 25  # a pass counts as many rounds as would cover its legs
MOST_CROWDING = 60  # nodes in range of each, above which a pass has too many beams to choose from
WINDING, FEW_NODES = 0.33, 100  # the first is the share of a route's points that are waypoints
START_ROUNDS, START_ROUNDS_A_NODE = 15, 0.25
MOST_STARTS, SHORTLIST = 24, 3

# Forecasts, in the constructor's units.
A_PASS, PASS_A_NODE, PASS_A_PAIR = 200, 1.2, 0.1
INSERTING_A_NODE, LAYING_OUT_A_NODE = 1.5, 1.0
INSERTING_A_NODE_AND_STOP, LAYING_OUT_A_NODE_AND_STOP = 1e-3, 3e-4


class Opening:
    def __init__(
        self, instance: Instance, constructor: Constructor, annealer: Annealer, share: float
    ) -> None:
        """The shares of the budget above are cut to this `share` of themselves."""
        self._instance, self._constructor, self._annealer = instance, constructor, annealer
        self._budget, self._share, count = annealer.budget, share, len(instance.nodes)
        self._rounds = int(START_ROUNDS + START_ROUNDS_A_NODE * count)
        self._has_passes = _makes_passes(instance, constructor.greedy)
        units = min(A_PASS, count) + PASS_A_NODE * count + PASS_A_PAIR * count * instance.crowding
        self._pass_s = units * constructor.unit_s

    def run(self, first: Solution) -> Solution:
        """Several starts are made, and the best of them get some more rounds.

        Passes lead from the same solution to a new start each time. Without them, each start is
        built anew, and gets a few rounds.
        """
        instance, budget, share = self._instance, self._budget, self._share
        if _beams_are_cheap(instance, first):
            plain = _only_distance_counts(instance)
            until = CLOSE_ENOUGH_ENDS if plain else CLOSE_ENOUGH_ENDS_ON_REAL_GROUND
            if found := self._close_enough(first, share * until):
                first = min(first, found, key=instance.cost_j)
                self._has_passes &= not plain
        starts = [self._start_from(first, LONGEST_START)]
        if budget.progress >= share * (STARTS_END / 2 if self._has_passes else LONGEST_START):
            return starts[0]
        while budget.progress < share * STARTS_END and len(starts) < MOST_STARTS:
            if self._has_passes:
                start = first if budget.affords(FEW_PASSES * self._pass_s) else None
            else:
                start = self._constructor.build(len(starts))
            if start is None:
                break
            starts.append(self._start_from(start, SHORTLIST_END))
        if len(starts) == 1:
            return starts[0]
        starts.sort(key=instance.cost_j)
        shortlist = starts[: min(SHORTLIST, (len(starts) + 1) // 2)]
        ends = (self._annealer.run(it, share * SHORTLIST_END, self._rounds) for it in shortlist)
        return min(ends, key=instance.cost_j)

    def _start_from(self, solution: Solution, rounds_end: float) -> Solution:
        if self._has_passes:
            return self._by_passes(solution)
        return self._annealer.run(solution, self._share * rounds_end, self._rounds)

    def _by_passes(self, start: Solution) -> Solution:
        """The first few passes fix the course, so on a small site those are tried several times."""
        budget, share = self._budget, self._share
        # Where there is time for only a few passes, they gain far more than rounds would.
        if not budget.affords(FEW_PASSES * self._pass_s):
            return self._passes(start, range(PASSES), share)
        tries, began = list[Solution](), budget.progress
        while not tries or (
            len(tries) < MOST_TRIES
            and budget.progress + (budget.progress - began) / len(tries) < share * TRIES_END
            and budget.affords(FEW_PASSES * self._pass_s)
        ):
            tries.append(self._passes(start, range(EARLY_PASSES), share * PASSES_END))
        best = min(tries, key=self._instance.cost_j)
        return self._passes(best, range(EARLY_PASSES, PASSES), share * PASSES_END)

    def _passes(self, start: Solution, numbers: range, until: float) -> Solution:
        """The best solution that they meet. If time is short, they hurry towards the last."""
        instance, budget, annealer = self._instance, self._budget, self._annealer
        best = solution = start
        annealer.keep_time_for(start)
        steps = budget.steps(until, self._pass_s, max(1.0, len(start.points) / LEGS_A_ROUND))
        for number, progress in zip(numbers, steps, strict=False):
            annealer.lp.deadline_s = budget.end_s
            with contextlib.suppress(InfeasibleError):
                progress = max(progress, number / (PASSES - 1))
                solution = run_pass(instance, solution, progress, annealer.lp, annealer.rng)
                best = min(best, solution, key=instance.cost_j)
                annealer.keep_time_for(best)
        return best

    def _close_enough(self, first: Solution, until: float) -> Solution | None:
        """The shortest path that has each node in range somewhere."""
        instance, budget, unit_s = self._instance, self._budget, self._constructor.unit_s
        problem, leg_costs, count = instance.problem, instance.leg_costs, len(instance.nodes)
        stops, all_s = len(first.points), count * unit_s
        self._annealer.keep_time_for(first)
        budget.kept_s += (LAYING_OUT_A_NODE + LAYING_OUT_A_NODE_AND_STOP * stops) * all_s
        if not budget.affords((INSERTING_A_NODE + INSERTING_A_NODE_AND_STOP * stops) * all_s):
            return None
        ends = complex(*problem.ground.entry), complex(*problem.base)
        # On a grid, ranges may just touch. A leg between them must count as meeting both.
        radii_m = instance.coverage.farthest_m + EDGE_M / 2
        search = CloseEnoughSearch(instance.nodes, radii_m, *ends, self._annealer.new_seed())
        for progress in budget.steps(until, 0.0):
            search.step(progress)
        path = search.best
        back = np.concatenate([path[:1], path[-2:0:-1], path[-1:]])
        return along_path(
            instance, min(path, back, key=lambda z: leg_costs.exact_j(z[:-1], z[1:]).sum())
        )


def needs_a_good_start(instance: Instance, greedy: Solution) -> bool:
    """In the open, passes and the close-enough search do as well from the greedy solution."""
    finds_its_own = _makes_passes(instance, greedy) or _beams_are_cheap(instance, greedy)
    return instance.leg_costs.has_obstacles or not finds_its_own


def _makes_passes(instance: Instance, greedy: Solution) -> bool:
    """On a small site where obstacles set the course, new tours find a better one sooner."""
    waypoints = 1 - len(np.unique(greedy.beams.stop)) / (len(greedy.points) - 2)
    winding = waypoints > WINDING and len(instance.nodes) <= FEW_NODES
    crowded = instance.crowding > MOST_CROWDING
    return not (crowded or winding or instance.leg_costs.are_paths)


def _only_distance_counts(instance: Instance) -> bool:
    beam, leg_costs = instance.beam, instance.leg_costs
    is_open = not (leg_costs.bends_can_pay or leg_costs.has_obstacles)
    return is_open and instance.coverage.is_plain and beam.nearest_m <= SMALL_HOLE * beam.farthest_m


def _beams_are_cheap(instance: Instance, solution: Solution) -> bool:
    """Even if each node had a stop and a beam of its own, from the edge of the range."""
    nodes = np.arange(len(instance.nodes))
    edge_w = instance.coverage.open_sight(instance.coverage.farthest_m.astype(complex), nodes).watts
    if instance.leg_costs.are_paths or not edge_w.all():
        return False
    beams_j = (instance.power_w * instance.demand_j / edge_w + instance.stop_j).sum()
    return bool(beams_j < CHEAP_BEAMS * solution.ahead_j.sum())
