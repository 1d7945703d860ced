"""Find and import what other packages add by an entry point."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

LONGEST_CAUSE = 300
STANDARD_LIBRARY = Path(traceback.__file__).parent
OWN_FOLDERS = [Path(__file__).parents[1] / package for package in ("controller", "planner")]


class PluginError(ValueError):
    """A plug-in is not installed, is installed twice, or cannot be used."""


@dataclass(frozen=True)
class Plugin:
    entry: EntryPoint

    @property
    def package(self) -> str:
        dist = self.entry.dist
        return f"{dist.name} {dist.version}" if dist else self.entry.value

    def __str__(self) -> str:
        return f"the plug-in {self.entry.name!r} ({self.package})"

    def load(self) -> object:
        with self.importing():
            return self.entry.load()

    @contextmanager
    def importing(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise PluginError(f"{self} cannot be loaded: {cause_of(error)}") from error


def find_plugin(group: str, name: str, noun: str, built_in: Iterable[str]) -> Plugin:
    """It imports nothing. `noun` and `built_in` are for the message of the PluginError."""
    try:
        entries = entry_points(group=group)
    except (TypeError, ValueError) as error:
        raise PluginError(f"a package's entry_points.txt is damaged: {error}") from error
    found = [Plugin(entry) for entry in entries if entry.name == name]
    if not found:
        known = ", ".join(dict.fromkeys([*built_in, *sorted(entries.names)]))
        raise PluginError(
            f"this release has no {noun} {name!r:.60}, and no plug-in of that name is installed. "
            f"Install its package, or use one of: {known}"
        )
    if len(found) > 1:
        packages = " and ".join(sorted(plugin.package for plugin in found))
        raise PluginError(f"{packages} each have a plug-in {name!r}. Uninstall all but one")
    return found[0]


def cause_of(error: BaseException) -> str:
    """On one line, with the place where it was raised, since no traceback is shown."""
    text = " ".join(str(error).split())[:LONGEST_CAUSE]
    cause = f"{type(error).__name__}: {text}" if text else type(error).__name__
    frames = traceback.extract_tb(error.__traceback__)
    if theirs := [frame for frame in frames if _is_foreign(frame.filename)]:
        cause += f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})"
    return cause


def _is_foreign(filename: str) -> bool:
    """Whether a frame is outside our code, Python's own, and the checks of a step's values."""
    path = Path(filename)
    if filename.startswith("<") or "pydantic" in path.parts[-3:]:
        return False
    if any(map(path.is_relative_to, OWN_FOLDERS)):
        return False
    return "site-packages" in path.parts or not path.is_relative_to(STANDARD_LIBRARY)
