"""`beamrover experiment`: the studies behind the paper's Figs. 5 to 7, as CSV and plots."""

import argparse
import logging
import signal
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

from controller.cli.plan import usable_algorithm
from controller.errors import InputError, RunError
from controller.experiments.design import (
    ALGORITHMS,
    JOINT,
    TOURS,
    Design,
    Metrics,
    PluginMethod,
    Run,
)
from controller.experiments.measuring import measure
from controller.experiments.progress import Progress
from controller.experiments.runs_file import RunsFile
from controller.experiments.summary import Estimate, summarise, write_summary
from controller.experiments.workers import usable_cores, work_through
from controller.plots.files import require_matplotlib, require_writable
from controller.site.planner_options import parse_options
from planner import PlanningError
from planner.baselines.tour_methods import NEED_ELKAI, TOUR_METHODS
from planner.problem import MAX_NODES
from planner.tour import choose_solver

PAPERS_PLANNERS = ("ra-dmcs", "gfda", "gfda-enclosing", "o2o-greedy")

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace) -> int:
    design, folder = _design(arguments), arguments.folder
    if arguments.plots != "none":
        require_matplotlib("or pass --plots none for the CSV files alone")
    runs_file = _open(folder, arguments.resume)
    # A request to end is taken as Ctrl-C is: the workers go, and what is finished is summed up.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        try:
            _run(design, runs_file, arguments.workers or usable_cores())
        except KeyboardInterrupt:
            log.info("Interrupted. The finished trials are kept: add --resume to carry on.")
            raise
        finally:
            signal.signal(signal.SIGTERM, handler)
            _report(summarise(design, runs_file.runs), folder, arguments.plots)
    except (PlanningError, BrokenProcessPool) as error:
        raise RunError(f"a trial failed: {error}\nThe finished ones are in {folder}.") from error
    except OSError as error:
        raise RunError(f"the experiment in {folder} stopped: {error}") from error
    return 0


def _design(arguments: argparse.Namespace) -> Design:
    if max(arguments.sizes) > MAX_NODES:
        raise InputError(f"--sizes: {max(arguments.sizes)} is over the limit of {MAX_NODES} nodes.")
    joint = (JOINT,) if arguments.joint_rounds is not None or JOINT in arguments.algorithm else ()
    if (joint or arguments.algorithm) and arguments.study == TOURS:
        flag = "--algorithm" if arguments.algorithm else "--joint-rounds"
        raise InputError(f"{flag}: the tours study runs no whole planner. Drop one of them.")
    plugins = _plugins(arguments)
    tours = tuple(TOUR_METHODS)
    if choose_solver("auto") != "elkai":
        log.warning("elkai is not installed, so LKH is left out, and RA-DMCS tours by or-opt.")
        tours = tuple(method for method in tours if method not in NEED_ELKAI)
    methods = {ALGORITHMS: (*PAPERS_PLANNERS, *joint, *plugins), TOURS: tours}
    return Design(
        methods={arguments.study: methods[arguments.study]} if arguments.study else methods,
        sizes=tuple(sorted(set(arguments.sizes))),
        instances=arguments.instances,
        seed=arguments.seed,
        joint_rounds=arguments.joint_rounds,
        plugins=plugins,
    )


def _plugins(arguments: argparse.Namespace) -> dict[str, PluginMethod]:
    options = parse_options(arguments.option)
    names = [name for name in arguments.algorithm if name not in (*PAPERS_PLANNERS, JOINT)]
    if options and not names:
        raise InputError("--option: options are for plug-ins. Name one with --algorithm.")
    methods = [PluginMethod(usable_algorithm(it, options, "--algorithm"), options) for it in names]
    return {method.label: method for method in methods}


def _open(folder: Path, resume: bool) -> RunsFile:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder / "summary.csv")
        runs_file = RunsFile(folder / "runs.csv")
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot write there: {reason}. Name another folder.") from None
    if runs_file.runs and not resume:
        raise InputError(
            f"{folder}: it already holds results. Add --resume to build on them, "
            "or name another folder."
        )
    return runs_file


def _run(design: Design, runs_file: RunsFile, workers: int) -> None:
    progress = Progress(design.trial_count, len(design.finished(runs_file.runs)))

    def keep(runs: dict[Run, Metrics]) -> None:
        runs_file.add(runs)
        progress.advance()

    work = partial(measure, plugins=design.plugins)
    try:
        work_through(design.trials(runs_file.runs), work, keep, min(workers, design.trial_count))
    finally:
        progress.close()


def _report(estimates: list[Estimate], folder: Path, plots: str) -> None:
    if not estimates:
        return
    written = [folder / "runs.csv", folder / "summary.csv"]
    write_summary(estimates, written[-1])
    if plots != "none":
        from controller.plots.studies import draw_studies

        written += draw_studies(estimates, folder, plots)
    print(*written, sep="\n")
