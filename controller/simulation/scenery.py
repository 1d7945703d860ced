"""What a simulated lidar can see: obstacles, other rovers, walls, and nodes in the way."""

import math

import numpy as np
import shapely

from controller.simulation.world import Body
from firmware_bridge.simulated.lidar import RANGE_M, RATED_REFLECTIVITY, Scene

POST_M = 0.05  # the radius of a node
SLACK_M = 2.0  # how far the lidar may move before the fixed things are gathered again


class Scenery:
    """Where `clearance_m` is 0 a rover may drive over nodes, so they cannot be at its height."""

    def __init__(self, rover: Body) -> None:
        self._rover, self._world = rover, rover.world
        self._site, self._from = rover.world.site, complex(math.inf)

    def around(self, place: complex) -> Scene:
        if abs(place - self._from) > SLACK_M or self._site is not self._world.site:
            self._gather(place)
        discs = [
            (it.place, it.radius_m, it.reflectivity, it.velocity_mps)
            for it in self._rover.things_around()
            if not it.low and abs(it.place - place) < RANGE_M + it.radius_m
        ]
        table = np.array(discs + self._posts, complex).reshape(-1, 4).T
        return Scene(table[0], table[1].real, table[2].real, table[3], *self._walls)

    def _gather(self, place: complex) -> None:
        self._site, self._from = self._world.site, place
        site, reach_m = self._site, RANGE_M + SLACK_M
        nodes = (complex(it.x, it.y) for it in self._world.standing if site.rover.clearance_m)
        post = min(POST_M, site.rover.clearance_m), RATED_REFLECTIVITY, 0j
        self._posts = [(it, *post) for it in nodes if abs(it - place) < reach_m]
        edges = [(wall[i - 1], corner) for wall in site.walls for i, corner in enumerate(wall)]
        ends = np.array(edges, float).reshape(-1, 2, 2)
        here = shapely.Point(place.real, place.imag)
        ends = ends[shapely.dwithin(shapely.linestrings(ends), here, reach_m)]
        self._walls = tuple((ends[..., 0] + 1j * ends[..., 1]).T)
