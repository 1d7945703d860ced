"""`--option KEY=VALUE`: a plug-in planner's settings, written as in the site file."""

import tomllib
from collections.abc import Iterable

from controller.errors import InputError
from controller.site.wording import shown


def parse_options(words: Iterable[str]) -> dict[str, object]:
    """A value is read as TOML, or else as text. Of two for one key, the later counts."""
    options = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"--option: {shown(word)} must be KEY=VALUE, as in depth=3.")
        options[key.strip()] = _value(text)
    return options


def _value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (RecursionError, ValueError):
        return text
