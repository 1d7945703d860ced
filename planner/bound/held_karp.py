"""Held and Karp's bound, over the gaps between discs. It is strong where they lie far apart."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from planner.bound.discs import Discs
from planner.geometry import Floats, Ints, as_xy

NEIGHBOURS = 8
CHECKS, STEPS = 12, 20  # the ascent takes so many steps on near edges between checks on them all
AIMS = 0.3, 0.002  # how far above the best bound its steps aim, at first and at last
FEWER = 0.8  # each set of discs that is tried, as a share of the last


def held_karp_m(discs: Discs) -> Iterator[float]:
    """Lengths that no route is shorter than.

    In the order of its first visits, a route is a tree over the discs, with an edge from each of
    its ends, and two edges at every disc. So penalties on the discs' edges change nothing for a
    route, while they raise the least such tree.
    """
    # A disc that is near another shortens the tree, so a set of those far apart may prove more.
    order, best_m = _farthest_first(discs), 0.0
    chosen, count = discs.only(order[:1]), len(order)
    while count:
        some, count = discs.only(order[:count]), int(count * FEWER)
        penalties_m = np.zeros(len(some.z))
        length_m, _ = _weigh(some, _least_tree(some, penalties_m), penalties_m)
        yield length_m
        if length_m > best_m:
            best_m, chosen = length_m, some
    if len(chosen.z) > 2:
        yield from _ascent(chosen, best_m)


def _farthest_first(discs: Discs) -> Ints:
    """Discs that touch neither each other nor an end, each the farthest from those before."""
    gaps_m = np.minimum(discs.gaps_m(0), discs.gaps_m(discs.start))
    order = []
    while gaps_m[far := gaps_m.argmax()] > 0:
        order.append(far)
        np.minimum(gaps_m, discs.gaps_m(discs.z[far], discs.radius_m[far]), out=gaps_m)
    return np.array(order, np.int64)


def _ascent(discs: Discs, best_m: float) -> Iterator[float]:
    count = len(discs.z)
    xy, penalties_m, course = as_xy(discs.z), np.zeros(count), np.zeros(count)
    near = np.asarray(KDTree(xy).query(xy, min(NEIGHBOURS + 1, count))[1])[:, 1:]
    edges = np.stack([np.arange(count).repeat(near.shape[1]), near.ravel()])
    tree = _least_tree(discs, penalties_m)
    for aim in np.geomspace(*AIMS, CHECKS):
        edges = np.unique(np.sort(np.hstack([edges, tree]), axis=0), axis=1)
        gaps_m = _gaps_m(discs, edges)
        for _ in range(STEPS):
            weights = gaps_m + penalties_m[edges].sum(axis=0)
            # SciPy takes a weight of 0 for no edge.
            graph = csr_array((weights - weights.min() + best_m, tuple(edges)), (count, count))
            tree = np.array(minimum_spanning_tree(graph).nonzero())
            length_m, excess = _weigh(discs, tree, penalties_m)
            if not excess.any():
                break
            course = excess + course / 2
            short_m = max(best_m - length_m, 0) + aim * best_m
            penalties_m += course * short_m / max(course @ course, excess @ excess)
        tree = _least_tree(discs, penalties_m)
        length_m, excess = _weigh(discs, tree, penalties_m)
        best_m = max(best_m, length_m)
        yield length_m
        if not excess.any():  # the tree is a route
            return


def _least_tree(discs: Discs, penalties_m: Floats) -> Ints:
    """[end, edge], by Prim's algorithm over all edges, of which it keeps none in memory."""
    count = len(discs.z)
    own_m = penalties_m - discs.radius_m  # what a disc adds to the distance between centres
    waiting_m, best_m, parent = own_m.copy(), np.full(count, math.inf), np.zeros(count, np.int64)
    last = 0
    for _ in range(count - 1):
        waiting_m[last] = best_m[last] = math.inf
        weights = np.abs(discs.z - discs.z[last]) + (waiting_m + own_m[last])
        parent[weights < best_m] = last
        last = int(np.minimum(best_m, weights, out=best_m).argmin())
    return np.stack([parent[1:], np.arange(1, count)])


def _weigh(discs: Discs, tree: Ints, penalties_m: Floats) -> tuple[float, Ints]:
    """The bound that a least tree gives, and how many edges more than two each disc has."""
    length_m = _gaps_m(discs, tree).sum()
    excess = np.bincount(tree.ravel(), minlength=len(discs.z)) - 2
    for end in (discs.start, 0):
        gaps_m = discs.gaps_m(end)
        nearest = (gaps_m + penalties_m).argmin()
        length_m += gaps_m[nearest]
        excess[nearest] += 1
    return float(length_m + excess @ penalties_m), excess


def _gaps_m(discs: Discs, edges: Ints) -> Floats:
    gaps_m: Floats = np.abs(discs.z[edges[0]] - discs.z[edges[1]]) - discs.radius_m[edges].sum(0)
    return gaps_m
