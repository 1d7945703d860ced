"""Where the rover stops, and what its beams cover."""

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, PathPatch, Wedge

from controller.plots.canvas import INK, ORANGE
from controller.plots.shapes import as_path, merged
from planner import Plan, Problem, Transmit
from planner.beam.coverage import watts_by_step
from planner.geometry import Complexes, as_xy
from planner.outlines import outlines_of, tree_of

BEAM, BEAM_EDGE = (ORANGE, 0.2), (ORANGE, 0.5)


def draw_beams(axes: Axes, problem: Problem, plan: Plan, scale: float) -> list[Artist]:
    """Each beam only as far as its farthest node: at full range they would hide one another."""
    aims = {(s.x, s.y, s.heading_deg): s for s in plan.schedule if isinstance(s, Transmit)}
    if not aims:
        return []
    steps = [aims[aim] for aim in sorted(aims)]
    held = watts_by_step(problem, steps)
    wedges = []
    for index, step in enumerate(steps):
        offsets = problem.xy[list(held[index])] - (step.x, step.y)
        wedges.append(_wedge(problem, step, np.hypot(*offsets.T).max(initial=0)))
    patches = _cut_by_walls(wedges, problem) if problem.walls else wedges
    axes.add_collection(
        PatchCollection(patches, fc=BEAM, ec=BEAM_EDGE, lw=0.4, gid="beams", zorder=2)
    )
    xs, ys = np.array(sorted({aim[:2] for aim in aims})).T
    stops = axes.scatter(xs, ys, 20 * scale**2, "white", edgecolors=INK, linewidths=0.8 * scale)
    stops.set(label="stop", gid="stops", zorder=4)
    legend = [stops, Patch(fc=BEAM, ec=BEAM_EDGE, label="beam, to its farthest node")]
    return legend + _full_ranges(axes, problem, steps)


def _wedge(problem: Problem, step: Transmit, radius_m: float) -> Wedge:
    half_deg = problem.transmitter.beam_deg / 2
    return Wedge(
        (step.x, step.y), radius_m, step.heading_deg - half_deg, step.heading_deg + half_deg
    )


def _full_ranges(axes: Axes, problem: Problem, steps: list[Transmit]) -> list[Artist]:
    """Near a no-beam zone the whole sector counts, whatever walls stand in it."""
    zones, range_m = merged(problem.no_beam), problem.transmitter.range_m
    near = [
        step for step in steps if shapely.dwithin(zones, shapely.Point(step.x, step.y), range_m)
    ]
    if not near:
        return []
    wedges = [_wedge(problem, step, range_m) for step in near]
    axes.add_collection(
        PatchCollection(wedges, fc="none", ec=ORANGE, lw=0.6, ls="--", gid="ranges", zorder=2)
    )
    return [Patch(fc="none", ec=ORANGE, lw=0.6, ls="--", label="range near a no-beam zone")]


def _cut_by_walls(wedges: list[Wedge], problem: Problem) -> list[Patch]:
    sides = outlines_of(problem.walls)
    tree = tree_of(sides)
    patches: list[Patch] = []
    for wedge in wedges:
        stop = complex(*wedge.center)
        rim = stop + wedge.r * np.exp(1j * np.radians(np.linspace(wedge.theta1, wedge.theta2, 73)))
        corners = rim[:-1] if problem.transmitter.beam_deg >= 360 else np.append(rim, stop)
        sector = shapely.Polygon(as_xy(corners))
        if wedge.r and len(hit := tree.query(sector, "intersects")):
            patches.append(PathPatch(as_path(sector - _shadow(sides[hit], stop, wedge.r))))
        else:
            patches.append(wedge)
    return patches


def _shadow(sides: Complexes, stop: complex, radius_m: float) -> shapely.Geometry:
    """What lies behind these walls' sides, by [side, end], out to beyond the radius."""
    ends = sides - stop
    rays = np.exp(1j * np.angle(ends))
    # With a ray between the two, the far edge clears the sector however near the wall is.
    rays = np.column_stack([rays, np.exp(1j * np.angle(rays.sum(axis=1)))])
    far_m = 2 * np.abs(ends).max(axis=1, keepdims=True, initial=radius_m)
    corners = stop + np.column_stack([ends, far_m * rays])
    points = shapely.multipoints(np.stack([corners.real, corners.imag], axis=-1))
    return shapely.union_all(shapely.convex_hull(points))
