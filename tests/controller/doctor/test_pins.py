import dataclasses
import os
import sys
from pathlib import Path
from unittest import mock

import pytest

from firmware_bridge.gpio_chip import Chip
from firmware_bridge.pins import mock_pins, pi_pins
from tests.firmware_bridge.sysfs import BOARDS, Sysfs

ESTOP, INHIBIT, DOCK = 22, 23, 24
WIRED = {"backend": "pi", "estop_pin": ESTOP, "inhibit_pin": INHIBIT, "dock_pin": DOCK}


@pytest.fixture(autouse=True)
def _own_environment(mocker):
    mocker.patch.dict(os.environ)


@pytest.fixture
def pi(clinic, mocker):
    """Mock pins, and the kernel's files, that pass for a Pi's."""
    pi = mocker.Mock(changes=[], users={})
    pins = mock_pins(lambda pin, _level: pi.changes.append(pin))
    pi.pins = dataclasses.replace(pins, chip=Chip(0, "pinctrl-bcm2711"))
    pi.pins.factory.chip = 0
    pi.pins.set_level(DOCK, False)
    pi.taken = mocker.spy(pi.pins.factory, "pin")
    pi.sysfs = Sysfs(clinic.folder / "sys", BOARDS["pi4"])
    (pi.sysfs.root / "class/pwm/pwmchip0/export").touch()
    lgpio = mocker.Mock(spec=["gpiochip_open", "gpiochip_close", "gpio_get_line_info"])
    lgpio.gpio_get_line_info = lambda _, n: [0, n, int(n in pi.users), "", pi.users.get(n, "")]
    mocker.patch.dict(sys.modules, {"lgpio": lgpio})
    mocker.patch("controller.doctor.pins.pi_pins", return_value=pi.pins)
    mocker.patch("firmware_bridge.pwm_chip.SYS", pi.sysfs.root)
    return pi


def test_sound_pins_pass_and_no_output_is_touched(clinic, pi):
    pi.users[18] = ""  # the kernel's PWM has the servo's pin
    clinic.write(gpio=WIRED)
    clinic.examine()
    assert not {"pins", "pwm"} & (clinic.checks("failure") | clinic.checks("warning"))
    for words in ("17, 22, 23, 24, 27 are free", "released", "is clear", "low: docked"):
        assert words in clinic.said("pins", "ok")
    assert "channel 0 of pwmchip0 leads to GPIO 18" in clinic.said("pwm", "ok")
    assert {call.args[0] for call in pi.taken.call_args_list} == {ESTOP, INHIBIT, DOCK}
    assert set(pi.changes) <= {ESTOP, INHIBIT, DOCK}
    assert pi.sysfs.history == []


def test_each_input_that_would_hold_the_rover_is_told(clinic, pi):
    for pin in (ESTOP, INHIBIT, DOCK):
        pi.pins.set_level(pin, True)
    clinic.write(gpio=WIRED)
    assert "-> Release the button" in clinic.examine().said("pins", "failure")
    assert "inhibit on GPIO 23 is high" in clinic.said("pins", "warning")
    assert "not docked" in clinic.said("pins", "warning")


def test_pins_that_another_has_are_named_and_left_alone(clinic, pi):
    pi.users |= {17: "lg", ESTOP: ""}
    clinic.write(gpio=WIRED)
    assert 'GPIO 17, the enable_pin, is claimed by "lg"' in clinic.examine().said("pins", "failure")
    assert "the estop_pin, is claimed by the kernel" in clinic.said("pins", "failure")
    pi.taken.assert_not_called()


@pytest.mark.parametrize(
    ("gpio", "check", "verdict", "words"),
    [
        ({}, "pins", "warning", "no e-stop button"),
        ({"servo_travel_deg": 0.0}, "pwm", "ok", "needs none"),
        ({"servo_pwm": "software"}, "pwm", "warning", "jitters"),
        ({"servo_pin": 12}, "pwm", "warning", "-> Put dtoverlay=pwm,pin=12,func=4"),
        ({"servo_pin": 12, "servo_pwm": "hardware"}, "pwm", "failure", "leads to GPIO 18"),
        ({"servo_pin": 5, "servo_pwm": "hardware"}, "pwm", "failure", "-> Move the servo"),
    ],
)
def test_the_settings_are_held_against_the_board(clinic, pi, gpio, check, verdict, words):
    clinic.write(gpio={"backend": "pi", **gpio})
    assert words in clinic.examine().said(check, verdict)


def test_pwm_that_may_not_be_written(clinic, pi, mocker):
    clinic.write(gpio=WIRED)
    mocker.patch("os.access", return_value=False)
    assert "export cannot be written -> Join the gpio" in clinic.examine().said("pwm", "failure")


def test_no_pi_is_a_failure(clinic, mocker):
    mocker.patch.dict(sys.modules, {"lgpio": None, "gpiozero.pins.lgpio": None})
    clinic.write(gpio={"backend": "pi", "servo_travel_deg": 0.0})
    assert ") -> On a Pi, install beamrover[pi]" in clinic.examine().said("pins", "failure")


def test_an_input_that_cannot_be_claimed(clinic, pi):
    pi.taken.side_effect = OSError("GPIO busy")
    clinic.write(gpio=WIRED)
    assert "claim GPIO 22: GPIO busy -> Check" in clinic.examine().said("pins", "failure")


def test_mock_pins_are_not_opened(clinic):
    clinic.write(gpio={"backend": "mock", "mock_trace": "trace", "mock_inputs": "inputs"})
    assert "mock pins" in clinic.examine().said("pins", "warning")
    assert {path.name for path in clinic.folder.iterdir()} == {"site.toml", "nodes.csv"}


def test_loading_lgpio_leaves_the_working_directory_as_it_was(tmp_path, monkeypatch, mocker):
    class Backend:
        def __getattr__(self, name):
            os.chdir(tmp_path)
            return mocker.Mock(return_value=mocker.Mock(chip=0))

    mocker.patch("firmware_bridge.pins.find_chip", return_value=Chip(0, "pinctrl-rp1"))
    monkeypatch.chdir(start := Path.cwd())
    monkeypatch.setitem(sys.modules, "gpiozero.pins.lgpio", Backend())
    pi_pins()
    assert Path.cwd() == start

    with mock.patch("os.open", side_effect=PermissionError):  # one that is barred is given up
        pi_pins()
    assert Path.cwd() == tmp_path


@pytest.mark.parametrize(("high", "verdict"), [(False, "ok"), (True, "failure")])
def test_the_bumper_is_read(clinic, pi, high, verdict):
    pi.pins.set_level(25, high)
    clinic.write(gpio=WIRED | {"bumper_pin": 25})
    assert "the bumper on GPIO 25" in clinic.examine().said("pins", verdict)
