"""Why a node has no stop: the first rule without which it would have one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from planner.beam.model import Beam
from planner.geometry import Ints
from planner.ground.free_space import Ground
from planner.problem import Problem
from planner.stages.sure_stops import sure_stops

NO_BEAM = "the margins leave no sure beam"
OUT_OF_RANGE = "no drivable point within range"
CUT_OFF = "the ground within range is cut off from the base"
HEIGHT = "it is too high or too low for the beam, from every drivable point"
FACING = "no drivable point on the side that it faces"
WALLED = "a wall hides it from every stop that could serve it"
BARRED = "every beam that would reach it touches a no-beam zone"
ONE_WAY = "the one-way lanes leave no way there and back"
STEEP = "the way to it is steeper than max_slope_deg"
NARROW = "the way to it is too narrow for the rover's width_m"
OUTSIDE = "no drivable point within range is inside keep_in, and connected to the base"
NO_LANE = "no lane that is connected to the base leads within range"


def reasons_for(problem: Problem, nodes: Ints) -> list[str]:
    beam = Beam(problem.transmitter, problem.margins)
    if not beam.usable:
        return [NO_BEAM] * len(nodes)
    points = shapely.points(problem.xy[nodes])
    beyond = shapely.dwithin(problem.ground.cut_off, points, beam.farthest_m)
    reasons = np.full(len(nodes), "", object)
    # Where good ground is cut off, the way there is what to mend, and not the node.
    for asked, rules in ((beyond, _freer(problem)), (True, _easier(problem))):
        (left,) = np.nonzero(asked & (reasons == ""))
        for reason, easier, ground in rules if len(left) else ():
            found = sure_stops(easier, ground, nodes[left])[1]
            reasons[left[found]], left = reason, left[~found]
            if not len(left):
                break
    return [
        reason or (CUT_OFF if cut_off else OUT_OF_RANGE)
        for reason, cut_off in zip(reasons.tolist(), np.ravel(beyond), strict=True)
    ]


def _easier(problem: Problem) -> Iterator[tuple[str, Problem, Ground]]:
    """Rules are lifted one after another. The beam's come first, as the ground stays as it is."""
    ground = problem.ground
    if problem.no_beam:
        yield BARRED, (problem := replace(problem, no_beam=())), ground
    if problem.walls:
        yield WALLED, (problem := replace(problem, walls=())), ground
    if any(node.accept_deg < 360 for node in problem.nodes):
        nodes = [replace(node, accept_deg=360.0) for node in problem.nodes]
        yield FACING, (problem := replace(problem, nodes=nodes)), ground
    if problem.transmitter.height_m is not None:
        level = replace(problem.transmitter, height_m=None)
        yield HEIGHT, (problem := replace(problem, transmitter=level)), ground
    yield from _freer(problem)


def _freer(problem: Problem) -> Iterator[tuple[str, Problem, Ground]]:
    for reason, freer in _without_limits(replace(problem, start=None)):
        try:
            ground = freer.ground
        except ValueError:  # it may be past a limit of size, with more of the site to cover
            continue
        yield reason, freer, ground


def _without_limits(problem: Problem) -> Iterator[tuple[str, Problem]]:
    if any(lane.one_way for lane in problem.lanes):
        lanes = [replace(lane, one_way=False) for lane in problem.lanes]
        yield ONE_WAY, (problem := replace(problem, lanes=lanes))
    if problem.rover.width_m:
        yield NARROW, (problem := replace(problem, rover=replace(problem.rover, width_m=0.0)))
    if problem.rover.max_slope_deg:
        yield STEEP, (problem := replace(problem, rover=replace(problem.rover, max_slope_deg=None)))
    if problem.keep_in or problem.lanes:
        yield NO_LANE if problem.lanes else OUTSIDE, replace(problem, keep_in=(), lanes=())
