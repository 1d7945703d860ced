"""The code and the libraries that decide a result, to compare one machine's with another's."""

import functools
import hashlib
import importlib
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from planner.entry_points import PluginError
from planner.planning import planner_plugin

OWN_PACKAGES = ("controller", "firmware_bridge", "planner")
LIBRARIES = ("numpy", "scipy", "highspy", "shapely", "elkai")
ABSENT = "none"


def installation(packages: tuple[str, ...], plugins: tuple[str, ...]) -> dict[str, str]:
    """Versions by name. `packages` are the top-level ones that the work needs besides ours."""
    found = {
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "beamrover": f"{_version('beamrover')} with source {_digest(*OWN_PACKAGES)}",
    }
    found |= {name: _version(name) for name in LIBRARIES}
    found |= {name: _source(name) for name in packages if name not in OWN_PACKAGES}
    return found | {f"the plug-in {name!r}": _plugin(name) for name in plugins}


def differences(there: dict[str, str], here: dict[str, str]) -> list[str]:
    return [
        f"{name}: {there.get(name, ABSENT)} there, and {ours} here"
        for name, ours in here.items()
        if there.get(name, ABSENT) != ours
    ]


@functools.cache
def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return ABSENT


def _plugin(name: str) -> str:
    try:
        plugin = planner_plugin(name)
        assert plugin
        plugin.load()
    except PluginError:
        return ABSENT
    return f"{plugin.package} with {_source(plugin.entry.module.partition('.')[0])}"


def _source(package: str) -> str:
    try:
        return f"source {_digest(package)}"
    except ImportError:
        return ABSENT


@functools.cache  # a process keeps the code that it has imported, whatever becomes of the files
def _digest(*packages: str) -> str:
    """Of their source, since edited code keeps its version number."""
    digest = hashlib.sha256()
    for module in map(importlib.import_module, packages):
        found = (it for at in getattr(module, "__path__", ()) for it in Path(at).rglob("*.py"))
        files = sorted(it for it in found if it.stem.isidentifier())  # not an editor's copies
        for file in files or [Path(module.__file__ or "")]:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
