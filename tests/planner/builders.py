"""Small problems for the planner's tests, with numbers that can be worked by hand."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from planner import Margins, Move, Node, Problem, Rover, Transmit, Transmitter
from planner.beam.model import Beam

ROOT = Path(__file__).parents[2]
# A node d metres off gets 100 / (5 + d) ** 2 watts: 4 W at the stop, 1 W at 5 m.
TRANSMITTER = Transmitter(power_w=4, range_m=10, beam_deg=60, delta=25, alpha=5, beta=2)
ROVER = Rover(speed_mps=2, move_j_per_m=3)

needs_elkai = pytest.mark.skipif(
    importlib.util.find_spec("elkai") is None, reason="elkai is not installed"
)
SOLVERS = [pytest.param("elkai", marks=needs_elkai), "or-opt"]


def transmitter(**changes):
    return replace(TRANSMITTER, **changes)


def beam(position_m=0, aim_deg=0, **changes):
    return Beam(transmitter(**changes), Margins(position_m=position_m, aim_deg=aim_deg))


def node(name, x, y, **changes):
    joules = {"capacity_j": 50, "energy_j": 10, "demand_j": 20}
    return Node(id=name, x=float(x), y=float(y), **joules | changes)


def problem(points=(), **changes):
    nodes = [node(f"n{i}", x, y) for i, (x, y) in enumerate(points)]
    parts = {"nodes": nodes, "base": (0, 0), "transmitter": TRANSMITTER, "rover": ROVER}
    return Problem(**parts | changes)


def scatter(seed, count, side_m):
    return np.random.default_rng(seed).uniform(0, side_m, (count, 2))


def polar(*pairs):
    """Points from (metres, degrees)."""
    metres, degrees = np.array(pairs, float).T
    return (
        np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]) * np.c_[metres]
    )


def waypoints(plan):
    return [(step.x, step.y) for step in plan.schedule if isinstance(step, Move)]


def stops(plan):
    return list(dict.fromkeys((s.x, s.y) for s in plan.schedule if isinstance(s, Transmit)))
