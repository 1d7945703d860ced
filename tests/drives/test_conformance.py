"""What every drive must do. A kind that is added to `controller.drives` is tested here unasked."""

import contextlib
import random

import pytest

from controller.drives import KINDS
from controller.drives.kind import drive_traits
from controller.hardware.build import open_rig
from controller.hardware.margins import with_working_margins
from firmware_bridge.devices import Counters, NeedsPolling
from firmware_bridge.errors import LinkLostError, StallError
from firmware_bridge.pins import mock_pins
from tests.drives.stand import AHEAD, PASSING, TICK_S, Stand


def breaks(stand):
    """Restarts and jumps. A drive without counters has no count to lose."""
    drive = stand.drive
    return (drive.restarts, drive.jumps) if isinstance(drive, Counters) else (0, 0)


@pytest.fixture(params=KINDS)
def unplugged(request, tmp_path):
    return Stand(tmp_path, request.param, bounds=[[-50.0, -50.0], [50.0, 50.0]])


@pytest.fixture
def stand(unplugged):
    return unplugged.connect()


def assert_pose_is_good(stand):
    traits = drive_traits(stand.site)
    assert stand.error_m < max(traits.finest_position_m / 2, 0.01)
    assert stand.error_deg < max(traits.finest_aim_deg / 2, 0.25)


def assert_it_drives(stand):
    x = stand.chassis.x
    stand.run(2, AHEAD)
    assert stand.chassis.x - x == pytest.approx(0.85, abs=0.15)


def assert_it_stops_unaided(stand):
    assert stand.chassis.moving
    overrun_s = drive_traits(stand.site).overrun_s
    limit_s = overrun_s + AHEAD[0] / stand.site.drive.accel_mps2 if overrun_s else 0.5
    assert stand.seconds_to_stop() <= limit_s


def halting_s(stand):
    """From AHEAD. Wheels that do not coast take up to 0.16 s."""
    return 0.17 + AHEAD[0] / drive_traits(stand.site).coast_mps2


def test_the_twin_is_late_and_noisy_and_repeats_itself(tmp_path, unplugged):
    def readings(stand):
        stand.connect().tick(AHEAD)
        stand.wait(0.005)
        assert stand.chassis.x < 3e-5  # with no lag, the wheels would have gone twice as far
        stand.run(2, AHEAD)
        return stand.positioning.pose, stand.travelled_m

    kind, first = unplugged.site.drive.kind, readings(unplugged)
    assert readings(Stand(tmp_path, kind)) == first
    assert readings(Stand(tmp_path, kind, seed=1)) != first


def test_connecting_moves_nothing(stand):
    stand.run(3)
    assert (stand.chassis.x, stand.chassis.y, stand.chassis.heading_rad) == (0, 0, 0)
    assert max(map(abs, stand.travelled_m)) < 0.005


@pytest.mark.parametrize(
    ("speeds_mps", "ahead", "leftward"),
    [((0.3, 0.3), 1, 0), ((-0.3, -0.3), -1, 0), ((-0.05, 0.05), 0, 1), ((0.35, 0.3), 1, -1)],
)
def test_it_goes_as_told_and_knows_where(stand, speeds_mps, ahead, leftward):
    stand.run(3, speeds_mps)
    stand.stop()
    chassis = stand.chassis
    moved = [(value > 0.2) - (value < -0.2) for value in (chassis.x, chassis.heading_rad)]
    assert moved == [ahead, leftward]
    assert stand.travelled_m == pytest.approx([w.rolled_m for w in chassis.wheels], abs=0.04)
    assert_pose_is_good(stand)


def test_it_reads_the_battery(stand):
    stand.twin.battery_v = 11.3
    stand.run(1.5)
    assert stand.drive.read_battery_v() == pytest.approx(11.3, abs=0.011)


def test_a_halt_stops_it_at_once(stand):
    stand.run(2, AHEAD)
    stand.drive.halt()
    assert stand.seconds_to_stop() <= halting_s(stand)
    stand.run(1)
    assert_it_drives(stand)


