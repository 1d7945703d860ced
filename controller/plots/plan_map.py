"""A plan as a map of its site."""

import math
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Wedge

from controller.plots.beams import draw_beams
from controller.plots.canvas import GREEN, INK, VERMILION, canvas, label
from controller.plots.ground import draw_ground
from controller.plots.tour import draw_trips, trips_of
from planner import Plan, Problem
from planner.geometry import Area, Floats, as_point

SIDE_IN, LARGEST_SIDE_IN = 8.0, 15.0
ROOMY_NODES = 300  # beyond this many, the picture grows and then its marks shrink
NARROWEST = 0.35  # of the view's longer side
FRAMED = 2.0  # how far out the view takes in the site's outlines, in longer sides of the tour
ARROW_GAP_IN = 0.9
FACING_IN = 0.12
MOST_NAMED = 20
LEGEND_COLUMNS = 5
LEGEND_DROP_IN = 0.45


def draw_plan(path: Path, name: str, problem: Problem, plan: Plan) -> None:
    trips = trips_of(problem, plan)
    view = view_of(problem, trips)
    size_m = np.subtract(view.north_east, view.south_west)
    wanted_in = SIDE_IN * max(1, len(problem.nodes) / ROOMY_NODES) ** 0.5
    m_per_in = size_m.max() / min(wanted_in, LARGEST_SIDE_IN)
    scale = max(0.6, (SIDE_IN / wanted_in) ** 0.4)
    with canvas(path, *size_m / m_per_in) as figure:
        axes = figure.add_axes((0, 0, 1, 1))  # saving makes room for the words around it
        legend = [
            *_draw_nodes(axes, problem, plan, scale),
            *_draw_facing(axes, problem, FACING_IN * m_per_in * scale),
            *draw_trips(axes, trips, ARROW_GAP_IN * m_per_in, scale),
            *draw_beams(axes, problem, plan, scale),
            *draw_ground(axes, problem, view, m_per_in),
        ]
        (west, south), (east, north) = view.south_west, view.north_east
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        axes.set(xlabel="x, east (m)", ylabel="y, north (m)")
        axes.set_title(f"{label(name, 60)}\n{_figures(plan, len(trips))}")
        columns = math.ceil(len(legend) / math.ceil(len(legend) / LEGEND_COLUMNS))
        below = (0.5, -LEGEND_DROP_IN / figure.get_figheight())
        axes.legend(handles=legend, loc="upper center", bbox_to_anchor=below, ncols=columns)


def view_of(problem: Problem, trips: list[Floats]) -> Area:
    """Around the base, the nodes and the tour, and the lanes, walls and keep-in and no-beam zones
    near them. A far larger grid or zone is cut off."""
    points = np.vstack([problem.base, problem.xy, *trips])
    lines = (lane.line for lane in problem.lanes)
    corners = np.vstack([points, *lines, *problem.keep_in, *problem.walls, *problem.no_beam])
    out_m = FRAMED * max(np.ptp(points, axis=0).max(), problem.transmitter.range_m)
    near = (corners >= points.min(axis=0) - out_m) & (corners <= points.max(axis=0) + out_m)
    points = corners[near.all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    longer_m = max((high - low).max(), problem.transmitter.range_m)
    half_m = np.maximum(high - low, NARROWEST * longer_m) / 2 + 0.07 * longer_m
    return Area(as_point((low + high) / 2 - half_m), as_point((low + high) / 2 + half_m))


def _draw_nodes(axes: Axes, problem: Problem, plan: Plan, scale: float) -> list[Artist]:
    left_out = {entry.id for entry in plan.unserved}
    unserved = np.array([node.id in left_out for node in problem.nodes], bool)
    wanting = problem.demand_j > 0
    base = axes.scatter(*problem.base, 210, "gold", marker="*", edgecolors=INK, zorder=7)
    base.set(label="base", gid="base")
    legend: list[Artist] = [base]
    for name, which, area_pt2, colour, marker in (
        ("node", wanting & ~unserved, 9 * scale**2, INK, "o"),
        ("node wanting nothing", ~wanting, 9 * scale**2, "0.65", "o"),
        ("unserved node", unserved, 60, VERMILION, "X"),
    ):
        if which.any():
            xs, ys = problem.xy[which].T
            marks = axes.scatter(xs, ys, area_pt2, colour, marker=marker, lw=0)
            marks.set(label=name, gid=name.replace(" ", "-"), zorder=5)
            legend.append(marks)
    for node in problem.nodes if len(left_out) <= MOST_NAMED else ():
        if node.id in left_out:
            axes.annotate(
                label(node.id, 20),
                (node.x, node.y),
                (0, 7),
                textcoords="offset points",
                horizontalalignment="center",
                bbox={"fc": (1, 1, 1, 0.8), "lw": 0, "pad": 0.5},
                zorder=4.5,  # under the marks, which matter more
            )
    return legend


def _draw_facing(axes: Axes, problem: Problem, radius_m: float) -> list[Artist]:
    fans = [
        Wedge((node.x, node.y), radius_m, *(node.facing_deg + node.accept_deg * np.r_[-0.5, 0.5]))
        for node in problem.nodes
        if node.facing_deg is not None and node.accept_deg < 360
    ]
    if not fans:
        return []
    axes.add_collection(PatchCollection(fans, fc=(GREEN, 0.6), lw=0, gid="facing", zorder=3.5))
    return [Patch(fc=(GREEN, 0.6), label="side that a node receives from")]


def _figures(plan: Plan, trips: int) -> str:
    totals = plan.totals
    parts = [f"{totals.spent_j:,.0f} J spent", f"{totals.distance_m:,.0f} m"]
    parts.append(f"{totals.stops} stop" + "s" * (totals.stops != 1))
    if trips > 1:
        parts.append(f"{trips} trips")
    if plan.unserved:
        parts.append(f"{len(plan.unserved)} unserved")
    return f"{plan.algorithm}: {', '.join(parts)}"
