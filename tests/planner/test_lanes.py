import pickle
from dataclasses import replace

import numpy as np
import pytest

from controller.experiments.instances import table_iii
from planner import Lane, Margins, Transmit, direct_beams, evaluate, plan, with_moves
from planner.ground.lane_network import FEW_EDGES
from planner.ground.lanes import MAX_CORNERS
from planner.planning import ALGORITHMS
from planner.stages import reasons
from tests.planner.builders import ROVER, node, problem, stops, transmitter, waypoints
from tests.planner.fields import box
from tests.planner.real_fields import aisles, off_limits, real_field, vineyard

SHORT = transmitter(range_m=1.5)


def lane(*points, one_way=False):
    return Lane(line=points, one_way=one_way)


def path(site, a, b):
    """Its metres, and its waypoints."""
    joules, via = site.paths.find(np.array([a], float), np.array([b], float))
    return joules[0] / ROVER.move_j_per_m, np.round(via.get(0, []), 3).tolist()


def why(site):
    return [entry.reason for entry in plan(site, rounds=0).unserved]


def test_a_one_way_lane_leads_on_round():
    site = problem(lanes=vineyard())
    assert path(site, (5, 0), (8, 0)) == (pytest.approx(3), [])
    assert path(site, (8, 0), (5, 0)) == (pytest.approx(42), [[20, 0], [20, 2.5], [0, 2.5], [0, 0]])


def test_it_does_not_halt_at_junctions_that_it_drives_straight_through():
    assert path(problem(lanes=vineyard()), (0, 0), (3, 5)) == (pytest.approx(8), [[0, 5]])


@pytest.mark.parametrize(
    ("a", "b", "where"),
    [
        ((0, 0), (0, 7.5), None),
        ((20, 2.5), (3, 2.5), None),
        ((3, 2.5), (3, 2.5), None),
        ((3, 2.5), (20, 2.5), "the wrong way along a one-way lane"),
        ((3, 0), (3, 2.5), "off the lanes"),
        ((3, 0), (20.01, 0), "off the lanes"),
        ((3, 0.01), (3, 0.01), "off the lanes"),
    ],
)
def test_what_the_evaluator_says_of_a_leg(a, b, where):
    limits = problem(lanes=vineyard()).ground.limits
    assert limits.breaches(np.array([a], float), np.array([b], float)).get(0) == where


@pytest.mark.parametrize(
    ("second", "metres"),
    [
        (lane((5, -5), (5, 5)), 10),  # it crosses
        (lane((5, 0), (5, 5)), 10),
        (lane((5, 0.04), (5, 5)), 10),  # it was meant to touch
        (lane((8, 0), (5, 0), (5, 5)), 10),  # it runs along the first
        (lane((10, 0), (5, 5)), 10 + 50**0.5),
    ],
)
def test_lanes_join_where_they_meet(second, metres):
    site = problem([(5, 5.5)], lanes=[lane((0, 0), (10, 0)), second], transmitter=SHORT)
    assert path(site, (0, 0), (5, 5))[0] == pytest.approx(metres)
    assert why(site) == []


def test_two_one_way_lanes_on_one_line_lead_both_ways():
    site = problem(lanes=[lane((0, 0), (9, 0), one_way=True), lane((9, 0), (0, 0), one_way=True)])
    assert path(site, (7, 0), (2, 0)) == (pytest.approx(5), [])


@pytest.mark.parametrize("algorithm", ["joint", "o2o-greedy"])
def test_a_stop_may_lie_anywhere_along_a_lane(algorithm):
    site = problem([(7.37, 1)], lanes=vineyard(2), transmitter=SHORT)
    assert stops(plan(site, algorithm=algorithm, rounds=20)) == [pytest.approx((7.37, 0), abs=0.01)]


def test_lanes_join_open_ground_where_any_way_will_do():
    yards = [box(-4, -2, 1, 9), box(19, -2, 24, 9)]
    site = problem(lanes=aisles(), keep_in=yards, rover=replace(ROVER, width_m=1))
    metres, via = path(site, (22, 5), (-2, 5))
    assert metres == pytest.approx(19 + 2 * np.hypot(2.5, 2.5), abs=1e-3)
    assert np.abs(np.subtract(via, [[19.5, 5], [0.5, 5]])).tolist() == [[0, 2.5]] * 2
    assert path(site, (0.4, 0), (0, 0)) == (pytest.approx(0.4), [])


