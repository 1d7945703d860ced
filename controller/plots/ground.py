"""What lies under a plan: the flow or the terrain, and where the rover may not drive."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from controller.plots.shapes import as_path
from controller.plots.zones import draw_zones
from planner import Problem
from planner.geometry import Area, Complexes
from planner.ground.cells import steep_boxes
from planner.travel.model import Field, NoData

WATER, EARTH, NO_DATA, OUTSIDE = "#a9bfd0", "#a8906c", "#c9c9c9", "#eeeeee"
STEEP = ("#c0392b", 0.35)
FLOW_GAP_IN = 0.3
HEIGHTS = 300  # samples along the view's longer side


def draw_ground(axes: Axes, problem: Problem, view: Area, m_per_in: float) -> list[Artist]:
    """Returns its entries for the legend."""
    drivable = view & problem.area
    legend: list[Artist] = []
    if flow_at := problem.travel.flow_field():
        legend += _flow(axes, flow_at, drivable, FLOW_GAP_IN * m_per_in)
    nodata = problem.travel.nodata_grid()
    if height_at := problem.travel.height_field():
        legend += _contours(axes, height_at, nodata, drivable)
    if nodata:
        legend += _no_data(axes, nodata)
    legend += _steep(axes, problem, drivable)
    legend += draw_zones(axes, problem, view, m_per_in)
    return legend + _bounds(axes, drivable, view)


def _samples(box: Area, gap_m: float) -> Complexes:
    """Points x + iy, by [row, column], at the middles of nearly square tiles."""
    low, size = np.array(box.south_west), np.subtract(box.north_east, box.south_west)
    counts = np.maximum(2, np.round(size / gap_m))
    x, y = (low[k] + size[k] * (np.arange(counts[k]) + 0.5) / counts[k] for k in (0, 1))
    points: Complexes = x + 1j * y[:, None]
    return points


def _flow(axes: Axes, flow_at: Field, box: Area, gap_m: float) -> list[Artist]:
    z = _samples(box, gap_m)
    flow = flow_at(z)
    if not (strongest := np.abs(flow).max()):
        return []
    axes.quiver(
        *(z.real, z.imag, flow.real, flow.imag),
        scale=strongest / (0.85 * gap_m),
        scale_units="xy",
        angles="xy",
        pivot="middle",
        units="inches",
        width=0.014,
        color=WATER,
    )
    name = f"flow, up to {strongest:.2g}"
    return [Line2D([], [], color=WATER, marker=">", markersize=4, label=name)]


def _contours(axes: Axes, height_at: Field, nodata: NoData | None, box: Area) -> list[Artist]:
    z = _samples(box, np.subtract(box.north_east, box.south_west).max() / HEIGHTS)
    heights = height_at(z).real.round(6)  # or rounding errors speckle a plateau on a level
    if nodata and nodata.missing.any():
        heights = np.ma.masked_where(nodata.grid.at(nodata.missing * 1.0, z) > 0, heights)
    if not heights.max() > heights.min():
        return []
    levels = MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(heights.min(), heights.max())
    lines = axes.contour(
        z.real,
        z.imag,
        heights,
        levels,
        colors=EARTH,
        linewidths=0.6,
        linestyles="solid",
        zorder=0.8,
    )
    axes.clabel(lines, levels[::2], fmt="%g", fontsize=7)
    return [Line2D([], [], color=EARTH, linewidth=0.6, label="height (m)")]


def _no_data(axes: Axes, nodata: NoData) -> list[Artist]:
    """All that is off limits: each cell that has a missing height at one of its corners."""
    rows = nodata.missing[1:] | nodata.missing[:-1]
    cells = rows[:, 1:] | rows[:, :-1]
    if not cells.any():
        return []
    (west, south), (east, north) = nodata.grid.area.south_west, nodata.grid.area.north_east
    axes.imshow(
        cells,
        ListedColormap(["none", NO_DATA]),
        vmin=0,
        vmax=1,
        origin="lower",
        extent=(west, east, south, north),
        interpolation="nearest",
        zorder=0.5,
    )
    return [Patch(color=NO_DATA, label="NODATA")]


def _steep(axes: Axes, problem: Problem, box: Area) -> list[Artist]:
    limit_deg = problem.rover.max_slope_deg
    if not len(boxes := steep_boxes(problem.travel, box, limit_deg)):
        return []
    cells = as_path(shapely.union_all(shapely.box(*boxes.T)))
    patch = PathPatch(cells, fc=STEEP, lw=0, zorder=0.85, gid="steep")
    patch.set_label(f"over {limit_deg:g}° steep")
    return [axes.add_artist(patch)]


def _bounds(axes: Axes, drivable: Area, view: Area) -> list[Artist]:
    if drivable == view:
        return []
    # A frame laid over the field. Its inner ring runs the other way, which makes it a hole.
    frame = Path.make_compound_path(_ring(view, 1), _ring(drivable, -1))
    return [axes.add_patch(PathPatch(frame, fc=OUTSIDE, ec="0.55", label="out of bounds"))]


def _ring(box: Area, sign: int) -> Path:
    (west, south), (east, north) = box.south_west, box.north_east
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return Path(corners[::sign], closed=True)
