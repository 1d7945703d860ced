"""Seeded sites on which rovers get in each other's way."""

import itertools
import json
import math
import random
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from planner.geometry import Point

SEPARATION_M, POSITION_M = 2.0, 0.1
DOCKS_APART_M = 2.5  # little more than the separation and the margins


class Layout(NamedTuple):
    ground: str  # its tables
    bases: list[Point]
    place: Callable[[], Point]  # draws a node's


def _table(name: str, key: str, points: Sequence[Point], more: str = "") -> str:
    return f"[[{name}]]\n{key} = {json.dumps(points)}\n{more}\n"


def _lane(*points: Point, one_way: bool = False) -> str:
    return _table("lane", "line", points, "one_way = true" * one_way)


def _box(name: str, west: float, south: float, east: float, north: float) -> str:
    return _table(name, "polygon", [(west, south), (east, south), (east, north), (west, north)])


def _row(count: int, x: float = 0.0, y: float = 0.0) -> list[Point]:
    return [(x + DOCKS_APART_M * number, y) for number in range(count)]


def _within(rng: random.Random, *box: float) -> Callable[[], Point]:
    return lambda: (rng.uniform(box[0], box[2]), rng.uniform(box[1], box[3]))


def _beside(rng: random.Random, legs: Sequence[tuple[Point, Point]]) -> Callable[[], Point]:
    def place() -> Point:
        start, end = (complex(*it) for it in rng.choice(legs))
        aside = 1j * (end - start) / abs(end - start) * rng.choice((-1, 1)) * rng.uniform(0.8, 1.6)
        z = start + rng.uniform(0.05, 0.95) * (end - start) + aside
        return z.real, z.imag

    return place


def side_by_side(rng: random.Random, count: int) -> Layout:
    """The nodes lie along the row of docks too, so that each rover must pass the others'."""
    return Layout("", _row(count), _within(rng, -25, -6, 35, 25))


def scattered(rng: random.Random, count: int) -> Layout:
    turns = [math.tau * number / count for number in range(count)]
    bases = [(round(15 * math.cos(it), 2), round(15 * math.sin(it), 2)) for it in turns]
    return Layout("", bases, _within(rng, -12, -8, 4, 8))


def gate(rng: random.Random, count: int) -> Layout:
    """All the docks are on one side of a thick wall, and all the nodes on the other."""
    ground = _box("keep_in", -20, -8, 30, 45)
    ground += _box("keep_out", -21, 10, 3.4, 14) + _box("keep_out", 4.6, 10, 31, 14)
    return Layout(ground, _row(count), _within(rng, -17, 17, 27, 42))


def yard_and_loop(rng: random.Random, count: int) -> Layout:
    """The docks stand in a yard, and one one-way lane leads past all the nodes."""
    loop = [(16.0, 4.0), (40.0, 4.0), (40.0, 30.0), (-15.0, 30.0), (-15.0, 4.0), (-3.0, 4.0)]
    ground = _box("keep_in", -5, -2, 18, 9) + _lane(*loop, one_way=True)
    return Layout(ground, _row(count), _beside(rng, [*itertools.pairwise(loop[1:5])]))


def ring(rng: random.Random, count: int) -> Layout:
    """The docks are on the one-way lane itself, so a parked rover must go round ahead."""
    loop = [(-5.0, 0.0), (25.0, 0.0), (25.0, 20.0), (-5.0, 20.0), (-5.0, 0.0)]
    legs = [((25.0, 5.0), loop[2]), (loop[2], loop[3]), (loop[3], (-5.0, 5.0))]
    return Layout(_lane(*loop, one_way=True), _row(count), _beside(rng, legs))


def rows(rng: random.Random, count: int) -> Layout:
    """Two-way lanes with dead ends: a headland, rows that lead off it, and a spur for each dock."""
    bases = [(4.0 * number, -4.0) for number in range(count)]
    crops = [((x, 6.0), (x, 28.0)) for x in (-6.0, 2.0, 10.0, 18.0, 26.0)]
    ground = _lane((-6.0, 0.0), (26.0, 0.0))
    ground += "".join(_lane(base, (base[0], 0.0)) for base in bases)
    ground += "".join(_lane((start[0], 0.0), end) for start, end in crops)
    return Layout(ground, bases, _beside(rng, crops))


LAYOUTS = {it.__name__: it for it in (side_by_side, scattered, gate, yard_and_loop, ring, rows)}


def write_site(
    folder: Path,
    layout: str,
    count: int,
    rng: random.Random,
    *,
    nodes: int | None = None,
    lease_s: float = 60.0,
) -> Path:
    """Every node wants charge. The rovers differ in speed, and some have a small battery."""
    ground, bases, place = LAYOUTS[layout](rng, count)
    table = ["id,x,y,capacity_j,energy_j"]
    while len(table) <= (nodes or 3 * count + 2):
        xy = place()
        if all(math.dist(xy, base) > 2 * SEPARATION_M for base in bases):
            table.append(f"n{len(table)},{xy[0]:.2f},{xy[1]:.2f},30,{rng.uniform(3, 8):.1f}")
    (folder / "nodes.csv").write_text("\n".join(table) + "\n", encoding="utf-8")
    text = f"""\
name = "{layout}"
nodes = "nodes.csv"
base = {{ x = {bases[0][0]}, y = {bases[0][1]} }}

[transmitter]
power_w = 4.0
range_m = {rng.choice((3.0, 3.0, 6.0))}
beam_deg = {rng.choice((45.0, 60.0, 90.0))}
delta = 4000.0
alpha = 100.0
beta = 2.0

[rover]
speed_mps = 1.0
move_j_per_m = 4.0
width_m = 0.5
recharge_s = 200.0
clearance_m = {rng.choice((0.0, 0.0, 0.2))}

[margins]
position_m = {POSITION_M}
aim_deg = 3.0

[planner]
tour_solver = "or-opt"

{ground}
[fleet]
separation_m = {SEPARATION_M}
lease_s = {lease_s}
"""
    for number, (x, y) in enumerate(bases):
        battery = ", battery_j = 2500.0" * (rng.random() < 0.4)
        text += f'\n[[fleet.rover]]\nname = "r{number}"\nbase = {{ x = {x}, y = {y} }}\n'
        text += f"rover = {{ speed_mps = {rng.choice((0.5, 0.8, 1.0))}{battery} }}\n"
    (path := folder / "site.toml").write_text(text, encoding="utf-8")
    return path
