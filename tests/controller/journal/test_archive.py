"""Past missions and readings, through restarts, changed sites and failing disks."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from controller.journal.archive import ArchiveError
from controller.journal.clock import Moment
from controller.journal.logbook import MOST_FAULTS
from controller.journal.node_history import MOST_POINTS, History
from controller.journal.reading_log import SMALL_BYTES, ReadingLog
from controller.journal.track import polylines
from controller.mission.actions import Notice
from controller.mission.faults import Fault
from tests.controller.journal.rover import EPOCH_S, Rover
from tests.controller.journal.test_disk import FULL, ROOMY, chatter
from tests.yard import make_site

ORIGIN = {"lat": 46.78, "lon": -117.08}


def serve(rover, **demands_j):
    rover.serve(**demands_j)
    rover.finish()


def fault(rover, reason="it stalled", event="fault"):
    rover.recorder.watch(Notice(event, reason, Fault.STALL, place=(1.0, 2.0)), rover.now_s)
    rover.recorder.flush(0)


def test_missions_come_newest_first_and_in_pages(rover):
    assert rover.journal.archive.missions() == []
    for node_id in ("east", "north", "far"):
        serve(rover, **{node_id: 5.0})
    rover.restart()
    archive = rover.journal.archive
    assert [it["number"] for it in archive.missions()] == [3, 2, 1]
    assert [it["number"] for it in archive.missions(before=3, most=1)] == [2]
    assert len(archive.missions(before=10**30, most=10**30)) == 3
    assert archive.missions(before=-(10**30)) == archive.missions(most=-1) == []
    assert [archive.mission(it) for it in (0, 4, 10**30, -(10**30))] == [None] * 4
    second = archive.mission(2)
    assert second == json.loads(json.dumps(second, allow_nan=False))
    assert second.items() >= archive.missions()[1].items()
    assert second["start"] == pytest.approx(EPOCH_S + second["start_clock_s"], abs=0.02)
    assert (second["outcome"], second["open"], second["node_count"]) == ("done", False, 1)
    assert second["nodes"] == [["north", pytest.approx(5.0, rel=0.02)]]


def test_a_clock_that_was_never_set_gives_no_date(site, folder):
    moment = Moment(boot_id="boot", monotonic_s=0, wall_s=1000)
    rover = Rover(site, folder, clocks=lambda: moment)
    serve(rover, east=5.0)
    assert rover.journal.archive.mission(1)["start"] is None
    rover.kill()


def test_a_mission_keeps_its_latest_faults_longer_than_its_events(tmp_path, folder):
    rover = Rover(make_site(tmp_path, journal={"max_mb": 8.0}), folder)
    rover.serve(east=5.0)
    rover.run_until("charging")
    for number in range(MOST_FAULTS + 5):
        fault(rover, str(number))
    fault(rover, event="retry")
    fault(rover, event="recovered")
    rover.finish()
    for _ in range(8):
        chatter(rover, 1000)
    assert rover.query("SELECT * FROM events WHERE event = 'fault'") == []
    mission = rover.journal.archive.mission(1)
    assert mission["fault_count"] == MOST_FAULTS + 5
    assert [int(it["reason"]) for it in mission["faults"]] == [*range(5, MOST_FAULTS + 5)]
    assert {(it["fault"], it["x"], it["y"]) for it in mission["faults"]} == {("stall", 1, 2)}
    rover.kill()


def test_a_track_goes_when_its_mission_does(tmp_path, folder):
    rover = Rover(make_site(tmp_path, journal={"max_mb": 8.0}), folder)
    rover.serve(east=5.0)
    rover.run_until("charging")
    fault(rover)
    rover.finish()
    with closing(sqlite3.connect(rover.journal.path)) as db, db:
        db.execute("INSERT INTO deliveries VALUES (1, ?, 1)", ("x" * 4_000_000,))
    serve(rover, north=5.0)
    for table, left in [("tracks", [(2,)]), ("mission_details", [(2,)]), ("faults", [])]:
        assert rover.query(f"SELECT DISTINCT mission FROM {table}") == left
    rover.kill()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({}, {"base": {"x": 1.0}}),
        ({}, {"origin": ORIGIN}),
        ({"origin": ORIGIN}, {"origin": ORIGIN | {"lat": 46.78001}}),
    ],
)
def test_nothing_is_placed_on_another_plane(tmp_path, folder, before, after):
    rover = Rover(site := make_site(tmp_path, **before), folder)
    rover.serve(far=5.0)
    rover.run_until("charging")
    fault(rover)
    rover.finish()
    whole = rover.journal.archive.mission(1)
    assert (bool(whole["track"]), whole["faults"][0]["x"], whole["site_moved"]) == (True, 1, False)
    rover.site = make_site(tmp_path, **after)
    rover.restart()
    unplaced = [it | {"x": None, "y": None} for it in whole["faults"]]
    moved = whole | {"track": [], "faults": unplaced, "site_moved": True}
    assert (rover.journal.archive.mission(1), rover.journal.archive.trail()[1]) == (moved, ())
    rover.site = site
    rover.restart()
    assert rover.journal.archive.mission(1) == whole
    rover.kill()


def test_a_plane_that_changes_in_mid_mission_drops_the_earlier_places(rover, tmp_path):
    rover.serve(far=5.0)
    rover.run_until("charging")
    fault(rover)
    stop = [round(it, 2) for it in rover.rover.xy]
    rover.site = make_site(tmp_path, origin=ORIGIN)
    rover.restart()
    fault(rover)
    rover.finish()
    mission = rover.journal.archive.mission(1)
    assert [it["x"] for it in mission["faults"]][::-1][:2] == [1, None]
    assert mission["track"][0][0] == pytest.approx(stop, abs=1.01)


@pytest.mark.parametrize(("bad", "good"), [(FULL, ROOMY), (["query_only = 1"], ["query_only = 0"])])
def test_on_a_failing_disk_the_map_goes_on_and_all_is_saved_later(rover, bad, good):
    rover.pragmas = bad
    chatter(rover, 20)
    serve(rover, far=5.0)
    archive = rover.journal.archive
    readings, (_, trail) = archive.readings("far"), archive.trail()
    assert (bool(rover.recorder.trouble), archive.missions()) == (True, [])
    assert (len(readings), len(polylines(trail))) == (1, 1)
    rover.pragmas = good
    rover.run(5)
    rover.restart()
    archive = rover.journal.archive
    assert (archive.readings("far"), archive.trail()[1]) == (readings, trail)


def test_a_journal_that_cannot_be_read_says_why_and_a_new_one_gets_the_readings(rover):
    serve(rover, east=5.0)
    readings = rover.journal.archive.readings("east")
    rover.journal.path.unlink()
    with pytest.raises(ArchiveError, match="cannot read the journal"):
        rover.journal.archive.missions()
    rover.recorder.flush(0)
    rover.restart()
    assert rover.journal.archive.readings("east") == readings != []


def test_spoilt_rows_are_passed_over(rover):
    serve(rover, far=5.0)
    rover.stop()
    with closing(sqlite3.connect(rover.journal.path)) as db, db:
        db.execute("UPDATE tracks SET x_cm = 'x' WHERE number = 0")
        db.execute("UPDATE missions SET distance_m = 1e999")
        rows = [("x", b"1234"), (0, b"123"), (0, "text"), (2**62, b"1234")]
        db.executemany("INSERT INTO readings VALUES (NULL, 'far', ?, ?)", rows)
    assert rover.start().damage is None
    archive = rover.journal.archive
    assert archive.readings("far") == [(0, 10.0)]
    assert json.loads(json.dumps(archive.mission(1), allow_nan=False))["distance_m"] is None


def test_a_copy_in_memory_outlasts_the_files(rover):
    serve(rover, far=5.0)
    archive = rover.journal.archive
    mission = archive.mission(1)
    rover.stop()
    archive.keep_in_memory()
    shutil.rmtree(rover.folder)
    assert archive.mission(1) == mission


def test_a_node_that_is_forgotten_or_removed_loses_its_readings(rover):
    node_ids = "new", "north", "far"
    rover.report("new", energy_j=90.0, xy=(2.0, 2.0))
    for node_id in node_ids[1:]:
        rover.report(node_id, energy_j=90.0)
    rover.run(301)
    assert len(rover.query("SELECT node FROM readings")) == 3
    assert rover.command("forget", node_id="new").ok
    rover.site = replace(rover.site, nodes=rover.site.nodes[:-1])
    rover.restart()
    rover.run(301)
    assert rover.query("SELECT node FROM readings") == [("north",)]
    assert [len(rover.journal.archive.readings(i)) for i in node_ids] == [0, 1, 0]


def log_reports(log, node_ids, rounds, expected=None):
    """Returns the database, the most that it held, and all that was written."""
    db, most_bytes, written_bytes = sqlite3.connect(":memory:"), 0, 0
    for at_s in range(0, rounds * 3600, 3600):
        for node_id in node_ids:
            for history in (log.history, expected or History()):
                history.add(node_id, at_s, at_s % 7 / 7)
        (batch := log.batch({i: {} for i in node_ids}, afresh=False)).write(db)
        log.stored(batch)
        written_bytes += sum(len(row.points) for row in batch.rows)
        most_bytes = max(most_bytes, len(db.serialize()))
    return db, most_bytes, written_bytes


def test_the_table_of_readings_is_bounded_and_seldom_written_afresh():
    node_ids, expected, again = [f"n{i}" for i in range(20)], History(), ReadingLog(1e6)
    db, most_bytes, written_bytes = log_reports(ReadingLog(1e6), node_ids, 1000, expected)
    with closing(db):
        again.load(db, node_ids)
    assert most_bytes < 1.2 * SMALL_BYTES
    assert written_bytes < 3 * 4 * 20 * 1000
    points = again.history.of("n7")
    assert points[-64:] == expected.of("n7")[-64:]
    assert (len(points) < MOST_POINTS, points[-1][0] - points[0][0] > 30 * 86_400) == (True, True)


def test_with_too_little_room_each_node_keeps_its_newest_readings():
    node_ids, log, again = [f"n{i}" for i in range(50)], ReadingLog(20_000), ReadingLog(20_000)
    db, most_bytes, _ = log_reports(log, node_ids, 200)
    with closing(db):
        again.load(db, node_ids)
    assert most_bytes < 20_000 + 3 * 4096
    assert again.history.of("n7")[-32:] == log.history.of("n7")[-32:]
