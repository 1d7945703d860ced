"""How well GNSS and odometry together know the pose, and what a tick of the rig costs.

The rover visits random points and aims at each, with 2% of wheel slip.
"""

import dataclasses
import math
import random
import time

import numpy as np

from controller.cli.demo import SITE
from controller.hardware.build import open_rig
from controller.hardware.margins import follower_limits, with_working_margins
from controller.mission import actions as do
from controller.mission.events import Reached
from controller.runtime.executor import Executor
from controller.simulation.twins import Twins
from controller.site.loading import load_site
from controller.site.model import Site
from controller.site.settings.drive import DriveSettings
from controller.site.settings.hardware import GnssSettings
from controller.site.settings.operation import SimulationSettings
from firmware_bridge.pins import mock_pins
from firmware_bridge.pose import wrap_deg

STOPS, SPREAD_M, TICK_S = 40, 8.0, 0.05
ONE = GnssSettings(antenna_m=(0.1, 0.0))
TWO = dataclasses.replace(ONE, dual_antenna=True)
WAVESHARE = DriveSettings(kind="waveshare")
ROVERS = {
    "RoboClaw, odometry": (DriveSettings(), None),
    "RoboClaw, one antenna": (DriveSettings(), ONE),
    "RoboClaw, two antennas": (DriveSettings(), TWO),
    "Waveshare, odometry": (WAVESHARE, None),
    "Waveshare, one antenna": (WAVESHARE, ONE),
    "Waveshare, two antennas": (WAVESHARE, TWO),
}


def _never_holding(site: Site) -> Site:
    """On such ground, odometry would hold within the first leg."""
    return dataclasses.replace(
        site,
        margins=dataclasses.replace(site.margins, position_m=1e4),
        transmitter=dataclasses.replace(site.transmitter, beam_deg=360.0),
    )


def measure(site: Site) -> str:
    twins, rng = Twins(site), random.Random(0)
    site, chassis = with_working_margins(twins.site), twins.chassis
    errors, covered, ticks, cpu_s = [], 0, 0, 0.0
    rigged = site if site.gnss else _never_holding(site)
    with open_rig(rigged, twins.hardware(mock_pins()), 0.0) as rig:
        executor = Executor(rig, follower_limits(site))
        twins.advance(1.0)
        for _ in range(STOPS):
            x, y = (middle + rng.uniform(-SPREAD_M, SPREAD_M) for middle in site.base)
            for goal in (do.GoTo(x, y), do.Aim(rng.uniform(0, 360))):
                outcome = None
                while outcome != Reached():
                    twins.advance(twins.now_s + TICK_S)
                    start_s = time.process_time()
                    rig.sense(twins.now_s)
                    outcome = executor.pursue(goal, twins.now_s)
                    cpu_s, ticks = cpu_s + time.process_time() - start_s, ticks + 1
            off_m = rig.pose.distance_m(chassis.x, chassis.y)
            off_deg = abs(wrap_deg(rig.pose.heading_deg - math.degrees(chassis.heading_rad)))
            claimed = rig.uncertainty
            covered += off_m <= claimed.position_m and off_deg <= claimed.heading_deg
            errors.append((off_m, off_deg))
    worst_m, worst_deg = np.max(errors, axis=0)
    return (
        f"{site.margins.position_m:.2g} m, {site.margins.aim_deg:.2g}° | {worst_m:.2f} m,"
        f" {worst_deg:.1f}° | {covered} of {STOPS} | {cpu_s / ticks * 1e6:.0f} µs"
    )


def main() -> None:
    site = dataclasses.replace(
        load_site(SITE),
        bounds=((-100.0, -100.0), (100.0, 100.0)),
        keep_out=(),
        margins_given=frozenset(),
        simulation=SimulationSettings(wheel_slip=0.02),
    )
    print("| Rover | Default margins | Worst error at a stop | Within its uncertainty | A tick |")
    print("|---|---|---|---|---|")
    for name, (drive, gnss) in ROVERS.items():
        print(f"| {name} | {measure(dataclasses.replace(site, drive=drive, gnss=gnss))} |")


if __name__ == "__main__":
    main()
