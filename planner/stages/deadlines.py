"""Reorder a plan's stops, whatever algorithm chose them, so that nodes are reached in time."""

import contextlib
import itertools
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from planner.beam.coverage import watts_by_step
from planner.geometry import Floats
from planner.problem import Problem
from planner.schedule import Move, Step, Transmit, route_of
from planner.search import Search
from planner.stages.layout import Stop, detours, schedule_of, stops_of
from planner.travel.model import idle_j_per_m

SEARCH_SHARE = 0.8  # of a time limit; the rest is kept for this
REACHED = 0.2  # of its demand; a stray sliver of a beam does not save a node
TRIES = 4
LAPS = (1, 2, 4)


class Attempt(NamedTuple):
    lateness_s: float  # summed over the nodes
    seconds: float
    schedule: list[Step]
    late: set[int]


def timeline(problem: Problem, schedule: Sequence[Step]) -> list[float]:
    """When each step begins, and when the last ends, with the time that recharges take."""
    rover, route = problem.rover, route_of(problem.start_point, schedule)
    legs_j = iter(problem.driving_j(route[:-1], route[1:]).tolist())
    times_s, used_j = [0.0], problem.used_j
    for before, step in itertools.pairwise([None, *schedule]):
        if isinstance(step, Move):
            seconds, used_j = step.seconds, used_j + next(legs_j)
        elif isinstance(step, Transmit):
            seconds = step.seconds
            used_j += problem.beam_w * seconds
            used_j += 0 if isinstance(before, Transmit) else rover.stop_j
        else:
            seconds, used_j = problem.recharge_s * used_j / (rover.battery_j or math.inf), 0.0
        times_s.append(times_s[-1] + seconds)
    return times_s


def reached_s(problem: Problem, schedule: Sequence[Step]) -> Floats:
    """By node: when the beam begins that brings it to REACHED. Infinite if none does."""
    when_s, lack_j = np.full(len(problem.nodes), math.inf), (REACHED * problem.demand_j).tolist()
    times_s = timeline(problem, schedule)
    for index, watts in watts_by_step(problem, schedule).items():
        for node, node_w in watts.items():
            lack_j[node] -= node_w * (times_s[index + 1] - times_s[index])
            if lack_j[node] <= 0:
                when_s[node] = min(when_s[node], times_s[index])
    return when_s


def in_time(problem: Problem, schedule: list[Step], search: Search) -> list[Step]:
    """The schedule itself if it is in time; else the first order found that is, or the nearest."""
    if not problem.has_deadlines or not (best := _attempt(problem, schedule)).late:
        return schedule
    orders = _orders(problem, best)
    stops = next(orders)
    with contextlib.suppress(StopIteration):
        while True:
            latest = _attempt(problem, schedule_of(problem, stops))
            best = min(best, latest, key=lambda attempt: (attempt.lateness_s, attempt.seconds))
            if not best.late or not search.time_left_s:
                break
            stops = orders.send(latest)
    return best.schedule


def _attempt(problem: Problem, schedule: list[Step]) -> Attempt:
    when_s = reached_s(problem, schedule)
    (late,) = np.nonzero(np.isfinite(when_s) & (when_s > problem.deadline_s))
    lateness_s = float((when_s[late] - problem.deadline_s[late]).sum())
    return Attempt(lateness_s, timeline(problem, schedule)[-1], schedule, set(late.tolist()))


