"""What an experiment is to measure, and the record of one measurement."""

import itertools
import json
from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass, field
from urllib.parse import quote

from controller.experiments.settings import Number, Settings

# The studies: Figs. 5 and 6, Fig. 7, and days of operation.
ALGORITHMS, TOURS, ONLINE = "algorithms", "tours", "online"
JOINT = "joint"
METRICS = (
    "spent_j",
    "loss_j",
    "charging_loss_j",
    "move_j",
    "distance_m",
    "span_s",
    "charging_s",
    "moving_s",
    "stops",
    "cpu_s",
)
STUDY_METRICS = {
    ALGORITHMS: METRICS,
    TOURS: ("move_j", "distance_m", "moving_s", "stops", "cpu_s"),
    ONLINE: (
        "nodes_ran_empty",
        "empty_s",
        "requests",
        "wait_s",
        "longest_wait_s",
        "j_per_j",
        "spent_j",
        "stored_j",
        "failed_plans",
        "breaches",
        "cpu_s",
    ),
}
BEYOND_TABLE_III = ("active_j", "unserved")  # under Table III, these are `spent_j` and 0
MAY_LACK = ("wait_s", "longest_wait_s", "j_per_j")  # if no node asked, or none stored anything

Metrics = dict[str, float]


def metrics_of(study: str, settings: Settings) -> tuple[str, ...]:
    return STUDY_METRICS[study] + (BEYOND_TABLE_III if settings and study == ALGORITHMS else ())


@dataclass(frozen=True, kw_only=True)
class Run:
    """One method on one instance. These fields decide every result but the CPU time."""

    study: str
    nodes: int
    seed: int
    instance: int
    method: str
    rounds: int | None  # of the joint search
    settings: Settings = ()


@dataclass(frozen=True)
class PluginMethod:
    name: str
    options: dict[str, object]

    @property
    def label(self) -> str:
        """Its `method` in the tables. It holds the options, so that `--resume` never mixes runs."""
        settings = [
            f"{key}={value if isinstance(value, str) else json.dumps(value, default=str)}"
            for key, value in sorted(self.options.items())
        ]
        text = f"{self.name}[{';'.join(settings)}]" if settings else self.name
        return quote(text, safe="[];=+/: ")  # a cell of runs.csv holds no comma or quotation mark


@dataclass(frozen=True, kw_only=True)
class Design:
    methods: dict[str, tuple[str, ...]]  # by study; the others are compared with the first
    sizes: tuple[int, ...]
    instances: int
    seed: int
    joint_rounds: int | None = None
    plugins: dict[str, PluginMethod] = field(default_factory=dict)  # by label
    values: dict[str, tuple[Number, ...]] = field(default_factory=dict)  # by setting

    @property
    def swept(self) -> str | None:
        """The first setting that has several values. The plots run along it."""
        return next((name for name, values in self.values.items() if len(values) > 1), None)

    @property
    def grid(self) -> list[Settings]:
        """Every combination of the settings' values."""
        points = itertools.product(*self.values.values())
        return [tuple(sorted(zip(self.values, point, strict=True))) for point in points]

    @property
    def trial_count(self) -> int:
        return len(self.methods) * len(self.sizes) * len(self.grid) * self.instances

    def trials(self, done: Container[Run] = ()) -> Iterator[list[Run]]:
        """The runs still to make, an instance at a time.

        Every size and setting has its turn before any has another, so an experiment cut short
        covers all.
        """
        cases = list(itertools.product(self.sizes, self.grid, self.methods))
        for instance in range(self.instances):
            for nodes, settings, study in cases:
                trial = self.trial(study, nodes, instance, settings)
                if runs := [run for run in trial if run not in done]:
                    yield runs

    def trial(self, study: str, nodes: int, instance: int, settings: Settings = ()) -> list[Run]:
        return [
            Run(
                study=study,
                nodes=nodes,
                seed=self.seed,
                instance=instance,
                method=method,
                rounds=self.joint_rounds if method == JOINT else None,
                settings=settings,
            )
            for method in self.methods[study]
        ]

    def finished(self, done: Collection[Run]) -> list[list[Run]]:
        """The trials of this design that have all their runs done."""
        grid = set(self.grid)
        begun = {(it.study, it.nodes, it.settings, it.instance) for it in done}
        trials = (
            self.trial(study, nodes, instance, settings)
            for study, nodes, settings, instance in sorted(begun)
            if study in self.methods and nodes in self.sizes and instance < self.instances
            if settings in grid
        )
        return [trial for trial in trials if all(run in done for run in trial)]
