import math

import pytest

from controller.calibration.workbench import drive_step, for_drive_step
from controller.errors import InputError, RunError
from controller.simulation.twins import Twins
from firmware_bridge.pins import mock_pins
from tests.controller.calibration.person import Person, sided, site_with
from tests.yard import make_site

ESTOP, INHIBIT = 22, 23
TRUTH = {"track_m": 0.347, "counts_per_m": 5730.0}
ROUGH = {"track_m": 0.3, "counts_per_m": 5000.0}
WAVESHARE = {"kind": "waveshare", "model": "ugv-rover"}


class Floor:
    def __init__(self, folder, truth=TRUTH):
        self.folder, self.track_m, self.changed = folder, truth["track_m"], set()
        self.twins = Twins(make_site(folder, drive=truth))
        self.chassis, self.top_mps = self.twins.chassis, 0.0
        self.pins = mock_pins(lambda pin, level: self.changed.add(pin))
        self.interruption = None

    def calibrate(self, script, drive=(), powered=False):
        gpio = {"backend": "mock", "estop_pin": ESTOP, "inhibit_pin": INHIBIT}
        site = make_site(self.folder, drive={"port": "port", **dict(drive)}, gpio=gpio)
        self.person = Person(script, self._advance)
        self.person.interruption = self.interruption
        hardware = self.twins.hardware(self.pins)
        return drive_step(for_drive_step(site, powered), hardware, self.person, powered)

    def _advance(self, now_s, _seconds):
        self.twins.advance(now_s)
        self.top_mps = max(self.top_mps, *(abs(w.wanted_mps) for w in self.chassis.wheels))

    def push(self, *rolled_m):
        self.person.sleep(20)
        for wheel, metres in zip(self.chassis.wheels, rolled_m, strict=True):
            wheel.rolled_m += metres

    def by_hand(self, left_m=2.5, right_m=2.5, turns=2):
        self.push(0.2, 0.4)  # to the mark
        yield ""
        self.push(left_m, right_m)
        yield from ["", "250", "2,5 m", ""]
        self.push(-turns * math.pi * self.track_m, turns * math.pi * self.track_m)
        yield ""

    def powered(self):
        yield from ["yes", "yes"]
        mark = self.chassis.x, self.chassis.y
        yield "yes"
        yield f"{math.dist(mark, (self.chassis.x, self.chassis.y)):.3f}"
        line_rad = self.chassis.heading_rad
        yield "yes"
        yield sided(math.degrees(self.chassis.heading_rad - line_rad))


@pytest.mark.parametrize("given", [{}, {"track_m": 2.0, "counts_per_m": 100.0}])
def test_pushing_recovers_the_truth_and_drives_nothing(tmp_path, given):
    floor = Floor(tmp_path)
    drive = site_with(tmp_path, floor.calibrate(floor.by_hand(), given)).drive
    assert (drive.track_m, drive.counts_per_m) == pytest.approx((0.347, 5730), rel=1e-3)
    assert (floor.top_mps, floor.changed) == (0, {ESTOP, INHIBIT})


def test_the_motors_recover_the_truth_slowly_with_the_beam_off(tmp_path):
    floor = Floor(tmp_path)
    drive = site_with(tmp_path, floor.calibrate(floor.powered(), ROUGH, powered=True)).drive
    assert (drive.track_m, drive.counts_per_m) == pytest.approx((0.347, 5730), rel=3e-3)
    assert 0 < floor.top_mps <= 0.1
    assert floor.chassis.x < 2.2
    assert floor.changed == {ESTOP, INHIBIT}
    assert not floor.chassis.moving


@pytest.mark.parametrize("powered", [False, True])
def test_a_waveshare_has_only_a_track(tmp_path, powered):
    floor = Floor(tmp_path, WAVESHARE | {"track_m": 0.2})
    lines = floor.calibrate(floor.powered() if powered else floor.by_hand(), WAVESHARE, powered)
    assert site_with(tmp_path, lines).drive.track_m == pytest.approx(0.2, rel=0.02)
    assert "counts_per_m" not in lines


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"left_m": -2.5}, "left side counted backwards"),
        ({"right_m": 0}, "right side gave only 0 counts"),
        ({"right_m": 1.2}, "differ by 70%"),
        ({"turns": -2}, "turn to the right"),
        ({"turns": 0}, "track_m = 0 "),
    ],
)
def test_counts_that_make_no_sense_are_refused(tmp_path, slip, message):
    floor = Floor(tmp_path)
    with pytest.raises(RunError, match=message):
        floor.calibrate(floor.by_hand(**slip))


def test_uneven_tyres_are_pointed_out(tmp_path):
    floor = Floor(tmp_path)
    assert "differed by 8%" in floor.calibrate(floor.by_hand(2.4, 2.6))


@pytest.mark.parametrize(("answers", "most_m"), [(["", "no"], 0), (["yes", "no"], 0.11)])
def test_it_goes_no_farther_than_it_is_allowed(tmp_path, answers, most_m):
    floor = Floor(tmp_path)
    with pytest.raises(RunError):
        floor.calibrate(iter(answers), ROUGH, powered=True)
    assert floor.chassis.x <= most_m


def raising(error):
    def stop(_floor):
        raise error

    return stop


@pytest.mark.parametrize(
    "stop",
    [
        raising(KeyboardInterrupt),
        raising(RunError("the input ended")),
        lambda floor: "",
        lambda floor: floor.pins.set_level(ESTOP, True),
        lambda floor: floor.pins.set_level(INHIBIT, True),
    ],
    ids=["ctrl-c", "end of input", "enter", "e-stop", "inhibit"],
)
def test_a_run_is_stopped_at_once(tmp_path, stop):
    floor = Floor(tmp_path)
    floor.interruption = lambda: stop(floor) if floor.chassis.x > 0.5 else None
    with pytest.raises((RunError, KeyboardInterrupt)):
        floor.calibrate(floor.powered(), ROUGH, powered=True)
    assert 0.5 < floor.chassis.x < 0.51
    assert [wheel.wanted_mps for wheel in floor.chassis.wheels] == [0, 0]


def test_a_dead_encoder_stops_the_trial_at_once(tmp_path):
    floor = Floor(tmp_path)
    floor.twins.drive.freeze(False, True)
    with pytest.raises(RunError, match=r"right side counted 0\.00 m, and was driven 0\.01 m"):
        floor.calibrate(floor.powered(), ROUGH, powered=True)
    assert [wheel.wanted_mps for wheel in floor.chassis.wheels] == [0, 0]


def test_an_open_estop_refuses_the_step(tmp_path):
    floor = Floor(tmp_path)
    floor.pins.set_level(ESTOP, True)
    with pytest.raises(RunError, match="e-stop"):
        floor.calibrate(floor.powered(), ROUGH, powered=True)
    assert not floor.person.screen


@pytest.mark.parametrize(
    ("drive", "message"),
    [({"kind": "ardupilot"}, "autopilot"), ({}, r"\[drive\] port"), ({"port": "p"}, "ruler")],
)
def test_a_site_that_does_not_suit(tmp_path, drive, message):
    with pytest.raises(InputError, match=message):
        for_drive_step(make_site(tmp_path, drive=drive), powered=True)
