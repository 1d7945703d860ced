import random

import pytest

from controller.mission.battery import Meter
from tests.yard import make_site

NOISE_M = 0.01


@pytest.fixture
def meter(tmp_path):
    rover = {"move_j_per_m": 10.0, "stop_j": 5.0}
    return Meter(make_site(tmp_path, rover=rover, margins={"position_m": 0.2}).mission_settings)


def track(meter, places, at_rest):
    rng, (x, y) = random.Random(0), meter.xy
    for east_m, north_m in places:
        meter.track((rng.gauss(x + east_m, NOISE_M), rng.gauss(y + north_m, NOISE_M)), at_rest)


def test_a_fix_that_wanders_costs_a_standing_rover_nothing(meter):
    meter.begin_beam()
    track(meter, [(0, 0)] * 5000, at_rest=True)
    assert meter.spent == (5.0, 0.0, 0.0, 0.0)
    assert meter.stop_due_j == 0


def test_noise_does_not_lengthen_a_slow_leg(meter):
    track(meter, [(step / 100, 0) for step in range(1001)], at_rest=False)
    assert meter.spent.distance_m == pytest.approx(10, rel=0.01)
    assert meter.spent_j == pytest.approx(100, rel=0.01)


def test_a_true_detour_is_paid_for(meter):
    out = [(step / 100, 0) for step in range(300)]
    track(meter, out + [(3, step / 100) for step in range(401)], at_rest=False)
    assert meter.spent_j == pytest.approx(70, rel=0.02)
