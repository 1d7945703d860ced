"""Days of operation on the goal-level simulator. Every figure is the simulated world's."""

import dataclasses
import tempfile
import time
from pathlib import Path

from controller.experiments.design import Metrics
from controller.experiments.sites import Instance
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.units import DAY_S


def operate(
    instance: Instance, algorithm: str, options: dict[str, object], most_rounds: int | None
) -> Metrics:
    with tempfile.TemporaryDirectory() as folder:
        site = instance.site(Path(folder))
    planner = dataclasses.replace(site.planner, algorithm=algorithm, options=options)
    site = dataclasses.replace(site, planner=planner)
    started_s = time.process_time()
    run = GoalLevelHarness(site, instance.world(site), instance.seed, most_rounds=most_rounds)
    run.until(instance.operation.days * DAY_S)
    nodes, rover = run.nodes, run.rover
    rover.trail.settle()  # it pays for the leg that it is on
    metrics = {
        "nodes_ran_empty": float(nodes.ran_empty.sum()),
        "empty_s": float(nodes.empty_s.sum()),
        "requests": nodes.low_spells,
        "spent_j": rover.spent_j,
        "stored_j": nodes.stored_j,
        "failed_plans": run.events["plan_failed"],
        "breaches": float(rover.breach is not None),
        "cpu_s": time.process_time() - started_s,
    }
    if nodes.low_spells:
        metrics["wait_s"] = nodes.low_s / nodes.low_spells
        metrics["longest_wait_s"] = nodes.longest_low_s
    if nodes.stored_j:
        metrics["j_per_j"] = rover.spent_j / nodes.stored_j
    return metrics
