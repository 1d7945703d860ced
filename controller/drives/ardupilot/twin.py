"""The twin, and what the manual promises of the drive."""

from controller.drives.kind import drive_traits
from controller.simulation.twins import TwinKind, globe_of
from controller.site.model import Site
from firmware_bridge.simulated.ardupilot import BOOT_S, SimulatedArduPilot
from firmware_bridge.simulated.chassis import Chassis

LAG_S = 0.2  # by the manual, and not by the driver


def _make(site: Site, chassis: Chassis, seed: int) -> SimulatedArduPilot:
    drive = site.drive
    twin = SimulatedArduPilot(chassis, drive_traits(site).track_m, globe_of(site), seed)
    twin.estimator.outages_s = site.simulation.fix_outages_s
    twin.autopilot.coast_mps2 = drive.coast_mps2
    # It is set up to suit the site, as the driver would demand of a real one.
    values = twin.autopilot.parameters
    values["WP_SPEED"] = max(values["WP_SPEED"], site.rover.speed_mps)
    values["ATC_ACCEL_MAX"] = max(values["ATC_ACCEL_MAX"], drive.accel_mps2)
    values["GUID_TIMEOUT"] = drive.target_timeout_s
    return twin


def _stop_s(site: Site) -> float:
    drive = site.drive
    brake_mps2 = min(drive.accel_mps2, drive.coast_mps2)
    return float(drive.target_timeout_s + LAG_S + site.rover.speed_mps / brake_mps2)


TWIN = TwinKind(
    make=_make,
    boot_s=BOOT_S,
    speaks_unasked=True,
    stop_s=_stop_s,
    coast_mps2=lambda site: site.drive.coast_mps2,
)
