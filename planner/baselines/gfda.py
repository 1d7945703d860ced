"""GFDA: greedy groups, evenly spaced headings, and an ant colony's tour."""

import math
from collections.abc import Iterator

import numpy as np

from planner.baselines.ants import ant_tour
from planner.baselines.symmetry import both_ways
from planner.beam.coverage import Coverage
from planner.beam.model import EDGE_RAD, Beam, View
from planner.geometry import Floats, Ints, Point, as_point
from planner.problem import Problem
from planner.schedule import Step, Unserved
from planner.search import Search
from planner.stages.pipeline import Aim, timed
from planner.stages.positions import smallest_circle
from planner.stages.reach import Reach, reach
from planner.stages.touring import toured

MOST_HEADINGS = 3600
SIDES = (math.floor, math.ceil)


def gfda(
    problem: Problem, search: Search, *, enclosing: bool = False
) -> tuple[list[Step], list[Unserved]]:
    """The paper stops at "the center of the circle" of each group, and that has two readings.

    By default it is the circle of range around the group's neediest node, which spends less.
    With `enclosing`, it is the smallest circle around the group.
    """
    served, beam = reach(problem), Beam(problem.transmitter, problem.margins)
    xy, count = problem.xy[served.nodes], heading_count(beam)
    stops, grouped = [], []
    for stop, members in groups(problem, served):
        if enclosing:
            stop = as_point(problem.ground.nearest(np.array([smallest_circle(xy[members])[0]]))[0])
        stops.append(stop)
        grouped.append(members)
    aims: list[Aim] = []
    views = Coverage(problem, served.nodes).close_views(stops)
    for stop, members, (near, view) in zip(stops, grouped, views, strict=True):
        own = np.flatnonzero((near == members[:, None]).any(axis=0))
        aims += [(stop, deg) for deg in _headings_deg(view, own, count)]

    def solve(costs: Floats, deadline_s: float) -> list[int]:
        return ant_tour(both_ways(costs), search.seed, deadline_s)

    # The paper does not say how GFDA times its beams, so it has RA-DMCS's optimal programme.
    work = timed(problem, aims, served)
    return toured(problem, work, search, ("ant-colony", solve)), served.unserved


def groups(problem: Problem, served: Reach) -> Iterator[tuple[Point, Ints]]:
    """Stop at the neediest node left, or as near as may be, and take in all left within range."""
    coverage = Coverage(problem, served.nodes)
    order = np.argsort(-problem.dose_j[served.nodes], kind="stable")
    rank, left = order.argsort(), np.ones(len(order), bool)
    stops = list(map(as_point, served.stops[order]))
    for node, stop, (near, view) in zip(order, stops, coverage.close_views(stops), strict=True):
        if left[node]:
            left[node] = False
            others = near[left[near] & (view.watts > 0)]
            left[others] = False
            yield stop, np.concatenate([[node], others[rank[others].argsort()]])


def heading_count(beam: Beam) -> int:
    """The fewest even headings that leave no gap at full range, given the margins."""
    tolerance_rad = beam.view((0, 0), np.array([[beam.farthest_m, 0]])).tolerance_rad[0]
    return math.ceil(math.pi / max(tolerance_rad + EDGE_RAD, math.pi / MOST_HEADINGS))


def _headings_deg(view: View, members: Ints, count: int) -> list[float]:
    """The even headings on either side of each node in range; the others would hold nothing."""
    places = view.bearing_rad[view.watts > 0] / math.tau * count
    even = sorted({side(place) % count for place in places.tolist() for side in SIDES})
    even_deg = [step * 360 / count for step in even]
    # Margins narrow the beam close by, so a near member may fall in a gap. It is aimed at.
    held_w = sum((view.watts_at(deg) for deg in even_deg), np.zeros(len(view.watts)))
    missed = members[(held_w[members] == 0) & (view.watts[members] > 0)]
    return sorted([*even_deg, *((np.degrees(view.bearing_rad[missed]) + 360) % 360).tolist()])
