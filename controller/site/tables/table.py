"""A CSV file with headings: find its separator and its columns, and give each row's cells."""

import itertools
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from controller.errors import InputError
from controller.site.tables.columns import LONGEST_HEADING, MOST_COLUMNS, Columns, meaning
from controller.site.tables.sheet import NUMBER, SPACES, Numbers, Row, Sheet
from controller.site.wording import shown

log = logging.getLogger(__name__)

MOST_TITLE_ROWS = 20
FEWEST_DATA_CELLS = 3  # a row above the headings with fewer is a title


class Table:
    """`unheaded` are the columns of a table without headings: an id, then numbers."""

    def __init__(
        self, sheet: Sheet, known: Sequence[str], example: str, unheaded: Sequence[str] = ()
    ) -> None:
        self._sheet, self._known = sheet, known
        found = self._find_header() or self._supply_header(unheaded)
        if not found:
            raise InputError(
                f"{sheet.path}: there are no headings. Start the file with a line such as "
                f"{example}, separated as the rows are."
            )
        self._delimiter, self._header = found
        place = sheet.place(max(self._header.line, 1))
        self.columns = Columns(self._header.cells, known, Numbers(self._delimiter), place, example)

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and a cell for each heading."""
        width, headed = None, len(self._header.cells)
        for row in self._sheet.rows(self._delimiter):
            if row.line < self._header.line:
                self._refuse_data_above_header(row)
            if row.line <= self._header.line or self._is_comment(row):
                continue
            width = width or self._width(row)
            if len(row.cells) != width or any(row.cells[headed:]):
                raise InputError(
                    f"{self._sheet.place(row.line)}: the row has {len(row.cells)} cells, and the "
                    f"table {width} columns.\nGive it one cell for each, even if empty, and put "
                    f"quotes around a cell that holds {shown(self._delimiter)}."
                )
            yield row.line, row.cells + [""] * (headed - width)

    def _width(self, first: Row) -> int:
        """Some programs end only the headings, or only the other rows, with a separator."""
        named = max(index for index, cell in enumerate(self._header.cells) if cell) + 1
        if len(first.cells) >= named and not any(first.cells[named:]):
            return len(first.cells)
        return len(self._header.cells)

    def _is_comment(self, row: Row) -> bool:
        if self._delimiter == SPACES:
            return row.cells[0] == "#"
        return row.cells[0].startswith("#") and not any(map(NUMBER.fullmatch, row.cells))

    def _refuse_data_above_header(self, row: Row) -> None:
        width = len(self._header.cells)
        if (
            len(row.cells) == width
            and sum(map(bool, row.cells)) >= min(width, FEWEST_DATA_CELLS)
            and sum(bool(NUMBER.fullmatch(cell)) for cell in row.cells) >= 2
            and not row.cells[0].startswith("#")
        ):
            raise InputError(
                f"{self._sheet.place(row.line)}: this row is above the headings. "
                "Move it below them, or remove it."
            )

    def _first_rows(self, delimiters: str) -> Iterator[tuple[str, Row]]:
        for delimiter in delimiters:
            with suppress(InputError):  # quotes look unmatched under the wrong separator
                for row in itertools.islice(self._sheet.rows(delimiter), MOST_TITLE_ROWS + 1):
                    yield delimiter, row

    def _find_header(self) -> tuple[str, Row] | None:
        """The separator and the early row that show the most known headings."""

        def headings(candidate: tuple[str, Row]) -> int:
            cells = {cell[:LONGEST_HEADING] for cell in candidate[1].cells[:MOST_COLUMNS]}
            return len({meaning(cell).name for cell in cells}.intersection(self._known))

        best = max(self._first_rows(self._sheet.delimiters), key=headings, default=None)
        if best is None or headings(best) < 2:  # spaces come last, as any title has them
            spaced = [(SPACES, _rejoined(row)) for _, row in self._first_rows(SPACES)]
            # A title may name the columns too, and stands above them.
            rival = max(reversed(spaced), key=headings, default=None)
            if rival and headings(rival) >= 2:
                return rival
        if best and headings(best) and not any(map(NUMBER.fullmatch, best[1].cells[:2])):
            return best
        return best if best and headings(best) >= 2 else None

    def _supply_header(self, names: Sequence[str]) -> tuple[str, Row] | None:
        for delimiter in self._sheet.delimiters + SPACES if names else "":
            rows = [row for _, row in self._first_rows(delimiter) if row.cells[0][:1] != "#"]
            if rows and all(_is_id_and_numbers(row.cells, len(names)) for row in rows[:2]):
                log.warning(
                    "%s has no headings, so its columns are read as %s.",
                    self._sheet.path,
                    ", ".join(names),
                )
                return delimiter, Row(0, list(names))
        return None


def _is_id_and_numbers(cells: list[str], width: int) -> bool:
    """A first cell such as 21.5 is more likely the x of x, y and a height."""
    return (
        len(cells) == width
        and (cells[0].isdecimal() or not NUMBER.fullmatch(cells[0]))
        and all(map(NUMBER.fullmatch, cells[1:]))
    )


def _rejoined(row: Row) -> Row:
    """Headings that were split at their own spaces, as "Node ID" and "X (m)"."""
    cells: list[str] = []
    for word in row.cells[row.cells[0] == "#" : MOST_COLUMNS]:
        joined = f"{cells[-1]} {word}"[:LONGEST_HEADING] if cells else ""
        if joined and (re.match(r"[(\[]", word) or meaning(joined).name == "id"):
            cells[-1] = joined
        else:
            cells.append(word)
    return Row(row.line, cells)
