import math
from dataclasses import replace

import numpy as np
import pytest

from planner import Margins, Move, PlanningError, Recharge, Terrain, evaluate, plan
from planner.evaluation import replay
from planner.ground.cells import MAX_CORNERS, steepest_deg
from planner.planning import ALGORITHMS
from planner.stages import reasons
from planner.stages.deadlines import timeline
from tests.planner.builders import ROVER, problem, stops, transmitter, waypoints
from tests.planner.fields import box
from tests.planner.real_fields import judge, real_field

SHORT = transmitter(range_m=1)
WIDE = replace(ROVER, width_m=1)
CLIMBER = replace(ROVER, mass_kg=2, max_slope_deg=20)


def breach(site, a, b=None):
    return site.ground.limits.breaches(np.array([a], float), np.array([b or a], float)).get(0)


def why(site):
    return [entry.reason for entry in plan(site, rounds=0).unserved]


def terrace(ramp=True):
    """A 3 m wall between x = 10 and 11, and north of y = 15 a ramp of 1 in 5."""
    x = y = np.arange(21.0)
    heights = np.tile(3.0 * (x > 10), (21, 1))
    if ramp:
        heights[15:] = np.clip((x - 3) / 5, 0, 3)
    return Terrain(x=x, y=y, heights=heights)


@pytest.mark.parametrize("seed", range(32))
def test_every_algorithm_keeps_every_rule(seed):
    site, rng = real_field(seed), np.random.default_rng(seed)
    plans = [plan(site, algorithm=name, rounds=8, seed=seed) for name in ALGORITHMS]
    for made in plans:
        assert judge(site, made, rng) == []
        assert made.unserved == plans[0].unserved


def test_the_seeded_sites_are_mostly_within_reach():
    unserved = [len(plan(real_field(s), algorithm="o2o-greedy").unserved) for s in range(16)]
    assert 0 < sum(unserved) < 0.4 * 14 * 16


def test_half_the_width_joins_the_margin_from_zones_edges_and_nodes():
    site = problem(
        [(0, 10)],
        rover=replace(WIDE, clearance_m=1),
        margins=Margins(position_m=0.25),
        keep_out=[box(5, -1, 6, 1)],
        keep_in=[box(-5, -5, 20, 20)],
    )
    assert [breach(site, at) for at in ((4.25, 0), (-4.25, 0), (0, 8.25))] == [None] * 3
    assert breach(site, (4.26, 0)) == "within 0.75 m of keep-out zone 1"
    assert breach(site, (-4.26, 0)) == "within 0.75 m of the edge of the keep-in area"
    assert breach(site, (-6, 0)) == "outside the keep-in area"
    assert breach(site, (0, 8.26)) == "within 1.75 m of node n0"


def test_a_wide_rover_passes_over_nodes_if_it_has_no_clearance():
    assert breach(problem([(1, 0)], rover=WIDE), (0, 0), (2, 0)) is None


def test_the_route_goes_round_a_notch_in_the_boundary():
    notched = [(-1, -1), (11, -1), (11, 9), (6, 9), (6, 2), (4, 2), (4, 9), (-1, 9)]
    site = problem([(8, 8)], base=(2, 8), keep_in=[notched], rover=WIDE, transmitter=SHORT)
    assert min(y for _, y in waypoints(plan(site, rounds=5))) == pytest.approx(1.5, abs=0.04)


@pytest.mark.parametrize("gap_m", [-1, 0, 1e-3])
def test_keep_in_areas_that_touch_have_no_edge_between_them(gap_m):
    areas = [box(-2, -2, 5, 2), box(5 + gap_m, -2, 12, 2)]
    site = problem([(10, 0)], keep_in=areas, rover=WIDE, transmitter=SHORT)
    assert breach(site, (0, 0), (10, 0)) is None
    assert why(site) == []


def test_a_base_outside_the_boundary_is_refused():
    with pytest.raises(ValueError, match="off limits: it is outside the keep-in area"):
        plan(problem(keep_in=[box(1, 1, 9, 9)]))


def test_a_start_may_have_strayed_a_little_over_the_boundary_but_not_far():
    site = problem(keep_in=[box(-5, -5, 5, 5)], rover=WIDE)
    assert waypoints(plan(replace(site, start=(5.2, 0))))[0] == pytest.approx((4.5, 0), abs=1e-3)
    with pytest.raises(ValueError, match="outside the keep-in area"):
        plan(replace(site, start=(5.4, 0)))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_it_takes_the_ramp_if_it_has_a_limit(algorithm):
    site = problem([(19, 2)], base=(2, 2), travel=terrace(), rover=CLIMBER, transmitter=SHORT)

    def steepest(site):
        route = [site.base, *waypoints(plan(site, algorithm=algorithm, rounds=0))]
        return steepest_deg(site.travel, np.array(route), 0)

    assert math.degrees(math.atan(0.2)) - 1e-6 <= steepest(site) <= 20
    careless = replace(site, rover=replace(CLIMBER, max_slope_deg=None))
    assert steepest(careless) == pytest.approx(math.degrees(math.atan(3)))


