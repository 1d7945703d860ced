"""The beam on a site: what each node gets from a stop, by its height, its facing and the zones."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from planner.beam.model import EDGE_M, EDGE_RAD, Beam, View, spread_rad
from planner.beam.no_beam import NoBeam
from planner.beam.walls import Walls
from planner.geometry import Bools, Complexes, Floats, Ints, Point, as_complex, as_xy
from planner.outlines import EdgesNear
from planner.problem import SHADE_DEG, Problem, clear_of_shade_deg
from planner.schedule import Step, Transmit

AT_ONCE = 128  # stops or beams, which bounds the memory where nodes are crowded


class Coverage:
    """Of all the problem's nodes, or of some, which are then numbered in the order given."""

    def __init__(self, problem: Problem, nodes: Ints | None = None) -> None:
        self._problem, self.beam = problem, Beam(problem.transmitter, problem.margins)
        self._nodes = np.arange(len(problem.nodes)) if nodes is None else nodes
        self.z = as_complex(problem.xy[self._nodes])
        self._rings = None
        if problem.transmitter.height_m is not None:
            self._rings = self.beam.rings(problem.rise_m[self._nodes])
        self.facing_rad, self.accept_rad = problem.sectors_rad[self._nodes].T
        self._faces = bool((self.accept_rad < math.tau).any())
        self._has_sides = self._faces or bool(problem.walls)
        # If so, all that counts is how far a stop is from a node, and every node is alike.
        self.is_plain = not (self._rings or self._has_sides or problem.no_beam)

    @cached_property
    def nearest_m(self) -> Floats:
        """For each node, the least level distance that it can be served from."""
        if self._rings is None:
            return np.full(len(self.z), self.beam.nearest_m)
        return np.maximum(self._rings.inner_m, self.beam.aimable_m)

    @cached_property
    def farthest_m(self) -> Floats:
        if self._rings is None:
            return np.full(len(self.z), self.beam.farthest_m)
        return self._rings.outer_m

    def open_sight(self, offsets: Complexes, nodes: Ints) -> View:
        """Of nodes at these offsets from their stops, if they faced them with nothing between."""
        return self.beam.sight(offsets, self._rings and self._rings.of(nodes))

    def sight(self, stops: Complexes, nodes: Ints) -> View:
        """To plan with: no heading that holds a node is barred. The arrays broadcast."""
        view = self._unbarred(stops, nodes)
        if not self._problem.no_beam:
            return view
        held = view.watts > 0
        stops, nodes = _pairs(stops, nodes, held)
        low, high = self.no_beam.turns_rad(stops, view.bearing_rad[held], nodes, self._zone_edges)
        tolerance = view.tolerance_rad[held]
        cut = (low > -tolerance) | (high < tolerance)
        held[held] = cut
        low, high = np.maximum(low, -tolerance)[cut], np.minimum(high, tolerance)[cut]
        view.bearing_rad[held] += (low + high) / 2
        view.tolerance_rad[held] = (high - low) / 2
        view.watts[held] *= low <= high
        return view

    def received(self, stops: Complexes, nodes: Ints) -> View:
        """To judge by: what the nodes get by their own gains and shades, at any heading."""
        problem, own = self._problem, self._nodes[nodes]
        view, gain = self._unbarred(stops, nodes), problem.gain[own]
        for place in np.flatnonzero(np.isin(own, problem.shaded)) if problem.shaded else ():
            side_deg = np.angle(stops[place] - self.z[nodes[place]], deg=True)
            if clear_of_shade_deg(side_deg, problem.nodes[own[place]].shaded_deg) < 0:
                gain[place] = 0.0
        return View(view.bearing_rad, view.tolerance_rad, view.watts * gain)

    def best_sight(self, stops: Complexes, nodes: Ints, radius_m: float) -> View:
        """To bound with: no worse than `received` from any point within `radius_m` of each stop.

        The watts are the model's, without the nodes' gains. No heading counts as barred.
        """
        offsets = self.z[nodes] - stops
        view = self.beam.best_sight(offsets, radius_m, self._rings and self._rings.of(nodes))
        if not (self._has_sides or self._problem.shaded):
            return view
        d = np.abs(offsets)
        turn_rad = spread_rad(d, radius_m) + 2 * EDGE_RAD

        def off_rad(side_rad: Floats) -> Floats:
            return np.abs(view.off_rad(side_rad + math.pi))

        seen = view.watts > 0
        if self._faces:
            accept_rad = self.accept_rad[nodes]
            half_rad = accept_rad / 2 - self.beam.bearing_error_rad(d + radius_m) + turn_rad
            seen &= (off_rad(self.facing_rad[nodes]) <= half_rad) | (accept_rad >= math.tau)
        for shade_rad in self._shades_rad:
            seen &= ~(off_rad(shade_rad[nodes]) + turn_rad < math.radians(SHADE_DEG))
        if self._problem.walls:
            seen[seen] = ~self._walls.hide_all(stops[seen], nodes[seen], radius_m)
        return View(view.bearing_rad, view.tolerance_rad, view.watts * seen)

    def close_views(
        self, stops: Sequence[Point], *, received: bool = False
    ) -> Iterator[tuple[Ints, View]]:
        """From each stop, the nodes that may be in range and the view of them alone."""
        tree, look = KDTree(as_xy(self.z)), self.received if received else self.sight
        for at in range(0, len(stops), AT_ONCE):
            some = np.array(stops[at : at + AT_ONCE], float)
            lists = tree.query_ball_point(some, self.beam.farthest_m + 1e-3, return_sorted=True)
            counts = list(map(len, lists))
            near = np.fromiter(itertools.chain(*lists), np.int64, sum(counts))
            view = look(as_complex(some).repeat(counts), near)
            for ends in itertools.pairwise(itertools.accumulate(counts, initial=0)):
                own = slice(*ends)
                yield (
                    near[own],
                    View(view.bearing_rad[own], view.tolerance_rad[own], view.watts[own]),
                )

    def possible_watts(self, stop: Point, heading_deg: float) -> tuple[Ints, Floats]:
        """The nodes that errors within the margins may bring in range, and the model's watts.

        The margins widen the beam here, where `sight` narrows it. A node outside even that gets 0.
        """
        beam, at = self.beam, complex(*stop)
        error_m = beam.margins.position_m
        (near,) = np.nonzero(np.abs(self.z - at) <= beam.transmitter.reach_m + error_m)
        offsets, rise_m = self.z[near] - at, self._rings and self._rings.rise_m[near]
        watts = beam.possible_watts(offsets, heading_deg, rise_m)
        if self._faces:
            watts *= self._faced(offsets, near, -1) | (np.abs(offsets) <= error_m)
        if self._problem.walls:
            around = at + error_m * np.append(0, np.exp(1j * math.tau * np.arange(8) / 8))
            hidden = self._walls.hide(np.tile(around, len(near)), near.repeat(len(around)), 0.0)
            watts *= ~hidden.reshape(-1, len(around)).all(axis=1)
        return near, watts

    @cached_property
    def no_beam(self) -> NoBeam:
        return NoBeam(self._problem.no_beam, self.beam.transmitter, self.beam.margins)

    def _unbarred(self, stops: Complexes, nodes: Ints) -> View:
        offsets = self.z[nodes] - stops
        view = self.open_sight(offsets, nodes)
        if self._has_sides:
            held = view.watts > 0
            stops, nodes = _pairs(stops, nodes, held)
            seen = self._faced(offsets[held], nodes, 1)
            if self._problem.walls:
                error_m = self.beam.margins.position_m
                seen[seen] = ~self._walls.hide(stops[seen], nodes[seen], error_m)
            view.watts[held] *= seen
        return view

    def _faced(self, offsets: Complexes, nodes: Ints, errors: int) -> Bools:
        """Whether the stop is in the node's sector, which is narrowed by this many errors."""
        d, accept_rad = np.abs(offsets), self.accept_rad[nodes]
        off_rad = np.abs(np.angle(-offsets * np.exp(-1j * self.facing_rad[nodes])))
        within = off_rad <= accept_rad / 2 - errors * self.beam.bearing_error_rad(d) + EDGE_RAD
        faced: Bools = (within & (d > EDGE_M)) | (accept_rad >= math.tau)
        return faced

    @cached_property
    def _shades_rad(self) -> Floats:
        """[shade, node], and NaN where a node has fewer."""
        shades = (self._problem.nodes[node].shaded_deg for node in self._nodes)
        return np.radians(list(itertools.zip_longest(*shades, fillvalue=math.nan)))

    @cached_property
    def _walls(self) -> Walls:
        reach_m = self.beam.transmitter.reach_m + 2 * self.beam.margins.position_m
        return Walls(self._problem.walls, self.z, reach_m)

    @cached_property
    def _zone_edges(self) -> EdgesNear:
        return self.no_beam.edges_near(self.z, self.beam.farthest_m)


