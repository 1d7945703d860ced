"""Branch and bound over the order of a few discs. It is strong where many discs overlap."""

from collections.abc import Iterator

import numpy as np

from planner.bound.discs import Discs
from planner.geometry import Complexes, Floats, nearest_on_legs

LONGEST = 32  # discs in an order
MOST_ORDERS = 200_000  # kept, which bounds the memory
MOST_AT_ONCE = 128  # orders divided in one step
MOST_PAIRS = 60_000  # of an order and a disc, in one step
COLD, WARM = 40, 8  # iterations for an order from nothing, and from its parent's route
STEP = 0.2  # of those iterations, as a share of the mean leg
TOUCHING = 1e-4  # of a route's length: a disc that it misses by less is not worth adding


def ordered_m(discs: Discs) -> Iterator[float]:
    """Rising lengths that no route is shorter than.

    Every route touches the discs of one of the open orders in that order. The orders with the
    least bounds are replaced by all the ways to insert one more disc: the one that they miss most.
    """
    # An order is padded with -1, which is the end of the route.
    z, radius_m = np.append(discs.z, [discs.start, 0]), np.append(discs.radius_m, [0, 0])
    orders = np.full((1, LONGEST + 2), -1, np.int16)
    orders[0, 0] = -2
    bounds_m, settled_m = np.array([abs(discs.start)]), np.inf
    at_once = min(MOST_AT_ONCE, MOST_PAIRS // len(z))
    while len(orders):
        least = np.argpartition(bounds_m, min(at_once, len(orders)) - 1)[:at_once]
        parents, counts = orders[least], (orders[least] >= 0).sum(axis=1)
        width = min(counts.max() + 3, LONGEST + 2)
        centres, radii_m = z[parents[:, :width]], radius_m[parents[:, :width]]
        points, pulls = _shorten(centres, radii_m, centres, _unit(np.diff(centres)), COLD)
        floors_m = np.maximum(bounds_m[least], _proven_m(centres, radii_m, pulls))
        misses_m = _misses_m(discs, points)
        done = (misses_m.max(axis=1) <= TOUCHING * floors_m) | (counts == LONGEST)
        settled_m = min(settled_m, floors_m[done].min(initial=np.inf))

        places = np.where(done, 0, counts + 1)
        if discs.start == 0:  # a round trip is as long backwards
            places[places == 2] = 1
        parent = np.arange(len(parents)).repeat(places)
        leg = np.arange(len(parent)) - (places.cumsum() - places)[parent]
        source = np.arange(LONGEST + 2) - (np.arange(LONGEST + 2) > leg[:, None])
        children, added = parents[parent[:, None], source], misses_m.argmax(axis=1)[parent]
        new = np.arange(len(parent)), leg + 1
        children[new] = added
        points = points[parent[:, None], source[:, :width]]
        points[new] = z[added]
        pulls = pulls[parent[:, None], source[:, : width - 1]]
        centres, radii_m = z[children[:, :width]], radius_m[children[:, :width]]
        _, pulls = _shorten(centres, radii_m, points, pulls, WARM)
        proven_m = np.maximum(floors_m[parent], _proven_m(centres, radii_m, pulls))

        bounds_m[least] = np.inf
        bounds_m, orders = np.append(bounds_m, proven_m), np.vstack([orders, children])
        if len(orders) > MOST_ORDERS:
            settled_m = min(settled_m, np.median(bounds_m))
        kept = bounds_m < settled_m
        bounds_m, orders = bounds_m[kept], orders[kept]
        yield float(bounds_m.min(initial=settled_m))


def _shorten(
    centres: Complexes, radii_m: Floats, points: Complexes, pulls: Complexes, iterations: int
) -> tuple[Complexes, Complexes]:
    """Chambolle and Pock's method: a point in each disc, and a pull along each leg."""
    legs_m = np.abs(np.diff(centres)).sum(axis=1, keepdims=True) / (centres.shape[1] - 1)
    step_m = np.maximum(legs_m * STEP, 1e-12)
    ahead, offsets = points, points - centres
    for _ in range(iterations):
        pulls = _unit(pulls + np.diff(ahead) * (0.25 / step_m))
        offsets[:, 1:-1] += np.diff(pulls) * step_m
        offsets *= radii_m / np.maximum(np.abs(offsets), radii_m + 1e-300)
        moved = centres + offsets
        ahead, points = 2 * moved - points, moved
    return points, pulls


def _unit(pulls: Complexes) -> Complexes:
    """Those longer than 1 are cut to that."""
    cut: Complexes = pulls * (1 / np.maximum(np.abs(pulls), 1))
    return cut


def _proven_m(centres: Complexes, radii_m: Floats, pulls: Complexes) -> Floats:
    """A leg is at least as long as its product with any pull of length up to 1."""
    between_m = (pulls.conjugate() * np.diff(centres)).real.sum(axis=1)
    proven_m: Floats = between_m - (radii_m[:, 1:-1] * np.abs(np.diff(pulls))).sum(axis=1)
    return proven_m


def _misses_m(discs: Discs, points: Complexes) -> Floats:
    """[route, disc]: by how much the route misses the disc."""
    gaps_m = np.full((len(points), len(discs.z)), np.inf)
    for a, b in zip(points.T[:-1, :, None], points.T[1:, :, None], strict=True):
        np.minimum(gaps_m, np.abs(nearest_on_legs(a, b, discs.z) - discs.z), out=gaps_m)
    gaps_m -= discs.radius_m
    return gaps_m
