"""A table of the powers that a node received, at measured distances from the transmitter."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.site.tables.columns import Columns
from controller.site.tables.sheet import Sheet
from controller.site.tables.table import Table
from controller.site.text import read_text
from planner.geometry import Floats

LIMIT_MB = 1
EXAMPLE = "distance_m,received_mw"
FARTHEST_M, FAINTEST_W = 10_000.0, 1e-18
METRES = {"distance_m": 1.0, "distance_cm": 0.01, "distance_mm": 0.001}
# A heading is casefolded, which makes the micro sign a Greek mu.
WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "\u03bcw": 1e-6, "dbm": 1e-3}
RECEIVED = [
    f"{name}_{unit}" for name in ("received", "received_power", "power_received") for unit in WATTS
]
POWER = [f"power_{unit}" for unit in WATTS]  # beside a received column, this is what was sent
LOST_MICRO = re.compile("[\ufffd?][wW]\\b")


def read_readings(path: Path, power_w: float, allow_zero: bool = False) -> tuple[Floats, Floats]:
    """Metres and watts. `power_w` is what the transmitter drew, which no reading can exceed."""
    sheet = Sheet(path, read_text(path, "the table of readings", LIMIT_MB))
    table = Table(sheet, known=(*METRES, *RECEIVED, *POWER), example=EXAMPLE)
    columns = table.columns
    distance = _column(columns, METRES, "distance, with its unit (m, cm or mm)")
    received = _column(
        columns,
        RECEIVED if any(map(columns.has, RECEIVED)) else POWER,
        "received power, with its unit (W, mW, uW or dBm)",
    )
    unit = received.rpartition("_")[2]
    if unit == "w" and LOST_MICRO.search(sheet.text):  # else microwatts would pass for watts
        raise InputError(f"{columns.place}: the letter before W is lost. For microwatts, write uW.")
    # Every number is read before any is judged, so that a doubtful decimal mark is told first.
    rows = {
        line: [columns.number(cells, key, sheet.place(line)) for key in (distance, received)]
        for line, cells in columns.pick(table.cells())
    }
    metres, watts = [], []
    for line, (length, level) in rows.items():
        place = sheet.place(line)
        metres.append(length * METRES[distance])
        watts.append(WATTS[unit] * (10 ** (min(level, 300) / 10) if unit == "dbm" else level))
        if not 0 < metres[-1] <= FARTHEST_M:
            raise InputError(
                f"{place}: {distance} is {length:g}, but must be above 0, and within 10 km."
            )
        if watts[-1] < 0:
            raise InputError(
                f"{place}: {received} is {level:g}, which is no power. If the column is in dBm,"
                " head it received_dbm."
            )
        if watts[-1] < FAINTEST_W:
            if not allow_zero:
                raise InputError(
                    f"{place}: {received} is {level:g}, which is no power. Remove the readings at"
                    " which nothing arrives, or add --curve, which takes them."
                )
            watts[-1] = 0.0
        if watts[-1] >= power_w:
            raise InputError(
                f"{place}: {received} is {level:g}, and the transmitter draws only {power_w:g} W."
                " Check the heading's unit, and --power-w."
            )
    return np.array(metres), np.array(watts)


def _column(columns: Columns, names: Iterable[str], what: str) -> str:
    found = [name for name in names if columns.has(name)]
    if not found:
        raise InputError(
            f"{columns.place}: there is no column of {what}. "
            f"Give the table headings such as {EXAMPLE}."
        )
    if len(found) > 1:
        raise InputError(f"{columns.place}: {' and '.join(found)} say the same. Keep one.")
    columns.refuse_doubts(*found)
    return found[0]
