"""One arm of the benchmark, run for some days and summed up."""

import resource
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.month.field import Field
from controller.mission.states import State
from controller.simulation.harness.goal_level import GoalLevelHarness

DAY_S = 86400
SETTLING = 0.1  # of the days: buffers fill, and the planner loads what it needs


@dataclass(frozen=True)
class Outcome:
    j_per_j: float
    growth_mb: float
    died: int
    rows: dict[str, str]


def measure(field: Field, days: int, baseline: bool) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        site = field.site(Path(folder), baseline=baseline)
    run = GoalLevelHarness(site, field.world(site), field.seed)
    nodes, rss_mb = run.nodes, []
    for day in range(1, days + 1):
        run.until(day * DAY_S)
        rss_mb.append(_rss_mb())
        print(
            f"{'baseline' if baseline else 'beamrover'}, day {day}: {rss_mb[-1]:.1f} MB,"
            f" {run.rover.spent_j / max(nodes.stored_j, 1e-9):.2f} J/J, lowest {nodes.lowest:.1%}",
            file=sys.stderr,
        )
    share = {state: seconds / run.now_s for state, seconds in run.seconds.items()}
    settled_mb, died = rss_mb[int(SETTLING * days) :], int(nodes.ran_empty.sum())
    j_per_j = run.rover.spent_j / nodes.stored_j
    rows = {
        "nodes that ran empty": f"{died}",
        "lowest level": f"{nodes.lowest:.1%}",
        "spent, kJ": f"{run.rover.spent_j / 1e3:.0f}",
        "stored, kJ": f"{nodes.stored_j / 1e3:.0f}",
        "spent per joule stored": f"{j_per_j:.2f}",
        "busy, with recharging": f"{1 - share[State.IDLE]:.0%}",
        "  recharging": f"{share[State.RECHARGING]:.0%}",
        "RSS settled, last, MB": f"{settled_mb[0]:.1f}, {settled_mb[-1]:.1f}",
        "CPU minutes": f"{time.process_time() / 60:.1f}",
    }
    for event in ("plan", "recharge", "plan_failed", "silent", "other_side", "overloaded"):
        rows[f"events: {event}"] = f"{run.events[event]}"
    if not baseline:
        learnt = [run.mission.nodes[node_id] for node_id in nodes.ids]
        drains = np.array([a.drain.watts / (a.node.drain_w or 1) for a in learnt])
        gains = np.array([a.gain.mean for a in learnt]) / nodes.gain
        rows["load, as it reckons"] = f"{run.mission.nodes.forecaster.load:.0%}"
        for name, ratios in (("drain", drains), ("gain", gains)):
            errors = np.abs(ratios - 1)
            rows[f"{name} error: median, worst"] = f"{np.median(errors):.1%}, {errors.max():.1%}"
    return Outcome(j_per_j, max(settled_mb) - settled_mb[0], died, rows)


def _rss_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[1])
    return pages * resource.getpagesize() / 1e6
