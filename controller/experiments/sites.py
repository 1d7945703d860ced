"""An experiment's instance, as a planning problem and as a site's files."""

import dataclasses
import json
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from controller.experiments.design import ONLINE, Design, Run
from controller.experiments.instances import ASYMMETRY, SIDE_M, TRANSMITTER, coefficients, scatter
from controller.experiments.settings import (
    LEARN,
    SITE_KEYS,
    Effort,
    Operation,
    Scatter,
    Settings,
    given_for,
    spelt,
)
from controller.simulation.world import World
from controller.site.extent import find_bounds
from controller.site.loading import load_site
from controller.site.maps.travel import MATRIX_LIMIT_MB
from controller.site.model import Site
from controller.site.schema import SiteFile
from controller.site.site_file import checked_site
from controller.site.text import MEGABYTE
from controller.site.wording import checked
from planner import Flat, Matrix, Node, Problem, Rover
from planner.geometry import Floats

M2_A_NODE = 200.0  # as in Table III
CELL_BYTES = 20  # a coefficient with all its digits, and a comma
MOST_MATRIX_NODES = int((MATRIX_LIMIT_MB * MEGABYTE / CELL_BYTES) ** 0.5) - 1
SITE_FILE, NODE_TABLE, MATRIX_FILE = "site.toml", "nodes.csv", "distance.csv"
Tables = dict[str, dict[str, object]]
PAPERS: Tables = {
    "transmitter": {
        key: getattr(TRANSMITTER, key)
        for key in ("power_w", "range_m", "beam_deg", "delta", "alpha", "beta")
    },
    "rover": {"speed_mps": 1, "move_j_per_m": 4},
}
IN_OPERATION: Tables = PAPERS | {
    "rover": PAPERS["rover"] | {"stop_j": 20, "battery_j": 10000, "recharge_s": 3600},
    "margins": {"position_m": 0.5, "aim_deg": 3},
    "planner": {"tour_solver": "or-opt"},  # which every machine has
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Instance:
    """Table III's, or if `online` the month's, with `settings` in place of their values.

    The draws depend on `seed` and `nodes` alone, so a sweep changes nothing but its setting.
    """

    nodes: int
    seed: int
    online: bool = False
    settings: Settings = ()

    @classmethod
    def of(cls, run: Run) -> Self:
        # Mixed, so that no two sizes, instances or seeds share their nodes.
        (seed,) = np.random.SeedSequence([run.seed, run.nodes, run.instance]).generate_state(1)
        online = run.study == ONLINE
        return cls(nodes=run.nodes, seed=int(seed), online=online, settings=run.settings)

    def check(self) -> None:
        """Raises InputError for a value that no site could have. It draws nothing."""
        place = " ".join(spelt(self.settings))
        for kind in (Scatter, Operation, Effort):
            checked(TypeAdapter(kind), given_for(kind, self.settings), place)
        checked_site(place, self._document())

    @property
    def fits_a_site(self) -> bool:
        return not self._asymmetry or self.nodes <= MOST_MATRIX_NODES

    @cached_property
    def operation(self) -> Operation:
        return Operation(**given_for(Operation, self.settings))

    def problem(self) -> Problem:
        """Just as `plan` would read it from the files of `write`."""
        file, (rows, k_distance) = self._file, self._drawn
        places = [(row["x"], row["y"]) for row in rows]
        bounds, _ = find_bounds(Path(SITE_FILE), file, places)
        marks = [self._base, *places]
        return Problem(
            nodes=[Node(**row) for row in rows],
            base=self._base,
            transmitter=file.transmitter,
            rover=Rover(
                **{it.name: getattr(file.rover, it.name) for it in dataclasses.fields(Rover)}
            ),
            margins=file.margins,
            travel=Flat() if k_distance is None else Matrix(marks=marks, k_distance=k_distance),
            bounds=(bounds.south_west, bounds.north_east),
        )

    def write(self, folder: Path, comment: str = "", **more: dict[str, object]) -> Path:
        """The site file. `more` are further keys, by table. Every number keeps all its digits."""
        rows, k_distance = self._drawn
        folder.mkdir(parents=True, exist_ok=True)
        _write_csv(folder / NODE_TABLE, [list(rows[0]), *(list(row.values()) for row in rows)])
        if k_distance is not None:
            _write_csv(folder / MATRIX_FILE, k_distance.tolist())
        lines = [f"# {line}" for line in comment.splitlines()]
        for key, value in self._document(**more).items():
            if isinstance(value, dict):
                lines += ["", f"[{key}]", *(f"{k} = {json.dumps(it)}" for k, it in value.items())]
            else:
                lines.append(f"{key} = {json.dumps(value)}")
        (folder / SITE_FILE).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return folder / SITE_FILE

    def site(self, folder: Path, **more: dict[str, object]) -> Site:
        return load_site(self.write(folder, "", **more))

    def world(self, site: Site) -> World:
        """With the flaws that the site file does not tell the controller of."""
        world, rng = World(site, self.seed), np.random.default_rng([self.seed, 2])
        spread = self.operation.gain_spread
        world.nodes.gain = 1 + rng.uniform(-spread, spread, self.nodes)
        world.nodes.lost_share = self.operation.lost_share
        return world

    @cached_property
    def _scatter(self) -> Scatter:
        return Scatter(**given_for(Scatter, self.settings))

    @property
    def _side_m(self) -> float:
        return self._scatter.side_m or ((M2_A_NODE * self.nodes) ** 0.5 if self.online else SIDE_M)

    @property
    def _base(self) -> tuple[float, float]:
        return self._side_m / 2, self._side_m / 2

    @property
    def _asymmetry(self) -> float:
        usual = 0.0 if self.online else ASYMMETRY
        return usual if self._scatter.asymmetry is None else self._scatter.asymmetry

    @cached_property
    def _file(self) -> SiteFile:
        return checked_site(SITE_FILE, self._document())

    def _document(self, **more: dict[str, object]) -> dict[str, object]:
        tables = {key: dict(it) for key, it in (IN_OPERATION if self.online else PAPERS).items()}
        for table, keys in SITE_KEYS.items():
            if given := {name: value for name, value in self.settings if name in keys}:
                tables.setdefault(table, {}).update(given)
        if (learn := dict(self.settings).get(LEARN)) in (0, 1):
            tables["policy"][LEARN] = bool(learn)
        for table, further in more.items():
            tables.setdefault(table, {}).update(further)
        if self._asymmetry:
            tables["travel"] = {"model": "matrix", "distance_file": MATRIX_FILE}
        base = dict(zip("xy", self._base, strict=True))
        return {"name": f"instance-{self.seed}", "nodes": NODE_TABLE, "base": base, **tables}

    @cached_property
    def _drawn(self) -> tuple[list[dict[str, Any]], Floats | None]:
        """The node table's rows, and the travel matrix if there is one."""
        rng = np.random.default_rng([self.seed, 1] if self.online else self.seed)
        xy, columns = self._draining(rng) if self.online else self._demanding(rng)
        if self._file.transmitter.height_m is not None:
            columns["height_m"] = np.zeros(self.nodes)
        columns = dict(zip("xy", self._clear_of_the_base(xy).T, strict=True)) | columns
        rows = [
            {"id": f"n{i}"} | {key: float(column[i]) for key, column in columns.items()}
            for i in range(self.nodes)
        ]
        return rows, coefficients(self.nodes + 1, rng, self._asymmetry) if self._asymmetry else None

    def _demanding(self, rng: np.random.Generator) -> tuple[Floats, dict[str, Floats]]:
        xy, joules = scatter(self.nodes, rng, self._side_m)
        columns = {
            key: column * (getattr(self._scatter, key) / getattr(Scatter, key))
            for key, column in zip(("capacity_j", "energy_j", "demand_j"), joules.T, strict=True)
        }
        return xy, columns | {"energy_j": np.minimum(columns["energy_j"], columns["capacity_j"])}

    def _draining(self, rng: np.random.Generator) -> tuple[Floats, dict[str, Floats]]:
        side_m = self._side_m
        draws = rng.uniform((0, 0, 60, 0.4, -1), (side_m, side_m, 90, 0.9, 1), (self.nodes, 5))
        capacity_j = draws[:, 2] * (self._scatter.capacity_j / Scatter.capacity_j)
        # One by one, since NumPy's power over an array differs in its last digit between CPUs.
        life_s = 3600 * self.operation.life_h * np.array([2**it for it in draws[:, 4].tolist()])
        return draws[:, :2], {
            "capacity_j": capacity_j,
            "energy_j": draws[:, 3] * capacity_j,
            "drain_w": capacity_j / life_s,
        }

    def _clear_of_the_base(self, xy: Floats) -> Floats:
        """A node within the berth of the base would make the site unusable, so it moves out."""
        rover = self._file.rover
        if not rover.clearance_m:
            return xy
        berth_m = 1.01 * (rover.clearance_m + self._file.margins.position_m + rover.width_m / 2)
        gaps_m = np.linalg.norm(xy - self._base, axis=1, keepdims=True)
        return np.where(gaps_m < berth_m, self._base + (xy - self._base) * berth_m / gaps_m, xy)


def export(design: Design, folder: Path) -> Path:
    """Write each instance into a folder of its own, under `folder`."""
    # The paper's two studies share their instances.
    for instance, run in {Instance.of(run): run for run, *_ in design.trials()}.items():
        words = [f"seed={run.seed}", f"nodes={run.nodes}", *spelt(run.settings)]
        command = f"plan {SITE_FILE} --seed {instance.seed} --algorithm ra-dmcs"
        if instance.online:
            command = f"simulate {SITE_FILE} --days {instance.operation.days:g}"
        case = ",".join([ONLINE] * instance.online + words)
        # A copy, or every instance would keep its matrix until the end.
        dataclasses.replace(instance).write(
            folder / case / str(run.instance), f"beamrover {command}"
        )
    return folder


def _write_csv(path: Path, rows: list[list[Any]]) -> None:
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
