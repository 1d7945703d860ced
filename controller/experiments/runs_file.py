"""runs.csv: a row for each run, written as soon as it is measured."""

import dataclasses
import math
import os
from pathlib import Path

from controller.errors import InputError
from controller.experiments.design import METRICS, STUDY_METRICS, Metrics, Run
from controller.site.text import read_text

KEYS = [field.name for field in dataclasses.fields(Run)]
HEADINGS = ",".join([*KEYS, *METRICS])
LIMIT_MB = 500


class RunsFile:
    """Takes up the file's rows, or starts it. Raises OSError if it cannot be written."""

    def __init__(self, path: Path) -> None:
        self._path = path
        text = read_text(path, "the table of runs", LIMIT_MB) if path.exists() else ""
        if text and not text.startswith(HEADINGS + "\n"):
            raise InputError(f"{path}: this is not an experiment's table. Name another folder.")
        *lines, torn = text.split("\n")
        self.runs = dict(self._read(line, number) for number, line in enumerate(lines[1:], 2))
        if torn:  # by a full disk or a power cut; that run is made again
            os.truncate(path, path.read_bytes().rfind(b"\n") + 1)
        self._append("" if text else HEADINGS + "\n")

    def add(self, runs: dict[Run, Metrics]) -> None:
        lines = [_line(run, metrics) for run, metrics in runs.items()]
        self._append("".join(line + "\n" for line in lines))
        # As the file has them, so that a resumed experiment sums up just as an unbroken one.
        self.runs.update(_parse(line) for line in lines)

    def _append(self, text: str) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(text)

    def _read(self, line: str, number: int) -> tuple[Run, Metrics]:
        try:
            return _parse(line)
        except ValueError:
            raise InputError(
                f"{self._path}, line {number}: the row is damaged. Delete it, to have it run again."
            ) from None


def _line(run: Run, metrics: Metrics) -> str:
    keys = ["" if value is None else str(value) for value in dataclasses.astuple(run)]
    return ",".join(keys + [f"{metrics[name]:.8g}" if name in metrics else "" for name in METRICS])


def _parse(line: str) -> tuple[Run, Metrics]:
    study, nodes, seed, instance, method, rounds, *cells = line.split(",")
    run = Run(
        study=study,
        nodes=int(nodes),
        seed=int(seed),
        instance=int(instance),
        method=method,
        rounds=int(rounds) if rounds else None,
    )
    metrics = {name: float(cell) for name, cell in zip(METRICS, cells, strict=True) if cell}
    if tuple(metrics) != STUDY_METRICS.get(study) or not all(map(math.isfinite, metrics.values())):
        raise ValueError("a measurement is missing")
    return run, metrics
