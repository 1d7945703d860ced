"""Walls, which hide a node from a stop."""

from collections.abc import Sequence

import numpy as np

from planner.geometry import Bools, Complexes, Ints, Point, cross
from planner.outlines import EdgesNear, outlines_of

MOUNTED_M = 1e-4  # a node on a wall's face may be this far inside it


class Walls:
    def __init__(self, walls: Sequence[Sequence[Point]], nodes: Complexes, reach_m: float) -> None:
        self._nodes, self._edges = nodes, EdgesNear(outlines_of(walls), nodes, reach_m)

    def hide(self, stops: Complexes, nodes: Ints, error_m: float) -> Bools:
        """Whether a wall may be between a node and a rover within `error_m` of a drivable stop.

        The lines of sight fill a cone. A drivable stop has no wall within `error_m`, so an edge
        that enters the cone either crosses its axis or has a corner in it.
        """
        hidden = np.zeros(len(nodes), bool)
        for pair, edges in self._edges.of(nodes):
            node = self._nodes[nodes[pair]]
            span = stops[pair] - node
            d = np.abs(span)
            # In a frame where the node is at 0, and the stop at d.
            u, v = (edges.T - node) * np.exp(-1j * np.angle(span))
            crosses = (u.imag > 0) != (v.imag > 0)
            at_m = cross(u, v) / np.where(crosses, v.imag - u.imag, 1)
            crosses &= (at_m > MOUNTED_M) & (at_m < d)
            tangent_m = np.sqrt(np.maximum(d**2 - error_m**2, 0))
            within = (np.abs(u.imag) * tangent_m < (u.real - MOUNTED_M) * error_m) & (u.real < d)
            hidden[pair[crosses | within]] = True
        return hidden

    def hide_all(self, stops: Complexes, nodes: Ints, radius_m: float) -> Bools:
        """Whether one edge hides the node from every point within `radius_m` of the stop.

        An edge's shadow lies behind its line, and between the rays through its ends.
        """
        hidden = np.zeros(len(nodes), bool)
        for pair, edges in self._edges.of(nodes):
            node = self._nodes[nodes[pair]]
            stop, (u, v) = stops[pair] - node, edges.T - node
            side, clear_m = np.sign(cross(u, v)), radius_m + MOUNTED_M
            behind = side * cross(stop - u, v - u) > clear_m * np.abs(v - u)
            behind &= np.abs(cross(u, v)) > 2 * MOUNTED_M * np.abs(v - u)
            behind &= side * cross(u, stop) > clear_m * np.abs(u)
            behind &= side * cross(stop, v) > clear_m * np.abs(v)
            hidden[pair[behind]] = True
        return hidden
