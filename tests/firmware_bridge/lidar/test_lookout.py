"""The rig with a lidar or a bumper, in a world with obstacles and no mission."""

import math
from contextlib import ExitStack

import numpy as np
import pytest

from controller.hardware.build import open_rig
from controller.hardware.margins import follower_limits, with_working_margins
from controller.mission import actions as do
from controller.mission.events import Disturbed, Reached
from controller.runtime.executor import Executor
from controller.simulation.rover import SimulatedRover
from controller.simulation.twins import simulated_site
from controller.simulation.world import World
from firmware_bridge.devices import STILL
from firmware_bridge.errors import StallError
from firmware_bridge.pins import mock_pins
from tests.yard import make_site

TICK_S, RADIUS_M = 0.05, 0.2
BUMPER = {"lidar": None, "gpio": {"bumper_pin": 24}}


def wall(west, south, east, north):
    corners = [[west, south], [east, south], [east, north], [west, north]]
    return {"polygon": [[float(it) for it in xy] for xy in corners], "blocks_beam": True}


class Yard:
    def __init__(self, stack, folder, seed=0, **tables):
        usual = {"lidar": {}, "bounds": [[-30.0, -30.0], [30.0, 30.0]], "nodes": {"n": (0, 20)}}
        tables["rover"] = {"width_m": 2 * RADIUS_M} | tables.get("rover", {})
        site = with_working_margins(simulated_site(make_site(folder, **usual | tables)))
        self.world = World(site)
        self.rover = rover = SimulatedRover(self.world, site, seed)
        self.obstacles, self.lidar = self.world.obstacles, rover.twins.lidar
        pins = mock_pins(rover.set_pin)
        rover.wire(pins.set_level)
        self.rig = stack.enter_context(open_rig(site, rover.twins.hardware(pins), 0.0))
        self.executor, self.speeds_mps = Executor(self.rig, follower_limits(site)), []
        self.run(0.5)

    def tick(self, seconds=TICK_S):
        self.world.advance(self.world.now_s + seconds)
        self.rig.inputs()
        self.rig.sense(self.world.now_s)

    def run(self, seconds, each=lambda: None):
        """Until `each` returns something."""
        for _ in range(round(seconds / TICK_S)):
            self.tick()
            if outcome := each():
                return outcome
            self.speeds_mps.append(sum(self.rig.speeds_mps) / 2)
        return None

    def drive(self, left_mps, right_mps, seconds):
        self.run(seconds, lambda: self.rig.drive((left_mps, right_mps)))

    def pursue(self, goal, seconds):
        return self.run(seconds, lambda: self.executor.pursue(goal, self.world.now_s))

    def gap_m(self, thing):
        return math.dist(thing.xy, self.rover.xy) - thing.radius_m - RADIUS_M

    def beams(self, heading_deg=0.0):
        return self.pursue(do.Aim(heading_deg), 4) == Reached() and self.rig.beam(True)


@pytest.fixture
def open_yard(tmp_path):
    with ExitStack() as stack:
        yield lambda **tables: Yard(stack, tmp_path, **tables)


