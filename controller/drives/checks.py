"""What every drive must do, as pytest tests. Authors import them from `conformance`."""

import contextlib
import json
import random
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import pytest

from controller.drives.stand import PASSING, TICK_S, Stand
from controller.hardware.build import open_rig
from controller.hardware.margins import with_working_margins
from controller.site.loading import load_site
from firmware_bridge.devices import (
    STILL,
    BatterySensor,
    Counters,
    NeedsPolling,
    Wheels,
    rolled_between,
)
from firmware_bridge.errors import LinkLostError, StallError
from firmware_bridge.pins import mock_pins
from firmware_bridge.rig import Rig
from firmware_bridge.simulated.cable import DirectPort

NODES = "id,x,y,capacity_j\neast,3,0,100\n"
SITE = """
name = "stand"
nodes = "nodes.csv"
base = { x = 0.0, y = 0.0 }
bounds = [[-50.0, -50.0], [50.0, 50.0]]
transmitter = { preset = "paper", range_m = 2.0 }
rover = { speed_mps = 1.0, move_j_per_m = 4.0 }
margins = { position_m = 0.1, aim_deg = 2.0 }

[drive]
"""


class DriveConformance:
    """Subclass it, under a name that begins with `Test`, and set `kind`.

    `settings` are further keys of `[drive]`, beside those that the twin supplies.
    """

    kind: ClassVar[str]
    settings: ClassVar[Mapping[str, object]] = {}

    def _stand(self, folder: Path, seed: int = 0) -> Stand:
        keys = {"kind": self.kind, **self.settings}
        lines = "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
        (folder / "nodes.csv").write_text(NODES, encoding="utf-8")
        (folder / "site.toml").write_text(SITE + lines, encoding="utf-8")
        return Stand(load_site(folder / "site.toml"), seed)

    @pytest.fixture
    def unplugged(self, tmp_path: Path) -> Stand:
        return self._stand(tmp_path)

    @pytest.fixture
    def stand(self, unplugged: Stand) -> Stand:
        return unplugged.connect()

    @pytest.fixture
    def rig(self, unplugged: Stand) -> Iterator[Rig]:
        """The same drive under a rig, which the stand's clock ticks."""
        hardware = unplugged.twins.hardware(mock_pins(None))
        with open_rig(with_working_margins(unplugged.site), hardware, 0.0) as rig:
            yield rig

    def test_the_twin_is_late_and_noisy_and_repeats_itself(self, tmp_path: Path) -> None:
        def readings(seed: int) -> object:
            stand = self._stand(tmp_path, seed)
            stand.connect().tick(stand.ahead)
            stand.wait(0.005)
            assert stand.chassis.x < 3e-5  # with no lag, the wheels would have gone twice as far
            stand.run(2, stand.ahead)
            return stand.positioning.pose, stand.travelled_m

        first = readings(0)
        assert readings(0) == first
        assert readings(1) != first

    def test_connecting_moves_nothing(self, stand: Stand) -> None:
        stand.run(3)
        assert (stand.chassis.x, stand.chassis.y, stand.chassis.heading_rad) == (0, 0, 0)
        assert max(map(abs, stand.travelled_m)) < 0.005

    @pytest.mark.parametrize(
        ("speeds_mps", "ahead", "leftward"),
        [((0.3, 0.3), 1, 0), ((-0.3, -0.3), -1, 0), ((-0.05, 0.05), 0, 1), ((0.35, 0.3), 1, -1)],
    )
    def test_it_goes_as_told_and_knows_where(
        self, stand: Stand, speeds_mps: Wheels, ahead: int, leftward: int
    ) -> None:
        share = min(1.0, stand.traits.top_mps / max(map(abs, speeds_mps)))
        stand.run(3 / share, (share * speeds_mps[0], share * speeds_mps[1]))
        stand.stop()
        chassis = stand.chassis
        moved = [(value > 0.2) - (value < -0.2) for value in (chassis.x, chassis.heading_rad)]
        assert moved == [ahead, leftward], "it drives or turns the wrong way"
        _assert_travel_is_good(stand)
        _assert_pose_is_good(stand)

    def test_it_reads_the_battery(self, stand: Stand) -> None:
        if not isinstance(drive := stand.drive, BatterySensor):
            pytest.skip("it is no BatterySensor")
        stand.twin.battery_v = 11.3
        stand.run(1.5)
        assert drive.read_battery_v() == pytest.approx(11.3, abs=0.011)

    def test_a_halt_stops_it_at_once(self, stand: Stand) -> None:
        stand.run(2, stand.ahead)
        stand.drive.halt()
        assert stand.seconds_to_stop() <= _halting_s(stand), "halt() does not stop the wheels"
        stand.run(1)
        _assert_it_drives(stand)

    def test_the_watchdog_stops_it_when_the_controller_dies(self, stand: Stand) -> None:
        stand.run(2, stand.ahead)
        _assert_it_stops_unaided(stand)

    def test_a_controller_that_starts_again_stops_it(self, stand: Stand) -> None:
        stand.run(2, stand.ahead)
        stand.start_controller()
        assert stand.connect().seconds_to_stop() <= _halting_s(stand), "connect() does not stop it"
        _assert_it_drives(stand)

    @pytest.mark.parametrize("lost_power", [False, True])
    def test_a_controller_that_starts_again_learns_how_far_it_rolled(
        self, stand: Stand, lost_power: bool
    ) -> None:
        stand.run(2, stand.ahead)
        counts, before_m = self._counters(stand).counts, _rolled_m(stand)
        assert counts, "it has no counts after a reading"
        stand.run(2, stand.paced((0.2, 0.4)))
        stand.seconds_to_stop()
        if lost_power:
            stand.twin.restart()
        stand.wait(10)
        stand.start_controller()
        counters = self._counters(stand.connect())
        counters.rolled_since((0, 0))  # as the controller does first
        rolled_m = counters.rolled_since(counts)
        if lost_power:
            assert rolled_m is None, "rolled_since() must be None once the drive has restarted"
        else:
            true_m = pytest.approx(rolled_between(before_m, _rolled_m(stand)), abs=0.04)
            assert rolled_m == true_m, "rolled_since() is not what the wheels rolled"

    def _counters(self, stand: Stand) -> Counters:
        if not isinstance(drive := stand.drive, Counters):
            pytest.skip("it has no Counters")
        return drive

    def test_it_is_left_alone_for_minutes(self, stand: Stand) -> None:
        stand.run(1, stand.ahead)
        stand.stop()
        drive = stand.drive
        tick_s = min(drive.longest_tick_s, 5.0) if isinstance(drive, NeedsPolling) else 5.0
        for _ in range(round(300 / tick_s)):
            stand.tick(seconds=tick_s)
        _assert_it_drives(stand)

    def test_split_packets(self, unplugged: Stand, monkeypatch: pytest.MonkeyPatch) -> None:
        stand, whole, rng = unplugged, unplugged.twin.receive, random.Random(1)

        def byte_by_byte(data: bytes, arrived_s: float) -> bytes:
            return b"".join(whole(data[i : i + 1], arrived_s) for i in range(len(data) + 1))

        class Trickle:
            """A port that owns up to a few bytes at a time."""

            def __init__(self, port: object) -> None:
                self.port = port

            def __getattr__(self, name: str) -> Any:
                found = getattr(self.port, name)
                return min(found, rng.randint(1, 9)) if name == "in_waiting" else found

        plain = stand.cable.open
        monkeypatch.setattr(stand.twin, "receive", byte_by_byte)
        monkeypatch.setattr(stand.cable, "open", lambda *port: Trickle(plain(*port)))
        stand.start_controller()
        _assert_it_drives(stand.connect())
        stand.stop()
        _assert_pose_is_good(stand)

    def test_a_hang_within_a_reading_is_no_jump(self, stand: Stand) -> None:
        def hang(data: bytes) -> bytes:
            stand.inbound = lambda data: data
            stand.wait(0.4)
            return data

        stand.run(2, stand.paced((1.0, 1.0)))
        stand.inbound = hang
        stand.run(1, stand.paced((1.0, 1.0)))
        stand.stop()
        assert _breaks(stand)[1] == 0
        assert stand.positioning.pose.x == pytest.approx(stand.chassis.x, abs=0.02)
        assert stand.error_deg < max(stand.traits.finest_aim_deg / 2, 0.25)

    @pytest.mark.parametrize("way", ["inbound", "outbound"])
    @pytest.mark.parametrize("seed", range(3))
    def test_corrupt_packets_cause_no_false_pose_and_no_latch(
        self, stand: Stand, way: str, seed: int
    ) -> None:
        rng, damaged = random.Random(seed), []

        def damage(data: bytes) -> bytes:
            if not data or rng.random() > 0.1:
                return data
            at = rng.randrange(len(data))
            damaged.append(at)
            flipped = bytes([data[at] ^ 1 << rng.randrange(8)])
            return data[:at] + rng.choice([flipped, b"", rng.randbytes(3)]) + data[at + 1 :]

        setattr(stand, way, damage)
        for tick in range(300):
            try:
                stand.tick(stand.ahead if tick % 100 < 40 else STILL)
            except PASSING:
                stand.recover()
            else:
                assert stand.error_m < 0.15, "a corrupt packet was believed"
        assert len(damaged) > 15
        assert stand.chassis.x > 2 * stand.pace
        assert not stand.chassis.moving
        assert _breaks(stand) == (0, 0), "a corrupt packet passed for a restart or a jump"

    def test_nothing_but_noise_is_a_lost_link(self, stand: Stand) -> None:
        rng = random.Random(0)
        stand.outbound = lambda data: rng.randbytes(len(data))
        with pytest.raises(PASSING):
            stand.run(1)
        with pytest.raises(LinkLostError):
            stand.connect()

    @pytest.mark.parametrize("fault", ["silent", "unplugged"])
    def test_a_lost_link_is_noticed_stops_it_and_is_mended(self, stand: Stand, fault: str) -> None:
        stand.run(2, stand.ahead)
        setattr(stand.cable, fault, True)
        with pytest.raises(PASSING):
            stand.run(0.45, stand.ahead)
        with contextlib.suppress(LinkLostError):
            stand.drive.halt()
        _assert_it_stops_unaided(stand)
        stand.wait(10)
        with pytest.raises(LinkLostError, match="port"):  # the line's path
            stand.connect()
        setattr(stand.cable, fault, False)
        stand.recover()
        assert not stand.chassis.moving
        _assert_pose_is_good(stand)
        _assert_it_drives(stand)

    @pytest.mark.parametrize("fault", ["silent", "unplugged"])
    def test_a_drive_that_is_absent_at_first_is_found_later(
        self, unplugged: Stand, fault: str
    ) -> None:
        setattr(unplugged.cable, fault, True)
        with pytest.raises(LinkLostError, match="port"):  # the line's path
            unplugged.connect()
        setattr(unplugged.cable, fault, False)
        unplugged.recover()
        _assert_it_drives(unplugged)

    def test_a_reset_in_mid_run_is_noticed_and_the_watchdog_set_again(self, stand: Stand) -> None:
        stand.run(3, stand.ahead)
        stand.twin.restart()
        with pytest.raises(PASSING):
            stand.run(1.1, stand.ahead)
        stand.recover()
        assert stand.error_m < 0.1
        assert _breaks(stand)[0] or not isinstance(stand.drive, Counters), "restarts is still 0"
        _assert_it_drives(stand)
        _assert_it_stops_unaided(stand)

    def test_a_reset_between_two_readings_at_rest_loses_nothing(self, stand: Stand) -> None:
        stand.run(2, stand.ahead)
        stand.stop()
        stand.twin.restart()
        stand.wait(5)
        with pytest.raises(LinkLostError, match=r"restarted|lost power"):
            stand.tick()
        stand.recover()
        _assert_pose_is_good(stand)
        _assert_it_drives(stand)
        _assert_it_stops_unaided(stand)

    @pytest.mark.parametrize(("limit", "way"), [(2**31, 1), (2**32, 1), (2**31, -1), (0, -1)])
    def test_counters_wrap(self, unplugged: Stand, limit: int, way: int) -> None:
        stand = unplugged
        self._bring_near(stand, limit, way)
        stand.connect().run(2, stand.paced((way * 0.5, way * 0.5)))
        stand.stop()
        assert _breaks(stand) == (0, 0), "the wrap passed for a restart or a jump"
        _assert_travel_is_good(stand)
        assert stand.error_m < 0.1  # an unknown fraction of a centimetre turns a Waveshare by 3°

    def _bring_near(self, stand: Stand, limit: int, way: int) -> None:
        if set_encoders := getattr(stand.twin, "set_encoders", None):
            set_encoders(limit - way * 500, limit - way * 700)
        elif isinstance(stand.drive, Counters):
            pytest.fail("the twin of a drive with Counters needs set_encoders(left, right)")
        else:
            pytest.skip("it has no counters")

    def test_blocked_wheels_are_a_stall_and_a_crawl_is_not(
        self, unplugged: Stand, rig: Rig
    ) -> None:
        least_mps = max(unplugged.traits.least_mps, 0.01)
        for speeds_mps in ((least_mps, least_mps), (-least_mps, least_mps), unplugged.ahead):
            _drive_rig(unplugged, rig, 5, speeds_mps)
        unplugged.chassis.block(True, True)
        with pytest.raises(StallError):
            _drive_rig(unplugged, rig, 2, unplugged.ahead)

    @pytest.mark.parametrize("speeds_mps", [(0.5, 0.5), (-0.2, 0.2), (0.03, 0.03)])
    def test_the_beam_waits_for_the_wheels_and_a_push_ends_it(
        self, unplugged: Stand, rig: Rig, speeds_mps: Wheels
    ) -> None:
        def beam() -> None:
            assert not (rig.beam(True) and unplugged.chassis.moving)

        _drive_rig(unplugged, rig, 2, unplugged.paced(speeds_mps))
        rig.drive(STILL)
        _run_rig(unplugged, rig, 2, beam)
        assert rig.transmitting
        for wheel in unplugged.chassis.wheels:
            wheel.rolled_m += 0.06
        unplugged.chassis.x += 0.3
        _run_rig(unplugged, rig, 0.1, lambda: None)
        assert not rig.transmitting

    def test_the_beam_is_off_before_a_silent_drive_is_asked_again(
        self, unplugged: Stand, rig: Rig, monkeypatch: pytest.MonkeyPatch
    ) -> None:
        read, write = DirectPort.read, DirectPort.write
        waits_s, retries_s = list[float](), list[float]()

        def note_a_wait(port: DirectPort, size: int) -> bytes:
            if len(data := read(port, size)) < size:  # a real port would block for its timeout
                waits_s.append(unplugged.now_s)
            return data

        def note_a_retry(port: DirectPort, data: bytes) -> None:
            if data and unplugged.now_s in waits_s and rig.transmitting:
                retries_s.append(unplugged.now_s)
            write(port, data)

        _run_rig(unplugged, rig, 2, lambda: rig.beam(True))
        assert rig.transmitting
        monkeypatch.setattr(DirectPort, "read", note_a_wait)
        monkeypatch.setattr(DirectPort, "write", note_a_retry)
        unplugged.cable.silent = True
        with pytest.raises(PASSING):
            _run_rig(unplugged, rig, 1, lambda: rig.beam(True))
        assert not retries_s, "call on_silence() before each retry"


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _breaks(stand: Stand) -> tuple[int, int]:
    """Restarts and jumps. A drive without counters has no count to lose."""
    drive = stand.drive
    return (drive.restarts, drive.jumps) if isinstance(drive, Counters) else (0, 0)


