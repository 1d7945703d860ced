"""The solvers, each in a process of its own: a bad build may hang, or abort."""

import signal
import subprocess
import sys

from controller.doctor.findings import Finding, Findings, failure, ok
from controller.runtime.pdeathsig import with_pdeathsig
from planner.tour import choose_solver

TRIAL = [sys.executable, "-P", "-m", "controller.doctor.trial"]
PATIENCE_S = 60.0


def check_solvers(tour_solver: str) -> Findings:
    yield _trial("highs", "HiGHS", "a small programme", "Install highspy again.")
    name = choose_solver("auto") if tour_solver == "auto" else tour_solver
    mend = 'Build it again, or set [planner] tour_solver = "or-opt".'
    yield _trial(name, name, "a small tour", mend if name == "elkai" else "Install NumPy again.")


def _trial(solver: str, title: str, job: str, mend: str) -> Finding:
    try:
        done = subprocess.run(
            with_pdeathsig([*TRIAL, solver]),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        return failure(f"{title} does not solve {job} in {PATIENCE_S:g} s", mend)
    if not done.returncode:
        return ok(f"{title} solves {job}")
    last = done.stderr.strip().rpartition("\n")[2]
    why = signal.strsignal(-done.returncode) if done.returncode < 0 else last
    return failure(f"{title} fails on {job}: {why}", mend)
