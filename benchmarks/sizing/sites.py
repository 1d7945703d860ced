"""Unlike sites, each written into a folder from a seed."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.month.field import Field
from planner.geometry import Floats

CURVE = """\
[transmitter]
power_w = 5
range_m = 3.5
min_range_m = 0.6
beam_deg = 60
curve = [[0.6, 0.03], [1.0, 0.014], [1.5, 0.0065], [2.5, 0.002], [3.5, 0.0008]]
"""
SHORT_BEAM = (
    "transmitter = { power_w = 4, range_m = 6, beam_deg = 45, delta = 30, alpha = 10, beta = 2 }\n"
)


def _write(
    folder: Path,
    rng: Generator,
    keys: str,
    xy: Floats,
    capacity_j: float | Floats,
    life_h: float | Floats,
    **more: Floats,
) -> None:
    """A full node lasts `life_h`. By default the nodes start at 35% to 90%, as if kept."""
    capacity_j = np.full(len(xy), capacity_j)
    columns = {"x": xy[:, 0], "y": xy[:, 1], "capacity_j": capacity_j}
    columns["energy_j"] = capacity_j * rng.uniform(0.35, 0.9, len(xy))
    columns |= {"drain_w": capacity_j / (3600 * life_h), **more}
    rows = [["id", *columns]]
    rows += [[f"n{k}", *(f"{it[k]:.6g}" for it in columns.values())] for k in range(len(xy))]
    (folder / "nodes.csv").write_text("".join(",".join(row) + "\n" for row in rows), "utf-8")
    head = f'name = "{folder.name}"\nnodes = "nodes.csv"\nplanner = {{ tour_solver = "or-opt" }}\n'
    (folder / "site.toml").write_text(head + keys, "utf-8")


def _around(rng: Generator, middle: float, factor: float, count: int) -> Floats:
    values: Floats = middle * factor ** rng.uniform(-1, 1, count)
    return values


def dense(folder: Path, rng: Generator) -> None:
    """The month's site: 200 nodes, several to a beam."""
    Field(seed=int(rng.integers(1000))).site(folder, baseline=False)


def sparse(folder: Path, rng: Generator) -> None:
    """Nearly all driving, with no battery to recharge."""
    keys = "base = { x = 0, y = 0 }\nrover = { speed_mps = 0.6, move_j_per_m = 10, stop_j = 10 }\n"
    _write(
        folder, rng, keys + SHORT_BEAM, rng.uniform(0, 700, (30, 2)), 60, _around(rng, 30, 2, 30)
    )


def small_battery(folder: Path, rng: Generator) -> None:
    """A trip serves three nodes or so."""
    keys = """\
base = { x = 20, y = 50 }
rover = { speed_mps = 1, move_j_per_m = 5, stop_j = 20, battery_j = 2500, recharge_s = 1500 }
margins = { position_m = 0.3, aim_deg = 3 }
"""
    xy = rng.uniform(0, 100, (50, 2))
    _write(folder, rng, keys + SHORT_BEAM, xy, 100, _around(rng, 36, 1.5, 50))


def hills(folder: Path, rng: Generator) -> None:
    """Climbing costs, and the steepest flanks are off limits."""
    x, y = np.meshgrid(*[np.arange(-10, 215, 5)] * 2)
    heights = 6 * np.sin(x / 25) * np.cos(y / 35) + 0.06 * x
    head = "ncols 45\nnrows 45\nxllcenter -10\nyllcenter -10\ncellsize 5"
    np.savetxt(folder / "hills.asc", heights[::-1], "%.3f", header=head, comments="")
    keys = """\
base = { x = 40, y = 10 }
travel = { model = "terrain", file = "hills.asc" }
[rover]
speed_mps = 0.7
move_j_per_m = 12
mass_kg = 15
max_slope_deg = 16.5
battery_j = 30000
recharge_s = 5400
"""
    beam = SHORT_BEAM.replace("range_m = 6", "range_m = 12")
    _write(folder, rng, beam + keys, rng.uniform(0, 200, (40, 2)), 120, _around(rng, 28, 2, 40))


