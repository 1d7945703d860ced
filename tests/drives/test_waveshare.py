import json
import random
import re

import pytest

from controller.hardware.margins import with_working_margins
from firmware_bridge.errors import DeviceError, StalePoseError
from firmware_bridge.waveshare import codec
from tests.drives.stand import AHEAD, PASSING, Stand


@pytest.fixture
def cold(tmp_path):
    return Stand(tmp_path, "waveshare")


@pytest.fixture
def stand(cold):
    return cold.connect()


def test_the_lines_are_the_makers():
    assert codec.power(60, -60) == b'{"T":136,"cmd":200}\n{"T":11,"L":60,"R":-60}\n'
    assert json.loads(codec.halt().split()[0]) == {"T": 11, "L": 0, "R": 0}


@pytest.mark.parametrize(
    "line",
    [b"", b"UGV started.", b"[1001]", b'{"T":1001}', b'{"T":1002,"v":1}', b"\xff", b"[" * 5000],
)
def test_other_lines_are_passed_over(line):
    assert codec.decode(line) is None


@pytest.mark.parametrize("firmware", ["metres", "no odometry"])
@pytest.mark.parametrize("battery_v", [12, 11.87])
def test_firmware_that_counts_no_centimetres_is_refused(cold, firmware, battery_v):
    cold.twin.firmware, cold.twin.battery_v = firmware, battery_v
    with pytest.raises(DeviceError, match="Flash the latest ugv_base_ros") as caught:
        cold.connect()
    assert caught.type is DeviceError


@pytest.mark.parametrize("model", codec.MODELS)
def test_the_heading_is_good_to_a_count_and_gathers_no_error(tmp_path, model):
    stand, rng = Stand(tmp_path, "waveshare", {"model": model}).connect(), random.Random(0)
    errors_deg = []
    for _ in range(30):
        mps = rng.uniform(-0.08, 0.08)
        stand.run(rng.uniform(0.5, 2), (mps, -mps))
        stand.stop()
        errors_deg.append(stand.error_deg)
    count_deg = 57.3 * 0.01 / codec.MODELS[model].track_m
    assert max(errors_deg) < count_deg
    assert sum(errors_deg) / len(errors_deg) < count_deg / 2


def test_a_wrong_digit_is_asked_for_again(stand):
    stand.run(1, AHEAD)
    stand.stop()
    before_m, wrong = stand.travelled_m, [rb'"odl":\g<1>1']
    stand.outbound = lambda d: re.sub(rb'"odl":(\d)\d', wrong.pop(), d) if wrong and d else d
    stand.tick()
    assert not wrong
    assert stand.travelled_m == before_m


def test_odometers_that_jump_do_not_move_the_pose(stand):
    stand.twin.set_encoders(50_000, 0)
    with pytest.raises(StalePoseError, match="jumped"):
        stand.tick()
    stand.tick()
    assert (stand.drive.jumps, stand.travelled_m) == (1, (0, 0))


def test_a_restart_that_leaves_no_trace_does_not_lose_the_watchdog(stand):
    stand.twin.restart()
    stand.wait(5)
    assert stand.twin.watchdog_s == 3
    stand.run(1, AHEAD)
    assert stand.seconds_to_stop() < 0.5


@pytest.mark.parametrize(("drive", "right"), [({}, True), ({"track_m": 0.172}, False)])
def test_the_model_is_told_again_since_a_question_aborts_the_boot_file(tmp_path, drive, right):
    stand = Stand(tmp_path, "waveshare", drive).connect()
    stand.twin.restart()
    with pytest.raises(PASSING):
        stand.tick()
    stand.recover()
    stand.run(2, AHEAD)
    assert (stand.error_m < 0.05) == right


def test_a_booting_board_does_not_have_its_port_reopened(stand, mocker):
    closing = mocker.patch("firmware_bridge.simulated.cable.DirectPort.close")
    stand.twin.restart()
    stand.recover()
    closing.assert_not_called()


def test_the_count_and_its_fraction_outlive_the_controller(stand):
    stand.run(1, (0.313, 0.287))
    stand.stop()
    counts = stand.drive.counts
    stand.start_controller()
    assert stand.connect().drive.rolled_since(counts) == (0, 0)
    assert stand.drive.counts == counts
    stand.twin.restart()
    stand.wait(5)
    stand.start_controller()
    assert stand.connect().drive.rolled_since(counts) is None


