"""Node alarms and times of service, against the simulated world. See docs/results.md."""

import argparse
import dataclasses
import math
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.month.field import Field
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.event_names import EventName
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.site.loading import load_site
from controller.units import DAY_S

SAMPLE_S = 60.0  # between two looks at what the mission foresees


class Case(NamedTuple):
    field: Field
    days: float
    windows: str = ""  # of working hours
    paused_from_day: float | None = None


CASES = {
    "healthy": Case(Field(), 3.0),
    "hours": Case(Field(nodes=100, life_h=48.0), 4.0, "07:00-19:00"),
    "paused": Case(Field(), 1.5, paused_from_day=0.5),
    "overloaded": Case(Field(nodes=100, life_h=3.5), 0.5),
    "large": Case(Field(nodes=2000), 0.5, paused_from_day=0.0),
}


class Run(GoalLevelHarness):
    """It notes when each node truly ran empty or was reached, and what was said of it before."""

    def __init__(self, field: Field, windows: str = "") -> None:
        with tempfile.TemporaryDirectory() as folder:
            site = field.site(Path(folder), baseline=False)
            if windows:
                with site.path.open("a", encoding="utf-8") as file:
                    file.write(f'hours = {{ time_zone = "UTC", windows = ["{windows}"] }}\n')
                site = load_site(site.path)
        super().__init__(site, field.world(site), field.seed)
        self.died_s: dict[str, float] = {}
        self.warned_s: dict[str, float] = {}
        self.alarmed_s: dict[str, float] = {}
        self.waits_s: dict[str, list[tuple[float, float]]] = defaultdict(list)  # foretold, and true
        self._foretold: dict[str, list[tuple[str, float, float]]] = defaultdict(list)
        self._sampled_s = -math.inf

    def step(self, end_s: float = math.inf) -> None:
        super().step(min(end_s, self._sampled_s + SAMPLE_S) if self._sampled_s > 0 else 1.0)
        now_s, times = self.now_s, self.mission.outlook.times
        itinerary = self.mission.itinerary
        beamed = itinerary.watts if itinerary and isinstance(self.mission.goal, do.Radiate) else {}
        for node_id in beamed:
            for kind, said_s, due_s in self._foretold.pop(node_id, ()):
                self.waits_s[kind].append((due_s - said_s, now_s - said_s))
        if now_s >= self._sampled_s + SAMPLE_S:
            self._sampled_s = now_s
            self._note_the_dying()
            for kind, group in (("planned", times.planned_s), ("estimated", times.estimated_s)):
                for node_id in group.keys() - beamed.keys():
                    if group[node_id] > now_s:
                        self._foretold[node_id].append((kind, now_s, group[node_id]))
            for node_id in self._foretold.keys() - {*times.planned_s, *times.estimated_s}:
                del self._foretold[node_id]  # it no longer waits

    def _note_the_dying(self) -> None:
        alarms = self.mission.nodes.alarms
        for named, first_s in (
            ([self.nodes.ids[i] for i in np.flatnonzero(self.nodes.ran_empty)], self.died_s),
            (alarms.at_risk, self.warned_s),
            (alarms.empty, self.alarmed_s),
        ):
            first_s.update(dict.fromkeys(set(named) - first_s.keys(), self.now_s))


def _report(name: str, run: Run) -> None:
    died, warned = run.died_s, run.warned_s
    ahead_min = [(died[i] - warned[i]) / 60 for i in died if warned.get(i, math.inf) < died[i]]
    print(f"{name}: {len(died)} nodes ran empty, {len(died.keys() & run.alarmed_s)} with an alarm")
    print(f"  said to be empty, but never were: {len(run.alarmed_s.keys() - died.keys())}")
    print(f"  said to be at risk, but never ran empty: {len(warned.keys() - died.keys())}")
    if ahead_min:
        low, median = np.percentile(ahead_min, (10, 50))
        print(f"  {len(ahead_min)} foreseen, by {median:.0f} min (9 in 10 by {low:.0f} or more)")
    counts = (f"{run.events[it]} {it}" for it in (EventName.NODE_AT_RISK, EventName.NODE_EMPTY))
    print(f"  events: {', '.join(counts)}")
    for kind, waits_s in sorted(run.waits_s.items()):
        said_s, true_s = np.array(waits_s).T
        median, high = np.percentile(np.abs(said_s - true_s), (50, 90))
        print(
            f"  {kind} times, {len(true_s)}: median wait {np.median(true_s):.0f} s; error"
            f" {median:.0f} s, 9 in 10 within {high:.0f} s, bias {np.median(said_s - true_s):.0f} s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=", ".join(CASES))
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    if unknown := set(asked.cases) - CASES.keys():
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for case in asked.cases:
        field, days, windows, paused_from_day = CASES[case]
        run = Run(dataclasses.replace(field, seed=asked.seed), windows)
        if paused_from_day is not None:
            run.until(paused_from_day * DAY_S)
            run.tell(on.Command("pause"))
            run.waits_s.clear()
        run.until(days * DAY_S)
        _report(case, run)
        if case == "large":
            began_s = time.process_time()
            for _ in range(20):
                run.mission.outlook.review()
            print(f"  a review takes {(time.process_time() - began_s) / 20 * 1e3:.1f} ms of CPU")


if __name__ == "__main__":
    main()
