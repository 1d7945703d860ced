"""What a recording holds, and the room and the time that it takes."""

import json
import logging
import shutil
import threading
from collections import defaultdict
from types import SimpleNamespace

import pytest
from mcap.reader import make_reader

from controller.journal.recovery import Recovered
from controller.mission.events import Report, Tick
from controller.mission.mission import Mission
from controller.recording import recorder, writer
from controller.recording.file import RecordingFile
from controller.recording.reading import Recording
from controller.recording.recorder import FlightRecorder
from controller.recording.replay import replay
from controller.simulation.harness.real_time import wait_for
from firmware_bridge.pose import Pose
from tests.controller.recording.conftest import recordings
from tests.yard import make_site

SECRETS = {
    "mqtt": {"username": "s3cret-user", "password_env": "s3cret-variable"},
    "ntrip": {"host": "s3cret.invalid", "mountpoint": "s3cret"},
    "web": {"token_file": "s3cret.txt"},
}


def topics(path):
    """As the library's own reader sees them, which needs a proper ending."""
    found = defaultdict(list)
    with path.open("rb") as file:
        for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
            assert (channel.message_encoding, schema.encoding) == ("json", "jsonschema")
            said = json.loads(message.data)
            assert fits(said, json.loads(schema.data))
            found[channel.topic, schema.name].append(said)
    return found


def fits(value, schema):
    kinds = {"object": dict, "array": list, "string": str, "integer": int, "number": int | float}
    if not isinstance(value, kinds.get(schema.get("type"), object)):
        return False
    if "items" in schema:
        return all(fits(item, schema["items"]) for item in value)
    return all(fits(value[key], inner) for key, inner in schema.get("properties", {}).items())


def work(rover, node_id="far"):
    rover.node(node_id).drain_to(percent=5)
    rover.run_until(event="home")


@pytest.mark.yard(
    gnss={"dual_antenna": True}, margins=None, origin={"lat": 52.0, "lon": 5.0}, **SECRETS
)
def test_it_has_the_pose_the_route_the_log_and_the_bytes_round_a_fault(rover, finish):
    rover.at(12, rover.drive.blocked(), for_s=1)
    rover.at(30, lambda: rover.send("status", id="s3cret-id"))
    work(rover)
    [path] = finish()
    found = topics(path)
    poses = [it["pose"]["position"]["x"] for it in found["/pose", "foxglove.PoseInFrame"]]
    [route] = found["/route", "foxglove.PosesInFrame"]
    assert max(poses) == pytest.approx(route["poses"][1]["position"]["x"], abs=0.2)
    fixes = found["/fix", "foxglove.LocationFix"]
    assert max(it["longitude"] for it in fixes) == pytest.approx(5 + max(poses) / 68_678, abs=1e-6)
    log = [(it["name"], it["level"]) for it in found["/log", "foxglove.Log"]]
    assert {("set_out", 2), ("fault", 3), ("home", 2)} <= set(log)

    stall_s = next(it["at_s"] for it in rover.events("fault") if it["fault"] == "stall")
    traffic = [
        row for it in found["/beamrover/serial", "beamrover.serial"] for row in it["traffic"]
    ]
    times_s = [row[0] for row in traffic if row[0] > 5]
    assert (min(times_s), max(times_s)) == pytest.approx((stall_s - 5, stall_s + 2), abs=0.5)
    assert {tuple(row[1:3]) for row in traffic} == {
        ("drive", "in"),
        ("drive", "out"),
        ("gnss", "in"),
    }
    assert any(bytes.fromhex(row[3]).startswith(b"$GNGGA") for row in traffic)
    assert "s3cret" not in repr(found)
    assert b"s3cret" not in path.read_bytes()


