"""The paper's Figs. 5 to 7, drawn from an experiment's estimates."""

import itertools
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from controller.experiments.design import ALGORITHMS, TOURS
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
}


def draw_studies(estimates: list[Estimate], folder: Path, suffix: str) -> list[Path]:
    paths = []
    for name, study, draw, size_in in (
        ("fig5", ALGORITHMS, _by_size, (9, 6.5)),
        ("fig6", ALGORITHMS, _in_detail, (11, 5.5)),
        ("fig7", TOURS, _tours, (9, 6.5)),
    ):
        if part := [estimate for estimate in estimates if estimate.study == study]:
            paths.append(folder / f"{name}.{suffix}")
            with canvas(paths[-1], *size_in) as figure:
                figure.set_layout_engine("constrained")
                draw(figure, part)
    return paths


def _by_size(figure: Figure, estimates: list[Estimate]) -> None:
    metrics = ("loss_j", "span_s", "distance_m", "spent_j")
    for axes, metric in zip(figure.subplots(2, 2).flat, metrics, strict=True):
        _curves(axes, estimates, metric)
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    _caption(figure, "Planners by number of nodes", estimates)


def _in_detail(figure: Figure, estimates: list[Estimate]) -> None:
    nodes = min((each.nodes for each in estimates), key=lambda nodes: abs(nodes - DETAIL_NODES))
    looks, estimates = _looks(estimates), [each for each in estimates if each.nodes == nodes]
    for axes, metric in zip(figure.subplots(2, 4).flat, TITLES, strict=False):
        for each in (each for each in estimates if each.metric == metric):
            colour = looks[each.method][0]
            axes.bar(each.method, each.mean, yerr=each.ci95, color=colour, label=each.method)
        axes.set(title=TITLES[metric], xticks=[])
        _tidy(axes)
    _caption(figure, f"Planners at {nodes} nodes", estimates)


def _tours(figure: Figure, estimates: list[Estimate]) -> None:
    energy, seconds, cpu, excess = figure.subplots(2, 2).flat
    for axes, metric in ((energy, "move_j"), (seconds, "moving_s"), (cpu, "cpu_s")):
        _curves(axes, estimates, metric)
    cpu.set_yscale("log")
    cpu.yaxis.set_major_formatter("{x:g}")  # the usual labels are mathtext, which is off
    cpu.yaxis.set_minor_formatter(NullFormatter())
    _curves(excess, estimates, "move_j", excess=True)
    excess.set_title(f"Movement energy above {estimates[0].method} (J)")
    _caption(figure, "Tour methods on RA-DMCS's stops", estimates)


def _curves(axes: Axes, estimates: list[Estimate], metric: str, excess: bool = False) -> None:
    looks = _looks(estimates)
    for method in dict.fromkeys(each.method for each in estimates):
        line = [each for each in estimates if (each.method, each.metric) == (method, metric)]
        colour, marker, dashes = looks[method]
        axes.errorbar(
            [each.nodes for each in line],
            [each.excess if excess else each.mean for each in line],
            [each.excess_ci95 if excess else each.ci95 for each in line],
            fmt=marker + dashes,
            color=colour,
            label=method,
            linewidth=1.1,
            capsize=2,
            # Large and hollow, because a doubled method often lies right on its direct one.
            markersize=3.5 if dashes == "-" else 7,
            markerfacecolor=colour if dashes == "-" else "none",
        )
    axes.set(title=TITLES[metric], xlabel="Nodes")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    _tidy(axes)


def _looks(estimates: list[Estimate]) -> dict[str, tuple[str, str, str]]:
    plugins = dict.fromkeys(each.method for each in estimates if each.method not in LOOKS)
    return LOOKS | dict(zip(plugins, itertools.cycle(PLUGIN_LOOKS)))


def _tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)


def _caption(figure: Figure, subject: str, estimates: list[Estimate]) -> None:
    fewest, *_, most = sorted(2 * [each.instances for each in estimates])
    count = f"{most}" if fewest == most else f"{fewest} to {most}"
    basis = f"means of {count} instances, with 95% intervals" if most > 1 else "one instance"
    figure.suptitle(f"{subject}: {basis}", color=INK)
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 6))
