import dataclasses

import pytest

from controller.hardware.build import open_turret
from controller.site.settings.hardware import ServoSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.pins import mock_pins
from tests.firmware_bridge.sysfs import BOARDS, Sysfs


@pytest.fixture
def sysfs(tmp_path, mocker):
    sysfs = Sysfs(tmp_path, BOARDS["pi5, 6.6"])
    mocker.patch("firmware_bridge.pwm_chip.SYS", sysfs.root)
    return sysfs


def aim(pin, wanted_deg, duty_step=0.01, **keys):
    """The angle that it takes, and the duties on gpiozero's pins. By default those are a Pi's."""
    levels = {}
    pins = dataclasses.replace(mock_pins(levels.__setitem__), duty_step=duty_step)
    turret = open_turret(pins, pin, ServoSettings(**keys))
    assert not levels
    turret.aim(angle_deg := turret.nearest_deg(wanted_deg), 0.0)
    return angle_deg, dict(levels)


def test_a_pi_uses_the_kernels_pwm(sysfs, caplog):
    keys = {"servo_min_us": 500, "servo_max_us": 2300, "servo_offset_deg": 5}
    assert aim(18, 12, servo_reversed=True, **keys) == (pytest.approx(12), {})
    assert sysfs.pulses() == {18: (1_330_000, 20_000_000)}
    assert not caplog.text


@pytest.mark.parametrize(("pin", "keys"), [(22, {}), (18, {"servo_pwm": "software"})])
def test_software_pwm_steps_and_says_so(sysfs, caplog, pin, keys):
    assert aim(pin, 12, **keys) == (pytest.approx(18), {pin: pytest.approx(0.08, abs=1e-4)})
    assert "steps of 36 degrees" in caplog.text
    assert not sysfs.history


def test_without_the_overlay_a_site_runs_on_and_is_told_the_line(sysfs, caplog):
    (sysfs.root / "class/pwm/pwmchip2").unlink()
    assert aim(18, 12)[0] == pytest.approx(18)
    assert "dtoverlay=pwm,pin=18,func=2" in caplog.text


@pytest.mark.parametrize(("pin", "mend"), [(22, "move the servo"), (13, "pin=13,func=4")])
def test_a_site_may_insist_on_hardware_pwm(sysfs, pin, mend):
    with pytest.raises(DeviceError, match=mend):
        aim(pin, 12, servo_pwm="hardware")


def test_mock_pins_never_reach_the_kernel(sysfs):
    assert aim(18, 45, duty_step=0.0) == (45, {18: pytest.approx(0.0875)})
    assert not sysfs.history


def test_a_fixed_mount_needs_no_pwm(sysfs):
    assert aim(18, 12, servo_travel_deg=0, servo_offset_deg=-90) == (-90, {})
    assert not sysfs.history


def test_swapped_ends_are_refused_with_the_mend():
    with pytest.raises(ValueError, match="servo_reversed = true"):
        ServoSettings(servo_min_us=2000, servo_max_us=1000)
