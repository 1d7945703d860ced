"""First solutions: greedy, RA-DMCS's, a tour of aisles, stops along a path, or a warm start."""

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.capacity import MANY_STOPS, has_memory
from planner.geometry import Complexes, Floats, Ints, as_complex, as_point, as_xy, share_along
from planner.ground.roadmap import Roadmap
from planner.joint.incumbent import Incumbent, solution_of
from planner.joint.instance import AT_ONCE, Instance
from planner.joint.solution import Solution
from planner.ra_dmcs import charging_positions
from planner.schedule import Move, Plan, Transmit
from planner.search import Search
from planner.stages.layout import Visit, detours
from planner.stages.pipeline import Aim, maximal_aims, sure_aims, timed, usable, watts_of
from planner.stages.route import along_lanes, nearby_order
from planner.stages.sure_stops import lane_stops
from planner.stages.touring import affordable, nearby_visits, tour_visits
from planner.tour import BYTES_A_PAIR
from planner.tour.discs import gaps_m
from planner.tour.generalised import generalised_tour

FAIR = 0.6  # of what a node gets at its sure stop; with less, it waits for a nearer one
SEEDS = 7919  # apart, so that searches with neighbouring seeds share no start
STAGE_SHARE, STAGE_SHARE_OF_A_CAP = 0.05, 0.4  # of a time limit: alone, and on a number of rounds
# Some steps cannot be cut short, so their time is foretold. The unit is what the first plan took
# for a node, which measures the machine too. A step may take this share of the time left.
AFFORDABLE = 0.3
AMPLE_A_NODE = 200  # a hundred times what building takes
BEAMS_A_NODE, BEAMS_A_PAIR = 1.5, 0.02  # a pair is of nodes within range of each other
TOUR_A_STOP_AND_PAIR = {"elkai": (10, 0.025), "or-opt": (2, 0.007)}

# On lanes. A node has this many stops to choose from, and each pair of those is priced.
CHOICES, MOST_AISLE_NODES, AISLES_A_PAIR = 3, 1000, 0.003
AISLE_ROUNDS_A_NODE, AISLE_ROUNDS_A_ROUND, AISLE_SHARE = 10, 2, 0.2

KNOWN = 0.5  # an earlier plan that reaches a smaller share of the nodes is no help
SHORT = 1e-3  # of its demand


