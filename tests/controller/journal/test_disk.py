"""A disk that is full or failing, and a journal that reaches its size."""

import errno
import sqlite3
from contextlib import closing

import pytest

from controller.journal import database
from controller.journal.history import read_history
from controller.mission.actions import Notice
from tests.controller.journal.rover import Rover
from tests.yard import make_site

FULL, ROOMY = ["max_page_count = 1"], ["max_page_count = 1000000"]


def chatter(rover, count):
    for _ in range(count):
        rover.recorder.watch(Notice("note", "x" * 400), rover.now_s)
    return rover.recorder.flush(0)


def test_on_a_full_disk_the_latch_the_pose_and_the_credit_still_agree(rover):
    rover.serve(east=60.0)
    rover.run_until("charging")
    rover.run(5)
    rover.pragmas = FULL
    assert not chatter(rover, 20)
    assert rover.recorder.trouble == "the journal cannot be written: the disk is full"
    rover.run(10)
    rover.command("estop")
    rover.sense()
    pose, need_j = rover.checkpoint(), rover.mission.nodes.need_j("east")
    recovered = rover.restart()
    assert (recovered.damage, recovered.mission.estop, recovered.rig) == (None, True, pose)
    assert rover.mission.nodes.need_j("east") == pytest.approx(need_j)


@pytest.mark.parametrize(("bad", "good"), [(FULL, ROOMY), (["query_only = 1"], ["query_only = 0"])])
def test_what_could_not_be_written_is_written_later_and_once(rover, bad, good):
    rover.pragmas = bad
    chatter(rover, 20)
    rover.serve(east=10.0)
    rover.finish()
    assert rover.recorder.trouble
    rover.pragmas = good
    rover.run(5)
    assert rover.recorder.trouble is None
    assert rover.restart().damage is None
    history = read_history(rover.journal.path, True)
    assert [it.delivered_j for it in history.deliveries] == [pytest.approx(10.0, rel=0.01)]
    assert [it.event for it in history.events[20:]] == [it.event for it in rover.notices]


def test_a_latch_that_could_not_be_saved_leaves_the_rover_held(rover):
    rover.pragmas = ["query_only = 1"]
    rover.command("estop")
    rover.sense()
    recovered = rover.restart()
    assert ("could not save" in recovered.damage, recovered.rig) == (True, None)
    assert not list(rover.folder.glob("*damaged*"))
    rover.pragmas = []
    rover.sense()
    assert (rover.restart().damage, rover.mission.snapshot()["paused"]) == (None, True)


@pytest.mark.parametrize(
    ("code", "why"), [(errno.ENOSPC, "the disk is full"), (errno.EROFS, "it refuses")]
)
def test_a_disk_that_takes_nothing_at_start_up_is_no_damage(rover, mocker, code, why):
    rover.command("estop")
    rover.sense()
    rover.stop()
    mocker.patch.object(database, "connect", side_effect=OSError(code, "it refuses"))
    recovered = rover.start()
    assert (recovered.damage, recovered.mission.estop) == (None, True)
    assert rover.recorder.trouble == f"the journal cannot be written: {why}"
    rover.run(5)
    assert rover.restart().damage is None
    mocker.stopall()
    rover.run(5)
    assert rover.recorder.trouble is None


def test_a_disk_that_was_read_only_at_start_up_is_written_to_once_it_is_not(rover, mocker):
    rover.stop()
    uri = f"{rover.journal.path.as_uri()}?mode=ro"  # as SQLite falls back to by itself
    mocker.patch.object(database, "connect", side_effect=lambda _: sqlite3.connect(uri, uri=True))
    rover.start()
    rover.run(1)
    assert "readonly" in rover.recorder.trouble
    mocker.stopall()
    rover.run(5)
    assert rover.recorder.trouble is None


def test_the_oldest_history_goes_and_the_state_stays(tmp_path, folder):
    rover = Rover(make_site(tmp_path, journal={"max_mb": 8.0}), folder)
    rover.serve(east=5.0)
    rover.finish()
    for _ in range(25):
        assert chatter(rover, 1000)
        assert sum(path.stat().st_size for path in folder.iterdir()) < 8e6
    ((first, last),) = rover.query("SELECT min(id), max(id) FROM events")
    assert 15_000 < first < last - 2_000
    assert rover.query("SELECT outcome FROM missions") == [("done",)]
    assert list(rover.restart().nodes) == ["east"]
    rover.stop()


def test_old_missions_go_with_their_deliveries_and_a_lower_limit_shrinks_the_file(rover, tmp_path):
    rover.stop()
    with closing(sqlite3.connect(rover.journal.path)) as db, db:
        for number in range(1, 201):
            db.execute("INSERT INTO missions VALUES (?,0,0,'done',0,0,0,0,0,0,0)", (number,))
            rows = [(number, f"{node:0100}") for node in range(200)]
            db.executemany("INSERT INTO deliveries VALUES (?, ?, 1)", rows)
    rover.site = make_site(tmp_path, journal={"max_mb": 8.0})
    rover.start()
    rover.sense()
    rover.stop()
    assert rover.journal.path.stat().st_size <= 3e6
    ((first, last),) = rover.query("SELECT min(id), max(id) FROM missions")
    assert (50 < first < 150, last) == (True, 200)
    assert rover.query("SELECT min(mission) FROM deliveries") == [(first,)]


def test_a_reader_that_never_lets_go_cannot_make_the_wal_grow(tmp_path, folder):
    rover = Rover(make_site(tmp_path, journal={"max_mb": 8.0}), folder)
    rover.pragmas = ["busy_timeout = 0"]
    rover.sense()
    with closing(sqlite3.connect(rover.journal.path)) as db:
        db.execute("BEGIN")
        db.execute("SELECT * FROM state").fetchall()
        for _ in range(20):
            chatter(rover, 500)
        assert "another program" in rover.recorder.trouble
        assert sum(path.stat().st_size for path in folder.iterdir()) < 8e6
        rover.command("estop")
        rover.sense()
        assert read_history(rover.journal.path, False).snapshot.estop
    assert rover.recorder.flush(0)
    rover.stop()


def test_text_that_sqlite_refuses_does_not_stop_the_journal(rover):
    rover.recorder.watch(Notice("bad_message", "\ud800\0" + "x" * 10_000), 0.0)
    assert rover.recorder.flush(0)
    assert rover.query("SELECT reason FROM events") == [("\\ud800\0" + "x" * 398,)]
