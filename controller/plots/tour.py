"""Where the rover drives: its trips, and their direction."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from controller.plots.canvas import BLUE, GREEN, PINK, SKY
from planner import Move, Plan, Problem, Recharge
from planner.geometry import Floats

TRIP_COLOURS = (BLUE, GREEN, PINK, "#5b3a9b", SKY, "#7a5a1e")


def trips_of(problem: Problem, plan: Plan) -> list[Floats]:
    """The points driven through, from one recharge to the next."""
    trips = [[problem.start_point]]
    for step in plan.schedule:
        if isinstance(step, Move):
            trips[-1].append((step.x, step.y))
        elif isinstance(step, Recharge):
            trips.append([trips[-1][-1]])
    return [np.array(trip, float) for trip in trips if len(trip) > 1]


def draw_trips(axes: Axes, trips: list[Floats], arrow_gap_m: float, scale: float) -> list[Artist]:
    """Returns its entries for the legend. `scale` shrinks the marks of a crowded picture."""
    legend: list[Artist] = []
    for first, colour in enumerate(TRIP_COLOURS[: len(trips)]):
        numbers = range(first + 1, len(trips) + 1, len(TRIP_COLOURS))
        name = "trip " + ", ".join(map(str, numbers[:2])) + ", …" * (len(numbers) > 2)
        # A small battery may repeat one trip thousands of times. NaN lifts the pen between trips.
        distinct = {trips[n - 1].tobytes(): trips[n - 1] for n in numbers}.values()
        xs, ys = np.vstack([part for trip in distinct for part in ([np.nan] * 2, trip)][1:]).T
        (line,) = axes.plot(xs, ys, color=colour, linewidth=1.4 * scale, zorder=3)
        line.set(label=name if len(trips) > 1 else "tour", gid=f"trip-{first + 1}")
        legend.append(line)
        draw_arrowheads(
            axes, np.vstack([_marked(trip, arrow_gap_m) for trip in distinct]), colour, scale
        )
    return legend


def _marked(trip: Floats, gap_m: float) -> Floats:
    """By [leg, end, axis]: the longest leg of each stretch, where no stop hides an arrowhead."""
    lengths_m = np.hypot(*np.diff(trip, axis=0).T)
    stretch = (lengths_m.cumsum() - lengths_m / 2) // gap_m
    ranked = np.lexsort((-lengths_m, stretch))
    chosen = ranked[np.unique(stretch[ranked], return_index=True)[1]]
    chosen = chosen[lengths_m[chosen] > min(gap_m, lengths_m.max()) / 6]
    return np.stack([trip[chosen], trip[chosen + 1]], axis=1)


def draw_arrowheads(axes: Axes, legs: Floats, colour: str, scale: float) -> Artist:
    spans = legs[:, 1] - legs[:, 0]
    return axes.quiver(
        *(legs[:, 0] + 0.6 * spans).T,  # off the middle, or the way back would cover it
        *(spans.T / np.hypot(*spans.T)),
        units="inches",
        scale=1 / (0.115 * scale),
        scale_units="inches",
        width=0.023 * scale,
        headwidth=4,
        headlength=5,
        headaxislength=4,
        pivot="middle",
        color=colour,
        zorder=3,
    )
