import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from planner import Margins, Transmit, Transmitter, plan
from planner.beam.coverage import Coverage
from planner.beam.no_beam import NoBeam
from planner.evaluation import replay
from planner.planning import ALGORITHMS
from planner.stages import reasons
from tests.planner.builders import node, problem, stops, transmitter
from tests.planner.fields import box, zone
from tests.planner.real_fields import gap_to_no_beam_m

CURVE = ((1.0, 2.0), (3.0, 1.0), (5.0, 0.0))
MARGINS = Margins(position_m=0.5, aim_deg=5)


def watts(site, *points):
    """What the first node gets from each of these stops."""
    z = np.array([complex(*point) for point in points])
    return Coverage(site).sight(z, np.array(0)).watts


def mounted(height_m, **changes):
    tx = transmitter(height_m=1, **changes)
    return problem(nodes=[node("n", 0, 0, height_m=height_m)], transmitter=tx, base=(20, 0))


def test_a_curve_is_joined_by_straight_lines_and_level_before_its_start():
    site = problem([(0, 0)], transmitter=transmitter(curve=CURVE))
    assert watts(site, (0.2, 0), (2, 0), (4.5, 0)) == pytest.approx([2, 1.5, 0.25])


def test_nothing_is_counted_on_beyond_a_curves_end():
    site = problem([(0, 0)], transmitter=transmitter(curve=CURVE[:2]))
    assert watts(site, (3, 0), (3.01, 0)) == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "delta is missing: give delta, alpha and beta, or a measured curve"),
        ({"curve": [[1, 1]]}, "2 to 1000 pairs"),
        ({"curve": [[2, 1], [2, 0.5]]}, "metres must rise, and 2 follows 2"),
        ({"curve": [[1, 1], [2, 1.5]]}, "watts must fall, and they rise to 1.5 at 2 m"),
        ({"curve": [[1, 5.5], [2, 1]]}, "give watts, not milliwatts"),
        ({"curve": [[1, 0], [2, 0]]}, "must be above 0"),
        ({"curve": [[1, 1], [2, 0.5]], "min_range_m": 2}, "must reach beyond min_range_m"),
    ],
)
def test_a_bad_curve_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        Transmitter(power_w=4, range_m=10, beam_deg=60, **changes)


def test_a_node_is_credited_at_its_slant_distance():
    assert watts(mounted(4, beam_vertical_deg=90), (4, 0)) == pytest.approx([1])


def test_heights_count_only_if_the_transmitter_has_one():
    site = replace(mounted(4), transmitter=transmitter(tilt_deg=80))
    assert watts(site, (0, 0)) == pytest.approx([4])


@pytest.mark.parametrize("seed", range(40))
def test_heights_follow_the_rule_for_every_tilt_and_angle(seed):
    rng = np.random.default_rng(seed)
    rise_m, p, least_m = rng.choice([0, rng.uniform(-6, 6)], p=[0.2, 0.8]), seed % 2 / 2, seed % 3
    tilt_deg, full_deg = rng.uniform(-60, 60), rng.choice([8.0, 40, 100, 250, 360])
    site = mounted(1 + rise_m, tilt_deg=tilt_deg, beam_vertical_deg=full_deg, beam_deg=360)
    site = replace(site, margins=Margins(position_m=p, aim_deg=5))
    site = replace(site, transmitter=replace(site.transmitter, min_range_m=least_m))
    d = rng.uniform(0, 11, 500)
    held = (d >= p) & (np.hypot(d - p, rise_m) >= least_m) & (np.hypot(d + p, rise_m) <= 10)
    for level_m in (d - p, d + p):
        held &= abs(np.degrees(np.arctan2(rise_m, level_m)) - tilt_deg) <= full_deg / 2 - 5
    expected_w = held * 100 / (5 + np.hypot(d + p, rise_m)) ** 2
    assert watts(site, *np.c_[d, 0 * d]) == pytest.approx(expected_w)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_it_stands_back_from_a_high_node(algorithm):
    ((x, y),) = stops(plan(mounted(3), algorithm=algorithm, rounds=10))
    assert math.hypot(x, y) >= 2 / math.tan(math.radians(30)) - 1e-6


def test_a_high_node_in_shade_gets_a_stop_on_its_narrow_ring():
    tx = transmitter(height_m=1, tilt_deg=30, beam_vertical_deg=4)
    site = problem(nodes=[node("n", 9, 0, height_m=2.5, shaded_deg=(180.0,))], transmitter=tx)
    assert stops(plan(site)) == [pytest.approx((9 + 1.5 / math.tan(math.radians(32)), 0), abs=1e-3)]


def test_a_node_gains_only_from_the_sector_that_it_faces():
    site = problem(nodes=[node("n", 0, 0, facing_deg=90, accept_deg=100)], margins=MARGINS)
    edge_deg = 50 - math.degrees(math.asin(0.5 / 4))
    turns = np.radians(90 + np.array([edge_deg - 0.1, 0.1 - edge_deg, edge_deg + 0.1, 180]))
    found = watts(site, *4 * np.c_[np.cos(turns), np.sin(turns)])
    assert (found > 0).tolist() == [True, True, False, False]


def test_a_sector_needs_a_direction():
    with pytest.raises(ValueError, match="has accept_deg, but no facing_deg"):
        node("n", 0, 0, accept_deg=90)


