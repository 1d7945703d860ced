"""The driver, made from a site's settings."""

from controller.drives.kind import DriveContext, Kind, Traits
from controller.errors import InputError
from controller.mission.docking import FIRST_HEADING_DEG
from controller.site.model import Site
from firmware_bridge.ardupilot.driver import ArduPilot
from firmware_bridge.ardupilot.link import Link
from firmware_bridge.ardupilot.parameters import Reliance
from firmware_bridge.ardupilot.position import Position
from firmware_bridge.pose import Pose
from firmware_bridge.serial_line import SerialLine

TRACK_M = 0.5  # it steers for itself, so this only sets how fast a turn gathers pace
LAG_S = 0.2
LEAST_MPS = 0.025  # with less, its speed loop takes seconds to get through the dead band


def autopilot_link(site: Site, line: SerialLine) -> Link:
    try:
        return Link(line)
    except ImportError:
        raise InputError(
            f'{site.path}: [drive] kind = "ardupilot" needs pymavlink.\n'
            "In beamrover's folder, run: pip install '.[ardupilot]'"
        ) from None


def reliance_of(site: Site) -> Reliance:
    return Reliance(
        speed_mps=site.rover.speed_mps,
        brake_mps2=site.drive.accel_mps2,
        coast_mps2=site.drive.coast_mps2,
        target_timeout_s=site.drive.target_timeout_s,
    )


def _traits(site: Site) -> Traits:
    return Traits(
        track_m=site.drive.track_m or TRACK_M,
        finest_position_m=0.2,
        finest_aim_deg=4.0,
        overrun_s=site.drive.target_timeout_s + LAG_S,
        least_mps=LEAST_MPS,
        coast_mps2=site.drive.coast_mps2,
    )


def _make(site: Site, context: DriveContext) -> tuple[ArduPilot, Position]:
    assert site.origin
    link = autopilot_link(site, context.line)
    position = Position(Pose(*site.base, FIRST_HEADING_DEG), site.origin.to_xy)
    return ArduPilot(link, position, _traits(site).track_m, reliance_of(site)), position


KIND = Kind(
    baud=115200,
    needs=lambda site: {"origin (where the base is on Earth)": site.origin},
    traits=_traits,
    make=_make,
    knows_its_pose=True,
)
