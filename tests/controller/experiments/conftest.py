import csv

import pytest

from tests.plugins.conftest import beamrover, examples, packages  # noqa: F401


@pytest.fixture
def trials(mocker):
    """Measure in this process, which is quicker, and note each trial."""
    seen = []

    def work_through(jobs, work, keep, _workers):
        for job in jobs:
            seen.append(job)
            keep(work(job))

    mocker.patch("planner.baselines.ants.ITERATIONS", 5)
    mocker.patch("controller.cli.experiment.work_through", work_through)
    return seen


@pytest.fixture
def experiment(tmp_path, beamrover):  # noqa: F811
    """Its exit code and its standard error. It draws no plots unless asked to."""

    def run(words, *more, folder="out"):
        code, _, err = beamrover(
            "experiment", tmp_path / folder, "--plots", "none", *words.split(), *more
        )
        return code, err

    return run


@pytest.fixture
def table(tmp_path):
    def read(name, folder="out", **cells):
        rows = csv.DictReader((tmp_path / folder / f"{name}.csv").read_text().splitlines())
        return [row for row in rows if cells.items() <= row.items()]

    return read