def test_a_kill_loses_only_its_last_moments_and_the_next_start_closes_the_file(rover):
    rover.node("far").drain_to(percent=5)
    rover.run_for(11.3)
    with rover.killed():
        [path] = recordings(rover)
        result = replay(Recording(path))
        assert (result.same, result.complete) == (True, False)
        assert 11.3 - writer.BUSY_FLUSH_S - 0.1 < result.seconds < 11.3
    assert len(topics(path)) > 4
    assert replay(Recording(path)) == result


def test_a_rover_at_rest_writes_once_a_minute(rover, mocker):
    rover.run_for(100)
    flush = mocker.spy(RecordingFile, "flush")
    rover.run_for(600)
    assert 8 <= flush.call_count <= 10


@pytest.mark.yard(recording={"max_mb": 0})
def test_it_can_be_switched_off(rover, finish):
    work(rover)
    assert finish() == []


def test_the_oldest_go_and_each_file_replays_alone(rover, finish):
    (stranger := recordings(rover)[0].with_name("keep-me.mcap")).write_bytes(b"mine")
    rover._harness.computer._flight._writer._room_bytes = room_bytes = 200_000
    for _ in range(5):
        work(rover)
        assert sum(path.stat().st_size for path in recordings(rover)) <= room_bytes
    paths = [path for path in finish() if path != stranger]
    assert (stranger.read_bytes(), "_000001_" in paths[0].name) == (b"mine", False)
    results = [replay(Recording(path)) for path in paths]
    assert all(it.same and it.exact_start and it.complete for it in results)
    assert sum(it.decisions for it in results) > 10


@pytest.mark.parametrize("trouble", ["shutil.disk_usage", "mcap.writer.Writer.flush"])
def test_trouble_with_the_disk_pauses_it_and_not_the_rover(rover, finish, mocker, caplog, trouble):
    full = {"return_value": SimpleNamespace(free=10**6)}
    patch = mocker.patch(
        trouble, **full if "usage" in trouble else {"side_effect": OSError(5, "bad")}
    )
    work(rover)
    rover.run_for(2 * writer.RETRY_S + 20)
    assert caplog.text.count("nothing is recorded") == 1
    assert len(recordings(rover)) == 1
    mocker.stop(patch)
    rover.run_for(writer.RETRY_S)
    work(rover)
    result = replay(Recording(finish()[-1]))
    assert (result.same, result.events[-1]["event"]) == (True, "home")


def test_a_mission_that_cannot_be_copied_pauses_it_too(rover, caplog):
    rover._harness.computer.controller.mission.unpicklable = lambda: None
    rover._harness.computer._flight._writer.filled = 1
    work(rover)
    assert "nothing is recorded" in caplog.text


def test_a_stalled_disk_holds_up_no_tick_and_leaves_a_gap(tmp_path, mocker, caplog):
    site, stalled, free = make_site(tmp_path), threading.Event(), threading.Event()
    usage = shutil.disk_usage(tmp_path)
    mocker.patch("shutil.disk_usage", side_effect=lambda _: (stalled.set(), free.wait(), usage)[-1])
    mocker.patch.object(recorder, "MOST_QUEUED", 100)
    flight, mission = FlightRecorder(tmp_path), Mission(settings := site.mission_settings)

    def tick(clock_s):
        flight.begin_tick(clock_s)
        flight.tell(mission, Report(node_id="far", percent=80 - clock_s / 100))
        flight.tell(mission, Tick(Pose(0, 0, 0), at_rest=True))
        flight.end_tick(mission, still=True)
        flight.rest()

    flight.begin(site, settings, Recovered())
    stalled.wait()
    with caplog.at_level(logging.WARNING):
        for clock_s in range(1000):
            tick(clock_s)
        assert len(flight._jobs) == 101
        free.set()
        wait_for(lambda: tick(1000) or "has a gap" in caplog.text)
    tick(1001)
    flight.close()
    wait_for(lambda: not flight._thread.is_alive())
    first, second = (replay(Recording(path)) for path in sorted(tmp_path.glob("*/*.mcap")))
    assert (first.same, first.told, second.same, second.told) == (True, 101, True, 2)
