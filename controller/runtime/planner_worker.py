"""The planner's process: pickled jobs on standard input, their answers on standard output."""

import os
import pickle
from typing import Any

from planner import Plan, PlanningError, Problem, plan
from planner.tour import choose_solver


def main() -> None:
    os.nice(5)  # the control loop comes first
    jobs, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a plug-in's exit() closes standard input
    os.dup2(2, 1)  # whatever a solver prints must not end up in the answer
    choose_solver("auto")  # load it while there is nothing else to do
    with jobs, answers:
        while jobs.peek():
            pickle.dump(_answer(*pickle.load(jobs)), answers)
            answers.flush()


def _answer(problem: Problem, options: dict[str, Any]) -> Plan | str:
    try:
        return plan(problem, **options)
    except (PlanningError, ValueError) as error:
        return str(error)


if __name__ == "__main__":
    main()
