"""Measure some methods on one instance. This runs in a worker."""

import math
import time
from collections.abc import Mapping

import numpy as np

import planner
from controller.experiments.design import ONLINE, TOURS, Metrics, PluginMethod, Run, metrics_of
from controller.experiments.online import operate
from controller.experiments.settings import JOINT_ROUNDS, options_in, spelt
from controller.experiments.sites import Instance
from planner.baselines.tour_methods import TOUR_METHODS
from planner.geometry import Floats, Point
from planner.planning import choose_algorithm
from planner.search import Search
from planner.stages.route import find_route
from planner.tour import choose_solver


def measure(trial: list[Run], plugins: Mapping[str, PluginMethod]) -> dict[Run, Metrics]:
    """Raises PlanningError, which names the instance."""
    first = trial[0]
    instance = Instance.of(first)
    try:
        if first.study == TOURS:
            return _tours(instance, trial)
        return {run: _algorithm(instance, run, plugins.get(run.method)) for run in trial}
    except (planner.PlanningError, ValueError) as error:
        words = [f"instance {first.instance} of {first.nodes} nodes", *spelt(first.settings)]
        raise planner.PlanningError(f"{error} ({', '.join(words)})") from error


def _algorithm(instance: Instance, run: Run, plugin: PluginMethod | None) -> Metrics:
    name = plugin.name if plugin else run.method
    options = plugin.options | options_in(run.settings) if plugin else {}
    rounds = next((int(it) for key, it in run.settings if key == JOINT_ROUNDS), run.rounds)
    choose_algorithm(name, options)  # a plug-in's imports are not to be timed
    if run.study == ONLINE:
        return operate(instance, name, options, rounds)
    # A problem each, or the first would pay for what a problem works out once and keeps.
    problem = instance.problem()
    started_s = time.process_time()  # CPU time, which a busy machine hardly stretches
    plan = planner.plan(problem, algorithm=name, options=options, seed=instance.seed, rounds=rounds)
    totals = plan.totals
    metrics = {
        "spent_j": totals.spent_j,
        "loss_j": totals.loss_j,
        "charging_loss_j": totals.transmit_j - totals.received_j,
        "move_j": totals.move_j,
        "distance_m": totals.distance_m,
        "span_s": totals.seconds,
        "charging_s": totals.transmit_j / problem.transmitter.power_w,
        "moving_s": totals.distance_m / problem.rover.speed_mps,
        "stops": totals.stops,
        "cpu_s": time.process_time() - started_s,
        "active_j": totals.move_j + totals.transmit_j,
        "unserved": len(plan.unserved),
    }
    return {name: metrics[name] for name in metrics_of(run.study, run.settings)}


def _tours(instance: Instance, trial: list[Run]) -> dict[Run, Metrics]:
    problem, search = instance.problem(), Search(instance.seed, choose_solver("auto"), math.inf)
    schedule = planner.plan(problem, algorithm="ra-dmcs", seed=search.seed).schedule
    # Sorted, because the order of RA-DMCS's own tour would be a hint.
    stops = sorted({(step.x, step.y) for step in schedule if isinstance(step, planner.Transmit)})
    return {run: _tour(problem, stops, run.method, search) for run in trial}


def _tour(problem: planner.Problem, stops: list[Point], method: str, search: Search) -> Metrics:
    cpu_s = 0.0

    def solve(costs: Floats, _deadline_s: float) -> list[int]:
        nonlocal cpu_s
        started_s = time.process_time()
        order = TOUR_METHODS[method](costs, search.seed)
        cpu_s += time.process_time() - started_s
        return order

    route = np.array(
        [problem.base, *(point for point, _ in find_route(problem, stops, search, solve))]
    )
    metres, joules = problem.legs(route[:-1], route[1:])
    return {
        "move_j": joules.sum(),
        "distance_m": metres.sum(),
        "moving_s": metres.sum() / problem.rover.speed_mps,
        "stops": len(stops),
        "cpu_s": cpu_s,
    }
