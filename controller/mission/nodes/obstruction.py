"""What it would do to the rover's paths if a node stood at a given place."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from controller.site.model import MissionSettings
from planner import Node, Problem
from planner.geometry import Floats, Point
from planner.ground.free_space import Ground
from planner.ground.inflation import OVERSHOOT_M


class RoverState(NamedTuple):
    xy: Point
    left_j: float = math.inf  # in its battery


class Obstruction(NamedTuple):
    what: str
    strands: bool  # else it only keeps the rover from other nodes, or is unlikely


def _holes(ground: Ground) -> int:
    return int(shapely.get_num_interior_rings(shapely.get_parts(ground.polygon)).sum())


def _drivable(ground: Ground) -> shapely.Geometry:
    return shapely.GeometryCollection(
        [
            *[ground.polygon] * (not ground.polygon.is_empty),
            *(ground.lanes.lines if ground.lanes else ()),
        ]
    )


class Obstructions:
    """Nodes are obstacles only on a site with `clearance_m`."""

    def __init__(self, settings: MissionSettings) -> None:
        self._settings = settings
        self._berth_m = settings.rover.clearance_m + settings.margins.position_m
        self._berth_m += settings.rover.width_m / 2
        self._reach_m = 1.01 * self._berth_m + 2 * OVERSHOOT_M  # plans go round a polygon

    def by(self, xy: Point, others: Mapping[str, Point], rover: RoverState) -> Obstruction | None:
        if math.dist(xy, self._settings.base) < self._berth_m:
            return Obstruction("on the base", strands=True)
        places = np.array([*others.values(), xy], float)
        if found := self._in_passage(places, rover):
            return found
        if math.dist(xy, rover.xy) < self._settings.rover.clearance_m / 2:
            return Obstruction("on the rover", strands=False)
        return None

    def leave_all_open(self, places: Mapping[str, Point], rover: RoverState) -> bool:
        """Whether the rover can get home, and all the ground is joined to the base."""
        try:
            ground = self._problem(np.array([*places.values()], float), rover).ground
        except ValueError:
            return False
        return bool(ground.cut_off.is_empty)

    def _in_passage(self, places: Floats, rover: RoverState) -> Obstruction | None:
        """Of the last place. Only one that touches another obstacle can close a way."""
        try:
            if not len(near := self._joined_to_last(places)):
                return None
            before = self._problem(places[near[:-1]], rover).ground
        except ValueError:  # whatever is wrong is not its doing
            return None
        problem = self._problem(places[near], rover)
        try:
            after = problem.ground
        except ValueError:
            return Obstruction("between the rover and its base", strands=True)
        closes_one = bool(before.lanes) or _holes(after) < _holes(before)
        if closes_one and rover.left_j < math.inf and rover.xy != problem.base:
            ends = np.array([after.entry]), np.array([problem.base])
            if problem.paths.find(*ends, rough=True).joules[0] > rover.left_j:
                return Obstruction("in the only way home that the battery allows", strands=True)
        if before.lanes or after.cut_off.area > before.cut_off.area:
            others, range_m = shapely.points(places[:-1]), self._settings.transmitter.range_m
            lost = shapely.dwithin(_drivable(before), others, range_m)
            lost &= ~shapely.dwithin(_drivable(after), others, range_m)
            shut_in = shapely.dwithin(after.cut_off, others, 0)
            if (lost | (shut_in & ~shapely.dwithin(before.cut_off, others, 0))).any():
                return Obstruction("in the only way to other nodes", strands=False)
        return None

    def _joined_to_last(self, places: Floats) -> list[int]:
        """The nodes that make one obstacle with it, itself last; none if it stands free."""
        walls, last, count = self._walls, places[-1], len(places)
        crowded = (np.hypot(*(places[:-1] - last).T) <= 2 * self._reach_m).any()
        if not (crowded or shapely.dwithin(walls, shapely.Point(last), self._reach_m)):
            return []
        # All the walls count as one more node.
        (by_a_wall,) = np.nonzero(shapely.dwithin(walls, shapely.points(places), self._reach_m))
        pairs = np.vstack(
            [
                KDTree(places).query_pairs(2 * self._reach_m, output_type="ndarray"),
                np.column_stack([by_a_wall, np.full(len(by_a_wall), count)]),
            ]
        )
        links = coo_array((np.ones(len(pairs)), pairs.T), shape=(count + 1, count + 1))
        group = connected_components(links, directed=False)[1][:count]
        return [int(index) for index in np.flatnonzero(group == group[-1])]

    @cached_property
    def _walls(self) -> shapely.Geometry:
        """Beside a lane there is no way round, so it counts as one."""
        ground = self._settings.problem([]).ground
        outlines = shapely.get_rings(shapely.get_parts(ground.polygon))
        walls = shapely.MultiLineString([*outlines, *(ground.lanes.lines if ground.lanes else ())])
        shapely.prepare(walls)
        return walls

    def _problem(self, places: Floats, rover: RoverState) -> Problem:
        nodes = [
            Node(id=str(index), x=x, y=y, capacity_j=1.0, energy_j=0.0, demand_j=0.0)
            for index, (x, y) in enumerate(places.tolist())
        ]
        return self._settings.problem(nodes, rover.xy)
