"""What an experiment is to measure, and the record of one measurement."""

import itertools
import json
from collections.abc import Collection, Container, Iterator
from dataclasses import dataclass, field
from urllib.parse import quote

ALGORITHMS, TOURS = "algorithms", "tours"  # the studies: Figs. 5 and 6, and Fig. 7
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
}

Metrics = dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Run:
    """One method on one instance. These fields decide every result but the CPU time."""

    study: str
    nodes: int
    seed: int
    instance: int
    method: str
    rounds: int | None  # of the joint search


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

    @property
    def trial_count(self) -> int:
        return len(self.methods) * len(self.sizes) * self.instances

    def trials(self, done: Container[Run] = ()) -> Iterator[list[Run]]:
        """The runs still to make, an instance at a time.

        Every size has its turn before any has another, so an experiment cut short covers all.
        """
        for instance in range(self.instances):
            for nodes, study in itertools.product(self.sizes, self.methods):
                if runs := [run for run in self.trial(study, nodes, instance) if run not in done]:
                    yield runs

    def trial(self, study: str, nodes: int, instance: int) -> list[Run]:
        return [
            Run(
                study=study,
                nodes=nodes,
                seed=self.seed,
                instance=instance,
                method=method,
                rounds=self.joint_rounds if method == JOINT else None,
            )
            for method in self.methods[study]
        ]

    def finished(self, done: Collection[Run]) -> list[list[Run]]:
        """The trials of this design that have all their runs done."""
        begun = {(run.study, run.nodes, run.instance) for run in done}
        trials = (
            self.trial(study, nodes, instance)
            for study, nodes, instance in sorted(begun)
            if study in self.methods and nodes in self.sizes and instance < self.instances
        )
        return [trial for trial in trials if all(run in done for run in trial)]