def test_the_watchdog_stops_it_when_the_controller_dies(stand):
    stand.run(2, AHEAD)
    assert_it_stops_unaided(stand)


def test_a_controller_that_starts_again_stops_it(stand):
    stand.run(2, AHEAD)
    stand.start_controller()
    assert stand.connect().seconds_to_stop() <= halting_s(stand)
    assert_it_drives(stand)


def test_it_is_left_alone_for_minutes(stand):
    stand.run(1, AHEAD)
    stand.stop()
    tick_s = min(stand.drive.longest_tick_s, 5.0) if isinstance(stand.drive, NeedsPolling) else 5.0
    for _ in range(round(300 / tick_s)):
        stand.tick(seconds=tick_s)
    assert_it_drives(stand)


def test_split_packets(unplugged):
    stand, whole, rng = unplugged, unplugged.twin.receive, random.Random(1)

    def byte_by_byte(data, arrived_s):
        return b"".join(whole(data[i : i + 1], arrived_s) for i in range(len(data) + 1))

    class Trickle:
        """A port that owns up to a few bytes at a time."""

        def __init__(self, port):
            self.port = port

        def __getattr__(self, name):
            found = getattr(self.port, name)
            return min(found, rng.randint(1, 9)) if name == "in_waiting" else found

    plain = stand.cable.open
    stand.twin.receive, stand.cable.open = byte_by_byte, lambda *port: Trickle(plain(*port))
    stand.start_controller()
    assert_it_drives(stand.connect())
    stand.stop()
    assert_pose_is_good(stand)


def test_a_hang_within_a_reading_is_no_jump(stand):
    def hang(data):
        stand.inbound = lambda data: data
        stand.wait(0.4)
        return data

    stand.run(2, (1.0, 1.0))
    stand.inbound = hang
    stand.run(1, (1.0, 1.0))
    stand.stop()
    assert breaks(stand)[1] == 0
    assert stand.positioning.pose.x == pytest.approx(stand.chassis.x, abs=0.02)
    assert stand.error_deg < max(drive_traits(stand.site).finest_aim_deg / 2, 0.25)


@pytest.mark.parametrize("way", ["inbound", "outbound"])
@pytest.mark.parametrize("seed", range(3))
def test_corrupt_packets_cause_no_false_pose_and_no_latch(stand, way, seed):
    rng, damaged = random.Random(seed), []

    def damage(data):
        if not data or rng.random() > 0.1:
            return data
        at = rng.randrange(len(data))
        damaged.append(at)
        flipped = bytes([data[at] ^ 1 << rng.randrange(8)])
        return data[:at] + rng.choice([flipped, b"", rng.randbytes(3)]) + data[at + 1 :]

    setattr(stand, way, damage)
    for tick in range(300):
        try:
            stand.tick(AHEAD if tick % 100 < 40 else (0.0, 0.0))
        except PASSING:
            stand.recover()
        else:
            assert stand.error_m < 0.15
    assert len(damaged) > 15
    assert stand.chassis.x > 2
    assert not stand.chassis.moving
    assert breaks(stand) == (0, 0)


def test_nothing_but_noise_is_a_lost_link(stand):
    rng = random.Random(0)
    stand.outbound = lambda data: rng.randbytes(len(data))
    with pytest.raises(PASSING):
        stand.run(1)
    with pytest.raises(LinkLostError):
        stand.connect()


@pytest.mark.parametrize("fault", ["silent", "unplugged"])
def test_a_lost_link_is_noticed_stops_it_and_is_mended(stand, fault):
    stand.run(2, AHEAD)
    setattr(stand.cable, fault, True)
    with pytest.raises(PASSING):
        stand.run(0.45, AHEAD)
    with contextlib.suppress(LinkLostError):
        stand.drive.halt()
    assert_it_stops_unaided(stand)
    stand.wait(10)
    with pytest.raises(LinkLostError, match="port"):
        stand.connect()
    setattr(stand.cable, fault, False)
    stand.recover()
    assert not stand.chassis.moving
    assert_pose_is_good(stand)
    assert_it_drives(stand)


