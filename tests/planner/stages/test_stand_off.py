import math

import numpy as np
import pytest

from planner.geometry import Area
from planner.stages.sure_stops import stand_off
from tests.planner.builders import beam, problem

OTHERS = np.array([[-50.0, 0], [0, 30]])


def test_it_stands_just_beyond_the_nearest_distance_towards_another_stop():
    spot = stand_off(np.zeros(2), beam(min_range_m=2), problem().ground, OTHERS)
    assert spot == pytest.approx((0, 2.02))


def test_a_node_outside_the_area_is_served_from_the_nearest_point():
    ground = problem(bounds=((0, 0), (10, 10))).ground
    spot = stand_off(np.array([18.0, 5]), beam(min_range_m=2), ground, OTHERS)
    assert spot == pytest.approx((10, 5))


@pytest.mark.parametrize("min_range_m", [0, 3, 9.9])
def test_a_spot_is_found_exactly_when_the_area_has_one(min_range_m):
    rng = np.random.default_rng(0)
    for _ in range(300):
        node, size = rng.uniform(-9, 12, 2), 10 ** rng.uniform(-1, 1.3, 2)
        area = Area((0, 0), tuple(size))
        nearest_m = math.dist(node, node.clip(0, size))
        farthest_m = math.hypot(*np.maximum(abs(node), abs(node - size)))
        ground = problem(bounds=((0, 0), tuple(size))).ground
        spot = stand_off(node, beam(min_range_m=min_range_m), ground, OTHERS)
        assert (spot is not None) == (nearest_m <= 10 and farthest_m >= min_range_m)
        if spot is not None:
            assert area.holds(spot)
            assert min_range_m - 1e-7 <= math.dist(spot, node) <= 10 + 1e-7
