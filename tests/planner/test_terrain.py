from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from controller.experiments.instances import table_iii
from planner import Flat, Flow, Rover, Terrain
from planner.travel import MAX_GRID_POINTS
from tests.planner.builders import problem, scatter

ROVER = Rover(speed_mps=1, move_j_per_m=4, mass_kg=10)
RAMP = Terrain(x=[0, 100], y=[0, 100], heights=[[0, 0], [10, 10]])


@pytest.mark.parametrize(
    ("a", "b", "joules"),
    [((5, 0), (5, 100), 1381), ((5, 100), (5, 0), 0), ((0, 5), (100, 5), 400), ((5, 5), (5, 5), 0)],
)
def test_climbing_costs_and_going_down_gives_nothing_back(a, b, joules):
    metres, spent_j = RAMP.legs(np.array([a], float), np.array([b], float), ROVER)
    assert (metres[0], spent_j[0]) == pytest.approx((np.hypot(*np.subtract(b, a)), joules))


@pytest.mark.parametrize("move_j_per_m", [0, 4])
@pytest.mark.parametrize("offset_m", [0, 5e6])
def test_rough_hills_match_a_fine_sum_across_batches(mocker, move_j_per_m, offset_m):
    mocker.patch("planner.travel.grid.BATCH", 50)
    rng = np.random.default_rng(0)
    x, y, heights = np.linspace(0, 70, 8), np.linspace(0, 25, 6), rng.uniform(0, 2, (6, 8))
    a, b = rng.uniform(0, (70, 25), (2, 60, 2))
    a[:20], b[:20] = (np.round(ends[:20] / (10, 5)) * (10, 5) for ends in (a, b))  # on the lines
    samples = a + np.linspace(0, 1, 20_001)[:, None, None] * (b - a)
    climbs = np.diff(RegularGridInterpolator((y, x), heights)(samples[..., ::-1]), axis=0)
    fine_j = np.maximum(0, move_j_per_m * np.hypot(*(b - a).T) / 20_000 + 98.1 * climbs).sum(axis=0)
    hills = Terrain(x=x + offset_m, y=y + offset_m, heights=heights)
    _, joules = hills.legs(a + offset_m, b + offset_m, replace(ROVER, move_j_per_m=move_j_per_m))
    assert joules == pytest.approx(fine_j, rel=2e-4, abs=2e-3)  # the sum's own error


def test_a_height_is_finite_even_in_nodata_and_off_the_grid():
    hills = Terrain(x=[0, 1, 2], y=[0, 1], heights=[[1, 3, np.nan], [1, 3, np.nan]])
    assert hills.traits(np.array([[0.5, 2 + 1j, -9j]])).tolist() == [[2, 3, 1]]


@pytest.mark.parametrize(
    "travel",
    [
        Flat(),
        RAMP,
        Flow(x=[0, 100], y=[0, 100], u=[[0, 0.5], [-0.5, 0]], v=[[0.1, 0.1], [0.4, 0.4]]),
        table_iii(20, side_m=100, model="matrix").travel,
    ],
)
def test_a_guess_broadcasts_and_is_exact_where_the_ends_tell_all(travel):
    xy = scatter(0, 40, 100)
    z = xy @ [1, 1j]
    guess_j = travel.guess_j(z[:, None], travel.traits(z[:, None]), z, travel.traits(z), ROVER)
    _, joules = travel.legs(xy.repeat(40, axis=0), np.tile(xy, (40, 1)), ROVER)
    assert guess_j.ravel() == pytest.approx(joules)
    assert [len(part) for part in travel.legs(xy[:0], xy[:0], ROVER)] == [0, 0]


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"heights": np.zeros((3, 2))}, "heights must have 2 rows of 2 values"),
        ({"heights": np.full((2, 2), np.nan)}, "every height is NODATA"),
        ({"heights": [[0, 0], [0, -np.inf]]}, "heights must be within"),
        ({"x": np.arange(MAX_GRID_POINTS // 2 + 1)}, "more than the limit"),
    ],
)
def test_bad_terrain_is_refused(changes, told):
    with pytest.raises(ValueError, match=told):
        Terrain(**{"x": [0, 1], "y": [0, 1], "heights": np.zeros((2, 2))} | changes)


def test_terrain_needs_a_mass():
    with pytest.raises(ValueError, match="needs the rover's mass_kg"):
        problem(travel=RAMP)
