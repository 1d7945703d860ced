"""Warnings that lanes do not join, or do not guide the rover, as they were meant to."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from controller.site.model import Caution, Polygon
from planner import Lane
from planner.ground.free_space import Ground
from planner.ground.lanes import JOIN_M, OFF_LANE_M
from planner.ground.limits import SLACK_M, enclosed_by

NEAR_M = 1.0  # a wider gap is likely meant
STEP_M, MOST_STEPS = 0.25, 50_000  # in the search for what closes a lane
MOST_NAMED = 3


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


def needless_lanes(lanes: Sequence[tuple[str, Lane]], ground: Ground) -> Iterator[Caution]:
    limits = ground.limits
    if not (lanes and limits.keep_in):
        return
    drivable = enclosed_by(limits.keep_in, limits.margin_m - SLACK_M)
    shapely.prepare(drivable)
    if inside := [at for at, lane in lanes if drivable.covers(shapely.LineString(lane.line))]:
        yield Caution(
            f"{inside[0]}: the lane has no effect, since it lies wholly inside a keep-in area, "
            f"where the rover drives anywhere and in any direction.{_more(inside, 'lane')}",
            "With lanes, keep-in areas are for yards and headlands. To hold the rover to the "
            "lanes, leave the field's boundary out.",
        )


def lost_lanes(
    lanes: Sequence[tuple[str, Lane]], ground: Ground, zone_names: Sequence[str]
) -> Iterator[Caution]:
    parts = shapely.get_parts(ground.cut_off)
    stretches = parts[shapely.get_dimensions(parts) == 1]
    if not len(stretches):
        return
    lines = [shapely.LineString(lane.line) for _, lane in lanes]
    middles = shapely.centroid(stretches)
    stretch, lane = shapely.STRtree(lines).query(middles, "dwithin", OFF_LANE_M)
    lost_m = np.bincount(lane, shapely.length(stretches[stretch]), len(lines))
    if len(lost := np.flatnonzero(lost_m > np.minimum(NEAR_M, shapely.length(lines) / 2))):
        closures = _closures(lines, lines[lost[0]], ground, zone_names)
        yield Caution(
            f"{lanes[lost[0]][0]}: {lost_m[lost[0]]:.1f} m of it is not used, since the rover "
            f"cannot get there from the base, or cannot get back.{_more(list(lost), 'lane')}"
            + "".join(f"\n{closure}" for closure in closures),
            "Move the lane clear of what closes it, or check which way the one-way lanes run."
            if closures
            else "Check that the lanes meet, and which way the one-way ones run.",
        )


def _closures(
    lines: Sequence[shapely.LineString],
    lost: shapely.LineString,
    ground: Ground,
    zone_names: Sequence[str],
) -> list[str]:
    """What closes the lanes at the edge of the ground that is cut off, the nearest first."""
    step_m = max(STEP_M, shapely.length(lines).sum() / MOST_STEPS)
    points, line = shapely.get_coordinates(shapely.segmentize(lines, step_m), return_index=True)
    legs = np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]
    found = ground.limits.obstructions(legs[:, 0], legs[:, 1])
    places = legs[list(found)].mean(axis=1)
    closed, words = np.asarray(shapely.points(places)), list(found.values())
    cut_off = shapely.STRtree(shapely.get_parts(ground.cut_off))
    beside = np.unique(cut_off.query(closed, "dwithin", step_m)[0])
    causes: dict[str, str] = {}
    for leg in beside[shapely.distance(closed[beside], lost).argsort(kind="stable")]:
        cause = words[leg]
        if " m of node " in cause:
            cause += " ([rover] clearance_m plus the margins)"
        elif zone := re.search(r"keep-out zone (\d+)$", cause):
            cause = cause[: zone.start()] + zone_names[int(zone[1]) - 1]
        x, y = places[leg]
        causes.setdefault(
            cause, f"A lane is closed near x {x:.1f}, y {y:.1f}, where it is {cause}."
        )
    return list(causes.values())[:MOST_NAMED]


def _more(found: Sequence[object], thing: str) -> str:
    others = len(found) - 1
    return f" The same goes for {others} more {thing}{'s' * (others > 1)}." * bool(others)
