"""The twin against an outside decoder, and the driver against the twin."""

import cmath
import itertools
import math
import struct

import numpy as np
import pytest
from lds2d.crc import crc8
from lds2d.drivers.ldrobot_ld14p import LD19 as OUTSIDE

from firmware_bridge.lidar.codec import SIZE, decode
from firmware_bridge.lidar.driver import Ld19
from firmware_bridge.serial_line import SerialLine
from firmware_bridge.simulated.cable import Cable
from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.lidar import NOTHING, SimulatedLidar


def disc(centre, radius_m=0.3, reflectivity=0.7):
    return NOTHING._replace(
        centres=np.array([centre], complex),
        radii_m=np.array([radius_m]),
        reflectivities=np.array([reflectivity]),
        velocities_mps=np.zeros(1, complex),
    )


def packet(start_deg, mm=(1000,) * 12, intensity=200, stamp_ms=0):
    body = struct.pack("<BBHH", 0x54, 0x2C, 3600, round(start_deg * 100) % 36000)
    body += b"".join(struct.pack("<HB", it, intensity) for it in mm)
    body += struct.pack("<HH", round(start_deg * 100 + 880) % 36000, stamp_ms)
    return body + bytes([crc8(body)])


class Wire:
    def __init__(self, scene=NOTHING, seed=0):
        self.now_s, self.scene = 0.0, scene
        self.twin = SimulatedLidar(Chassis(0, 0, 0.3), seed=seed)
        self.twin.scene = lambda _: self.scene
        self.cable = Cable(self.twin.receive, lambda: self.now_s)
        self.driver = Ld19(SerialLine("the lidar", "port", 230_400, 0.0, self.cable.open))
        self.driver.connect()
        self.read(0.0)
        self.read()

    def read(self, after_s=0.1):
        self.now_s += after_s
        return self.driver.read(self.now_s)

    def fed(self, packets):
        self.read(1.0)
        chunks = iter([b"".join(packets)])
        self.cable.device = lambda *_: next(chunks, b"")
        return self.read()

    def ranges_m(self, turns=10):
        return np.concatenate([self.read().ranges_m for _ in range(turns)])


def test_an_outside_decoder_accepts_every_packet_of_the_twin(mocker):
    wire = Wire(disc(2j))
    stream = b"".join(wire.twin.receive(b"", 0.1 * tick) for tick in range(2, 22))
    assert len(stream) == pytest.approx(2 * 375 * SIZE, abs=SIZE)
    outside = OUTSIDE(mocker.Mock(read=mocker.Mock(side_effect=[stream, EOFError])))
    assert len(list(itertools.islice(outside.points(), len(stream) // SIZE * 12))) > 8980
    outside = OUTSIDE(mocker.Mock(read=mocker.Mock(side_effect=[stream, EOFError])))
    scan = list(itertools.islice(outside.scans(), 3))[2]
    assert (scan.scan_freq_hz, len(scan)) == pytest.approx((10, 450), rel=0.03)
    seen = [it for it in scan.valid_points if it.quality > 15]
    assert np.mean([it.angle_deg for it in seen]) == pytest.approx(270, abs=2.5)  # clockwise
    assert min(it.dist_mm for it in seen) == pytest.approx(1700, abs=75)


@pytest.mark.parametrize("seed", range(3))
def test_the_driver_finds_a_thing_where_it_is(seed):
    turn = Wire(disc(2j), seed).read()
    assert len(turn.ranges_m) == pytest.approx(456, abs=16)
    assert turn.ages_s.max() == pytest.approx(0.1, abs=0.006)
    nearest = turn.ranges_m.argmin()
    assert cmath.rect(turn.ranges_m[nearest], turn.angles_rad[nearest]) == pytest.approx(
        1.7j, abs=0.17
    )


def test_a_stream_may_be_cut_anywhere_and_damage_costs_only_its_packet():
    packets = [packet(9.6 * i) for i in range(4)]
    stream = b"\x54\x2c\x54" + packets[0] + packets[1][:20] + packets[2] + packets[3]
    for cut in range(len(stream)):
        first, rest = decode(stream[:cut])
        second, rest = decode(rest + stream[cut:])
        assert (first + second, rest) == (packets[0] + packets[2] + packets[3], b"")


def test_a_range_that_looks_like_a_header_makes_no_packet():
    first = packet(0, mm=(0x2C54,) * 12)
    streams = (first + packet(start / 100) for start in range(2000))
    stream = next(it for it in streams if crc8(it[6 : 6 + SIZE - 1]) == it[6 + SIZE - 1])
    assert decode(stream) == (stream, b"")


def test_noise_makes_no_revolution_and_is_not_hoarded():
    noise = np.random.default_rng(0).bytes(3900)
    assert Wire().fed([noise]) is None
    assert len(decode(noise)[1]) < SIZE


def test_what_lay_in_the_port_never_passes_for_fresh():
    wire = Wire()
    wire.scene = disc(1)
    old = wire.read(5.0)
    assert old.stale
    assert old.ranges_m.min() == math.inf
    assert wire.read(0.05) is None  # half a turn, which is not joined to the old ones
    new = wire.read(0.06)
    assert not new.stale
    assert new.ranges_m.min() == pytest.approx(0.7, abs=0.08)


def test_packets_from_before_a_break_are_not_joined_to_later_ones():
    def turn(later_ms):
        return [packet(9.6 * i, stamp_ms=3 * i + later_ms * (i > 20)) for i in range(40)]

    assert Wire().fed(turn(0))
    assert Wire().fed(turn(5000)) is None


def test_a_few_packets_may_be_lost_but_not_many():
    turn = [packet(9.6 * i) for i in range(45)]
    assert Wire().fed(turn[:20] + turn[22:])
    wire = Wire()
    assert wire.fed(turn[:20] + turn[28:]) is None
    assert wire.driver.complaint == "loses too many packets"


@pytest.mark.parametrize(
    ("mm", "intensity", "kept"), [([900], 10, 0), ([900], 200, 1), ([900, 910], 10, 2)]
)
def test_only_a_return_that_is_both_faint_and_alone_is_dropped(mm, intensity, kept):
    turn = [packet(9.6 * i, mm=(0,) * 12) for i in range(40)]
    turn[20] = packet(9.6 * 20, (0, *mm, *[0] * (11 - len(mm))), intensity)
    assert np.isfinite(Wire().fed(turn).ranges_m).sum() == kept


def test_the_twin_misses_what_is_far_or_dark():
    def returns(*thing):
        return np.isfinite(Wire(disc(*thing)).ranges_m()).sum()

    assert returns(12.6) == returns(6, 0.3, 0.04) == 0
    assert returns(6) > 50
    assert 0.5 < returns(2, 0.3, 0.04) / returns(2) < 0.85


def test_the_twin_takes_a_while_to_spin_up():
    wire = Wire()
    wire.twin.power_up(wire.now_s)
    assert [wire.read() for _ in range(10)] == [None] * 10
    assert wire.driver.complaint == "does not turn, or turns too slowly"
    assert [wire.read() for _ in range(20)][-1]