def _rolled_m(stand: Stand) -> Wheels:
    left, right = stand.chassis.wheels
    return left.rolled_m, right.rolled_m


def _assert_travel_is_good(stand: Stand) -> None:
    true_m = pytest.approx(_rolled_m(stand), abs=0.04)
    assert stand.travelled_m == true_m, "travelled_m() is not what the wheels rolled"


def _assert_pose_is_good(stand: Stand) -> None:
    assert stand.error_m < max(stand.traits.finest_position_m / 2, 0.01), "the position is wrong"
    assert stand.error_deg < max(stand.traits.finest_aim_deg / 2, 0.25), "the heading is wrong"


def _assert_it_drives(stand: Stand) -> None:
    x = stand.chassis.x
    stand.run(2, stand.ahead)
    driven_m = (stand.chassis.x - x) / stand.pace
    assert driven_m == pytest.approx(0.85, abs=0.15), "it does not drive ahead at the speed told"


def _assert_it_stops_unaided(stand: Stand) -> None:
    assert stand.chassis.moving
    overrun_s = stand.traits.overrun_s
    limit_s = overrun_s + stand.ahead[0] / stand.site.drive.accel_mps2 if overrun_s else 0.5
    assert stand.seconds_to_stop() <= limit_s, "no watchdog stops the wheels in time"


def _halting_s(stand: Stand) -> float:
    """From `stand.ahead`. Wheels that do not coast take up to 0.16 s."""
    return 0.17 + stand.ahead[0] / stand.traits.coast_mps2


def _drive_rig(stand: Stand, rig: Rig, seconds: float, speeds_mps: Wheels) -> None:
    _run_rig(stand, rig, seconds, lambda: rig.drive(speeds_mps))


def _run_rig(stand: Stand, rig: Rig, seconds: float, act: Callable[[], object]) -> None:
    for _ in range(round(seconds / TICK_S)):
        stand.wait(TICK_S)
        rig.sense(stand.now_s)
        act()
