"""The twin."""

from controller.simulation.twins import TwinKind
from controller.site.model import Site
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.roboclaw import SimulatedRoboClaw


def _make(site: Site, chassis: Chassis, seed: int) -> SimulatedRoboClaw:
    assert site.drive.counts_per_m
    return SimulatedRoboClaw(chassis, site.drive.counts_per_m, site.drive.address, seed)


TWIN = TwinKind(supplies=lambda site: {"track_m": 0.3, "counts_per_m": 20_000.0}, make=_make)
