"""The public names for a drive's twin. See docs/reference/plugins.md."""

from collections.abc import Callable
from typing import cast

from controller.drives.api import Site
from controller.simulation import twins
from controller.simulation.twins import DriveTwin, TwinKind
from controller.site import model
from firmware_bridge.simulated.chassis import Chassis

__all__ = ["Chassis", "DriveTwin", "TwinKind", "globe_of"]


def globe_of(site: Site) -> Callable[[float, float], tuple[float, float]]:
    """From x and y to latitude and longitude, for the twin of a drive that knows its pose."""
    return twins.globe_of(cast(model.Site, site))
