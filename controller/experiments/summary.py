"""Means over the instances, with their 95% confidence intervals."""

import csv
import dataclasses
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

from controller.experiments.design import STUDY_METRICS, Design, Metrics, Run
from planner.geometry import Floats


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Each `ci95` is half an interval's width, and is NaN for a single instance.

    `excess` is over the study's first method. It is taken instance by instance, so its interval
    is free of the spread between instances, and shows whether two methods truly differ.
    """

    study: str
    nodes: int
    method: str
    metric: str
    instances: int
    mean: float
    ci95: float
    excess: float
    excess_ci95: float


def summarise(design: Design, runs: dict[Run, Metrics]) -> list[Estimate]:
    """Over finished trials only, so that all methods are judged on the same instances."""
    groups: dict[tuple[str, int], list[list[Run]]] = defaultdict(list)
    for trial in design.finished(runs):
        groups[trial[0].study, trial[0].nodes].append(trial)
    estimates = []
    for (study, nodes), trials in groups.items():
        for metric in STUDY_METRICS[study]:
            samples = np.array([[runs[run][metric] for run in trial] for trial in trials]).T
            estimates += [
                Estimate(
                    study=study,
                    nodes=nodes,
                    method=method,
                    metric=metric,
                    instances=len(trials),
                    mean=sample.mean(),
                    ci95=half_width(sample),
                    excess=(sample - samples[0]).mean(),
                    excess_ci95=half_width(sample - samples[0]),
                )
                for method, sample in zip(design.methods[study], samples, strict=True)
            ]
    return estimates


def half_width(sample: Floats) -> float:
    """By Student's t, which stays honest for a few instances."""
    n = len(sample)
    return float(stdtrit(n - 1, 0.975) * sample.std(ddof=1) / math.sqrt(n)) if n > 1 else math.nan


def write_summary(estimates: list[Estimate], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(field.name for field in dataclasses.fields(Estimate))
        table.writerows(map(_cell, dataclasses.astuple(estimate)) for estimate in estimates)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return value
