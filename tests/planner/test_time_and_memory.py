"""Large sites with little time or memory. The machine's speed is given, and nothing is timed."""

import math
import signal

import numpy as np
import pytest

import planner
from controller.cli import plan as command
from controller.cli.main import main
from controller.errors import InputError
from planner import Rover, capacity, evaluate, solve_tour
from planner.planning import ALGORITHMS
from planner.stages.positions import kcpg
from planner.stages.route import cheapest_paths
from planner.tour import or_opt
from planner.tour.nearby import nearby_tour
from tests.planner.builders import problem, scatter

ROVER = Rover(speed_mps=1, move_j_per_m=4, clearance_m=0.5, battery_j=60_000)
POND = [(900, 900), (1300, 900), (1300, 1300), (900, 1300)]


def length_m(xy, order):
    return np.hypot(*np.diff(xy[order], axis=0).T).sum()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("lacking", ["time", "speed", "memory"])
def test_no_matrix_is_made_that_cannot_be_afforded(mocker, algorithm, lacking):
    paths = mocker.patch("planner.stages.route.cheapest_paths")
    mocker.patch("planner.stages.touring.slowness", return_value=1e9 if lacking == "speed" else 1)
    mocker.patch.object(capacity, "_free_bytes", return_value=0 if lacking == "memory" else 1e12)
    site = problem(scatter(0, 260, 4000), rover=ROVER, keep_out=[POND])
    limit_s = {"time": 1e-9, "speed": 3600, "memory": None}[lacking]
    made = planner.plan(site, algorithm=algorithm, time_limit_s=limit_s, rounds=0)
    assert not paths.called
    assert not evaluate(site, made).faults
    assert made.tour_solver == {"ra-dmcs": "2-opt", "joint": "or-opt"}.get(algorithm, "greedy")


@pytest.mark.parametrize("algorithm", ["ra-dmcs", "gfda", "o2o-greedy"])
def test_an_ample_limit_changes_no_plan(algorithm):
    site = problem(scatter(1, 60, 2000))
    free, limited = (
        planner.plan(site, algorithm=algorithm, time_limit_s=limit_s, tour_solver="or-opt")
        for limit_s in (None, 3600)
    )
    assert (free.schedule, free.tour_solver) == (limited.schedule, limited.tour_solver)


def test_paths_that_would_be_late_are_given_up():
    with pytest.raises(TimeoutError):
        cheapest_paths(problem(), np.array(scatter(0, 30, 100)), deadline_s=0)


@pytest.mark.parametrize("n", [2, 3, 5, 150])
def test_the_tour_by_distance_is_whole_and_nearly_as_short_as_the_solvers(n):
    xy = np.array(scatter(n, n, 1000))
    xy[1] = xy[0]
    greedy, improved = nearby_tour(xy, 0), nearby_tour(xy, math.inf)
    assert (improved[0], improved[-1], sorted(improved)) == (0, 1, list(range(n)))
    best = solve_tour(np.linalg.norm(xy[:, None] - xy, axis=-1), solver="or-opt").cost
    assert length_m(xy, improved) <= min(length_m(xy, greedy), 1.08 * best) + 1e-6


def test_kcpg_without_time_still_has_every_node_in_range():
    xy = np.array(scatter(0, 300, 100))
    clusters = kcpg(xy, 6.0, np.random.default_rng(0), 0, 0)
    assert sorted(np.concatenate([members for _, members in clusters])) == list(range(300))
    assert max(np.hypot(*(xy[members] - at).T).max() for at, members in clusters) <= 6 + 1e-6
    assert len(clusters) < 150


@pytest.mark.parametrize(("slow", "solver"), [(2e4, "or-opt"), (1e9, "greedy")])
def test_a_tour_solver_without_the_time_gives_way(mocker, slow, solver):
    mocker.patch("planner.tour.slowness", return_value=slow)
    mocker.patch.object(or_opt, "FEWEST_KICKS", 0)
    tour = solve_tour(np.random.default_rng(0).random((60, 60)), time_limit_s=1000)
    assert (tour.solver, sorted(tour.order)) == (solver, list(range(60)))


def test_more_memory_than_any_machine_has_is_not_promised():
    assert (capacity.has_memory(1000), capacity.has_memory(1e15)) == (True, False)


def test_running_out_of_memory_is_told(mocker, capsys):
    mocker.patch("planner.planning.replay", side_effect=MemoryError)
    with pytest.raises(planner.PlanningError, match="ran out of memory for 1 nodes"):
        planner.plan(problem([(5, 5)]), rounds=0)
    mocker.patch.object(command, "load_site", side_effect=MemoryError)
    assert main(["plan", "site.toml"]) == 1
    assert capsys.readouterr().err.startswith("beamrover: out of memory.")


def test_the_command_refuses_a_limit_that_it_cannot_keep(mocker):
    with command.solving("Planning", 100):
        assert signal.getitimer(signal.ITIMER_REAL)[0] == pytest.approx(110.5, abs=5)
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    mocker.patch("time.process_time", side_effect=[0.0, 0.1])
    with command.solving("Planning", 100):  # late only because the machine is busy
        signal.raise_signal(signal.SIGALRM)
    mocker.patch("time.process_time", side_effect=[0.0, 2.0])
    with pytest.raises(InputError, match="100 s is too short"), command.solving("Planning", 100):
        signal.raise_signal(signal.SIGALRM)
