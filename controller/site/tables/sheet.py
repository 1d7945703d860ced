"""The rows, cells and numbers of a CSV file, however a spreadsheet wrote them."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from controller.errors import InputError
from controller.site.text import MEGABYTE
from controller.site.wording import shown

DELIMITERS = "\t;,"  # commas last, since they may be decimal marks between the others
LONGEST_LINE_MB = 1
SPACES = " "  # as a separator, any run of spaces and tabs
SEP_LINE = re.compile(r'\s*"?sep=([^\w\n"])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)

KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # so that a spreadsheet shows 007, and not 7

# Stricter than float(), which takes "nan", "inf" and "1_0".
NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 has two readings
PLAIN = {mark: re.compile(f"[0-9eE|{mark}+-]*") for mark in ("", ".", ",")}


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


class Sheet:
    def __init__(self, path: Path, text: str, unit: str = "line") -> None:
        self.path, self.text, self.unit = path, text, unit
        self.delimiters = DELIMITERS  # those that it may have, apart from spaces
        if declared := SEP_LINE.match(self.text):
            self.delimiters = declared[1]
            self.text = "\n" * declared[0].count("\n") + self.text[declared.end() :]

    def place(self, line: int) -> str:
        return f"{self.path}, {self.unit} {line}"

    def rows(self, delimiter: str) -> Iterator[Row]:
        """The rows that are not blank, with their cells trimmed."""
        starts: list[int] = []  # the numbers of the lines in the row that is being read

        def lines() -> Iterator[str]:
            # Strict, or an unclosed quote would swallow the rows after it. That also forbids
            # spaces after a closing quote, so those go first.
            padding = re.compile(f'" +(?={re.escape(delimiter)}|$)')
            for number, line in self._filled_lines(delimiter):
                starts.append(number)
                if delimiter == SPACES:
                    line = line.replace("\t", " ").strip()
                yield padding.sub('"', line)

        try:
            for cells in csv.reader(
                lines(), delimiter=delimiter, skipinitialspace=True, strict=True
            ):
                if any(trimmed := [_trimmed(cell) for cell in cells]):
                    yield Row(starts[0], trimmed)
                starts.clear()
        except csv.Error:
            raise InputError(
                f'{self.place(starts[0])}: a quote (") is unmatched, or a cell is far too long. '
                "Close the quote or remove it."
            ) from None

    def _filled_lines(self, delimiter: str) -> Iterator[tuple[int, str]]:
        """By search, since a spreadsheet may save a million empty rows."""
        filled = re.compile(f"[^\\s{re.escape(delimiter)}].*\n?")
        number, start, end = 1, 0, 0
        while found := filled.search(self.text, end):
            before, start, end = start, self.text.rfind("\n", 0, found.start()) + 1, found.end()
            number += self.text.count("\n", before, start)
            if end - start > LONGEST_LINE_MB * MEGABYTE:
                raise InputError(
                    f"{self.place(number)}: it is over the limit of {LONGEST_LINE_MB} MB for a "
                    "row. Check that this is the right file."
                )
            yield number, self.text[start:end]


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    return kept[1] if cell[:1] == "=" and (kept := KEPT_AS_TEXT.fullmatch(cell)) else cell


class Numbers:
    """Reads one file's numbers. Call `finish` after the last: only all of them show the mark."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._usual_mark = "," if delimiter == ";" else "."
        self._mark = ""
        self._first = ""
        self._mark_is_sure = False

    def read(self, cell: str, place: str) -> float:
        text = cell.replace("\u2212", "-")
        if not NUMBER.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
            raise InputError(
                f"{place} is {shown(cell) if cell else 'empty'}, but must be a finite number, "
                "such as 1234.5, with no unit or thousands separator."
            )
        mark = "," if "," in text else "." if "." in text else None
        if mark and not self._mark:
            self._mark, self._first = mark, f"{place} is {shown(cell)}"
        if mark and mark != self._mark:
            raise InputError(
                f"{place} is {shown(cell)}, but\n{self._first}.\n"
                "Use one decimal mark throughout, and no thousands separators."
            )
        if mark and not self._mark_is_sure:
            self._mark_is_sure = mark == self._usual_mark or not GROUPED.fullmatch(text)
        return value

    def read_plain(self, cells: list[str]) -> list[float] | None:
        """A quick way for a long row. None means that its cells need `read`, one by one."""
        text = "|".join(cells)
        if not PLAIN[self._mark if self._mark_is_sure else ""].fullmatch(text):
            return None
        try:
            values = list(map(float, text.replace(",", ".").split("|")))
        except ValueError:
            return None
        return values if len(values) == len(cells) and math.isfinite(sum(values)) else None

    def finish(self) -> None:
        if self._mark and not self._mark_is_sure:
            commas = "" if self._delimiter == " " else "commas between cells, "
            raise InputError(
                f"{self._first}, where {shown(self._mark)} may mark decimals or thousands.\n"
                f"Save the file with {commas}decimal points and no thousands separators."
            )