def test_a_cell_is_as_steep_as_its_steepest_corner():
    # Each side rises 0.3 at most, but two of them meet at one corner.
    ground = Terrain(x=[0, 1, 2], y=[0, 1], heights=[[0, 0, 0], [0, 0, 0.3]])
    corner_deg = math.degrees(math.atan(0.3 * math.sqrt(2)))
    assert steepest_deg(ground, np.array([[1.1, 0.1]]), 0) == pytest.approx(corner_deg)
    assert steepest_deg(ground, np.array([[0.0, 0], [0.8, 1]]), 0.1) == 0
    assert steepest_deg(ground, np.array([[0.0, 0], [0.8, 1]]), 0.3) == pytest.approx(corner_deg)
    assert breach(problem(travel=ground, rover=CLIMBER), (1.1, 0.1)) == (
        "on ground steeper than max_slope_deg"
    )


def test_level_ground_has_no_steepest():
    assert steepest_deg(problem().travel, np.zeros((1, 2)), 1) is None


def test_ground_that_is_too_ragged_is_refused():
    axis, heights = np.arange(900.0), np.zeros((900, 900))
    heights[4::6, 4::6] = 1
    with pytest.raises(ValueError, match=f"steep ground has .* the limit is {MAX_CORNERS}"):
        plan(problem(travel=Terrain(x=axis, y=axis, heights=heights), rover=CLIMBER))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"travel": terrace(ramp=False), "rover": CLIMBER}, reasons.STEEP),
        ({"keep_in": [box(0, 0, 9, 9)]}, reasons.OUTSIDE),
        ({"keep_in": [box(0, 0, 9, 9), box(12, 0, 20, 9)]}, reasons.OUTSIDE),
        (
            {"keep_in": [box(0, 0, 9, 9), box(8, 2, 13, 2.9), box(12, 0, 20, 9)], "rover": WIDE},
            reasons.NARROW,
        ),
        ({"keep_in": [box(0, 0, 20, 9)], "keep_out": [box(17, 0, 21, 4)]}, reasons.OUT_OF_RANGE),
    ],
)
def test_a_node_that_a_rule_cuts_off_has_that_rule_for_its_reason(changes, reason):
    assert why(problem([(19, 2), (3, 3)], base=(2, 2), transmitter=SHORT, **changes)) == [reason]


def test_idle_counts_in_the_totals_for_every_second():
    site = problem([(10, 0)], transmitter=SHORT, rover=replace(ROVER, idle_w=2))
    totals = plan(site, algorithm="o2o-greedy").totals
    assert (totals.move_j, totals.transmit_j, totals.seconds) == pytest.approx((60, 20, 15))
    assert (totals.idle_j, totals.spent_j, totals.loss_j) == pytest.approx((30, 110, 90))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_idle_counts_towards_each_trip(algorithm):
    free = problem([(10, 0)], transmitter=SHORT, rover=replace(ROVER, battery_j=100))
    site = replace(free, rover=replace(free.rover, idle_w=2), recharge_s=100)
    one_trip = plan(free, algorithm=algorithm, rounds=5)
    assert evaluate(site, one_trip).faults == ("step 2 runs the battery flat",)
    steps = plan(site, algorithm=algorithm, rounds=5).schedule
    at = steps.index(Recharge())
    assert np.diff(timeline(site, steps))[at] == pytest.approx(100, rel=0.1)


def test_idle_makes_a_long_beam_dear_enough_to_drive_nearer():
    site = problem([(9, 0)], rover=replace(ROVER, speed_mps=100, move_j_per_m=20))
    assert stops(plan(site, rounds=40))[0][0] < 1
    idling = replace(site, rover=replace(site.rover, idle_w=40))
    assert stops(plan(idling, rounds=40))[0][0] > 8


def test_a_rover_too_low_to_get_home_is_excused_its_idle_too():
    site = problem(rover=replace(ROVER, battery_j=10, idle_w=2), start=(10, 0))
    assert replay(site, [Move(x=0, y=0, seconds=5)], []).faults == ()


def test_a_plug_in_that_climbs_the_wall_is_refused():
    site = problem([(19, 2)], base=(2, 2), travel=terrace(), rover=CLIMBER)

    def straight(_):
        return [Move(x=19, y=2, seconds=8.5), Move(x=2, y=2, seconds=8.5)]

    with pytest.raises(PlanningError, match="step 0 drives on ground steeper than max_slope_deg"):
        plan(site, algorithm=straight)
