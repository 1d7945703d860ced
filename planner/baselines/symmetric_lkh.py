"""LKH on a symmetric problem. Told that it is asymmetric, LKH would double its points again."""

import numpy as np

from planner.geometry import Floats
from planner.tour import LARGEST_COST


def symmetric_lkh_tour(costs: Floats, seed: int) -> list[int]:
    """With the settings that the direct solver has. An infinite cost forbids an edge."""
    from planner.tour import lkh  # not every machine has elkai

    allowed = np.isfinite(costs)
    raised = costs - costs[allowed].min()
    whole = np.where(allowed, raised / (2 * raised[allowed].max()), 1) * LARGEST_COST
    return lkh.run("TSP", whole.round().astype(np.int64), seed, {})
