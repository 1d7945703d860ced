"""A tour by straight distances, with no matrix: for when there is no time or memory for one."""

import time
from collections import deque

import numpy as np
from scipy.spatial import KDTree

from planner.geometry import Floats, Ints, as_complex

NEIGHBOURS = 8
LONGEST_RUN = 3
LEAST_GAIN_M = 1e-6


def nearby_tour(xy: Floats, deadline_s: float) -> list[int]:
    """From point 0 by all the others to point 1: greedy, then 2-opt and or-opt for a time."""
    z = as_complex(xy).tolist()
    nearest = np.asarray(KDTree(xy).query(xy, min(NEIGHBOURS + 1, len(xy)))[1]).tolist()
    tour = _OpenTour(z, nearest, _greedy(xy, nearest))
    waiting, queued = deque(tour.order), set(tour.order)
    while waiting and time.monotonic() < deadline_s:
        queued.remove(point := waiting.popleft())
        touched = set(tour.improve(point)) - queued
        waiting.extend(sorted(touched))
        queued |= touched
    return tour.order


def _greedy(xy: Floats, nearest: list[list[int]]) -> list[int]:
    z, order, left = as_complex(xy), [0], np.arange(len(xy)) > 1
    for _ in range(len(xy) - 2):
        point = next((each for each in nearest[order[-1]] if left[each]), None)
        if point is None:
            (others,) = left.nonzero()
            point = int(others[np.abs(z[others] - z[order[-1]]).argmin()])
        order.append(point)
        left[point] = False
    return [*order, 1]


class _OpenTour:
    """Its two ends stay where they are."""

    def __init__(self, z: list[complex], nearest: list[list[int]], order: list[int]) -> None:
        self._z, self._nearest = z, nearest
        self._points = np.array(order)
        self._places = self._points.argsort()
        self._at, self._place = self._points.data, self._places.data  # quick to read one from

    @property
    def order(self) -> list[int]:
        return list(self._at)

    def improve(self, a: int) -> tuple[int, ...]:
        """Make a point the neighbour of one near it, if that pays. Returns those affected."""
        z, at, i, last = self._z, self._at, self._place[a], len(self._z) - 1
        for step in (1, -1):
            if not 0 <= i + step <= last:
                continue
            b = at[i + step]
            dropped_m = abs(z[a] - z[b])
            for c in self._nearest[a]:
                if (gain_m := dropped_m - abs(z[a] - z[c])) <= LEAST_GAIN_M:
                    break
                j = self._place[c]
                if c != a and (touched := self._two_opt(i, j, step, gain_m)):
                    return touched
                if c != a and (touched := self._or_opt(i, j, step, gain_m)):
                    return touched
        return ()

    def _two_opt(self, i: int, j: int, step: int, gain_m: float) -> tuple[int, ...]:
        z, at = self._z, self._at
        if not 0 <= j + step < len(z):
            return ()
        a, b, c, d = at[i], at[i + step], at[j], at[j + step]
        if gain_m + abs(z[c] - z[d]) - abs(z[b] - z[d]) <= LEAST_GAIN_M:
            return ()
        first, end = min(i, j) + (step > 0), max(i, j) + (step > 0)
        self._put(first, self._points[first:end][::-1].copy())
        return a, b, c, d

    def _or_opt(self, i: int, j: int, step: int, gain_m: float) -> tuple[int, ...]:
        """Move a run that starts at j in between i and the next."""
        z, at = self._z, self._at
        for k in range(j - LONGEST_RUN + 1, j + LONGEST_RUN):
            low, high = min(j, k), max(j, k)
            if low < 1 or high > len(z) - 2 or low <= i <= high or low <= i + step <= high:
                continue
            b, before, after = at[i + step], at[low - 1], at[high + 1]
            closed_m = abs(z[before] - z[at[low]]) + abs(z[at[high]] - z[after])
            closed_m -= abs(z[before] - z[after])
            if gain_m + closed_m - abs(z[at[k]] - z[b]) > LEAST_GAIN_M:
                touched = at[i], b, before, after, at[j], at[k]
                run = self._points[low : high + 1][:: step if j == low else -step]
                if (gap := max(i, i + step)) <= low:
                    self._put(gap, np.concatenate([run, self._points[gap:low]]))
                else:
                    self._put(low, np.concatenate([self._points[high + 1 : gap], run]))
                return touched
        return ()

    def _put(self, first: int, points: Ints) -> None:
        self._points[first : first + len(points)] = points
        self._places[points] = np.arange(first, first + len(points))
