"""The journals of released versions still open whole."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from controller.journal import open_journal
from controller.journal.folder import Files
from controller.journal.history import read_history
from controller.mission.mission import Mission
from controller.mission.nodes.record import Record
from controller.site.loading import load_site
from firmware_bridge.localization.checkpoint import Checkpoint

HERE = Path(__file__).parent


def test_version_1(folder):
    site = load_site(HERE.parents[2] / "examples" / "vineyard.toml")
    site = replace(site, rover_name="rover1 (simulated)")
    path = Files.of(folder, site.name, site.rover_name).journal
    assert path.name == "vineyard_rover1-simulated_e4cb06e7.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((HERE / "fixtures" / "version-1.sql").read_text(encoding="utf-8"))
        ((snapshot,),) = db.execute("SELECT json FROM state WHERE key = 'mission'")
    with open_journal(folder, site) as journal:
        recovered = journal.recovered
        assert (recovered.damage, journal.recorder.trouble) == (None, None)

    # No key that was stored is passed over.
    for stored, model in [
        (json.loads(snapshot), recovered.mission),
        (recovered.rig, Checkpoint.model_validate(recovered.rig)),
        *((record, Record.model_validate(record)) for record in recovered.nodes.values()),
    ]:
        assert model.model_dump(mode="json", exclude_unset=True) == stored
    mission = Mission(site.mission_settings)
    assert mission.nodes.restore(recovered.nodes, recovered.clock_s) == []
    mission.restore(recovered.mission, recovered.clock_s)
    assert (mission.latched, mission.away, len(recovered.nodes)) == (True, True, 5)
    assert sorted(mission.nodes.wanting) == ["row1-a", "row1-b", "row2-b"]

    history = read_history(path, with_events=True)
    (tally,) = history.missions
    assert (tally.outcome, tally.stops, tally.faults) == ("unfinished", 2, 1)
    assert sum(it.delivered_j for it in history.deliveries) == pytest.approx(tally.delivered_j)
    assert [it.event for it in history.events[-3:]] == ["beam", "estop", "shut_down"]
    assert history.spoilt_rows == 0
