"""The beam model: which nodes a beam surely or possibly reaches, and how many watts each gets."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from planner.geometry import Complexes, Floats, Ints, Point, as_complex, as_xy
from planner.problem import Margins, Problem, Transmitter, clear_of_shade_deg
from planner.schedule import Step, Transmit

# Rounding must not push out a node that is exactly on an edge, as those of a grid often are.
EDGE_M = 1e-7
EDGE_RAD = 1e-9
AT_ONCE = 128  # stops or beams, which bounds the memory where nodes are crowded


@dataclass(frozen=True)
class View:
    """The nodes as seen from one stop."""

    bearing_rad: Floats  # of those in reach
    tolerance_rad: Floats  # how far off the beam's axis each may lie; pi if any heading will do
    watts: Floats  # what each gets while in the beam; 0 if it is out of reach

    def off_rad(self, heading_rad: float | Floats) -> Floats:
        """How far anticlockwise of the heading each node lies, from -pi to pi."""
        off: Floats = self.bearing_rad - heading_rad
        return off - math.tau * np.rint(off / math.tau)

    def watts_along(self, heading_rad: float | Floats) -> Floats:
        return self.watts * (np.abs(self.off_rad(heading_rad)) <= self.tolerance_rad + EDGE_RAD)

    def watts_at(self, heading_deg: float) -> Floats:
        return self.watts_along(math.radians(heading_deg))


@dataclass(frozen=True)
class Beam:
    transmitter: Transmitter
    margins: Margins

    @property
    def farthest_m(self) -> float:
        return self.transmitter.range_m - self.margins.position_m

    @property
    def nearest_m(self) -> float:
        """Closer than this, a node is inside the least range, or too close to aim at surely."""
        error_m = self.margins.position_m
        nearest_m = self.transmitter.min_range_m + error_m
        if self.round or self._half_rad >= math.pi / 2:
            return nearest_m
        if self._half_rad < 0 or (self._half_rad == 0 and error_m):
            return math.inf
        return max(nearest_m, error_m / math.sin(self._half_rad)) if error_m else nearest_m

    @property
    def usable(self) -> bool:
        return self.nearest_m <= self.farthest_m

    @property
    def round(self) -> bool:
        return self.transmitter.beam_deg >= 360

    @property
    def _half_rad(self) -> float:
        return math.radians(self.transmitter.beam_deg / 2 - self.margins.aim_deg)

    def view(self, stop: Point, xy: Floats) -> View:
        return self.sight(xy[:, 0] - stop[0] + 1j * (xy[:, 1] - stop[1]))

    def close_views(
        self, stops: Sequence[Point], xy: Floats, problem: Problem | None = None
    ) -> Iterator[tuple[Ints, View]]:
        """From each stop, the nodes that may be in range and the view of them alone.

        With the nodes' `problem`, it is what they get by their own gains and shades.
        """
        tree, z = KDTree(xy), as_complex(xy)
        for at in range(0, len(stops), AT_ONCE):
            some = np.array(stops[at : at + AT_ONCE], float)
            lists = tree.query_ball_point(some, self.farthest_m + 1e-3, return_sorted=True)
            counts = list(map(len, lists))
            near = np.fromiter(itertools.chain(*lists), np.int64, sum(counts))
            offsets = z[near] - as_complex(some).repeat(counts)
            view = self.received(problem, near, offsets) if problem else self.sight(offsets)
            for ends in itertools.pairwise(itertools.accumulate(counts, initial=0)):
                own = slice(*ends)
                yield (
                    near[own],
                    View(view.bearing_rad[own], view.tolerance_rad[own], view.watts[own]),
                )

    def received(self, problem: Problem, nodes: Ints, offsets: Complexes) -> View:
        """The view of these nodes, with what they get by their own gains and shades."""
        view, gain = self.sight(offsets), problem.gain[nodes]
        for place in np.flatnonzero(np.isin(nodes, problem.shaded)) if problem.shaded else ():
            side_deg = np.angle(-offsets[place], deg=True)
            if clear_of_shade_deg(side_deg, problem.nodes[nodes[place]].shaded_deg) < 0:
                gain[place] = 0.0
        return View(view.bearing_rad, view.tolerance_rad, view.watts * gain)

    def sight(self, offsets: Complexes) -> View:
        """The view of nodes at these offsets from their stops, in an array of any shape."""
        error_m, d = self.margins.position_m, np.abs(offsets)
        if self.round:
            tolerance = np.full(d.shape, math.pi)
        elif error_m == 0:
            tolerance = np.where(d <= EDGE_M, math.pi, self._half_rad)
        else:
            tolerance = self._half_rad - self._bearing_error_rad(d)
        near_m = self.transmitter.min_range_m + error_m
        held = (d >= near_m - EDGE_M) & (d <= self.farthest_m + EDGE_M) & (tolerance >= 0)
        # The arctangent is most of the work, and most nodes are out of range.
        bearing = np.zeros(d.shape)
        bearing[held] = np.angle(offsets[held])
        return View(bearing, tolerance, self._watts(d, error_m) * held)

    def possible_watts(self, stop: Point, heading_deg: float, xy: Floats) -> tuple[Ints, Floats]:
        """The nodes that errors within the margins may bring in range, and the model's watts.

        The margins widen the beam here, where `sight` narrows it. A node outside even that gets 0.
        """
        tx, error_m = self.transmitter, self.margins.position_m
        offsets = as_complex(xy) - complex(*stop)
        (near,) = np.nonzero(np.abs(offsets) <= tx.range_m + error_m)
        d = np.abs(offsets[near])
        off_deg = np.angle(offsets[near] / np.exp(1j * math.radians(heading_deg)), deg=True)
        widest_deg = tx.beam_deg / 2 + self.margins.aim_deg + np.degrees(self._bearing_error_rad(d))
        may = (np.abs(off_deg) <= widest_deg) | (d <= error_m)
        return near, self._watts(np.minimum(d, tx.range_m), 0.0) * may

    def _bearing_error_rad(self, d: Floats) -> Floats:
        """The most that the position margin can turn the bearing of a node d metres off."""
        error_m = self.margins.position_m
        error_rad: Floats = np.arcsin(error_m / np.maximum(d, error_m or 1))
        return error_rad

    def _watts(self, d: Floats, error_m: float) -> Floats:
        """In the beam, `error_m` beyond d metres off."""
        tx = self.transmitter
        return tx.watts(np.maximum(d, tx.min_range_m + error_m), error_m)


def watts_by_step(problem: Problem, schedule: Sequence[Step]) -> dict[int, dict[int, float]]:
    """For each step that transmits: the nodes that it surely holds, and their watts."""
    beams = [(k, step) for k, step in enumerate(schedule) if isinstance(step, Transmit)]
    found: dict[int, dict[int, float]] = {index: {} for index, _ in beams}
    beam = Beam(problem.transmitter, problem.margins)
    tree, z = KDTree(problem.xy), as_complex(problem.xy)
    for at in range(0, len(beams), AT_ONCE):
        indices, steps = zip(*beams[at : at + AT_ONCE], strict=True)
        stops = as_complex([(step.x, step.y) for step in steps])
        near: Any = tree.query_ball_point(as_xy(stops), max(beam.farthest_m, 0) + 2 * EDGE_M)
        which = np.arange(len(steps)).repeat([len(nodes) for nodes in near])
        nodes = np.fromiter(itertools.chain.from_iterable(near), np.int64)
        headings_rad = np.radians([step.heading_deg for step in steps])
        view = beam.received(problem, nodes, z[nodes] - stops[which])
        watts = view.watts_along(headings_rad[which])
        held = watts > 0
        for number, node, node_w in zip(
            *(a[held].tolist() for a in (which, nodes, watts)), strict=True
        ):
            found[indices[number]][node] = node_w
    return found
