"""The track that the rover has really driven, and what it cost."""

import dataclasses
import math

import numpy as np

from controller.simulation.violations import ViolationChecker
from controller.site.model import Site
from planner.geometry import Floats, Point, as_complex

GRAVITY_MPS2 = 9.81
STRETCH_M = 2.0  # it pays at least this often, so that a battery can run flat within a leg
SHORTEST_LEG_M = 0.01


class Trail:
    def __init__(self, site: Site) -> None:
        self._site = site
        # A matrix prices a leg by its two ends, so only a whole leg has a price.
        self._stretch_m = math.inf if site.travel.prices_by_ends else STRETCH_M
        self._points = [site.base]
        self.violations = ViolationChecker(site)
        self.driven_m = self.distance_m = self.move_j = 0.0
        self.terrain_j = 0.0  # the part of `move_j` that level ground would not have taken

    def take_up(self, site: Site) -> None:
        """The track so far is judged by the old ground, and the rest by this."""
        self.settle()
        self._site = dataclasses.replace(self._site, travel=site.travel)
        self._stretch_m = math.inf if site.travel.prices_by_ends else STRETCH_M
        self.violations.take_up(site)

    def extend(self, xy: Point) -> None:
        self._points.append(xy)
        if math.dist(self._points[0], xy) > self._stretch_m:
            self.settle()

    def skip_to(self, xy: Point) -> None:
        """It got there by another's power."""
        self.settle()
        self._points = [xy]

    def settle(self) -> None:
        """Judge the track that it has driven since the last time, and pay for it."""
        if len(self._points) > 1:
            trail, self._points = np.array(self._points, float), self._points[-1:]
            if (steps_m := np.linalg.norm(np.diff(trail, axis=0), axis=1)).any():
                self.violations.inspect(trail)
                self._pay(trail, steps_m)

    def _pay(self, trail: Floats, steps_m: Floats) -> None:
        rover, travel = self._site.rover, self._site.travel
        metres = driven_m = float(steps_m.sum())
        joules = level_j = driven_m * rover.move_j_per_m
        if (height_m := travel.height_field()) and rover.mass_kg:
            lifts_j = rover.mass_kg * GRAVITY_MPS2 * np.diff(height_m(as_complex(trail)))
            joules = float(np.maximum(rover.move_j_per_m * steps_m + lifts_j, 0).sum())
            self.terrain_j += joules - level_j
        elif (straight_m := math.dist(trail[0], trail[-1])) > SHORTEST_LEG_M:
            # The other models price straight legs; a track that wanders pays in proportion.
            costs = travel.legs(trail[:1], trail[-1:], rover)
            metres, joules = (float(cost[0]) * driven_m / straight_m for cost in costs)
        self.distance_m += metres
        self.move_j += joules
        self.driven_m += driven_m
