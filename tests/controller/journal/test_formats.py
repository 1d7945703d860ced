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
from tests.controller.journal.rover import Rover

HERE = Path(__file__).parent


def restored(folder, fixture):
    site = load_site(HERE.parents[2] / "examples" / "vineyard.toml")
    site = replace(site, rover_name="rover1 (simulated)")
    path = Files.of(folder, site.name, site.rover_name).journal
    assert path.name == "vineyard_rover1-simulated_e4cb06e7.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((HERE / "fixtures" / fixture).read_text(encoding="utf-8"))
    return site, path


def test_version_1(folder):
    site, path = restored(folder, "version-1.sql")
    with closing(sqlite3.connect(path)) as db:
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


def test_a_mission_of_version_1_has_no_track_until_it_goes_on(folder):
    site, _ = restored(folder, "version-1.sql")
    rover = Rover(site, folder)
    archive = rover.journal.archive
    old = archive.mission(1)
    assert (old["start"], old["start_clock_s"], old["open"]) == (1797879021.9, None, True)
    assert (old["nodes"], old["track"], old["site_moved"]) == ([["weather", 24.94]], [], False)
    estop = {"fault": "estop", "reason": "stopped until reset", "after_s": 47.91}
    assert old["faults"] == [estop | {"x": None, "y": None}]
    assert (archive.trail()[1], archive.readings("weather")) == ((), [])
    rover.sense()
    assert rover.command("reset").ok
    rover.sense()
    rover.command("resume")
    rover.finish()
    ended = archive.mission(1)
    assert (ended["outcome"], ended["faults"], len(ended["track"])) == ("done", old["faults"], 1)
    rover.kill()


def test_version_1_with_tracks(folder):
    site, _ = restored(folder, "version-1-with-tracks.sql")
    with open_journal(folder, site) as journal:
        assert (journal.recovered.damage, len(journal.recovered.nodes)) == (None, 5)
        archive = journal.archive
        mission = archive.mission(1)
        assert (mission["start_clock_s"], mission["node_count"]) == (2, 4)
        assert mission["track"] == [[[0, 0], [6.05, 1.17], [8.54, -1.25], [0.03, 0]]]
        fault = {"fault": "inhibit", "reason": "the inhibit input is active", "after_s": 10}
        assert mission["faults"] == [fault | {"x": 4.95, "y": 0.95}]
        assert archive.trail()[1][1] == (6.05, 1.17)
        assert archive.readings("row1-a") == [(0, 20.0), (82, 90.0)]
