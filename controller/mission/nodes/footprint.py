"""What one beam of a plan does to the nodes around its stop."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np

from planner import Margins, Problem, Transmit
from planner.beam import Beam
from planner.geometry import Point, as_complex


@dataclasses.dataclass(frozen=True)
class BeamFootprint:
    stop: Point
    watts: Mapping[str, float]  # what each surely gets, at the gain that was planned with
    # By the model, for those that the errors within the margins may or may not put in the beam.
    fringe_w: Mapping[str, float] = dataclasses.field(default_factory=dict)
    in_range: Sequence[str] = ()


def footprint_of(problem: Problem, step: Transmit, sure_w: Mapping[str, float]) -> BeamFootprint:
    tx, margins = problem.transmitter, problem.margins
    offsets = as_complex(problem.xy) - complex(step.x, step.y)
    (near,) = np.nonzero(np.abs(offsets) <= tx.range_m + margins.position_m)
    ids, metres = [problem.nodes[i].id for i in near.tolist()], np.abs(offsets[near])
    off_deg = np.abs(
        np.angle(offsets[near] / np.exp(1j * math.radians(step.heading_deg)), deg=True)
    )
    slack_deg = np.degrees(
        np.arcsin(margins.position_m / np.maximum(metres, margins.position_m or 1))
    )
    may = (off_deg <= tx.beam_deg / 2 + margins.aim_deg + slack_deg) | (
        metres <= margins.position_m
    )
    on_axis = metres.clip(tx.min_range_m, tx.range_m).astype(complex)
    watts = Beam(tx, Margins()).sight(on_axis).watts * may
    fringe_w = {i: w for i, w in zip(ids, watts.tolist(), strict=True) if w and i not in sure_w}
    return BeamFootprint((step.x, step.y), sure_w, fringe_w, ids)
