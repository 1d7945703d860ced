"""From visits to a schedule, and back."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from planner.geometry import Floats, Point, as_complex, as_point
from planner.problem import Problem
from planner.schedule import Move, Recharge, Step, Transmit
from planner.stages.split import Deliveries, choose_returns

TimedHeadings = Sequence[tuple[float, float]]  # heading_deg, seconds
Visit = tuple[Point, TimedHeadings]  # with no beams, a waypoint

MAX_TRIPS = 20_000
SLIVER = 1e-9  # of a delivery: what rounding leaves of a beam that is split at its very end


@dataclass
class _Halt:
    """The start, a stop, or the base; and the waypoints from there to the next of them."""

    point: Point
    beams: list[tuple[float, float]] = field(default_factory=list)
    onward: list[Point] = field(default_factory=list)


def lay_out(problem: Problem, visits: Sequence[Visit]) -> list[Step]:
    """Lead from the start, by the visits, to the base.

    A waypoint that is off limits is passed over. Raises ValueError for a stop that is off
    limits, or too far for one battery.
    """
    base, power_w = as_point(np.array(problem.base)), problem.beam_w
    halts = _halts(problem, visits, base)
    points = [*(halt.point for halt in halts), base]
    chain = np.array([*(point for halt in halts for point in (halt.point, *halt.onward)), base])
    joules, waypoints = problem.paths.find(chain[:-1], chain[1:])
    firsts = np.cumsum([0, *(len(halt.onward) + 1 for halt in halts[:-1])])
    escape_j = problem.driving_j(np.array([problem.start_point], float), chain[:1])[0]
    work_j = [*(power_w * sum(seconds for _, seconds in halt.beams) for halt in halts), 0.0]
    trips, home, out = choose_returns(
        problem, points, work_j, np.add.reduceat(joules, firsts), problem.used_j + float(escape_j)
    )
    if len(trips.returns) + sum(each.number for each in trips.deliveries.values()) > MAX_TRIPS:
        raise ValueError(f"the work would take more than the limit of {MAX_TRIPS} trips")

    items: list[Point | Transmit | Recharge] = []
    for number, (halt, first) in enumerate(zip(halts, firsts.tolist(), strict=True)):
        x, y = halt.point
        for delivery, beams in enumerate(
            _shared(halt.beams, trips.deliveries.get(number), power_w)
        ):
            if delivery:
                items += [*home.get(number, ()), base, Recharge(), *out.get(number, ())]
            items.append(halt.point)
            items += [Transmit(x=x, y=y, heading_deg=deg, seconds=s) for deg, s in beams]
        if number in trips.returns:
            items += [*home.get(number, ()), base, Recharge(), *out.get(number + 1, ())]
        else:
            for leg, point in enumerate([*halt.onward, points[number + 1]], first):
                items += [*waypoints.get(leg, ()), point]
    return _steps(problem, items)


def _halts(problem: Problem, visits: Sequence[Visit], base: Point) -> list[_Halt]:
    xy = np.array([point for point, _ in visits], float).reshape(-1, 2)
    halts = [_Halt(problem.ground.entry)]
    for (x, y), held, (_, given) in zip(xy.tolist(), problem.ground.holds(xy), visits, strict=True):
        beams, last = [(deg, seconds) for deg, seconds in given if seconds > 0], halts[-1]
        if beams and not held:
            raise ValueError(f"the stop {(x, y)} is off limits, or cut off from the base")
        if beams and last.beams and (x, y) == last.point and set(last.onward) <= {last.point}:
            last.beams += beams
        elif beams or (x, y) == base:
            halts.append(_Halt((x, y), beams))
        elif held:
            last.onward.append((x, y))
    return halts


def _shared(
    beams: TimedHeadings, deliveries: Deliveries | None, power_w: float
) -> Iterator[TimedHeadings]:
    """The beams of each delivery."""
    left = list(beams)
    if deliveries:
        for joules in (deliveries.first_j, *[deliveries.middle_j] * (deliveries.number - 2)):
            yield take_seconds(left, joules / power_w)
    yield left


def take_seconds(beams: list[tuple[float, float]], seconds: float) -> list[tuple[float, float]]:
    """Remove so much from the front of the beams, and return it."""
    taken, time_s = [], seconds
    while beams and time_s > SLIVER * seconds:
        heading_deg, beam_s = beams.pop(0)
        if beam_s > time_s * (1 + SLIVER):
            beams.insert(0, (heading_deg, beam_s - time_s))
            beam_s = time_s
        taken.append((heading_deg, beam_s))
        time_s -= beam_s
    return taken


def _steps(problem: Problem, items: list[Point | Transmit | Recharge]) -> list[Step]:
    """Time the moves, and keep the recharges without which the next trip would not fit."""
    route = np.array([problem.start_point, *(i for i in items if isinstance(i, tuple))], float)
    metres, joules = problem.legs(route[:-1], route[1:])
    moved = (route[:-1] != route[1:]).any(axis=1)
    legs = zip(moved.tolist(), metres.tolist(), joules.tolist(), strict=True)
    rover, used_j = problem.rover, problem.used_j
    steps: list[Step] = []
    groups = itertools.groupby(items, lambda item: isinstance(item, Recharge))
    for number, (_, group) in enumerate(groups):
        trip: list[Step] = []
        trip_j = 0.0
        for item in group:
            if isinstance(item, Transmit):
                trip_j += problem.beam_w * item.seconds
                trip_j += 0 if trip and isinstance(trip[-1], Transmit) else rover.stop_j
                trip.append(item)
            elif isinstance(item, tuple) and (leg := next(legs))[0]:
                trip.append(Move(x=item[0], y=item[1], seconds=leg[1] / rover.speed_mps))
                trip_j += leg[2] + rover.idle_w * leg[1] / rover.speed_mps
        if number and trip and rover.battery_j and used_j + trip_j > rover.battery_j:
            steps.append(Recharge())
            used_j = 0.0
        steps += trip
        used_j += trip_j
    return steps


@dataclass(eq=False)
class Stop:
    point: Point
    beams: list[tuple[float, float]]  # heading_deg, seconds
    trip: int = 0
    # The waypoints that lead here are of use only from the place that they were chosen for.
    came_from: Point | None = None
    waypoints: list[Point] = field(default_factory=list)


def stops_of(problem: Problem, schedule: Sequence[Step]) -> list[Stop]:
    stops: list[Stop] = []
    last, trip = problem.start_point, 0
    route: list[Point] = []
    for before, step in itertools.pairwise([None, *schedule]):
        if isinstance(step, Move):
            route.append((step.x, step.y))
        elif isinstance(step, Transmit):
            if not isinstance(before, Transmit):
                stops.append(Stop((step.x, step.y), [], trip, last, route[:-1]))
                last, route = (step.x, step.y), []
            stops[-1].beams.append((step.heading_deg, step.seconds))
        else:
            last, route, trip = problem.base, [], trip + 1
    return stops


def schedule_of(problem: Problem, stops: Sequence[Stop]) -> list[Step]:
    visits: list[Visit] = []
    last = problem.start_point
    for stop in stops:
        visits += [(point, ()) for point in stop.waypoints if stop.came_from == last]
        visits.append((last := stop.point, stop.beams))
    return lay_out(problem, visits)


def detours(problem: Problem, points: Sequence[Point], extra: Point) -> Floats:
    """What `extra` adds before each of the points and after the last, to rank those places by.

    It is in metres as the crow flies, or on lanes in joules by the cheapest paths.
    """
    z = as_complex([problem.ground.entry, *points, problem.base])
    if roadmap := problem.paths.roadmap:
        z = problem.ground.stand_ins(np.append(z, complex(*extra)))
        links = roadmap.links(z)
        before, after, via = ((z[k], links[k]) for k in (np.s_[:-2], np.s_[1:-1], np.s_[-1:]))
        by_j = roadmap.prices_j(*before, *via) + roadmap.prices_j(*via, *after)
        return by_j - roadmap.prices_j(*before, *after)
    gaps_m = np.abs(z - complex(*extra))
    added_m: Floats = gaps_m[:-1] + gaps_m[1:] - np.abs(np.diff(z))
    return added_m
