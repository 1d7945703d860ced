"""The kinds of drive: the folders here, and the `beamrover.drives` entry points of other packages.

A kind is a module. It may define `Keys`, its own keys of `[drive]`. `KIND`, `TWIN` and `examine`
are either there too, or in its `driver.py`, `twin.py` and `doctor.py`. Those are imported only when
they are needed, so that a real rover loads no twin.
"""

import functools
import importlib
import pkgutil
from contextlib import nullcontext
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from planner.entry_points import Plugin, PluginError, find_plugin

GROUP = "beamrover.drives"
KINDS = tuple(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)  # our own
FILES = {"KIND": "driver", "TWIN": "twin", "examine": "doctor"}


@functools.cache
def plugin_of(kind: str) -> Plugin | None:
    """None for one of our own, whose name no plug-in can take. Raises PluginError."""
    return None if kind in KINDS else find_plugin(GROUP, kind, "kind of drive", KINDS)


def title_of(kind: str) -> str:
    return str(plugin_of(kind) or f"the {kind} drive")


@functools.cache
def part_of(kind: str, name: str) -> Any:
    """What the kind defines by that name, or None. Raises PluginError."""
    plugin = plugin_of(kind)
    module = plugin.load() if plugin else importlib.import_module(f"{__name__}.{kind}")
    if not isinstance(module, ModuleType):
        raise PluginError(f"the entry point of {plugin} must name a module, with no colon")
    if not hasattr(module, name) and name in FILES and hasattr(module, "__path__"):
        with plugin.importing() if plugin else nullcontext():
            if find_spec(file := f"{module.__name__}.{FILES[name]}"):
                module = importlib.import_module(file)
    return getattr(module, name, None)
