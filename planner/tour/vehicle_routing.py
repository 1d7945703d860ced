"""Vehicle routing with split deliveries: which stops go in which trip, and in what order.

It is the ruin and recreate of Christiaens and Vanden Berghe (2020), which removes strings of stops
from trips that lie near each other. Here a trip's load is all that it takes from the battery.
"""

import math
import random
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from planner.geometry import Floats

BASE, START = 0, 1  # the stops' numbers follow

TRIALS = 40
MEAN_REMOVED, LONGEST_STRING = 10, 10
BROKEN = 0.5  # the share of strings that leave some stops standing in their middle
BLINKING = 0.01  # the share of places that are passed over
LARGEST_FIRST, FARTHEST_FIRST, NEAREST_FIRST = 0.36, 0.18, 0.09  # shares of the trials
LONE_TRIPS = 2  # to any one stop, that take part in the search
MOST_NEW_TRIPS = 10  # for one stop in one trial
LEAST_PART = 0.1  # of what is left of a stop's work; less is not worth a visit
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.4, 0.01  # shares of the mean leg
ROUNDING = 1e-9  # of the battery

Deliveries = Sequence[tuple[int, float]]  # stops, and the joules of their work


class _Trip(NamedTuple):
    """Never changed once it is part of a solution."""

    stops: list[int]  # from the start or the base, to the base
    work_j: dict[int, float]