@pytest.mark.parametrize("kind", ["roboclaw", "waveshare", "ardupilot"])
def test_it_stands_short_of_a_thing_and_goes_on_when_that_is_gone(open_yard, kind):
    yard = open_yard(drive={"kind": kind}, margins=None, transmitter={"range_m": 4.0})
    bucket = yard.obstacles.place((5.0, 0.1))
    if kind == "ardupilot":
        yard.run(12)  # it refuses to arm any sooner
    assert yard.pursue(do.GoTo(8, 0), 70) is None  # longer than the goal may take
    assert yard.rig.obstructed
    assert not yard.rover.chassis.moving
    assert 0.1 < yard.gap_m(bucket) < 0.35
    yard.obstacles.remove(bucket)
    assert yard.pursue(do.GoTo(8, 0), 20) == Reached()
    assert max(yard.speeds_mps) > 0.7
    assert np.abs(np.diff(yard.speeds_mps)).max() < 0.15
    assert not yard.rover.collisions


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    "mounting", [{}, {"offset_m": [0.12, -0.05], "yaw_deg": 100.0, "hidden_deg": [[80.0, 100.0]]}]
)
def test_the_rig_stops_whatever_it_is_told_but_can_turn_and_leave(open_yard, way, mounting):
    yard = open_yard(lidar=mounting)
    bucket = yard.obstacles.place((2.5 * way, -0.2))
    yard.drive(way, way, 8)
    assert (yard.rig.obstructed, yard.rig.speed_limit_mps(way > 0)) == (True, 0)
    assert 0.08 < yard.gap_m(bucket) < 0.3
    yard.drive(-0.1, 0.1, 0.5)
    assert (yard.rig.speeds_mps, yard.rig.obstructed) == ((-0.1, 0.1), False)
    yard.drive(-way / 2, -way / 2, 1)
    assert yard.gap_m(bucket) > 0.5


def test_it_passes_a_near_thing_slowly_and_a_far_one_at_speed(open_yard):
    yard = open_yard()
    yard.obstacles.place((3.0, 1.2))
    yard.obstacles.place((7.0, 0.65))
    for x, mps in ((3.0, 1.0), (6.8, 0.3)):
        assert yard.run(12, lambda x=x: yard.rig.drive((1.0, 1.0)) or yard.rover.xy[0] > x)
        assert yard.rig.speeds_mps == pytest.approx((mps, mps))


@pytest.mark.parametrize("delay_s", [0.0, 0.3, 0.6])
def test_it_stands_before_a_walker_from_the_side_reaches_it(open_yard, delay_s):
    yard = open_yard()
    yard.drive(1, 1, 1 + delay_s)
    yard.obstacles.walk([(3.5, -3.0), (3.5, 9.0)], 1.4)
    yard.drive(1, 1, 8)
    assert not any(it.driven_into for it in yard.rover.collisions)
    assert yard.rover.xy[0] > 5


def test_it_creeps_in_a_direction_that_is_hidden(open_yard):
    rig = open_yard(lidar={"hidden_deg": [[140.0, 220.0]]}).rig
    assert (rig.speed_limit_mps(), rig.speed_limit_mps(forward=False)) == (math.inf, 0.15)


@pytest.mark.parametrize("seed", range(4))
def test_mapped_things_are_passed_at_the_margin_but_never_hit(open_yard, seed):
    walls = [wall(1, 0.3, 6, 1), wall(4.3, -2, 5, 0.3)]
    yard = open_yard(seed=seed, keep_out=walls)
    assert yard.pursue(do.GoTo(4, 0), 15) == Reached()
    assert yard.pursue(do.GoTo(6, 0), 5) is None
    assert yard.rover.xy[0] < 4.3 - RADIUS_M


def test_it_parks_beside_a_node_and_at_a_dock(open_yard):
    yard = open_yard(nodes={"post": (2.35, 0)}, rover={"clearance_m": 0.05})
    yard.obstacles.place((-0.45, 0.0))
    assert yard.pursue(do.GoTo(2, 0), 10) == Reached()
    assert yard.beams()
    assert yard.pursue(do.GoTo(0, 0), 15) == Reached()


def test_a_scan_is_on_the_sites_plane_even_in_a_fast_turn(open_yard):
    yard = open_yard(lidar={"offset_m": [0.1, 0.0]})
    posts = [yard.obstacles.place(xy, 0.1).place for xy in ((3, 1), (-2, 2), (0, -3))]
    yard.drive(0.0, 0.6, 0.5)
    for _ in range(8):
        yard.drive(0.0, 0.6, 0.1)
        scan = yard.rig.scan
        hit = np.isfinite(scan.ranges_m)
        points = scan.origin + scan.ranges_m[hit] * np.exp(1j * scan.bearings_rad[hit])
        assert hit.sum() >= 12
        assert np.abs(points[:, None] - posts).min(axis=1).max() < 0.25


