"""Which of a node table's columns may hold the nodes' heights, where the heading leaves doubt."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.site.model import Caution, SiteNode
from controller.site.schema import SiteFile
from controller.site.tables.columns import ALTITUDE, is_row_number, meaning
from controller.site.tables.node_rows import HEIGHT, KNOWN, NodeFile
from controller.site.wording import shown

TALLEST_M = 20.0  # of a mast; larger numbers are altitudes, or no lengths at all
MOST_LISTED = 3
LIKE_HEIGHT = re.compile(r"heig|\bhei\b|hgt|\b(ht|agl)\b|(mount|install|antenna|pole)\w* he?\b")
OF_OTHER_THINGS = re.compile(r"plant|tree|crop|canopy|vine|grass|water|wave|snow|\babs")
ABOVE_GROUND = re.compile(r"mount|install|ground|floor|agl")
SHORT_LENGTHS = re.compile(r"\b(cm|mm|ft|feet)$")
OTHER_UNITS = re.compile(r"\b([mk]?(j|wh?|v|ah?|hz)|c|f|s|deg|pct|percent|dbm?|k?g)$")


def has_clear_heights(file: NodeFile) -> bool:
    """A plain "Height" may be an altitude."""
    columns = file.columns
    return columns.has(HEIGHT) and bool(
        columns.meaning(HEIGHT).has_unit or ABOVE_GROUND.search(_spaced(columns.heading(HEIGHT)))
    )


def unread_heights(
    path: Path, file: NodeFile, site_file: SiteFile, nodes: Sequence[SiteNode]
) -> Iterator[Caution]:
    if file.columns.has(HEIGHT):
        return
    unused = {
        heading: numbers
        for heading, numbers in file.numeric_columns()
        if meaning(heading).name not in KNOWN and not is_row_number(heading)
    }
    rename = (
        "If the nodes' heights above the ground are there, head that column height_m, in metres."
    )
    all_level = site_file.transmitter.height_m is not None and all(
        node.height_m is None for node in nodes
    )
    if alike := [heading for heading in unused if _looks_like_height(_spaced(heading))]:
        yield Caution(
            f"{path}: the column {shown(alike[0])} looks like a height, and is not used. "
            "The beam may pass over or under the nodes.",
            f"{rename} If not, give it another heading.",
        )
    elif all_level and (maybe := [it for it in unused if _may_be_height(_spaced(it), unused[it])]):
        listed = ", ".join(map(shown, maybe[:MOST_LISTED])) + ", ..." * (len(maybe) > MOST_LISTED)
        yield Caution(
            f"{path}: no node has a height_m, so all are taken as level with the transmitter. "
            f"The numbers in {listed} are not used.",
            f"{rename} If not, give height_m under [node_defaults].",
        )


def _spaced(heading: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", heading).strip().casefold()


def _looks_like_height(words: str) -> bool:
    return bool(LIKE_HEIGHT.search(words)) and not (
        ALTITUDE.search(words) or OF_OTHER_THINGS.search(words)
    )


def _may_be_height(words: str, numbers: Sequence[float]) -> bool:
    if SHORT_LENGTHS.search(words):
        return not ALTITUDE.search(words)
    return not OTHER_UNITS.search(words) and all(0 <= each <= TALLEST_M for each in numbers)
