"""The nodes' sheet of an Excel workbook, as the CSV text that the other readers take."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.site.tables.columns import meaning
from controller.site.tables.table import MOST_TITLE_ROWS
from controller.site.text import MEGABYTE
from controller.site.wording import shown

log = logging.getLogger(__name__)

UNPACKED_MB = 16
MOST_ROWS, MOST_COLUMNS = 20_000, 256


def workbook_text(data: bytes, path: Path) -> str:
    """A line for each row, so that messages give the sheet's own numbers."""
    text = io.StringIO()
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > UNPACKED_MB * MEGABYTE:
                raise InputError(
                    f"{path}: unpacked, the workbook is over the limit of {UNPACKED_MB} MB. "
                    "Save the nodes' sheet as CSV."
                )
        with warnings.catch_warnings(action="ignore"):  # about styles and such, which go unread
            csv.writer(text, lineterminator="\n").writerows(_node_sheet(data, path))
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever zip, XML or its own classes raise
        raise InputError(
            f"{path}: the node table is a workbook or an archive, but no sound .xlsx file. "
            "Save it as .xlsx or as CSV."
        ) from None
    return text.getvalue()


def _node_sheet(data: bytes, path: Path) -> Iterator[list[str]]:
    """The first that has headings for positions; a cover sheet may come before it."""
    import openpyxl  # slow to import, and seldom needed

    results, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=worked_out)
        for worked_out in (True, False)
    )
    sheets: list[Any] = [each for each in results.worksheets if each.sheet_state == "visible"]
    sheet, *others = list(filter(_has_positions, sheets)) or sheets[:1]
    if others:
        log.warning(
            "%s: the sheet %s is read, and %s is not.",
            path,
            shown(sheet.title),
            shown(others[0].title),
        )
    return _rows(path, sheet, formulas[sheet.title])


def _has_positions(sheet: Any) -> bool:
    for row in sheet.iter_rows(1, MOST_TITLE_ROWS + 1, 1, MOST_COLUMNS, values_only=True):
        names = {meaning(cell).name for cell in row if isinstance(cell, str)}
        if names >= {"x", "y"} or names >= {"lat", "lon"}:
            return True
    return False


def _rows(path: Path, *views: Any) -> Iterator[list[str]]:
    """`views` are one sheet with its formulas' results, and with its formulas."""
    for view in views:
        view.reset_dimensions()  # some programs state too small a size
    rows = []
    for number, (cells, formulas) in enumerate(zip(*(view.rows for view in views), strict=True), 1):
        row = [_text(*pair) for pair in zip(cells, formulas, strict=True)]
        while row and not row[-1]:
            row.pop()
        if row and (number > MOST_ROWS or len(row) > MOST_COLUMNS):
            raise InputError(
                f"{path}, row {number}: a sheet's limit is {MOST_ROWS:,} rows of {MOST_COLUMNS} "
                "columns. Remove what is not the node table."
            )
        if number <= MOST_ROWS:
            rows.append(row)
    width = max(map(len, rows), default=0)
    return (row + [""] * (width - len(row)) if row else [] for row in rows)


def _text(cell: Any, formula: Any) -> str:
    """What the cell shows, but with all its decimals."""
    if cell.value is None:
        # A formula that was never worked out must not pass for an empty cell.
        return str(formula.value) if formula.data_type == "f" and cell.data_type == "n" else ""
    if type(cell.value) in (int, float):
        if "%" in cell.number_format:
            return f"{cell.value:%}"
        if re.fullmatch("0+", cell.number_format) and not cell.value % 1:  # 7 shown as 007
            return f"{int(cell.value):0{len(cell.number_format)}}"
    return re.sub(r"[\r\n]+", "\v", str(cell.value))  # still a break, but on the row's own line
