"""The smallest circle around some points."""

import functools
import math

import numpy as np

from planner.geometry import Floats, Ints, Point

Circle = tuple[complex, float]


def smallest_circle(points: Floats) -> tuple[Point, float]:
    """Centre and radius, by the iterative form of Welzl's algorithm."""
    origin = complex(*points[0])  # map coordinates are large; differences keep their precision
    # Any shuffle gives the same circle; it only makes the expected time linear.
    shuffled = points[_shuffle(len(points))]
    zs = [complex(x, y) - origin for x, y in shuffled.tolist()]
    circle = (zs[0], 0.0)
    for i, p in enumerate(zs):
        if _outside(p, circle):
            circle = (p, 0.0)
            for j, q in enumerate(zs[:i]):
                if _outside(q, circle):
                    circle = _across(p, q)
                    for r in zs[:j]:
                        if _outside(r, circle):
                            circle = _through(p, q, r)
    centre = circle[0] + origin
    return (centre.real, centre.imag), max(abs(z - circle[0]) for z in zs)


@functools.lru_cache(maxsize=64)
def _shuffle(count: int) -> Ints:
    return np.random.default_rng(0).permutation(count)


def _outside(z: complex, circle: Circle) -> bool:
    return abs(z - circle[0]) > circle[1] * (1 + 1e-10) + 1e-12


def _across(p: complex, q: complex) -> Circle:
    return (p + q) / 2, abs(p - q) / 2


def _through(p: complex, q: complex, r: complex) -> Circle:
    u, v = q - p, r - p
    cross = (u.conjugate() * v).imag
    if math.isclose(cross, 0, abs_tol=1e-14 * abs(u) * abs(v)):
        return max(_across(p, q), _across(p, r), _across(q, r), key=lambda circle: circle[1])
    offset = (abs(u) ** 2 * v - abs(v) ** 2 * u) / (2j * cross)
    return p + offset, abs(offset)