@pytest.mark.parametrize(("model", "top_mps"), [("ugv-rover", 0.92), ("ugv-beast", 0.25)])
def test_plans_count_on_no_speed_that_the_motors_lack(tmp_path, model, top_mps):
    site = Stand(tmp_path, "waveshare", {"model": model}, rover={"speed_mps": 2.5}).site
    assert with_working_margins(site).rover.speed_mps == pytest.approx(top_mps, abs=0.01)


@pytest.mark.parametrize(
    ("lines", "moving"),
    [
        (b'{"T":1,"L":0.2,"R":0.2}\n', True),
        (b'{"T":130}\n', False),
        (b'{"T":1,"L":0,"R":9}\n', True),  # ignored, and yet it feeds the watchdog
    ],
)
def test_what_feeds_the_twins_watchdog(stand, lines, moving):
    stand.tick(AHEAD)
    stand.twin.receive(b'{"T":1,"L":0.2,"R":0.2}\n', 0.0)
    for _ in range(10):
        stand.twin.receive(lines, 0.0)
        stand.wait(0.1)
    assert stand.chassis.moving == moving


def wheel_speeds_mps(stand, seconds, line=b""):
    speeds_mps = []
    for _ in range(round(seconds / 0.02)):
        stand.twin.receive(line, 0.0)
        stand.wait(0.02)
        speeds_mps.append(stand.chassis.wheels[0].speed_mps)
    return speeds_mps


def test_the_boards_own_loop_stutters_at_a_crawl(stand):
    speeds_mps = wheel_speeds_mps(stand, 10, b'{"T":1,"L":0.05,"R":0.05}\n')[100:]
    assert (min(speeds_mps) < 0.005, max(speeds_mps) > 0.15) == (True, True)


def test_the_boards_own_loop_lurches_after_a_halt(stand):
    wheel_speeds_mps(stand, 2, b'{"T":1,"L":0.9,"R":0.9}\n')
    wheel_speeds_mps(stand, 1, b'{"T":11,"L":0,"R":0}\n')
    assert max(wheel_speeds_mps(stand, 1, b'{"T":1,"L":-0.05,"R":-0.05}\n')) > 0.1


@pytest.mark.parametrize("seed", range(5))
def test_after_an_e_stop_at_speed_a_wheel_told_to_creep_back_does_not_jump(tmp_path, seed):
    stand = Stand(tmp_path, "waveshare", seed=seed).connect()
    stand.run(2, (0.9, 0.9))
    stand.drive.halt()
    stand.run(3)
    wheel = stand.chassis.wheels[0]
    from_m, furthest_m = wheel.rolled_m, 0.0
    for _ in range(40):
        stand.tick((-0.05, -0.05))
        furthest_m = max(furthest_m, wheel.rolled_m - from_m)
    assert furthest_m <= 0
    assert wheel.rolled_m - from_m == pytest.approx(-0.1, abs=0.04)


def test_a_retry_after_a_blockage_starts_gently(stand):
    stand.chassis.block(True, True)
    stand.run(2, AHEAD)
    stand.drive.halt()
    stand.run(5)
    stand.chassis.block(False, False)
    for _ in range(10):
        stand.tick((0.05, 0.05))
        assert stand.chassis.wheels[0].speed_mps < 0.15


@pytest.mark.parametrize("model", codec.MODELS)
def test_the_wheels_outlast_a_dead_controller_by_under_half_a_second(tmp_path, model):
    rng = random.Random(0)
    for seed in range(10):
        stand = Stand(tmp_path, "waveshare", {"model": model}, seed).connect()
        mps = rng.uniform(0.05, 0.71 * codec.MODELS[model].top_mps)
        stand.run(rng.uniform(0.5, 2), (mps, mps))
        assert stand.seconds_to_stop() < 0.5


def test_the_twins_command_13_outlives_a_watchdog_that_has_already_run_out(stand):
    stand.tick(AHEAD)
    stand.twin.receive(b'{"T":13,"X":0.2,"Z":0}\n', 0.0)
    stand.wait(1)
    assert not stand.chassis.moving
    stand.twin.receive(b'{"T":13,"X":0.2,"Z":0}\n', 0.0)
    stand.wait(60)
    assert stand.chassis.moving