def test_a_lane_that_ends_on_the_edge_of_open_ground_joins_it():
    site = problem([(14, 3)], lanes=[lane((0, 0), (10, 0))], keep_in=[box(10, -5, 15, 5)])
    assert path(site, (0, 0), (14, 3)) == (pytest.approx(15, abs=1e-3), [[10, 0]])
    assert why(replace(site, transmitter=SHORT)) == []


def test_an_obstacle_closes_a_lane_but_one_that_leaves_just_enough_room_does_not():
    ring = [lane((0, 0), (10, 0), (10, 10), (0, 10), (0, 0))]
    site = problem(lanes=ring, rover=replace(ROVER, width_m=1))
    for south, metres in ((0.5, 10), (0.49, 30)):
        beside = replace(site, keep_out=[box(4, south, 6, 3)])
        assert path(beside, (0, 0), (10, 0))[0] == pytest.approx(metres)


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (lane((5, 0), (5, 5), one_way=True), reasons.ONE_WAY),
        (lane((5, 5), (5, 0), one_way=True), reasons.ONE_WAY),
        (lane((5, 0.06), (5, 5)), reasons.NO_LANE),
        (lane((5, 0), (5, 2)), reasons.NO_LANE),
    ],
)
def test_a_node_with_no_way_there_and_back_is_unserved(second, reason):
    site = problem([(5, 5.5), (3, 1)], lanes=[lane((0, 0), (10, 0)), second], transmitter=SHORT)
    assert why(site) == [reason]


def test_a_node_that_faces_a_closed_aisle_is_not_blamed_for_its_facing():
    facing = node("n", 5, 3.75, facing_deg=90, accept_deg=90)
    site = problem(
        nodes=[facing], lanes=vineyard(), keep_out=[box(15, 4, 16, 6)], transmitter=SHORT
    )
    assert why(site) == [reasons.ONE_WAY]


@pytest.mark.parametrize(
    ("lanes", "words"),
    [
        ([lane((0, 1), (9, 1))], "off limits: it is off the lanes"),
        ([lane((0, 0), (9, 0), one_way=True)], "no lane leads from it and back"),
        ([lane(*((k, k % 2) for k in range(MAX_CORNERS + 1)))], f"the limit is {MAX_CORNERS}"),
    ],
)
def test_lanes_that_cannot_be_used_are_refused(lanes, words):
    with pytest.raises(ValueError, match=words):
        plan(problem(lanes=lanes))


def test_a_lane_has_a_length():
    with pytest.raises(ValueError, match="two or more different points"):
        lane((1, 1), (1, 1))


def test_a_base_that_just_misses_a_lane_joins_it():
    made = plan(problem([(9, 1)], base=(2, 0.03), lanes=vineyard(2)), algorithm="o2o-greedy")
    assert waypoints(made)[0] == waypoints(made)[-2] == pytest.approx((2, 0))


def test_a_start_beside_a_lane_returns_to_it_unless_it_is_far():
    site = problem(lanes=vineyard(2), margins=Margins(position_m=0.1))
    route = waypoints(plan(replace(site, start=(8, 0.3))))
    assert route == [(8, 0), (20, 0), (20, 2.5), (0, 2.5), (0, 0)]
    with pytest.raises(ValueError, match=r"off the lanes, and 0\.6 m from drivable ground"):
        plan(replace(site, start=(8, 0.6)))


def test_a_start_within_its_margin_of_a_junction_drives_no_loop():
    site = problem(lanes=vineyard(2), margins=Margins(position_m=0.1))
    assert waypoints(plan(replace(site, start=(0.08, 0.01)))) == [(0, 0)]
    assert plan(replace(site, start=(0.12, 0))).totals.distance_m == pytest.approx(44.88)
    assert waypoints(plan(replace(site, start=(0.8, 0), stopping_m=1)))[0] == (20, 0)


