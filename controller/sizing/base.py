"""The place for the base from which the rehearsal's trips would have cost least."""

import itertools
from collections.abc import Sequence

import numpy as np

from planner import Problem
from planner.geometry import Floats, Point, as_point

MOST_TRIPS = 40
NEAREST_LEGS = 2  # of a trip, by straight lines; only these are priced by real paths
FIRST_GRID, FINER_GRID, REFINEMENTS = 6, 3, 4
DECIMALS = (0, 1, 2, 3, 6)


class _Trips:
    """Each is a ring of stops. A base joins it wherever the detour is least."""

    def __init__(self, problem: Problem, trips: Sequence[Floats]) -> None:
        self._find = problem.paths.find
        self._tails = problem.ground.nearest(np.vstack(trips))
        ends = np.cumsum([0, *map(len, trips)])
        self._legs = [np.arange(*pair) for pair in itertools.pairwise(ends)]
        self._heads = self._tails[np.concatenate([np.roll(legs, -1) for legs in self._legs])]
        self._legs_j = self._find(self._tails, self._heads, rough=True).joules

    def detour_j(self, bases: Floats) -> Floats:
        """For each base, the mean over the trips."""
        tails, heads = self._tails, self._heads
        detours_m = sum(np.linalg.norm(ends - bases[:, None], axis=-1) for ends in (tails, heads))
        detours_m -= np.linalg.norm(heads - tails, axis=-1)
        # The last leg is where the trip did go home.
        tried = [
            np.column_stack(
                [
                    legs[detours_m[:, legs].argsort()[:, :NEAREST_LEGS]],
                    np.full(len(bases), legs[-1]),
                ]
            )
            for legs in self._legs
        ]
        legs = np.hstack(tried).ravel()
        at = bases.repeat(len(legs) // len(bases), axis=0)
        joules = self._find(tails[legs], at, rough=True).joules - self._legs_j[legs]
        joules += self._find(at, heads[legs], rough=True).joules
        firsts = np.cumsum([0, *(some.shape[1] for some in tried[:-1])])
        least_j = np.minimum.reduceat(joules.reshape(len(bases), -1), firsts, axis=1)
        mean_j: Floats = least_j.mean(axis=1)
        return mean_j


def best_base(problem: Problem, trips: Sequence[Floats]) -> tuple[Point, float]:
    """The place, and the joules that it saves on a trip."""
    sample = _Trips(problem, trips[-MOST_TRIPS:])
    stops = np.vstack([problem.base, *trips])
    best, low, high = np.array(problem.base, float), stops.min(axis=0), stops.max(axis=0)
    now_j = best_j = float(sample.detour_j(best[None])[0])
    for side in (FIRST_GRID, *[FINER_GRID] * REFINEMENTS):
        grid = np.array(list(itertools.product(*np.linspace(low, high, side).T)))
        bases = np.unique(problem.ground.nearest(grid), axis=0)
        if (joules := sample.detour_j(bases)).min() < best_j:
            best, best_j = bases[joules.argmin()], float(joules.min())
        half_m = (high - low) / (side - 1) / 2
        low, high = best - half_m, best + half_m
    if best_j == now_j:
        return problem.base, 0.0
    best = _rounded(problem, best, float(half_m.max()))
    saved_j = now_j - float(sample.detour_j(best[None])[0])
    return (as_point(best), saved_j) if saved_j > 0 else (problem.base, 0.0)


def _rounded(problem: Problem, point: Floats, within_m: float) -> Floats:
    """With as few digits as leave it on drivable ground."""
    for decimals in DECIMALS:
        step_m = 10.0**-decimals
        corners = np.floor(point / step_m) + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        near = (step_m * corners).round(decimals)
        near = near[problem.ground.holds(near)]
        gaps_m = np.linalg.norm(near - point, axis=1)
        if gaps_m.min(initial=np.inf) <= within_m:
            rounded: Floats = near[gaps_m.argmin()] + 0.0
            return rounded
    return point
