"""What the journal writes to the disk, and what it costs the control loop. It needs Linux.

Run it from a folder on a real disk: `python -m benchmarks.journal_wear`.
"""

import dataclasses
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from controller.cli.demo import SITE
from controller.journal import open_journal
from controller.journal.clock import Moment
from controller.journal.schema import Json
from controller.mission.events import Report
from controller.mission.mission import Mission
from controller.mission.nodes.table import NodeTable
from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from controller.site.loading import load_site
from controller.site.model import Site, SiteNode
from firmware_bridge.pose import Pose

HOUR_S, DAY_S = 3600, 86_400
MANY = 2000
REPORT_EVERY_S = 300


@dataclasses.dataclass
class StandingRig:
    transmitting: bool = False
    checkpoint_due: bool = False
    at_rest: bool = True
    pose: Pose = dataclasses.field(default_factory=lambda: Pose(0.0, 0.0, 0.0))

    def checkpoint(self) -> Json:
        return {"x": 0.0, "y": 0.0, "heading_deg": 0.0}


def written_mb() -> float:
    """What this thread has sent to the disk, in whole blocks."""
    lines = Path("/proc/thread-self/io").read_text(encoding="ascii").splitlines()
    return int(dict(line.split(": ") for line in lines)["write_bytes"]) / 1e6


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=".") as folder:
        yield Path(folder)


def mission_mb_per_hour(site: Site) -> float:
    """The whole controller on a simulated mission, less what opening a journal writes."""
    with scratch() as folder, StopRequest() as stop:
        before_mb = written_mb()
        with open_journal(folder, site, threaded=False):
            opening_mb = written_mb() - before_mb
        with mock.patch("controller.simulation.harness.journal.without_syncing"):
            before_mb = written_mb()
            summary = simulate(site, stop, days=None, speed=None, seed=0, state_dir=folder / "run")
        return (written_mb() - before_mb - opening_mb) / summary.simulated_s * HOUR_S


def crowded(site: Site, count: int) -> tuple[Site, Mission]:
    x, y = site.base
    nodes = [SiteNode(id=f"n{i}", x=x + 1, y=y + i / count, capacity_j=100.0) for i in range(count)]
    site = dataclasses.replace(site, nodes=tuple(nodes))
    mission = Mission(site.mission_settings)
    for turn in range(40):  # so that the records have their full size
        report_all(mission, turn)
    return site, mission


def report_all(mission: Mission, now_s: float) -> None:
    for node_id in mission.nodes.ids:
        mission.handle(Report(node_id=node_id, energy_j=99 - now_s / 1e4), now_s)


def standing_mb(site: Site, count: int, seconds: int, *, reporting: bool, beam: bool) -> float:
    """Reporting, every node's record has always changed, which is the most that any rate can do.

    Each node begins with a month of readings, and gets another every `REPORT_EVERY_S`.
    """
    site, mission = crowded(site, count)
    records, now_s = mission.nodes.take_changed(), 0
    heard_s = dict.fromkeys(records, 0)

    def take(among: Iterable[str]) -> dict[str, Json]:
        taken = {i: records[i] | {"read_s": now_s / 7} for i in among}
        for node_id in taken:
            hear(node_id, range(heard_s[node_id] + REPORT_EVERY_S, now_s + 1, REPORT_EVERY_S))
        return taken

    def hear(node_id: str, times_s: range) -> None:
        for at_s in times_s if reporting else ():
            mission.nodes[node_id].read_s = heard_s[node_id] = at_s
            journal.recorder.heard(mission.nodes, node_id)

    def delivered_j() -> dict[str, float]:
        return {f"n{i * count // 3}": 1.0 for i in range(3)} if beam else {}

    def clocks() -> Moment:
        return Moment(boot_id="benchmark", monotonic_s=now_s, wall_s=2e9 + now_s)

    with (
        mock.patch.multiple(mission.nodes, take_changed=take, take_delivered_j=delivered_j),
        mock.patch.object(NodeTable, "changed", list(records) if reporting else []),
        scratch() as folder,
        open_journal(folder, site, clocks=clocks, threaded=False) as journal,
    ):
        for node_id in records:
            hear(node_id, range(-30 * DAY_S, 0, 4 * HOUR_S))
            heard_s[node_id] = 0
        rig, before_mb = StandingRig(transmitting=beam), 0.0
        for now_s in range(HOUR_S + seconds):
            if now_s == HOUR_S:  # its allowance for a burst is used up by then
                before_mb = written_mb()
            journal.recorder.tick(mission, rig, now_s)
        return written_mb() - before_mb


def tick_costs_s(site: Site) -> dict[str, float]:
    site, mission = crowded(site, MANY)
    with scratch() as folder, open_journal(folder, site) as journal:
        rig = StandingRig()

        def cost_s(now_s: float, ticks: int) -> float:
            start_s = time.thread_time()
            for _ in range(ticks):
                journal.recorder.tick(mission, rig, now_s)
            return (time.thread_time() - start_s) / ticks

        cost_s(100, 100)
        costs_s = {"nothing due": cost_s(100, 10_000)}
        rig.checkpoint_due = True
        costs_s["a save"] = cost_s(100, 100)
        report_all(mission, 200)
        return costs_s | {
            f"the worst tick in saving {MANY} nodes": max(cost_s(DAY_S, 1) for _ in range(100))
        }


def main() -> None:
    site = load_site(SITE)
    print(f"{mission_mb_per_hour(site):8.1f} MB in an hour of the demo's mission")
    for what, count, seconds, reporting, beam in (
        (f"an hour of beam, {MANY} nodes reporting", MANY, HOUR_S, True, True),
        ("an idle day, no news", 200, DAY_S, False, False),
        ("an idle day, 200 nodes reporting", 200, DAY_S, True, False),
        (f"an idle day, {MANY} nodes reporting", MANY, DAY_S, True, False),
    ):
        mb = standing_mb(site, count, seconds, reporting=reporting, beam=beam)
        print(f"{mb:8.1f} MB in {what}")
    for what, cost_s in tick_costs_s(site).items():
        print(f"{cost_s * 1e6:8.1f} us of the loop for {what}")


if __name__ == "__main__":
    main()
