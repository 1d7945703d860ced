"""What one beam of a plan does to the nodes around its stop."""

import dataclasses
from collections.abc import Mapping, Sequence

from planner import Problem, Transmit
from planner.beam.coverage import Coverage
from planner.geometry import Point


@dataclasses.dataclass(frozen=True)
class BeamFootprint:
    stop: Point
    watts: Mapping[str, float]  # what each surely gets, at the gain that was planned with
    # By the model, for those that the errors within the margins may or may not put in the beam.
    fringe_w: Mapping[str, float] = dataclasses.field(default_factory=dict)
    in_range: Sequence[str] = ()


def footprint_of(problem: Problem, step: Transmit, sure_w: Mapping[str, float]) -> BeamFootprint:
    stop = step.x, step.y
    near, watts = Coverage(problem).possible_watts(stop, step.heading_deg)
    ids = [problem.nodes[i].id for i in near.tolist()]
    fringe_w = {i: w for i, w in zip(ids, watts.tolist(), strict=True) if w and i not in sure_w}
    return BeamFootprint(stop, sure_w, fringe_w, ids)
