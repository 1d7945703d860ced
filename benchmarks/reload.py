"""What a reload costs, in CPU time: `python -m benchmarks.reload`."""

import pickle
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.runtime.site_reader import read_here
from controller.simulation.harness.virtual import InMemory
from controller.simulation.running import ready_to_simulate
from controller.site.loading import load_site
from planner.geometry import Area

SITE = """name = "field"
nodes = "nodes.csv"
base = { x = 0.0, y = 0.0 }
node_defaults = { capacity_j = 100.0, energy_j = 80.0 }
rover = { speed_mps = 1.0, move_j_per_m = 4.0 }
[transmitter]
power_w = 4.0
range_m = 2.0
beam_deg = 45.0
delta = 4000.0
alpha = 100.0
beta = 2.0
"""
ZONES = 100


def cpu_ms(job: Callable[[], object]) -> float:
    began_s = time.thread_time()
    job()
    return 1000 * (time.thread_time() - began_s)


def measure(folder: Path, nodes: int) -> str:
    rng, path = random.Random(1), folder / "site.toml"
    rows = (f"n{i},{rng.uniform(5, 300):.2f},{rng.uniform(5, 300):.2f}\n" for i in range(nodes))
    (folder / "nodes.csv").write_text("id,x,y\n" + "".join(rows))
    path.write_text(SITE)
    harness = InMemory(ready_to_simulate(load_site(path), {})[0], folder)
    harness.computer.recordings = folder
    harness.start()
    harness.run_for(3)
    for i in range(nodes):
        harness.broker.report(f"n{i}", {"percent": 80})
        harness.run_for(0.01)
    corners = [(rng.uniform(5, 300), rng.uniform(5, 300)) for _ in range(ZONES)]
    zones = (f"[[keep_out]]\npolygon = {[[x, y], [x + 2, y], [x, y + 2]]}\n" for x, y in corners)
    path.write_text(SITE + "".join(zones))

    controller, loop_ms = harness.computer.controller, list[float]()
    take_up = controller._take_up
    controller.reloader.followers.remove(harness.computer.on_reload)  # the world's share

    def timed(*arguments: Any) -> None:
        loop_ms.append(cpu_ms(lambda: take_up(*arguments)))

    controller._take_up = timed  # type: ignore[method-assign, assignment]
    harness.broker.command("reload")
    harness.run_for(1)
    harness.computer.shut_down()
    answer = pickle.dumps(read_here(path, Area(*harness.site.bounds)))
    return (
        f"{nodes:5,} nodes: unpickling {cpu_ms(lambda: pickle.loads(answer)):.0f} ms, "
        f"the changeover {loop_ms[0]:.0f} ms"
    )


if __name__ == "__main__":
    for size in (200, 3000):
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(Path(scratch), size))
