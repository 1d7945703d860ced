"""The paper's P3: the least transmitting that meets every demand, as a linear programme."""

import highspy
import numpy as np
from scipy.sparse import csr_array

from planner.errors import PlanningError
from planner.geometry import Floats

FEEBLE = 1e-3  # of a node's best beam


def transmit_seconds(watts: csr_array, demand_j: Floats) -> Floats:
    """Seconds for each beam. `watts` is [node, beam]; every node must be in some beam."""
    # HiGHS drops small coefficients and meets small demands with nothing. So each row is divided
    # by its best beam, and time is counted in units of the neediest node's.
    nodes, beams = watts.shape
    best_w = np.maximum.reduceat(watts.data, watts.indptr[:-1])
    alone_s = demand_j / best_w
    unit_s = alone_s.max()
    shares = watts.data / np.repeat(best_w, np.diff(watts.indptr))

    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = nodes, beams
    lp.col_cost_ = np.ones(beams)
    lp.col_lower_, lp.col_upper_ = np.zeros(beams), np.full(beams, highspy.kHighsInf)
    lp.row_lower_, lp.row_upper_ = alone_s / unit_s, np.full(nodes, highspy.kHighsInf)
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = watts.indptr, watts.indices, shares
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise PlanningError(f"HiGHS found no transmit times: {highs.modelStatusToString(status)}")

    units = np.array(highs.getSolution().col_value)
    return _top_up(np.where(units > 1e-9, units * unit_s, 0.0), watts, demand_j)


def _top_up(seconds: Floats, watts: csr_array, demand_j: Floats) -> Floats:
    """Make good what the solver's tolerance left short, with beams already in use if possible."""
    for node in np.flatnonzero(watts @ seconds < demand_j):
        row = slice(watts.indptr[node], watts.indptr[node + 1])
        beams, gains_w = watts.indices[row], watts.data[row]
        # A feeble beam would turn a tiny shortfall into a long wait.
        handy = (seconds[beams] > 0) & (gains_w > FEEBLE * gains_w.max())
        best = np.lexsort((gains_w, handy))[-1]
        seconds[beams[best]] += max(0.0, demand_j[node] - gains_w @ seconds[beams]) / gains_w[best]
    return seconds
