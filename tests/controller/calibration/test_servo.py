import dataclasses

import pytest

from controller.calibration.dialogue import Dialogue
from controller.calibration.servo import calibrate_servo
from controller.errors import RunError
from controller.hardware.build import open_turret
from controller.site.settings.hardware import ServoSettings
from firmware_bridge.pins import mock_pins
from firmware_bridge.pose import wrap_deg
from firmware_bridge.pwm import PinPulses
from firmware_bridge.simulated.servo import SimulatedServo
from tests.controller.calibration.person import Person, sided, site_with


class Desk:
    def __init__(self, travel_deg=180.0, duty_step=0.0, **truth):
        self.servo, self.sent_us = SimulatedServo(travel_deg, 400.0, **truth), []
        self._duty_step = duty_step

    def pins(self):
        def watch(_, duty):
            self.sent_us += [round(duty * 20_000)] * bool(duty)
            self.servo.set_duty(duty)

        return dataclasses.replace(mock_pins(watch), duty_step=self._duty_step)

    def calibrate(self, script):
        self.person = Person(script, lambda _, seconds: self.servo.advance(seconds))
        dialogue = Dialogue(self.person, lambda _: None)
        return calibrate_servo(PinPulses(self.pins(), 18), dialogue, ServoSettings())

    def ends(self):
        for out, back in ("+-", "-+"):
            while not self.servo.straining:
                yield f"{out}100"
            while self.servo.straining:
                yield back
            yield "ok"

    def angles(self):
        for _ in range(3):
            yield sided(self.servo.angle_deg)

    def zero(self):
        step = "+3"
        for _ in range(12):
            before_deg = abs(self.servo.angle_deg)
            if before_deg < 0.3:
                break
            yield step
            if abs(self.servo.angle_deg) > before_deg:
                step = "-3" if step == "+3" else "+3"
        yield "ok"

    def careful(self):
        yield "yes"
        yield from self.ends()
        yield from self.angles()
        yield from self.zero()


@pytest.mark.parametrize(
    "truth",
    [
        {},
        {"travel_deg": 193, "ends_us": (544, 2407), "clockwise": True, "offset_deg": -7.4},
        {"travel_deg": 270, "ends_us": (500, 2500), "offset_deg": 100},
        {"travel_deg": 90, "ends_us": (1100, 1950), "clockwise": True, "offset_deg": 175},
        {"ends_us": (700, 2300), "clockwise": True, "duty_step": 0.01},
    ],
)
def test_the_lines_load_and_aim_the_true_servo(tmp_path, truth):
    desk = Desk(**truth)
    gpio = site_with(tmp_path, desk.calibrate(desk.careful())).gpio
    ends_us = (gpio.servo_min_us, gpio.servo_max_us)
    within_us = 200 if "duty_step" in truth else 10
    assert ends_us == pytest.approx(truth.get("ends_us", (1000, 2000)), abs=within_us)
    assert gpio.servo_reversed == truth.get("clockwise", False)
    turret = open_turret(desk.pins(), 18, gpio)
    for wanted_deg in range(0, 360, 15):
        turret.aim(angle_deg := turret.nearest_deg(wanted_deg), 0.0)
        desk.servo.advance(2)
        assert wrap_deg(desk.servo.angle_deg - angle_deg) == pytest.approx(0, abs=1)
        assert not desk.servo.straining


def test_nothing_moves_without_a_yes():
    desk = Desk()
    with pytest.raises(RunError, match="abandoned"):
        desk.calibrate(iter(["", "ok", "no"]))
    assert desk.sent_us == []


def test_the_pulses_are_bounded_and_never_leap():
    desk = Desk()
    with pytest.raises(StopIteration):
        desk.calibrate(iter(["y", "+900", "2500", *["+100"] * 15, "ok", *["-----"] * 30]))
    assert (min(desk.sent_us), max(desk.sent_us)) == (400, 2600)
    assert max(abs(a - b) for a, b in zip(desk.sent_us, desk.sent_us[1:], strict=False)) <= 25
    assert "the limit" in desk.person.screen


def test_slips_are_asked_again(tmp_path):
    def clumsy():
        yield from ["yes", "ok", "ok"]
        yield from desk.ends()
        yield from ["90", "270 left", "90 right", "30 left", "90 left"]
        yield from desk.angles()
        yield from ["+100", "ok"]
        yield from desk.zero()

    desk = Desk()
    gpio = site_with(tmp_path, desk.calibrate(clumsy())).gpio
    assert (gpio.servo_travel_deg, gpio.servo_offset_deg) == pytest.approx((180, 0), abs=0.5)
    for words in ("200 us longer", "left or right", "midway", "That is 18 degrees"):
        assert words in desk.person.screen
