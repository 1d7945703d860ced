"""The check for `beamrover doctor`. It only asks, and sets nothing."""

from collections.abc import Callable, Iterator

from controller.drives.api import Finding, SerialLine, Site

from .link import ask


def examine(site: Site, line: SerialLine, tell_v: Callable[[float], None]) -> Iterator[Finding]:
    line.open()
    status = ask(line, "Q")
    yield Finding("ok", f"the Tinybot answers; its counts are {status.left} and {status.right}")
    tell_v(status.battery_mv / 1000)