class Constructor:
    """Makes first solutions. Once it is made, the incumbent holds a plan."""

    def __init__(self, instance: Instance, search: Search, incumbent: Incumbent) -> None:
        self._instance, self._search, began_s = instance, search, time.monotonic()
        self.greedy = _greedy(instance)
        incumbent.offer(self.greedy)
        self._kept_s = incumbent.finishing_s(self.greedy)
        self.unit_s = (time.monotonic() - began_s) / len(instance.nodes)

    def has_time_to_spare(self) -> bool:
        """Whether building would take next to none of it. Given rounds, the clock has no say."""
        return self._search.rounds is not None or self._affords(
            AMPLE_A_NODE * len(self._instance.nodes)
        )

    def build(self, number: int) -> Solution | None:
        """If the time allows. Each number gives another."""
        search = replace(self._search, seed=self._search.seed + SEEDS * number)
        problem = self._instance.problem
        # Where lanes join open ground, either may be the better start.
        if (roadmap := problem.paths.roadmap) and (number % 2 == 0 or not problem.keep_in):
            return self._by_aisles(roadmap, search)
        return self._by_ra_dmcs(search)

    def _by_aisles(self, roadmap: Roadmap, search: Search) -> Solution | None:
        """One beam for each node, from whichever lane beside it makes the cheapest tour.

        Rounds are too local to empty a whole aisle, and only that saves driving.
        """
        instance, count = self._instance, len(self._instance.nodes)
        if count > MOST_AISLE_NODES or not self._affords(AISLES_A_PAIR * count**2):
            return None
        problem, coverage = instance.problem, instance.coverage
        stops = lane_stops(problem, coverage, instance.sure_stops, CHOICES).ravel()
        view = coverage.sight(stops, np.arange(count).repeat(CHOICES))
        seconds = instance.demand_j.repeat(CHOICES) / view.watts
        ends = problem.ground.stand_ins(as_complex([problem.ground.entry, problem.base]))
        costs = along_lanes(roadmap, np.append(ends, stops))
        costs[:, 2:] += instance.power_w * seconds
        rounds = AISLE_ROUNDS_A_NODE * count
        if search.rounds is not None:
            rounds = min(rounds, AISLE_ROUNDS_A_ROUND * search.rounds)
        groups, rng = (
            2 + np.arange(len(stops)).reshape(count, -1),
            np.random.default_rng(search.seed),
        )
        share = AISLE_SHARE if search.rounds is None else STAGE_SHARE_OF_A_CAP
        order = generalised_tour(costs, groups, rng, rounds, search.within(share).deadline_s) - 2
        beams = np.column_stack([np.degrees(view.bearing_rad), seconds])[order].tolist()
        visits: list[Visit] = [
            (as_point(xy), [(deg, time_s)])
            for xy, (deg, time_s) in zip(as_xy(stops[order]), beams, strict=True)
        ]
        return solution_of(instance, visits, in_trips=False)

    def _by_ra_dmcs(self, search: Search) -> Solution | None:
        instance = self._instance
        problem, nodes = instance.problem, instance.served.nodes
        if not self._affords(BEAMS_A_NODE * len(nodes) + BEAMS_A_PAIR * instance.pairs_in_range):
            return None
        share = STAGE_SHARE if search.rounds is None else STAGE_SHARE_OF_A_CAP
        positions = charging_positions(problem, nodes, search.within(share))
        # A crowd may have been given many positions, and each has a beam for nearly every node.
        crowds = instance.crowds(as_complex(positions))
        if not self._affords(
            BEAMS_A_PAIR * int(crowds @ crowds) * problem.transmitter.beam_deg / 360
        ):
            return None
        work = timed(problem, maximal_aims(problem, positions, nodes), instance.served)
        for solver in (search.tour_solver, "or-opt"):
            a_stop, a_pair = TOUR_A_STOP_AND_PAIR[solver]
            units = a_stop * len(work) + a_pair * len(work) ** 2
            if self._affords(units) and self._fits(solver, len(work)):
                search.used.add(solver)
                touring = replace(search.within(share), tour_solver=solver)
                visits = tour_visits(problem, work, touring)
                return solution_of(instance, visits[:-1], in_trips=False)
        if len(work) <= MANY_STOPS:
            return None
        visits = nearby_visits(problem, work, search.within(AFFORDABLE))
        return solution_of(instance, _around_obstacles(instance, visits), in_trips=False)

    def _fits(self, solver: str, stops: int) -> bool:
        return stops <= MANY_STOPS or (
            has_memory(BYTES_A_PAIR * stops**2)
            and bool(affordable([solver], stops, (self._search.time_left_s - self._kept_s) / 2))
        )

    def _affords(self, units: float) -> bool:
        return units * self.unit_s < AFFORDABLE * (self._search.time_left_s - self._kept_s)


class WarmStart(NamedTuple):
    solution: Solution
    changes: Complexes  # where it most needs work


def warm_solution(instance: Instance, plan: Plan) -> WarmStart | None:
    """Its stops in their order, with beams and times chosen anew, and stops for what they miss.

    None if that is a worse start than the greedy plan.
    """
    problem, nodes = instance.problem, instance.served.nodes
    steps = [s for s in plan.schedule if isinstance(s, Move | Transmit)]
    beams = [step for step in steps if isinstance(step, Transmit)]
    aims: list[Aim] = [((beam.x, beam.y), beam.heading_deg) for beam in beams]
    stops = dict.fromkeys(stop for stop, _ in aims)
    offered = maximal_aims(problem, list(stops), nodes)
    watts = watts_of(problem, offered, nodes)
    if np.mean(np.diff(watts.indptr) > 0) < KNOWN:
        return None
    got_j = watts_of(problem, aims, nodes) @ np.array([beam.seconds for beam in beams])
    short = got_j < instance.demand_j * (1 - SHORT)
    # An old stop may have a new request in range, and yet be a poor place to serve it from.
    feeble = short & (watts.max(axis=1).toarray().ravel() < _fair_w(instance, instance.sure_stops))
    offered += itertools.compress(sure_aims(problem, instance.served), feeble)
    work = timed(problem, offered, instance.served)

    visits: list[Visit] = []
    points = [(step.x, step.y) for step in steps]
    for point, held in zip(points, problem.ground.holds(np.array(points)), strict=True):
        if point in work:
            visits.append((point, work.pop(point)))
        elif held and point not in stops:
            visits.append((point, ()))
    for stop, its_beams in work.items():
        place = detours(problem, [point for point, _ in visits], stop).argmin()
        visits.insert(int(place), (stop, its_beams))

    solution = solution_of(instance, _around_obstacles(instance, visits), in_trips=False)
    if instance.spent_j(solution) > instance.spent_j(_greedy(instance)):
        return None
    return WarmStart(solution, np.append(instance.nodes[short], solution.points[0]))


