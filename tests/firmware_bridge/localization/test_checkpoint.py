import json
import math
import random

import pytest

from controller.mission import actions as do
from controller.mission.events import Reached
from firmware_bridge.errors import LinkLostError, StalePoseError
from firmware_bridge.pose import Pose, wrap_deg
from firmware_bridge.roboclaw.driver import TIMEOUT_TENTHS
from tests.firmware_bridge.bench import Bench

TOUR = [(12.0, 0.0), (11.0, 1.0), (11.0, 0.5), (0.0, 0.0)]


def tour(bench, ticks=math.inf):
    """The checkpoints that fall due. The last tick's is lost, as to a kill."""
    executor, stored = bench.executor(), []
    for goal in (do.GoTo(*xy) for xy in TOUR):
        while ticks > 0:
            if bench.rig.checkpoint_due:
                stored.append(json.loads(json.dumps(bench.rig.checkpoint())))
            bench.tick()
            ticks -= 1
            if executor.pursue(goal, bench.now_s) == Reached():
                break
    return stored


def drive(bench, speeds, seconds):
    bench.rig.drive(speeds)
    bench.run(seconds)
    bench.rig.drive((0.0, 0.0))
    bench.run(1)


def restart(bench, stored, power_cycle=False):
    bench.kill()
    if power_cycle:
        bench.twin.restart()
    bench.wait(5)
    bench.start(stored)
    bench.tick()
    return bench.rig.pose_doubt


@pytest.mark.parametrize("seed", range(15))
def test_the_pose_survives_a_kill_at_any_moment(seed):
    bench = Bench(encoders=2**32 - 9000)
    stored = tour(bench, ticks=random.Random(seed).randrange(1, 900))
    assert restart(bench, stored[-1]) is None
    assert bench.error_m < 0.02
    off_deg = wrap_deg(bench.rig.pose.heading_deg - math.degrees(bench.chassis.heading_rad))
    assert abs(off_deg) < 0.1


def test_sides_that_coast_unequally_after_a_kill_leave_no_doubt(bench):
    stored = None
    for _ in range(140):  # a leg so straight that its own turning calls for no checkpoint
        stored = bench.rig.checkpoint() if bench.rig.checkpoint_due else stored
        bench.rig.drive((1.0, 1.0))
        for wheel in bench.chassis.wheels:
            wheel.order(1.0)
        bench.tick()
    bench.chassis.wheels[0].order(0.98)
    assert restart(bench, stored) is None
    assert bench.error_m < 0.03


def test_checkpoints_are_few_and_none_falls_due_at_rest(bench):
    assert 24 <= len(tour(bench)) <= 55  # in 25 m, and 950 ticks
    assert bench.rig.checkpoint()["at_rest"]
    bench.run(20)
    assert not bench.rig.checkpoint_due


def test_a_power_cycle_at_the_base_is_trusted(bench):
    drive(bench, (-0.1, 0.1), 2)
    pose = bench.rig.pose
    assert restart(bench, bench.rig.checkpoint(), power_cycle=True) is None
    assert bench.rig.pose == pose


@pytest.mark.parametrize("flash_keeps_the_timeout", [False, True])
def test_a_power_cycle_in_the_field_is_doubted_until_it_is_located(bench, flash_keeps_the_timeout):
    drive(bench, (0.5, 0.5), 2)
    stored = bench.rig.checkpoint()
    bench.twin.restart()
    bench.twin.timeout_s = TIMEOUT_TENTHS / 10 * flash_keeps_the_timeout
    assert "away from the base" in restart(bench, stored)
    assert "away from the base" in restart(bench, bench.rig.checkpoint())
    bench.run(0.5)
    bench.rig.drive((0.5, 0.5))
    assert not (bench.chassis.moving)
    assert not (bench.rig.beam(True))
    bench.rig.locate(Pose(3.0, 4.0, 90.0))
    assert bench.rig.checkpoint_due
    assert restart(bench, bench.rig.checkpoint()) is None
    assert bench.rig.pose == Pose(3.0, 4.0, 90.0)


@pytest.mark.parametrize("speeds", [(0.5, 0.5), (-0.1, 0.1)])
def test_a_restart_that_shows_only_in_the_counts_is_not_taken_for_rolling_back(bench, speeds):
    bench.rig.drive(speeds)
    bench.run(3)
    stored = bench.rig.checkpoint()
    bench.twin.set_encoders(0, 0)
    assert "back near 0" in restart(bench, stored)


