import math
import random

import pytest
import shapely

from controller.journal.track import MOST_POINTS, STEP_M, Track, polylines


def drive(track, corners, step_m=0.05):
    line = shapely.LineString(corners).segmentize(step_m)
    for x, y in line.coords:
        track.add(x, y)
    return shapely.points(line.coords)


def farthest_m(positions, track):
    return shapely.distance(positions, shapely.MultiLineString(polylines(track.trail()[1]))).max()


ARC = [(2 * math.cos(it / 50), 2 * math.sin(it / 50)) for it in range(400)]


@pytest.mark.parametrize(
    "corners",
    [[(0, 0), (10, 0), (10, 7.3), (-4, -2)], [(0, 0), (-3.4, 0), (-1, 0), (-1.5, 0)], ARC],
    ids=["legs", "reversing", "arc"],
)
def test_it_stays_within_centimetres_of_where_the_rover_was(corners):
    track = Track()
    positions = drive(track, corners)
    track.settle()
    assert farthest_m(positions, track) < 0.03
    assert len(track.trail()[1]) < len(positions) / 6
    track.finish()
    assert farthest_m(positions, track) < 0.05


def test_it_keeps_up_on_a_straight_leg_and_ends_as_two_points():
    track = Track()
    drive(track, [(0, 0), (30, 0)])
    assert track.trail()[1][-1][0] >= 30 - STEP_M - 0.1
    track.finish()
    assert track.trail()[1] == ((0, 0), (30, 0), None)


def test_a_long_mission_is_bounded_and_only_grows_within_an_epoch():
    rng, track, epochs = random.Random(1), Track(), set()
    corners, (epoch, points) = [(0, 0)], track.trail()
    for _ in range(600):
        corners.append((rng.uniform(0, 20), rng.uniform(0, 20)))
        drive(track, corners[-2:], step_m=0.5)
        before, (epoch, points) = (epoch, points), track.trail()
        assert len(points) <= MOST_POINTS
        assert epoch != before[0] or points[: len(before[1])] == before[1]
        epochs.add(epoch)
    track.settle()
    assert len(epochs) > 2
    assert farthest_m(shapely.points(corners), track) < 0.05


def test_noise_and_breaks_cannot_overfill_it():
    rng, track = random.Random(1), Track()
    for spread_m in (0.5, 100.0):
        for _ in range(2 * MOST_POINTS):
            track.add(rng.uniform(0, spread_m), rng.uniform(0, spread_m))
        assert 0 < len(track.trail()[1]) <= MOST_POINTS


def test_no_line_crosses_a_break_or_a_jump():
    track = Track()
    drive(track, [(0, 0), (0.5, 0)])
    track.break_off()
    drive(track, [(0.5, 0.3), (1, 0.3)])
    track.add(math.nan, 0)
    drive(track, [(18, 0), (18, 0.5)])
    track.settle()
    assert polylines(track.trail()[1]) == [
        [(0, 0), (0.5, 0)],
        [(0.5, 0.3), (1, 0.3)],
        [(18, 0), (18, 0.5)],
    ]
