"""Which nodes a beam must keep, and how far it can turn and still keep them."""

import math

import numpy as np

from planner.beam.model import View
from planner.geometry import Bools, Floats, Ints
from planner.joint.instance import AT_ONCE, Instance
from planner.joint.leg_costs import run_starts
from planner.joint.neighbourhood import MET
from planner.joint.solution import Beams, Solution

ROUNDING = 1e-11  # of what a node gets


def needed(node: Ints, given_j: Floats, spare_j: Floats, rank: Ints) -> Bools:
    """By entry. Where a node gets more than it needs, the beams of lowest `rank` are let off."""
    order = np.lexsort((rank, node))
    node, given_j = node[order], given_j[order]
    # As shares, so that one node's sum is not lost in the rounding of another's.
    total_j = np.bincount(node, given_j)[node] + 1e-300
    shares, starts = given_j / total_j, run_starts(node)
    so_far = shares.cumsum()
    so_far -= (so_far - shares)[starts].repeat(np.diff(starts, append=len(node)))
    must = np.empty(len(node), bool)
    must[order] = so_far > spare_j[node] / total_j - ROUNDING
    return must


def turns_rad(view: View, heading_rad: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a beam can be turned by, with each node staying in it."""
    off = view.off_rad(heading_rad)
    tolerance = np.where(view.tolerance_rad < math.pi, view.tolerance_rad, 2 * math.tau)
    return off - tolerance, off + tolerance


def centred(instance: Instance, solution: Solution) -> Beams:
    """The beams in the tour's order, each amid the headings that hold the nodes that need it."""
    beams = solution.beams[solution.beams.stop.argsort(kind="stable")]
    spare_j = np.maximum(solution.got_j - instance.demand_j * (1 - MET), 0)
    for at in range(0, len(beams), AT_ONCE):
        some = beams[at : at + AT_ONCE]
        entries, view = instance.held(solution.points, some)
        given_j = entries.watts * some.seconds[entries.beam]
        must = needed(entries.node, given_j, spare_j, entries.beam)
        spare_j -= np.bincount(entries.node, given_j * ~must, len(spare_j))
        least, most = turns_rad(view, some.heading_rad[entries.beam])
        low, high = np.full(len(some), -math.tau), np.full(len(some), math.tau)
        np.maximum.at(low, entries.beam[must], least[must])
        np.minimum.at(high, entries.beam[must], most[must])
        beams.heading_rad[at : at + AT_ONCE] += (low + high) / 2
    return beams
