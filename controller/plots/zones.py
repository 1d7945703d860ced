"""What the site's owner has laid out: keep-in areas, lanes, zones and walls."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Polygon

from controller.plots.canvas import GREEN
from controller.plots.shapes import as_path, merged
from controller.plots.tour import draw_arrowheads
from planner import Problem
from planner.geometry import Area, Floats

ZONE, WALL, NO_BEAM, FENCED_OFF = "#8c2d2d", "#444444", "#7b3fa0", (GREEN, 0.1)
LANE, LANE_ARROW, LANE_PT = "#dcd6c8", "#85795a", 8.0
LANE_ARROW_GAP_IN = 1.2


def draw_zones(axes: Axes, problem: Problem, view: Area, m_per_in: float) -> list[Artist]:
    """Returns its entries for the legend."""
    legend: list[Artist] = []
    frame = shapely.box(*view.south_west, *view.north_east)
    if problem.keep_in:
        # Beyond the frame, so that the frame's own edge is not drawn as a fence.
        outside = as_path(frame.buffer(m_per_in) - merged(problem.keep_in))
        patch = PathPatch(outside, fc=FENCED_OFF, ec=GREEN, lw=0.8, zorder=0.9, gid="keep-in")
        patch.set_label("outside keep-in")
        legend.append(axes.add_artist(patch))  # add_patch would measure it, corner by corner
    legend += _lanes(axes, problem, frame, LANE_ARROW_GAP_IN * m_per_in)
    walls = set(problem.walls)
    for number, corners in enumerate(zone for zone in problem.keep_out if zone not in walls):
        zone = Polygon(corners, fc=(ZONE, 0.08), ec=ZONE, hatch="//", label="keep-out zone")
        axes.add_patch(zone)
        legend += [] if number else [zone]
    if walls:
        axes.add_collection(PolyCollection(problem.walls, color=WALL, lw=0.6, gid="walls"))
        legend.append(Patch(color=WALL, label="wall"))
    if problem.no_beam:
        barred = as_path(merged(problem.no_beam))
        patch = PathPatch(barred, fc=(NO_BEAM, 0.1), ec=NO_BEAM, hatch="xxx", gid="no-beam")
        patch.set_label("no-beam zone")
        legend.append(axes.add_artist(patch))
    return legend


def _lanes(axes: Axes, problem: Problem, frame: shapely.Polygon, gap_m: float) -> list[Artist]:
    if not problem.lanes:
        return []
    lines = [lane.line for lane in problem.lanes]
    bands = LineCollection(lines, color=LANE, lw=LANE_PT, capstyle="round", joinstyle="round")
    axes.add_collection(bands).set(gid="lanes", zorder=0.95)
    legend: list[Artist] = []
    if not all(lane.one_way for lane in problem.lanes):
        legend.append(Line2D([], [], color=LANE, lw=LANE_PT, label="lane"))
    one_way = [shapely.LineString(lane.line) for lane in problem.lanes if lane.one_way]
    stretches = shapely.get_parts(shapely.clip_by_rect(one_way, *frame.bounds))
    if legs := [_short_legs(stretch, gap_m) for stretch in stretches]:
        draw_arrowheads(axes, np.vstack(legs), LANE_ARROW, 1.3).set(gid="one-way", zorder=0.96)
        arrow = Line2D([], [], color=LANE, lw=LANE_PT, marker=">", ms=6, mfc=LANE_ARROW, mew=0)
        arrow.set_label("one-way lane")
        legend.append(arrow)
    return legend


def _short_legs(line: shapely.LineString, gap_m: float) -> Floats:
    """By [leg, end, axis]: about `gap_m` apart along the line, and at least one."""
    count = max(1, round(line.length / gap_m))
    shares = (np.arange(count)[:, None] + [0.5, 0.501]) / count
    points = shapely.line_interpolate_point(line, shares.ravel(), normalized=True)
    return shapely.get_coordinates(points).reshape(-1, 2, 2)
