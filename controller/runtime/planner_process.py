"""Planning, out of the control loop's way: LKH holds the GIL, leaks, and can abort.

The loop only leaves word here; one thread starts, feeds and ends the processes. A process stands
by while plans are likely, since its imports take longer than a replan, and goes when they are not,
since it is as large as the controller. It is replaced after a failure, and after so many plans
that leaks could matter.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from controller.errors import InputError
from controller.mission.actions import StartPlanner
from controller.mission.events import PlanFailed, Planned
from controller.runtime.pdeathsig import with_pdeathsig
from controller.site.model import Site
from controller.site.plugins import PLANNER, named_by
from controller.site.settings.operation import PlannerSettings
from planner import Plan, Problem
from planner.entry_points import PluginError
from planner.planning import planner_plugin
from planner.tour import choose_solver

WORKER = [sys.executable, "-P", "-m", "controller.runtime.planner_worker"]

# The time limit cuts only the search: starting up and the first plan come on top.
GRACE_S = 20.0
GRACE_PER_NODE_S = 0.02
MOST_PATIENCE = 8
START_S = 60.0  # for a check that is made once, perhaps while the machine boots
PLANS_PER_PROCESS = 20
LINGER_S = 2.0


class Child:
    def __init__(self) -> None:
        # In a session of its own, so that Ctrl-C reaches the controller alone.
        self._process = subprocess.Popen(
            with_pdeathsig(WORKER),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        self._killed = False
        self.plans = 0

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def ask(self, problem: Problem, options: Mapping[str, object], within_s: float) -> Plan | str:
        """The plan, or why there is none. Raises TimeoutError, having killed the process."""
        process, overdue = self._process, threading.Event()
        self.plans += 1

        def cut_off() -> None:
            overdue.set()
            self.kill()

        assert process.stdin
        assert process.stdout
        watchdog = threading.Timer(within_s, cut_off)
        watchdog.daemon = True
        watchdog.start()
        try:
            # Straight to the pipe, which lets go of the GIL between frames and for large arrays.
            pickle.dump((problem, options), process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            result: Plan | str = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = process.wait()
            if overdue.is_set():
                raise TimeoutError(f"it gave no plan within {within_s:g} s") from None
            return f"its process ended with code {code}"
        finally:
            watchdog.cancel()
        return result

    def kill(self) -> None:
        self._killed = True
        if self._process.returncode is None:
            # Its whole group, since a plug-in's own processes would hold the pipes open.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        with suppress(OSError):  # a job may be stuck in its buffer
            self._process.communicate()
        self._process.wait()


def _arguments_of(settings: PlannerSettings, seed: int) -> dict[str, object]:
    return {
        "algorithm": settings.algorithm,
        "options": settings.options,
        "seed": seed,
        "tour_solver": settings.tour_solver,
        "time_limit_s": settings.time_limit_s,
    }


def plan_once(settings: PlannerSettings, problem: Problem) -> Plan | str:
    """The plan, or why there is none, from a process that then ends. This waits for it."""
    with closing(Child()) as child:
        try:
            return child.ask(problem, _arguments_of(settings, 0), settings.time_limit_s + START_S)
        except TimeoutError as error:
            return str(error)


def check_tour_solver(site: Site) -> None:
    """Find out now, and not at the first request."""
    if site.planner.tour_solver == "elkai":
        try:
            choose_solver("elkai")
        except ValueError as error:
            raise InputError(f"{site.path}: [planner] tour_solver: {error}") from None


def check_planner_plugin(site: Site) -> None:
    """Find out now, and not at the first request, whether it loads and takes its options.

    That is done in a planner's process, since its imports may be large, or crash.
    """
    if not site.planner.is_plugin:
        return
    with named_by(site.path, PLANNER, site.planner.algorithm):
        plugin = planner_plugin(site.planner.algorithm)
        empty = Problem(nodes=(), base=(0.0, 0.0), transmitter=site.transmitter, rover=site.rover)
        if isinstance(why := plan_once(replace(site.planner, tour_solver="auto"), empty), str):
            raise PluginError(why if str(plugin) in why else f"{plugin} cannot be loaded: {why}")


@dataclass
class _Request:
    job: StartPlanner
    child: Child | None = None
    answer: Planned | PlanFailed | None = None


class PlannerProcess:
    def __init__(self, settings: PlannerSettings, seed: int, ring: Callable[[], None]) -> None:
        self._seed, self._ring = seed, ring
        self.follow(settings)
        self._patience = 1  # it doubles with each overrun, lest a slow machine never get a plan
        self._changed = threading.Condition()
        self._request: _Request | None = None
        self._wanted = self._closed = False
        self._child: Child | None = None  # the thread's own
        self._thread = threading.Thread(target=self._serve, name="planner", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        request = self._request
        return request is not None and request.answer is None

    def follow(self, settings: PlannerSettings) -> None:
        """From the next plan on."""
        self._options = _arguments_of(settings, self._seed)
        self._title = f"the planner {settings.algorithm}" if settings.is_plugin else "the planner"
        self._time_limit_s = settings.time_limit_s

    def stand_by(self, wanted: bool) -> None:
        """Say whether a plan may be asked for soon."""
        if wanted != self._wanted:
            with self._changed:
                self._wanted = wanted
                self._changed.notify()

    def start(self, job: StartPlanner) -> None:
        self._replace(_Request(job))

    def poll(self) -> Planned | PlanFailed | None:
        answer = self._request.answer if self._request else None
        if answer:
            self._request = None
        return answer

    def cancel(self) -> None:
        self._replace(None)

    def close(self) -> None:
        """Unlike the other calls, this waits: no process outlives it."""
        self._closed = True
        self.cancel()
        self._thread.join()

    def _replace(self, request: _Request | None) -> None:
        with self._changed:
            if self._request and self._request.child and self.busy:
                self._request.child.kill()
            self._request = request
            self._changed.notify()

    def _serve(self) -> None:
        while not self._closed:
            request, wanted = self._request, self._wanted
            if request and request.answer is None:
                self._run(request)
                continue
            if wanted:
                with suppress(OSError):  # the next plan tries again, and reports it
                    self._fit_child()
            if not self._await_word(wanted):
                self._end_child()
        self._end_child()

    def _await_word(self, wanted: bool) -> bool:
        """False if none came while a process that is not wanted lingered."""
        with self._changed:
            return self._changed.wait_for(
                lambda: self._closed or self.busy or self._wanted != wanted,
                LINGER_S if self._child and not wanted else None,
            )

    def _run(self, request: _Request) -> None:
        job = request.job
        grace_s = GRACE_S + GRACE_PER_NODE_S * len(job.problem.nodes)
        options = self._options | {"rounds": job.rounds, "warm_start": job.warm_start}
        overran = False
        try:
            child = self._fit_child()
            with self._changed:
                if request is not self._request:
                    return
                request.child = child
            result = child.ask(job.problem, options, self._time_limit_s + self._patience * grace_s)
        except TimeoutError as error:
            result, overran = str(error), True
            self._patience = min(2 * self._patience, MOST_PATIENCE)
        except Exception as error:  # the loop must get an answer, whatever went wrong
            result = repr(error)
        if not isinstance(result, Plan):
            self._end_child()
        with self._changed:
            request.answer = (
                Planned(result)
                if isinstance(result, Plan)
                else PlanFailed(f"{self._title}: {result}", overran)
            )
        self._ring()

    def _fit_child(self) -> Child:
        if self._child and not (self._child.alive and self._child.plans < PLANS_PER_PROCESS):
            self._end_child()
        self._child = self._child or Child()
        return self._child

    def _end_child(self) -> None:
        if self._child:
            self._child.close()
        self._child = None