@pytest.mark.parametrize("fault", ["silent", "unplugged"])
def test_a_drive_that_is_absent_at_first_is_found_later(unplugged, fault):
    setattr(unplugged.cable, fault, True)
    with pytest.raises(LinkLostError, match="port"):
        unplugged.connect()
    setattr(unplugged.cable, fault, False)
    unplugged.recover()
    assert_it_drives(unplugged)


def test_a_reset_in_mid_run_is_noticed_and_the_watchdog_set_again(stand):
    stand.run(3, AHEAD)
    stand.twin.restart()
    with pytest.raises(PASSING):
        stand.run(1.1, AHEAD)
    stand.recover()
    assert stand.error_m < 0.1
    assert breaks(stand)[0] or stand.positioning.uncertainty
    assert_it_drives(stand)
    assert_it_stops_unaided(stand)


def test_a_reset_between_two_readings_at_rest_loses_nothing(stand):
    stand.run(2, AHEAD)
    stand.stop()
    stand.twin.restart()
    stand.wait(5)
    with pytest.raises(LinkLostError, match=r"restarted|lost power"):
        stand.tick()
    stand.recover()
    assert_pose_is_good(stand)
    assert_it_drives(stand)
    assert_it_stops_unaided(stand)


@pytest.mark.parametrize(("limit", "way"), [(2**31, 1), (2**32, 1), (2**31, -1), (0, -1)])
def test_counters_wrap(unplugged, limit, way):
    stand = unplugged
    if hasattr(stand.twin, "set_encoders"):
        stand.twin.set_encoders(limit - way * 500, limit - way * 700)
    else:  # its only counter is its clock, of milliseconds
        stand.twin.booted_s = 1.0 - (limit or 2**32) / 1000
    stand.connect().run(2, (way * 0.5, way * 0.5))
    stand.stop()
    assert breaks(stand) == (0, 0)
    assert stand.travelled_m == pytest.approx([w.rolled_m for w in stand.chassis.wheels], abs=0.04)
    assert stand.error_m < 0.1  # an unknown fraction of a centimetre turns a Waveshare by 3°


@pytest.fixture
def rig(unplugged):
    """The same drive under a rig, which the stand's clock ticks."""
    stand = unplugged
    with (
        open_rig(
            with_working_margins(stand.site), stand.twins.hardware(mock_pins(None)), 0.0
        ) as rig,
    ):
        yield rig


def run_rig(stand, rig, seconds, act):
    for _ in range(round(seconds / TICK_S)):
        stand.wait(TICK_S)
        rig.sense(stand.now_s)
        act()


def test_blocked_wheels_are_a_stall_and_a_crawl_is_not(unplugged, rig):
    least_mps = max(drive_traits(unplugged.site).least_mps, 0.01)
    for speeds_mps in ((least_mps, least_mps), (-least_mps, least_mps), AHEAD):
        run_rig(unplugged, rig, 5, lambda speeds_mps=speeds_mps: rig.drive(speeds_mps))
    unplugged.chassis.block(True, True)
    with pytest.raises(StallError):
        run_rig(unplugged, rig, 2, lambda: rig.drive(AHEAD))


@pytest.mark.parametrize("speeds_mps", [AHEAD, (-0.2, 0.2), (0.03, 0.03)])
def test_the_beam_waits_for_the_wheels_and_a_push_ends_it(unplugged, rig, speeds_mps):
    def beam():
        assert not (rig.beam(True) and unplugged.chassis.moving)

    run_rig(unplugged, rig, 2, lambda: rig.drive(speeds_mps))
    rig.drive((0.0, 0.0))
    run_rig(unplugged, rig, 2, beam)
    assert rig.transmitting
    for wheel in unplugged.chassis.wheels:
        wheel.rolled_m += 0.06
    unplugged.chassis.x += 0.3
    run_rig(unplugged, rig, 0.1, lambda: None)
    assert not rig.transmitting
