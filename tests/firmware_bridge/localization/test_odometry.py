import math
import random

import pytest

from firmware_bridge.localization.odometry import Odometry
from firmware_bridge.pose import Pose, wrap_deg
from firmware_bridge.simulated.chassis import Chassis

HOME = Pose(0.0, 0.0, 0.0)


def test_the_uncertainty_grows_with_the_way_and_ends_when_it_is_located():
    odometry, stated_m = Odometry(HOME, 0.3, slip=0.01), []
    for _ in range(50):
        odometry.roll((0.2, 0.2))
        stated_m.append(odometry.uncertainty.position_m)
    assert stated_m == sorted(set(stated_m))
    odometry.locate(HOME)
    assert (odometry.uncertainty.position_m, odometry.uncertainty.heading_deg) == (0, 0)


def test_coarse_counts_make_it_unsure_without_any_slip():
    coarse, fine = Odometry(HOME, 0.172, 0.01), Odometry(HOME, 0.172, 0.0001)
    for odometry in (coarse, fine):
        odometry.locate(HOME)
        for _ in range(200):
            odometry.roll((0.05, 0.05))
    assert coarse.uncertainty.position_m == pytest.approx(100 * fine.uncertainty.position_m)
    assert coarse.uncertainty.position_m > 0.3


@pytest.mark.parametrize("slip", [0.002, 0.02])
def test_the_stated_uncertainty_covers_the_error_of_wheels_that_slip(slip):
    rng, covered = random.Random(0), 0
    for _ in range(100):
        odometry, chassis = Odometry(HOME, 0.3, slip=slip), Chassis(0.0, 0.0, 0.3)
        for leg in range(8):
            left, right = chassis.wheels
            left.slip, right.slip = (rng.uniform(0.5 * slip, 1.5 * slip) for _ in "lr")
            mps = rng.uniform(-0.3, 0.3)
            left.order(-mps if leg % 2 else 1.0)
            right.order(mps if leg % 2 else 1.0)
            for _ in range(20):
                chassis.advance(0.05)
                odometry.update((left.rolled_m, right.rolled_m), 0.0)
        pose, stated = odometry.pose, odometry.uncertainty
        off_deg = abs(wrap_deg(pose.heading_deg - math.degrees(chassis.heading_rad)))
        off_m = pose.distance_m(chassis.x, chassis.y)
        covered += off_m <= stated.position_m and off_deg <= stated.heading_deg
    assert covered >= 95
