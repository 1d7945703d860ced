"""Deal a plan's stops out among its trips again."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from planner.geometry import Floats, Point, as_complex
from planner.joint.instance import Instance
from planner.schedule import Step
from planner.stages.layout import Stop, schedule_of, stops_of, take_seconds
from planner.tour.vehicle_routing import BASE, START, Deliveries, RoutingSearch

MOST_VISITS = 1000  # each pair of stops is priced


def rerouted(
    instance: Instance, schedule: Sequence[Step], seed: int, steps: Iterable[float]
) -> list[Step]:
    """The stops stay where they are. Raises ValueError if the new trips cannot be laid out."""
    problem, visits = instance.problem, stops_of(instance.problem, schedule)
    if not 1 < len(visits) <= MOST_VISITS:
        return list(schedule)
    beams: dict[Point, list[tuple[float, float]]] = {}
    for visit in visits:
        beams.setdefault(visit.point, []).extend(visit.beams)
    points = [problem.base, problem.ground.entry, *beams]
    number = {point: k for k, point in enumerate(beams, START + 1)}
    work_j = [dict[int, float]() for _ in range(visits[-1].trip + 1)]
    for visit in visits:
        trip, stop = work_j[visit.trip], number[visit.point]
        trip[stop] = trip.get(stop, 0.0) + instance.power_w * sum(s for _, s in visit.beams)
    search = RoutingSearch(
        _legs_j(instance, points, visits, number),
        [list(trip.items()) for trip in work_j],
        instance.trip_j,
        problem.used_j,
        instance.stop_j,
        seed,
    )
    for progress in steps:
        search.step(progress)
    arrivals = {(visit.came_from, visit.point): visit.waypoints for visit in visits}
    stops, last = [], problem.start_point
    for point, its_beams in _calls(search.best, points, beams, instance.power_w):
        stops.append(Stop(point, its_beams, 0, last, arrivals.get((last, point), [])))
        last = point
    return schedule_of(problem, stops[:-1])  # it adds the last way home itself


def _legs_j(
    instance: Instance, points: list[Point], visits: list[Stop], number: dict[Point, int]
) -> Floats:
    """By [from, to]. A leg of the plan keeps its waypoints, and so its price."""
    leg_costs, z = instance.leg_costs, as_complex(points)
    table, base = leg_costs.tour_table_j(z).astype(float), np.full(len(z), z[BASE])
    table[BASE], table[:, BASE] = leg_costs.paths_j(base, z), leg_costs.paths_j(z, base)
    table[START] = leg_costs.paths_j(np.full(len(z), z[START]), z)
    for before, visit in zip([None, *visits], visits, strict=False):
        tail = START if before is None and not visit.trip else BASE
        tail = number[before.point] if before and before.trip == visit.trip else tail
        way = np.array([points[tail], *visit.waypoints, visit.point], float)
        if visit.waypoints or not leg_costs.guess_is_exact:
            way_z = as_complex(way)
            table[tail, number[visit.point]] = leg_costs.exact_j(way_z[:-1], way_z[1:]).sum()
    np.fill_diagonal(table, 0)
    return table


def _calls(
    trips: list[Deliveries],
    points: list[Point],
    beams: dict[Point, list[tuple[float, float]]],
    power_w: float,
) -> Iterator[tuple[Point, list[tuple[float, float]]]]:
    """Each visit with its part of the stop's beams, and the base after each trip."""
    last_trip = {stop: k for k, trip in enumerate(trips) for stop, _ in trip}
    for k, trip in enumerate(trips):
        for stop, joules in trip:
            left = beams[points[stop]]
            yield (
                points[stop],
                left if k == last_trip[stop] else take_seconds(left, joules / power_w),
            )
        yield points[BASE], []
