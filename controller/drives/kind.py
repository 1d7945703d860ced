"""What a kind of drive tells the controller of itself, and the way to the site's."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from controller.drives import FILES, part_of, plugin_of, title_of
from controller.errors import InputError
from controller.site.model import Site
from controller.site.plugins import DRIVE, named_by
from firmware_bridge.devices import Drive, Positioning
from firmware_bridge.errors import DeviceError
from firmware_bridge.serial_line import SerialLine
from planner import Terrain
from planner.entry_points import PluginError, cause_of

Part = TypeVar("Part")


@dataclass(frozen=True, kw_only=True)
class Traits:
    track_m: float
    finest_position_m: float  # the least margins that it can keep
    finest_aim_deg: float
    resolution_m: float = 0.0  # of its encoders
    least_mps: float = 0.0  # a wheel may not turn if it is told less
    usual_position_m: float = 0.0  # on odometry, if it drifts too fast for the common default
    top_mps: float = math.inf
    runaway_mps2: float = 0.0  # of a side whose encoder dies
    overrun_s: float = 0.0  # how long it drives on after the controller dies, if over 0.5 s
    coast_mps2: float = math.inf  # how fast it slows with no power, if it then rolls on


@dataclass(frozen=True)
class DriveContext:
    line: SerialLine
    sleep: Callable[[float], None]
    on_silence: Callable[[], None]  # to be called before a retry, which delays an e-stop
    # Later than the tick's time if the loop hangs within it, while the wheels roll on.
    clock: Callable[[], float] = lambda: -math.inf


@dataclass(frozen=True, kw_only=True)
class Kind:
    baud: int
    # The settings that `run` needs beside a port, by the name to tell the user.
    needs: Callable[[Site], dict[str, object]] = lambda _: {}
    traits: Callable[[Site], Traits]
    make: Callable[[Site, DriveContext], tuple[Drive, Positioning | None]]
    knows_its_pose: bool = False  # on the globe; `make` then gives a Positioning too
    uses_counts_per_m: bool = False  # else it reports lengths
    restarts_on_opening: bool = False  # if its port is a USB adapter's, it may


def required_part(site: Site, name: str, expected: type[Part], use: str) -> Part:
    """Raises InputError if the site's kind of drive defines no such thing by that name."""
    with named_by(site.path, DRIVE, site.drive.kind):
        if isinstance(part := part_of(site.drive.kind, name), expected):
            return part
        raise PluginError(
            f"{title_of(site.drive.kind)} has no {FILES[name]}, so it cannot be {use}. "
            f"Its package must define {name}, as a {expected.__name__}"
        )


def kind_of(site: Site) -> Kind:
    return required_part(site, "KIND", Kind, "used")


def drive_baud(site: Site) -> int:
    return site.drive.baud or kind_of(site).baud


def lacking_settings(site: Site) -> list[str]:
    return ["[drive] port"] * (not site.drive.port) + unmet_needs(site)


def unmet_needs(site: Site) -> list[str]:
    """The settings that this kind of drive lacks, besides the port that all need."""
    with calling(site, "KIND.needs"):
        return [name for name, value in kind_of(site).needs(site).items() if not value]


def has_hazards(site: Site) -> bool:
    """Whether a rover that is not where it believes can do more harm than to miss a node."""
    on_slopes = site.rover.max_slope_deg and isinstance(site.travel, Terrain)
    limits = site.keep_out or site.keep_in or site.lanes or site.no_beam
    return bool(limits or on_slopes or site.rover.clearance_m)


def drive_traits(site: Site) -> Traits:
    """The site must have the settings that its drive needs."""
    with calling(site, "KIND.traits"):
        if not isinstance(traits := kind_of(site).traits(site), Traits):
            raise TypeError("it must return a Traits")
    return traits


def driver_of(site: Site, context: DriveContext) -> tuple[Drive, Positioning | None]:
    """A missing member must show now, and not at the first e-stop."""
    kind = kind_of(site)
    with calling(site, "KIND.make"):
        made: object = kind.make(site, context)
        if not (isinstance(made, tuple) and len(made) == 2):
            raise TypeError("it must return a pair, such as (driver, None)")
        drive, positioning = made
        require_members(drive, Drive)
        if positioning is not None:
            require_members(positioning, Positioning)
        elif kind.knows_its_pose:
            raise TypeError("with knows_its_pose, it must return a Positioning in place of None")
    return drive, positioning


def require_members(made: object, protocol: type) -> None:
    wanted = dict.fromkeys([*vars(protocol), *inspect.get_annotations(protocol)])
    listed = dir(made)  # first, since a property may not be ready to be read
    if lacking := [it for it in wanted if not (it[0] == "_" or it in listed or hasattr(made, it))]:
        raise TypeError(f"its {protocol.__name__} has no {', '.join(lacking)}")


@contextmanager
def calling(site: Site, function: str) -> Iterator[None]:
    """A failure in a plug-in's function is bad input, and names the plug-in."""
    try:
        yield
    except (InputError, DeviceError):
        raise
    except Exception as error:
        if not (plugin := plugin_of(site.drive.kind)):
            raise
        with named_by(site.path, DRIVE, site.drive.kind):
            raise PluginError(f"{function} of {plugin} failed: {cause_of(error)}") from error
