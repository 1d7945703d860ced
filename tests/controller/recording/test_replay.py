"""`beamrover replay`, and the kit's use of a recording."""

import json
import random
import subprocess
from pathlib import Path

import pytest
from mcap.writer import Writer

from benchmarks import recording as benchmark
from controller.cli.main import main
from controller.errors import InputError
from controller.mission.faults import RULES, Fault, Grade, Rule
from controller.recording import keyframe
from controller.recording.format import EVENTS
from controller.recording.reading import Recording
from controller.recording.replay import replay as replayed
from controller.simulation.harness.real_time import BEAMROVER
from controller.simulation.harness.virtual import InMemory
from controller.simulation.injection import Injector
from controller.simulation.reenactment import events_in
from controller.simulation.scenario import Scenario
from tests.controller.mission.test_real_ground import LANES
from tests.yard import make_site

FIXTURES = Path(__file__).with_name("fixtures")
FIRST, LATER = FIXTURES / "format-1.mcap", FIXTURES / "format-1-mid-run.mcap"
SLOW_TO_GO_ON = RULES | {Fault.INHIBIT: Rule(Grade.HOLD, RULES[Fault.INHIBIT].activity, 5.0)}


@pytest.fixture
def incident(rover, finish):
    rover.at(10, lambda: rover.node("far").drain_to(percent=5))
    rover.at(18, rover.drive.unplugged(), for_s=3)
    rover.at(40, rover.inhibited(), for_s=10)
    rover.run_until(event="home")
    return finish()[0]


@pytest.mark.parametrize("path", [FIRST, LATER])
def test_format_1_opens_whole(path):
    result = replayed(recording := Recording(path))
    assert (recording.format, result.site, result.complete) == (1, "yard", True)
    assert result.told == {FIRST: 1147, LATER: 51}[path]


@pytest.mark.parametrize("name", ["hours", "obstacles", "fleet"])
def test_its_later_kinds_of_event_open_too(name):
    result = replayed(Recording(FIXTURES / f"format-1-{name}.mcap"))
    assert (result.site, result.complete, result.told > 0) == ("yard", True, True)


def test_every_stored_kind_of_event_is_in_the_fixtures():
    kinds = {
        type(step.event) for path in FIRST.parent.glob("*.mcap") for step in Recording(path).steps()
    }
    assert kinds == set(EVENTS.values())


def test_another_process_decides_the_same(incident):
    done = subprocess.run([BEAMROVER, "replay", incident, "--json"], capture_output=True)
    result = json.loads(done.stdout)
    assert (done.returncode, result["same"], result["difference"]) == (0, True, None)
    assert [it["event"] for it in result["events"]][-1] == "home"


def test_the_first_decision_that_differs_is_shown(incident, mocker, capsys):
    mocker.patch("controller.mission.holds.RULES", SLOW_TO_GO_ON)
    assert main(["replay", str(incident), "--json"]) == 1
    difference = json.loads(capsys.readouterr().out)["difference"]
    assert (difference["at_s"], difference["told"]["type"], difference["now"]) == (52, "tick", None)
    assert difference["then"]["actions"][0]["event"] == "recovered"
    assert main(["replay", str(incident)]) == 1
    assert "first at 52.00 s" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("target", "value", "same"),
    [
        ("controller.mission.commands.UNTIL_RESUME", "other words", True),
        ("controller.mission.nodes.table.NodeTable.credit", lambda *_: None, False),
        ("controller.site.settings.operation.Policy.demand_j", lambda *_: 3.0, False),
    ],
)
def test_words_do_not_count_and_numbers_do(rover, finish, mocker, target, value, same):
    rover.node("far").drain_to(percent=5)
    rover.at(20, lambda: (rover.send("pause"), rover.send("resume")))
    rover.run_until(event="home")
    [path] = finish()
    mocker.patch(target, value)
    assert replayed(Recording(path)).same == same


@pytest.mark.parametrize("number", range(1, 14, 2))
def test_campaign_missions_replay_from_files_that_begin_in_mid_run(tmp_path, number):
    benchmark.record(tmp_path, 0, number)
    counts = [benchmark.check(path) for path in tmp_path.glob("*/*/*.mcap")]
    assert all(count["same"] for count in counts)
    assert sum(count["mid_run"] for count in counts) > 0


@pytest.mark.parametrize("change", ["a class has gone", "an attribute is new", "another's class"])
def test_a_keyframe_that_no_longer_fits_gives_way_to_the_journals_forms(rover, finish, change):
    rover._harness.computer._flight._writer.filled = 1
    rover.run_for(1)
    rover.node("far").drain_to(percent=5)
    rover.run_until(event="home")
    recording = Recording(finish()[1])
    assert replayed(recording).exact_start
    entry = next(it for it in recording.keyframe if it[-1:] and "ReplanTimer" in str(it[1:2]))
    if change == "an attribute is new":
        del entry[2:]
    else:
        entry[1] = "subprocess:Popen" if "another" in change else f"{entry[1]}2"
    assert keyframe.mission_of(recording.keyframe, recording.settings) is None
    result = replayed(recording)
    assert (result.same, result.exact_start) == (True, False)


