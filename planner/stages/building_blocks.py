"""The two stages that are public, for those who write a planner."""

from collections.abc import Iterable

from planner.problem import Problem
from planner.schedule import Step, Transmit
from planner.stages.layout import lay_out
from planner.stages.pipeline import sure_beams
from planner.stages.reach import reach


def direct_beams(problem: Problem) -> dict[str, Transmit]:
    """By id, for each node that wants charge and can have it: one beam that meets its demand.

    It is aimed straight at the node, from the nearest point that the rover can use.
    """
    served = reach(problem)
    return {
        problem.nodes[node].id: Transmit(x=x, y=y, heading_deg=heading_deg, seconds=seconds)
        for node, (((x, y), heading_deg), seconds) in zip(
            served.nodes.tolist(), sure_beams(problem, served), strict=True
        )
    }


def with_moves(problem: Problem, beams: Iterable[Transmit]) -> list[Step]:
    """A schedule from the start, by these beams in their order, to the base.

    It drives round the obstacles, and recharges as the battery needs. Raises ValueError for a beam
    from a point that is off limits, or too far for one battery.
    """
    return lay_out(problem, [((it.x, it.y), [(it.heading_deg, it.seconds)]) for it in beams])
