"""Means over the instances, with their 95% confidence intervals."""

import csv
import dataclasses
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from controller.experiments.design import Design, Metrics, Run, metrics_of
from controller.experiments.settings import Settings
from planner.geometry import Floats


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Each `ci95` is half an interval's width, and is NaN for a single instance.

    `excess` is over the study's first method, and `change` is from the same method at the sweep's
    first value. They are taken instance by instance, so their intervals are free of the spread
    between instances, and show whether two methods, or two values, truly differ.
    """

    study: str
    nodes: int
    settings: Settings
    method: str
    metric: str
    instances: int  # that have this metric
    mean: float
    ci95: float
    excess: float
    excess_ci95: float
    change: float
    change_ci95: float


def summarise(design: Design, runs: dict[Run, Metrics]) -> list[Estimate]:
    """Over finished trials only, so that all methods are judged on the same instances."""
    groups: dict[tuple[str, int, Settings], list[list[Run]]] = defaultdict(list)
    for trial in design.finished(runs):
        groups[trial[0].study, trial[0].nodes, trial[0].settings].append(trial)
    estimates = []
    for (study, nodes, settings), trials in groups.items():
        first = _at_first_value(design, settings)
        at_first = [[replace(run, settings=first) for run in trial] for trial in trials]
        for metric in metrics_of(study, settings):
            samples, before = (_samples(runs, each, metric) for each in (trials, at_first))
            for method, sample, was in zip(design.methods[study], samples, before, strict=True):
                mean, ci95 = _interval(sample)
                excess, excess_ci95 = _interval(sample - samples[0])
                change, change_ci95 = _interval(sample - was)
                estimates.append(
                    Estimate(
                        study=study,
                        nodes=nodes,
                        settings=settings,
                        method=method,
                        metric=metric,
                        instances=int(np.isfinite(sample).sum()),
                        mean=mean,
                        ci95=ci95,
                        excess=excess,
                        excess_ci95=excess_ci95,
                        change=change,
                        change_ci95=change_ci95,
                    )
                )
    return estimates


def _at_first_value(design: Design, settings: Settings) -> Settings:
    swept = design.swept
    return tuple((name, design.values[name][0] if name == swept else it) for name, it in settings)


def _samples(runs: dict[Run, Metrics], trials: list[list[Run]], metric: str) -> Floats:
    """By [method, instance], and NaN where there is none."""
    return np.array([[runs.get(run, {}).get(metric, math.nan) for run in it] for it in trials]).T


def _interval(sample: Floats) -> tuple[float, float]:
    known = sample[np.isfinite(sample)]
    return float(known.mean()) if len(known) else math.nan, half_width(known)


def half_width(sample: Floats) -> float:
    """By Student's t, which stays honest for a few instances."""
    n = len(sample)
    return float(stdtrit(n - 1, 0.975) * sample.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan


def write_summary(estimates: list[Estimate], path: Path) -> None:
    """With a column for each setting, and those of `change` only where one is swept."""
    columns = [field.name for field in dataclasses.fields(Estimate)]
    at = columns.index("settings")
    columns[at : at + 1] = [name for name, _ in estimates[0].settings]
    if len({each.settings for each in estimates}) == 1:
        columns = [name for name in columns if name not in ("change", "change_ci95")]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        table.writeheader()
        for each in estimates:
            table.writerow({key: _cell(it) for key, it in vars(each).items()} | dict(each.settings))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value
