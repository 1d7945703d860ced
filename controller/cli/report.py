"""`beamrover report`: past missions, from the journal."""

import argparse
import json
import logging
from pathlib import Path

from controller.cli.report_formats import as_data, as_text, csv_line
from controller.cli.terminal import say
from controller.errors import InputError
from controller.journal import views
from controller.journal.folder import Files, journals_in, state_dir
from controller.journal.history import History, read_history
from controller.site.fleet import entries_of
from controller.site.site_file import read_site_file

log = logging.getLogger(__name__)

VIEWS = {"missions": views.missions, "nodes": views.nodes, "events": views.events}


def main(arguments: argparse.Namespace) -> int:
    histories, failures = [], []
    for path in _journals(arguments):
        try:
            histories.append(_history(path, arguments))
        except InputError as error:  # the other rovers' are still shown
            failures.append(str(error))
    if arguments.mission and histories and not any(each.missions for each in histories):
        raise InputError(f"the journal has no mission {arguments.mission}.")
    if histories or not failures:
        _show(histories, arguments)
    if failures:
        raise InputError("\n".join(failures))
    return 0


def _journals(arguments: argparse.Namespace) -> list[Path]:
    if arguments.rover and not arguments.site:
        raise InputError("--rover goes with a site file, as: beamrover report SITE --rover east")
    folder = state_dir(arguments.state_dir)
    try:
        paths = journals_in(folder)
    except OSError as error:
        if arguments.state_dir or not isinstance(error, FileNotFoundError):
            raise InputError(
                f"{folder}: no journal can be read there ({error.strerror}).\n"
                "Name the controller's folder with --state-dir."
            ) from None
        paths = []
    whose = ""
    if arguments.site:
        site, written = read_site_file(arguments.site, rover=arguments.rover)
        fleet = [] if arguments.rover else list(entries_of(arguments.site, written))
        names = fleet or [site.rover.name]
        own = [Files.of(folder, site.name, name).journal for name in names]
        paths = [path for path in own if path in paths]
        whose = f" of {' or '.join(names)} on {site.name}"
    if not paths:
        log.warning(
            "There is no journal%s in %s. `beamrover run` makes one;"
            " if it keeps it elsewhere, name that folder with --state-dir.",
            whose,
            folder,
        )
    return paths


def _history(path: Path, arguments: argparse.Namespace) -> History:
    history = read_history(path, with_events=arguments.view == "events")
    if aside := Files(path).last_aside:
        log.warning("An earlier journal was damaged, and is left out: %s", aside)
    if history.spoilt_rows:
        log.warning("%s: damaged rows are left out: %d", path, history.spoilt_rows)
    if arguments.mission:
        return views.narrowed(history, {arguments.mission})
    if arguments.last:
        return views.narrowed(history, {it.id for it in history.missions[-arguments.last :]})
    return history


def _show(histories: list[History], arguments: argparse.Namespace) -> None:
    view = arguments.view
    tables = [(history, VIEWS[view](history)) for history in histories]
    if arguments.json:
        rovers = [
            {"site": history.site, "rover": history.rover, view: list(map(as_data, lines))}
            | {"totals": as_data(views.totals(history))}
            for history, lines in tables
        ]
        print(json.dumps({"rovers": rovers}))
    elif arguments.csv:
        columns = views.COLUMNS[view]
        say(
            [csv_line(["site", "rover", *columns])]
            + [
                csv_line([history.site, history.rover, *(line[key] for key in columns)])
                for history, lines in tables
                for line in lines
            ]
        )
    elif tables:
        say(["\n\n".join("\n".join(as_text(history, view, lines)) for history, lines in tables)])