def along_path(instance: Instance, path: Complexes) -> Solution:
    """Each node is served on the way, at the latest from the spot of the path nearest to it."""
    z, nodes = instance.nodes, np.arange(len(instance.nodes))
    parts = np.array_split(z, 1 + len(z) // AT_ONCE)
    leg = np.concatenate([gaps_m(path[:-1], path[1:], part).argmin(axis=0) for part in parts])
    share = share_along(path[leg], path[leg + 1], z)
    spots = path[leg] + share * (path[leg + 1] - path[leg])
    good = usable(instance.problem, as_xy(spots)) & (
        instance.coverage.sight(spots, nodes).watts > 0
    )
    spots = np.where(good, spots, instance.sure_stops)
    return _in_turn(instance, spots, (leg + share).argsort(kind="stable").argsort())


def _greedy(instance: Instance) -> Solution:
    """Go to the sure stop of the nearest node that is waiting."""
    rank = None
    if instance.leg_costs.are_paths:
        stops = list(map(as_point, instance.served.stops))
        rank = np.argsort(nearby_order(instance.problem, stops, math.inf))
    return _in_turn(instance, instance.sure_stops, rank)


def _in_turn(instance: Instance, stops: Complexes, rank: Ints | None) -> Solution:
    """Go to the stop of the next node that is waiting, and serve all that it suits.

    Without a `rank` for each node, the next is the one whose stop is nearest.
    """
    waiting, at = np.arange(len(stops)), complex(*instance.problem.ground.entry)
    least_w = _fair_w(instance, stops)
    # Far out, a battery is too tight to be spent on a weaker beam than need be.
    alone = ~usable(instance.problem, as_xy(stops))
    reach_m, visits = instance.beam.farthest_m + 1e-6, list[Visit]()
    while len(waiting):
        nearest = (np.abs(stops[waiting] - at) if rank is None else rank[waiting]).argmin()
        at = stops[waiting[nearest]]
        (near,) = (np.abs(instance.nodes[waiting] - at) <= reach_m).nonzero()
        near = np.array([nearest]) if alone[waiting[nearest]] else near
        nodes = waiting[near]
        view = instance.coverage.sight(np.array(at), nodes)
        suits = view.watts >= least_w[nodes]
        seconds = instance.demand_j[nodes[suits]] / view.watts[suits]
        beams = _sweep(view.bearing_rad[suits], view.tolerance_rad[suits], seconds)
        visits.append(((at.real, at.imag), beams))
        waiting = np.delete(waiting, near[suits])
    return solution_of(instance, _around_obstacles(instance, visits), in_trips=False)


def _fair_w(instance: Instance, stops: Complexes) -> Floats:
    return FAIR * instance.coverage.sight(stops, np.arange(len(stops))).watts


def _sweep(
    bearing_rad: Floats, tolerance_rad: Floats, seconds: Floats
) -> list[tuple[float, float]]:
    """Going round, each beam takes nodes while some heading still holds them all."""
    groups: list[tuple[float, float, float]] = []
    highs, lows = (bearing_rad + tolerance_rad).tolist(), (bearing_rad - tolerance_rad).tolist()
    for high, low, time_s in sorted(zip(highs, lows, seconds.tolist(), strict=True)):
        if groups and low <= groups[-1][0]:
            least_high, most_low, longest_s = groups.pop()
            high, low, time_s = least_high, max(low, most_low), max(time_s, longest_s)
        groups.append((high, low, time_s))
    return [(math.degrees(high + low) / 2, time_s) for high, low, time_s in groups]


def _around_obstacles(instance: Instance, visits: Sequence[Visit]) -> list[Visit]:
    """With waypoints on the legs that are blocked."""
    problem = instance.problem
    if instance.leg_costs.are_paths:
        return list(visits)
    chain = np.array([problem.ground.entry, *(point for point, _ in visits), problem.base], float)
    _, waypoints = problem.paths.find(chain[:-1], chain[1:], rough=True)
    routed: list[Visit] = []
    for leg, visit in enumerate([*visits, (problem.base, ())]):
        routed += [*((waypoint, ()) for waypoint in waypoints.get(leg, ())), visit]
    return routed[:-1]
