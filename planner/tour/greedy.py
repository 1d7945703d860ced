"""The greedy tour: from each point, on to the cheapest one not yet visited."""

import numpy as np

from planner.geometry import Floats


def greedy_tour(costs: Floats) -> list[int]:
    order, left = [0], np.arange(1, len(costs))
    while len(left):
        nearest = costs[order[-1], left].argmin()
        order.append(int(left[nearest]))
        left = np.delete(left, nearest)
    return order
