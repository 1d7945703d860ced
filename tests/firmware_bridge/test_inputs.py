import os
import threading

import pytest

from firmware_bridge.errors import DeviceError
from firmware_bridge.inputs import Inputs, Switches, Wiring
from firmware_bridge.pins import Pins, drive_from, mock_pins
from tests.firmware_bridge.bench import SERVO, Bench

ESTOP, INHIBIT, DOCK = 22, 23, 24
WIRED = {"estop_pin": ESTOP, "inhibit_pin": INHIBIT, "dock_pin": DOCK}


@pytest.fixture
def wired():
    return Bench(gpio=WIRED)


def test_inputs_exist_only_where_they_are_named(bench):
    bench.pins.set_level(ESTOP, True)
    assert bench.rig.inputs() == Inputs(estop=False, inhibit=False, docked=None)


@pytest.mark.parametrize("active", ["high", "low"])
def test_either_polarity_rests_inactive_and_rings_at_a_change(active):
    bench = Bench(gpio=WIRED | {"inhibit_active": active, "dock_active": active})
    assert (bench.rig.inputs(), bench.rings) == (Inputs(docked=False), 0)
    bench.pins.set_level(INHIBIT, active == "high")
    bench.pins.set_level(DOCK, active == "high")
    assert (bench.rig.inputs(), bench.rings) == (Inputs(inhibit=True, docked=True), 2)


@pytest.mark.parametrize("dock_active", ["high", "low"])
def test_cut_wires_stop_the_rover_and_confirm_no_dock(dock_active, mocker):
    mocker.patch("firmware_bridge.pins.MockPins.claim_input", Pins.claim_input)  # only the pulls
    bench = Bench(gpio=WIRED | {"dock_active": dock_active})
    assert bench.rig.inputs() == Inputs(estop=True, inhibit=True, docked=False)


def test_a_short_and_bouncing_press_is_seen_once_and_holds_until_then(wired):
    for high in [True, False] * 20:
        wired.pins.set_level(ESTOP, high)
    wired.run(1)
    assert not wired.rig.beam(True)
    rings = wired.rings
    assert wired.rig.inputs().estop
    assert wired.rings == rings + 1
    assert not wired.rig.inputs().estop


@pytest.mark.parametrize("pin", [ESTOP, INHIBIT])
def test_the_rig_refuses_everything_while_an_input_holds_it(wired, pin):
    rig = wired.rig
    assert rig.beam(True)
    wired.pins.set_level(pin, True)
    assert not rig.beam(True)
    rig.drive((0.5, 0.5))
    rig.aim(30)
    assert not (wired.beam_on)
    assert not (wired.chassis.moving)
    assert not (wired.levels.get(SERVO))
    wired.pins.set_level(pin, False)
    rig.inputs()
    wired.run(0.3)
    assert rig.beam(True)


@pytest.mark.parametrize(
    "call",
    [lambda b: b.rig.inputs(), lambda b: b.tick(), lambda b: b.rig.drive((0.5, 0.5))],
)
def test_whatever_is_called_next_stops_the_wheels(wired, call):
    wired.rig.drive((0.5, 0.5))
    wired.run(1)
    wired.pins.set_level(INHIBIT, True)
    call(wired)
    assert [wheel.wanted_mps for wheel in wired.chassis.wheels] == [0, 0]


def test_a_fifo_sets_inputs_before_the_start_and_after_it(bench, tmp_path, caplog):
    bench.stack.close()
    path, rung, pins = tmp_path / "inputs", threading.Event(), mock_pins()
    os.mkfifo(path)
    with path.open("r+b", buffering=0) as fifo:
        fifo.write(b'[1]\n\xff\n{"pin": 22, "level": 2}\n\n{"pin": 22, "level": 1}\r\n{"pin": 22,')
        drive_from(path, pins)
        switches = Switches(pins, rung.set, estop=Wiring(ESTOP, active_high=True))
        assert switches.read().estop
        assert len(caplog.messages) == 3
        fifo.write(b' "level": 0}\n')
        assert rung.wait(30)
        assert not switches.read().estop
        switches.close()


def test_a_plain_file_is_not_taken_for_a_fifo(tmp_path):
    (tmp_path / "inputs").write_text("")
    with pytest.raises(DeviceError, match="must name a FIFO"):
        drive_from(tmp_path / "inputs", mock_pins())
