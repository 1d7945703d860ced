"""The answer of `size`: a map of what each node costs, and the rover's time as a bar."""

import math
from pathlib import Path

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from controller.plots.canvas import BLUE, GREEN, INK, ORANGE, SKY, VERMILION, canvas, label
from controller.plots.ground import draw_ground
from controller.plots.plan_map import view_of
from controller.site.model import Site
from controller.sizing.answer import Answer
from controller.sizing.fleet import FleetAnswer
from controller.sizing.summary import verdict, worth_moving
from controller.units import percent, with_unit

SIDE_IN = 8.0
BAR_IN, BAR_RISE_IN, LEGEND_DROP_IN = 0.25, 0.4, 0.45
ROOMY_NODES = 150  # beyond this many, the marks shrink
MOST_NAMED = 10
LEGEND_COLUMNS = 4


def draw_sizing(path: Path, site: Site, answer: Answer) -> None:
    problem = site.layout
    moved = worth_moving(answer)
    bases = [
        *(site.fleet.bases.values() if site.fleet else ()),
        *([(moved.x, moved.y)] if moved else []),
    ]
    view = view_of(problem, [np.array(bases)] if bases else [])
    size_m = np.subtract(view.north_east, view.south_west)
    m_per_in = size_m.max() / SIDE_IN
    width_in, height_in = size_m / m_per_in
    with canvas(path, width_in, height_in) as figure:
        axes = figure.add_axes((0, 0, 1, 1))  # saving makes room for the words around it
        legend = [
            *(
                _draw_fleet(axes, site, answer)
                if isinstance(answer, FleetAnswer)
                else _draw_bases(axes, site, answer)
            ),
            *_draw_nodes(axes, site, answer, width_in),
            *draw_ground(axes, problem, view, m_per_in),
        ]
        (west, south), (east, north) = view.south_west, view.north_east
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        axes.set(xlabel="x, east (m)", ylabel="y, north (m)")
        below = (0.5, -LEGEND_DROP_IN / height_in)
        axes.legend(handles=legend, loc="upper center", bbox_to_anchor=below, ncols=LEGEND_COLUMNS)
        title = f"{label(answer.name, 40)}: {verdict(answer)}"
        if answer.load is None:
            axes.set_title(title)
        else:
            bar = figure.add_axes((0, 1 + BAR_RISE_IN / height_in, 1, BAR_IN / height_in))
            _draw_load(bar, answer, answer.load)
            day = with_unit(answer.spent_j_per_day, "J")
            bar.set_title(f"{title}\nload {percent(answer.load)}, {day} a day", pad=22)


def _draw_load(axes: Axes, answer: Answer, load: float) -> None:
    left = 0.0
    for (part, share), colour in zip(answer.load_parts.items(), (ORANGE, BLUE, SKY), strict=True):
        if share:
            axes.barh(0, share, 1, left, color=colour, label=f"{part} {percent(share)}")
        left += share
    rovers = len(answer.rovers) if isinstance(answer, FleetAnswer) else 1
    axes.set(xlim=(0, max(math.ceil(load), rovers)), ylim=(-0.5, 0.5), yticks=[])
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if max(load, rovers) > 1:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if load > rovers:
        whose = "the fleet's" if rovers > 1 else "one rover's"
        axes.axvline(rovers, color=INK, label=f"all of {whose} time")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, borderaxespad=0)


def _draw_bases(axes: Axes, site: Site, answer: Answer) -> list[Artist]:
    bases = {"base": (site.base, "gold")}
    if moved := worth_moving(answer):
        saved = with_unit(moved.saves_j_per_day, "J")
        bases[f"best base, which saves {saved} a day"] = (moved.x, moved.y), GREEN
    return [
        axes.scatter(*xy, 210, colour, marker="*", edgecolors=INK, zorder=7, label=name)
        for name, (xy, colour) in bases.items()
    ]


def _draw_fleet(axes: Axes, site: Site, answer: FleetAnswer) -> list[Artist]:
    """Each base, and an outline round each share with its rover's name and load."""
    assert site.fleet
    places = {node.id: (node.x, node.y) for node in site.nodes}
    outlines: list[Artist] = []
    for rover in answer.rovers:
        base = site.fleet.bases[rover.name]
        hull = shapely.MultiPoint([places[node] for node in rover.nodes] or [base]).convex_hull
        (middle,) = shapely.get_coordinates(hull.centroid).tolist()
        outlines += axes.plot(*shapely.get_coordinates(hull).T, c=GREEN, lw=1, label="a share")
        axes.annotate(
            f"{label(rover.name, 20)}: {percent(rover.load)}",
            base,
            middle,
            horizontalalignment="center",
            arrowprops={"arrowstyle": "-", "color": GREEN, "linestyle": ":"},
            bbox={"fc": "white", "ec": GREEN, "pad": 2},
            zorder=9,
        )
    xs, ys = np.transpose(list(site.fleet.bases.values()))
    stars = axes.scatter(xs, ys, 210, "gold", marker="*", edgecolors=INK, zorder=7, label="base")
    return [stars, outlines[0]]


def _draw_nodes(axes: Axes, site: Site, answer: Answer, width_in: float) -> list[Artist]:
    places = {node.id: (node.x, node.y) for node in site.nodes}
    area_pt2 = 50 * min(1.0, ROOMY_NODES / len(places)) ** 0.7
    if loads := dict(sorted(answer.node_loads.items(), key=lambda it: it[1])):  # the dearest on top
        xs, ys = np.transpose([places[node] for node in loads])
        shares = 100 * np.array(list(loads.values()))
        marks = axes.scatter(
            xs, ys, area_pt2, shares, cmap="YlOrRd", vmin=0, ec=INK, lw=0.4, zorder=5, gid="nodes"
        )
        scale = axes.inset_axes((1 + 0.15 / width_in, 0, 0.15 / width_in, 1))
        axes.figure.colorbar(marks, scale, label="a node's share of the rover's time (%)")
    unserved, emptied = [it.id for it in answer.unserved], [it.id for it in answer.run_empty]
    idle = [node for node in places if node not in loads and node not in set(unserved)]
    legend: list[Artist] = []
    for name, nodes, times, marker, face, edge in (
        ("no drain", idle, 0.3, "o", "0.65", "none"),
        (
            f"runs empty with {'the fleet' if site.fleet else 'one rover'}",
            emptied,
            3.0,
            "o",
            "none",
            BLUE,
        ),
        ("no rover can keep it alive", unserved, 1.5, "X", VERMILION, INK),
    ):
        if nodes:
            xs, ys = np.transpose([places[node] for node in nodes])
            marks = axes.scatter(xs, ys, times * area_pt2, marker=marker, fc=face, ec=edge, lw=0.8)
            marks.set(label=name, gid=name.replace(" ", "-"), zorder=6)
            legend.append(marks)
    for node in dict.fromkeys([*unserved[:MOST_NAMED], *(it.id for it in answer.costliest)]):
        axes.annotate(
            label(node, 20),
            places[node],
            (0, 9),
            textcoords="offset points",
            horizontalalignment="center",
            bbox={"fc": (1, 1, 1, 0.8), "lw": 0, "pad": 0.5},
            zorder=8,
        )
    return legend
