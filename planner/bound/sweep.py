"""The best heading at many stops at once, by a sweep round each."""

import math

import numpy as np

from planner.beam.model import View
from planner.geometry import Bools, Floats, Ints

TURN = 2**36  # angles are whole shares of a turn, so that one sort orders stops and headings


class Sweep:
    """Over pairs of a stop and a node that it sees. `stop` numbers the stops, and never falls.

    Each node is held by an arc of headings. A beam that is turned back until an arc begins loses
    no node, so the arcs' beginnings are the only headings to try.
    """

    def __init__(self, stop: Ints, view: View, worth: Floats) -> None:
        scale = TURN / math.tau
        # Rounded outwards.
        self._low = (
            np.floor((view.bearing_rad - view.tolerance_rad) * scale).astype(int) - 1
        ) % TURN
        self._width = np.minimum((2 * scale * view.tolerance_rad).astype(int) + 4, TURN - 1)
        self._stop, count = stop, len(stop)
        begins = stop * TURN + self._low
        self._order = order = begins.argsort()
        begins, high = begins[order], (self._low + self._width)[order]

        # An arc holds the headings from its own to `_end`, and on from `_first` if it wraps.
        self._end = begins.searchsorted(stop * TURN + np.minimum(high, TURN - 1), "right")
        (self._wraps,) = np.nonzero(high >= TURN)
        origins = stop[self._wraps] * TURN
        self._first = begins.searchsorted(origins)
        self._last = begins.searchsorted(origins + high[self._wraps] - TURN, "right")

        worth = worth[order]
        steps = np.append(worth, 0) - np.bincount(self._end, worth, count + 1)
        steps += np.bincount(self._first, worth[self._wraps], count + 1)
        steps -= np.bincount(self._last, worth[self._wraps], count + 1)
        self._sums = steps.cumsum()
        # More than rounding can have lost.
        self._sums += 8 * count * np.spacing(self._sums.max())

    def best_worth(self) -> Floats:
        """For each pair: the most that a beam from its stop is worth, if it holds its node."""
        most = self._most(np.arange(len(self._end)), self._end)
        some = self._first < self._last
        wraps = self._wraps[some]
        most[wraps] = np.maximum(most[wraps], self._most(self._first[some], self._last[some]))
        best = np.empty(len(most))
        best[self._order] = most
        return best

    def best_beams(self, pairs: Ints) -> Bools:
        """Given one pair of each stop, in order: which pairs the best beam that holds it holds."""
        starts, place = runs(self._stop)
        headings, own = self._low[self._order], pairs[place]
        holds = (headings - self._low[own]) % TURN <= self._width[own]
        chosen = headings[argmax_of_runs(np.where(holds, self._sums[:-1], -1), starts, place)]
        held: Bools = (chosen[place] - self._low) % TURN <= self._width
        return held

    def _most(self, starts: Ints, ends: Ints) -> Floats:
        return np.maximum.reduceat(self._sums, np.column_stack([starts, ends]).ravel())[::2]


def runs(labels: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal labels starts, and the number of each label's run."""
    new = np.diff(labels, prepend=-1) != 0
    return np.flatnonzero(new), new.cumsum() - 1


def argmax_of_runs(values: Floats, starts: Ints, place: Ints) -> Ints:
    (best,) = np.nonzero(values == np.maximum.reduceat(values, starts)[place])
    return best[runs(place[best])[0]]
