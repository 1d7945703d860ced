"""The tour solvers against each other. Exits 1 if or-opt is ever more than 1% dearer than elkai."""

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np

from controller.experiments.instances import MODELS, table_iii
from controller.tsplib import read_costs
from planner import Transmit, plan, solve_tour
from planner.geometry import Floats
from planner.stages.route import cheapest_paths
from planner.tour import choose_solver

TSPLIB = Path(__file__).parents[2] / "shared" / "data" / "atsp"
MOST_ABOVE_ELKAI = 0.01

Instance = tuple[str, Floats, float | None]  # name, costs, and the optimum if it is known


def stop_matrices() -> Iterator[Instance]:
    """The costs between the base and the stops of real plans."""
    for model in MODELS:
        for nodes, side_m in ((50, 200), (200, 200), (450, 200), (450, 600)):
            problem = table_iii(nodes, side_m=side_m, model=model)
            stops = {
                (s.x, s.y)
                for s in plan(problem, algorithm="ra-dmcs").schedule
                if isinstance(s, Transmit)
            }
            costs, _ = cheapest_paths(problem, np.array([problem.base, *sorted(stops)]))
            yield f"{model}-{nodes}-{side_m}m", costs, None


def tsplib(folder: Path) -> Iterator[Instance]:
    if not (optima := folder / "optima.csv").exists():
        print(f"No TSPLIB instances: {optima} is missing.", file=sys.stderr)
        return
    for row in csv.DictReader(optima.read_text().splitlines()):
        yield row["name"], read_costs(folder / f"{row['name']}.atsp"), float(row["optimum"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="for the solvers")
    parser.add_argument(
        "--tsplib", type=Path, default=TSPLIB, help="NAME.atsp files and optima.csv (name,optimum)"
    )
    options = parser.parse_args()
    solvers = list(dict.fromkeys([choose_solver("auto"), "or-opt"]))
    missed = False
    print(f"Each cost is given as its excess over the optimum, or else over {solvers[0]}'s.")
    print(f"{'instance':16} points", *(f"{solver:>18}" for solver in solvers))
    for name, costs, optimum in [*stop_matrices(), *tsplib(options.tsplib)]:
        found, cells = [], []
        for solver in solvers:
            started_s = perf_counter()
            found.append(solve_tour(costs, solver=solver, seed=options.seed).cost)
            excess = found[-1] / (optimum or found[0]) - 1
            cells.append(f"{excess:+9.2%} {perf_counter() - started_s:6.2f} s")
        print(f"{name:16} {len(costs):6}", *cells, flush=True)
        missed |= found[-1] > found[0] * (1 + MOST_ABOVE_ELKAI)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
