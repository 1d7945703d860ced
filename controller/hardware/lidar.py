"""From a site's `[lidar]` to the parts that the rig needs."""

from controller.drives.kind import drive_traits
from controller.hardware.landmarks import Landmarks
from controller.hardware.margins import body_width_m, follower_limits
from controller.site.model import Site
from firmware_bridge.devices import Drive
from firmware_bridge.lidar.beam_guard import BeamGuard
from firmware_bridge.lidar.codec import BAUD
from firmware_bridge.lidar.collision_monitor import CollisionMonitor, Zones
from firmware_bridge.lidar.driver import Ld19
from firmware_bridge.lidar.sight import Mounting, Sight
from firmware_bridge.lookout import LidarParts
from firmware_bridge.serial_line import PortOpener, SerialLine

HALT_MPS2 = 2.0  # a geared drive stops at least so fast with no power
CRAWL_MPS = 0.05


def lidar_port(site: Site) -> str | None:
    return str(site.path.parent / site.lidar.port) if site.lidar and site.lidar.port else None


def lidar_line(site: Site, open_port: PortOpener) -> SerialLine:
    return SerialLine("the lidar", lidar_port(site) or "", BAUD, 0.0, open_port)


def mounting_of(site: Site) -> Mounting:
    settings = site.lidar
    assert settings
    return Mounting(
        track_m=drive_traits(site).track_m,
        radius_m=body_width_m(site) / 2,
        offset_m=complex(*settings.offset_m),
        yaw_deg=settings.yaw_deg,
        hidden_deg=settings.hidden_deg,
        least_returns=settings.least_returns,
    )


def lidar_parts(site: Site, line: SerialLine, drive: Drive, landmarks: Landmarks) -> LidarParts:
    settings, limits, mounting = site.lidar, follower_limits(site), mounting_of(site)
    assert settings
    halt_mps2 = min(drive_traits(site).coast_mps2, HALT_MPS2)
    zones = Zones(
        stop_m=settings.stop_m,
        slow_m=settings.slow_m,
        slow_mps=settings.slow_mps,
        top_mps=limits.speed_mps,
        crawl_mps=max(CRAWL_MPS, limits.least_mps),
        brake_mps2=min(limits.accel_mps2, halt_mps2),
        halt_mps2=halt_mps2,
        lag_s=drive.lag_s / 2,  # that is the worst, and counts the way back too
    )
    beam_deg = site.transmitter.beam_deg + 2 * site.margins.aim_deg
    guard = BeamGuard(site.transmitter.range_m, beam_deg, landmarks.explain)
    return LidarParts(
        Sight(Ld19(line), mounting),
        CollisionMonitor(zones, mounting, landmarks.explain_or_dock),
        guard if settings.guard_beam else None,
    )
