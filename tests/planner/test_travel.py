import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from planner import Flat, Flow, Matrix, Rover, evaluate, plan
from planner.geometry import Area
from planner.planning import ALGORITHMS
from planner.travel import Travel
from tests.planner.builders import problem, scatter

UNIT = Rover(speed_mps=1, move_j_per_m=1, mass_kg=5)
STILL = np.zeros((2, 2))
MARKS = [(0, 0), (10, 0), (0, 10)]


def leg(travel, a, b):
    (metres,), (joules,) = travel.legs(np.array([a], float), np.array([b], float), UNIT)
    return pytest.approx((metres, joules))


def test_flat():
    assert leg(Flat(), (1, 1), (4, 5)) == (5, 5)


@pytest.mark.parametrize(
    ("a", "b", "metres"),
    [((0, 5), (10, 5), 5), ((10, 5), (0, 5), 15), ((3, 0), (3, 10), 10), ((2, 2), (2, 2), 0)],
)
def test_a_steady_wind_helps_one_way_and_hinders_the_other(a, b, metres):
    assert leg(Flow(x=[0, 10], y=[0, 10], u=STILL + 0.5, v=STILL), a, b) == (metres, metres)


def test_flow_is_bilinear_and_indexed_by_y_then_x():
    flow = Flow(x=[0, 30], y=[0, 40], u=[[0, 0], [0, 0.9]], v=[[0, 0.5], [0, 0]])
    assert leg(flow, (0, 40), (30, 40)) == (16.5, 16.5)  # 30 - 30 * 0.9 / 2
    assert leg(flow, (30, 0), (30, 40)) == (30, 30)  # 40 - 40 * 0.5 / 2
    assert leg(flow, (0, 0), (30, 40)) == (113 / 3, 113 / 3)  # 50 - 30 * 0.9 / 3 - 40 * 0.5 / 6
    assert flow.area == Area((0, 0), (30, 40))


def test_a_rough_flow_matches_a_fine_sum_across_batches(mocker):
    mocker.patch("planner.travel.grid.BATCH", 100)
    rng = np.random.default_rng(0)
    x, y, uv = np.linspace(-20, 50, 8), np.linspace(5, 25, 6), rng.uniform(-0.7, 0.7, (6, 8, 2))
    a, b = rng.uniform((-20, 5), (50, 25), (2, 40, 2))
    samples = a + (np.arange(2000)[:, None, None] + 0.5) / 2000 * (b - a)
    mean = RegularGridInterpolator((y, x), uv)(samples[..., ::-1]).mean(axis=0)
    metres, _ = Flow(x=x, y=y, u=uv[..., 0], v=uv[..., 1]).legs(a, b, UNIT)
    assert metres == pytest.approx(np.hypot(*(b - a).T) - (mean * (b - a)).sum(axis=1), abs=1e-4)


def test_a_leg_far_off_the_grid_is_priced_in_bounded_memory():
    flow = Flow(x=[0, 1], y=[0, 1], u=STILL + 0.5, v=STILL)
    assert leg(flow, (0, 0), (1e14, 0)) == (5e13, 5e13)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"x": [0]}, "at least two finite values of x"),
        ({"y": [0, np.nan]}, "at least two finite values of y"),
        ({"x": [1, 0]}, "x must rise in even steps"),
        ({"y": [0, 1, 3]}, "y must rise in even steps"),
        ({"u": np.zeros((3, 2))}, "2 rows of 2 values"),
        ({"u": STILL + 0.8, "v": STILL + 0.8}, "under 1"),
        ({"v": STILL + np.nan}, "under 1"),
    ],
)
def test_a_bad_flow_is_refused(changes, told):
    with pytest.raises(ValueError, match=told):
        Flow(**{"x": [0, 1], "y": [0, 1], "u": STILL, "v": STILL} | changes)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        pytest.param((0, 0), (10, 0), (20, 60), id="out"),
        pytest.param((10, 0), (0, 0), (5, 2.5), id="back"),
        pytest.param((1, 1), (8, 1), (14, 42), id="nearest marks"),
        pytest.param((9, 0), (12, 4), (5, 5), id="same mark"),
        pytest.param((5, 0), (10, 0), (10, 30), id="a tie goes to the first mark"),
    ],
)
def test_matrix(a, b, expected):
    k_distance, k_energy = [[0, 2, 1], [0.5, 0, 1], [1, 1, 0]], [[9, 3, 1], [0.5, 9, 1], [1, 1, 9]]
    assert leg(Matrix(marks=MARKS, k_distance=k_distance, k_energy=k_energy), a, b) == expected


def test_a_missing_matrix_is_all_ones():
    assert leg(Matrix(marks=MARKS, k_energy=np.full((3, 3), 2)), (0, 0), (10, 0)) == (10, 20)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"k_distance": np.ones((2, 2))}, "k_distance must be 3 by 3"),
        ({"k_energy": np.zeros((3, 3))}, "k_energy must be finite and above 0"),
        ({"k_energy": np.full((3, 3), np.inf)}, "k_energy must be finite and above 0"),
        ({"marks": []}, "marks must be"),
        ({"marks": [(0, np.nan)]}, "marks must be"),
    ],
)
def test_a_bad_matrix_is_refused(changes, told):
    with pytest.raises(ValueError, match=told):
        Matrix(**{"marks": MARKS} | changes)


class Mud(Travel):
    """A user's model, with only the methods that it must have."""

    def legs(self, a, b, rover):
        metres = np.hypot(*(b - a).T)
        return metres, 2 * rover.move_j_per_m * metres

    def traits(self, z):
        return np.zeros(z.shape)

    def guess_j(self, za, traits_a, zb, traits_b, rover):
        return 2 * rover.move_j_per_m * np.abs(zb - za)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_model_needs_no_more_than_the_abstract_methods(algorithm):
    site = problem(scatter(0, 8, 60), travel=Mud())
    totals = evaluate(site, plan(site, algorithm=algorithm, rounds=10)).totals
    assert totals.move_j == pytest.approx(2 * site.rover.move_j_per_m * totals.distance_m)
