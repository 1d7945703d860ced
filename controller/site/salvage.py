"""Some tables of a half-edited site file, for the commands that must work all the same."""

import re
import tomllib
from collections.abc import Collection
from typing import Any

from controller.site.wording import nearest

HEADING = re.compile(r"^(?=[ \t]*\[+[ \t]*[A-Za-z])", re.MULTILINE)
FIRST_WORD = re.compile(r"^[ \t\[\"']*(\w+)", re.MULTILINE)


def may_have_fleet(text: str) -> bool:
    """Also if its heading is misspelt, or has lost a bracket."""
    return any(nearest(word, ["fleet"], 0.8) for word in set(FIRST_WORD.findall(text)))


def salvaged(text: str, wanted: Collection[str]) -> dict[str, Any]:
    """With the keys at the top. Raises ValueError if one of these tables may be at fault."""
    top, *tables = HEADING.split(text)
    needed = (
        it for it in tables if nearest(FIRST_WORD.findall(it)[0], wanted) or may_have_fleet(it)
    )
    written = tomllib.loads("".join([top, *needed]))
    if any(nearest(key, wanted) not in (None, key) for key in written):
        raise ValueError("a table's name is misspelt")
    return written
