"""Large neighbourhood search, with simulated annealing to accept a round."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from planner.geometry import Complexes
from planner.joint.budget import Budget
from planner.joint.incumbent import Incumbent
from planner.joint.instance import Instance
from planner.joint.lp import InfeasibleError, MasterLP
from planner.joint.neighbourhood import Neighbourhood, Subroute
from planner.joint.relocate import Relocator, merged, straightened, with_waypoints
from planner.joint.repair import destroy_and_repair, refit
from planner.joint.solution import Solution
from planner.search import Search

RELOCATING_ONLY, ADDING_WAYPOINTS = 0.1, 0.5  # shares of the rounds
DETOUR_WEIGHT = 1.3  # above 1, since relocation then wins back some of what pruning loses
RELOCATIONS = 3
FIRST_STEP = 0.25  # of the range, for a round's first relocation
NARROWING = 0.4  # from each relocation to the next

TEMPERATURE = 0.15  # at first, as a share of what a node costs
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
        self.rng, self.lp = np.random.default_rng(search.seed), MasterLP()
        self._centres = self._cycle_centres(focus)

    def new_seed(self) -> int:
        """For a search that has a generator of its own."""
        return int(self.rng.integers(2**32))

    def keep_time_for(self, solution: Solution) -> None:
        self.budget.kept_s = self._incumbent.finishing_s(solution)

    def run(self, solution: Solution, until: float, rounds: int | None = None) -> Solution:
        """The best solution met within these rounds, and before this share of the budget."""
        instance, budget, rng = self._instance, self.budget, self.rng
        best, now_j = solution, instance.cost_j(solution)
        best_j = now_j
        self.keep_time_for(best)
        # Before the first round, the time kept back is the only hint of how long one takes.
        for _ in itertools.islice(budget.steps(until, budget.kept_s), rounds):
            self.lp.deadline_s = budget.end_s
            try:
                trial = run_round(instance, solution, next(self._centres), self.lp, rng)
            except InfeasibleError:
                continue
            trial_j = instance.cost_j(trial)
            temperature_j = TEMPERATURE * instance.node_j * COOLING**budget.progress
            if trial_j < now_j + temperature_j * rng.exponential():
                solution, now_j = trial, trial_j
                if now_j < best_j:
                    best, best_j = solution, now_j
                    self.keep_time_for(best)
        return best

    def _cycle_centres(self, focus: Complexes) -> Iterator[complex]:
        """Neighbourhoods' centres: every node in turn, in an order that keeps changing."""
        passes = itertools.chain([focus] * FOCUS_PASSES, itertools.repeat(self._instance.nodes))
        for points in passes:
            yield from self.rng.permutation(points).tolist()


def run_round(
    instance: Instance, solution: Solution, centre: complex, lp: MasterLP, rng: np.random.Generator
) -> Solution:
    """A solution that meets every demand, better or worse. Raises InfeasibleError if none does."""
    neighbourhood = Neighbourhood(instance, solution, centre, rng)
    subroute = neighbourhood.subroute
    if not len(neighbourhood.rows):
        idle = subroute.with_beams(subroute.beams[:0])
        return neighbourhood.solution_with(*straightened(instance, idle))
    if rng.random() >= RELOCATING_ONLY:
        subroute = destroy_and_repair(neighbourhood, centre, lp, rng)
    step = FIRST_STEP * math.exp(0.5 * rng.normal())
    return settled(neighbourhood, subroute, lp, rng, step, DETOUR_WEIGHT)


def settled(
    neighbourhood: Neighbourhood,
    subroute: Subroute,
    lp: MasterLP,
    rng: np.random.Generator,
    step: float,
    detour_weight: float,
) -> Solution:
    """Drop the stops that do not pay, move the others, and time the beams anew."""
    instance = neighbourhood.instance
    fit = refit(neighbourhood, subroute, lp, rng, detour_weight)
    subroute = fit.subroute
    if instance.leg_costs.bends_can_pay and rng.random() < ADDING_WAYPOINTS:
        subroute = with_waypoints(instance, subroute, rng)
    relocator, step_m = Relocator(neighbourhood, fit, subroute), step * instance.beam.farthest_m
    for number in range(RELOCATIONS):
        subroute = relocator.relocate(subroute, step_m * NARROWING**number, rng)
    subroute = refit(neighbourhood, merged(subroute), lp, rng, 0.0).subroute
    return neighbourhood.solution_with(*straightened(instance, subroute))
