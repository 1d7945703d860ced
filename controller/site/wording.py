"""Plain words for what pydantic refuses."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError

T = TypeVar("T")

LONGEST_SHOWN = 40
LOGIN = re.compile(r"[^\s/@:]+:(?!//)\S*@")  # the user and password of a URL

RULES = {
    "float_type": "a number",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "finite_number": "a finite number",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    "string_too_long": "at most {max_length} characters long",
    "dataclass_type": "a table of keys",
    "dict_type": "a table of keys",
}


def checked(adapter: TypeAdapter[T], value: object, place: str, name: str = "") -> T:
    """Raises InputError, with the first complaint."""
    try:
        return adapter.validate_python(value)
    except ValidationError as failure:
        error = failure.errors()[0]
        if name := name or "".join(map(str, error["loc"])):
            raise InputError(f"{place}: {complaint(name, error)}") from None
        raise InputError(complaint(place, error)) from None


def complaint(name: str, error: ErrorDetails) -> str:
    """What is wrong with the value called `name`, and what it should be."""
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "value_error":
        subject = name if isinstance(value, dict) else f"{name} is {shown(value)}"
        return f"{subject}: {context['error']}."
    if kind == "string_too_short":
        return f"{name} is empty. Fill it in."
    rule = RULES.get(kind, "another kind of value").format(**context).replace("'", '"')
    if kind in ("float_type", "int_type") and isinstance(value, str):
        rule += ", with no quotes or unit"
    return f"{name} is {shown(value)}, but must be {rule}."


def shown(value: object) -> str:
    """A value much as its file has it, cut short, and safe to print."""
    match value:
        case bool():
            return str(value).lower()
        case dict():
            return "a table"
        case list():
            return "a list"
        case int() if abs(value) > 10**LONGEST_SHOWN:
            return "too large"
        case str():
            value = LOGIN.sub("...@", value[:1000])
            text = value if len(value) <= LONGEST_SHOWN else value[:LONGEST_SHOWN] + "..."
            return f'"{printable(text)}"'
        case float():
            return f"{value:.12g}" if value % 1 else str(value)
    return str(value)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def with_stop(message: object) -> str:
    text = str(message)
    return text if text.endswith((".", "?")) else f"{text}."


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    return next(iter(difflib.get_close_matches(word.lower(), list(known), 1, cutoff)), None)


def suggestion(word: str, known: Sequence[str]) -> str:
    return f"Did you mean {near}?" if (near := nearest(word, known)) else f"Use {', '.join(known)}."
