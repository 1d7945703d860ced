"""What a running controller can take up of an edited site, and what needs a restart.

It takes up what only the mission and the planner go by, so a new table of `MissionSettings` is
reloaded, and any other new table needs a restart.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.site.model import MissionSettings, Origin, Site
from controller.site.settings import Settings
from controller.site.source import Source

# The mission knows these, but the devices were opened with them too.
OF_THE_RIG = ("base", "transmitter", "margins", "stopping_m", "battery", "lidar", "fleet")
FIXED_ROVER_KEYS = ("name", "speed_mps", "width_m")


def _names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


RELOADED = (
    *(it for it in _names(MissionSettings) if it in _names(Site) and it not in OF_THE_RIG),
    "planner",
)
FIXED_TABLES = (
    *("transmitter", "margins", "fleet"),
    *(it for it in _names(Settings) if it not in RELOADED),
)
# Even with no keys, one of these says that the rover has the device.
OPTIONAL_TABLES = [it.name for it in dataclasses.fields(Settings) if it.default is None]
# These go with what is reloaded.
COMPANIONS = ("nodes_path", "zone_names", "cautions", "origin", "source", "map_edits")
KEYS = {"lanes": "lane", "walls": "keep_out", "recharge_s": "rover"}  # as the file has them

Parts = dict[str, Any]


def parts_of(site: Site) -> Parts:
    """Those that a reload takes up. Unlike a plug-in drive's settings, they can be pickled."""
    return {name: getattr(site, name) for name in (*RELOADED, *COMPANIONS)}


def edited_site(running: Site, parts: Parts) -> Site:
    """Raises InputError if the edited site is on another plane."""
    read: Source = parts["source"]
    fixed = tuple(_changed_fixed_keys(running.source.written, read.written))
    placing = [key for key in fixed if key in ("base", "origin", "crs")]
    origin: Origin | None = parts["origin"]
    if placing and (origin or "origin" in running.source.written or _in_degrees(running)):
        raise InputError(
            f"{running.path}: {' and '.join(placing)} changed, which moves all that is placed on"
            " Earth, and so needs a restart."
        )
    kept = {key: it for key, it in vars(running.rover).items() if key in FIXED_ROVER_KEYS}
    adjusted: Parts = {
        "rover": dataclasses.replace(parts["rover"], **kept),
        "origin": origin or running.origin,  # a simulation supplies one
        "source": dataclasses.replace(running.source, digests=read.digests, needs_restart=fixed),
    }
    return dataclasses.replace(running, **parts | adjusted)


def _in_degrees(site: Site) -> bool:
    return "crs" in site.source.written or "lat" in site.source.written.get("base", ())


def changes(old: Site, new: Site) -> list[str]:
    """The keys and tables that have been taken up."""
    changed = (it for it in RELOADED if not _is_same(it, getattr(old, it), getattr(new, it)))
    return list(dict.fromkeys(KEYS.get(name, name) for name in changed))


def _is_same(name: str, old: Any, new: Any) -> bool:
    if name != "travel":
        return bool(old == new)
    then, now = old.arrays(), new.arrays()
    return (type(old), then.keys()) == (type(new), now.keys()) and all(
        np.array_equal(then[key], now[key], equal_nan=True) for key in then
    )


def _changed_fixed_keys(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    yield from (key for key in ("name", "base", "origin", "crs") if old.get(key) != new.get(key))
    for table in ("rover", *FIXED_TABLES):
        then, now = old.get(table, {}), new.get(table, {})
        if isinstance(then, list) or isinstance(now, list):
            yield from [f"[[{table}]]"] * ((then or []) != (now or []))
        elif keys := [key for key in then | now if then.get(key) != now.get(key)]:
            fixed = (key for key in keys if table != "rover" or key in FIXED_ROVER_KEYS)
            yield from (f"[{table}] {key}" for key in fixed)
        elif (table in old) != (table in new) and table in OPTIONAL_TABLES:
            yield f"[{table}]"
