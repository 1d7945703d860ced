"""The least that driving can cost, for each travel model."""

from typing import NamedTuple

import numpy as np

from planner.evaluation import SAME_PLACE_M
from planner.geometry import Complexes, Floats
from planner.problem import Problem
from planner.travel import Flat, Flow, Matrix, Terrain
from planner.travel.model import idle_j_per_m
from planner.travel.terrain import GRAVITY_MPS2


class LegPrices(NamedTuple):
    """Driving costs at least `j_per_m` times its length, plus the rise of a potential.

    The potential rises by at least `route_rise_j` over a plan, and `trip_rise_j` over any trip.
    """

    j_per_m: float
    route_rise_j: float = 0.0
    trip_rise_j: float = 0.0


def leg_prices(problem: Problem) -> LegPrices:
    travel, rover = problem.travel, problem.rover
    j_per_m = rover.move_j_per_m + idle_j_per_m(rover)
    # Not `isinstance`: a subclass may price its legs in any way.
    if type(travel) is Flat:
        return LegPrices(j_per_m)
    if type(travel) is Matrix:
        k = travel.arrays()
        rates = rover.move_j_per_m * k.get("k_energy", np.ones(1)) + idle_j_per_m(rover)
        # Row by row, since the whole product may take 70 MB.
        rows = zip(*np.broadcast_arrays(k["k_distance"], rates), strict=True)
        return LegPrices(min(float((metres * rate).min()) for metres, rate in rows))
    if type(travel) is Flow:
        grid = travel.arrays()
        flow = grid["u"] + 1j * grid["v"]
        # A steady wind takes back on the way home what it gave. Only the rest can be ridden.
        middle = complex(*((grid[part].min() + grid[part].max()) / 2 for part in "uv"))
        steady = min((0j, middle), key=lambda wind: np.abs(flow - wind).max())
        help_m = ((_ends(problem) - complex(*problem.base)) * steady.conjugate()).real
        return _with_rise(j_per_m * (1 - float(np.abs(flow - steady).max())), -j_per_m * help_m)
    if type(travel) is Terrain:
        heights_m = travel.traits(_ends(problem, travel.grid.x, travel.grid.y))
        return _with_rise(j_per_m, (rover.mass_kg or 0.0) * GRAVITY_MPS2 * heights_m)
    return LegPrices(0.0)


def _ends(problem: Problem, *grid_lines: Floats) -> Complexes:
    """The start; then where a bilinear value is least and most, of what counts as the base."""
    x, y = (
        np.unique(np.append(lines, [-np.inf, np.inf]).clip(at - SAME_PLACE_M, at + SAME_PLACE_M))
        for at, lines in zip(problem.base, grid_lines or (np.empty(0),) * 2, strict=True)
    )
    return np.append(complex(*problem.start_point), x + 1j * y[:, None])


def _with_rise(j_per_m: float, potential_j: Floats) -> LegPrices:
    least_j = float(potential_j[1:].min())
    return LegPrices(j_per_m, least_j - float(potential_j[0]), least_j - float(potential_j.max()))
