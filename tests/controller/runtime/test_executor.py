"""The follower, odometry and aiming, judged by the simulated chassis's true motion."""

import math
import random

import pytest
import shapely

from controller.hardware.margins import follower_limits
from controller.mission import actions as do
from controller.mission.events import Disturbed, Reached
from controller.runtime.executor import Executor
from firmware_bridge.errors import DeviceError
from firmware_bridge.follower import Limits
from firmware_bridge.pose import wrap_deg
from tests.firmware_bridge.bench import SERVO, TICK_S, Bench
from tests.yard import make_site

LIMITS = {
    "track_m": 0.3,
    "speed_mps": 1.0,
    "accel_mps2": 0.5,
    "turn_deg_per_s": 60.0,
    "position_m": 0.025,
    "heading_deg": 1.0,
    "least_mps": 0.02,
}


def executor_on(bench, **limits):
    return Executor(bench.rig, Limits(**LIMITS | limits))


def reach(bench, executor, goal):
    """The wheel speeds asked for, and the true position, at each tick."""
    trail = []
    while executor.pursue(goal, bench.now_s) != Reached():
        chassis = bench.chassis
        trail.append(([wheel.wanted_mps for wheel in chassis.wheels], (chassis.x, chassis.y)))
        bench.tick()
    assert not bench.chassis.moving
    return trail


@pytest.mark.parametrize("seed", range(30))
def test_it_drives_straight_within_its_limits_and_stops_within_the_margin(seed):
    rng = random.Random(seed)
    track_m, speed_mps, accel_mps2 = (
        rng.uniform(0.15, 0.8),
        rng.uniform(0.1, 2),
        rng.uniform(0.2, 3),
    )
    bench = Bench(track_m, counts_per_m=20_000.0)
    executor = executor_on(bench, track_m=track_m, speed_mps=speed_mps, accel_mps2=accel_mps2)
    for _ in range(4):
        start = complex(bench.chassis.x, bench.chassis.y)
        leg = rng.choice([0.03, 0.3, 5.0]) * 1j ** rng.uniform(0, 4)
        goal = start + leg
        trail = reach(bench, executor, do.GoTo(goal.real, goal.imag))
        assert abs(complex(bench.chassis.x, bench.chassis.y) - goal) <= 0.03
        before = [0.0, 0.0]
        for speeds, xy in trail:
            assert max(map(abs, speeds)) <= speed_mps + 1e-4
            changes = [abs(a - b) for a, b in zip(speeds, before, strict=True)]
            assert max(changes) <= accel_mps2 * TICK_S + 1e-4
            assert abs(((complex(*xy) - start) / leg).imag * leg) <= 0.025
            before = speeds


@pytest.mark.parametrize("seed", range(20))
def test_round_corners_it_keeps_to_the_planned_legs(seed, tmp_path):
    rng = random.Random(seed)
    margin_m, track_m = rng.choice([0.02, 0.1, 0.5]), rng.uniform(0.15, 0.8)
    site = make_site(
        tmp_path,
        rover={"speed_mps": rng.uniform(0.3, 2)},
        margins={"position_m": margin_m, "aim_deg": rng.choice([0.5, 2.0, 20.0])},
        drive={
            "accel_mps2": rng.choice([0.2, 1, 5]),
            "turn_deg_per_s": rng.uniform(10, 360),
            "track_m": track_m,
            "counts_per_m": 20_000.0,
        },
    )
    bench = Bench(track_m, counts_per_m=20_000.0)
    executor, corner, way = Executor(bench.rig, follower_limits(site)), 0j, 1
    for _ in range(8):
        way *= 1j ** rng.choice([0.05, 0.2, 1, 1.9, -0.1, -1])
        start, corner = corner, corner + way * rng.choice([0.01, 0.1, 0.6, 3.0])
        leg = shapely.LineString([(z.real, z.imag) for z in (start, corner)])
        for _, xy in reach(bench, executor, do.GoTo(corner.real, corner.imag)):
            assert leg.distance(shapely.Point(xy)) <= 0.55 * margin_m


