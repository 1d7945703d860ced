"""An experiment's estimates, drawn: the paper's Figs. 5 to 7, sweeps and online studies."""

import itertools
import math
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from controller.experiments.design import ALGORITHMS, ONLINE, TOURS, Design
from controller.experiments.settings import NODES, Number, spelt
from controller.experiments.summary import Estimate
from controller.plots.canvas import BLUE, GREEN, INK, ORANGE, PINK, SKY, VERMILION, canvas

DETAIL_NODES = 200  # Table III's default
LOOKS = {  # colour, marker and line
    "ra-dmcs": (BLUE, "o", "-"),
    "gfda": (VERMILION, "s", "-"),
    "gfda-enclosing": (ORANGE, "v", "-"),
    "o2o-greedy": (GREEN, "^", "-"),
    "joint": (PINK, "D", "-"),
    "atsp-lkh": (BLUE, "o", "-"),
    "atsp-ant": (VERMILION, "s", "-"),
    "atsp-greedy": (GREEN, "^", "-"),
    "tsp-lkh": (BLUE, "o", "--"),
    "tsp-ant": (VERMILION, "s", "--"),
    "tsp-greedy": (GREEN, "^", "--"),
}
PLUGIN_LOOKS = ((INK, "P", "-"), ("0.55", "X", "-"), (SKY, "*", "-"), ("#8c564b", "h", "-"))
TITLES = {
    "loss_j": "Energy loss (J)",
    "charging_loss_j": "Charging loss (J)",
    "move_j": "Movement energy (J)",
    "distance_m": "Tour distance (m)",
    "span_s": "Time span (s)",
    "charging_s": "Charging time (s)",
    "moving_s": "Moving time (s)",
    "cpu_s": "CPU time (s)",
    "spent_j": "Energy spent (J)",
    "active_j": "Energy of driving and beams (J)",
    "nodes_ran_empty": "Nodes that ran empty",
    "empty_s": "Time spent empty (node-hours)",
    "wait_s": "Wait from request to charge (min)",
    "j_per_j": "Energy spent per joule stored",
}
UNITS = {"empty_s": 3600, "wait_s": 60}  # of those titles, in the metric's own
PANELS = {
    ALGORITHMS: ("loss_j", "span_s", "distance_m", "spent_j"),
    TOURS: ("move_j", "moving_s", "cpu_s"),
    ONLINE: ("nodes_ran_empty", "empty_s", "wait_s", "j_per_j"),
}
SUBJECTS = {ALGORITHMS: "Planners", TOURS: "Tour methods", ONLINE: "Operation"}
INTERVALS = {"mean": "ci95", "excess": "excess_ci95", "change": "change_ci95"}
WIDE_RANGE = 30  # a sweep whose values span more than this factor gets a logarithmic axis
LETTERS_AN_INCH = 12

Drawing = tuple[str, Callable[[Figure, list[Estimate]], None], tuple[float, float], list[Estimate]]


def draw_studies(
    design: Design, estimates: list[Estimate], folder: Path, suffix: str
) -> list[Path]:
    paths = []
    for name, draw, size_in, part in (_sweeps if design.swept else _figures)(design, estimates):
        paths.append(folder / f"{name}.{suffix}")
        with canvas(paths[-1], *size_in) as figure:
            figure.set_layout_engine("constrained")
            draw(figure, part)
    return paths


def _figures(design: Design, estimates: list[Estimate]) -> Iterator[Drawing]:
    for name, study, draw, size_in in (
        ("fig5", ALGORITHMS, _by_size, (9, 6.5)),
        ("fig6", ALGORITHMS, _in_detail, (11, 5.5)),
        ("fig7", TOURS, _tours, (9, 6.5)),
        (ONLINE, ONLINE, _by_size if len(design.sizes) > 1 else _in_detail, (9, 6.5)),
    ):
        if part := [estimate for estimate in estimates if estimate.study == study]:
            yield name, draw, size_in, part


def _sweeps(design: Design, estimates: list[Estimate]) -> Iterator[Drawing]:
    """One for each size, and each combination of the other swept settings."""
    assert design.swept
    values = {NODES: design.sizes} | design.values
    others = [name for name in values if name != design.swept and len(values[name]) > 1]
    parts: dict[str, list[Estimate]] = {}
    for each in estimates:
        words = spelt(tuple((name, _value(each, name)) for name in others))
        parts.setdefault(",".join([f"sweep-{design.swept}", *words]), []).append(each)
    draw = partial(_along, design.swept, values[design.swept][0])
    return ((name, draw, (12, 6), part) for name, part in parts.items())


def _by_size(figure: Figure, estimates: list[Estimate]) -> None:
    study = estimates[0].study
    for axes, metric in zip(figure.subplots(2, 2).flat, PANELS[study], strict=True):
        _curves(axes, estimates, metric)
        _from_zero(axes, estimates, metric)
    _caption(figure, f"{SUBJECTS[study]} by number of nodes", estimates)


