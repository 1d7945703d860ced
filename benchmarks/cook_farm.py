"""One mission on a real farm's sensors and hills, with wheel slip and a spell without a fix.

It runs on ArduPilot and on a RoboClaw with GNSS, and exits 1 unless both missions complete.
"""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import Any

from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from controller.site.loading import load_site
from controller.site.model import Origin, Site
from controller.site.settings.drive import DriveSettings
from controller.site.settings.hardware import GnssSettings
from controller.site.settings.operation import SimulationSettings
from planner import Margins

SITE = Path(__file__).parents[2] / "shared" / "sites" / "cook-farm.toml"
LAT, LON = 46.7809, -117.0832
MARGINS = Margins(position_m=0.5, aim_deg=8.0)
WEATHER = SimulationSettings(wheel_slip=0.02, fix_outages_s=((600.0, 660.0),))
ROVERS: dict[str, dict[str, Any]] = {
    "ardupilot": {"drive": DriveSettings(kind="ardupilot")},
    "roboclaw": {"drive": DriveSettings(kind="roboclaw"), "gnss": GnssSettings()},
}


def farm(rover: str) -> Site:
    site = load_site(SITE)
    return dataclasses.replace(
        site,
        origin=Origin(lat=LAT, lon=LON, base=site.base),
        margins=MARGINS,
        margins_given=frozenset(vars(MARGINS)),
        simulation=WEATHER,
        **ROVERS[rover],
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rover", choices=ROVERS, help="only this one")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if not SITE.exists():
        parser.error(f"{SITE} is missing")
    failed = False
    print("rover      served  spent_kj  planned_kj  driven_m  home_error_m  minutes  outcome")
    for rover in [arguments.rover] if arguments.rover else ROVERS:
        with StopRequest() as stop:
            run = simulate(farm(rover), stop, days=None, speed=None, seed=arguments.seed)
        planned_j = run.first_plan.spent_j if run.first_plan else 0.0
        print(
            f"{rover:9}  {run.nodes_served:3}/{run.nodes:2}  {run.spent_j / 1e3:8.2f}"
            f"  {planned_j / 1e3:10.2f}  {run.distance_m:8.0f}  {run.home_error_m:12.2f}"
            f"  {run.simulated_s / 60:7.0f}  {run.outcome}",
            flush=True,
        )
        failed |= run.trouble or not run.home or run.nodes_served < run.nodes
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
