"""`beamrover plan`: one plan from the node table, with no hardware."""

import argparse
import json
import math
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import planner
from controller.cli.terminal import progress, say
from controller.errors import InputError, RunError
from controller.hardware.slopes import route_cautions
from controller.plan_file import read_plan
from controller.plots.files import require_plot_file
from controller.site.loading import load_site, table_nodes
from controller.site.model import Site
from controller.site.planner_options import parse_options
from controller.site.plugins import PLANNER
from controller.site.wording import shown, with_stop
from controller.sizing.plan_checks import lateness_warning, margins_note, steepest_ground_deg
from controller.units import duration
from planner.beam.over_unity import over_unity_warning
from planner.bound import USUAL_LIMIT_S
from planner.entry_points import PluginError
from planner.planning import choose_algorithm
from planner.tour import choose_solver

UNSERVED = 3
MOST_LISTED = 20
BOUND_SHARE = 0.25  # of a time limit, kept for the bound
# A plan that is only this late is worth more than a refusal.
GRACE_S, GRACE_SHARE = 0.5, 0.1


class _OverdueError(BaseException):
    """Not an Exception, which a planner may catch."""


def main(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        require_plot_file(arguments.plot)
    site = load_site(arguments.site, arguments.nodes, needs_plugins=False, rover=arguments.rover)
    algorithm, options = _algorithm(arguments, site)
    warm_start = read_plan(arguments.warm_start) if arguments.warm_start else None
    if arguments.tour_solver:
        solver = usable_solver(arguments.tour_solver, "--tour-solver")
    else:
        solver = usable_solver(site.planner.tour_solver, f"{site.path}: [planner] tour_solver")
    problem = site.problem(table_nodes(site))
    limit_s, started_s = arguments.time_limit, time.monotonic()
    with solving(f"Planning with {algorithm}", limit_s), redirect_stdout(sys.stderr):
        plan = planner.plan(
            problem,
            algorithm=algorithm,
            options=options,
            seed=arguments.seed,
            time_limit_s=limit_s * (1 - BOUND_SHARE) if limit_s and arguments.bound else limit_s,
            rounds=arguments.rounds,
            warm_start=warm_start,
            tour_solver=solver,
        )
    if arguments.bound:
        left_s = started_s + limit_s - time.monotonic() if limit_s else USUAL_LIMIT_S
        plan = _bounded(problem, plan, left_s)
    slope_deg = steepest_ground_deg(problem, plan)
    for kind, text in (
        ("warning", over_unity_warning(problem)),
        *(("warning", "\n".join(caution)) for caution in route_cautions(site, slope_deg)),
        ("warning", lateness_warning(site, problem, plan)),
        ("note", margins_note(site) if plan.schedule else None),
    ):
        if text:
            print(f"beamrover: {kind}: {text}", file=sys.stderr)
    if arguments.json:
        ground = {} if slope_deg is None else {"steepest_deg": slope_deg}
        print(json.dumps(plan.to_dict() | ground))
    else:
        say(_summary(site.name, problem, plan, slope_deg))
    if arguments.plot:  # last, so that a full disk costs the picture and not the plan
        _plot(arguments.plot, site.name, problem, plan)
    return UNSERVED if plan.unserved else 0


def _bounded(problem: planner.Problem, plan: planner.Plan, left_s: float) -> planner.Plan:
    # Not cut off as the planner is: with no time left, a low bound still comes at once.
    with solving("Proving a bound", None):
        return planner.with_bound(problem, plan, time_limit_s=max(left_s, 1e-3))


def _algorithm(arguments: argparse.Namespace, site: Site) -> tuple[str, dict[str, object]]:
    """And its options. Those of the site go with the site's own plug-in."""
    settings, options = site.planner, parse_options(arguments.option)
    algorithm, source = arguments.algorithm, "--algorithm"
    if settings.is_plugin and algorithm in (None, settings.algorithm):
        algorithm, source = (
            settings.algorithm,
            f"{site.path}: {PLANNER} is {shown(settings.algorithm)}",
        )
        options = settings.options | options
    algorithm = usable_algorithm(algorithm, options, source)
    for option, value in (("--rounds", arguments.rounds), ("--warm-start", arguments.warm_start)):
        if value is not None and algorithm != "joint":
            raise InputError(f"{option}: only joint takes it, and {algorithm} does not. Drop it.")
    return algorithm, options


def usable_algorithm(name: str | None, options: dict[str, object], source: str) -> str:
    """`source` is where the user named it."""
    try:
        with redirect_stdout(sys.stderr):  # what a plug-in prints is no result
            return choose_algorithm(name, options).name
    except PluginError as error:
        raise InputError(f"{source}: {with_stop(error)}") from None
    except ValueError as error:
        raise InputError(with_stop(error)) from None


def usable_solver(name: str, source: str) -> str:
    """The tour solver to run. `source` is where the user named it."""
    try:
        return choose_solver(name)
    except ValueError as error:
        raise InputError(f"{source}: {error}.") from None


@contextmanager
def solving(job: str, limit_s: float | None) -> Iterator[None]:
    """Around a solver: Ctrl-C ends the process at once, and a failure is a RunError.

    A limit that proves too short for even a first answer is an InputError.
    """
    # Python's own handler would wait for LKH, which holds the GIL until it is done.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        with progress(job, limit_s), _cut_off(limit_s):
            yield
    except _OverdueError:
        raise InputError(
            f"--time-limit: {limit_s:g} s is too short for a problem of this size on this machine. "
            "Allow a few times as long, or give no limit."
        ) from None
    # The input has been checked by now, so a ValueError too is the solver's own fault.
    except (planner.PlanningError, ValueError) as error:
        raise RunError(f"planning failed: {error}") from error
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def _cut_off(limit_s: float | None) -> Iterator[None]:
    if limit_s is None or limit_s > 1e6:  # the timer cannot count much further
        yield
        return
    began_s = time.process_time()

    def overdue(_number: int, _frame: object) -> None:
        # A small job that has only waited for the processor is left to finish.
        if time.process_time() - began_s > GRACE_S:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise _OverdueError

    handler = signal.signal(signal.SIGALRM, overdue)
    signal.setitimer(signal.ITIMER_REAL, limit_s * (1 + GRACE_SHARE) + GRACE_S, GRACE_S / 5)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)


