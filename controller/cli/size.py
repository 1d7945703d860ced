"""`beamrover size`: whether one rover, or the site's fleet, can keep the nodes alive."""

import argparse
import dataclasses
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

from controller.cli.terminal import say
from controller.errors import RunError
from controller.hardware.slopes import route_cautions
from controller.plots.files import require_plot_file
from controller.runtime.planner_process import check_planner_plugin
from controller.site.loading import each_warning_once, load_rovers, warn_of
from controller.site.model import Site
from controller.sizing.answer import Answer, ready_to_size, size
from controller.sizing.fleet import size_fleet
from controller.sizing.summary import summary

NOT_ENOUGH = 3
TERMINAL_STEP, LOG_STEP = 1, 20  # percent


class _Progress:
    """One line that is drawn over on a terminal, and a few lines elsewhere."""

    def __init__(self) -> None:
        self._terminal, self._line = sys.stderr.isatty(), ""

    def show(self, job: str, share: float) -> None:
        step = TERMINAL_STEP if self._terminal else LOG_STEP
        done = int(100 * share) // step * step
        self.write(f"{job}: {done}%" if done else f"{job}...")

    def write(self, line: str) -> None:
        if line != self._line and (line or self._terminal):
            text = f"\r\x1b[K{line}" if self._terminal else f"{line}\n"
            print(text, end="", file=sys.stderr, flush=True)
        self._line = line


def main(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        require_plot_file(arguments.plot)
    sites, progress = load_rovers(arguments.site), _Progress()
    with each_warning_once():
        ready = [ready_to_size(site) for site in sites]
    for each in {it.planner.algorithm: it for it in ready}.values():
        check_planner_plugin(each)
    site = ready[0]
    try:
        with redirect_stdout(sys.stderr):  # what a plug-in prints is no result
            answer = (
                size_fleet(sites, ready, arguments.seed, progress.show)
                if site.fleet
                else size(site, arguments.seed, progress.show)
            )
    finally:
        progress.write("")
    if not site.fleet:  # a fleet's warnings say whose routes are steep
        warn_of(route_cautions(site, answer.steepest_deg))
    if arguments.json:
        print(json.dumps(dataclasses.asdict(answer)))
    else:
        say(summary(site, answer))
    if arguments.plot:  # last, so that a full disk costs the picture and not the answer
        _plot(arguments.plot, site, answer)
    return 0 if answer.enough else NOT_ENOUGH


def _plot(path: Path, site: Site, answer: Answer) -> None:
    from controller.plots.sizing import draw_sizing

    try:
        draw_sizing(path, site, answer)
    except OSError as error:
        raise RunError(f"{path}: cannot write the plot: {error.strerror}.") from error
