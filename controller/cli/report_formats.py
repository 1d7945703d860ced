"""A report's tables as text, CSV and JSON. What came from users stays text in each."""

import csv
import io
import math
import re
from collections.abc import Iterator
from datetime import datetime

from controller.journal import views
from controller.journal.history import History
from controller.journal.views import Cell, Line
from controller.simulation.summary import clock
from controller.site.wording import printable

# Where commas mark decimals, a spreadsheet starts a new cell at each semicolon.
BEFORE_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@])')
NOT_IN_TEXT = {"move_j", "transmit_j", "idle_j"}
HEADINGS = {"mission": "#", "duration_s": "duration", "nodes_served": "nodes"}


def as_data(line: Line) -> dict[str, str | float | None]:
    return {key: _datum(cell) for key, cell in line.items()}


def csv_line(cells: list[Cell]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(_csv_cell(cell) for cell in cells)
    return text.getvalue()


def as_text(history: History, view: str, lines: list[Line]) -> Iterator[str]:
    saved = _text_cell("", views.when(history.saved_s))
    yield printable(f"{history.rover} on {history.site}: {_standing(history)}") + (
        saved and f", as of {saved}"
    )
    if not lines:
        yield f"no {view} to show"
        return
    columns = [key for key in views.COLUMNS[view] if key not in NOT_IN_TEXT]
    if view == "events":
        columns = ["time", "mission", "severity", "place", "event", "reason"]
        lines = [line | {"place": _place(line)} for line in lines]
    numeric = [any(isinstance(line[key], int | float) for line in lines) for key in columns]
    if view == "missions":
        lines = [*lines, views.totals(history) | {"start": "total"}]
    table = [[HEADINGS.get(key, key) for key in columns]]
    table += [[_text_cell(key, line.get(key)) for key in columns] for line in lines]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = zip(row, widths, numeric, strict=True)
        yield "  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip()


def _place(line: Line) -> str:
    if line["lat"] is not None and line["lon"] is not None:
        return f"{line['lat']:.6f}, {line['lon']:.6f}"
    return "" if None in (line["x"], line["y"]) else f"({line['x']:.1f}, {line['y']:.1f})"


def _standing(history: History) -> str:
    if not (snapshot := history.snapshot):
        return "nothing is saved"
    holds = {
        "e-stop latched": snapshot.estop,
        **{f"latched by {fault}": True for fault in snapshot.latches},
        "paused": snapshot.paused,
        "recalled": snapshot.recalled,
    }
    where = "on a mission" if history.on_a_mission else "not on a mission"
    return ", ".join([where, *filter(holds.get, holds)])


def _datum(cell: Cell) -> str | float | None:
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="seconds")
    if isinstance(cell, float):
        return float(f"{cell:.9g}") if math.isfinite(cell) else None
    return cell


def _csv_cell(cell: Cell) -> str | float | None:
    if not isinstance(cell, str):
        return _datum(cell)
    return BEFORE_FORMULA.sub(r"\1'", printable(cell))


def _text_cell(key: str, cell: Cell) -> str:
    match cell:
        case datetime():
            return cell.astimezone().strftime("%Y-%m-%d %H:%M:%S")
        case float() if key == "duration_s" and math.isfinite(cell):
            return clock(cell)
        case float():
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        case None:
            return ""
    return printable(str(cell))
