"""How each file begins: all that the mission knows of its site, and the state that it is in.

Only the mission's own settings are stored. The tables that point to secrets are not among them.
"""

import dataclasses
import io
from pathlib import Path
from typing import get_type_hints

import numpy as np

from controller.journal.recovery import Recovered
from controller.mission.mission import Mission
from controller.mission.nodes import record
from controller.mission.snapshot import Snapshot
from controller.recording.format import Json, adapter
from controller.site.model import MissionSettings, ProblemSettings, Site
from planner import Flat, Flow, Matrix, Terrain
from planner.travel import Travel

MODELS: dict[str, type[Travel]] = {"flat": Flat, "flow": Flow, "terrain": Terrain, "matrix": Matrix}
HINTS = {key: hint for key, hint in get_type_hints(MissionSettings).items() if key != "travel"}


def settings_json(settings: MissionSettings) -> Json:
    stored = {
        key: adapter(hint).dump_python(getattr(settings, key), mode="json", warnings=False)
        for key, hint in HINTS.items()
    }
    names = {model: name for name, model in MODELS.items()}
    return stored | {"travel": names[type(settings.travel)]}


def travel_npz(travel: Travel) -> bytes:
    np.savez_compressed(file := io.BytesIO(), allow_pickle=False, **travel.arrays())
    return file.getvalue()


def settings_of(stored: Json, npz: bytes) -> MissionSettings:
    given = {
        key: adapter(hint).validate_python(stored[key])
        for key, hint in HINTS.items()
        if key in stored
    }
    with np.load(io.BytesIO(npz), allow_pickle=False) as arrays:
        return MissionSettings(travel=MODELS[stored["travel"]](**arrays), **given)


def site_of(settings: MissionSettings, name: str, rover: str, path: Path) -> Site:
    """Enough of one for the map."""
    ground = {it.name: getattr(settings, it.name) for it in dataclasses.fields(ProblemSettings)}
    return Site(
        **ground,
        policy=settings.policy,
        path=path,
        nodes_path=path,
        name=name,
        rover_name=rover,
        origin=None,
        margins_given=frozenset(),
    )


def recovered_json(recovered: Recovered) -> Json:
    """In the journal's own stored forms."""
    return {
        "clock_s": recovered.clock_s,
        "mission": recovered.mission and recovered.mission.model_dump(mode="json"),
        "nodes": recovered.nodes,
        "damage": recovered.damage,
    }


def recovered_of(stored: Json) -> Recovered:
    return Recovered(
        clock_s=float(stored["clock_s"]),
        mission=stored["mission"] and Snapshot.model_validate(stored["mission"]),
        nodes=dict(stored["nodes"]),
        damage=stored["damage"],
    )


def as_recovered(mission: Mission, settings: MissionSettings, clock_s: float) -> Recovered:
    """What a restart at this moment would keep."""
    listed = {node.id: node for node in settings.nodes}
    nodes = {i: record.of(mission.nodes[i], listed.get(i), False) for i in mission.nodes.ids}
    snapshot = Snapshot.model_validate(mission.snapshot())
    return Recovered(clock_s=clock_s, mission=snapshot, nodes=nodes)
