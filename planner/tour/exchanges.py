"""A directed tour, and the exchanges of two or three arcs that shorten it."""

import random

import numpy as np
from numpy.typing import NDArray

from planner.geometry import Ints

Costs = NDArray[np.signedinteger]

CANDIDATES = 8
SORTED_WHOLE_UP_TO = 150  # points; with more, it is quicker to pick the candidates first


def _cheapest(costs: Costs) -> list[list[int]]:
    """Where to go from each point."""
    most = min(CANDIDATES, len(costs) - 1)
    if len(costs) <= SORTED_WHOLE_UP_TO:
        ranked = costs.argsort(axis=1, kind="stable")[:, : most + 1].tolist()
    else:
        few = ((row <= np.partition(row, most)[most]).nonzero()[0] for row in costs)
        ranked = [
            some[row[some].argsort(kind="stable")][: most + 1].tolist()
            for row, some in zip(costs, few, strict=True)
        ]
    return [[to for to in row if to != point][:most] for point, row in enumerate(ranked)]


class ArrayTour:
    """Its arrays are replaced, never changed in place, so a shallow copy is one to come back to.

    NumPy rebuilds them quickly, and a memoryview reads one number quickly.
    """

    def __init__(self, costs: Costs, order: list[int]) -> None:
        self._n = len(order)
        self._reversal = (costs.T - costs).ravel()
        self._costs = [row.data for row in costs]
        self._cheapest = _cheapest(costs)
        self._places = np.arange(self._n)
        self.cost = 0
        self._join(-int(costs[order, np.roll(order, -1)].sum()), np.array(order, np.int64))

    @property
    def order(self) -> list[int]:
        return self._order.tolist()[:-1]

    def _join(self, won: int, *runs: Ints) -> None:
        self.cost -= won
        self._ring = ring = np.concatenate([*runs, runs[0][:1]])
        place, backwards = np.empty(self._n, np.int64), np.zeros(self._n + 1, np.int64)
        place[ring[:-1]] = self._places
        # Running total of what driving each arc backwards would add.
        self._reversal.take(ring[:-1] * self._n + ring[1:]).cumsum(out=backwards[1:])
        self._order, self._place, self._backwards = ring.data, place.data, backwards.data

    def kick(self, rng: random.Random, longest: int) -> list[int]:
        """Put three neighbouring runs in the opposite order; no one exchange undoes that."""
        longest = min(longest, (self._n - 1) // 3)
        ring = self._from(rng.randrange(self._n))
        i = 1 + rng.randint(1, longest)
        j = i + rng.randint(1, longest)
        k = j + rng.randint(1, longest)
        a, b, c, d, e, f, g, h = ring[[0, 1, i - 1, i, j - 1, j, k - 1, k % self._n]].tolist()
        w = self._costs
        added = w[a][f] + w[g][d] + w[e][b] + w[c][h] - w[a][b] - w[c][d] - w[e][f] - w[g][h]
        self._join(-added, ring[:1], ring[j:k], ring[i:j], ring[1:i], ring[k:])
        return [a, b, c, d, e, f, g, h]

    def descend(self, points: list[int]) -> None:
        """Exchange arcs at these points, and wherever that changes the tour, until none pays."""
        waiting = dict.fromkeys(points)
        while waiting:
            waiting.update(dict.fromkeys(self._improve(waiting.popitem()[0])))

    def _from(self, point: int) -> Ints:
        at = self._place[point]
        return np.concatenate([self._ring[at:-1], self._ring[:at]])

    def _turning(self, first: int, last: int) -> int:
        """What it adds to drive the run from `first` to `last` backwards."""
        i, j = self._place[first], self._place[last]
        return self._backwards[j] - self._backwards[i] + (self._backwards[-1] if j < i else 0)

    def _improve(self, a: int) -> tuple[int, ...]:
        """Replace the arc a->b by a cheaper a->d, if the tour then closes at a gain."""
        n, w, order, place, turning = self._n, self._costs, self._order, self._place, self._turning
        start = place[a]
        b = order[start + 1]
        for d in self._cheapest[a]:
            gain = w[a][b] - w[a][d]
            if gain <= 0:
                break
            i = (place[d] - start) % n
            c, e = order[(place[d] or n) - 1], order[place[d] + 1]

            # a [b..c] [d..f] g: swap the runs, or swap them and turn the first.
            opened = gain + w[c][d]
            for g in self._cheapest[c]:
                if w[c][g] >= opened:
                    break
                j = (place[g] - start) % n or n
                f = order[(place[g] or n) - 1]
                if j > i and (won := opened - w[c][g] + w[f][g] - w[f][b]) > 0:
                    ring = self._from(a)
                    self._join(won, ring[:1], ring[i:j], ring[1:i], ring[j:])
                    return a, b, c, d, f, g
            opened -= turning(b, c)
            for g in self._cheapest[b]:
                if w[b][g] >= opened:
                    break
                j = (place[g] - start) % n or n
                f = order[(place[g] or n) - 1]
                if j > i and (won := opened - w[b][g] + w[f][g] - w[f][c]) > 0:
                    ring = self._from(a)
                    self._join(won, ring[:1], ring[i:j], ring[i - 1 : 0 : -1], ring[j:])
                    return a, b, c, d, f, g

            # a [b..d] e: turn the run; or, cutting once more at f->g, turn only part of the tour.
            opened = gain + w[d][e]
            if (won := opened - turning(b, d) - w[b][e]) > 0:
                ring = self._from(a)
                self._join(won, ring[:1], ring[i:0:-1], ring[i + 1 :])
                return a, b, d, e
            for g in self._cheapest[b]:
                if w[b][g] >= opened - turning(b, d):
                    break
                j = (place[g] - start) % n
                if j > i + 1:  # a [b..d] [e..g] h -> a [d..b] [g..e] h
                    h = order[place[g] + 1]
                    won = opened - turning(b, d) - w[b][g] + w[g][h] - w[e][h] - turning(e, g)
                    if won > 0:
                        ring = self._from(a)
                        self._join(won, ring[:1], ring[i:0:-1], ring[j:i:-1], ring[j + 1 :])
                        return a, b, d, e, g, h
        return ()
