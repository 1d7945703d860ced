"""Measure some methods on one instance. This runs in a worker."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import planner
from controller.experiments.design import ALGORITHMS, Metrics, PluginMethod, Run
from controller.experiments.instances import table_iii
from planner.baselines.tour_methods import TOUR_METHODS
from planner.geometry import Floats, Point
from planner.planning import choose_algorithm
from planner.search import Search
from planner.stages.route import find_route
from planner.tour import choose_solver


def measure(trial: list[Run], plugins: Mapping[str, PluginMethod]) -> dict[Run, Metrics]:
    first = trial[0]
    # Mixed, so that no two sizes, instances or seeds share their nodes.
    (seed,) = np.random.SeedSequence([first.seed, first.nodes, first.instance]).generate_state(1)
    search = Search(int(seed), choose_solver("auto"), math.inf)
    problem = table_iii(first.nodes, seed=search.seed, model="matrix")
    if first.study == ALGORITHMS:
        # A copy each, or the first would pay for what a problem works out once and keeps.
        return {
            run: _algorithm(replace(problem), run, search, plugins.get(run.method)) for run in trial
        }
    schedule = planner.plan(problem, algorithm="ra-dmcs", seed=search.seed).schedule
    # Sorted, because the order of RA-DMCS's own tour would be a hint.
    stops = sorted({(step.x, step.y) for step in schedule if isinstance(step, planner.Transmit)})
    return {run: _tour(problem, stops, run.method, search) for run in trial}


def _algorithm(
    problem: planner.Problem, run: Run, search: Search, plugin: PluginMethod | None
) -> Metrics:
    if plugin:
        choose_algorithm(plugin.name, plugin.options)  # its imports are not to be timed
    started_s = time.process_time()  # CPU time, which a busy machine hardly stretches
    totals = _totals(problem, run, search, plugin)
    return {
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
    }


def _totals(
    problem: planner.Problem, run: Run, search: Search, plugin: PluginMethod | None
) -> planner.Totals:
    if plugin:
        plan = planner.plan(
            problem, algorithm=plugin.name, options=plugin.options, seed=search.seed
        )
        return plan.totals
    return planner.plan(problem, algorithm=run.method, seed=search.seed, rounds=run.rounds).totals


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
