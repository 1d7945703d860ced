"""`beamrover run` under 1,000 reports a second from 2,000 nodes, and at rest.

It needs Linux and Mosquitto. Exits 1 if a figure misses its target.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks import SHIPPED
from benchmarks.load import trials
from benchmarks.load.bed import Bed
from benchmarks.load.flood import Flood, Sent
from benchmarks.load.usage import stolen_s, watch
from controller.journal import open_journal
from controller.simulation.brokers.local import find_mosquitto, mosquitto
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import wait_for

NODES, REPORTS_PER_S = 2000, 1000
ESTOP_MS, IDLE_PERCENT, IDLE_MB = 100, 2, 150
SETTLE_S = 5.0

Row = tuple[str, str, bool]  # what, the figure, and whether it meets its target

IDS = [f"n{number}" for number in range(NODES)]
# Two more nodes, too large to fill, keep the rover charging at the base or driving.
TABLE = "id,x,y,capacity_j\nnear,4,0,1e5\nfar,60,0,1e5\n" + "".join(
    f"{node_id},{number % 50 * 4 - 100},{number // 50 * 4 + 10},100\n"
    for number, node_id in enumerate(IDS)
)


def measure(bed: Bed, stack: ExitStack, count: int, idle_s: float, per_s: int) -> Iterator[Row]:
    assert bed.process
    yield _idle("Idle, at the start", bed, idle_s)
    flood = Flood(bed.site.mqtt.port, bed.topics, IDS, per_s)
    stack.enter_context(closing(flood))
    time.sleep(SETTLE_S)
    usage = watch(bed.process.pid, SETTLE_S)
    yield "Taking reports", f"{usage.core_percent:.0f}% of a core", True

    bed.operator.report("near", percent=1)
    yield from _estops("charging", bed, lambda: bed.enabled, count)
    bed.report_full("near")
    bed.operator.report("far", percent=1)
    yield from _estops("driving", bed, lambda: bed.speed_mps > 0.3, count)
    bed.report_full("far")
    flood.hungry.set()
    wait_for(lambda: bed.nodes_wanting >= NODES)

    def planning() -> bool:
        return bed.operator.state == "planning" or not bed.command("replan")

    yield from _estops("planning", bed, planning, count)
    yield _timed("Any command's answer, through 3 plans", trials.answers(bed, 3))
    flood.hungry.clear()
    bed.command("return")
    wait_for(lambda: bed.nodes_wanting == 0)
    bed.operator.await_state("idle")
    sent = flood.stop()
    yield "Reports sent", f"{sent.per_s:.0f} a second", sent.per_s > 0.99 * per_s
    yield _idle("Idle, after the mission", bed, idle_s)
    yield _kept(bed, sent)


def _idle(name: str, bed: Bed, seconds: float) -> Row:
    assert bed.process
    time.sleep(SETTLE_S)
    percent, megabytes, processes = watch(bed.process.pid, seconds)
    figure = f"{percent:.2f}% of a core, {megabytes:.0f} MB, processes: {processes}"
    return name, figure, percent < IDLE_PERCENT and megabytes < IDLE_MB


def _estops(doing: str, bed: Bed, at_work: Callable[[], bool], count: int) -> Iterator[Row]:
    for way, button in (("MQTT", False), ("button", True)):
        yield _timed(f"E-stop by {way}, {doing}", trials.estops(bed, button, at_work, count))


def _timed(name: str, seconds: list[float]) -> Row:
    median_ms, worst_ms = 1000 * statistics.median(seconds), 1000 * max(seconds)
    figure = f"median {median_ms:.1f} ms, worst {worst_ms:.1f} ms of {len(seconds)}"
    return name, figure, worst_ms < ESTOP_MS


def _kept(bed: Bed, sent: Sent) -> Row:
    assert bed.process
    bed.process.terminate()
    bed.process.wait(PATIENCE_S)
    with open_journal(bed.state_dir, bed.site) as journal:
        records = journal.recovered.nodes
    kept = sum(records.get(i, {}).get("energy_j") == sent.newest_j[i] for i in IDS)
    return "Newest readings in the journal", f"{kept} of {NODES}", kept == NODES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="e-stops of each kind")
    parser.add_argument("--idle-s", type=float, default=20.0, help="each rest's length")
    parser.add_argument("--per-s", type=int, default=REPORTS_PER_S, help="reports a second")
    arguments = parser.parse_args()
    if not find_mosquitto():
        parser.error("Mosquitto is not installed")
    if min(arguments.trials, arguments.idle_s, arguments.per_s) <= 0:
        parser.error("each number must be above 0")
    met = True
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamrover-")))
        port = stack.enter_context(mosquitto(config=SHIPPED)).port
        try:
            bed = stack.enter_context(closing(Bed(folder, port, TABLE)))
            bed.start()
            rows = measure(bed, stack, arguments.trials, arguments.idle_s, arguments.per_s)
            before_s = stolen_s()
            for name, figure, good in rows:
                lost_s, before_s = stolen_s() - before_s, stolen_s()
                machine = f"load {os.getloadavg()[0]:.1f}, {lost_s:.1f} s stolen"
                print(f"{name:40}{figure:48}{machine}{'' if good else '  MISSED'}", flush=True)
                met &= good
        except TimeoutError:
            print(*(folder / "log").read_text().splitlines()[-20:], sep="\n", file=sys.stderr)
            load = os.getloadavg()[0]
            print(f"The rover did not get to the next stage; load {load:.1f}.", file=sys.stderr)
            return 1
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
