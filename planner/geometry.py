"""Array types, points, and the rectangle of a site."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]

Point = tuple[float, float]


def as_point(xy: Floats) -> Point:
    return float(xy[0]), float(xy[1])


def as_complex(xy: ArrayLike) -> Complexes:
    """Points [n, 2] as x + iy."""
    return np.array(xy, float, order="C").reshape(-1).view(complex)


def as_xy(z: ArrayLike) -> Floats:
    """Points x + iy with a last axis of x and y."""
    return np.array(z, complex, order="C")[..., None].view(float)


def cross(u: Complexes, v: Complexes) -> Floats:
    """Above 0 where v points to the left of u."""
    return u.real * v.imag - u.imag * v.real


def share_along(a: Complexes, b: Complexes, point: Complexes | complex) -> Floats:
    """How far from a to b the spot nearest the point is, from 0 to 1."""
    span = b - a
    share: Floats = ((point - a) / np.where(span == 0, 1, span)).real
    return np.minimum(np.maximum(share, 0), 1)


def nearest_on_legs(a: Complexes, b: Complexes, point: Complexes | complex) -> Complexes:
    """On each leg from a to b, the spot nearest the point."""
    return a + (b - a) * share_along(a, b, point)


@dataclass(frozen=True)
class Area:
    """A rectangle. It is convex, so a leg lies inside it whenever its two ends do."""

    south_west: Point = (-math.inf, -math.inf)
    north_east: Point = (math.inf, math.inf)

    @staticmethod
    def around(xy: Floats) -> "Area":
        return Area(as_point(xy.min(axis=0)), as_point(xy.max(axis=0)))

    def __and__(self, other: "Area") -> "Area":
        west, south = map(max, self.south_west, other.south_west)
        east, north = map(min, self.north_east, other.north_east)
        return Area((west, south), (east, north))

    def __str__(self) -> str:
        (west, south), (east, north) = self.south_west, self.north_east
        return f"x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"

    def inset(self, metres: float) -> "Area":
        (west, south), (east, north) = self.south_west, self.north_east
        return Area((west + metres, south + metres), (east - metres, north - metres))

    def holds(self, point: Point) -> bool:
        (west, south), (east, north) = self.south_west, self.north_east
        return west <= point[0] <= east and south <= point[1] <= north

    def holds_each(self, xy: Floats) -> Bools:
        (west, south), (east, north) = self.south_west, self.north_east
        x, y = xy[:, 0], xy[:, 1]
        return (west <= x) & (x <= east) & (south <= y) & (y <= north)

    def nearest(self, points: Floats | Point) -> Floats:
        inside: Floats = np.asarray(points, float).clip(self.south_west, self.north_east)
        return inside
