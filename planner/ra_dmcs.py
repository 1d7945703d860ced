"""RA-DMCS, the paper's Algorithm 1: positions, then directions, then times, then the tour."""

import math
import time

import numpy as np

from planner.beam.coverage import Coverage
from planner.capacity import FEW_STOPS
from planner.geometry import Ints, Point, as_point
from planner.problem import Problem
from planner.schedule import Step, Unserved
from planner.search import Search
from planner.stages.pipeline import maximal_aims, timed
from planner.stages.positions import kcpg
from planner.stages.reach import reach
from planner.stages.sure_stops import is_simple, stand_off
from planner.stages.touring import toured

# Shares of a time limit: when KCPG begins to hurry, and when the positions must be ready.
HURRY, POSITIONS = 0.25, 0.4


def ra_dmcs(problem: Problem, search: Search) -> tuple[list[Step], list[Unserved]]:
    served = reach(problem)
    ready_s = search.within(POSITIONS).deadline_s
    hurried = search.within(HURRY) if len(served.nodes) > FEW_STOPS else search
    positions = charging_positions(problem, served.nodes, hurried, ready_s)
    aims = maximal_aims(problem, positions, served.nodes)
    return toured(problem, timed(problem, aims, served), search), served.unserved


def charging_positions(
    problem: Problem, nodes: Ints, search: Search, ready_s: float = math.inf
) -> list[Point]:
    """KCPG's centres, moved onto drivable ground, and stops for the nodes that they miss.

    It hurries from the search's deadline on. At `ready_s`, or where more than the distance counts,
    it leaves such nodes to their sure stops.
    """
    if not len(nodes):
        return []
    coverage = Coverage(problem, nodes)
    beam, xy = coverage.beam, problem.xy[nodes]
    clusters = kcpg(
        xy, beam.farthest_m, np.random.default_rng(search.seed), search.deadline_s, ready_s
    )
    centres = problem.ground.nearest(np.array([centre for centre, _ in clusters]))
    stops = [as_point(centre) for centre in centres]
    if not is_simple(problem.ground, coverage):
        return list(dict.fromkeys(stops))
    views = coverage.close_views(stops[:])
    for number, ((_, members), (near, view)) in enumerate(zip(clusters, views, strict=True)):
        if len(nodes) > FEW_STOPS and time.monotonic() > ready_s:
            break
        held = set(near[view.watts > 0].tolist())
        left = xy[[node for node in members.tolist() if node not in held]]
        while len(left):
            node, left = left[0], left[1:]
            others = np.vstack([problem.base, np.delete(centres, number, axis=0)])
            if spot := stand_off(node, beam, problem.ground, others):
                stops.append(spot)
                # Shared, or a crowd at the centre would bring as many stops as it has nodes.
                left = left[beam.view(spot, left).watts == 0]
    return list(dict.fromkeys(stops))
