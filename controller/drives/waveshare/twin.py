"""The twin."""

from controller.drives.kind import drive_traits
from controller.simulation.twins import TwinKind
from controller.site.model import Site
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.waveshare import BOOT_S, MODELS, SimulatedWaveshare

USUAL_MODEL = "ugv-rover"


def _make(site: Site, chassis: Chassis, seed: int) -> SimulatedWaveshare:
    model = MODELS[site.drive.model or USUAL_MODEL]
    return SimulatedWaveshare(chassis, drive_traits(site).track_m, model, seed)


TWIN = TwinKind(
    supplies=lambda site: {} if site.drive.track_m else {"model": USUAL_MODEL},
    make=_make,
    boot_s=BOOT_S,
    speaks_unasked=True,
)