@pytest.mark.parametrize("seed", range(12))
def test_a_wall_hides_a_node_from_any_place_that_the_rover_may_truly_be(seed):
    rng, p = np.random.default_rng(seed), seed % 2 / 2
    walls = [(zone(rng) - 30) / 3 for _ in range(4)]
    solid = shapely.union_all([shapely.make_valid(shapely.Polygon(wall)) for wall in walls])
    tx = transmitter(beam_deg=360, range_m=30)
    site = problem([(0, 0)], walls=walls, transmitter=tx, margins=Margins(position_m=p))
    spots = rng.uniform(-12, 12, (150, 2))
    outlines = shapely.union_all([solid, *(shapely.LinearRing(wall) for wall in walls)])
    spots = spots[shapely.distance(outlines, shapely.points(spots)) > p]
    spots = spots[np.hypot(*spots.T) > p]
    for spot, node_w in zip(spots, watts(site, *spots), strict=True):
        around = shapely.Point(spot).buffer(p + 1e-9, quad_segs=256)
        cone = around.union(shapely.Point(0, 0)).convex_hull
        assert (node_w == 0) == cone.intersects(outlines)


def test_a_node_on_a_walls_face_is_seen_from_that_side_alone():
    site = problem([(5, 0)], walls=[box(5, -5, 6, 5)], margins=MARGINS)
    assert (watts(site, (2, 1), (8, 0)) > 0).tolist() == [True, False]


def test_a_wall_bars_the_wheels_too():
    wall = box(5, -5, 6, 5)
    site = replace(problem(walls=[wall]), start=(1, 1))
    assert site.keep_out == (tuple(wall),)


@pytest.mark.parametrize("seed", range(16))
def test_a_beam_is_barred_just_if_its_sector_comes_too_near_a_zone(seed):
    rng = np.random.default_rng(seed)
    tx, margins = (
        transmitter(beam_deg=(20, 60, 200, 360)[seed % 4]),
        (Margins(), MARGINS)[seed // 8],
    )
    zones = [
        box(*corner, *(corner + rng.uniform(0.1, 9, 2))) for corner in rng.uniform(0, 30, (2, 2))
    ]
    site, rule = problem(no_beam=zones, transmitter=tx, margins=margins), NoBeam(zones, tx, margins)
    verdicts = set()
    for x, y, heading_deg in rng.uniform([-10, -10, 0], [45, 45, 360], (150, 3)):
        gap_m = gap_to_no_beam_m(site, (x, y), heading_deg)
        if gap_m == 0 or abs(gap_m - margins.position_m) > 3e-3:
            verdicts.add(barred := rule.bars((x, y), heading_deg))
            assert barred == (gap_m <= margins.position_m)
    assert verdicts == {True, False}


def test_a_stop_deep_inside_a_no_beam_zone_has_no_beam():
    site = problem([(1, 0)], no_beam=[box(-50, -50, 50, 50)])
    assert Coverage(site).no_beam.bars((0, 0), 0)
    assert watts(site, (0, 0)) == [0]


def test_a_beam_is_turned_aside_from_a_zone_as_far_as_still_holds_the_node():
    # The zone's corner is at 20 degrees, so the beam's axis may be at -30 to -10.
    site = problem([(3, 0)], no_beam=[box(4, 4 * math.tan(math.radians(20)), 4 + 1e-9, 9)])
    view = Coverage(site).sight(np.zeros(1, complex), np.array([0]))
    assert np.degrees([*view.bearing_rad, *view.tolerance_rad]) == pytest.approx(
        [-20, 10], abs=1e-3
    )
    beams = [Transmit(x=0, y=0, heading_deg=deg, seconds=20) for deg in (-11, -9)]
    assert replay(site, beams, []).faults == ("step 1 transmits into a no-beam zone",)


RING = [box(8, -2, 12, -1.9), box(8, 1.9, 12, 2), box(8, -2, 8.1, 2), box(11.9, -2, 12, 2)]


@pytest.mark.parametrize(
    ("own", "changes", "reason"),
    [
        ({"height_m": 9.0}, {"transmitter": transmitter(height_m=1)}, reasons.HEIGHT),
        ({"facing_deg": 0, "accept_deg": 90}, {"keep_in": [box(-1, -9, 9, 9)]}, reasons.FACING),
        ({}, {"walls": RING}, reasons.WALLED),
        ({}, {"no_beam": [box(9, -1, 11, 1)]}, reasons.BARRED),
        (
            {},
            {"transmitter": transmitter(height_m=1, beam_vertical_deg=8), "margins": MARGINS},
            reasons.NO_BEAM,
        ),
    ],
)
def test_a_node_that_the_beam_cannot_reach_has_its_reason(own, changes, reason):
    site = problem(nodes=[node("n", 10, 0, **own)], **changes)
    assert [entry.reason for entry in plan(site, rounds=0).unserved] == [reason]


def test_a_node_behind_a_narrow_window_is_found():
    walls = [*RING[:2], RING[3], box(8, -2, 8.1, 0.9), box(8, 1.1, 8.1, 2)]
    site = problem([(10, 0)], walls=walls, margins=Margins(position_m=0.11))
    assert plan(site, rounds=0).unserved == ()


def test_what_a_beam_may_reach_allows_for_heights_facing_and_walls():
    nodes = [
        node("level", 4, 0),
        node("on the fringe", 4, 0, height_m=3.4),
        node("too high", 4, 0, height_m=4.2),
        node("turned away", 4, 0, facing_deg=0, accept_deg=120),
        node("behind a wall", 8, 0),
    ]
    tx, walls = transmitter(height_m=1), [box(6, -3, 7, 3)]
    site = problem(nodes=nodes, transmitter=tx, walls=walls, margins=MARGINS)
    found_w = Coverage(site).possible_watts((0, 0), 0)[1]
    assert found_w == pytest.approx([100 / 81, 100 / (5 + math.hypot(4, 2.4)) ** 2, 0, 0, 0])