def test_a_parked_rover_asks_for_no_ticks_and_looks_before_it_moves(open_yard):
    yard = open_yard()
    assert yard.pursue(do.GoTo(1, 0), 5) == Reached()
    yard.obstacles.place((1.45, 0.0))
    yard.tick(5.0)
    yard.tick(5.0)
    rig = yard.rig
    assert (rig.scan, rig.lidar_trouble, rig.longest_tick_s) == (None, None, math.inf)
    yard.speeds_mps.clear()
    yard.drive(1, 1, 1)
    assert rig.scan
    assert set(yard.speeds_mps) == {0}


FAILURES = {
    "lost the lidar's port": lambda it, on: setattr(it.rover.twins.lidar_cable, "unplugged", on),
    "is silent": lambda it, on: setattr(it.rover.twins.lidar_cable, "silent", on),
    "no sound packet": lambda it, on: setattr(it.rover.twins.lidar_cable, "garbled", on),
    "does not turn": lambda it, on: it.lidar.hold_the_rotor(on, it.world.now_s),
    "is covered": lambda it, on: setattr(it.lidar, "cover", "pale" if on else None),
    "least_returns": lambda it, on: setattr(it.lidar, "cover", "black" if on else None),
}


@pytest.mark.parametrize("words", FAILURES)
def test_a_failed_lidar_stops_everything_until_it_sees_again(open_yard, words):
    yard = open_yard(lidar={"hidden_deg": [[170.0, 190.0]], "least_returns": 12})
    yard.drive(0.5, 0.5, 1)
    FAILURES[words](yard, True)
    yard.drive(0.5, 0.5, 0.7)
    assert words in yard.rig.lidar_trouble
    assert yard.rig.speeds_mps == STILL
    yard.drive(-0.1, 0.1, 1)
    assert (yard.rig.speeds_mps, yard.rig.beam(True)) == (STILL, False)
    FAILURES[words](yard, False)
    yard.drive(0.5, 0.5, 3)
    assert (yard.rig.lidar_trouble, yard.rig.speeds_mps) == (None, (0.5, 0.5))


def test_the_cause_that_it_gives_keeps_up(open_yard):
    yard = open_yard()
    cable, yard.lidar.cover = yard.rover.twins.lidar_cable, "pale"
    cable.unplugged = True
    yard.run(1)
    assert "port" in yard.rig.lidar_trouble
    cable.unplugged = False
    yard.run(7)
    assert "is covered" in yard.rig.lidar_trouble


def test_a_hung_adapter_is_reopened(open_yard, mocker):
    yard = open_yard()
    opened = mocker.spy(yard.rover.twins.lidar_cable, "open")
    yard.rover.twins.lidar_cable.silent = True
    for _ in range(25):
        yard.tick(1.0)
    assert opened.call_count == 2


@pytest.mark.parametrize(
    ("walls", "told"), [([wall(1, -9, 2, 9), wall(-2, -9, -1, 9)], True), ([], False)]
)
def test_a_black_cover_shows_only_where_there_was_much_to_see(open_yard, walls, told):
    yard = open_yard(keep_out=walls)
    yard.lidar.cover = "black"
    yard.run(8)
    assert bool(yard.rig.lidar_trouble) is told


@pytest.mark.parametrize(
    ("xy", "beams"), [((1.5, 0.3), False), ((1.0, 1.2), True), ((2.6, 0.0), True), ((-1, 0), True)]
)
def test_only_what_is_in_the_sector_keeps_the_beam_off(open_yard, xy, beams):
    yard = open_yard()
    yard.obstacles.place(xy)
    assert yard.beams() is beams


def test_a_node_and_a_wall_do_not_keep_the_beam_off(open_yard):
    yard = open_yard(
        nodes={"n": (0.2, 1.2)}, rover={"clearance_m": 0.05}, keep_out=[wall(-3, 1.8, 3, 3)]
    )
    assert yard.beams(90.0)
    assert yard.pursue(do.Radiate(), 10) is None
    assert np.isfinite(yard.rig.scan.ranges_m).sum() > 100


