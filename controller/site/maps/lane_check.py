"""Warnings that lanes do not join as they were meant to."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from controller.site.model import Caution, Polygon
from planner import Lane
from planner.ground.free_space import Ground
from planner.ground.lanes import JOIN_M, OFF_LANE_M

NEAR_M = 1.0  # a wider gap is likely meant


def near_misses(lanes: Sequence[tuple[str, Lane]], keep_in: Sequence[Polygon]) -> Iterator[Caution]:
    """Each lane comes with its place."""
    lines = [shapely.LineString(lane.line) for _, lane in lanes]
    tree, areas = shapely.STRtree(lines), shapely.STRtree(list(map(shapely.Polygon, keep_in)))
    missed = []
    for number, (place, lane) in enumerate(lanes):
        line = lines[number]
        for end, other_end in (lane.line[0], lane.line[-1]), (lane.line[-1], lane.line[0]):
            point = shapely.Point(end)
            near = [lines[n] for n in tree.query(point, "dwithin", NEAR_M) if n != number]
            # A lane that runs a little past another has joined it all the same.
            if near and shapely.dwithin(line & point.buffer(NEAR_M + JOIN_M), near, JOIN_M).any():
                continue
            near += [shapely.Point(other_end)] * (line.length > 4 * NEAR_M)  # it may be a loop
            gap_m = shapely.distance(point, near).min(initial=np.inf)
            if JOIN_M < gap_m <= NEAR_M and not len(areas.query(point, "intersects")):
                missed.append((place, end, gap_m))
    if missed:
        place, (x, y), gap_m = missed[0]
        yield Caution(
            f"{place}: its end at x {x:.2f}, y {y:.2f} is {gap_m:.2f} m from a lane, and does not "
            f"join it.{_more(missed, 'end')}",
            f"If they should join, move the end to within {JOIN_M:g} m of that lane.",
        )


def lost_lanes(lanes: Sequence[tuple[str, Lane]], ground: Ground) -> Iterator[Caution]:
    parts = shapely.get_parts(ground.cut_off)
    stretches = parts[shapely.get_dimensions(parts) == 1]
    if not len(stretches):
        return
    lines = [shapely.LineString(lane.line) for _, lane in lanes]
    middles = shapely.centroid(stretches)
    stretch, lane = shapely.STRtree(lines).query(middles, "dwithin", OFF_LANE_M)
    lost_m = np.bincount(lane, shapely.length(stretches[stretch]), len(lines))
    if len(lost := np.flatnonzero(lost_m > np.minimum(NEAR_M, shapely.length(lines) / 2))):
        yield Caution(
            f"{lanes[lost[0]][0]}: {lost_m[lost[0]]:.1f} m of it is not used, since the rover "
            f"cannot get there from the base, or cannot get back.{_more(list(lost), 'lane')}",
            "Check that the lanes meet, which way the one-way ones run, and what is in their way.",
        )


def _more(found: Sequence[object], thing: str) -> str:
    others = len(found) - 1
    return f" The same goes for {others} more {thing}{'s' * (others > 1)}." * bool(others)
