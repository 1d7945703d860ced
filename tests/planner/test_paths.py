import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import floyd_warshall

from planner import Flow
from planner.search import Search
from planner.stages.route import cheapest_paths, find_route
from tests.planner.builders import ROVER, problem, scatter
from tests.planner.fields import along, box, field, room_m, scattered

SEARCH = Search(0, "or-opt", math.inf)


def shortest_m(site, xy):
    """Between all these points, trying every leg between them and the ground's corners."""
    corners = shapely.get_coordinates(site.ground.polygon)
    points = np.vstack([xy, corners[np.abs(corners[:, 0]) < 1e8]])
    a, b = points.repeat(len(points), axis=0), np.tile(points, (len(points), 1))
    lengths_m = np.where(site.ground.clear(a, b), np.hypot(*(b - a).T) + 1e-7, np.inf)
    return floyd_warshall(lengths_m.reshape(len(points), -1))[: len(xy), : len(xy)]


def flat_field(seed):
    site = field(6 * (seed // 3) + (1, 4, 5)[seed % 3], move_j_per_m=1)
    site = replace(site, nodes=site.nodes[:12])
    return site, site.ground.nearest(scattered(site, seed, 8))


def found_m(site, xy):
    a, b = xy.repeat(len(xy), axis=0), np.tile(xy, (len(xy), 1))
    joules, waypoints = site.paths.find(a, b)
    assert sorted(waypoints) == np.flatnonzero(~site.ground.clear(a, b)).tolist()
    for leg, via in waypoints.items():
        path = np.array([a[leg], *via, b[leg]])
        assert room_m(site, along(path, 0.1)).min() > 0
        assert site.legs(path[:-1], path[1:])[1].sum() == pytest.approx(joules[leg])
    return joules.reshape(len(xy), -1)


@pytest.mark.parametrize("seed", range(18))
def test_paths_match_brute_force(seed):
    site, xy = flat_field(seed)
    # Small obstacles are gone round after the path past the large obstacles is chosen.
    assert found_m(site, xy) == pytest.approx(
        shortest_m(site, xy), rel=0.01 if site.paths.has_small_obstacles else 0, abs=1e-4
    )


@pytest.mark.parametrize("seed", range(12))
def test_paths_among_too_many_corners_are_sound_and_not_far_off(mocker, seed):
    mocker.patch.multiple("planner.ground.visibility", MOST_HUBS=6, NEIGHBOURS=4)
    site, xy = flat_field(seed)
    assert found_m(site, xy).sum() <= 1.05 * shortest_m(site, xy).sum()


@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_a_path_is_the_same_alone_as_among_others(mocker, seed):
    """Or a stop that one battery reaches when asked about might be too far in the plan."""
    mocker.patch("planner.ground.visibility.MOST_HUBS", 6)
    site = field(seed)
    xy = site.ground.nearest(scattered(site, seed, 20).round())
    base = np.full(xy.shape, site.base)
    alone_j = [site.paths.find(at[None], base[:1]).joules[0] for at in xy]
    assert site.paths.find(xy, base).joules == pytest.approx(alone_j, rel=1e-9)


def test_long_walls_hide_nothing_for_good(mocker):
    """The corners nearest to the post, and to the first point, are all behind walls."""
    mocker.patch.multiple("planner.ground.visibility", MOST_HUBS=1, NEIGHBOURS=1)
    walls = [box(-90, 9, 90, 9.1), box(-90, 13, 90, 13.1), box(-0.5, 10.5, 0.5, 11.5)]
    decoys = [box(x, y, x + 1, y + 1) for x in range(-88, 88, 2) for y in (7.9, 13.2)]
    site = problem(keep_out=walls + decoys, rover=replace(ROVER, move_j_per_m=1))
    assert 180 < found_m(site, np.array([(30, 11), (0, 0), (-0.6, 11.0)]))[1, 2] < 200


@pytest.mark.parametrize("halvings", [1, 5])
def test_long_legs_thread_a_forest_of_nodes(mocker, halvings):
    mocker.patch("planner.ground.paths.MOST_HALVINGS", halvings)
    rover = replace(ROVER, move_j_per_m=1, clearance_m=0.4)
    site = problem(scatter(0, 700, 1) * (300, 15), rover=rover, base=(-5, 7))
    assert found_m(site, np.array([(-5, 7), (305, 8.0)]))[0, 1] == pytest.approx(310, rel=0.03)


def test_the_path_around_goes_with_the_wind():
    whirl = Flow(x=[-20, 20], y=[-20, 20], u=[[-0.9, -0.9], [0.9, 0.9]], v=np.zeros((2, 2)))
    site = problem(base=(-15, 0), travel=whirl, keep_out=[box(-10, -8, 10, 9)])
    ends = np.array([(-15.0, 0), (15, 0)])
    _, waypoints = site.paths.find(ends, ends[::-1])
    assert [round(y) for path in (0, 1) for _, y in waypoints[path]] == [9, 9, -8, -8]


def test_where_driving_is_free_the_path_is_still_the_shortest():
    site = problem(keep_out=[box(10, -8, 20, 9)], rover=replace(ROVER, move_j_per_m=0))
    _, waypoints = site.paths.find(np.zeros((1, 2)), np.array([(30.0, 0)]))
    assert np.round(waypoints[0]).tolist() == [[10, -8], [20, -8]]


@pytest.mark.parametrize("seed", range(12))
def test_a_route_around_zones_matches_brute_force(seed):
    site, xy = flat_field(seed)
    site = replace(site, start=tuple(xy[0]), rover=replace(site.rover, clearance_m=0))
    between_m = shortest_m(site, np.vstack([xy[:6], site.base]))
    orders = itertools.permutations(range(1, 6))
    least_m = min(between_m[[0, *order], [*order, 6]].sum() for order in orders)
    route = np.array(
        [xy[0], *(to for to, _ in find_route(site, list(map(tuple, xy[1:6])), SEARCH))]
    )
    assert site.ground.clear(route[:-1], route[1:]).all()
    assert site.legs(route[:-1], route[1:])[1].sum() == pytest.approx(least_m, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_costs_of_a_tour_too_large_for_every_path_are_near_the_true_ones(mocker, seed):
    site = field(seed)
    xy = site.ground.nearest(scattered(site, seed, 60))
    true_j, _ = cheapest_paths(site, xy)
    mocker.patch("planner.stages.route.EVERY_PATH_UP_TO", 0)
    assert 0.999 < cheapest_paths(site, xy, hurry=True)[0].sum() / true_j.sum() < 1.2


def test_paths_keep_their_earlier_name():
    site = problem()
    assert site.ways is site.paths


def test_a_route_takes_the_order_of_another_solver():
    route = find_route(problem(), [(1, 0), (2, 5), (3, 0)], SEARCH, lambda costs, _: [0, 2, 3, 1])
    assert [stop for _, stop in route] == [1, 2, 0, None]


def test_a_route_refuses_a_stop_that_is_off_limits():
    with pytest.raises(ValueError, match=r"the stop \(6.0, 6.0\) is off limits"):
        find_route(problem(keep_out=[box(5, 5, 9, 9)]), [(1, 1), (6, 6)], SEARCH)