def test_the_kit_replays_it_and_lives_it_again(replay, rover):
    result = replay(FIRST)
    assert "home" in [it["event"] for it in result.events]
    rover.play(FIRST)
    rover.run_for(result.seconds)
    wanted = {"serial_loss", "inhibit", "stall", "broker_lost"}
    assert {it["fault"] for it in rover.events("fault")} == wanted
    assert len(rover.events("estop")) == 1


@pytest.mark.yard(mqtt={"on_loss": "hold"})
def test_what_every_start_lacks_is_not_played_and_a_locate_is_the_rovers_own(rover, finish):
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.pose.x > 3)
    rover.send("pause")
    rover.run_for(5)
    rover.send("locate", x=rover.pose.x, y=0, heading_deg=0)
    events = events_in(finish()[0], rover._harness)
    assert [it.do for it in events if it.do != "report"] == ["send", "locate"]


def test_a_node_that_had_joined_before_the_recording_is_played_too(rover, finish):
    rover.broker.publish("nodes/new/state", {"percent": 20, "x": -4, "y": 1})
    rover.run_until(state="driving")
    rover.run_for(2)
    rover.restart()
    rover.broker.publish("nodes/nowhere/state", {"percent": 20})
    rover.run_for(1)
    path = finish()[-1]
    events = events_in(path, other := InMemory(make_site(path.parent), path.parent))
    Scenario(path, events, other, Injector(other, lambda _: None))
    first = next(it.report for it in events if it.node == "new")
    assert (first["x"], first["y"], first["capacity_j"]) == (-4, 1, 100)
    assert "nowhere" in {it.node for it in events}


@pytest.mark.yard(nodes={"other": (1.0, 1.0)})
def test_another_sites_recording_is_not_played(rover):
    with pytest.raises(InputError, match="another site"):
        rover.play(FIRST)


@pytest.mark.parametrize(
    ("topic", "edit", "code"),
    [
        ("decided", lambda it: [it], 2),
        ("decided", lambda it: {}, 2),
        ("decided", lambda it: it | {"actions": None}, 2),
        ("told", lambda it: it | {"clock_s": float("nan")}, 2),
        ("decided", lambda it: it | {"actions": [a | {"grade": None} for a in it["actions"]]}, 1),
    ],
)
def test_an_edited_message_is_damage_or_a_difference(incident, mocker, topic, edit, code):
    def edited(recording, messages=Recording._messages):
        for name, time_s, message in messages(recording):
            yield name, time_s, edit(message) if name.endswith(topic) else message

    mocker.patch.object(Recording, "_messages", edited)
    assert main(["replay", str(incident)]) == code


def test_any_flipped_bit_is_found(tmp_path, incident):
    data, rng = incident.read_bytes(), random.Random(1)
    for at in [*range(0, 200, 7), *rng.sample(range(len(data) - 8), 60)]:
        (path := tmp_path / "spoilt.mcap").write_bytes(
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
        )
        with pytest.raises(InputError, match=r"spoilt\.mcap: "):
            replayed(Recording(path))


def test_a_file_that_ends_anywhere_is_read_as_far_as_it_goes(tmp_path, incident):
    data, told = incident.read_bytes(), []
    for size in range(len(data) // 8, len(data), len(data) // 12):
        (path := tmp_path / "cut.mcap").write_bytes(data[:size] + bytes(size % 2 * 5))
        result = replayed(Recording(path))
        assert result.same
        told.append(result.told)
    assert told == sorted(told)
    assert told[0] < told[-1] / 4


def foreign(path, about=None):
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start("ros2")
        if about:
            writer.add_metadata("beamrover", about)
        writer.finish()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "cannot read the recording (No such file"),
        (Path.mkdir, "this is a folder"),
        (Path.touch, "this is empty"),
        (lambda path: path.write_text("id,x,y\n1,2,3\n"), "is not an MCAP file"),
        (foreign, "was not recorded by beamrover"),
        (lambda path: foreign(path, {"format": "2"}), 'format is "2", and this release reads'),
        (lambda path: foreign(path, {"format": "1"}), "is damaged"),
        (lambda path: path.write_bytes(FIRST.read_bytes()[:20]), "ends before its first message"),
        (lambda path: path.write_bytes(FIRST.read_bytes()[:600]), "ends before its first message"),
    ],
)
def test_a_damaged_or_foreign_file_gets_exit_2_and_the_cause(tmp_path, capsys, make, cause):
    make(path := tmp_path / "it.mcap")
    assert main(["replay", str(path)]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("path", [FIRST, LATER])
def test_format_1_still_decides_the_same(path):
    assert replayed(Recording(path)).same


@pytest.mark.yard(
    **LANES,
    rover={"battery_j": 900.0, "recharge_s": 10.0, "idle_w": 2.0, "width_m": 0.4},
    no_beam=[{"polygon": [[13.0, 2.0], [14.0, 2.0], [14.0, 4.0]]}],
)
def test_a_hold_on_real_ground_replays_from_its_middle(rover, finish):
    rover.node("near").drain_to(percent=5)
    rover.run_until(state="charging")
    with rover.inhibited():
        rover.run_for(10)
        rover._harness.computer._flight._writer.filled = 2
        rover.run_until(event="battery_at_risk", within_s=100)
        rover.run_for(20)
    rover.restart()
    rover.run_until(event="home")
    results = [replayed(Recording(path)) for path in finish()]
    assert len(results) > 2
    assert all(it.same and it.exact_start for it in results)
    assert "battery_at_risk" in [it["event"] for it in results[1].events]
