"""What a lidar at full rate costs `beamrover run`, and the e-stop's time beside it.

The rover charges and drives among walls and nodes, first without a lidar and then with one. It
needs Linux and Mosquitto. Exits 1 if a figure misses its target.
"""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks import SHIPPED
from benchmarks.load import trials
from benchmarks.load.bed import Bed
from benchmarks.load.usage import watch
from controller.simulation.brokers.local import find_mosquitto, mosquitto
from controller.simulation.harness.real_time import wait_for

LIDAR_PERCENT, ESTOP_MS = 5, 100
LENGTH_M = 400

# An aisle 5 m wide, so that nearly every ray returns, with a node every 2 m along one wall.
TABLE = f"id,x,y,capacity_j\nnear,4,0.6,1e5\nfar,{LENGTH_M - 10},0,1e5\n" + "".join(
    f"n{x},{x},2.2,100\n" for x in range(0, LENGTH_M, 2)
)
AISLE = "".join(
    f"[[keep_out]]\nblocks_beam = true\n"
    f"polygon = [[-9, {y}], [{LENGTH_M}, {y}], [{LENGTH_M}, {2 * y}], [-9, {2 * y}]]\n"
    for y in (-2.5, 2.5)
)
BODY = "width_m = 0.4\nclearance_m = 0.05\n"


def stages(bed: Bed, seconds: float, count: int) -> Iterator[tuple[str, float, list[float]]]:
    """For each, the controller's share of a core, and the e-stops' times."""
    assert bed.process
    yield "parked", watch(bed.process.pid, seconds, alone=True).core_percent, []
    for name, node_id, at_work in (
        ("charging", "near", lambda: bed.enabled),
        ("driving", "far", lambda: bed.speed_mps > 0.3),
    ):
        bed.operator.report(node_id, percent=1)
        wait_for(at_work)
        percent = watch(bed.process.pid, seconds, alone=True).core_percent
        times_s = [
            s for button in (False, True) for s in trials.estops(bed, button, at_work, count)
        ]
        yield name, percent, times_s
        bed.report_full(node_id)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=10, help="e-stops of each kind")
    parser.add_argument("--seconds", type=float, default=20.0, help="each measurement's length")
    arguments = parser.parse_args()
    if not find_mosquitto():
        parser.error("Mosquitto is not installed")
    if min(arguments.trials, arguments.seconds) <= 0:
        parser.error("each number must be above 0")
    met, without = True, dict[str, float]()
    for lidar in ("", '[lidar]\nport = "lidar"\n'):
        with (
            tempfile.TemporaryDirectory(prefix="beamrover-") as folder,
            mosquitto(config=SHIPPED) as broker,
            closing(Bed(Path(folder), broker.port, TABLE, AISLE + lidar, BODY)) as bed,
        ):
            bed.start()
            for name, percent, times_s in stages(bed, arguments.seconds, arguments.trials):
                more, worst_ms = percent - without.setdefault(name, percent), 0.0
                row = f"{name:10}{'with' if lidar else 'without':8}{percent:5.2f}% of a core"
                row += f", {more:+.2f} for the lidar" * bool(lidar)
                if times_s:
                    median_ms, worst_ms = 1000 * statistics.median(times_s), 1000 * max(times_s)
                    row += f"; e-stop median {median_ms:.1f} ms, worst {worst_ms:.1f} ms"
                good = more < LIDAR_PERCENT and worst_ms < ESTOP_MS
                print(row + "  MISSED" * (not good), flush=True)
                met &= good
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
