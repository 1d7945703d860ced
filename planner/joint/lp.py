"""The master linear programme of beam times, in HiGHS, and its columns."""

import math
import time
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from planner.beam.coverage import Coverage
from planner.geometry import Bools, Complexes, Floats, Ints
from planner.joint.solution import Beams
from planner.stages.durations import FEEBLE

ALL_AT_ONCE = 150  # so few columns are quicker solved than sifted
QUICK_ROWS = 100  # with more, a solve may take long enough to need a time limit
WORTHWHILE = 1.002  # a column joins if its value at the duals is this many times its price
UNUSED = 1e-9  # of the neediest node's time
ROUNDING = 1e-11  # of a need
DEAREST = 1e9  # times the cheapest price; HiGHS takes a far higher one as infinite
OPTIONS: dict[str, bool | str | int] = {
    "output_flag": False,
    # On programmes this small, each of these costs more than it saves.
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 0,
}

TURN = 2**32  # angles are 32-bit shares of a turn, so that they wrap by themselves
MOST_ENTRIES = 200_000  # bounds the time and memory where nodes are crowded


class InfeasibleError(Exception):
    """This round leads to no sound solution. The search goes on with the next."""


@dataclass(frozen=True)
class LPResult:
    used: Ints
    seconds: Floats  # of each used column
    duals: Floats  # of a joule at each node, in seconds of transmitting


class MasterLP:
    """One solver, kept for the whole search: making one costs more than a small solve."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.deadline_s = math.inf  # on the monotonic clock
        for option, value in OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def solve(self, watts: Floats, price: Floats, need_j: Floats, passes: int) -> LPResult:
        """The least price times seconds that meets the needs. `watts` is [column, node]."""
        highs, rows = self._highs, len(need_j)
        price = np.minimum(price / price.min(), DEAREST)
        yields = np.divide(watts.T, price, order="C")
        best = yields.argmax(axis=1)
        best_w = watts[best, np.arange(rows)]
        if not best_w.all():
            raise InfeasibleError
        # Scaled as in planner.stages.durations, and for the same reasons.
        alone_s = need_j / best_w
        unit_s = alone_s.max()
        highs.clearModel()
        none = np.empty(0, np.int32)
        highs.addRows(rows, alone_s / unit_s, np.full(rows, np.inf), 0, none, none, np.empty(0))

        joining = np.zeros(len(price), bool)
        if len(price) <= ALL_AT_ONCE:
            joining[:], passes = True, 1
        else:
            holds = yields > 0
            joining[best] = joining[_best_columns(holds, (1 / best_w) @ yields)] = True
        taken = []
        for left in reversed(range(passes)):
            (new,) = joining.nonzero()
            taken.append(new)
            self._add(watts[new] / best_w, price[new])
            if rows > QUICK_ROWS:
                # HiGHS counts its limit over all of its runs.
                left_s = max(0.0, self.deadline_s - time.monotonic())
                highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
            highs.run()
            highs.setOptionValue("time_limit", math.inf)
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise InfeasibleError
            solved = highs.getSolution()
            duals = np.maximum(solved.row_dual, 0) / best_w
            if left:
                value = duals @ yields
                joining[:] = False
                joining[_best_columns(holds, value)] = True
                joining &= value > WORTHWHILE
                if not joining.any():
                    break
        units = np.array(solved.col_value)
        used, seconds = np.concatenate(taken)[units > UNUSED], units[units > UNUSED] * unit_s
        # The solver's tolerance may leave a node short, above all one whose need is tiny.
        lack_j = need_j - seconds @ watts[used]
        for node in (lack_j > ROUNDING * need_j).nonzero()[0]:
            gains_w = watts[used, node]
            if gains_w.max() > FEEBLE * best_w[node]:
                seconds[gains_w.argmax()] += lack_j[node] / gains_w.max()
            else:
                used = np.append(used, best[node])
                seconds = np.append(seconds, lack_j[node] / best_w[node])
        return LPResult(used, seconds, duals)

    def _add(self, shares: Floats, price: Floats) -> None:
        count = len(price)
        column, row = shares.nonzero()
        starts = column.searchsorted(np.arange(count))
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, price, *bounds, len(row), starts, row, shares[column, row])


def _best_columns(holds: Bools, value: Floats) -> Ints:
    """For each node, the best column that holds it. The best overall would be much alike."""
    best: Ints = (holds * value.astype(np.float32)).argmax(axis=1)
    return best


@dataclass(frozen=True)
class Columns:
    point: Ints
    heading_rad: Floats
    watts: Floats  # by [column, node]

    def beams(self, used: Ints, seconds: Floats) -> Beams:
        return Beams(self.point[used], self.heading_rad[used], seconds)


def columns(
    coverage: Coverage,
    points: Complexes,
    usable: Ints,
    nodes: Ints,
    present: Beams,
    rng: np.random.Generator,
) -> Columns:
    """The present beams, then the maximal ones from the usable points.

    A beam that is turned until a node is on its edge loses none. So the beams with a node on
    their edge include one for every maximal set; the others do no harm.
    """
    view = coverage.sight(points[usable, None], nodes)
    if coverage.beam.round:
        return Columns(usable, np.zeros(len(usable)), view.watts)
    point, node = view.watts.nonzero()
    if (share := MOST_ENTRIES / max(1, len(node) * len(nodes))) < 1:
        kept = rng.random(len(node)) < share
        point, node = point[kept], node[kept]
    low = _turns(view.bearing_rad - view.tolerance_rad)
    width = np.minimum(np.abs(view.tolerance_rad) * (TURN / math.pi), TURN - 1).astype(np.uint32)
    heading = np.concatenate([_turns(present.heading_rad), low[point, node]])
    point = np.concatenate([usable.searchsorted(present.stop), point])
    watts = view.watts[point]
    watts *= heading[:, None] - low[point] <= width[point]
    return Columns(usable[point], heading * (math.tau / TURN), watts)


def _turns(radians: Floats) -> NDArray[np.uint32]:
    return np.rint(radians * (TURN / math.tau)).astype(np.int64).astype(np.uint32)
