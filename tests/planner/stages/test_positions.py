import itertools

import numpy as np
import pytest

from planner.stages.positions import kcpg, kmeans, least_count, smallest_circle
from tests.planner.builders import scatter


def fewest_circles(xy, radius_m):
    everyone = range(len(xy))
    groups = (group for k in everyone for group in itertools.combinations(everyone, k + 1))
    fitting = [frozenset(g) for g in groups if smallest_circle(xy[list(g)])[1] <= radius_m]
    count, covered = 0, {frozenset()}
    while frozenset(everyone) not in covered:
        count, covered = count + 1, {some | group for some in covered for group in fitting}
    return count


@pytest.mark.parametrize(("count", "side_m"), [(1, 5), (2, 90), (60, 10), (60, 90), (300, 500)])
@pytest.mark.parametrize("deadline_s", [np.inf, -np.inf])
def test_every_node_is_in_one_cluster_within_range_of_its_centre(count, side_m, deadline_s):
    xy = scatter(count, count, side_m)
    clusters = kcpg(xy, 10, np.random.default_rng(0), deadline_s)
    assert sorted(np.concatenate([members for _, members in clusters])) == list(range(count))
    for centre, members in clusters:
        assert centre == smallest_circle(xy[members])[0]
        assert np.hypot(*(xy[members] - centre).T).max() <= 10


@pytest.mark.parametrize("seed", range(20))
def test_the_lower_bound_is_no_more_than_the_fewest_circles(seed):
    xy = scatter(seed, 7, 50)
    assert 1 <= least_count(xy, 10) <= fewest_circles(xy, 10)


def test_far_groups_get_one_position_each():
    xy = np.vstack([scatter(k, 9, 5) + 1000 * k for k in range(4)])
    assert least_count(xy, 10) == len(kcpg(xy, 10, np.random.default_rng(0))) == 4


def test_nodes_exactly_a_diameter_apart_share_a_position():
    [(centre, _)] = kcpg(np.array([[0.1, 0], [20.1, 0]]), 10, np.random.default_rng(0))
    assert centre == pytest.approx((10.1, 0))


@pytest.mark.parametrize("deadline_s", [np.inf, -np.inf])
def test_stacked_nodes_share_a_position(deadline_s):
    xy = np.repeat(scatter(0, 30, 100), 4, axis=0)
    assert len(kcpg(xy, 1e-3, np.random.default_rng(0), deadline_s)) == 30


def test_kmeans_ends_with_each_node_nearest_its_own_mean():
    xy = scatter(3, 200, 100)
    labels = kmeans(xy, 9, np.random.default_rng(0))
    means = np.array([xy[labels == k].mean(axis=0) for k in range(9)])
    assert (np.linalg.norm(xy[:, None] - means, axis=-1).argmin(axis=1) == labels).all()
