import math

import pytest

from planner import Margins
from planner.beam.coverage import Coverage
from tests.planner.builders import beam, polar, problem


def test_power_falls_with_distance_and_ends_at_the_range():
    view = beam().view((0, 0), polar((0, 0), (5, 0), (10, 77), (10.001, 0)))
    assert view.watts == pytest.approx([4, 1, 100 / 225, 0])


def test_the_beam_holds_its_edges_and_a_node_at_the_stop():
    view = beam().view((0, 0), polar((5, 30), (5, -30), (5, 30.01), (5, 180), (0, 0)))
    assert view.watts_at(360) == pytest.approx([1, 1, 0, 0, 4])


def test_margins_shrink_the_ring_and_credit_the_far_side():
    margined = beam(position_m=1, min_range_m=2)
    view = margined.view((0, 0), polar((2.99, 0), (3, 0), (4, 0), (9, 0), (9.01, 0)))
    assert view.watts == pytest.approx([0, 100 / 81, 1, 100 / 225, 0])


def test_margins_narrow_the_beam():
    view = beam(position_m=1, aim_deg=5, beam_deg=90).view((0, 0), polar((2, 9.9), (2, 10.1)))
    assert list(view.watts_at(0) > 0) == [True, False]  # 45 - 5 - asin(1/2) is 10 degrees


@pytest.mark.parametrize(
    ("settings", "nearest_m"),
    [
        ({}, 0),
        ({"position_m": 1}, 2),
        ({"position_m": 1, "min_range_m": 3}, 4),
        ({"position_m": 1, "beam_deg": 200}, 1),
        ({"position_m": 1, "beam_deg": 360, "aim_deg": 180}, 1),
        ({"aim_deg": 31}, math.inf),
    ],
)
def test_nearest_distance(settings, nearest_m):
    assert beam(**settings).nearest_m == pytest.approx(nearest_m)


def test_the_gain_stays_finite_at_the_edge_of_a_tiny_least_range():
    view = beam(alpha=0, min_range_m=1e-8).view((0, 0), polar((0, 0)))
    assert view.watts == pytest.approx([1e18])


def test_margins_widen_what_the_beam_may_reach():
    margins = Margins(position_m=1, aim_deg=5)  # at 2 m, to 30 + 5 + asin(1/2) degrees
    xy = polar((2, 64.9), (2, 65.1), (0.5, 180), (10.9, 0), (11.1, 0))
    near, watts = Coverage(problem(xy, margins=margins)).possible_watts((0, 0), 0)
    assert near.tolist() == [0, 1, 2, 3]
    assert watts == pytest.approx([100 / 49, 0, 100 / 5.5**2, 100 / 225])
