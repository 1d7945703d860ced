"""CPU time of the ground, reach, the tour and the lay-out, from usual sites to the largest."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.apart import apart
from controller.experiments.instances import table_iii
from planner import Problem, Terrain
from planner.geometry import as_point
from planner.search import Search
from planner.stages.layout import lay_out
from planner.stages.reach import reach
from planner.stages.route import find_route

PONDS = [[(30, 60), (80, 60), (80, 80), (30, 80)], [(130, 40), (145, 40), (145, 160), (130, 160)]]


def site(nodes: int, *, side_m: float = 200, ponds: bool = False, **rover: float) -> Problem:
    problem = table_iii(nodes, side_m=side_m)
    near_m = np.hypot(*(problem.xy - problem.base).T)
    return replace(
        problem,
        nodes=[node for node, gap_m in zip(problem.nodes, near_m, strict=True) if gap_m > 2],
        rover=replace(problem.rover, **rover),
        keep_out=PONDS * ponds,
    )


def lakes(nodes: int, smooth_cells: float) -> Problem:
    """A grid of 1400 by 1400, with ragged NODATA over about a sixth of it."""
    axis = np.arange(1400.0)
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(1400, 1400)), smooth_cells)
    heights = noise / noise.std()
    wet = heights < -1
    wet[690:710, 690:710] = False
    terrain = Terrain(x=axis, y=axis, heights=np.where(wet, np.nan, heights))
    return replace(site(nodes, side_m=1399, mass_kg=5, battery_j=50_000), travel=terrain)


CASES: dict[str, Callable[[], Problem]] = {
    "150 open": lambda: site(150),
    "150 battery": lambda: site(150, battery_j=5000),
    "150 ponds": lambda: site(150, ponds=True),
    "150 clearance": lambda: site(150, clearance_m=0.5),
    "150 all three": lambda: site(150, ponds=True, clearance_m=0.5, battery_j=5000),
    "1500 open": lambda: site(1500),
    "1500 battery": lambda: site(1500, battery_j=5000),
    "1500 clearance": lambda: site(1500, clearance_m=0.5),
    "1500 all three": lambda: site(1500, ponds=True, clearance_m=0.5, battery_j=5000),
    "3000 all three": lambda: site(3000, ponds=True, clearance_m=0.5, battery_j=5000),
    "150 lakes": lambda: lakes(150, 40),
    "1500 lakes": lambda: lakes(1500, 10),
}


def measure(case: str) -> str:
    """With a stop for each node. The tour's solver is cut short: it has its own benchmark."""
    problem, times_s = CASES[case](), [time.process_time()]
    _ = problem.ground
    times_s.append(time.process_time())
    stops = [as_point(stop) for stop in reach(problem).stops]
    times_s.append(time.process_time())
    route = find_route(problem, stops, Search(0, "or-opt", -math.inf))
    times_s.append(time.process_time())
    lay_out(problem, [(point, [(0, 30)]) for point, stop in route if stop is not None])
    times_s.append(time.process_time())
    return f"{case:16}" + "".join(f"{1e3 * s:11.0f}" for s in np.diff(times_s))


def main() -> None:
    print("nodes and site    ground_ms   reach_ms   route_ms lay_out_ms  peak_mb")
    for case in CASES:
        row, peak_mb = apart(partial(measure, case))
        print(f"{row}{peak_mb:9.0f}", flush=True)


if __name__ == "__main__":
    main()
