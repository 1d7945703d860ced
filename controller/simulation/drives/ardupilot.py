"""The twin for `[drive] kind = "ardupilot"`."""

from controller.hardware.drive_kind import drive_traits
from controller.simulation.twins import Twin, globe_of
from controller.site.model import Site
from firmware_bridge.simulated.ardupilot import SimulatedArduPilot
from firmware_bridge.simulated.chassis import Chassis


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


TWIN = Twin(lambda site: {}, _make)