def test_even_the_first_plan_drives_no_aisle_twice():
    rows = [(x, 1 + 2.5 * row) for x in range(3, 18, 3) for row in range(8)]
    site = problem(rows, lanes=vineyard(8), transmitter=SHORT)
    for algorithm in ("joint", "ra-dmcs"):
        made = plan(site, algorithm=algorithm, time_limit_s=1e-6)
        assert made.totals.distance_m <= 8 * 20 + 2 * 17.5 + 1e-6


def test_a_long_winding_lane_is_followed():
    turns = np.linspace(0, 6, FEW_EDGES + 50)
    line = np.c_[10 * turns, 5 * np.sin(turns)]
    site = problem(line[[99, -1]] + 0.5, lanes=[Lane(line=line.tolist())], transmitter=SHORT)
    length_m = np.hypot(*np.diff(line, axis=0).T).sum()
    assert plan(site, algorithm="o2o-greedy").totals.distance_m == pytest.approx(2 * length_m)


def test_the_search_leaves_out_the_aisles_that_it_does_not_need():
    # Each row can be served from either side, so four aisles of the eight will do.
    rows = [(x, 1.25 + 2.5 * row) for x in range(3, 18, 3) for row in range(7)]
    site = problem(rows, lanes=vineyard(8), transmitter=SHORT)
    assert plan(site, rounds=40).totals.distance_m == pytest.approx(4 * 20 + 35)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_deadlines_shade_and_a_warm_start_keep_to_the_lanes(algorithm):
    nodes = [node("shaded", 5, 1.25, shaded_deg=(270.0,)), node("soon", 9, 6, deadline_s=12.0)]
    site = problem(nodes=[*nodes, node("any", 15, 1)], lanes=vineyard(), transmitter=SHORT)
    made = plan(site, algorithm=algorithm, rounds=10)
    assert made.unserved == ()
    assert stops(made)[0][1] in (5, 7.5)
    assert not evaluate(site, plan(site, warm_start=made, rounds=10)).faults


@pytest.mark.parametrize("model", ["flow", "matrix"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_lanes_go_with_every_travel_model(algorithm, model):
    given = table_iii(12, side_m=40, model=model)
    lanes = [lane((0, y), (40, y), one_way=y == 10) for y in (0, 10, given.base[1], 40)]
    lanes += [lane((x, 0), (x, 40)) for x in (0, 40)]
    site = replace(given, lanes=lanes, rover=replace(given.rover, idle_w=2.0))
    route = [site.base, *waypoints(made := plan(site, algorithm=algorithm, rounds=10))]
    assert made.unserved == ()
    assert not any(map(off_limits, [site] * len(route), route, route[1:]))


def test_the_building_blocks_follow_the_lanes():
    site = problem([(5, 1), (9, 6)], lanes=vineyard(), transmitter=SHORT)
    made = plan(site, algorithm=lambda given: with_moves(given, direct_beams(given).values()))
    assert made.totals.distance_m == pytest.approx(2 * 20 + 2 * 2.5 + 2 * 20 + 2 * 2.5)
    with pytest.raises(ValueError, match="off limits"):
        with_moves(site, [Transmit(x=5, y=1, heading_deg=0, seconds=1)])


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 9, 12, 13])
def test_paths_keep_to_the_lanes_and_no_detour_is_cheaper(seed):
    site = pickle.loads(pickle.dumps(real_field(seed)))
    spread = np.random.default_rng(seed).uniform(-15, 15, (36, 2))
    a, b, c = site.ground.nearest(site.xy.mean(axis=0) + spread).reshape(3, -1, 2)
    via = site.paths.find(a, b).waypoints
    for k in range(len(a)):
        route = [a[k], *via.get(k, ()), b[k]]
        assert not any(map(off_limits, [site] * len(route), route, route[1:]))
    direct_j, there_j, on_j = (site.paths.find(*e, rough=True)[0] for e in ((a, b), (a, c), (c, b)))
    assert (direct_j <= (there_j + on_j) * 1.001).all()
