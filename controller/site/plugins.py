"""The plug-ins that a site names."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.errors import InputError
from controller.site.wording import shown, with_stop
from planner.entry_points import PluginError

DRIVE, PLANNER = "[drive] kind", "[planner] algorithm"


class UnusablePluginError(InputError):
    """A plug-in of the site is missing or broken. Commands that do not need it go on."""


@contextmanager
def named_by(path: Path | str, key: str, name: str | None) -> Iterator[None]:
    """Tell of a plug-in's fault as one of the site, with the key that names the plug-in."""
    try:
        yield
    except PluginError as error:
        raise UnusablePluginError(f"{path}: {key} is {shown(name)}: {with_stop(error)}") from error
