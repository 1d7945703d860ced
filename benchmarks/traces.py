"""Seeded traces of what the rover decides, to show that a change leaves its behaviour alone.

Write them before and after the change, and compare the two folders with `diff -r`.
"""

import argparse
import contextlib
import dataclasses
import io
import json
import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.campaign.trial import run_mission
from benchmarks.month.field import Field
from controller.cli.demo import SITE
from controller.drives import KINDS
from controller.experiments.workers import usable_cores, work_through
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.mission import Mission
from controller.runtime.process import StopRequest
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.simulation.running import simulate
from controller.site.loading import load_site
from controller.site.model import Site
from controller.site.settings.drive import DriveSettings

MISSIONS = 50
GOAL_LEVEL_S = 8 * 3600
AMPLE_S = 600.0  # a time limit that cut a search would tie the plan to the machine's speed


def _words(action: do.Action) -> str:
    match action:
        case do.StartPlanner(problem, rounds, warm_start):
            asked = problem.start, problem.nodes, rounds, warm_start and warm_start.schedule
            return f"StartPlanner {asked}"
        case do.Adopt(plan):
            return f"Adopt {json.dumps(plan.to_dict() | {'solve_seconds': 0})}"
        case do.Notice(event, reason, fault, grade):
            return f"Notice {event} {fault} {grade}: {reason}"
    return repr(action)


@contextlib.contextmanager
def _traced(lines: list[str]) -> Iterator[None]:
    """A line for each event that changes the state or the goal, and one for each action."""
    handle = Mission.handle

    def spy(mission: Mission, event: on.Event, now_s: float) -> list[do.Action]:
        state, goal = mission.state, mission.goal
        actions = handle(mission, event, now_s)
        if actions or mission.state != state or mission.goal != goal:
            cause = event if isinstance(event, on.Tick) else type(event).__name__
            aim = re.sub(r"number=\d+(, )?", "", repr(mission.goal))
            lines.append(f"{now_s} {cause} -> {mission.state} {aim}: {mission.reason}")
            lines.extend(f"    {_words(action)}" for action in actions)
        return actions

    with mock.patch.object(Mission, "handle", spy):
        yield


def _simulation(site: Site) -> object:
    planner = dataclasses.replace(site.planner, time_limit_s=AMPLE_S)
    with StopRequest() as stop:
        site = dataclasses.replace(site, planner=planner)
        summary = simulate(site, stop, days=None, speed=None, seed=0)
    return summary.to_dict() | {"real_s": 0}


def _demo(folder: Path) -> object:
    return _simulation(load_site(SITE))


def _on_drive(kind: str, folder: Path) -> object:
    site = load_site(SITE)
    return _simulation(
        dataclasses.replace(
            site,
            nodes=site.nodes[::3],
            bounds=((-100.0, -100.0), (100.0, 100.0)),
            keep_out=(),
            zone_names=(),
            drive=DriveSettings(kind=kind),
            margins_given=frozenset(),
        )
    )


def _campaign(number: int, folder: Path) -> object:
    result = run_mission(0, number)
    return result.outcome, result.told, result.simulated_s, result.expiry_s, result.stop_s


def _goal_level(folder: Path) -> object:
    field = Field(nodes=30, life_h=6.0)
    site = field.site(folder, baseline=False)
    run = GoalLevelHarness(site, field.world(site), field.seed)
    run.until(GOAL_LEVEL_S)
    return run.rover.spent_j, run.nodes.stored_j


CASES: dict[str, Callable[[Path], object]] = {
    "demo": _demo,
    **{kind: partial(_on_drive, kind) for kind in KINDS},
    "goal-level": _goal_level,
    **{f"mission-{number:02}": partial(_campaign, number) for number in range(MISSIONS)},
}


def write(folder: Path, name: str) -> None:
    lines: list[str] = []
    logging.disable(logging.WARNING)
    with _traced(lines), contextlib.redirect_stderr(io.StringIO()):
        lines.append(str(CASES[name](folder)))
    text = re.sub(rf"{re.escape(tempfile.gettempdir())}/\w+", "TMP", "\n".join(lines))
    text = re.sub(r"(?<![\w.])-?\d+\.\d{7,}(e-\d+)?", lambda it: f"{float(it[0]):z.6f}", text)
    (folder / f"{name}.txt").write_text(text + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    work_through(CASES, partial(write, folder), lambda _: None, usable_cores())


if __name__ == "__main__":
    main()
