"""The ways home that the mission can find by itself, when the planner has failed."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from controller.mission.trip import path_home
from planner import Move, Plan, Problem
from planner.evaluation import replay
from planner.geometry import Point


def ways_home(problem: Problem, waypoints: Sequence[Point]) -> Iterator[Plan]:
    """Straight there, and by `waypoints`, where those are clear. The caller minds the battery.

    A rover that pays for standing cannot wait for the planner, so its path is searched for here.
    """
    problem = dataclasses.replace(
        problem,
        nodes=[dataclasses.replace(node, demand_j=0.0) for node in problem.nodes],
        rover=dataclasses.replace(problem.rover, battery_j=None),
    )
    try:
        entry = problem.ground.entry
    except ValueError:  # the rover or the base is off limits
        return
    escape = [entry] * (entry != problem.start_point)
    found = [path_home(problem, entry)] if problem.rover.idle_w else []
    onward = list(itertools.takewhile(lambda point: point != problem.base, waypoints))
    for way in ([], *found, onward):
        points = np.array([problem.start_point, *escape, *way, problem.base], float)
        seconds = problem.legs(points[:-1], points[1:])[0] / problem.rover.speed_mps
        schedule = tuple(
            Move(x=x, y=y, seconds=leg_s)
            for (x, y), leg_s in zip(points[1:].tolist(), seconds.tolist(), strict=True)
        )
        verdict = replay(problem, schedule, ())
        if not verdict.faults:
            totals = verdict.totals
            yield Plan(algorithm="way-home", solve_seconds=0.0, schedule=schedule, totals=totals)
