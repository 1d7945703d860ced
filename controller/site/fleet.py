"""`[[fleet.rover]]`: the site file as each rover of a fleet reads it."""

from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from controller.errors import InputError
from controller.site.settings.drive import DriveSettings
from controller.site.settings.fleet import MOST_ROVERS
from controller.site.settings.values import Name
from controller.site.transmitters import FORMULA
from controller.site.wording import checked, shown, suggestion

Document = dict[str, Any]

ROVER_TABLES = (
    *("rover", "transmitter", "margins", "battery", "hours", "planner"),
    *("drive", "gpio", "gnss", "lidar", "ntrip"),
    *("mqtt", "web", "home_assistant", "journal", "recording", "simulation"),
)
ENTRY_KEYS = ("name", "base", *ROVER_TABLES)
# With another of these, the site's other keys of that table are for a different device.
KIND_KEYS = {"transmitter": ("preset", None), "drive": ("kind", DriveSettings().kind)}
# A rover's key of one group replaces the site's keys of the other.
ALTERNATIVES = ({"curve"}, set(FORMULA)), ({"password_file"}, {"password_env"})

_NAME = TypeAdapter(Name)


def entries_of(path: Path, document: Document) -> dict[str, Document]:
    """By name, in the file's order. Empty for a site with no fleet. Raises InputError."""
    if not isinstance(fleet := document.get("fleet"), dict):
        return {}
    listed = fleet.get("rover")
    if not (listed and isinstance(listed, list) and all(isinstance(it, dict) for it in listed)):
        raise InputError(
            f"{path}: [fleet] needs a [[fleet.rover]] for each rover, in double brackets, with "
            'name = "east" and its base.'
        )
    if len(listed) > MOST_ROVERS:
        raise InputError(f"{path}: {len(listed)} rovers are more than the limit of {MOST_ROVERS}.")
    for number, entry in enumerate(listed, 1):
        _check(f"{path}: [[fleet.rover]] number {number}", entry, document)
    name, count = Counter(entry["name"] for entry in listed).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}: {count} rovers are called {shown(name)}. Rename all but one.")
    return {entry["name"]: entry for entry in listed}


def chosen(path: Path, names: list[str], asked: str | None) -> str | None:
    """The rover that is meant. With several, and none asked for, that is none."""
    if asked is None or asked in names:
        return asked or (names[0] if len(names) == 1 else None)
    raise InputError(f"{path}: no rover is called {shown(asked)}. {suggestion(asked, names)}")


def as_read_by(document: Document, entry: Document) -> Document:
    """With that rover's keys in place of the site's. The site's base stays: it fixes the plane."""
    own = {key: entry[key] for key in ROVER_TABLES if key in entry}
    own["rover"] = own.get("rover", {}) | {"name": entry["name"]}
    return document | {key: _replaced(key, document.get(key), it) for key, it in own.items()}


def _replaced(table: str, shared: object, own: Document) -> Document:
    key, usual = KIND_KEYS.get(table, ("", None))
    if not isinstance(shared, dict) or (key in own and own[key] != shared.get(key, usual)):
        return own
    dropped: set[str] = set()
    for one, other in ALTERNATIVES:
        dropped |= other if own.keys() & one else one if own.keys() & other else set()
    return {key: it for key, it in shared.items() if key not in dropped} | own


def _check(place: str, entry: Document, document: Document) -> None:
    for key, value in entry.items():
        if key not in ENTRY_KEYS:
            raise InputError(f"{place}: unknown key {shown(key)}. {_advice(key, document)}")
        if key != "name" and not isinstance(value, dict):
            example = "x = 20.0, y = 0.0" if key == "base" else "key = value"
            raise InputError(f"{place}: {key} is {shown(value)}. Write {key} = {{ {example} }}.")
    if "name" not in entry:
        raise InputError(f'{place}: name is missing. Add it, as name = "east".')
    checked(_NAME, entry["name"], place, "name")
    if "name" in entry.get("rover", ()):
        raise InputError(f"{place}: it has a name of its own. Remove the one in its rover table.")


def _advice(key: str, document: Document) -> str:
    if key in ("separation_m", "lease_s"):
        return "It belongs in [fleet], before the first [[fleet.rover]]."
    for table in ROVER_TABLES:
        if isinstance(document.get(table), dict) and key in document[table]:
            return f"Write {table} = {{ {key} = ... }}."
    if key in document:
        return "It is the same for all rovers, so only the site can set it."
    return suggestion(key, ENTRY_KEYS)