def _plot(path: Path, name: str, problem: planner.Problem, plan: planner.Plan) -> None:
    from controller.plots.plan_map import draw_plan

    try:
        draw_plan(path, name, problem, plan)
    except OSError as error:
        raise RunError(f"{path}: cannot write the plot: {error.strerror}.") from error


def _summary(
    name: str, problem: planner.Problem, plan: planner.Plan, slope_deg: float | None
) -> Iterator[str]:
    wanting, totals = int((problem.demand_j > 0).sum()), plan.totals
    if not wanting:
        yield f"{name}: no node wants charge, so the plan is empty."
        return
    yield f"{name}: {wanting - len(plan.unserved)} of {wanting} nodes that want charge are served"
    yield f"  Stops     {totals.stops}"
    if recharges := sum(isinstance(step, planner.Recharge) for step in plan.schedule):
        yield f"  Trips     {recharges + 1}, with a recharge between each and the next"
    yield f"  Distance  {totals.distance_m:,.1f} m"
    if slope_deg is not None:
        limit = f", of the {it:g} allowed" if (it := problem.rover.max_slope_deg) else ""
        yield f"  Steepest  {slope_deg:.1f} degrees{limit}"
    beam_s = sum(step.seconds for step in plan.schedule if isinstance(step, planner.Transmit))
    yield (
        f"  Time      {duration(totals.seconds)}: {duration(totals.seconds - beam_s)} moving, "
        f"{duration(beam_s)} transmitting"
    )
    yield (
        f"  Spent     {totals.spent_j:,.1f} J: {totals.move_j:,.1f} J moving, "
        f"{totals.transmit_j:,.1f} J transmitting"
    ) + f", {totals.idle_j:,.1f} J of idle_w" * bool(totals.idle_j)
    if plan.bound_j is not None:
        # Each is rounded the way that keeps it true.
        least_j, gap = math.floor(plan.bound_j * 10) / 10, math.ceil((plan.gap or 0) * 1000) / 1000
        rivals = "no plan that serves the same nodes" if plan.unserved else "no plan"
        yield f"  Bound     {least_j:,.1f} J: {rivals} spends less, so the gap is at most {gap:.1%}"
    yield f"  Received  {totals.received_j:,.1f} J, for demands of {problem.demand_j.sum():,.1f} J"
    solver = f"with tour solver {plan.tour_solver}, " if plan.tour_solver else ""
    yield f"  Planner   {plan.algorithm}, {solver}in {plan.solve_seconds:.2f} s"
    if plan.unserved:
        yield "Unserved:"
    for node in plan.unserved[:MOST_LISTED]:
        yield f"  {node.id}: {node.reason}"
    if len(plan.unserved) > MOST_LISTED:
        yield f"  ... and {len(plan.unserved) - MOST_LISTED} more, which --json lists"