def test_the_guard_can_be_switched_off(open_yard):
    yard = open_yard(lidar={"guard_beam": False})
    yard.obstacles.place((1.5, 0.0))
    assert yard.beams()


def test_a_thing_that_comes_and_goes_is_waited_for_longer_each_time(open_yard):
    yard, waits_s = open_yard(), []
    assert yard.beams()
    for number in range(5):
        thing, aim = yard.obstacles.place((1.0, 0.0)), do.Aim(0.0, number=number + 1)
        assert yard.pursue(do.Radiate(), 0.25) == Disturbed(obstructed=True)
        assert not yard.rover.beam_on
        assert yard.pursue(aim, 1) == Disturbed(obstructed=True)
        assert yard.pursue(aim, 2) is None
        yard.obstacles.remove(thing)
        gone_s = yard.world.now_s
        assert yard.pursue(aim, 20) == Reached()
        waits_s.append(round(yard.world.now_s - gone_s))
    assert waits_s == [2, 4, 8, 16, 16]


@pytest.mark.parametrize("level", ["high", "low"])
def test_a_pressed_bumper_allows_only_a_slow_retreat(open_yard, level):
    yard = open_yard(lidar=None, gpio={"bumper_pin": 24, "bumper_active": level})
    yard.obstacles.place((1.5, 0.1))
    yard.drive(1, 1, 3)
    assert (yard.rig.bumped, yard.rig.speeds_mps, yard.rig.beam(True)) == (True, STILL, False)
    assert [it.driven_into for it in yard.rover.collisions] == [True]
    yard.rig.drive((-1.0, -1.0))
    assert yard.rig.speeds_mps == (-0.15, -0.15)
    yard.drive(-0.15, -0.15, 1)
    assert not yard.rig.bumped


def test_the_bumper_finds_what_the_lidar_sees_over(open_yard):
    yard = open_yard(gpio={"bumper_pin": 24})
    yard.obstacles.place((1.5, 0.0), low=True)
    yard.drive(0.5, 0.5, 4)
    assert (yard.rig.bumped, yard.rig.speed_limit_mps()) == (True, math.inf)


@pytest.mark.parametrize("kind", ["roboclaw", "waveshare", "ardupilot"])
def test_with_neither_the_wheels_stall_against_a_thing(open_yard, kind):
    yard = open_yard(lidar=None, drive={"kind": kind}, margins=None, transmitter={"range_m": 4.0})
    bucket = yard.obstacles.place((1.5, 0.0))
    yard.run(12 * (kind == "ardupilot"))
    with pytest.raises(StallError):
        yard.drive(0.5, 0.5, 10)
    assert yard.gap_m(bucket) == pytest.approx(-0.01, abs=0.002)
    assert [it.driven_into for it in yard.rover.collisions] == [True]


@pytest.mark.parametrize("step_s", [0.05, 0.5])
def test_a_walker_goes_round_a_standing_rover(open_yard, step_s):
    yard = open_yard(**BUMPER)
    walker, gaps_m, bumped = yard.obstacles.walk([(2.0, 0.0), (-2.0, 0.0)]), [], False
    while yard.world.now_s < 6:
        yard.tick(step_s)
        gaps_m.append(yard.gap_m(walker))
        bumped |= yard.rig.bumped
    assert min(gaps_m) == pytest.approx(0, abs=1e-6)
    assert (walker.xy, bumped) == (pytest.approx((-2, 0)), True)
    assert [it.driven_into for it in yard.rover.collisions] == [False]


@pytest.mark.parametrize("path", [[(1, 0), (0, 0)], [(1, 1), (1, 1)], [(0.1, 0), (0, 0), (0, 0.1)]])
def test_a_loop_that_cannot_be_walked_does_not_hang_the_world(open_yard, path):
    yard = open_yard(**BUMPER)
    walker = yard.obstacles.walk(path, loops=True)
    before_m = min(yard.gap_m(walker), 0)
    yard.tick(60.0)
    assert yard.gap_m(walker) >= before_m - 1e-6
