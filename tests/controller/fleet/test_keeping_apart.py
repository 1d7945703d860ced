"""The world judges every step of these: `Farm` fails on any breach."""

import math

import pytest

from benchmarks.fleet.sites import LAYOUTS
from benchmarks.fleet.trial import run_mission
from controller.mission import actions as do
from controller.mission.events import Command
from controller.mission.states import State
from controller.simulation.kinematic import KinematicRover
from controller.simulation.world import World
from controller.site.loading import load_rovers
from firmware_bridge.pose import Pose
from tests.controller.fleet.farm import Farm, write

LINE = "[[lane]]\nline = [[-30.0, 0.0], [30.0, 0.0]]\n"
LOOP = "[[lane]]\nline = [[-5.0, 0.0], [20.0, 0.0], [20.0, 15.0], [-5.0, 15.0], [-5.0, 0.0]]\n"
LOOP += "one_way = true\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_three_rovers_serve_an_awkward_site(tmp_path, layout):
    farm = Farm.drawn(tmp_path, layout, 3, seed=1)
    farm.run_until(farm.is_done, within_s=1500)
    assert farm.world.spacing.closest_m >= 2.0
    assert not farm.overlaps


@pytest.mark.parametrize("number", [1, 8, 10])
def test_a_seeded_mission_with_faults_ends_well(number):
    result = run_mission(0, number)
    assert result.faults
    assert result.troubles == {}


@pytest.mark.parametrize(
    ("goals", "complaint"),
    [
        ([do.GoTo(80, 1)], "west and east came within"),  # in one step, right past it
        ([do.GoTo(37.5, 0), do.Aim(0), do.Radiate()], "west beamed at east"),
        ([do.GoTo(37.5, 0), do.Aim(90), do.Radiate()], None),
    ],
)
def test_the_world_sees_rovers_that_do_not_keep_apart(tmp_path, goals, complaint):
    west, east = load_rovers(write(tmp_path))
    world = World(west)
    rover, _ = KinematicRover(world, west), KinematicRover(world, east)
    world.advance(1)
    for goal in goals:
        rover.pursue(goal)
        world.advance(world.now_s + 200)
    found = world.spacing.complaint
    assert found.startswith(complaint) if complaint else found is None


@pytest.mark.parametrize("lag_s", [0.0, 0.5, 2.0])
def test_two_that_ask_for_a_crossing_at_once_take_turns(tmp_path, lag_s):
    """Each has a node beyond the crossing, which it would reach at the same moment as the other."""
    lanes = LINE + "[[lane]]\nline = [[0.0, -30.0], [0.0, 30.0]]\n"
    bases = {"west": (-20, 0), "south": (0, -20)}
    path = write(tmp_path, {"e": (20, 1), "n": (1, 20)}, bases, more=lanes)
    farm = Farm(path, lag_s)
    farm.start()
    farm.run_until(farm.is_done)
    assert 2 <= farm.world.spacing.closest_m < 4 + lag_s  # they did meet; lag holds one back
    assert all(rover.rover.beam_s for rover in farm.rovers.values())


def test_a_rover_that_is_parked_on_a_one_way_loop_goes_round_ahead(tmp_path):
    farm = Farm.started(tmp_path, {"a": (10, 16)}, {"first": (0, 0), "second": (3, 0)}, more=LOOP)
    farm.run_until(farm.is_done)
    assert sorted(it.events["gave_way"] > 0 for it in farm.rovers.values()) == [False, True]
    assert [round(it.rover.trail.driven_m) for it in farm.rovers.values()] == [80, 80]


def test_a_node_behind_a_rover_that_cannot_make_way_goes_to_that_rover(tmp_path):
    """The lane ends just beyond the nodes, so the outer rover has nowhere to go."""
    nodes = {name: (29.5, y) for name, y in zip("abcd", (1, -1, 1.5, -1.5), strict=True)}
    farm = Farm.started(tmp_path, nodes, {"inner": (10, 0), "outer": (13, 0)}, more=LINE)
    farm.run_until(farm.is_done)
    assert farm["inner"].rover.beam_s == 0


def test_it_drives_round_a_rover_that_is_paused_in_its_way(tmp_path):
    farm = Farm.started(tmp_path, {"a": (0, 40), "b": (40, 5, 30)})
    farm.run_until(lambda: farm["west"].rover.xy[1] > 2)
    farm["east"].tell(Command("locate", pose=Pose(0, 20, 0)))
    farm.run_until(lambda: farm.percent("a") > 80)
    assert farm["east"].mission.state is State.PAUSED
    assert farm.world.spacing.closest_m < 3


def test_a_beam_ends_when_a_rover_is_set_down_in_it(tmp_path):
    farm = Farm.started(tmp_path, {"a": (0, 10), "b": (40, 5, 30)}, range_m=8.0)
    west, east = farm["west"], farm["east"]
    farm.run_until(lambda: west.rover.beam_on)
    beam = west.rover.beam
    x, y = beam.x + 5 * math.cos(beam.heading_rad), beam.y + 5 * math.sin(beam.heading_rad)
    farm.world.spacing = None  # no software could have prevented the first moment
    east.tell(Command("locate", pose=Pose(x, y, 0)))
    east.sense()
    farm.run_until(lambda: not west.rover.beam_on, within_s=0.5)


def test_a_rover_on_a_lane_waits_for_the_one_in_front_and_says_so(tmp_path):
    nodes = {"a": (21, 7), "b": (10, 16)}
    farm = Farm.started(tmp_path, nodes, {"back": (0, 0), "front": (3, 0)}, more=LOOP)
    farm.run_until(lambda: farm["back"].mission.reason == "waiting for front")
    assert farm["back"].mission.fleet.status["fleet"]["waits_for"] == ["front"]
    assert farm["back"].mission.state is State.DRIVING


def test_a_rover_beyond_a_dead_one_on_a_loop_still_gets_home(tmp_path):
    yard = "[[keep_in]]\npolygon = [[-4.0, -6.0], [8.0, -6.0], [8.0, 1.0], [-4.0, 1.0]]\n"
    nodes = {"a": (21, 7), "b": (21, 3), "c": (5, 16), "d": (-6, 10)}
    farm = Farm.started(tmp_path, nodes, {"x": (0, -4), "y": (4, -4)}, more=LOOP + yard, lease_s=10)
    farm.run_until(lambda: all(it.rover.xy[0] > 10 for it in farm.rovers.values()))
    behind, ahead = sorted(farm.rovers.values(), key=lambda it: sum(it.rover.xy))
    behind.kill()
    farm.run_until(lambda: ahead.rover.at_base and ahead.mission.state is State.IDLE)


def test_it_drives_round_a_rover_that_beams_for_long(tmp_path):
    """East has a weak transmitter, and its stop is on west's straight way."""
    nodes, bases = {"slow": (12, 0.5), "far": (28, 1, 30)}, {"west": (0, 0), "east": (16, 0)}
    path = write(tmp_path, nodes, bases, lease_s=300.0)
    path.write_text(path.read_text() + "transmitter = { delta = 40.0 }\n")
    farm = Farm(path)
    farm.start()
    farm.impose(west={"far"}, east={"slow"})
    farm["east"].tell(Command("replan"))
    farm.run_until(lambda: farm["east"].rover.beam_on)
    farm.drain("far")
    farm.run_until(lambda: farm["west"].rover.beam_on, within_s=120)
    assert farm["east"].rover.beam_on
    assert farm.world.spacing.closest_m < 3
