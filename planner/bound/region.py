"""A region that holds every point at which the evaluator lets the rover stop."""

import numpy as np
import shapely

from planner.geometry import Area, Complexes, as_complex, as_xy, nearest_on_legs
from planner.ground.barrier import edges_of
from planner.ground.limits import SLACK_M, Limits, enclosed_by, union_of
from planner.outlines import tree_of
from planner.problem import Problem

FORGIVEN_M = 2e-3  # more than the evaluator forgives at any limit, lane or start
BUFFER_SHARE = 0.985  # GEOS may move an outline by 1% of the distance that it is buffered by
MOST_CORNERS = 20_000  # of one kind of obstacle. More would take too long, and are left out


class Region:
    """Every lawful stop that has a node in range is within `FORGIVEN_M` of it.

    The planner's own free space will not do: that errs on the small side.
    """

    def __init__(self, problem: Problem) -> None:
        ground = problem.ground
        limits = ground.limits
        around = Area.around(np.vstack([problem.xy, problem.base]))
        area = around.inset(-problem.transmitter.reach_m - 1) & limits.area.inset(-SLACK_M)
        frame = shapely.box(*area.south_west, *area.north_east)
        barred = _barred(limits)
        inside = enclosed_by(limits.keep_in, limits.margin_m - SLACK_M)
        fenced = bool(limits.keep_in or limits.lanes)
        self._open = (frame.intersection(inside) if fenced else frame).difference(barred)
        parts = shapely.get_parts(self._open)
        lines = [*shapely.get_rings(parts)]
        if limits.lanes:
            lanes = shapely.linestrings(as_xy(limits.lanes.edges))
            lines += [*shapely.get_parts(shapely.difference(lanes, barred))]
        # A start may be off limits, and so may the way out of it.
        points = as_complex([problem.start_point, ground.entry, problem.base])
        self._edges = np.vstack([edges_of(lines), np.column_stack([points, points])])
        self._tree = tree_of(self._edges)

    def nearest(self, z: Complexes) -> Complexes:
        shapely.prepare(self._open)
        (out,) = np.nonzero(~shapely.intersects_xy(self._open, z.real, z.imag))
        edge = self._tree.query_nearest(shapely.points(as_xy(z[out])), all_matches=False)[1]
        nearest = z.copy()
        nearest[out] = nearest_on_legs(self._edges[edge, 0], self._edges[edge, 1], z[out])
        return nearest


def _barred(limits: Limits) -> shapely.Geometry:
    """Ground that is well within what is off limits. A buffer's arcs lie inside the true ones."""
    kinds = (
        (np.array(limits.insides, object), limits.margin_m),
        (shapely.box(*limits.steep.T), limits.margin_m),
        (shapely.box(*limits.nodata.T), 0.0),
        (shapely.points(limits.node_xy if limits.berth_m else np.empty((0, 2))), limits.berth_m),
    )
    return union_of(
        [
            part
            for shapes, margin_m in kinds
            if shapely.get_num_coordinates(shapes).sum() <= MOST_CORNERS
            for part in np.asarray(
                shapely.buffer(shapes, BUFFER_SHARE * margin_m - FORGIVEN_M, quad_segs=6)
            )
        ]
    )