def lanes(folder: Path, rng: Generator) -> None:
    """One-way aisles, nodes on posts, a measured curve, and a computer that draws 4 W."""
    keys = f"""\
base = {{ x = 0, y = 0 }}
{CURVE}height_m = 0.8
tilt_deg = 10
[rover]
speed_mps = 0.5
move_j_per_m = 30
stop_j = 10
idle_w = 4
width_m = 0.6
battery_j = 200000
recharge_s = 10800
"""
    keys += "".join(f"[[lane]]\nline = [[{x}, 0], [{x}, 21]]\n" for x in (0, 50))
    for aisle in range(8):
        ends = [[0, 3 * aisle], [50, 3 * aisle]][:: (-1) ** aisle]
        keys += f"[[lane]]\nline = {ends}\none_way = true\n"
    xy = np.column_stack([rng.uniform(3, 47, 40), 1.5 + 3 * rng.integers(0, 7, 40)])
    _write(folder, rng, keys, xy, 3, _around(rng, 40, 1.6, 40), height_m=rng.uniform(0.6, 1.5, 40))


def alike(folder: Path, rng: Generator) -> None:
    """One store, drain and level for all, so that they ask together from the start."""
    keys = """\
base = { x = 0, y = 0 }
transmitter = { power_w = 4, range_m = 15, beam_deg = 45, delta = 400, alpha = 30, beta = 2 }
rover = { speed_mps = 1, move_j_per_m = 4, stop_j = 20, battery_j = 20000, clearance_m = 0.5 }
"""
    _write(folder, rng, keys, rng.uniform(2, 150, (80, 2)), 80, 28, energy_j=np.full(80, 20.0))


def walls(folder: Path, rng: Generator) -> None:
    """Indoors, with nodes that face one way, and drains and stores far apart."""
    keys = f"""\
base = {{ x = 1, y = 1 }}
rover = {{ speed_mps = 0.4, move_j_per_m = 20, idle_w = 5, width_m = 0.4, battery_j = 80000 }}
{CURVE}
[[keep_in]]
polygon = [[-3, -3], [39, -3], [39, 27], [-3, 27]]
"""
    for x, south, north in ((12, -3, 18), (24, 6, 27)):
        wall = [[x - 0.1, south], [x + 0.1, south], [x + 0.1, north], [x - 0.1, north]]
        keys += f"[[keep_out]]\npolygon = {wall}\nblocks_beam = true\n"
    xy = rng.uniform((2, 0), (10, 24), (30, 2)) + np.outer(rng.integers(0, 3, 30), (12, 0))
    sectors = {"facing_deg": rng.uniform(0, 360, 30), "accept_deg": np.full(30, 140.0)}
    _write(folder, rng, keys, xy, _around(rng, 6, 3, 30), _around(rng, 36, 4, 30), **sectors)


def clusters(folder: Path, rng: Generator) -> None:
    """Three plots far from the base, a round beam, GNSS, and the plain threshold."""
    keys = """\
base = { x = 0, y = 0 }
transmitter = { power_w = 6, range_m = 8, beam_deg = 360, delta = 3, alpha = 4, beta = 2 }
rover = { speed_mps = 1, move_j_per_m = 8, clearance_m = 0.5, battery_j = 40000 }
policy = { learn = false, request_below = 0.4, fill_to = 0.95 }
gnss = { dual_antenna = true }
"""
    middles = np.array([(150, 40), (-60, 120), (90, -140)]).repeat(10, axis=0)
    xy = middles + rng.normal(0, 8, (30, 2))
    _write(folder, rng, keys, xy, 150, _around(rng, 30, 1.5, 30))


DESIGNED_ON = (dense, sparse, small_battery, hills, lanes, alike)
HELD_OUT = (walls, clusters)
SITES: dict[str, Callable[[Path, Generator], None]] = {
    write.__name__.replace("_", "-"): write for write in (*DESIGNED_ON, *HELD_OUT)
}


def write_site(name: str, parent: Path, seed: int) -> Path:
    (folder := parent / name).mkdir()
    SITES[name](folder, np.random.default_rng([seed, *name.encode()]))
    return folder / "site.toml"