def test_a_wide_aim_margin_does_not_loosen_a_narrow_position_margin(tmp_path):
    margins = {"position_m": 0.02, "aim_deg": 20.0}
    drive = {"accel_mps2": 5.0, "track_m": 0.3, "counts_per_m": 20_000.0}
    site = make_site(tmp_path, margins=margins, drive=drive)
    bench = Bench(0.3, counts_per_m=20_000.0)
    executor = Executor(bench.rig, follower_limits(site))
    leg = shapely.LineString([(0, 0), (15, 13)])
    trail = reach(bench, executor, do.GoTo(15.0, 13.0))
    assert max(leg.distance(shapely.Point(xy)) for _, xy in trail) <= 0.01


def test_a_rover_that_pulls_to_one_side_keeps_to_a_long_leg(mocker):
    bench = Bench()
    set_speeds = bench.drive.set_speeds
    mocker.patch.object(bench.drive, "set_speeds", lambda mps: set_speeds((0.99 * mps[0], mps[1])))
    trail = reach(bench, executor_on(bench), do.GoTo(30.0, 0.0))
    assert max(abs(y) for _, (_, y) in trail) <= 0.025


def test_it_copes_with_coarse_encoders_sluggish_motors_and_uneven_ticks(mocker):
    mocker.patch("firmware_bridge.simulated.roboclaw.MOTOR_ACCEL_MPS2", 0.6)
    bench, rng = Bench(counts_per_m=200.0), random.Random(0)
    executor = executor_on(bench, position_m=0.05, heading_deg=3.9)
    goal = do.GoTo(-3.0, 2.0)
    while executor.pursue(goal, bench.now_s) != Reached():
        bench.tick(rng.uniform(0.01, 0.2))
    assert math.dist((bench.chassis.x, bench.chassis.y), (-3, 2)) <= 0.1


@pytest.mark.parametrize(
    ("travel_deg", "heading_deg", "chassis_deg"),
    [(180, 80, 0), (180, 300, 0), (180, 150, 60), (180, 200, -70), (0, 100, 100)],
)
def test_the_chassis_turns_only_through_what_the_servo_cannot(travel_deg, heading_deg, chassis_deg):
    bench = Bench(travel_deg=travel_deg)
    reach(bench, executor_on(bench), do.Aim(heading_deg))
    turned_deg = math.degrees(bench.chassis.heading_rad)
    servo_deg = (bench.levels.get(SERVO, 0) * 20 - 1.5) * travel_deg
    assert turned_deg == pytest.approx(chassis_deg, abs=1)
    assert wrap_deg(turned_deg + servo_deg - heading_deg) == pytest.approx(0, abs=1)


def test_a_push_while_transmitting_is_reported():
    bench, goal = Bench(), do.Radiate()
    executor = executor_on(bench)
    assert (executor.pursue(goal, bench.now_s), bench.beam_on) == (None, True)
    bench.chassis.wheels[1].rolled_m += 0.02
    bench.tick()
    assert (executor.pursue(goal, bench.now_s), bench.beam_on) == (Disturbed(), False)


@pytest.mark.parametrize(
    ("wiring", "cause"),
    [
        (lambda a, b: (-b, -a), "away from its goal"),
        (lambda a, b: (-a, -b), "away from its goal|no progress"),
        (lambda a, b: (0.02, -0.02), "no progress"),
    ],
)
def test_miswired_motors_end_in_a_fault(wiring, cause, mocker):
    bench = Bench()
    set_speeds = bench.drive.set_speeds
    mocker.patch.object(bench.drive, "set_speeds", lambda speeds: set_speeds(wiring(*speeds)))
    with pytest.raises(DeviceError, match=cause):
        reach(bench, executor_on(bench), do.GoTo(2.0, 0.0))
    assert math.hypot(bench.chassis.x, bench.chassis.y) < 3
