"""Read the costs from a TSPLIB file that lists them as a full matrix."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.site.text import read_text
from controller.site.wording import shown
from planner.geometry import Floats
from planner.problem import MAX_NODES

LIMIT_MB = 64
MAX_POINTS = MAX_NODES + 1
LARGEST_COST = 1e12  # a tour of such costs still sums exactly in a float
WEIGHTS = "EDGE_WEIGHT_SECTION"
SUPPORTED = {
    "TYPE": ("ATSP", "TSP"),
    "EDGE_WEIGHT_TYPE": ("EXPLICIT",),
    "EDGE_WEIGHT_FORMAT": ("FULL_MATRIX",),
}
KEYWORD = re.compile(r"\s*([a-z_]+)\s*:?(.*)", re.IGNORECASE)
SECTION = re.compile(r"\s*(\w+_SECTION|EOF)\b\s*:?(.*)", re.IGNORECASE)
DRAWING_SECTIONS = ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION")  # they change no cost

Line = tuple[int, str]


def read_costs(path: Path) -> Floats:
    """`costs[i, j]` is from point i to point j; the diagonal is 0. Raises InputError."""
    sections = _sections(read_text(path, "the TSPLIB file", LIMIT_MB))
    size = _size(path, sections.pop(""))
    if others := sections.keys() - {WEIGHTS, "EOF", *DRAWING_SECTIONS}:
        raise InputError(f"{path}: this release does not support {min(others)}. Remove it.")
    if any(text.strip() for _, text in sections.get("EOF", ())):
        raise InputError(f"{path}: there is more after EOF. Keep one problem in a file.")
    if WEIGHTS not in sections:
        raise InputError(f"{path}: there is no {WEIGHTS}. Add that line, and the costs after it.")
    costs = np.fromiter(_numbers(path, sections[WEIGHTS], size), float)
    if len(costs) != size**2:
        raise InputError(
            f"{path}: {WEIGHTS} has {len(costs)} numbers, and DIMENSION {size} needs {size**2}. "
            "Correct the DIMENSION, or list the whole matrix with its diagonal."
        )
    return costs.reshape(size, size)


def _sections(text: str) -> dict[str, list[Line]]:
    """The numbered lines of each section. The keywords before the first are under ""."""
    lines: list[Line] = []
    sections = {"": lines}
    for number, line in enumerate(text.split("\n"), 1):
        if heading := SECTION.match(line):
            lines = sections.setdefault(heading[1].upper(), [])
        lines.append((number, heading[2] if heading else line))
    return sections


def _size(path: Path, lines: list[Line]) -> int:
    """Check the keywords, and give the number of points."""
    found = (KEYWORD.match(text) for _, text in lines)
    keywords = {match[1].upper(): match[2].strip() for match in found if match}
    for key, allowed in SUPPORTED.items():
        value = keywords.get(key, allowed[0])
        if value.upper().partition(" ")[0] not in allowed:
            raise InputError(
                f"{path}: this release does not support {key} {shown(value)}. "
                f"Give a full matrix of costs, with {key}: {allowed[0]}."
            )
    if "DIMENSION" not in keywords:
        raise InputError(
            f"{path}: there is no DIMENSION. Check that this is a TSPLIB file, and give the "
            "number of points, as DIMENSION: 17."
        )
    size = keywords["DIMENSION"]
    if not (re.fullmatch("[0-9]{1,9}", size) and 1 <= int(size) <= MAX_POINTS):
        raise InputError(
            f"{path}: DIMENSION is {shown(size)}, but must be a whole number from 1 to "
            f"{MAX_POINTS}."
        )
    return int(size)


def _numbers(path: Path, lines: list[Line], size: int) -> Iterator[float]:
    words = ((number, word) for number, text in lines for word in text.split())
    for index, (number, word) in enumerate(words):
        on_diagonal = index % (size + 1) == 0  # never used, and often huge
        try:
            cost = float(word)
            if "_" in word or not (on_diagonal or abs(cost) <= LARGEST_COST):
                raise ValueError(word)
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {shown(word)} is not a cost. Write numbers up to "
                f"{LARGEST_COST:g}, such as 12 or 12.5, with spaces between them."
            ) from None
        yield 0.0 if on_diagonal else cost
