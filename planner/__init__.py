"""Problem in, Plan out. The names below are the public API; the modules are not."""

from planner.bound import with_bound
from planner.errors import PlanningError
from planner.evaluation import Evaluation, evaluate
from planner.planning import plan
from planner.problem import Lane, Margins, Node, Problem, Rover, Transmitter
from planner.schedule import Move, Plan, Recharge, Totals, Transmit, Unserved
from planner.stages.building_blocks import direct_beams, with_moves
from planner.tour import Tour, solve_tour
from planner.travel import Flat, Flow, Matrix, Terrain

__all__ = [
    "Evaluation",
    "Flat",
    "Flow",
    "Lane",
    "Margins",
    "Matrix",
    "Move",
    "Node",
    "Plan",
    "PlanningError",
    "Problem",
    "Recharge",
    "Rover",
    "Terrain",
    "Totals",
    "Tour",
    "Transmit",
    "Transmitter",
    "Unserved",
    "direct_beams",
    "evaluate",
    "plan",
    "solve_tour",
    "with_bound",
    "with_moves",
]
