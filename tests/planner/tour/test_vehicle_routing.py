"""Routing with split deliveries, against brute force and against cases worked by hand."""

import itertools
from collections import Counter

import numpy as np
import pytest

from planner.tour.vehicle_routing import BASE, START, RoutingSearch


def routed(legs_j, work_j, battery_j, used_j=0.0, stop_j=0.0, steps=15):
    """From a trip for each stop."""
    trips = [[], *([(stop, joules)] for stop, joules in enumerate(work_j, START + 1))]
    search = RoutingSearch(legs_j, trips, battery_j, used_j, stop_j, seed=0)
    for step in range(steps):
        search.step(step / steps)
    return search.best


def driving_j(legs_j, trips):
    ways = ([BASE if k else START, *dict(trip), BASE] for k, trip in enumerate(trips))
    return [legs_j[way[:-1], way[1:]].sum() for way in ways]


def distances(z):
    return np.abs(np.subtract.outer(z, z))


@pytest.mark.parametrize("seed", range(12))
def test_all_work_is_done_and_no_trip_outlasts_the_battery(seed):
    rng = np.random.default_rng(seed)
    count, stop_j, used_j = (2, 9, 40)[seed % 3], 3.0 * (seed % 2), 150.0 * (seed % 4 == 1)
    # They obey no triangle inequality.
    legs_j = distances(rng.uniform(0, 20, (count + 2, 2)) @ [1, 1j])
    legs_j *= rng.uniform(0.2, 1.8, legs_j.shape)
    work_j = rng.uniform(1e-3, 10, count) ** 2
    first, trips = (routed(legs_j, work_j, 220, used_j, stop_j, steps) for steps in (0, 8))
    done_j = Counter()
    for number, (trip, drive_j) in enumerate(zip(trips, driving_j(legs_j, trips), strict=True)):
        assert len(dict(trip)) == len(trip)
        done_j.update(dict(trip))
        trip_j = drive_j + sum(stop_j + joules for _, joules in trip) + used_j * (number == 0)
        assert trip_j <= 220 * (1 + 1e-8)
    assert [done_j[stop + 2] for stop in range(count)] == pytest.approx(work_j.tolist())
    assert sum(driving_j(legs_j, trips)) < sum(driving_j(legs_j, first))


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_pairs_where_two_stops_fill_a_trip(seed):
    z = np.r_[0, 0, np.random.default_rng(seed).uniform(-1, 1, (6, 2)) @ [1, 1j]]
    legs_j = distances(z)
    best_j = min(
        sum(legs_j[0, a] + legs_j[a, b] + legs_j[b, 0] for a, b in np.reshape(order, (3, 2)))
        for order in itertools.permutations(range(2, 8))
    )
    trips = routed(legs_j, [1000.0] * 6, 2010)
    assert sum(driving_j(legs_j, trips)) <= best_j + 1e-9


def test_three_stops_fit_two_trips_if_one_is_split():
    legs_j = distances(np.array([0, 0, 10 - 0.1j, 10, 10 + 0.1j]))
    trips = [trip for trip in routed(legs_j, [200.0] * 3, 325) if trip]
    assert sorted(sorted(dict(trip)) for trip in trips) == [[2, 3], [3, 4]]
