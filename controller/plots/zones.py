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
from planner import Problem
from planner.geometry import Area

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
    if places := [place for line in one_way for place in _arrow_places(line, frame, gap_m)]:
        axes.quiver(
            *np.transpose(places),
            units="inches",
            scale=1 / 0.11,
            scale_units="inches",
            width=0.022,
            headwidth=6,
            headlength=5,
            headaxislength=2.5,
            pivot="middle",
            color=LANE_ARROW,
            zorder=0.96,
            gid="one-way",
        )
        arrow = Line2D([], [], color=LANE, lw=LANE_PT, marker="4", ms=10, mec=LANE_ARROW, mew=1.5)
        arrow.set_label("one-way lane")
        legend.append(arrow)
    return legend


def _arrow_places(
    line: shapely.LineString, frame: shapely.Polygon, gap_m: float
) -> list[tuple[float, float, float, float]]:
    """x, y and a unit vector, at least once on each stretch of the line that is in view."""
    places = []
    for stretch in shapely.get_parts(shapely.clip_by_rect(line, *frame.bounds)):
        count = max(1, round(stretch.length / gap_m))
        along_m = (np.arange(count) + 0.5) * stretch.length / count
        here, ahead = (
            shapely.get_coordinates(shapely.line_interpolate_point(stretch, along_m + more_m))
            for more_m in (0.0, gap_m / 1000)
        )
        for (x, y), (east, north) in zip(here, ahead - here, strict=True):
            turn_rad = np.arctan2(north, east)
            places.append((x, y, np.cos(turn_rad), np.sin(turn_rad)))
    return places
