"""The twin for `[drive] kind = "waveshare"`."""

from controller.hardware.drive_kind import drive_traits
from controller.simulation.twins import Twin
from controller.site.model import Site
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.waveshare import MODELS, SimulatedWaveshare

USUAL_MODEL = "ugv-rover"


def _make(site: Site, chassis: Chassis, seed: int) -> SimulatedWaveshare:
    model = MODELS[site.drive.model or USUAL_MODEL]
    return SimulatedWaveshare(chassis, drive_traits(site).track_m, model, seed)


TWIN = Twin(lambda site: {} if site.drive.track_m else {"model": USUAL_MODEL}, _make)
