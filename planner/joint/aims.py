"""Which nodes a beam must keep, and how far it can turn and still keep them."""

import math

import numpy as np

from planner.beam.model import View
from planner.geometry import Bools, Floats
from planner.joint.instance import Instance
from planner.joint.solution import Beams, Solution

AT_ONCE = 32  # beams, which bounds the memory


def needed(given_j: Floats, spare_j: Floats) -> Bools:
    """By [beam, node]. Where a node gets more than it needs, the first beams are let off."""
    must: Bools = (given_j > 0) & (given_j.cumsum(axis=0) > spare_j)
    return must


def turns_rad(view: View, heading_rad: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a beam can be turned by, with each node staying in it."""
    off = view.off_rad(heading_rad)
    tolerance = np.where(view.tolerance_rad < math.pi, view.tolerance_rad, 2 * math.tau)
    return off - tolerance, off + tolerance


def centred(instance: Instance, solution: Solution) -> Beams:
    """The beams in the tour's order, each amid the headings that hold the nodes that need it."""
    beams = solution.beams[solution.beams.stop.argsort(kind="stable")]
    spare_j = np.maximum(solution.got_j - instance.demand_j, 0)
    for at in range(0, len(beams), AT_ONCE):
        some = beams[at : at + AT_ONCE]
        near, view = instance.seen_by(solution.points, some)
        given_j = view.watts_along(some.heading_rad[:, None]) * some.seconds[:, None]
        must = needed(given_j, spare_j[near])
        spare_j[near] -= given_j.sum(axis=0, where=~must)
        low, high = turns_rad(view, some.heading_rad[:, None])
        low = low.max(axis=1, where=must, initial=-math.tau)
        high = high.min(axis=1, where=must, initial=math.tau)
        beams.heading_rad[at : at + AT_ONCE] += (low + high) / 2
    return beams
