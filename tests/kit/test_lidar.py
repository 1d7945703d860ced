"""The whole controller with a lidar, as the kit and scenarios have it."""

import json
import math

import pytest
from mcap.reader import make_reader

from controller.errors import InputError
from controller.recording.reading import Recording
from controller.recording.replay import replay
from tests.yard import make_site

pytestmark = pytest.mark.yard(
    lidar={"kind": "ld19"}, rover={"clearance_m": 0.05}, nodes={"far": (6, 0)}
)


def charge(rover, node_id="far"):
    rover.broker.publish(f"nodes/{node_id}/state", {"energy_j": 50, "demand_j": 15})
    rover.run_until(lambda: rover.transmitter.on, within_s=60)


def across_the_beam(rover):
    x = (rover.pose.x + rover.node("far").x) / 2 - 0.15
    return rover.walker([(x, -2.0), (x, 9.0)])


def test_a_passer_by_costs_the_node_nothing(rover):
    charge(rover)
    across_the_beam(rover)
    span = rover.run_until(event="home", within_s=90)
    assert [it["event"] for it in span.events].count("beam") == 1
    assert len(span.events) <= 5
    assert rover.node("far").energy_j == pytest.approx(65, abs=0.3)
    assert not rover.collisions


def test_a_node_that_has_joined_does_not_keep_the_beam_off(rover):
    rover.broker.publish("nodes/new/state", {"x": 0, "y": 4, "energy_j": 50, "demand_j": 5})
    rover.run_until(event="home", within_s=60)
    assert rover.node("new").energy_j > 54.9
    assert not rover.events("disturbed")


@pytest.mark.parametrize("failure", ["unplugged", "covered", "jammed"])
def test_a_failed_lidar_holds_the_rover_until_it_is_mended(rover, failure):
    charge(rover)
    with getattr(rover.lidar, failure)():
        span = rover.run_for(20)
        assert (rover.status["state"], span.driven_m) == ("fault", 0)
        assert span.beam_s < 0.7
    rover.run_until(event="home", within_s=90)
    assert [it["fault"] for it in rover.events("fault")] == ["lidar"]


def test_a_parked_rover_tells_of_it_and_starts_without_it(rover):
    computer = rover._harness.computer
    rover.run_for(300)
    assert computer.ticks < 70
    with rover.lidar.covered():
        rover.run_until(event="fault", within_s=11)
    with rover.lidar.unplugged():
        rover.restart()
        rover.run_until(state="fault", within_s=1)
    rover.run_until(state="idle", within_s=10)


def test_its_fault_is_recorded_with_a_little_of_its_traffic_and_replays(rover):
    charge(rover)
    across_the_beam(rover)
    rover.run_for(8)
    with rover.lidar.covered():
        rover.run_for(3)
    rover._harness.computer.shut_down()
    [path] = rover._harness.folder.glob("*/*.mcap")
    with path.open("rb") as file:
        messages = make_reader(file).iter_messages(topics=["/beamrover/serial"])
        rows = [row for *_, it in messages for row in json.loads(it.data)["traffic"]]
    assert {row[1] for row in rows} == {"drive", "lidar"}
    assert 100 < sum(len(row[3]) for row in rows if row[1] == "lidar") / 2 < 4096
    assert replay(Recording(path)).same


def test_the_oracle_catches_a_rover_that_ignores_its_zones(rover, mocker):
    mocker.patch("firmware_bridge.lookout.Lookout.zones_mps", return_value=math.inf)
    rover.obstacle(2.0, 0.0)
    with pytest.raises(AssertionError, match="drove into something that the lidar could see"):
        charge(rover)
    rover._harness.oracle.verdicts.clear()


def test_the_oracle_catches_a_beam_that_stays_on(rover, mocker):
    charge(rover)
    mocker.patch("firmware_bridge.lidar.beam_guard.BeamGuard.waits", return_value=False)
    thing = rover.obstacle(rover.pose.x + 0.6, rover.pose.y, radius_m=0.1)
    with pytest.raises(AssertionError, match="a beam at something that the lidar could see"):
        rover.run_for(1)
    thing.remove()
    rover._harness.oracle.sightings.longest_beamed_s = 0
    rover._harness.oracle.verdicts.clear()


def test_the_oracle_does_not_blame_the_rover_for_what_it_cannot_see(rover):
    rover.obstacle(2.0, 0.0, low=True)
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.collisions, within_s=30)
    assert rover.collisions[0].driven_into


def test_a_scenario_places_walks_and_removes_obstacles(rover, tmp_path):
    events = [
        'at_s = 1\ndo = "obstacle"\nx = 0\ny = 0\nfor_s = 4',
        'at_s = 2\ndo = "walker"\npath = [[3, -3], [3, 3]]\nspeed_mps = 0.5',
        'at_s = 3\ndo = "cover_lidar"\nblack = true\nfor_s = 1',
        'at_s = 6\ndo = "unplug_lidar"',
    ]
    (path := tmp_path / "day.toml").write_text("".join(f"[[event]]\n{it}\n" for it in events))
    rover.play(path)
    rover.run_for(4)
    things = rover._harness.world.obstacles
    assert [it.place for it in things] == pytest.approx([0.36, 3 - 2j])  # beside the rover
    rover.run_until(state="fault", within_s=10)
    assert len(things) == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('do = "obstacle"\nx = 1', "y is missing"),
        ('do = "obstacle"\nx = 1\ny = 1\nreflectivity = 50', "reflectivity must be from 0 to 1"),
        ('do = "obstacle"\nx = nan\ny = 1', "x"),
        ('do = "walker"\npath = [[1, 1]]', "two or more"),
        ('do = "walker"\npath = [[1, 1], [2, 2]]\nspeed_mps = 0', "speed_mps"),
    ],
)
def test_a_bad_obstacle_is_refused(rover, tmp_path, text, words):
    (path := tmp_path / "day.toml").write_text(f"[[event]]\nat_s = 1\n{text}\n")
    with pytest.raises(InputError, match=f"number 1.*{words}"):
        rover.play(path)


@pytest.mark.yard(lidar=None)
def test_a_rover_with_no_lidar_has_none_to_cover(rover):
    with pytest.raises(InputError, match=r"Add \[lidar\]"):
        rover.lidar.covered()


@pytest.mark.parametrize(
    ("lidar", "words"),
    [({"hidden_deg": [[190.0, 170.0]]}, "anticlockwise"), ({"kind": "rplidar"}, "ld19")],
)
def test_a_bad_table_is_refused(tmp_path, lidar, words):
    with pytest.raises(InputError, match=words):
        make_site(tmp_path, lidar=lidar)
