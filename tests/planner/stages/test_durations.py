import highspy
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from planner import PlanningError
from planner.stages.durations import transmit_seconds


def programme(seed):
    rng = np.random.default_rng(seed)
    watts = rng.uniform(0.1, 2, (25, 15)) * (rng.random((25, 15)) < 0.2)
    watts[np.arange(25), rng.integers(15, size=25)] = 1
    return watts, rng.uniform(1, 50, 25)


def test_a_shared_beam_is_used_as_far_as_it_pays():
    watts = csr_array([[1.0, 0, 0.8], [0, 1, 0.8]])
    assert transmit_seconds(watts, np.array([8.0, 20])) == pytest.approx([0, 12, 10])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("unit_w", [1e-12, 1, 1e12])
@pytest.mark.parametrize("unit_j", [1e-12, 1, 1e10])
def test_matches_linprog_at_any_scale(seed, unit_w, unit_j):
    watts, demand_j = programme(seed)
    least_s = linprog(np.ones(15), A_ub=-watts, b_ub=-demand_j).fun
    seconds = transmit_seconds(csr_array(watts * unit_w), demand_j * unit_j) * unit_w / unit_j
    assert seconds.sum() == pytest.approx(least_s)
    assert seconds.min() >= 0
    assert (watts @ seconds >= demand_j * (1 - 1e-12)).all()


@pytest.mark.parametrize("seed", range(20))
def test_demands_of_very_different_sizes_are_all_met(seed):
    watts, _ = programme(seed)
    rng = np.random.default_rng(seed)
    watts, demand_j = watts * 10 ** rng.uniform(-9, 0, watts.shape), 10 ** rng.uniform(-9, 6, 25)
    assert (watts @ transmit_seconds(csr_array(watts), demand_j) >= demand_j * (1 - 1e-12)).all()


def test_a_tiny_demand_is_not_left_to_a_feeble_beam():
    watts = csr_array([[1.0, 0], [1e-14, 1]])
    assert transmit_seconds(watts, np.array([1, 1e-10])).sum() == pytest.approx(1)


def test_a_solver_failure_is_an_error(mocker):
    status = highspy.HighsModelStatus.kTimeLimit
    mocker.patch.object(highspy.Highs, "getModelStatus", return_value=status)
    with pytest.raises(PlanningError, match="HiGHS found no transmit times"):
        transmit_seconds(csr_array([[1.0]]), np.array([1.0]))