def _orders(problem: Problem, first: Attempt) -> Generator[list[Stop], Attempt, None]:
    """The cheap ones first. It is told how each has done."""
    stops = stops_of(problem, first.schedule)
    due_s = _due_s(problem, stops, set(range(len(problem.nodes))))
    trips = [list(trip) for _, trip in itertools.groupby(stops, lambda stop: stop.trip)]
    trips.sort(key=lambda trip: min(due_s.get(stop, math.inf) for stop in trip))
    rest = [stop for trip in trips[1:] for stop in trip]
    tried = [first, (yield trips[0] + rest), (yield trips[0][::-1] + rest)]

    # The late ones come forward, at the least detour.
    latest, pressing = min(tried, key=lambda attempt: attempt.lateness_s), set[int]()
    for _ in range(TRIES):
        pressing |= latest.late
        latest = yield _forward(problem, latest.schedule, pressing, thrifty=True)
    # Where many are pressing, laps of the tour waste less time than a dash to each.
    due_s = _due_s(problem, stops, pressing | latest.late)
    rank = {stop: place for place, stop in enumerate(sorted(due_s, key=due_s.__getitem__))}
    for laps in LAPS:
        lap = {stop: place * laps // len(rank) for stop, place in rank.items()}
        yield [s for n in range(laps + 1) for s in stops if lap.get(s, laps) == n]
    for _ in range(TRIES):
        pressing |= latest.late
        latest = yield _forward(problem, latest.schedule, pressing, thrifty=False)


def _due_s(problem: Problem, stops: Sequence[Stop], nodes: set[int]) -> dict[Stop, float]:
    """Each of these nodes lends its deadline to the stops that give it most.

    The beams of those stops are put in the order of their deadlines.
    """
    beams = [
        (number, Transmit(x=stop.point[0], y=stop.point[1], heading_deg=deg, seconds=seconds))
        for number, stop in enumerate(stops)
        for deg, seconds in stop.beams
    ]
    gifts: dict[int, list[tuple[float, int, float]]] = {}
    for index, watts in watts_by_step(problem, [step for _, step in beams]).items():
        number, step = beams[index]
        for node in watts.keys() & nodes:
            if problem.deadline_s[node] < math.inf:
                gift = watts[node] * step.seconds, number, step.heading_deg
                gifts.setdefault(node, []).append(gift)
    by_beam: dict[Stop, dict[float, float]] = {}
    for node, given in gifts.items():
        lack_j = REACHED * problem.demand_j[node]
        for joules, number, heading_deg in sorted(given, reverse=True):
            if lack_j > 0:
                due = by_beam.setdefault(stops[number], {})
                due[heading_deg] = min(due.get(heading_deg, math.inf), problem.deadline_s[node])
            lack_j -= joules
    for stop, due in by_beam.items():
        stop.beams = [b for _, b in sorted((due.get(b[0], math.inf), b) for b in stop.beams)]
    return {stop: min(due.values()) for stop, due in by_beam.items()}


def _forward(problem: Problem, schedule: list[Step], nodes: set[int], thrifty: bool) -> list[Stop]:
    stops = stops_of(problem, schedule)
    due_s = _due_s(problem, stops, nodes)
    pressing = sorted(filter(due_s.__contains__, stops), key=due_s.__getitem__)
    order = [stop for stop in stops if stop not in due_s]
    if not thrifty:
        return pressing + order
    earliest = 0  # each goes after those that are due before it, so that it cannot delay them
    for stop in pressing:
        points = [each.point for each in order]
        fits = _arrivals_s(problem, order, stop) <= due_s[stop]
        added = np.where(fits, detours(problem, points, stop.point), math.inf)
        earliest += int(added[earliest:].argmin()) + 1
        order.insert(earliest - 1, stop)
    return order


def _arrivals_s(problem: Problem, order: Sequence[Stop], stop: Stop) -> Floats:
    """Roughly when `stop` would be reached from the start, and from each of the others."""
    rover, xy = problem.rover, np.array([problem.start_point, *(s.point for s in order)])
    metres = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
    metres += np.hypot(*(xy - stop.point).T)
    busy_s = np.cumsum([0, *(sum(seconds for _, seconds in s.beams) for s in order)])
    used_j = problem.used_j + rover.stop_j * np.arange(len(xy))
    j_per_m = rover.move_j_per_m + idle_j_per_m(rover)
    used_j += j_per_m * (metres + math.dist(stop.point, problem.base))
    used_j += problem.beam_w * busy_s
    recharges = used_j // (rover.battery_j or math.inf)
    arrivals_s: Floats = metres / rover.speed_mps + busy_s + recharges * problem.recharge_s
    return arrivals_s
