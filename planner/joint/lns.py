"""Large neighbourhood search, with simulated annealing to accept a round."""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from planner.geometry import Complexes
from planner.joint.incumbent import Incumbent
from planner.joint.instance import Instance
from planner.joint.lp import InfeasibleError, MasterLP
from planner.joint.neighbourhood import Neighbourhood
from planner.joint.relocate import Relocator, merged, straightened, with_waypoints
from planner.joint.repair import destroy_and_repair, refit
from planner.joint.solution import Solution
from planner.search import Search

RELOCATING_ONLY, ADDING_WAYPOINTS = 0.1, 0.3  # shares of the rounds
RELOCATIONS = 3
FIRST_STEP = 0.25  # of the range, for a round's first relocation
NARROWING = 0.4  # from each relocation to the next

# Without a limit of either kind.
FIRST_ROUNDS, ROUNDS_A_NODE, MOST_ROUNDS = 100, 4, 3000
# With a time limit alone. By then a search has stopped gaining.
ENOUGH_A_NODE = 100
SPARE = 0.015  # of the time, against a busy machine
SLOW_ROUND = 1.5  # times the slowest so far

TEMPERATURE = 0.3  # at first, as a share of what a node costs
COOLING = 0.05  # what is left of it at the end
FOCUS_PASSES = 4


class Annealer:
    def __init__(
        self, instance: Instance, search: Search, incumbent: Incumbent, focus: Complexes
    ) -> None:
        """The first neighbourhoods are around the points of `focus`."""
        self._instance = instance
        self._incumbent = incumbent
        self.budget = Budget(search, len(instance.nodes))
        self._rng, self._lp = np.random.default_rng(search.seed), MasterLP()
        self._centres = self._cycle_centres(focus)

    def run(self, solution: Solution, until: float, rounds: float = math.inf) -> Solution:
        """The best solution met within these rounds, and before this share of the budget."""
        if self.budget.progress >= until:
            return solution
        instance, rng = self._instance, self._rng
        best, now_j = solution, instance.cost_j(solution)
        best_j = now_j
        self.budget.resume()
        while rounds and self.budget.another_round(until, self._incumbent.finishing_s(best)):
            rounds -= 1
            self._lp.deadline_s = self.budget.last_start_s
            try:
                neighbourhood = Neighbourhood(instance, solution, next(self._centres), rng)
                trial = run_round(neighbourhood, self._lp, rng)
            except InfeasibleError:
                continue
            trial_j = instance.cost_j(trial)
            temperature_j = TEMPERATURE * instance.node_j * COOLING**self.budget.progress
            if trial_j < now_j + temperature_j * rng.exponential():
                solution, now_j = trial, trial_j
                if now_j < best_j:
                    best, best_j = solution, now_j
        return best

    def _cycle_centres(self, focus: Complexes) -> Iterator[complex]:
        """Neighbourhoods' centres: every node in turn, in an order that keeps changing."""
        passes = itertools.chain([focus] * FOCUS_PASSES, itertools.repeat(self._instance.nodes))
        for points in passes:
            yield from self._rng.permutation(points).tolist()


def run_round(neighbourhood: Neighbourhood, lp: MasterLP, rng: np.random.Generator) -> Solution:
    """A solution that meets every demand, better or worse. Raises InfeasibleError if none does."""
    instance, subroute = neighbourhood.instance, neighbourhood.subroute
    if len(neighbourhood.rows):
        if rng.random() >= RELOCATING_ONLY:
            subroute = destroy_and_repair(neighbourhood, lp, rng)
        fit = refit(neighbourhood, subroute, lp, rng, prune=True)
        subroute = fit.subroute
        if instance.leg_costs.bends_can_pay and rng.random() < ADDING_WAYPOINTS:
            subroute = with_waypoints(instance, subroute, rng)
        relocator = Relocator(neighbourhood, fit, subroute)
        step_m = instance.beam.farthest_m * FIRST_STEP * math.exp(0.5 * rng.normal())
        for step in range(RELOCATIONS):
            subroute = relocator.relocate(subroute, step_m * NARROWING**step, rng)
        subroute = refit(neighbourhood, merged(subroute), lp, rng, prune=False).subroute
    else:
        subroute = subroute.with_beams(subroute.beams[:0])
    return neighbourhood.solution_with(*straightened(instance, subroute))


class Budget:
    """Given rounds, progress is counted in them alone, and a time limit only cuts them short."""

    def __init__(self, search: Search, nodes: int) -> None:
        self._timed = search.rounds is None and math.isfinite(search.deadline_s)
        if search.rounds is not None:
            self._rounds = search.rounds
        elif self._timed:
            self._rounds = ENOUGH_A_NODE * nodes
        else:
            self._rounds = min(FIRST_ROUNDS + ROUNDS_A_NODE * nodes, MOST_ROUNDS)
        self._began_s = self._last_s = time.monotonic()
        self._deadline_s = search.within(1 - SPARE).deadline_s
        self._done, self._slowest_s = 0, 0.0
        self.progress, self.last_start_s = 0.0, search.deadline_s

    def another_round(self, until: float = 1.0, kept_s: float = 0.0) -> bool:
        """Take a round, if one fits before this share of the whole, with `kept_s` to spare."""
        now_s, end_s = time.monotonic(), self._deadline_s - kept_s
        self._slowest_s, self._last_s = max(self._slowest_s, now_s - self._last_s), now_s
        # Before the first round, the time kept back is the only hint of how long one takes.
        self.last_start_s = end_s - (SLOW_ROUND * self._slowest_s if self._done else kept_s)
        if self._done >= self._rounds or now_s >= self.last_start_s:
            self.progress = 1.0
        else:
            timed = (now_s - self._began_s) / (end_s - self._began_s) if self._timed else 0
            self.progress = max(self._done / self._rounds, timed)
        if self.progress >= until:
            return False
        self._done += 1
        return True

    def resume(self) -> None:
        """What was done since the last round is not taken for a slow round."""
        self._last_s = time.monotonic()
