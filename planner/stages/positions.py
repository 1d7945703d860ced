"""KCPG, the paper's Algorithm 2: few charging positions that have every node in range."""

import math
import time

import numpy as np
import shapely
from scipy.spatial import KDTree

from planner.beam.model import EDGE_M
from planner.capacity import FEW_STOPS, slowness
from planner.geometry import Floats, Ints, Point, as_point

MOST_LLOYD_STEPS = 100
SAME_POINT_M = 1e-12  # far closer than this, the squares that GEOS divides by vanish
KMEANS_S_A_PAIR = 2e-8  # of a node and a cluster


def kcpg(
    xy: Floats,
    radius_m: float,
    rng: np.random.Generator,
    hurry_s: float = math.inf,
    deadline_s: float = math.inf,
) -> list[tuple[Point, Ints]]:
    """Each position, with the nodes of its cluster.

    From `hurry_s` on it adds clusters faster. If it cannot end by the deadline, they are greedy.
    """
    radius_m += EDGE_M / 2
    count, round_s = least_count(xy, radius_m), 0.0
    if len(xy) <= FEW_STOPS:
        deadline_s = math.inf
    elif math.isfinite(deadline_s):
        round_s = KMEANS_S_A_PAIR * count * len(xy) * slowness()
    # This ends: k-means++ never starts twice at one point, so in the end each is its own cluster.
    while (began_s := time.monotonic()) + round_s < deadline_s:
        labels = kmeans(xy, count, rng)
        if clusters := _enclose(xy, labels, radius_m):
            return clusters
        round_s = 1.25 * (time.monotonic() - began_s)
        # The paper always adds one, which takes cubic time on a wide site.
        stride = count // 100 if began_s + round_s < hurry_s else count // 4
        count = min(count + 1 + stride, len(xy))
    return [(smallest_circle(xy[members])[0], members) for members in _cover(xy, radius_m)]


def least_count(xy: Floats, radius_m: float) -> int:
    """A lower bound: nodes more than a diameter from each other each need their own circle."""
    return len(_cover(xy, 2 * radius_m))


def _cover(xy: Floats, radius_m: float) -> list[Ints]:
    """From the south: the first node that is left, with all that are left within the radius."""
    tree, left, groups = KDTree(xy), np.ones(len(xy), bool), []
    alone = np.asarray(tree.query(xy, [2])[0])[:, 0] > radius_m
    for node in np.lexsort(xy.T).tolist():
        if left[node]:
            near = np.array([node] if alone[node] else tree.query_ball_point(xy[node], radius_m))
            groups.append(near[left[near]])
            left[near] = False
    return groups


def kmeans(xy: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Lloyd's algorithm. SciPy's own seeding takes time square in the count, which KCPG raises."""
    xy = xy - xy[0]
    centres = _plus_plus_starts(xy, count, rng)
    labels = np.full(len(xy), -1)
    for _ in range(MOST_LLOYD_STEPS):
        before, labels = labels, np.asarray(KDTree(centres).query(xy)[1], np.int64)
        if (labels == before).all():
            break
        sizes = np.bincount(labels, minlength=count)
        sums = np.stack([np.bincount(labels, axis, minlength=count) for axis in xy.T], axis=1)
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return labels


def _plus_plus_starts(xy: Floats, count: int, rng: np.random.Generator) -> Floats:
    x, y = np.ascontiguousarray(xy.T)
    chosen = [int(rng.integers(len(xy)))]
    squares = np.full(len(xy), np.inf)
    for draw in rng.random(count - 1):
        np.minimum(squares, (x - x[chosen[-1]]) ** 2 + (y - y[chosen[-1]]) ** 2, out=squares)
        running = squares.cumsum()
        chosen.append(min(int(running.searchsorted(draw * running[-1], "right")), len(xy) - 1))
    return xy[chosen]


def _enclose(xy: Floats, labels: Ints, radius_m: float) -> list[tuple[Point, Ints]]:
    """The clusters' circles, or nothing if one is too large."""
    order = np.argsort(labels, kind="stable")
    firsts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    spans = np.maximum.reduceat(xy[order], firsts) - np.minimum.reduceat(xy[order], firsts)
    if spans.max() > 2 * radius_m:
        return []
    clusters = []
    for members in np.split(order, firsts[1:]):
        centre, needed_m = smallest_circle(xy[members])
        if needed_m > radius_m:
            return []
        clusters.append((centre, members))
    return clusters


def smallest_circle(points: Floats) -> tuple[Point, float]:
    """The centre and radius of the smallest circle around the points."""
    offsets = points - points[0]  # map coordinates are large; differences keep their precision
    if np.abs(offsets).max() < SAME_POINT_M:
        return as_point(points[0]), 0.0
    # Shapely gives a polygon, with corners due north, south, east and west of the centre.
    bounds = shapely.minimum_bounding_circle(shapely.linestrings(offsets)).bounds
    centre = np.add(bounds[:2], bounds[2:]) / 2
    return as_point(points[0] + centre), float(np.hypot(*(offsets - centre).T).max())
