"""Some tables of a half-edited site file, for the commands that must work all the same."""

import re
import tomllib
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from controller.site.schema import SiteFile
from controller.site.wording import nearest

HEADING = re.compile(r"^(?=[ \t]*\[+[ \t]*[A-Za-z])", re.MULTILINE)
FIRST_WORD = re.compile(r"^[ \t\[\"']*(\w+)", re.MULTILINE)
# Of a heading, which may have lost a bracket.
TITLE = re.compile(r"^[ \t]*(?:\[[ \t\[]*|(?=\w+[ \t]*\]))(\w+)", re.MULTILINE)
KNOWN = {field.name for field in fields(SiteFile)}
ENTRY = re.compile(r"\s*\[\[\s*fleet\.rover\s*\]\]")
OWN_TABLE = re.compile(r"\s*\[\s*fleet\.rover\.(\w+)")
KEY = re.compile(r"\s*(\w+)\s*[=.]")


def may_have_fleet(text: str) -> bool:
    """Also if its heading is misspelt, or has lost a bracket."""
    return any(nearest(word, ["fleet"], 0.8) for word in set(FIRST_WORD.findall(text)))


def salvaged(text: str, wanted: Collection[str]) -> dict[str, Any]:
    """With the keys at the top. Raises ValueError if one of these tables may be at fault."""
    top, *tables = HEADING.split(text)
    needed = (
        _readable(it, wanted)
        for it in tables
        if any(_may_be(word, wanted) for word in TITLE.findall(it)) or may_have_fleet(it)
    )
    written = tomllib.loads("".join([top, *needed]))
    if any(key not in wanted and _may_be(key, wanted) for key in written):
        raise ValueError("a table's name is misspelt")
    return written


def _may_be(word: str, wanted: Collection[str]) -> bool:
    return word in wanted if word in KNOWN else nearest(word, wanted) is not None


def _readable(table: str, wanted: Collection[str]) -> str:
    """Without the keys of a fleet's rover that are surely about something else."""
    others = KNOWN - {"name", "fleet", *wanted} | {"rover"}
    if own := OWN_TABLE.match(table):
        return "" if own[1] in others else table
    lines = table.splitlines(keepends=True) if ENTRY.match(table) else [table]
    return "".join(it for it in lines if not ((key := KEY.match(it)) and key[1] in others))
