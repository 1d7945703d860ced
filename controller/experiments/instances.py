"""Seeded problems with the parameters of the paper's Table III."""

import numpy as np

from planner import Flat, Flow, Matrix, Node, Problem, Rover, Transmitter
from planner.geometry import Floats
from planner.travel import Travel

MODELS = ("flat", "flow", "matrix")
TRANSMITTER = Transmitter(power_w=4, range_m=20, beam_deg=45, delta=4000, alpha=100, beta=2)
SIDE_M, ASYMMETRY = 200.0, 0.5


def table_iii(count: int, *, seed: int = 0, side_m: float = SIDE_M, model: str = "flow") -> Problem:
    """Nodes spread evenly at random over a square, with the base in its middle."""
    rng = np.random.default_rng(seed)
    xy, joules = scatter(count, rng, side_m)
    nodes = [
        Node(id=f"n{i}", x=x, y=y, capacity_j=capacity_j, energy_j=energy_j, demand_j=demand_j)
        for i, (x, y, capacity_j, energy_j, demand_j) in enumerate(np.hstack([xy, joules]).tolist())
    ]
    base = (side_m / 2, side_m / 2)
    travel: Travel = Flat()
    if model == "flow":
        travel = _eddies(side_m, rng)
    elif model == "matrix":
        travel = Matrix(marks=np.vstack([base, xy]), k_distance=coefficients(count + 1, rng))
    rover = Rover(speed_mps=1, move_j_per_m=4)
    return Problem(nodes=nodes, base=base, transmitter=TRANSMITTER, rover=rover, travel=travel)


def scatter(count: int, rng: np.random.Generator, side_m: float) -> tuple[Floats, Floats]:
    """Each node's x and y; and its capacity, energy and demand."""
    return rng.uniform(0, side_m, (count, 2)), rng.uniform((60, 6, 18), (90, 36, 75), (count, 3))


def _eddies(side_m: float, rng: np.random.Generator) -> Flow:
    """Whirls, because a uniform wind adds nothing over a closed tour."""
    axis = np.linspace(-30, side_m + 30, 31)
    x, y = np.meshgrid(axis, axis)
    east, north = (2 * np.pi * (1.5 * along / side_m + rng.random()) for along in (x, y))
    u, v = np.sin(east) * np.cos(north), -np.cos(east) * np.sin(north)
    return Flow(x=axis, y=axis, u=0.5 * u, v=0.5 * v)


def coefficients(size: int, rng: np.random.Generator, asymmetry: float = ASYMMETRY) -> Floats:
    """Within `asymmetry` of 1. A leg's two directions add up to 2, as in the paper's Table IV."""
    tilt = np.triu(rng.uniform(-asymmetry, asymmetry, (size, size)), 1)
    return 1 + tilt - tilt.T
