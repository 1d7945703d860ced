"""Time and memory to divide 3,000 nodes among 20 rovers, loading included. Exits 1 on a miss."""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.apart import apart
from controller.dispatch.division import Workload
from controller.site.loading import load_rovers

NODES, ROVERS, SIDE_M = 3000, 20, 600.0
MOST_S, MOST_MB = 10.0, 300.0
ROW_M, CELL_M = 10.0, 2.0
SPREAD = [(60.0 + 120 * (k % 5), 150.0 * (k // 5) + 75) for k in range(ROVERS)]
SIDE_BY_SIDE = [(3.0 * k, 0.0) for k in range(ROVERS)]

SITE = """name = "division"
nodes = "nodes.csv"
base = { x = 0.0, y = 0.0 }
[node_defaults]
capacity_j = 100.0
[transmitter]
power_w = 4.0
range_m = 3.0
beam_deg = 60.0
delta = 400.0
alpha = 100.0
beta = 2.0
[rover]
speed_mps = 1.0
move_j_per_m = 4.0
battery_j = 40000.0
recharge_s = 3600.0
mass_kg = 5.0
"""


def zones(folder: Path) -> str:
    """A hundred sheds, clear of the bases."""
    rng, tables = np.random.default_rng(1), []
    for x, y in 60.0 * np.argwhere(np.ones((10, 10))) + 20:
        east, north = np.array([x, y]) + rng.uniform(8, 20, 2)
        corners = np.array([(x, y), (east, y), (east, north), (x, north)])
        tables.append(f"[[keep_out]]\npolygon = {corners.tolist()}\n")
    return "".join(tables)


def lanes(folder: Path) -> str:
    """One-way rows, up and down by turns, and two-way tracks across them."""
    tables = [
        f"[[lane]]\nline = {[[x, 0.0], [x, SIDE_M]][:: (-1) ** row]}\none_way = true\n"
        for row, x in enumerate(np.arange(0, SIDE_M + 1, ROW_M).tolist())
    ]
    tracks = np.linspace(0, SIDE_M, 5).tolist()
    return "".join(tables + [f"[[lane]]\nline = {[[0.0, y], [SIDE_M, y]]}\n" for y in tracks])


def terrain(folder: Path) -> str:
    """Rolling ground, with knolls that are too steep to climb."""
    axis = np.arange(-10, SIDE_M + 11, CELL_M)
    x, y = np.meshgrid(axis, axis)
    knolls_m = 12 * np.exp(-((x % 120 - 10) ** 2 + (y % 150 - 40) ** 2) / 40) * (x > 60)
    header = (
        f"ncols {len(axis)}\nnrows {len(axis)}\nxllcenter -10\nyllcenter -10\ncellsize {CELL_M}"
    )
    heights_m = 6 * np.sin(x / 70) * np.cos(y / 90) + knolls_m
    np.savetxt(folder / "hills.asc", heights_m[::-1], "%.3f", header=header, comments="")
    return 'max_slope_deg = 20.0\n[travel]\nmodel = "terrain"\nfile = "hills.asc"\n'


CASES: dict[str, tuple[Callable[[Path], str], list[tuple[float, float]]]] = {
    "open": (lambda folder: "", SPREAD),
    "one-yard": (lambda folder: "", SIDE_BY_SIDE),
    "zones": (zones, SPREAD),
    "lanes": (lanes, SPREAD),
    "terrain": (terrain, SPREAD),
}


class Result(NamedTuple):
    loading_s: float  # these three are CPU time
    ways_s: float
    dividing_s: float
    wall_s: float  # of all three
    busiest: float
    mean: float
    moved: int  # nodes of the other rovers, when one leaves


def write_site(folder: Path, case: str) -> Path:
    rng, (ground, bases) = np.random.default_rng(0), CASES[case]
    xy, drains_w = rng.uniform(0, SIDE_M, (NODES, 2)), rng.lognormal(-8.0, 0.6, NODES)
    if ground is lanes:
        xy[:, 0] = xy[:, 0] // ROW_M * ROW_M + 1
    rows = (f"n{k},{x:.2f},{y:.2f},{drains_w[k]:.3g}\n" for k, (x, y) in enumerate(xy))
    (folder / "nodes.csv").write_text("id,x,y,drain_w\n" + "".join(rows))
    rovers = (
        f'[[fleet.rover]]\nname = "r{k}"\nbase = {{ x = {x}, y = {y} }}\n'
        f"rover = {{ speed_mps = {1 - k % 3 / 5} }}\n"
        for k, (x, y) in enumerate(bases)
    )
    (path := folder / "site.toml").write_text(SITE + ground(folder) + "".join(rovers))
    return path


def measure(path: Path) -> Result:
    began_s, times_s = time.perf_counter(), [time.process_time()]
    sites = load_rovers(path)
    times_s.append(time.process_time())
    workload, names = Workload(sites, sites[0].nodes), [site.rover_name for site in sites]
    times_s.append(time.process_time())
    division = workload.divide(names, {})
    times_s.append(time.process_time())
    wall_s, loads = time.perf_counter() - began_s, division.loads.values()
    gone = names.pop(len(names) // 3)
    after = workload.divide(names, {}, division.owners).owners
    moved = sum(name not in (gone, after[node]) for node, name in division.owners.items())
    loading_s, ways_s, dividing_s = np.diff(times_s).tolist()
    return Result(loading_s, ways_s, dividing_s, wall_s, max(loads), statistics.mean(loads), moved)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    print("site      loading_s ways_s dividing_s cpu_s wall_s peak_mb busiest  /mean  moved")
    missed = False
    for case in parser.parse_args().cases:
        with tempfile.TemporaryDirectory() as folder:
            it, peak_mb = apart(partial(measure, write_site(Path(folder), case)))
        cpu_s = it.loading_s + it.ways_s + it.dividing_s
        # By CPU time, which other work on the machine does not add to.
        missed |= (miss := cpu_s >= MOST_S or peak_mb >= MOST_MB)
        print(
            f"{case:9}{it.loading_s:10.1f}{it.ways_s:7.1f}{it.dividing_s:11.1f}{cpu_s:6.1f}"
            f"{it.wall_s:7.1f}{peak_mb:8.0f}{it.busiest:8.0%}{it.busiest / it.mean:7.2f}"
            f"{it.moved:7}{'  MISS' * miss}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
