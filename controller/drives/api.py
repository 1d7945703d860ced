"""The public names for a drive's driver and its check in `doctor`. See docs/reference/plugins.md.

Nothing simulated is imported from here, so a real rover loads none of it.
"""

from pathlib import Path
from typing import Any, Protocol

from controller.doctor.findings import Finding
from controller.drives.kind import DriveContext, Kind, Traits
from firmware_bridge.devices import (
    BatterySensor,
    Counters,
    Drive,
    NeedsPolling,
    Positioning,
    SharedControl,
    SpeedLoop,
    Wheels,
)
from firmware_bridge.errors import (
    DeviceError,
    LinkLostError,
    NotReadyError,
    StalePoseError,
    TakeoverError,
)
from firmware_bridge.pose import Pose, Uncertainty
from firmware_bridge.serial_line import SerialLine
from planner import Rover

__all__ = [
    "BatterySensor",
    "Counters",
    "DeviceError",
    "Drive",
    "DriveContext",
    "Finding",
    "Kind",
    "LinkLostError",
    "NeedsPolling",
    "NotReadyError",
    "Pose",
    "Positioning",
    "SerialLine",
    "SharedControl",
    "Site",
    "SpeedLoop",
    "StalePoseError",
    "TakeoverError",
    "Traits",
    "Uncertainty",
    "Wheels",
]


class _Origin(Protocol):
    def to_xy(self, lat: float, lon: float) -> tuple[float, float]: ...


class Site(Protocol):
    """What a plug-in may read of the site. The rest of that object may change in any release."""

    @property
    def path(self) -> Path:
        """The site file."""

    @property
    def drive(self) -> Any:
        """Has an attribute for each common key of `[drive]`, and for each field of `Keys`."""

    @property
    def rover(self) -> Rover: ...

    @property
    def base(self) -> tuple[float, float]: ...

    @property
    def origin(self) -> _Origin | None:
        """Turns degrees into the site's metres, if the site says where on Earth it is."""