def test_a_power_cycle_just_after_setting_off_is_doubted(bench):
    bench.rig.drive((0.5, 0.5))
    assert "moving" in restart(bench, bench.rig.checkpoint(), power_cycle=True)


@pytest.mark.parametrize(
    ("moves", "cause"),
    [([((1.0, 1.0), 12)], "has rolled 12"), ([((1.0, 1.0), 1), ((-0.1, 0.1), 1)], "and turned")],
)
def test_a_stale_checkpoint_is_doubted(bench, moves, cause):
    stored = bench.rig.checkpoint()
    for move in moves:
        drive(bench, *move)
    assert cause in restart(bench, stored)


@pytest.mark.parametrize(
    "change",
    [
        {"format": 2},
        {"drive": "waveshare"},
        {"track_m": 0.31},
        {"counts_per_m": 0},
        {"base": [1, 0]},
        {"x": math.nan},
        {"counts": "many"},
        {"at_rest": None},
    ],
)
def test_a_foreign_or_damaged_checkpoint_is_doubted(bench, change):
    assert restart(bench, bench.rig.checkpoint() | change)


@pytest.mark.parametrize("moving", [False, True])
def test_a_drive_that_restarts_under_a_live_controller(bench, moving):
    drive(bench, (0.5, 0.5), 2)
    bench.rig.drive((0.5 * moving, 0.5 * moving))
    bench.run(1)
    bench.twin.restart()
    with pytest.raises(LinkLostError, match="restarted"):
        bench.tick()
    bench.rig.connect(bench.now_s)
    bench.run(1)
    assert bool(bench.rig.pose_doubt) == moving
    assert bench.error_m < 0.03


@pytest.mark.parametrize("driven_s", [0, 2])
def test_a_drive_that_was_off_for_a_while_is_trusted_only_at_the_base(bench, driven_s):
    drive(bench, (0.5, 0.5), driven_s)
    bench.twin.restart()
    bench.wait(20)
    bench.rig.connect(bench.now_s)
    assert bool(bench.rig.pose_doubt) == bool(driven_s)


def test_encoders_that_jump_are_doubted_and_not_followed(bench):
    bench.twin.set_encoders(10**6, 5)
    with pytest.raises(StalePoseError, match="jumped"):
        bench.tick()
    bench.tick()
    assert (bench.rig.pose_doubt, bench.error_m) == ("the encoders jumped", 0)


def test_being_wheeled_about_between_two_readings_is_doubted(bench):
    bench.twin.set_encoders(4000, 6000)
    bench.tick(5)
    assert "between two readings" in bench.rig.pose_doubt


def test_a_checkpoint_of_the_first_release_has_no_drift_and_is_trusted(bench):
    drive(bench, (0.5, 0.5), 2)
    stored = bench.rig.checkpoint()
    del stored["drift"]
    assert (restart(bench, stored), bench.error_m < 0.01) == (None, True)


def test_a_restart_does_not_shed_the_uncertainty():
    bench = Bench(drive={"wheel_slip": 0.001})
    drive(bench, (0.5, 0.5), 4)
    before = bench.rig.uncertainty
    restart(bench, json.loads(json.dumps(bench.rig.checkpoint())))
    assert bench.rig.uncertainty.position_m >= before.position_m > 0.005


def test_counts_of_zero_are_doubted_if_it_had_just_set_off_from_zero(bench):
    bench.rig.drive((-0.2, 0.2))
    stored = bench.rig.checkpoint()
    bench.run(0.5)
    bench.rig.stop()
    bench.run(0.5)
    bench.twin.set_encoders(0, 0)  # as on a board that gives no other sign of a restart
    assert "may have lost power" in restart(bench, stored)


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("controller_too", [False, True])
def test_a_site_may_trust_a_pose_across_a_power_cut_but_only_a_parked_one(moving, controller_too):
    bench = Bench(drive={"trust_parked_pose": True})
    drive(bench, (0.5, 0.5), 2)
    bench.rig.drive((0.5 * moving, 0.5 * moving))
    bench.run(0.5)
    if controller_too:
        restart(bench, bench.rig.checkpoint(), power_cycle=True)
    else:
        bench.twin.restart()
        bench.wait(20)
        bench.rig.connect(bench.now_s)
    assert bool(bench.rig.pose_doubt) == moving
    assert moving or bench.error_m < 0.01
