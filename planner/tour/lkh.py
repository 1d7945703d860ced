"""Helsgaun's LKH, through elkai. Its licence allows academic and non-commercial use only."""

import math
import time

from elkai import _elkai

from planner.geometry import Ints

# LKH makes as many trials as there are points: few for a small tour, where they are cheap, and
# minutes' worth for a large one.
TRIALS = 300
# No time limit cuts LKH's initial ascent, whose period also grows with the number of points.
SHORT_ASCENT_ABOVE = 500
SHORT_PERIOD = 100


def solve(costs: Ints, seed: int, deadline_s: float) -> list[int]:
    settings: dict[str, object] = {}
    if len(costs) > SHORT_ASCENT_ABOVE:
        settings["INITIAL_PERIOD"] = SHORT_PERIOD
    if math.isfinite(deadline_s):
        # When TOTAL_TIME_LIMIT expires, LKH may return the previous problem's tour.
        settings["TIME_LIMIT"] = f"{max(deadline_s - time.monotonic(), 0.01):.3f}"
    return run("ATSP", costs, seed, settings)


def run(kind: str, costs: Ints, seed: int, more: dict[str, object]) -> list[int]:
    """`kind` is TSPLIB's type, and `more` has further parameters."""
    # The public call takes neither a seed nor a time limit. LKH reads seed 0 as "use the clock".
    settings = {"RUNS": 1, "MAX_TRIALS": TRIALS, "SEED": seed % 2**30 + 1, **more}
    parameters = "".join(f"{key} = {value}\n" for key, value in settings.items())
    rows = "".join(" ".join(map(str, row.tolist())) + "\n" for row in costs)
    problem = (
        f"TYPE : {kind}\nDIMENSION : {len(costs)}\nEDGE_WEIGHT_TYPE : EXPLICIT\n"
        f"EDGE_WEIGHT_FORMAT : FULL_MATRIX\nEDGE_WEIGHT_SECTION\n{rows}"
    )
    del rows
    order = _elkai.solve_problem(parameters + "PROBLEM_FILE = :stdin:\n", problem)
    return [point - 1 for point in order]
