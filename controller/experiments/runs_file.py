"""runs.csv: a row for each run, written as soon as it is measured."""

import math
import os
from collections.abc import Collection
from pathlib import Path

from controller.errors import InputError
from controller.experiments.design import (
    BEYOND_TABLE_III,
    MAY_LACK,
    METRICS,
    ONLINE,
    STUDY_METRICS,
    Metrics,
    Run,
    metrics_of,
)
from controller.experiments.settings import is_setting, number
from controller.site.text import read_text

KEYS = ("study", "nodes", "seed", "instance", "method", "rounds")
ALL_METRICS = tuple(dict.fromkeys([*METRICS, *BEYOND_TABLE_III, *STUDY_METRICS[ONLINE]]))
LIMIT_MB = 500


class RunsFile:
    """Takes up the file's rows, or starts it. Raises OSError if it cannot be written.

    It has the columns that its runs need: one for each setting that any gives, and the metrics.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        text = read_text(path, "the table of runs", LIMIT_MB) if path.exists() else ""
        *lines, torn = text.split("\n")
        self._columns = lines[0].split(",") if lines else [*KEYS, *METRICS]
        if text and not (lines and _are_headings(self._columns)):
            raise InputError(f"{path}: this is not an experiment's table. Name another folder.")
        rows = ((line, at) for at, line in enumerate(lines[1:], 2) if line.strip(", \t"))
        self.runs = dict(self._read(*row) for row in rows)
        if torn:  # by a full disk or a power cut; that run is made again
            os.truncate(path, path.read_bytes().rfind(b"\n") + 1)
        self._append("" if text else ",".join(self._columns) + "\n")

    def add(self, runs: dict[Run, Metrics]) -> None:
        if not (self.runs and set(_columns_for(runs)) <= set(self._columns)):
            self._rewrite(_columns_for([*self.runs, *runs]))
        lines = [self._line(run, metrics) for run, metrics in runs.items()]
        self._append("".join(line + "\n" for line in lines))
        # As the file has them, so that a resumed experiment sums up just as an unbroken one.
        self.runs.update(map(self._parse, lines))

    def _append(self, text: str) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(text)

    def _rewrite(self, columns: list[str]) -> None:
        """By way of another file, so that no run is lost if this is cut short."""
        self._columns = columns
        lines = [",".join(columns), *(self._line(*each) for each in self.runs.items())]
        draft = self._path.with_suffix(".new")
        with draft.open("w", encoding="utf-8") as file:
            file.writelines(line + "\n" for line in lines)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)

    def _read(self, line: str, line_number: int) -> tuple[Run, Metrics]:
        try:
            return self._parse(line)
        except ValueError:
            raise InputError(
                f"{self._path}, line {line_number}: the row is damaged. "
                "Delete it, to have it run again."
            ) from None

    def _line(self, run: Run, metrics: Metrics) -> str:
        cells = {key: getattr(run, key) for key in KEYS} | dict(run.settings)
        cells |= {name: f"{value:.8g}" for name, value in metrics.items()}
        return ",".join("" if cells.get(it) is None else str(cells[it]) for it in self._columns)

    def _parse(self, line: str) -> tuple[Run, Metrics]:
        cells = dict(zip(self._columns, line.split(","), strict=True))
        study, nodes, seed, instance, method, rounds = map(cells.pop, KEYS)
        filled = {name: cell for name, cell in cells.items() if cell}
        metrics = {name: float(filled.pop(name)) for name in ALL_METRICS if name in filled}
        run = Run(
            study=study,
            nodes=int(nodes),
            seed=int(seed),
            instance=int(instance),
            method=method,
            rounds=int(rounds) if rounds else None,
            settings=tuple(sorted((name, number(cell)) for name, cell in filled.items())),
        )
        if study not in STUDY_METRICS or not all(map(math.isfinite, metrics.values())):
            raise ValueError("it is not a measurement")
        expected = set(metrics_of(study, run.settings))
        if not expected.difference(MAY_LACK) <= metrics.keys() <= expected:
            raise ValueError("a measurement is missing")
        return run, metrics


def _are_headings(columns: list[str]) -> bool:
    keys, others = tuple(columns[: len(KEYS)]), columns[len(KEYS) :]
    known = {name for name in others if name in ALL_METRICS or is_setting(name)}
    return keys == KEYS and len(known) == len(others)


def _columns_for(runs: Collection[Run]) -> list[str]:
    settings = sorted({name for run in runs for name, _ in run.settings})
    metrics = {name for run in runs for name in metrics_of(run.study, run.settings)}
    if any(run.study != ONLINE for run in runs):  # the paper's two studies share their columns
        metrics.update(METRICS)
    return [*KEYS, *settings, *(name for name in ALL_METRICS if name in metrics)]
