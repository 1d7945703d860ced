"""The master linear programme of beam times, in HiGHS, and its columns."""

import math
import time
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from planner.geometry import Complexes, Floats, Ints
from planner.joint.instance import Instance
from planner.joint.solution import Beams, Entries, sums
from planner.stages.durations import FEEBLE

ALL_AT_ONCE, ALL_A_ROW = 150, 3  # so few columns are quicker solved than sifted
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
# These bound the time and memory where nodes are crowded.
MOST_ENTRIES, MOST_ENTRIES_A_POINT = 8000, 40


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

    def solve(
        self,
        entries: Entries,
        price: Floats,
        need_j: Floats,
        pricings: int,
        guess: Floats | None = None,
    ) -> LPResult:
        """The least price times seconds that meets the needs. `guess` is of the duals."""
        highs, rows, count = self._highs, len(need_j), len(price)
        column, row = entries.beam, entries.node
        if not np.bincount(row, minlength=rows).all():
            raise InfeasibleError
        price = np.minimum(price / price.min(), DEAREST)
        yields = entries.watts / price[column]
        best = largest_of_each(row, yields, rows)
        best_w = entries.watts[best]
        # Scaled as in planner.stages.durations, and for the same reasons.
        alone_s = need_j / best_w
        unit_s = alone_s.max()
        highs.clearModel()
        none = np.empty(0, np.int32)
        highs.addRows(rows, alone_s / unit_s, np.full(rows, np.inf), 0, none, none, np.empty(0))

        def promising(duals: Floats, above: float) -> Ints:
            """For each node, the best column that holds it. The best overall are much alike."""
            value = sums(column, yields * duals[row], count)
            found = column[largest_of_each(row, value[column], rows)]
            return np.unique(found[value[found] > above])

        if count <= max(ALL_AT_ONCE, ALL_A_ROW * rows):
            new, pricings = np.arange(count), 1
        else:
            new = np.union1d(column[best], promising(1 / best_w if guess is None else guess, 0))
        taken = []
        for left in reversed(range(pricings)):
            taken.append(new)
            some = entries.of(new, count)
            highs.addCols(
                len(new),
                price[new],
                np.zeros(len(new)),
                np.full(len(new), np.inf),
                len(some.beam),
                some.beam.searchsorted(np.arange(len(new))),
                some.node,
                some.watts / best_w[some.node],
            )
            solved = self._run(rows)
            duals = np.maximum(solved.row_dual, 0) / best_w
            if not (left and len(new := promising(duals, WORTHWHILE))):
                break
        units = np.array(solved.col_value)
        seconds = sums(np.concatenate(taken), units * (units > UNUSED) * unit_s, count)
        _top_up(seconds, entries, need_j, best)
        (used,) = seconds.nonzero()
        return LPResult(used, seconds[used], duals)

    def _run(self, rows: int) -> highspy.HighsSolution:
        highs = self._highs
        if rows > QUICK_ROWS:
            # HiGHS counts its limit over all of its runs.
            left_s = max(0.0, self.deadline_s - time.monotonic())
            highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
        highs.run()
        highs.setOptionValue("time_limit", math.inf)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise InfeasibleError
        return highs.getSolution()


def _top_up(seconds: Floats, entries: Entries, need_j: Floats, best: Ints) -> None:
    """The solver's tolerance may leave a node short, above all one whose need is tiny."""
    used = entries[seconds[entries.beam] > 0]
    lack_j = need_j - used.got_j(seconds, len(need_j))
    for node in (lack_j > ROUNDING * need_j).nonzero()[0]:
        own = used[(used.node == node) & (used.watts > FEEBLE * entries.watts[best[node]])]
        own = own if len(own.beam) else entries[best[[node]]]
        seconds[own.beam[own.watts.argmax()]] += lack_j[node] / own.watts.max()


def largest_of_each(label: Ints, value: Floats, labels: int) -> Ints:
    """For each label, where its largest value is. Every label must have one."""
    top, where = np.full(labels, -np.inf), np.empty(labels, np.int64)
    np.maximum.at(top, label, value)
    (tops,) = (value == top[label]).nonzero()
    where[label[tops]] = tops
    return where


@dataclass(frozen=True)
class Columns:
    point: Ints
    heading_rad: Floats
    entries: Entries

    def beams(self, used: Ints, seconds: Floats) -> Beams:
        return Beams(self.point[used], self.heading_rad[used], seconds)

    def spread(self, fee_s: Floats, need_j: Floats) -> Floats:
        """Prices, with each point's fee spread over the time that serves a beam's average node."""
        entries, count = self.entries, len(self.point)
        rate = np.bincount(entries.beam, entries.watts / need_j[entries.node], count)
        held = np.maximum(np.bincount(entries.beam, minlength=count), 1)
        price: Floats = 1 + fee_s[self.point] * rate / held
        return price


def columns(
    instance: Instance,
    points: Complexes,
    usable: Ints,
    nodes: Ints,
    present: Beams,
    rng: np.random.Generator,
) -> Columns:
    """The maximal beams from the usable points. Of too many: a sample, and the present beams.

    A node is held by an arc of headings. A beam is maximal where one arc has just begun, and the
    next thing to happen is that one ends.
    """
    point, node, view = instance.in_range(points[usable], nodes)
    (held,) = view.watts.nonzero()
    if instance.beam.round:
        return Columns(usable, np.zeros(len(usable)), Entries(point, node, view.watts)[held])
    low = _turns(view.bearing_rad - view.tolerance_rad)
    width = np.minimum(np.abs(view.tolerance_rad) * (TURN / math.pi), TURN - 1).astype(np.uint32)
    # A key is a point and a heading in one number, so that one sort serves all points.
    begins = point * TURN + low
    held = held[begins[held].argsort()]
    point, begins = point[held], begins[held]
    ends = point * TURN + (low + width)[held]

    arcs = np.bincount(point, minlength=len(usable))
    beyond = arcs.cumsum()[point]
    before = begins.searchsorted(ends, "right")
    is_maximal = np.zeros(len(begins), bool)
    is_maximal[np.where(before > beyond - arcs[point], before, beyond) - 1] = True
    keys = begins[is_maximal]
    likely = arcs[keys // TURN].sum() * instance.problem.transmitter.beam_deg / 360
    if (share := max(MOST_ENTRIES, MOST_ENTRIES_A_POINT * len(usable)) / max(likely, 1)) < 1:
        own = usable.searchsorted(present.stop) * TURN + _turns(present.heading_rad)
        keys = np.union1d(keys[rng.random(len(keys)) < share], own)

    # The beams that hold a node follow each other, round its point's part of the keys.
    beams = np.bincount(keys // TURN, minlength=len(usable))
    offset, beams = (beams.cumsum() - beams)[point], beams[point]
    first = keys.searchsorted(begins)
    count = keys.searchsorted(ends, "right") - first + beams * (ends < begins)
    arc = np.arange(len(count)).repeat(count)
    turn = np.arange(len(arc)) + (first - offset + count - count.cumsum())[arc]
    entries = Entries(offset[arc] + turn % beams[arc], node[held][arc], view.watts[held][arc])
    return Columns(usable[keys // TURN], keys % TURN * (math.tau / TURN), entries)


def _turns(radians: Floats) -> NDArray[np.uint32]:
    return np.rint(radians * (TURN / math.tau)).astype(np.int64).astype(np.uint32)
