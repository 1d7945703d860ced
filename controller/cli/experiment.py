"""`beamrover experiment`: the paper's studies, sweeps and days of operation, as CSV and plots."""

import argparse
import logging
import signal
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

from controller.cli.experiment_design import design_of
from controller.errors import InputError, RunError
from controller.experiments.cluster import Cluster
from controller.experiments.design import Design, Metrics, Run
from controller.experiments.measuring import measure
from controller.experiments.progress import Progress
from controller.experiments.runs_file import RunsFile
from controller.experiments.sites import export
from controller.experiments.summary import Estimate, summarise, write_summary
from controller.experiments.workers import usable_cores, work_through
from controller.plots.files import require_matplotlib, require_writable
from planner import PlanningError

# A run with any of these cannot be compared with one that has none.
CAVEATS = {
    "unserved": "left nodes unserved, which lowers its energy and time",
    "failed_plans": "failed to make some of its plans",
    "breaches": "ran the rover's battery flat, or drove off limits",
}

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace) -> int:
    design, folder = design_of(arguments), arguments.folder
    workers: int | Cluster = min(arguments.workers or usable_cores(), design.trial_count)
    if arguments.cluster is not None:
        workers = Cluster(arguments.cluster, tuple(it.name for it in design.plugins.values()))
    if arguments.plots != "none":
        require_matplotlib("or pass --plots none for the CSV files alone")
    runs_file = _open(folder, arguments.resume)
    # A request to end is taken as Ctrl-C is: the workers go, and what is finished is summed up.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        try:
            if arguments.export:
                print(export(design, folder / "sites"), flush=True)
            _run(design, runs_file, workers)
        except KeyboardInterrupt:
            log.info("Interrupted. The finished trials are kept: add --resume to carry on.")
            raise
        finally:
            signal.signal(signal.SIGTERM, handler)
            _report(design, summarise(design, runs_file.runs), folder, arguments.plots)
    except (PlanningError, BrokenProcessPool) as error:
        raise RunError(f"a trial failed: {error}\nThe finished ones are in {folder}.") from error
    except RunError as error:
        kept = f"\nThe finished trials are in {folder}: add --resume to carry on."
        raise RunError(f"{error}{kept * bool(runs_file.runs)}") from error
    except OSError as error:
        raise RunError(f"the experiment in {folder} stopped: {error}") from error
    return 0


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


def _run(design: Design, runs_file: RunsFile, workers: int | Cluster) -> None:
    progress = Progress(design.trial_count, len(design.finished(runs_file.runs)))

    def keep(runs: dict[Run, Metrics]) -> None:
        runs_file.add(runs)
        progress.advance()

    work = partial(measure, plugins=design.plugins)
    try:
        work_through(design.trials(runs_file.runs), work, keep, workers)
    finally:
        progress.close()


def _report(design: Design, estimates: list[Estimate], folder: Path, plots: str) -> None:
    if not estimates:
        return
    written = [folder / "runs.csv", folder / "summary.csv"]
    write_summary(estimates, written[-1])
    if plots != "none":
        from controller.plots.studies import draw_studies

        written += draw_studies(design, estimates, folder, plots)
    for metric, words in CAVEATS.items():
        for method in dict.fromkeys(
            it.method for it in estimates if it.metric == metric and it.mean
        ):
            log.warning("warning: %s %s. See %s in %s.", method, words, metric, written[1])
    print(*written, sep="\n")
