"""A generalised tour: it calls at one point of each group. By ruin and recreate, with annealing."""

import math
import time

import numpy as np

from planner.geometry import Bools, Floats, Ints

MOST_STRINGS = 3  # removed in a round, each from around a group near the first
LONGEST_STRING, NEAR = 3.0, 2.0  # times the root of the number of groups
TEMPERATURE, COOLING = 0.5, 0.05  # at first, as a share of a group's cost; and what is left of it


def generalised_tour(
    costs: Floats, groups: Ints, rng: np.random.Generator, rounds: int, deadline_s: float
) -> Ints:
    """The points between 0, where it starts, and 1, where it ends.

    `costs` is by [from, to], and `groups` by [group, choice]; a group may list a point twice.
    """
    group_of = np.full(len(costs), -1)
    group_of[groups] = np.arange(len(groups))[:, None]
    into, began_s = costs.T.copy(), time.monotonic()

    def recreated(tour: list[int], missing: Ints) -> tuple[float, list[int]]:
        for choices in groups[rng.permutation(missing)]:
            at = np.array(tour)
            added = into[choices[:, None], at[:-1]] + costs[choices[:, None], at[1:]]
            choice, leg = divmod(int((added - costs[at[:-1], at[1:]]).argmin()), len(tour) - 1)
            tour.insert(leg + 1, int(choices[choice]))
        return float(costs[tour[:-1], tour[1:]].sum()), tour

    best = now = recreated([0, 1], np.arange(len(groups)))
    for done in range(rounds):
        timed = (time.monotonic() - began_s) / max(deadline_s - began_s, 1e-9)
        if timed >= 1:
            break
        tour = np.array(now[1])
        ruined = _strings(costs, tour, groups, group_of, rng)
        trial = recreated(tour[~ruined].tolist(), group_of[tour[ruined]])
        temperature = TEMPERATURE * best[0] / len(groups) * COOLING ** (done / rounds)
        if trial[0] < now[0] + temperature * rng.exponential():
            now, best = trial, min(best, trial)
    return np.array(best[1][1:-1])


def _strings(
    costs: Floats, tour: Ints, groups: Ints, group_of: Ints, rng: np.random.Generator
) -> Bools:
    """Which of the tour's points to remove: long runs, since only a whole aisle saves driving."""
    root, ruined = math.sqrt(len(groups)), np.zeros(len(tour), bool)
    choices = groups[rng.integers(len(groups))]
    gaps = costs[choices][:, groups[group_of[tour[1:-1]]]].min(axis=(0, 2))
    near = 1 + gaps.argsort(kind="stable")[: math.ceil(NEAR * root)]
    for middle in rng.choice(near, rng.integers(1, MOST_STRINGS + 1)):
        length = rng.integers(1, math.ceil(LONGEST_STRING * root) + 1)
        first = middle - rng.integers(length)
        ruined[max(first, 1) : min(first + length, len(tour) - 1)] = True
    return ruined
