import signal
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from controller.mission.actions import StartPlanner
from controller.mission.events import PlanFailed
from controller.runtime import planner_process
from controller.runtime.planner_process import PlannerProcess
from controller.simulation.harness.real_time import wait_for
from controller.site import load_problem
from controller.site.settings.operation import PlannerSettings
from planner import plan
from tests.yard import write_site

HANG = [sys.executable, "-c", "import signal; signal.pause()"]


@pytest.fixture
def problem(tmp_path):
    return load_problem(write_site(tmp_path, node_defaults={"demand_j": 10.0}))


def ask(problem, **settings):
    rung = threading.Event()
    with closing(PlannerProcess(PlannerSettings(**settings), 3, rung.set)) as planner:
        planner.start(StartPlanner(problem, rounds=5))
        assert rung.wait(60)
        return planner.poll()


def test_it_makes_the_plan_that_the_library_does(problem):
    answer = ask(problem, tour_solver="or-opt")
    assert answer.plan.tour_solver == "or-opt"
    expected = plan(problem, seed=3, rounds=5, tour_solver="or-opt")
    assert answer.plan.schedule == expected.schedule


def test_the_site_may_name_the_algorithm(problem):
    assert ask(problem, algorithm="gfda").plan.algorithm == "gfda"


def test_a_process_makes_several_plans_alike_and_is_then_replaced(problem, mocker):
    mocker.patch.object(planner_process, "PLANS_PER_PROCESS", 3)
    started, rung, schedules = mocker.spy(subprocess, "Popen"), threading.Semaphore(0), set()
    with closing(PlannerProcess(PlannerSettings(), 0, rung.release)) as planner:
        planner.stand_by(True)
        for processes in (1, 1, 2):
            planner.start(StartPlanner(problem, rounds=5))
            assert rung.acquire(timeout=60)
            schedules.add(planner.poll().plan.schedule)
            wait_for(lambda: started.call_count == processes)  # noqa: B023
    assert len(schedules) == 1
    assert all(process.returncode is not None for process in started.spy_return_list)


def test_a_crash_is_an_answer(problem, mocker):
    mocker.patch.object(planner_process, "WORKER", [sys.executable, "-c", "exit(7)"])
    assert ask(problem) == PlanFailed("the planner: its process ended with code 7")


def test_a_hang_is_cut_off_and_the_next_attempt_gets_longer(problem, mocker):
    mocker.patch.object(planner_process, "WORKER", HANG)
    mocker.patch.multiple(planner_process, GRACE_S=0.02, GRACE_PER_NODE_S=0.01)
    started = mocker.spy(subprocess, "Popen")
    with closing(PlannerProcess(PlannerSettings(time_limit_s=0.1), 0, lambda: None)) as planner:
        for seconds in (0.15, 0.2):
            planner.start(StartPlanner(problem))
            reason = f"the planner: it gave no plan within {seconds} s"
            assert wait_for(planner.poll) == PlanFailed(reason, overran=True)
            assert started.spy_return.returncode == -signal.SIGKILL


def test_a_process_that_cannot_start_is_an_answer(problem, mocker):
    mocker.patch.object(subprocess, "Popen", side_effect=OSError("no memory"))
    assert "no memory" in ask(problem).reason


def test_a_cancelled_job_is_killed_and_gives_no_answer(problem, mocker):
    mocker.patch.object(planner_process, "WORKER", HANG)
    asked, started = mocker.spy(planner_process.Child, "ask"), mocker.spy(subprocess, "Popen")
    with closing(PlannerProcess(PlannerSettings(), 0, lambda: None)) as planner:
        planner.start(StartPlanner(problem))
        wait_for(lambda: asked.called)
        assert planner.busy
        planner.cancel()
        wait_for(lambda: started.spy_return.returncode)
        assert (planner.busy, planner.poll()) == (False, None)


def test_a_process_stands_by_only_while_it_is_wanted(mocker):
    mocker.patch.object(planner_process, "WORKER", HANG)
    mocker.patch.object(planner_process, "LINGER_S", 0.01)
    started = mocker.spy(subprocess, "Popen")
    with closing(PlannerProcess(PlannerSettings(), 0, lambda: None)) as planner:
        planner.stand_by(True)
        process = wait_for(lambda: started.spy_return_list)[0]
        planner.stand_by(False)
        assert wait_for(lambda: process.returncode) == -signal.SIGKILL
    assert started.call_count == 1


def test_the_loop_never_waits_for_a_process_to_start(problem, mocker):
    slow = threading.Event()
    mocker.patch.object(planner_process, "Child", side_effect=lambda: slow.wait() and mocker.Mock())
    with closing(PlannerProcess(PlannerSettings(), 0, lambda: None)) as planner:
        planner.stand_by(True)
        planner.start(StartPlanner(problem))
        planner.cancel()
        planner.start(StartPlanner(problem))
        assert (planner.busy, planner.poll()) == (True, None)
        slow.set()
