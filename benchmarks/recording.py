"""python -m benchmarks.recording: what recording costs, and whether recordings replay the same."""

import argparse
import dataclasses
import logging
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.campaign.trial import run_mission
from controller.cli.arguments import add_seed, count
from controller.cli.demo import SITE
from controller.experiments.workers import usable_cores, work_through
from controller.journal.clock import Moment
from controller.mission.events import Report
from controller.mission.mission import Mission
from controller.mission.states import BUSY
from controller.recording import keyframe, recorder, writer
from controller.recording.reading import Recording
from controller.recording.recorder import FlightRecorder
from controller.recording.replay import replay
from controller.simulation.harness.virtual import InMemory
from controller.simulation.injection import Injector
from controller.simulation.running import ready_to_simulate
from controller.site.loading import load_site
from controller.site.model import Site, SiteNode
from controller.site.settings.hardware import GnssSettings

HOUR_S = 3600.0
MOST_CORE, MOST_MB = 0.02, 5.0
FAULT_EVERY_S = 300.0
SMALL_FILES = 50_000  # in the usual room, so that a mission begins new files in mid-run


def _field(nodes: int, apart_m: float, gnss: bool = False) -> Site:
    """Nodes that need little and lie far apart, so that the rover mostly drives."""
    site = load_site(SITE)
    table = tuple(
        SiteNode(
            id=f"n{i}",
            x=apart_m * (1 + i % 15),
            y=apart_m * (1 + i // 15),
            capacity_j=1.0,
            energy_j=0.2,
        )
        for i in range(nodes)
    )
    site = dataclasses.replace(
        site,
        nodes=table,
        bounds=((-50.0, -50.0), (5000.0, 5000.0)),
        keep_out=(),
        zone_names=(),
        rover=dataclasses.replace(site.rover, battery_j=None, clearance_m=0.0),
        gnss=GnssSettings(dual_antenna=True) if gnss else None,
        margins_given=frozenset(),
    )
    return ready_to_simulate(site, {})[0]


def busy_hour(site: Site, folder: Path) -> float:
    """Records it, with a fault every five minutes. Returns the share of it that was busy."""
    harness = InMemory(site, folder)
    harness.computer.recordings = folder
    injector, busy_s = Injector(harness, lambda _: None), 0.0
    harness.start()
    while harness.now_s < HOUR_S:
        for _ in range(round(FAULT_EVERY_S) - 1):
            harness.run_for(1)
            busy_s += harness.computer.controller.mission.activity in BUSY
        with injector.inhibit():
            harness.run_for(1)
    harness.computer.shut_down()
    return busy_s / HOUR_S


def cpu_s(site: Site, recording: Recording, folder: Path | None) -> float:
    """To tell a mission that hour again. Without the twins, the recording's part stands out."""
    steps, clock_s, settings = list(recording.steps()), 0.0, site.mission_settings
    flight = FlightRecorder(
        folder, clocks=lambda: Moment(boot_id=None, monotonic_s=clock_s, wall_s=0.0), threaded=False
    )
    mission, began_s = Mission(settings), time.process_time()
    flight.begin(site, settings, recording.recovered)
    for clock_s, event, _ in steps:
        flight.begin_tick(clock_s)
        flight.tell(mission, event)
        flight.end_tick(mission, still=False)
    flight.close()
    return time.process_time() - began_s


def copy_ms(nodes: int) -> float:
    settings = _field(nodes, 3.0).mission_settings
    mission, taken_ms = Mission(settings), []
    for node in settings.nodes:
        mission.handle(Report(node_id=node.id, percent=80.0), 0.0)
    for _ in range(5):
        began_s = time.perf_counter()
        keyframe.copy_later(mission, settings)
        taken_ms.append(1000 * (time.perf_counter() - began_s))
    return sorted(taken_ms)[2]


def record(folder: Path, seed: int, number: int) -> None:
    """Every other mission has files so small that it goes on in new ones."""
    (own := folder / str(number)).mkdir()
    files = SMALL_FILES if number % 2 else writer.FILES
    with mock.patch.object(writer, "FILES", files), mock.patch.object(recorder, "OVERDUE", 1):
        run_mission(seed, number, recordings=own)


def check(path: Path) -> Counter[str]:
    result = replay(recording := Recording(path))
    if not (result.same and result.exact_start):
        print(f"FAILED mission {path.parts[-3]}\n{result}")
    return Counter(
        files=1,
        same=result.same and result.exact_start,
        mid_run=recording.keyframe is not None,
        events=result.told,
        decisions=result.decisions,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=count, default=200, metavar="N", help="default: 200")
    add_seed(parser)
    arguments, missed = parser.parse_args(), False
    logging.disable(logging.WARNING)
    for name, gnss in (("odometry", False), ("GNSS", True)):
        site = _field(200, 20.0, gnss)
        with tempfile.TemporaryDirectory() as temporary:
            busy = busy_hour(site, folder := Path(temporary))
            [path] = folder.glob("*/*.mcap")
            plain_s, recorded_s = (cpu_s(site, Recording(path), it) for it in (None, folder))
            core, size_mb = (recorded_s - plain_s) / HOUR_S, path.stat().st_size / 1e6
        missed |= core > MOST_CORE or size_mb > MOST_MB
        print(
            f"an hour on {name}, {busy:.0%} busy: {size_mb:.2f} MB, {core:.3%} of a core"
            f" ({recorded_s / plain_s:.2f} times the CPU of the mission alone)"
        )
    for nodes in (200, 3000):
        print(f"the copy for a new file, {nodes:,} nodes: {copy_ms(nodes):.1f} ms")
    total = Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        folder, cores = Path(name), usable_cores()
        job = partial(record, folder, arguments.seed)
        work_through(range(arguments.missions), job, lambda _: None, cores)
        work_through(sorted(folder.glob("*/*/*.mcap")), check, total.update, cores)  # new processes
    print(
        f"{arguments.missions} missions: {total['same']:,} of {total['files']:,} files replay the"
        f" same ({total['mid_run']:,} begin in mid-run), with {total['events']:,} events and"
        f" {total['decisions']:,} decisions"
    )
    return int(missed or not total["files"] or total["same"] < total["files"])


if __name__ == "__main__":
    sys.exit(main())
