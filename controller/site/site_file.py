"""Read the site's TOML and check it against the schema."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from controller.drives import KINDS
from controller.errors import InputError
from controller.site.fleet import as_read_by, chosen, entries_of
from controller.site.plugins import DRIVE, named_by
from controller.site.salvage import may_have_fleet, salvaged
from controller.site.schema import SiteFile
from controller.site.settings.drive import COMMON_KEYS, settings_of
from controller.site.settings.hardware import GpioSettings
from controller.site.text import UNDECODED, decoded, read_text, warn_of_reading
from controller.site.wording import complaint, nearest, shown

Keys = dict[str, list[str]]  # by table

TOP = ""
HINTS = get_type_hints(SiteFile)
KEYS = {TOP: [field.name for field in fields(SiteFile)]} | {
    table: [field.name for field in fields(kind)]
    for table, hint in HINTS.items()
    for kind in (hint, *get_args(hint))
    if is_dataclass(kind)
}
KEYS["transmitter"].append("preset")
REPEATED = {table for table, hint in HINTS.items() if get_origin(hint) is tuple}

LIMIT_MB = 1
MOST_FAULTS = 4
MOST_EXAMINED = 200  # suggestions are slow, and the wrong file can have thousands of keys
BEFORE_COMMENT = re.compile(r"""^((?:[^#"']|"(?:[^"\\]|\\.)*+"|'[^']*+')*+)#.*""")
SECRET = re.compile(r"passw|secret|token|://.*@", re.IGNORECASE)
UNKNOWN = "unexpected_keyword_argument"
EXAMPLES = {
    "name": 'name = "orchard"',
    "nodes": 'nodes = "nodes.csv"',
    "base": "base = { x = 0.0, y = 0.0 }",
    "origin": "origin = { lat = 46.78, lon = -117.08 }",
}
# By table: the key of its points, how many it needs, and an example.
POLYGON = "polygon", "three or more corners", "[[30.0, 60.0], [80.0, 60.0], [80.0, 80.0]]"
LINE = "line", "two or more points", "[[0.0, 0.0], [40.0, 0.0]]"
SHAPES = {"keep_out": POLYGON, "keep_in": POLYGON, "no_beam": POLYGON, "lane": LINE}
# The first pattern that a line of bad syntax matches gives its mend.
SYNTAX_MENDS = {
    r"[\u2018-\u201e]": 'Use straight quotes (").',
    r"\xa0": "Replace its no-break spaces with plain ones.",
    r"\\": "Write / between folders.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
    "": 'Write each key once, as key = 1.5 or key = "text", under its [table].',
}

_SITE_FILE = TypeAdapter(SiteFile)

TABLE = re.compile(r"^\s*\[\s*gpio\s*\].*?(?=^\s*\[|\Z)", re.MULTILINE | re.DOTALL)


def heading(table: str) -> str:
    return f"[[{table}]]" if table in REPEATED else f"[{table}]"


def suggestion(table: str, key: str, keys: Keys = KEYS) -> tuple[str, str] | None:
    """The table and key most likely meant. A close match elsewhere beats a loose one here."""
    for cutoff, tables in ((1, [table]), (1, KEYS), (0.8, [table]), (0.8, KEYS), (0.6, [table])):
        homes = {
            known: home
            for home in reversed(list(tables))  # the first table to have a key wins
            for known in keys[home]
        }
        if meant := nearest(key, homes, cutoff):
            return homes[meant], meant
    return None


def advice(table: str, key: str, keys: Keys = KEYS) -> str:
    """How to mend an unknown key."""
    found = suggestion(table, key, keys)
    if found is None:
        return f"Remove it, or use one of: {', '.join(keys[table])}."
    home, meant = found
    if home == table:
        return f"Did you mean {meant}?"
    if meant in KEYS and meant not in ("base", "origin"):
        where = f"in a table of its own, {heading(meant)}"
    else:
        where = f"in {heading(home)}" if home else "at the top, before the first [table]"
    return f"It belongs {where}." if meant == key else f"Did you mean {meant}, {where}?"


def read_site_file(
    path: Path, *, load_plugin: bool = False, rover: str | None = None
) -> tuple[SiteFile, dict[str, Any]]:
    """The checked file, and its tables as they were written, with those of a fleet's `rover`.

    Without `load_plugin` no plug-in is imported, and a plug-in drive's own keys are left out.
    """
    document = _parse(path)
    if not document:
        raise InputError(
            f"{path}: the site file is empty. Give name, nodes, base, [transmitter] and [rover]."
        )
    file, written = _checked(path, document, load_plugin and "fleet" not in document)
    entries = entries_of(path, document)
    rover = chosen(path, list(entries) or [file.rover.name], rover)
    for name, entry in entries.items():  # all, so that every rover finds the same faults
        place, own = f"{path}, rover {name}", as_read_by(document, entry)
        if "base" in entry:
            _checked(place, own | {"base": entry["base"]}, load_plugin=False)
        read = _checked(place, own, load_plugin and name == rover)
        file, written = read if name == rover else (file, written)
    return file, written


def _checked(
    path: Path | str, document: dict[str, Any], load_plugin: bool
) -> tuple[SiteFile, dict[str, Any]]:
    table = document.get("drive", {})
    kind = table.get("kind") if isinstance(table, dict) else None
    if kind and isinstance(kind, str) and kind not in KINDS:
        common = {key: table[key] for key in COMMON_KEYS if key in table}
        drive = _plugin_drive(path, kind, table) if load_plugin else common
        document = document | {"drive": drive}
    return checked_site(path, document), document


def checked_site(place: Path | str, document: dict[str, Any]) -> SiteFile:
    """Raises InputError, with `place` before each fault."""
    try:
        return _SITE_FILE.validate_python(document)
    except ValidationError as error:
        raise _refusal(place, error.errors(), KEYS) from None


def _plugin_drive(path: Path | str, kind: str, table: dict[str, Any]) -> object:
    with named_by(path, DRIVE, kind):
        settings = settings_of(kind)
    try:
        return TypeAdapter(settings).validate_python(table)
    except ValidationError as error:
        errors = error.errors()
    for each in errors:  # messages go by a table and a key, and nothing deeper
        each["loc"] = ("drive", *each["loc"][:1])
    raise _refusal(path, errors, KEYS | {"drive": [field.name for field in fields(settings)]})


def _refusal(path: Path | str, errors: list[ErrorDetails], keys: Keys) -> InputError:
    faults = list(dict.fromkeys(_faults(errors[:MOST_EXAMINED], keys)))
    lines = [f"{path}: {fault}" for fault in faults[:MOST_FAULTS]]
    if len(faults) > MOST_FAULTS:
        lines.append(f"{path}: there are more faults; mend these first.")
    return InputError("\n".join(lines))


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, "the site file", LIMIT_MB)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if UNDECODED.search(setting := BEFORE_COMMENT.sub(r"\1", line)):
            if SECRET.search(setting):
                raise InputError(f"{path}, line {number}: this is not UTF-8. Save it as UTF-8.")
            lines[number - 1] = decoded(setting, f"{path}, line {number}")
            warn_of_reading(path, [lines[number - 1].strip()])
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        mend = next(mend for pattern, mend in SYNTAX_MENDS.items() if re.search(pattern, line))
        quoted = "" if SECRET.search(line) else f"The line is {shown(line)}. "
        raise InputError(
            f"{path}: the site file is not valid TOML: {error}.\n{quoted}{mend}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: a value is too long or too deeply nested. Check that this is a site file."
        ) from None


def _faults(errors: list[ErrorDetails], keys: Keys) -> Iterator[str]:
    unknown = [_table_and_key(error) for error in errors if error["type"] == UNKNOWN]
    for table, key in unknown:
        where = f" in {heading(table)}" if table else ""
        yield f"unknown key {shown(key)}{where}. {advice(table, key, keys)}"
    # A misspelt key is also a missing one, which needs no second telling.
    meant = {suggestion(table, key, keys) for table, key in unknown}
    for error in errors:
        # Corners that are refused are also counted as lacking.
        if error["type"] == "too_short" and len(error["input"]) >= error["ctx"]["min_length"]:
            continue
        if error["type"] != UNKNOWN and not (
            error["type"] == "missing" and _table_and_key(error) in meant
        ):
            yield _fault(error)


def _fault(error: ErrorDetails) -> str:
    if error["loc"][0] == "bounds":
        return "bounds must be two corners, as [[-50.0, -50.0], [250.0, 250.0]], of finite numbers."
    if error["loc"][0] in SHAPES:
        return _shape_fault(error)
    if error["loc"][:2] == ("transmitter", "curve") and error["type"] != "value_error":
        return (
            "[transmitter] curve must be pairs of metres and watts, none of them negative, as "
            "[[1.0, 0.0033], [2.0, 0.00098]]."
        )
    if error["loc"][0] in REPEATED:
        return _entry_fault(error)
    table, key = _table_and_key(error)
    example = EXAMPLES.get(key) if table == TOP else None
    is_table = table == TOP and key in KEYS and not example
    name = f"[{key}]" if is_table else f"[{table}] {key}" if table else key
    if error["type"] == "missing":
        how = f", as {example}, before the first [table]" if example else ""
        return f"{name} is missing. Add it{how}."
    if error["type"] == "dataclass_type":
        return f"{complaint(key, error)} Write {example or f'its keys under one {name} line'}."
    return complaint(name, error)


def _entry_fault(error: ErrorDetails) -> str:
    table, *inner = error["loc"]
    if not inner or not isinstance(inner[0], int):
        return f"{heading(str(table))} must head each entry, in double brackets."
    name = f"{heading(str(table))} number {inner[0] + 1}" + "".join(f": {k}" for k in inner[1:2])
    if error["type"] == "missing" and len(inner) == 2:
        return f"{name} is missing. Add it."
    return complaint(name, error)


def _shape_fault(error: ErrorDetails) -> str:
    table = str(error["loc"][0])
    key, fewest, example = SHAPES[table]
    match error["loc"][1:]:
        case (int(entry), _, int(corner), *_):
            fault = f"number {entry + 1}: corner {corner + 1} must be two finite numbers"
        case (int(entry), inner) if inner == key:
            fault = f"number {entry + 1} needs a {key} of {fewest}"
        case (int(entry),) if error["type"] == "value_error" and (
            (key in error["input"]) == ("file" in error["input"])
        ):
            fault = f'number {entry + 1} needs a {key} or else a file = "map.geojson"'
        case _:
            return _entry_fault(error)
    return f"{heading(table)} {fault}. Write {key} = {example}."


def _table_and_key(error: ErrorDetails) -> tuple[str, str]:
    table, key = (TOP, *(part for part in error["loc"] if isinstance(part, str)))[-2:]
    return table, key


def read_gpio(path: Path, rover: str | None = None) -> GpioSettings:
    """Raises InputError rather than guess: the wrong pin could be a sensor's output."""
    try:
        file, written = read_site_file(path, rover=rover)
    except InputError:
        with suppress(InputError, KeyError, ValueError):
            table = _gpio_table(path, read_text(path, "the site file", LIMIT_MB), rover)
            if (gpio := TypeAdapter(GpioSettings).validate_python(table)).backend:
                return gpio
        raise
    if rover is None and len(names := entries_of(path, written)) > 1:
        raise InputError(f"{path}: whose pins? Add --rover, and one of: {', '.join(names)}.")
    return file.gpio


def _gpio_table(path: Path, text: str, rover: str | None) -> object:
    """Of a file that has a fault."""
    if not (rover or may_have_fleet(text)):
        return tomllib.loads("".join(TABLE.findall(text)))["gpio"]
    document = salvaged(text, ("gpio", "fleet"))
    entries = entries_of(path, document)
    return as_read_by(document, entries[chosen(path, list(entries), rover) or ""])["gpio"]