def _in_detail(figure: Figure, estimates: list[Estimate]) -> None:
    nodes = min((each.nodes for each in estimates), key=lambda nodes: abs(nodes - DETAIL_NODES))
    looks, estimates = _looks(estimates), [each for each in estimates if each.nodes == nodes]
    study = estimates[0].study
    metrics = PANELS[study] if study == ONLINE else list(TITLES)[:8]
    for axes, metric in zip(figure.subplots(2, len(metrics) // 2).flat, metrics, strict=True):
        for each in (each for each in estimates if each.metric == metric):
            (mean, ci95), colour = _point(each, "mean"), looks[each.method][0]
            bar = axes.bar(each.method, mean, yerr=ci95, color=colour, label=each.method)
            if mean == 0:  # or it would look as if it had not been measured
                axes.bar_label(bar, color=colour)
        axes.set(title=TITLES[metric], xticks=[])
        _from_zero(axes, estimates, metric, room=0)
        _tidy(axes)
    _caption(figure, f"{SUBJECTS[study]} at {nodes} nodes", estimates)


def _tours(figure: Figure, estimates: list[Estimate]) -> None:
    energy, seconds, cpu, excess = figure.subplots(2, 2).flat
    for axes, metric in zip((energy, seconds, cpu), PANELS[TOURS], strict=True):
        _curves(axes, estimates, metric)
    cpu.set_yscale("log")
    cpu.yaxis.set_major_formatter("{x:g}")  # the usual labels are mathtext, which is off
    cpu.yaxis.set_minor_formatter(NullFormatter())
    _curves(excess, estimates, "move_j", "excess")
    excess.set_title(f"Movement energy above {estimates[0].method} (J)")
    _caption(figure, "Tour methods on RA-DMCS's stops", estimates)


def _along(swept: str, first: Number, figure: Figure, estimates: list[Estimate]) -> None:
    """Each metric, and below it the change from the first value, whose intervals are paired."""
    study = estimates[0].study
    metrics = PANELS[study]
    if (study, swept) == (ALGORITHMS, "idle_w"):  # the loss would show little but idle_w itself
        metrics = ("active_j", *metrics[1:])
    for (above, below), metric in zip(figure.subplots(2, len(metrics)).T, metrics, strict=True):
        _curves(above, estimates, metric, along=swept)
        _from_zero(above, estimates, metric)
        _curves(below, estimates, metric, "change", along=swept)
        below.set_title(f"Change from {swept}={first}")
    _caption(
        figure, f"{SUBJECTS[study]} at {estimates[0].nodes} nodes, by {swept}", estimates, swept
    )


def _curves(
    axes: Axes, estimates: list[Estimate], metric: str, figure: str = "mean", along: str = NODES
) -> None:
    looks = _looks(estimates)
    for method in dict.fromkeys(each.method for each in estimates):
        line = [each for each in estimates if (each.method, each.metric) == (method, metric)]
        colour, marker, dashes = looks[method]
        heights, intervals = zip(*(_point(each, figure) for each in line), strict=True)
        axes.errorbar(
            [_value(each, along) for each in line],
            heights,
            intervals,
            fmt=marker + dashes,
            color=colour,
            label=method,
            linewidth=1.1,
            capsize=2,
            # Large and hollow, because a doubled method often lies right on its direct one.
            markersize=3.5 if dashes == "-" else 7,
            markerfacecolor=colour if dashes == "-" else "none",
        )
    axes.set(title=TITLES[metric], xlabel="Nodes" if along == NODES else along)
    values = sorted({_value(each, along) for each in estimates})
    if along != NODES and 0 < WIDE_RANGE * values[0] < values[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        whole = all(isinstance(value, int) for value in values)
        ticks = MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1)
        axes.xaxis.set_major_locator(ticks)
    _tidy(axes)


def _value(estimate: Estimate, setting: str) -> Number:
    return estimate.nodes if setting == NODES else dict(estimate.settings)[setting]


def _point(estimate: Estimate, figure: str) -> tuple[float, float]:
    """The figure and its interval, in the title's unit."""
    unit = UNITS.get(estimate.metric, 1)
    return getattr(estimate, figure) / unit, getattr(estimate, INTERVALS[figure]) / unit


def _from_zero(axes: Axes, estimates: list[Estimate], metric: str, room: float = 0.02) -> None:
    """An interval may reach below 0 where no value can, and is cut. `room` is for a marker at 0."""
    means = [it.mean for it in estimates if it.metric == metric and not math.isnan(it.mean)]
    if not any(means):
        axes.set_ylim(-room, 1)
        words = "0 in every run" if means else "No run has any"
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", color="0.4")
    elif min(means) >= 0:
        top = axes.get_ylim()[1]
        axes.set_ylim(-room * top, 1.04 * top)


def _looks(estimates: list[Estimate]) -> dict[str, tuple[str, str, str]]:
    plugins = dict.fromkeys(each.method for each in estimates if each.method not in LOOKS)
    return LOOKS | dict(zip(plugins, itertools.cycle(PLUGIN_LOOKS)))


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)


def _caption(figure: Figure, subject: str, estimates: list[Estimate], swept: str = "") -> None:
    fewest, *_, most = sorted(2 * [it.instances for it in estimates if it.metric == "cpu_s"])
    count = f"{most}" if fewest == most else f"{fewest} to {most}"
    basis = f"means of {count} instances, with 95% intervals" if most > 1 else "one instance"
    fixed = ", ".join(spelt(tuple(it for it in estimates[0].settings if it[0] != swept)))
    lines = textwrap.wrap(fixed, int(LETTERS_AN_INCH * figure.get_figwidth()))
    figure.suptitle("\n".join([f"{subject}: {basis}", *lines]), color=INK)
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 6))
