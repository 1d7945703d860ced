import math
from functools import cache

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from planner.stages.split import Place, split


def instance(seed):
    """Whole joules, on asymmetric paths where no detour is cheaper."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    path_j = floyd_warshall(rng.integers(1, 12, (n, n)).astype(float))
    work_j = [0, *rng.choice([1, 3, 8, 15, 45], n - 2), 0]
    places = [
        Place(work_j[i], path_j[i, (i + 1) % n], path_j[i, -1], path_j[-1, i]) for i in range(n)
    ]
    battery_j = int(rng.integers(14, 45))
    return places, battery_j, int(rng.choice([0, 2])), int(rng.integers(battery_j - path_j[0, -1]))


def least_j(places, battery_j, stop_j, used_j):
    """Every choice, a joule at a time."""

    @cache
    def arriving(at, used, left):
        place = places[at]
        if used > battery_j or at == len(places) - 1:
            return math.inf if used > battery_j else 0
        best, room = math.inf, battery_j - used - stop_j
        for part in range(1, int(min(left - 1, room - place.home_j)) + 1):
            again_j = stop_j + place.home_j + place.out_j
            best = min(best, again_j + arriving(at, place.out_j, left - part))
        paid_j, following = stop_j * (left > 0), places[at + 1]
        used += paid_j + left
        onward_j = arriving(at + 1, used + place.onward_j, following.work_j)
        best = min(best, paid_j + place.onward_j + onward_j)
        if used + place.home_j <= battery_j:
            after_j = arriving(at + 1, following.out_j, following.work_j)
            best = min(best, paid_j + place.home_j + following.out_j + after_j)
        return best

    return arriving(0, used_j, 0)


def replayed_j(trips, places, battery_j, stop_j, used_j):
    spent, trip_j = [], used_j
    for at, place in enumerate(places[:-1]):
        parts = []
        if deliveries := trips.deliveries.get(at):
            parts = [deliveries.first_j, *[deliveries.middle_j] * (deliveries.number - 2)]
        assert sum(parts) < place.work_j or not place.work_j
        for part in parts:
            spent.append(trip_j + stop_j + part + place.home_j)
            trip_j = place.out_j
        trip_j += stop_j * (place.work_j > 0) + place.work_j - sum(parts)
        if at in trips.returns:
            spent.append(trip_j + place.home_j)
        trip_j = places[at + 1].out_j if at in trips.returns else trip_j + place.onward_j
    assert max([*spent, trip_j]) <= battery_j
    return sum(spent) + trip_j - used_j - sum(place.work_j for place in places)


@pytest.mark.parametrize("seed", range(150))
def test_the_split_matches_brute_force(seed):
    given = instance(seed)
    trips = split(*given)
    assert (replayed_j(trips, *given) if trips else math.inf) == least_j(*given)


def test_thinning_the_labels_keeps_a_split_that_fits(mocker):
    mocker.patch("planner.stages.split.MOST_LABELS", 2)
    for seed in range(60):
        given = instance(seed)
        if (best_j := least_j(*given)) < math.inf:
            assert best_j <= replayed_j(split(*given), *given) < 2 * best_j


def test_a_path_on_that_is_cheaper_than_the_path_home_saves_a_delivery():
    places = [Place(0, 1, 0, 0), Place(11, 1, 5, 1), Place(0, 0, 0, 0)]
    assert split(places, 10, 0, 0).deliveries[1].number == 2
