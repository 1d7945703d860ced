"""Split one long tour into trips that the battery allows."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from planner.geometry import Floats, Point
from planner.problem import Problem

ROUNDING = 1e-8  # of the battery
MOST_LABELS = 300
OPTIMISTIC_SPLITS = 4  # tried on rough paths, before only the exact ones count


class Place(NamedTuple):
    """The first place is the start, and the last is the base. An infinite path is never taken."""

    work_j: float  # transmitted here
    onward_j: float  # to the next place
    home_j: float  # to the base
    out_j: float  # from the base


class Deliveries(NamedTuple):
    """A split delivery: one place's work, with a recharge between any two parts."""

    number: int
    first_j: float
    middle_j: float  # each; the last delivery does what is left


@dataclass(frozen=True)
class Trips:
    returns: set[int]  # the places after which the rover goes to the base
    deliveries: dict[int, Deliveries]  # of the places whose work is split


# The latest choice, as a place and its deliveries or None for a return, then the earlier ones.
Choices = tuple[int, Deliveries | None, "Choices"] | None
# On reaching a place: the battery in use, the cost so far, and the choices that led there.
Label = tuple[float, float, Choices]


def split(places: Sequence[Place], battery_j: float, stop_j: float, used_j: float) -> Trips | None:
    """The cheapest split, if there is any. A start too far from home drives there regardless.

    It keeps, for each place, every label that no other beats in both cost and battery.
    """
    limit_j = battery_j * (1 + ROUNDING)
    penalty_j = battery_j * ROUNDING  # so that a recharge that gains nothing is not taken
    labels: list[Label] = [(used_j, 0.0, None)]
    for number, place in enumerate(places[:-1]):
        if place.work_j:
            labels = list(_worked(labels, number, place, battery_j, stop_j))
        homing = [label for label in labels if label[0] + place.home_j <= limit_j]
        if number == 0 and not homing:
            homing, labels = labels, []
        labels = [(used + place.onward_j, cost + place.onward_j, how) for used, cost, how in labels]
        if homing:
            _, cost_j, choices = min(homing, key=itemgetter(1))
            out_j = places[number + 1].out_j
            labels.append(
                (out_j, cost_j + place.home_j + out_j + penalty_j, (number, None, choices))
            )
        labels = _unbeaten(labels, limit_j)
    if not labels:
        return None
    trips, choices = Trips(set(), {}), labels[-1][2]
    while choices:
        number, deliveries, choices = choices
        if deliveries:
            trips.deliveries[number] = deliveries
        else:
            trips.returns.add(number)
    return trips


def _worked(
    labels: list[Label], number: int, place: Place, battery_j: float, stop_j: float
) -> Iterator[Label]:
    """A delivery that ends in a return may as well use all that it can: later ones only gain."""
    rounding_j = battery_j * ROUNDING
    again_j = place.home_j + place.out_j + stop_j
    full_j = battery_j - again_j
    for used_j, cost_j, choices in labels:
        if used_j + stop_j + place.work_j <= battery_j + rounding_j:
            yield used_j + stop_j + place.work_j, cost_j, choices
        first_j = battery_j - used_j - stop_j - place.home_j
        left_j = place.work_j - first_j
        if min(first_j, left_j, full_j) > rounding_j:
            enough = math.ceil((left_j - rounding_j / 2) / full_j)
            # One fewer may do, where going on to the base is cheaper than the path straight home.
            for more in range(max(1, enough - 1), enough + 1):
                used_j = place.out_j + stop_j + left_j - (more - 1) * full_j
                how = (number, Deliveries(more + 1, first_j, full_j), choices)
                yield used_j, cost_j + more * (again_j + rounding_j), how


def _unbeaten(labels: list[Label], limit_j: float) -> list[Label]:
    """From the least battery in use to the least cost."""
    kept, least_j = [], math.inf
    for label in sorted(labels, key=itemgetter(0, 1)):
        if label[1] < least_j and label[0] <= limit_j:
            kept.append(label)
            least_j = label[1]
    return kept if len(kept) <= MOST_LABELS else [*kept[:-1:2], kept[-1]]


class _BasePaths:
    """The paths between the base and some points, in one direction. Rough until refined."""

    def __init__(self, problem: Problem, xy: Floats, *, homeward: bool) -> None:
        base: Floats = np.full(xy.shape, problem.base, float)
        self._paths = problem.paths
        self._a, self._b = (xy, base) if homeward else (base, xy)
        self.joules, self.waypoints = self._paths.find(self._a, self._b, rough=True)
        self._rough = (self._a != self._b).any(axis=1) & self._paths.has_small_obstacles

    def refine(self, wanted: Sequence[int]) -> bool:
        """Find these paths exactly. True if any was still rough."""
        if legs := [leg for leg in wanted if self._rough[leg]]:
            self.joules[legs], waypoints = self._paths.find(self._a[legs], self._b[legs])
            self.waypoints |= {leg: waypoints.get(k, []) for k, leg in enumerate(legs)}
            self._rough[legs] = False
        return bool(legs)

    def known_j(self, *, optimistic: bool) -> list[float]:
        known_j: list[float] = np.where(
            self._rough & (not optimistic), math.inf, self.joules
        ).tolist()
        return known_j


def choose_returns(
    problem: Problem, points: Sequence[Point], work_j: list[float], onward_j: Floats, used_j: float
) -> tuple[Trips, dict[int, list[Point]], dict[int, list[Point]]]:
    """The trips through these places, and the waypoints home from each place and out to it."""
    battery_j, stop_j = problem.rover.battery_j, problem.rover.stop_j
    if battery_j is None:
        return Trips(set(), {}), {}, {}
    xy = np.array(points, float)
    home, out = _BasePaths(problem, xy, homeward=True), _BasePaths(problem, xy, homeward=False)
    home.refine([0])

    def best(*, optimistic: bool) -> Trips | None:
        known_j = (paths.known_j(optimistic=optimistic) for paths in (home, out))
        places = list(map(Place, work_j, [*onward_j.tolist(), 0.0], *known_j))
        return split(places, battery_j, stop_j, used_j)

    # Few of the paths are ever driven, so only those that a split takes are found exactly.
    for tries in itertools.count(1):
        if (trips := best(optimistic=True)) is None:
            # A rough path can be dearer than the exact one, where a bend finds cheaper ground.
            if home.refine(range(len(xy))) | out.refine(range(len(xy))):
                continue
            break
        changed = home.refine([*trips.returns, *trips.deliveries])
        changed |= out.refine([*(place + 1 for place in trips.returns), *trips.deliveries])
        if changed and tries >= OPTIMISTIC_SPLITS and (sure := best(optimistic=False)):
            trips, changed = sure, False
        if not changed:
            return trips, home.waypoints, out.waypoints
    # The stop that leaves the least to transmit with is the one to name.
    worst = int(np.where(work_j, home.joules + out.joules, -1).argmax())
    raise ValueError(f"the stop {points[worst]} is too far for one battery")
