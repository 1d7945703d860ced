"""Whole plans, against optima that can be worked by hand and against the paper's planner."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from controller.experiments.instances import MODELS, table_iii
from planner import Flow, Margins, Recharge, Terrain, Transmit, evaluate, plan
from tests.planner.builders import ROVER, node, problem, scatter, stops, transmitter, waypoints
from tests.planner.fields import along, box, driven, field, room_m


def beams(made):
    return [step for step in made.schedule if isinstance(step, Transmit)]


def test_a_lone_node_is_served_from_where_driving_and_transmitting_balance():
    # Stopping d short saves 2 * 8 * d J, and 20 J then take 20 * (5 + d) ** 2 / 25 J to send.
    rover = replace(ROVER, move_j_per_m=8)
    best = minimize_scalar(lambda d: 16 * (40 - d) + 0.8 * (5 + d) ** 2, bounds=(0, 10))
    made = plan(problem([(40, 0)], rover=rover), rounds=40)
    assert (made.algorithm, best.x) == ("joint", pytest.approx(5, abs=1e-3))
    assert made.totals.spent_j == pytest.approx(best.fun, rel=1e-3)


def test_nodes_in_line_share_one_beam():
    tx = transmitter(delta=0.4, beta=0, beam_deg=10)
    light = replace(ROVER, move_j_per_m=0.1)
    made = plan(problem([(30, 30), (30, 34), (30, 38)], transmitter=tx, rover=light), rounds=60)
    assert made.totals.transmit_j == pytest.approx(50)


def test_two_nodes_exactly_two_ranges_apart_share_a_round_beam():
    tx = transmitter(delta=0.01, beta=0, beam_deg=360)
    made = plan(problem([(20, 7), (40, 7), (31, 60), (31, 80)], transmitter=tx), rounds=30)
    assert sorted(stops(made)) == [pytest.approx(stop, abs=0.01) for stop in [(30, 7), (31, 70)]]


def test_a_close_enough_tour_just_touches_each_range():
    tx = transmitter(delta=1e4, beta=0, beam_deg=360)
    # The base and the nodes make a square, so the tour is symmetric about its diagonal.
    made = plan(problem([(100, 0), (100, 100), (0, 100)], transmitter=tx), rounds=100)
    far = (100 - 10 / math.sqrt(2)) * (1 + 1j)
    side = minimize_scalar(
        lambda turn: abs(z := 100 + 10 * np.exp(1j * turn)) + abs(far - z), bounds=(1.6, 3.1)
    )
    assert made.totals.distance_m == pytest.approx(2 * side.fun, rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_it_spends_far_less_than_the_papers_planner(model):
    site = table_iii(50, seed=3, side_m=100, model=model)
    ours, papers = (plan(site, algorithm=name, rounds=80) for name in ("joint", "ra-dmcs"))
    assert ours.totals.spent_j < 0.8 * papers.totals.spent_j


def test_a_dear_stop_makes_for_few():
    site = table_iii(40, side_m=90, model="flat")
    dear = replace(site, rover=replace(site.rover, stop_j=200))
    free, paid = plan(site, rounds=60), plan(dear, rounds=60)
    assert paid.totals.stops < 0.6 * free.totals.stops
    assert paid.totals.spent_j < evaluate(dear, free).totals.spent_j


@pytest.mark.parametrize("seed", range(4))
def test_each_beam_is_amid_the_headings_that_would_do(seed):
    site = problem(
        scatter(seed, 12, 40), margins=Margins(aim_deg=2), transmitter=transmitter(min_range_m=1)
    )
    made = plan(site, rounds=20, seed=seed)

    def spare_deg(beam, sign):
        def sound(deg):
            turned = replace(beam, heading_deg=beam.heading_deg + sign * deg)
            schedule = tuple(turned if step is beam else step for step in made.schedule)
            return not evaluate(site, replace(made, schedule=schedule)).faults

        low, high = 0, 60
        for _ in range(10):
            middle = (low + high) / 2
            low, high = (middle, high) if sound(middle) else (low, middle)
        return low

    spare = np.array([(spare_deg(beam, -1), spare_deg(beam, 1)) for beam in beams(made)])
    assert spare[:, 0] == pytest.approx(spare[:, 1], abs=0.2)
    assert spare.max() > 10


def test_it_goes_round_with_an_eddy():
    axis = np.linspace(-80, 80, 9)
    x, y = np.meshgrid(axis, axis)
    ring = [(40, 0), (0, 40), (-40, 0)]
    for sign in (1, -1):
        eddy = Flow(x=axis, y=axis, u=-sign * y / 130, v=sign * x / 130)
        made = plan(problem(ring, base=(0, -40), travel=eddy), rounds=30)
        assert sign * stops(made)[0][0] > 20


def test_it_goes_round_a_hill_that_is_dearer_to_cross():
    axis = np.arange(-30, 91, 2.0)
    x, y = np.meshgrid(axis, axis)
    hill = Terrain(x=axis, y=axis, heights=15 * np.exp(-((x - 30) ** 2 + (y - 1) ** 2) / 60))
    site = problem([(60, 0)], travel=hill, rover=replace(ROVER, mass_kg=5))
    made = plan(site, rounds=100)
    assert made.totals.spent_j < 0.4 * plan(site, algorithm="ra-dmcs").totals.spent_j
    assert min(math.dist(point, (30, 1)) for point in along(driven(site, made.schedule))) > 9


def test_a_node_behind_a_wall_is_charged_across_it():
    made = plan(problem([(26, 0)], keep_out=[box(20, -80, 22, 80)]), rounds=30)
    assert waypoints(made) == [pytest.approx((20, 0), abs=0.3), (0, 0)]


def test_free_driving_is_still_kept_short():
    points = scatter(1, 15, 200)
    tx = transmitter(range_m=2)
    free, paid = (
        plan(problem(points, transmitter=tx, rover=replace(ROVER, move_j_per_m=rate)), rounds=40)
        for rate in (0, 0.1)
    )
    assert free.totals.distance_m < 1.15 * paid.totals.distance_m


def test_demands_of_every_size_are_met():
    points = scatter(2, 24, 30)
    nodes = [node(f"n{k}", x, y, demand_j=10 ** (1 - k / 2)) for k, (x, y) in enumerate(points)]
    site = problem(nodes=nodes)
    made = plan(site, rounds=40)
    assert made.totals.spent_j < plan(site, rounds=0).totals.spent_j
    got_j = np.array(list(evaluate(site, made).received_j.values()))
    assert (got_j >= site.demand_j * (1 - 1e-9)).all()


def test_a_crowd_is_served():
    site = table_iii(700, side_m=25, model="flat")
    assert plan(site, rounds=6).totals.spent_j < plan(site, rounds=0).totals.spent_j


@pytest.mark.parametrize("seed", range(18))
def test_real_ground_is_kept_to(seed):
    site = field(seed, battery_j=700 if seed % 4 == 0 else None)
    made, papers = plan(site, rounds=20, seed=seed), plan(site, algorithm="ra-dmcs")
    assert made.unserved == papers.unserved
    assert room_m(site, along(driven(site, made.schedule))).min() > -1e-3
    assert made.totals.spent_j <= papers.totals.spent_j


def test_trips_are_better_than_a_long_tour_cut_up():
    site = table_iii(50, side_m=140, model="flat")
    whole = plan(site, rounds=60)
    small = replace(site, rover=replace(site.rover, battery_j=0.3 * whole.totals.spent_j))
    cut_up, made = (plan(small, warm_start=whole, rounds=rounds) for rounds in (0, 60))
    assert made.schedule.count(Recharge()) >= 3
    assert whole.totals.spent_j < made.totals.spent_j < 0.99 * cut_up.totals.spent_j


def test_one_stop_may_need_several_batteries():
    needy = node("needy", 10, 0, capacity_j=500, demand_j=400)
    made = plan(problem(nodes=[needy], rover=replace(ROVER, battery_j=200)), rounds=30)
    # At the node the gain is 1, and 60 J of each trip go on driving.
    assert made.schedule.count(Recharge()) == 2
    assert made.totals.spent_j <= 400 + 3 * 60 + 1e-6


def test_a_battery_that_barely_reaches_makes_it_no_dearer_than_the_paper():
    nodes = [node("a", 8, 5, demand_j=26), node("b", 7, 5, demand_j=28)]
    tx = transmitter(power_w=10, range_m=5, beam_deg=360, delta=0.5, alpha=1)
    rover = replace(ROVER, move_j_per_m=30, battery_j=360)
    site = problem(nodes=nodes, transmitter=tx, rover=rover, margins=Margins(position_m=0.1))
    assert plan(site, rounds=30).totals.spent_j <= plan(site, algorithm="ra-dmcs").totals.spent_j


def test_a_hedge_of_nodes_is_a_large_obstacle_to_the_search():
    hedge = [node(f"h{y}", 10, y, demand_j=0) for y in range(-30, 31)]
    rover = replace(ROVER, clearance_m=0.7)
    made = plan(problem(nodes=[*hedge, node("a", 17, 0)], rover=rover), rounds=30)
    assert max(x for x, _ in waypoints(made)) < 10
