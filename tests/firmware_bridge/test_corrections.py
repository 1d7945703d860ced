"""Corrections, from the queue to a receiver or an autopilot."""

import os
import tty

import pytest
from pymavlink.dialects.v20 import ardupilotmega as dialect

from controller.hardware.build import make_receiver
from controller.simulation.twins import Twins
from firmware_bridge.ardupilot.codec import Codec
from firmware_bridge.gnss.corrections import Corrections, Feed, Place
from firmware_bridge.serial_line import SerialLine
from firmware_bridge.simulated.cable import Cable
from tests.caster import FRAMES, rtcm
from tests.drives.stand import AHEAD, Stand
from tests.yard import make_site

NOWHERE = Place(0.0, 0.0, 0.0)


class Field:
    def __init__(self, folder, other_line=None, **gnss):
        self.twins = Twins(make_site(folder, gnss=gnss))
        self.twin = self.twins.gnss
        self.twin.rtcm.needed = True
        line = SerialLine("it", "gnss", self.twins.site.gnss.baud, 0.0, self.twins.gnss_cable.open)
        line.open()
        self.receiver = make_receiver(self.twins.site, line)
        self.corrections = Corrections(NOWHERE, lambda: self.twins.now_s)
        self.receiver.feed_from(self.corrections, other_line)

    def run(self, seconds, frames=FRAMES):
        """At the pace of a resting rover. Returns the last fix."""
        for half in range(2 * seconds):
            for frame in frames * (half % 2 == 0):
                self.corrections.put(frame)
            self.twins.advance(self.twins.now_s + 0.5)
            fix, _ = self.receiver.poll(self.twins.now_s)
        return fix


def test_they_bring_an_rtk_fix_and_their_loss_is_told(tmp_path):
    field = Field(tmp_path)
    assert field.run(2, []).position_sd_m > 1
    assert field.receiver.corrections_age_s is None
    assert field.run(7).position_sd_m < 0.02
    assert list(field.twin.rtcm.frames) == FRAMES * 7
    assert field.corrections.place == pytest.approx((47, 8, 412.3), abs=1e-5)
    field.corrections.trouble = "the caster has hung up"
    field.run(70, [])
    assert field.receiver.corrections_age_s == 71
    assert field.receiver.state == "the GNSS receiver has a plain fix; the caster has hung up"


def test_a_slow_line_gets_whole_fresh_frames_and_a_warning(tmp_path, caplog):
    field = Field(tmp_path, baud=9600)
    field.run(30)
    assert 0.7 < sum(map(len, field.twin.rtcm.frames)) / (30 * 960) <= 0.82
    assert field.receiver.corrections_age_s < 5
    assert caplog.text.count("too slow for all the corrections") == 1


def test_a_pairs_moving_base_is_fed_and_its_fix_is_rough_until_then(tmp_path):
    heard = []
    cable = Cable(lambda data, _: heard.append(data) or b"", lambda: 0.0)
    base = SerialLine("the moving base", "base", 115200, 0.0, cable.open)
    base.open()
    field = Field(tmp_path, base, dual_antenna=True)
    field.twin.heading_by = "UBX"
    field.run(2, [])
    assert "a plain fix" in field.receiver.state  # though its GGA says RTK
    cable.unplugged = True
    field.run(4)
    assert "cannot open the moving base's port" in field.receiver.state
    cable.unplugged = False
    field.run(2)
    assert b"".join(heard).endswith(b"".join(FRAMES * 2))
    assert not field.twin.rtcm.frames
    assert "an RTK fix" in field.receiver.state


def test_a_port_that_nobody_drains_neither_blocks_nor_closes(caplog):
    far, near = os.openpty()
    tty.setraw(near)
    line, now_s = SerialLine("it", os.ttyname(near), 921600, 0.0), 0
    line.open()
    feed = Feed(Corrections(NOWHERE, lambda: now_s), line, lambda frame: [frame], 1.0)
    while now_s < 300:
        now_s += 1
        feed.corrections.put(FRAMES[2])
        feed.send()
    assert feed.age_s > 100
    assert caplog.text.count("takes no corrections") == 1
    os.write(far, b"$")
    os.close(near)
    assert line.offer(b"")
    line.close()
    os.close(far)


@pytest.mark.parametrize(
    ("size", "blocks"),
    [
        (180, [[180]]),
        (181, [[180, 1]]),
        (360, [[180, 180, 0]]),
        (720, [[180] * 4]),
        (900, [[180] * 4, [180]]),
        (1029, [[180] * 4, [180, 129]]),
    ],
)
def test_a_frame_is_fragmented_as_mavlink_says(size, blocks):
    sent = dialect.MAVLink(None).parse_buffer(b"".join(Codec().corrections(rtcm(size))))
    assert [(m.flags & 1, m.flags >> 1 & 3, m.flags >> 3, m.len) for m in sent] == [
        (len(block) > 1, index, sequence, length)
        for sequence, block in enumerate(blocks, 1)
        for index, length in enumerate(block)
    ]
    assert b"".join(bytes(m.data[: m.len]) for m in sent) == rtcm(size)


def test_an_autopilot_gets_them_all_in_bursts_that_do_not_hold_up_a_stop(tmp_path):
    stand = Stand(tmp_path, "ardupilot")
    corrections = Corrections(NOWHERE, lambda: stand.now_s)
    stand.drive.feed_from(corrections)
    stand.twin.rtcm.needed = True
    stand.connect().run(1)
    assert stand.positioning.uncertainty.position_m == 3
    for _ in range(12):  # its sequence numbers wrap
        for frame in FRAMES:
            corrections.put(frame)
        for _ in range(10):
            stand.sent.clear()
            stand.tick(AHEAD, seconds=stand.drive.longest_tick_s)
            assert sum(map(len, stand.sent)) < 0.075 * 11520  # seconds of the line
    assert list(stand.twin.rtcm.frames) == FRAMES * 12
    assert stand.drive.corrections_age_s == pytest.approx(1)
    assert stand.positioning.uncertainty.position_m == pytest.approx(0.03)
    assert corrections.place == pytest.approx((47, 8, 412.3), abs=1e-3)
