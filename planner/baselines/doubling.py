"""Jonker and Volgenant's transformation: an asymmetric tour as a symmetric one of twice the points.

Point i is where tours arrive, and its twin n + i is where they leave from.
"""

import numpy as np

from planner.geometry import Floats
from planner.tour.greedy import greedy_tour


def doubled(costs: Floats) -> Floats:
    """Symmetric costs. No two arrivals are joined, nor two twins: those edges are infinite."""
    order = greedy_tour(costs)
    # More than a whole known tour, so the best tour joins every point to its twin. No larger,
    # because LKH rounds costs, and that would blur the real ones.
    reward = 1.01 * costs[order, np.roll(order, -1)].sum() or 1.0
    # A trifle on every arc changes no tour's rank, and sets a free arc apart from a twin's edge.
    arcs = np.minimum(costs, reward) + 1e-6 * reward
    np.fill_diagonal(arcs, -reward)
    barred = np.full(costs.shape, np.inf)
    return np.block([[barred, arcs.T], [arcs, barred]])


def undoubled(order: list[int]) -> list[int]:
    """The asymmetric tour, from point 0, that a tour of the doubled costs stands for."""
    ring, n = np.array(order), len(order) // 2
    # A symmetric tour has no direction. The right one meets each point just before its twin.
    if (np.roll(ring, 1) == ring + n).sum() > (np.roll(ring, -1) == ring + n).sum():
        ring = ring[::-1]
    points = ring[ring < n]
    tour: list[int] = np.roll(points, -int(points.argmin())).tolist()
    return tour
