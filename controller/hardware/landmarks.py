"""What the lidar is expected to see: the nodes, the site's zones and fence, and the dock."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import shapely

from controller.hardware.margins import body_width_m
from controller.site.model import Site
from firmware_bridge.lidar.sight import View
from firmware_bridge.scan import Bools, Points
from planner.geometry import Point

NODES_EVERY_S = 1.0
NODES_WITHIN_M = 20.0  # beyond a lidar's range, and a second's drive
DOCK_M = 0.3  # around the parked rover
MOST_ERROR_M = 1.0  # a rover that is less sure than this would take anything for a landmark


class Landmarks:
    def __init__(self, site: Site, nodes: Callable[[], Iterable[Point]] | None = None) -> None:
        """`nodes` tells where they now stand, if that may differ from the site's table."""
        self._nodes = nodes or (lambda: ((it.x, it.y) for it in site.nodes))
        self.take_up(site)

    def take_up(self, site: Site) -> None:
        if not site.lidar:
            return
        self._node_m, self._base = site.lidar.node_radius_m, complex(*site.base)
        self._dock_m = body_width_m(site) / 2 + DOCK_M
        shapes: list[shapely.Geometry] = [shapely.Polygon(zone) for zone in site.keep_out]
        if site.keep_in:
            areas = shapely.make_valid([shapely.Polygon(area) for area in site.keep_in])
            shapes.append(shapely.union_all(areas).buffer(0).boundary)
        self._shapes = shapely.STRtree(shapes)
        shapely.prepare(self._shapes.geometries)
        self._near, self._near_s = np.empty(0, complex), -math.inf

    def explain(self, view: View, points: Points) -> Bools:
        """Which of a view's returns are of a node or of the map."""
        places, errors_m = view.on_site(points), view.errors_m(points)
        if not math.isfinite(errors_m[0]):
            return np.zeros(len(points), bool)
        errors_m, here = np.minimum(errors_m, MOST_ERROR_M), complex(view.pose.x, view.pose.y)
        reach_m = float(np.abs(points).max()) + MOST_ERROR_M
        nodes = self._nodes_near(here, view.time_s)
        nodes = nodes[np.abs(nodes - here) < reach_m + self._node_m]
        gaps_m = np.abs(places - nodes[:, None]).min(axis=0, initial=math.inf)
        explained: Bools = gaps_m <= errors_m + self._node_m
        if len(self._shapes) and not explained.all():
            near = self._shapes.query(shapely.Point(here.real, here.imag), "dwithin", reach_m)
            if len(near):
                spots = np.asarray(shapely.points(places.real, places.imag))
                shapes = self._shapes.geometries[near, None]
                close = shapely.dwithin(shapes, spots, errors_m)  # type: ignore[call-overload]
                explained |= close.any(axis=0)
        return explained

    def explain_or_dock(self, view: View, points: Points) -> Bools:
        return self.explain(view, points) | (
            np.abs(view.on_site(points) - self._base) <= self._dock_m
        )

    def _nodes_near(self, here: complex, now_s: float) -> Points:
        if now_s - self._near_s >= NODES_EVERY_S:
            nodes = np.array([complex(*xy) for xy in self._nodes()], complex)
            self._near, self._near_s = nodes[np.abs(nodes - here) < NODES_WITHIN_M], now_s
        return self._near