class RoutingSearch:
    def __init__(
        self,
        legs_j: Floats,
        trips: Sequence[Deliveries],
        battery_j: float,
        used_j: float,
        stop_j: float,
        seed: int,
    ) -> None:
        """`legs_j` is by [from, to]. The first trip leads from the start, with `used_j` gone."""
        self._from: list[list[float]] = legs_j.tolist()
        self._to: list[list[float]] = legs_j.T.tolist()
        self._nearest = (legs_j + legs_j.T).argsort(axis=1, kind="stable")
        self._battery_j, self._used_j, self._stop_j = battery_j * (1 + ROUNDING), used_j, stop_j
        self._rng = random.Random(seed)
        trips, self._shuttles = _without_shuttles(trips)
        self._trips = [
            _Trip([BASE if number else START, *dict(trip), BASE], dict(trip))
            for number, trip in enumerate(trips)
        ]
        self._rooms_j = [self._room_j(trip) for trip in self._trips]
        self._cost_j = self._best_j = sum(map(self._trip_j, self._trips))
        self._best = self._trips
        self._visits = sum(map(len, trips))
        self._trips_of = [set[int]() for _ in legs_j]
        for number, trip in enumerate(self._trips):
            for stop in trip.work_j:
                self._trips_of[stop].add(number)

    @property
    def best(self) -> list[Deliveries]:
        """The first trip is kept even if it only leads to the base."""
        trips = [[(stop, trip.work_j[stop]) for stop in trip.stops[1:-1]] for trip in self._best]
        return [trips[0], *filter(None, trips[1:]), *self._shuttles]

    def step(self, progress: float) -> None:
        """Make some trials. `progress` runs from 0 to 1 over the whole search."""
        legs = self._visits + len(self._trips)
        leg_j = max(self._best_j - self._stop_j * self._visits, 0.0) / legs
        cooling = (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** progress
        for _ in range(TRIALS):
            self._try_one(FIRST_TEMPERATURE * cooling * leg_j * self._rng.expovariate(1))

    def _trip_j(self, trip: _Trip) -> float:
        """Without its work, which no routing changes."""
        legs_j, stops = self._from, trip.stops
        driving_j = sum([legs_j[a][b] for a, b in zip(stops, stops[1:])])  # noqa: B905, RUF007
        return driving_j + self._stop_j * len(trip.work_j)

    def _room_j(self, trip: _Trip) -> float:
        used_j = self._used_j * (trip.stops[0] == START) + sum(trip.work_j.values())
        return self._battery_j - used_j - self._trip_j(trip)

    def _try_one(self, allowed_j: float) -> None:
        """It is taken unless it is dearer by more than is allowed."""
        trips, rooms_j = self._trips[:], self._rooms_j[:]
        changed, waiting = self._ruin(trips)
        added_j = 0.0
        for number in changed:
            added_j += self._trip_j(trips[number]) - self._trip_j(self._trips[number])
            rooms_j[number] = self._room_j(trips[number])
            # Without the triangle inequality, a trip may be the dearer for a stop less.
            if rooms_j[number] < min(self._rooms_j[number], 0) and trips[number].work_j:
                return
        for stop in self._in_some_order(waiting):
            added_j += self._deliver(trips, rooms_j, changed, stop, waiting[stop])
            if added_j >= allowed_j:
                return
        for number in changed:
            for stop in self._trips[number].work_j if number < len(self._trips) else ():
                self._trips_of[stop].discard(number)
            for stop in trips[number].work_j:
                self._trips_of[stop].add(number)
        self._trips, self._rooms_j, self._cost_j = trips, rooms_j, self._cost_j + added_j
        if self._cost_j < self._best_j:
            self._best, self._best_j = trips, self._cost_j

    def _ruin(self, trips: list[_Trip]) -> tuple[set[int], dict[int, float]]:
        """The trips that have changed, and the work that is now in none."""
        rng, changed, waiting = self._rng, set[int](), dict[int, float]()
        longest = min(LONGEST_STRING, self._visits / len(trips))
        strings = int(rng.uniform(1, 4 * MEAN_REMOVED / (1 + longest)))
        for near in self._nearest[rng.randrange(START + 1, len(self._nearest))].tolist():
            for number in self._trips_of[near] - changed:
                stops, work_j = trip = _Trip(trips[number].stops[:], trips[number].work_j.copy())
                count = int(rng.uniform(1, min(len(work_j), longest) + 1))
                count = min(count, len(work_j))
                left = rng.randint(0, len(work_j) - count) if rng.random() < BROKEN else 0
                at, span = stops.index(near), count + left
                first = rng.randint(max(1, at - span + 1), min(at, len(stops) - 1 - span))
                middle = first + rng.randint(0, count)
                for stop in stops[first:middle] + stops[middle + left : first + span]:
                    waiting[stop] = waiting.get(stop, 0.0) + work_j.pop(stop)
                stops[first : first + span] = stops[middle : middle + left]
                trips[number] = trip
                changed.add(number)
            if len(changed) >= strings:
                break
        return changed, waiting

    def _in_some_order(self, waiting: dict[int, float]) -> list[int]:
        """By chance, the most work first, the farthest first, or the nearest first."""
        stops, chance = list(waiting), self._rng.random()
        self._rng.shuffle(stops)
        if chance < FARTHEST_FIRST + NEAREST_FIRST:
            stops.sort(key=self._from[BASE].__getitem__, reverse=chance < FARTHEST_FIRST)
        elif chance < FARTHEST_FIRST + NEAREST_FIRST + LARGEST_FIRST:
            stops.sort(key=waiting.__getitem__, reverse=True)
        return stops

    def _deliver(
        self, trips: list[_Trip], rooms_j: list[float], changed: set[int], stop: int, work_j: float
    ) -> float:
        """Put the work into one trip or several, whichever is cheaper. Returns what that adds."""
        alone_j = self._to[stop][BASE] + self._from[stop][BASE] + self._stop_j
        least_j = LEAST_PART * min(work_j, self._battery_j - alone_j)
        if least_j <= 0:
            return math.inf
        offers = []  # the joules that a visit adds, the most work that it can do, and where it is
        unused = []
        for number, room_j in enumerate(rooms_j):
            if room_j > least_j and number and not trips[number].work_j:
                unused.append(number)
            elif room_j > least_j:
                added_j, place = self._cheapest_place(trips[number], stop)
                if room_j - added_j > least_j:
                    offers.append((added_j, room_j - added_j, number, place))
        new = alone_j, self._battery_j - alone_j, -1, 1
        chosen, total_j = _cheapest_cover(offers, new, work_j)
        for added_j, most_j, number, place in chosen:
            number = unused.pop() if number < 0 and unused else number
            if number < 0:
                number = len(trips)
                trips.append(_Trip([BASE, BASE], {}))
                rooms_j.append(self._battery_j)
            elif number not in changed:
                trips[number] = _Trip(trips[number].stops[:], trips[number].work_j.copy())
            changed.add(number)
            trip, part_j = trips[number], min(work_j, most_j)
            if stop not in trip.work_j:
                trip.stops.insert(place, stop)
            trip.work_j[stop] = trip.work_j.get(stop, 0.0) + part_j
            rooms_j[number] -= added_j + part_j
            work_j -= part_j
        return total_j

    def _cheapest_place(self, trip: _Trip, stop: int) -> tuple[float, int]:
        if stop in trip.work_j:
            return 0.0, 0
        legs_j, to_j, from_j, stops = self._from, self._to[stop], self._from[stop], trip.stops
        best_j, best, a = math.inf, 0, stops[0]
        for place in range(1, len(stops)):
            b = stops[place]
            added_j = to_j[a] + from_j[b] - legs_j[a][b]
            if added_j < best_j and self._rng.random() >= BLINKING:
                best_j, best = added_j, place
            a = b
        return best_j + self._stop_j, best


def _without_shuttles(trips: Sequence[Deliveries]) -> tuple[list[Deliveries], list[Deliveries]]:
    """A stop that fills many trips by itself leaves only the emptiest of them to choose about."""
    kept, shuttles, lone = [trips[0]], list[Deliveries](), Counter[int]()
    for trip in sorted(trips[1:], key=lambda trip: sum(joules for _, joules in trip)):
        lone.update(stop for stop, _ in trip if len(trip) == 1)
        (shuttles if len(trip) == 1 and lone[trip[0][0]] > LONE_TRIPS else kept).append(trip)
    return kept, shuttles


Offer = tuple[float, float, int, int]


def _cheapest_cover(offers: list[Offer], new: Offer, work_j: float) -> tuple[list[Offer], float]:
    """Parts go to the best value first, for as long as one visit for all the rest is dearer.

    A `new` trip can be had several times.
    """
    offers.sort(key=lambda offer: offer[0] / min(offer[1], work_j))
    best, best_j, parts_j = list[Offer](), math.inf, 0.0
    for taken in range(len(offers) + 1):
        count = math.ceil(work_j / new[1])
        rest, rest_j = (
            ([new] * count, new[0] * count) if count <= MOST_NEW_TRIPS else ([], math.inf)
        )
        for offer in offers[taken:]:
            if offer[1] >= work_j and offer[0] <= rest_j:
                rest, rest_j = [offer], offer[0]
        if parts_j + rest_j < best_j:
            best, best_j = offers[:taken] + rest, parts_j + rest_j
        if taken == len(offers) or offers[taken][1] >= work_j:
            break
        parts_j, work_j = parts_j + offers[taken][0], work_j - offers[taken][1]
        if parts_j >= best_j:
            break
    return best, best_j
