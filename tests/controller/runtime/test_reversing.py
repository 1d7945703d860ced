"""The goal of reversing, judged by the simulated chassis's true motion."""

import math

import pytest

from controller.mission import actions as do
from controller.simulation.kinematic import KinematicRover
from controller.simulation.world import World
from firmware_bridge.follower import REVERSE_MPS
from tests.controller.runtime.test_executor import executor_on, reach
from tests.firmware_bridge.bench import Bench
from tests.yard import make_site


@pytest.mark.parametrize("aside_m", [0.0, 0.1, -0.1])
def test_it_backs_slowly_to_a_point_behind_it_and_no_wheel_turns_forwards(aside_m):
    bench = Bench(0.3, counts_per_m=20_000.0)
    trail = reach(bench, executor_on(bench), do.Reverse(-0.6, aside_m))
    assert math.dist((bench.chassis.x, bench.chassis.y), (-0.6, aside_m)) <= 0.03
    assert abs(bench.chassis.heading_rad) < 0.3
    assert min(sum(speeds) / 2 for speeds, _ in trail) == pytest.approx(-REVERSE_MPS, abs=0.01)
    assert max(max(speeds) for speeds, _ in trail[3:]) <= 0.01


def test_it_first_turns_its_tail_to_a_point_beside_it():
    bench = Bench(0.3, counts_per_m=20_000.0)
    reach(bench, executor_on(bench), do.Reverse(0.0, -1.0))
    assert math.dist((bench.chassis.x, bench.chassis.y), (0.0, -1.0)) <= 0.03
    assert math.degrees(bench.chassis.heading_rad) == pytest.approx(90, abs=10)


def test_a_rover_without_devices_backs_as_slowly_and_keeps_its_heading(tmp_path):
    world = World(site := make_site(tmp_path), 0)
    rover = KinematicRover(world, site, ideal=True)
    rover.pursue(do.Reverse(-0.6, 0.0))
    assert rover.done_s == pytest.approx(0.6 / REVERSE_MPS)
    world.advance(rover.done_s)
    assert (rover.xy, rover.pose.heading_deg) == ((-0.6, 0.0), 0.0)
