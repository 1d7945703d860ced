"""One arm of the benchmark, run for some days and summed up."""

import resource
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.month.field import Field
from benchmarks.month.fixed_round import FixedRound
from controller.mission.states import State
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.units import DAY_S

OURS, FIXED_ROUND, THRESHOLD = ARMS = "beamrover", "fixed-round", "threshold"
EVENTS = ("plan", "recharge", "plan_failed", "silent", "other_side", "overloaded")
SETTLING = 0.1  # of the days: buffers fill, and the planner loads what it needs


@dataclass(frozen=True)
class Outcome:
    j_per_j: float
    growth_mb: float
    died: int
    rows: dict[str, str]


def measure(field: Field, days: int, period_s: float | None, arm: str) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        site = field.site(Path(folder), baseline=arm == THRESHOLD)
    world = field.world(site)
    run = (
        FixedRound(site, world, field.seed, period_s)
        if arm == FIXED_ROUND
        else GoalLevelHarness(site, world, field.seed)
    )
    nodes, rover, rss_mb = run.nodes, run.rover, []
    for day in range(1, days + 1):
        run.until(day * DAY_S)
        rss_mb.append(_rss_mb())
        print(
            f"{arm}, day {day}: {rss_mb[-1]:.1f} MB,"
            f" {rover.spent_j / max(nodes.stored_j, 1e-9):.3f} J/J, lowest {nodes.lowest:.1%}",
            file=sys.stderr,
        )
    settled_mb, died = rss_mb[int(SETTLING * days) :], int(nodes.ran_empty.sum())
    j_per_j, stops_j = rover.spent_j / nodes.stored_j, rover.stops * site.rover.stop_j
    rows = {
        "nodes that ran empty": f"{died}",
        "lowest level": f"{nodes.lowest:.1%}",
        "spent, kJ": f"{rover.spent_j / 1e3:.0f}",
        "stored, kJ": f"{nodes.stored_j / 1e3:.0f}",
        "spent per joule stored": f"{j_per_j:.3f}",
        "  on beams": f"{rover.transmit_j / nodes.stored_j:.2f}",
        "  on driving": f"{(rover.move_j - stops_j) / nodes.stored_j:.2f}",
        "  on stops": f"{stops_j / nodes.stored_j:.2f}",
        "RSS settled, last, MB": f"{settled_mb[0]:.1f}, {settled_mb[-1]:.1f}",
        "CPU minutes": f"{time.process_time() / 60:.1f}",
    }
    if isinstance(run, FixedRound):
        rows |= _time(run.busy_s / run.now_s, run.recharging_s / run.now_s)
        rows["period, h"] = f"{run.period_s / 3600:.2f}"
    else:
        share = {state: seconds / run.now_s for state, seconds in run.seconds.items()}
        rows |= _time(1 - share[State.IDLE], share[State.RECHARGING])
        rows |= {f"events: {event}": f"{run.events[event]}" for event in EVENTS}
        rows |= _learnt(run) if arm == OURS else {}
    return Outcome(j_per_j, max(settled_mb) - settled_mb[0], died, rows)


def _time(busy: float, recharging: float) -> dict[str, str]:
    return {"busy, with recharging": f"{busy:.0%}", "  recharging": f"{recharging:.0%}"}


def _learnt(run: GoalLevelHarness) -> dict[str, str]:
    learnt = [run.mission.nodes[node_id] for node_id in run.nodes.ids]
    drains = np.array([a.drain.watts / (a.node.drain_w or 1) for a in learnt])
    gains = np.array([a.gain.mean for a in learnt]) / run.nodes.gain
    rows = {"load, as it reckons": f"{run.mission.nodes.forecaster.load:.0%}"}
    for name, ratios in (("drain", drains), ("gain", gains)):
        errors = np.abs(ratios - 1)
        rows[f"{name} error: median, worst"] = f"{np.median(errors):.1%}, {errors.max():.1%}"
    return rows


def _rss_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[1])
    return pages * resource.getpagesize() / 1e6