def _pairs(stops: Complexes, nodes: Ints, held: Bools) -> tuple[Complexes, Ints]:
    return np.broadcast_to(stops, held.shape)[held], np.broadcast_to(nodes, held.shape)[held]


def watts_by_step(problem: Problem, schedule: Sequence[Step]) -> dict[int, dict[int, float]]:
    """For each step that transmits: the nodes that it surely holds, and their watts."""
    beams = [(k, step) for k, step in enumerate(schedule) if isinstance(step, Transmit)]
    found: dict[int, dict[int, float]] = {index: {} for index, _ in beams}
    coverage, tree = Coverage(problem), KDTree(problem.xy)
    reach_m = max(coverage.beam.farthest_m, 0) + 2 * EDGE_M
    for at in range(0, len(beams), AT_ONCE):
        indices, steps = zip(*beams[at : at + AT_ONCE], strict=True)
        stops = as_complex([(step.x, step.y) for step in steps])
        near: Any = tree.query_ball_point(as_xy(stops), reach_m)
        which = np.arange(len(steps)).repeat([len(nodes) for nodes in near])
        nodes = np.fromiter(itertools.chain.from_iterable(near), np.int64)
        headings_rad = np.radians([step.heading_deg for step in steps])
        watts = coverage.received(stops[which], nodes).watts_along(headings_rad[which])
        held = watts > 0
        for number, node, node_w in zip(
            *(a[held].tolist() for a in (which, nodes, watts)), strict=True
        ):
            found[indices[number]][node] = node_w
    return found
