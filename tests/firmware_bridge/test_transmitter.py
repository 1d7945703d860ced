import pytest

from controller.site.settings.hardware import GpioSettings
from firmware_bridge.errors import LinkLostError, StalePoseError
from firmware_bridge.simulated.transmitter import SimulatedTransmitter
from firmware_bridge.transmitter import KEEPALIVE_S
from tests.firmware_bridge.bench import ENABLE, KEEPALIVE


def test_only_asking_for_the_beam_pulses_the_keep_alive(bench):
    bench.rig.aim(10)
    bench.rig.drive((0.1, 0.1))
    bench.rig.beam(True)
    bench.rig.stop()
    bench.run(2)
    assert [change for change in bench.changes if change[0] in (ENABLE, KEEPALIVE)] == []
    bench.changes.clear()
    for _ in range(5):
        assert bench.rig.beam(True)
        bench.tick(0.2)
        assert bench.beam_on
    assert bench.changes == [(ENABLE, 1), *[(KEEPALIVE, 1), (KEEPALIVE, 0)] * 5]


def test_a_hang_ends_the_beam_with_no_help(bench):
    bench.rig.beam(True)
    assert bench.transmitter.on_until_s == pytest.approx(bench.now_s + KEEPALIVE_S)
    bench.wait(0.36)
    assert bench.levels[ENABLE]
    assert not bench.beam_on


@pytest.mark.parametrize("in_mid_tick", [False, True])
def test_after_a_hang_the_beam_does_not_come_back_unannounced(bench, in_mid_tick):
    bench.rig.beam(True)
    bench.tick()
    bench.wait(0.3)
    with pytest.raises(StalePoseError, match="held up"):
        bench.rig.beam(True) if in_mid_tick else bench.rig.sense(bench.now_s)
    assert not bench.rig.beam(True)
    assert not bench.levels[ENABLE]
    bench.tick()
    assert bench.rig.beam(True)


def test_after_a_hang_the_wheels_do_not_start_again_unannounced(bench):
    bench.rig.drive((0.5, 0.5))
    bench.run(1)
    with pytest.raises(StalePoseError, match="held up"):
        bench.tick(2)
    bench.run(0.5)
    assert bench.rig.at_rest
    assert (bench.rig.pose_doubt, bench.error_m) == (None, pytest.approx(0, abs=0.001))


def test_the_beam_is_off_before_the_drive_is_asked_a_second_time(bench, mocker):
    bench.rig.beam(True)
    bench.cable.garbled, lit, receive = True, [], bench.twin.receive
    mocker.patch.object(bench.twin, "receive", lambda *a: lit.append(bench.beam_on) or receive(*a))
    with pytest.raises(LinkLostError):
        bench.tick()
    assert lit == [True, False, False]


def test_a_retry_that_succeeds_leaves_the_beam_off_until_the_loop_has_looked_round(bench, mocker):
    bench.rig.beam(True)
    intact, receive = iter([False]), bench.twin.receive
    mocker.patch.object(bench.twin, "receive", lambda *a: receive(*a)[:: next(intact, True) or 2])
    bench.tick()
    assert not bench.rig.beam(True)
    bench.run(0.25)
    assert bench.rig.beam(True)


def test_a_line_that_sticks_high_does_not_hold_the_twin_on():
    now = [0.0]
    twin = SimulatedTransmitter(ENABLE, KEEPALIVE, lambda: now[0])
    twin.set_pin(KEEPALIVE, 1)
    assert not twin.is_on
    twin.set_pin(ENABLE, 1)
    assert twin.is_on
    now[0] = 0.4
    twin.set_pin(KEEPALIVE, 1)
    assert not twin.is_on


def test_the_keep_alive_gives_way_to_an_older_sites_pins():
    assert GpioSettings().keepalive_pin == 27
    assert GpioSettings(enable_pin=27).keepalive_pin == 26
    assert GpioSettings(enable_pin=26, servo_pin=27).keepalive_pin == 25
    with pytest.raises(ValueError, match="estop_pin and keepalive_pin must differ"):
        GpioSettings(estop_pin=27)
