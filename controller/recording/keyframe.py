"""The mission's whole state, so that a file which begins in mid-run replays exactly.

It follows the mission's classes as they are, so a later release may find that it no longer fits.
Replay then starts from the journal's forms, which each file has too. Reading one builds plain
values and the mission's own objects, and calls nothing that the file names.
"""

import copyreg
import dataclasses
import io
import math
import pickle
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np
import shapely

from controller.mission.geofence import Room
from controller.mission.mission import Mission
from controller.site.model import MissionSettings
from planner import Problem

PACKAGES = ("controller", "firmware_bridge", "planner")
CACHING = (Problem, Room)  # stored without what they have cached
SEQUENCES = {kind.__name__: kind for kind in (list, set, tuple, frozenset)}
MAPPINGS: dict[str, Callable[[], dict[Any, Any]]] = {
    "dict": dict,
    "Counter": Counter,
    "defaultdict": lambda: defaultdict(float),
}


def copy_later(mission: Mission, settings: MissionSettings) -> Callable[[], Mission]:
    """The quick half of a deep copy, for the control loop. Any thread may do the rest."""
    shared = {"settings": settings, "travel": settings.travel}
    pickler = pickle.Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    reducers: dict[type, Callable[[Any], Any]] = {
        MissionSettings: lambda _: (_shared, ("settings",)),
        type(settings.travel): lambda _: (_shared, ("travel",)),
        **dict.fromkeys(CACHING, lambda it: (_rebuilt, (type(it), _arguments(it)))),
    }
    pickler.dispatch_table = {**copyreg.dispatch_table, **reducers}
    pickler.dump(mission)

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            found = super().find_class(module, name)
            return shared.get if found is _shared else found

    return Unpickler(io.BytesIO(file.getvalue())).load


def _shared(name: str) -> None:
    """Stands for what never changes, and so is not copied."""


def _rebuilt(kind: type[Problem | Room], arguments: dict[str, Any]) -> Problem | Room:
    return kind(**arguments)


def _arguments(value: Problem | Room) -> dict[str, Any]:
    return {it.name: getattr(value, it.name) for it in dataclasses.fields(value)}


def keyframe_json(mission: Mission, settings: MissionSettings) -> list[Any]:
    """A table of lists, each a tag and its contents. A reference to one is `[its index]`."""
    table: list[Any] = [["settings"], ["travel"]]
    places = {id(settings): 0, id(settings.travel): 1}
    alive: list[object] = []  # or an id could come again

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float and math.isfinite(value):
            return value
        if id(value) not in places:
            places[id(value)] = place = len(table)
            alive.append(value)
            table.append(None)
            table[place] = _entry(value, refer)
        return [places[id(value)]]

    refer(mission)
    return table


def _entry(value: Any, refer: Callable[[Any], Any]) -> list[Any]:
    def pairs(items: Any) -> list[Any]:
        return [refer(part) for item in items for part in item]

    kind = type(value)
    if kind is float or kind is bytes:
        return [kind.__name__, value.hex()]
    if kind is complex:
        return ["complex", repr(value)]
    if kind in SEQUENCES.values():
        return [kind.__name__, *map(refer, value)]
    if kind is deque:
        return ["deque", value.maxlen, *map(refer, value)]
    if kind in (dict, Counter) or (kind is defaultdict and value.default_factory is float):
        return [kind.__name__, *pairs(value.items())]
    if kind is np.ndarray:
        dtype = value.dtype.descr if value.dtype.names else value.dtype.str
        return ["array", dtype, list(value.shape), *map(refer, value.ravel().tolist())]
    if isinstance(value, shapely.Geometry):
        return ["geometry", shapely.to_wkb(value, hex=True)]
    if isinstance(value, type):
        return ["class", _name(value)]
    if isinstance(value, Enum):
        return ["member", _name(kind), value.name]
    if isinstance(value, tuple):
        return ["named", _name(kind), *map(refer, value)]
    held = _arguments(value) if kind in CACHING else getattr(value, "__dict__", None)
    if held is None:
        held = {key: getattr(value, key) for key in kind.__slots__}
    return ["object", _name(kind), *pairs(held.items())]


def _name(kind: type) -> str:
    _class(name := f"{kind.__module__}:{kind.__qualname__}")  # so that it can be read back
    return name


def _class(name: str) -> Any:
    module, _, own = name.partition(":")
    found = vars(sys.modules[module])[own] if module.split(".")[0] in PACKAGES else None
    if isinstance(found, type) and found.__module__ == module:
        is_data = dataclasses.is_dataclass(found) or issubclass(found, tuple | Enum)
        if is_data or module.startswith("controller.mission."):
            return found
    raise TypeError(f"a keyframe cannot hold a {name}")


def mission_of(table: list[Any], settings: MissionSettings) -> Mission | None:
    """None if it does not fit today's classes."""
    made: dict[int, Any] = {0: settings, 1: settings.travel}

    def value(stored: Any) -> Any:
        if not isinstance(stored, list):
            return stored
        if stored[0] not in made:
            made[stored[0]] = _make(table[stored[0]], value)
        return made[stored[0]]

    try:
        mission = value([2])
        fits = isinstance(mission, Mission) and _lacks_nothing(table, settings)
    except Exception:  # a stored value can be wrong in any way
        return None
    return mission if fits else None


def _lacks_nothing(table: list[Any], settings: MissionSettings) -> bool:
    """Whether it has each attribute, and each kind of mode, that a new mission has today."""

    def shapes(entries: list[Any]) -> dict[str, set[str]]:
        return {it[1]: set(it[2::2]) for it in entries if it[0] in ("object", "class")}

    stored, new = shapes(table), shapes(keyframe_json(Mission(settings), settings))
    for name, keys in stored.items():
        if keys and dataclasses.is_dataclass(kind := _class(name)):
            new[name] = {field.name for field in dataclasses.fields(kind)}
    # Goals and the like come and go, but their owners stay.
    lasting = (name for name in new if name in stored or not dataclasses.is_dataclass(_class(name)))
    return all(name in stored and new[name] <= stored[name] for name in lasting)


def _make(entry: list[Any], value: Callable[[Any], Any]) -> Any:
    def pairs(items: list[Any]) -> Any:
        return zip(map(value, items[::2]), map(value, items[1::2]), strict=True)

    match entry:
        case ["float", text]:
            return float.fromhex(text)
        case ["complex", text]:
            return complex(text)
        case ["bytes", text]:
            return bytes.fromhex(text)
        case [tag, *items] if tag in SEQUENCES:
            return SEQUENCES[tag](map(value, items))
        case ["deque", most, *items]:
            return deque(map(value, items), most)
        case [tag, *items] if tag in MAPPINGS:
            dict.update(mapping := MAPPINGS[tag](), pairs(items))
            return mapping
        case ["array", dtype, shape, *items]:
            dtype = dtype if isinstance(dtype, str) else [*map(tuple, dtype)]
            return np.array([*map(value, items)], dtype).reshape(shape)
        case ["geometry", text]:
            return shapely.from_wkb(text, on_invalid="ignore")
        case ["class", name]:
            return _class(name)
        case ["member", name, member]:
            return _class(name).__members__[member]
        case ["named", name, *items]:
            return _class(name)._make(map(value, items))
        case ["object", name, *items]:
            made = object.__new__(_class(name))
            for key, held in pairs(items):
                object.__setattr__(made, key, held)
            return made
    raise ValueError(entry)
