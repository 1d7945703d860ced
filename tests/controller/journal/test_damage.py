"""A journal that is spoilt, another's, or of another version."""

import os
import random
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.journal import open_journal, schema
from controller.journal.folder import Files, beside
from controller.journal.history import read_history
from tests.controller.journal.rover import contents


def edit(path, sql, *values):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(sql, values)


def put(path, table, key, value):
    edit(path, f"REPLACE INTO {table} VALUES (?, ?, ?)", *schema.encode(key, value))


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.fixture
def latched(rover):
    """The path of a journal, in use, whose last saves hold an e-stop."""
    rover.serve(east=5.0)
    rover.run_until("returning")
    rover.command("estop")
    rover.sense()
    return rover.journal.path


def as_a_kill_leaves_it(rover):
    files = contents(rover.folder)
    rover.kill()
    for name, data in files.items():
        (rover.folder / name).write_bytes(data)


SPOIL = {
    "header": lambda path: overwrite(path, 0, b"garbage"),
    "write version": lambda path: overwrite(path, 18, b"\x42"),
    "truncated": lambda path: os.truncate(path, 3000),
    "empty": lambda path: os.truncate(path, 0),
    "page": lambda path: overwrite(path, 2048, b"\xff" * 1024),
    "digit": lambda path: edit(path, "UPDATE nodes SET json = replace(json, '5', '6')"),
    "json": lambda path: edit(path, "UPDATE state SET json = '{' WHERE key = 'rig'"),
    "memory": lambda path: put(path, "state", "mission", {"estop": "perhaps"}),
    "record": lambda path: put(path, "nodes", "east", {"energy_j": -1}),
    "no latch": lambda path: edit(path, "DELETE FROM state WHERE key = 'mission'"),
    "no table": lambda path: edit(path, "DROP TABLE events"),
    "foreign": lambda path: edit(path, "PRAGMA application_id = 7"),
}
SPOIL_WITH_WAL = {
    "empty": SPOIL["empty"],
    "missing": Path.unlink,
    "cut WAL": lambda path: os.truncate(beside(path, "-wal"), 9000),
    "WAL's header alone": lambda path: os.truncate(beside(path, "-wal"), 32),
    "WAL's magic": lambda path: overwrite(beside(path, "-wal"), 0, b"x"),
    "WAL's page size": lambda path: overwrite(beside(path, "-wal"), 11, b"x"),
    "spoilt WAL": lambda path: overwrite(beside(path, "-wal"), 9000, b"garbage"),
}


@pytest.mark.parametrize(
    ("end", "spoil"),
    [pytest.param(lambda rover: rover.stop(), how, id=name) for name, how in SPOIL.items()]
    + [pytest.param(as_a_kill_leaves_it, how, id=name) for name, how in SPOIL_WITH_WAL.items()],
)
def test_a_damaged_journal_is_set_aside_as_it_was(rover, latched, end, spoil):
    end(rover)
    spoil(latched)
    before = {n: data for n, data in contents(rover.folder).items() if ".sqlite" in n}
    recovered = rover.start()
    assert ("damaged" in recovered.damage, recovered.mission, recovered.nodes) == (True, None, {})
    aside = {n: data for n, data in contents(rover.folder).items() if ".damaged-1." in n}
    assert {name.replace(".damaged-1", ""): data for name, data in aside.items()} == before
    assert rover.recorder.trouble is None


def test_the_hold_outlasts_kills_until_it_is_saved(rover, latched):
    rover.stop()
    SPOIL["header"](latched)
    Files(latched).lock.unlink()
    assert rover.start().damage
    assert rover.restart().damage
    rover.sense()
    recovered = rover.restart()
    assert (recovered.damage, recovered.mission.paused) == (None, True)


def test_a_kill_between_the_renames_keeps_the_files_together(rover, latched):
    as_a_kill_leaves_it(rover)
    aside = latched.rename(latched.with_suffix(".damaged-1.sqlite"))
    assert rover.start().damage
    assert read_history(aside, False).snapshot.estop  # which only the WAL holds


def test_a_second_damaged_journal_does_not_replace_the_first(rover, latched):
    for text in ("first", "second"):
        rover.stop()
        latched.write_text(text)
        rover.start()
    assert [p.read_text() for p in sorted(rover.folder.glob("*damaged*"))] == ["first", "second"]


def test_a_spoilt_count_of_saves_does_not_condemn_the_journal(rover, latched):
    rover.stop()
    overwrite(Files(latched).lock, 3, b"7")
    assert rover.start().damage is None


def test_a_deleted_journal_leaves_the_rover_held(rover, latched):
    rover.stop()
    latched.unlink()
    assert "missing" in rover.start().damage


@pytest.mark.parametrize("spoil", [SPOIL["page"], Path.unlink], ids=["page", "deleted"])
def test_damage_while_running_costs_only_history(rover, latched, spoil):
    rover.stop()
    rover.start()
    spoil(latched)
    rover.sense()
    assert rover.recorder.trouble is None
    assert bool(Files(latched).last_aside)
    recovered = rover.restart()
    assert (recovered.damage, recovered.mission.estop) == (None, True)
    assert list(recovered.nodes) == ["east"]


def test_a_flipped_bit_or_a_cut_is_noticed_or_harmless(rover, latched):
    rover.stop()
    whole, sound = latched.read_bytes(), rover.start()
    rover.kill()
    # Byte 63 is the version, and a larger one is refused as a later release's.
    in_use = [at for at, byte in enumerate(whole) if byte and at != 63]
    chance, noticed = random.Random(1), 0
    for trial in range(150):
        data = bytearray(whole)
        at = chance.choice(in_use)
        data[at] ^= 1 << chance.randrange(8)
        for path in rover.folder.glob("*.sqlite*"):
            path.unlink()
        latched.write_bytes(data if trial % 10 else whole[:at])
        recovered = rover.start()
        rover.kill()
        assert recovered.damage or recovered == sound
        noticed += bool(recovered.damage)
    assert noticed > 75


@pytest.mark.parametrize("end", [lambda rover: rover.stop(), as_a_kill_leaves_it])
def test_a_later_version_is_refused_untouched(rover, latched, end):
    rover.pragmas = ["user_version = 2"]
    rover.recorder.flush(0)
    end(rover)
    before = contents(rover.folder)
    with pytest.raises(InputError, match=r"version 2.*\n.*Upgrade"):
        rover.start()
    assert contents(rover.folder) == before


def test_an_earlier_version_is_migrated(rover, latched, monkeypatch):
    rover.stop()
    monkeypatch.setattr(schema, "STEPS", [*schema.STEPS, "CREATE TABLE more (x);"])
    assert rover.start().mission.estop
    assert rover.query("PRAGMA user_version") == [(len(schema.STEPS),)]
    assert rover.restart().damage is None


@pytest.mark.parametrize("names", [{"name": "Yard"}, {"name": "yard!"}, {"rover_name": "two"}])
def test_rovers_that_share_a_folder_share_nothing(rover, latched, names):
    with open_journal(rover.folder, replace(rover.site, **names)) as other:
        assert (other.recovered.mission, other.recovered.damage) == (None, None)
    assert rover.restart().mission.estop


def test_anothers_journal_under_our_name_is_refused_untouched(rover, latched):
    rover.stop()
    rover.site = replace(rover.site, name="field")
    copy = shutil.copy(latched, Files.of(rover.folder, "field", "rover1").journal)
    with pytest.raises(InputError, match="the journal of 'rover1' on 'yard'"):
        rover.start()
    assert copy.read_bytes() == latched.read_bytes()
