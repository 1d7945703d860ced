"""From given stops to the beams at each, and their times."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from planner.beam.coverage import Coverage
from planner.geometry import Bools, Floats, Ints, Point, as_complex, as_point
from planner.problem import Problem
from planner.stages.directions import maximal_headings_deg
from planner.stages.durations import transmit_seconds
from planner.stages.layout import MAX_TRIPS
from planner.stages.reach import Reach, spare_j

Aim = tuple[Point, float]  # a stop, and a heading in degrees
BeamsByStop = dict[Point, list[tuple[float, float]]]  # by stop: headings in degrees, and seconds

WORTH_A_TRIP = 0.1  # of the battery, left to transmit with


def usable(problem: Problem, xy: Floats) -> Bools:
    """Which points are drivable, and near enough to the base to be worth a trip."""
    good = problem.ground.holds(xy)
    good[good] = spare_j(problem, xy[good]) >= WORTH_A_TRIP * (problem.rover.battery_j or 0)
    return good


def maximal_aims(problem: Problem, stops: Sequence[Point], nodes: Ints) -> list[Aim]:
    """The paper's position-direction pairs."""
    views = zip(stops, Coverage(problem, nodes).close_views(stops), strict=True)
    return [(stop, deg) for stop, (_, view) in views for deg in maximal_headings_deg(view)]


def watts_of(problem: Problem, aims: Sequence[Aim], nodes: Ints) -> csr_array:
    """The paper's matrix C, as watts by [node, aim]."""
    coverage = Coverage(problem, nodes)
    rows: list[int] = []
    columns: list[int] = []
    values: list[float] = []
    at, views = None, coverage.close_views([stop for stop, _ in groupby(s for s, _ in aims)])
    for column, (stop, heading_deg) in enumerate(aims):
        if stop != at:
            at, (near, view) = stop, next(views)
        watts = view.watts_at(heading_deg)
        held = watts.nonzero()[0]
        rows += near[held].tolist()
        columns += [column] * len(held)
        values += watts[held].tolist()
    return csr_array((values, (rows, columns)), shape=(len(nodes), len(aims)), dtype=float)


def timed(problem: Problem, aims: Sequence[Aim], served: Reach) -> BeamsByStop:
    """The least transmitting along these aims. A stop that gets no time is left out.

    Aims from stops that are not `usable` are dropped. A node that is then in no beam gets one
    from its sure stop.
    """
    if not len(served.nodes):
        return {}
    stops = list(dict.fromkeys(stop for stop, _ in aims))
    good = dict(zip(stops, usable(problem, np.reshape(stops, (-1, 2))), strict=True))
    aims = [aim for aim in aims if good[aim[0]]]
    watts, sure = watts_of(problem, aims, served.nodes), sure_aims(problem, served)
    if missed := [sure[node] for node in np.flatnonzero(np.diff(watts.indptr) == 0)]:
        aims = [*aims, *missed]
        watts = watts_of(problem, aims, served.nodes)
    demand_j = problem.dose_j[served.nodes]
    work = _by_stop(aims, transmit_seconds(watts, demand_j))
    if _trips(problem, work) > MAX_TRIPS / 2:
        # Feeble beams would take too long. One node at a time is known to fit.
        work = _by_stop(sure, demand_j / watts_of(problem, sure, served.nodes).diagonal())
    return work


def sure_aims(problem: Problem, served: Reach) -> list[Aim]:
    """From each node's sure stop: straight at it, unless a no-beam zone turns the beam aside."""
    view = Coverage(problem).sight(as_complex(served.stops), served.nodes)
    headings_deg = (np.degrees(view.bearing_rad) + 360) % 360
    return list(zip(map(as_point, served.stops), headings_deg.tolist(), strict=True))


def sure_beams(problem: Problem, served: Reach) -> list[tuple[Aim, float]]:
    """Each node's sure aim and its seconds, which take no account of the other nodes' beams."""
    aims = sure_aims(problem, served)
    seconds = problem.dose_j[served.nodes] / watts_of(problem, aims, served.nodes).diagonal()
    return list(zip(aims, seconds.tolist(), strict=True))


def _by_stop(aims: Sequence[Aim], seconds: Floats) -> BeamsByStop:
    work: BeamsByStop = {}
    for (stop, heading_deg), time_s in zip(aims, seconds.tolist(), strict=True):
        if time_s > 0:
            work.setdefault(stop, []).append((heading_deg, time_s))
    return work


def _trips(problem: Problem, work: BeamsByStop) -> float:
    busy_s = np.array([sum(seconds for _, seconds in beams) for beams in work.values()])
    spare = spare_j(problem, np.reshape(list(work), (-1, 2)))
    return float((busy_s * problem.beam_w / spare).sum())
