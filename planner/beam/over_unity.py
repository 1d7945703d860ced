"""Constants that break the conservation of energy, as the paper's own do."""

import numpy as np
from scipy.spatial import KDTree

from planner.beam.model import Beam
from planner.geometry import as_point
from planner.problem import Margins, Problem
from planner.stages.directions import maximal_headings_deg

CROWDS = 8  # the nodes to try beams from, which are those with the most power around them
NEIGHBOURS = 64


def over_unity_warning(problem: Problem) -> str | None:
    """One sentence, if a beam is found whose nodes get more than was sent. It tries only a few."""
    tx, xy = problem.transmitter, problem.xy
    if not len(xy):
        return None
    beam = Beam(tx, Margins())
    gaps_m = np.reshape(KDTree(xy).query(xy, min(NEIGHBOURS, len(xy)))[0], (len(xy), -1))
    shares = (gaps_m <= tx.range_m) * tx.watts(np.maximum(gaps_m, tx.min_range_m))
    around = tx.min_range_m * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    crowds = xy[np.argsort(-shares.sum(axis=1), kind="stable")[:CROWDS]]
    most_w = 0.0
    for stop in np.unique((crowds[:, None] + around).reshape(-1, 2), axis=0):
        near = np.argsort(np.hypot(*(xy - stop).T), kind="stable")[: 4 * NEIGHBOURS]
        view = beam.view(as_point(stop), xy[near])
        most_w = max([most_w, *(view.watts_at(deg).sum() for deg in maximal_headings_deg(view))])
    if most_w <= tx.power_w * (1 + 1e-9):
        return None
    keys = "curve lets" if tx.curve else "delta, alpha and beta let"
    return (
        f"The transmitter's {keys} the nodes in one beam receive {most_w:.3g} W "
        f"of the {tx.power_w:.3g} W sent, so the plan's received and lost energy are not physical."
    )
