"""Large neighbourhood search, with simulated annealing to accept a round."""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from planner.geometry import Complexes
from planner.joint.incumbent import Keeper
from planner.joint.instance import Job
from planner.joint.lp import DeadEndError, Programme
from planner.joint.neighbourhood import Window
from planner.joint.relocate import Slider, bent, merged, straightened
from planner.joint.repair import refit, restock
from planner.joint.solution import Draft
from planner.search import Search

SLIDING_ONLY, BENDING = 0.1, 0.3  # shares of the rounds
SLIDES = 3
REACH = 0.25  # of the range, for a round's first slide
NARROWING = 0.4  # from each slide to the next

# Without a limit of either kind.
FIRST_ROUNDS, ROUNDS_A_NODE, MOST_ROUNDS = 100, 4, 3000
# With a time limit alone. By then a search has stopped gaining.
ENOUGH_A_NODE = 100
SPARE = 0.015  # of the time, against a busy machine
SLOW_ROUND = 1.5  # times the slowest so far

TEMPERATURE = 0.3  # at first, as a share of what a node costs
COOLING = 0.05  # what is left of it at the end
FOCUS_PASSES = 4


def rebuild(window: Window, programme: Programme, rng: np.random.Generator) -> Draft:
    """A draft that meets every demand, better or worse. Raises DeadEndError if there is none."""
    job, patch = window.job, window.patch
    if len(window.rows):
        if rng.random() >= SLIDING_ONLY:
            patch = restock(window, programme, rng)
        fit = refit(window, patch, programme, rng, prune=True)
        patch = fit.patch
        if job.driving.uneven and rng.random() < BENDING:
            patch = bent(job, patch, rng)
        slider = Slider(window, fit, patch)
        reach_m = job.beam.farthest_m * REACH * math.exp(0.5 * rng.normal())
        for step in range(SLIDES):
            patch = slider.slide(patch, reach_m * NARROWING**step, rng)
        patch = refit(window, merged(patch), programme, rng, prune=False).patch
    else:
        patch = patch.beaming(patch.beams[:0])
    return window.closed(*straightened(job, patch))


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


class Annealer:
    def __init__(self, job: Job, search: Search, keeper: Keeper, focus: Complexes) -> None:
        """The first windows are around the points of `focus`."""
        self._job, self._keeper, self.budget = job, keeper, Budget(search, len(job.nodes))
        self._rng, self._programme = np.random.default_rng(search.seed), Programme()
        self._centres = self._visiting(focus)

    def run(self, draft: Draft, until: float, rounds: float = math.inf) -> Draft:
        """The best draft met within these rounds, and before this share of the budget is used."""
        if self.budget.progress >= until:
            return draft
        job, rng = self._job, self._rng
        best, now_j = draft, job.cost_j(draft)
        best_j = now_j
        self.budget.resume()
        while rounds and self.budget.another_round(until, self._keeper.closing_s(best)):
            rounds -= 1
            self._programme.deadline_s = self.budget.last_start_s
            try:
                trial = rebuild(Window(job, draft, next(self._centres), rng), self._programme, rng)
            except DeadEndError:
                continue
            trial_j = job.cost_j(trial)
            leeway_j = TEMPERATURE * job.node_j * COOLING**self.budget.progress
            if trial_j < now_j + leeway_j * rng.exponential():
                draft, now_j = trial, trial_j
                if now_j < best_j:
                    best, best_j = draft, now_j
        return best

    def _visiting(self, focus: Complexes) -> Iterator[complex]:
        """Windows' centres: every node in turn, in an order that keeps changing."""
        for points in itertools.chain([focus] * FOCUS_PASSES, itertools.repeat(self._job.nodes)):
            yield from self._rng.permutation(points).tolist()
