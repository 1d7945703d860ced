"""No-beam zones, as the headings that they bar at a stop."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from planner.geometry import Bools, Complexes, Floats, Ints, Point, nearest_on_legs
from planner.ground.limits import inside_of
from planner.outlines import EdgesNear, outlines_of
from planner.problem import Margins, Transmitter

FORGIVEN_RAD, SPARE_RAD = 1e-7, 1e-6  # in judging a beam, and in planning one
SIDES = np.array([[1j], [-1j]])


class NoBeam:
    """No beam's sector, widened by the aim margin, may come within the position margin of one."""

    def __init__(
        self, zones: Sequence[Sequence[Point]], transmitter: Transmitter, margins: Margins
    ) -> None:
        self._edges = outlines_of(zones)
        self._inside = shapely.union_all([inside_of(zone) for zone in zones])
        self._range_m, self._error_m = transmitter.range_m, margins.position_m
        self._half_rad = math.radians(transmitter.beam_deg / 2 + margins.aim_deg)

    def bars(self, stop: Point, heading_deg: float) -> bool:
        z = np.array([complex(*stop)])
        _, middle_rad, half_rad = self._barred_arcs(self._edges - z)
        off_rad = (middle_rad - math.radians(heading_deg) + math.pi) % math.tau - math.pi
        return bool(self._holds(z)[0] or (np.abs(off_rad) < half_rad - FORGIVEN_RAD).any())

    def edges_near(self, nodes: Complexes, stop_within_m: float) -> EdgesNear:
        """Those that can bar a beam from a stop of each node."""
        return EdgesNear(self._edges, nodes, stop_within_m + self._range_m + self._error_m + 1e-3)

    def turns_rad(
        self, stops: Complexes, heading_rad: Floats, nodes: Ints, near: EdgesNear
    ) -> tuple[Floats, Floats]:
        """The least and the most that beams at these nodes may be turned by.

        A barred arc is at least as wide as the beam, so it cuts the headings that hold a node
        from one side or the other, and never in two.
        """
        low, high = np.full(len(stops), -math.inf), np.full(len(stops), math.inf)
        for pair, edges in near.of(nodes):
            edge, middle_rad, half_rad = self._barred_arcs(edges - stops[pair, None])
            off_rad = (middle_rad - heading_rad[pair[edge]]) % math.tau
            np.maximum.at(low, pair[edge], off_rad + half_rad + SPARE_RAD - math.tau)
            np.minimum.at(high, pair[edge], off_rad - half_rad - SPARE_RAD)
        high[self._holds(stops)] = -math.tau
        return low, high

    def _holds(self, z: Complexes) -> Bools:
        shapely.prepare(self._inside)
        return shapely.intersects_xy(self._inside, z.real, z.imag)

    def _barred_arcs(self, edges: Complexes) -> tuple[Ints, Floats, Floats]:
        """For edges as seen from a stop at 0: each arc's edge, its middle and half of its width.

        The margin around an edge is bounded by a line on each side and a circle at each end.
        """
        range_m, error_m = self._range_m, self._error_m
        tail, head = edges.T
        gap_m = np.abs(nearest_on_legs(tail, head, 0))
        (near,) = np.nonzero(gap_m < range_m + error_m)
        tail, span, gap_m = tail[near], (head - tail)[near], gap_m[near]

        along = np.exp(1j * np.angle(span))
        start = tail / along + error_m * SIDES  # in a frame where the edge runs east
        chord_m = np.sqrt(np.maximum(range_m**2 - start.imag**2, 0))
        west, east = np.maximum(start.real, -chord_m), np.minimum(start.real + abs(span), chord_m)
        first = west + 1j * start.imag
        turn_rad = np.angle((east + 1j * start.imag) * first.conjugate())

        d = np.maximum(np.abs(tail), 1e-9)
        cut = np.clip((d**2 + range_m**2 - error_m**2) / (2 * d * range_m), -1, 1)
        touch_rad = np.arcsin(np.minimum(error_m / d, 1))
        round_rad = np.where(d**2 - error_m**2 <= range_m**2, touch_rad, np.arccos(cut))
        on_it = gap_m <= error_m

        kept = np.vstack([west < east, on_it | (d < range_m + error_m)])
        middle_rad = np.vstack([np.angle(first * along) + turn_rad / 2, np.angle(tail)])
        half_rad = np.vstack([np.abs(turn_rad) / 2, np.where(on_it, math.tau, round_rad)])
        return near[kept.nonzero()[1]], middle_rad[kept], half_rad[kept] + self._half_rad
