"""How a planner made for symmetric ground sees a site."""

from planner.geometry import Floats


def both_ways(costs: Floats) -> Floats:
    """Each leg at the mean of its two directions, so that it still knows of hills and ponds."""
    return (costs + costs.T) / 2
