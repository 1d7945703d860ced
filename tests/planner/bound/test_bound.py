"""The whole bound: against sums by hand, brute force, and the plans of every algorithm."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from controller.experiments.instances import MODELS, table_iii
from controller.site import load_problem
from planner import Flat, Move, PlanningError, Transmit, Unserved, plan, with_bound
from planner.bound import relaxation as relaxation_module
from planner.bound.demands import Demands
from planner.bound.leg_prices import leg_prices
from planner.bound.relaxation import Relaxation
from planner.planning import ALGORITHMS
from tests.planner.bound.brute_force import best_on_a_grid, move, plan_of, small_problem
from tests.planner.builders import ROOT, ROVER, node, polar, problem, scatter, transmitter
from tests.planner.fields import field
from tests.planner.real_fields import real_field

pytestmark = pytest.mark.usefixtures("brief")


def bound_j(site, made=None):
    made = made or plan(site, algorithm="o2o-greedy")
    return with_bound(site, made, time_limit_s=math.inf).bound_j


def just_under(found_j, best_j, share=0.006):
    return best_j * (1 - share) <= found_j <= best_j


@pytest.mark.parametrize(
    ("rover", "best_j"),
    [
        # From d metres the beam costs 0.8 * (5 + d) ** 2 J, and the rover drives 60 - 2 * d metres.
        ({}, 20 + 180),
        ({"move_j_per_m": 6}, 45 + 330),  # from 2.5 m
        ({"move_j_per_m": 20}, 180 + 800),  # from the whole range
        ({"move_j_per_m": 0}, 20),
        ({"stop_j": 50}, 20 + 180 + 50),
        ({"idle_w": 4}, 40 + 300),
        ({"clearance_m": 2}, 39.2 + 168),
    ],
)
def test_one_node_is_bounded_by_its_optimum(rover, best_j):
    assert just_under(bound_j(problem([(30, 0)], rover=replace(ROVER, **rover))), best_j)


def test_nodes_that_can_share_a_beam_are_not_counted_twice():
    flat = transmitter(beta=0.0, delta=0.25)  # 1 W anywhere in range
    still = {"transmitter": flat, "rover": replace(ROVER, move_j_per_m=0)}
    assert just_under(bound_j(problem([(30, 0), (32, 0), (34, 1)], **still)), 80)
    assert just_under(bound_j(problem([(30, 0), (51, 0)], **still)), 160)


def test_a_beam_that_only_one_point_can_give_is_counted():
    """The two ranges just touch, at a point that no cell's centre ever is."""
    round_beam = transmitter(beta=0.0, delta=0.25, beam_deg=360)
    rover = replace(ROVER, move_j_per_m=0)
    site = problem(polar((10, 20), (10, 200)) + 0.3, transmitter=round_beam, rover=rover)
    assert just_under(bound_j(site), 80)


def test_a_small_battery_adds_the_trips_that_it_forces():
    # Each node takes 80 J and 30 J of driving, and the battery holds no more than that.
    near = transmitter(beta=0.0, delta=0.25, range_m=0.01)
    rover = replace(ROVER, move_j_per_m=0.5, battery_j=110.01)
    site = problem(polar((30, 0), (30, 1), (30, 2)), transmitter=near, rover=rover)
    assert just_under(bound_j(site), 3 * 109.99)


def test_a_first_trip_from_afar_is_not_counted_as_a_round_trip():
    near = transmitter(beta=0.0, delta=0.25, range_m=0.01)
    rover = replace(ROVER, move_j_per_m=0.5, battery_j=112)
    site = problem([(30, 0)], transmitter=near, rover=rover, start=(30, 0))
    assert just_under(bound_j(site), 80 + 15)


def test_a_surcharge_takes_back_the_driving_that_a_smaller_radius_adds():
    site = problem([(30, 0)], rover=replace(ROVER, move_j_per_m=6))
    beams = [Transmit(x=30, y=0, heading_deg=0, seconds=5)]
    relaxation = Relaxation(Demands(site, np.arange(1)), leg_prices(site), np.zeros(1), beams, 0.0)
    relaxation.driving.improve(1, math.inf)
    relaxation.run_rounds(0.0, math.inf)
    assert just_under(relaxation.floor_j, 45 + 330)


@pytest.mark.parametrize("seed", range(0, 24, 4))
def test_any_radii_give_a_bound(seed):
    site = small_problem(seed)
    best, demands = best_on_a_grid(site), Demands(site, np.arange(len(site.nodes)))
    beams = [step for step in best.schedule if isinstance(step, Transmit)]
    for share in (0.1, 0.6):
        relaxation = Relaxation(demands, leg_prices(site), share * demands.reach_m, beams, 0.0)
        relaxation.driving.improve(4, math.inf)
        for _ in range(3):
            relaxation.transmitting.improve(math.inf)
        assert relaxation.floor_j <= best.totals.spent_j


@pytest.mark.parametrize("seed", range(32))
def test_brute_force_does_not_beat_it(seed):
    site = small_problem(seed)
    best = best_on_a_grid(site)
    # From a poor plan, so that nothing but the proof keeps the bound down.
    found_j = bound_j(site)
    assert 0 < found_j <= best.totals.spent_j
    if type(site.travel) is Flat:
        assert found_j > 0.4 * best.totals.spent_j


SITES = {
    **{f"zones-{seed}": lambda seed=seed: field(seed) for seed in (0, 2, 5)},
    **{f"real-{seed}": lambda seed=seed: real_field(seed) for seed in (0, 1, 2, 7, 13)},
    **{model: lambda model=model: table_iii(15, side_m=70, model=model) for model in MODELS},
    "trips": lambda: problem(scatter(0, 12, 40), rover=replace(ROVER, battery_j=420)),
    "under-way": lambda: problem(
        scatter(1, 8, 40), rover=replace(ROVER, battery_j=450), start=(35, 30), used_j=100
    ),
}


@pytest.mark.parametrize("name", SITES)
def test_no_algorithm_beats_it(name):
    site = SITES[name]()
    plans = [plan(site, algorithm=it, rounds=4, tour_solver="or-opt") for it in ALGORITHMS]
    worst = max(plans, key=lambda made: (len(made.unserved), made.totals.spent_j))
    found_j, excused = bound_j(site, worst), {it.id for it in worst.unserved}
    rivals = [it for it in plans if {entry.id for entry in it.unserved} <= excused]
    assert len(rivals) > 1
    assert 0.2 < found_j / min(it.totals.spent_j for it in rivals) <= 1


@pytest.mark.parametrize("seed", [4, 8, 12])
def test_it_holds_wherever_the_time_runs_out(seed, ticking):
    site = small_problem(seed)
    best, poor = best_on_a_grid(site), plan(site, algorithm="o2o-greedy")
    found_j = [with_bound(site, poor, time_limit_s=it).bound_j for it in (1, 5, 10, 20, 40, 1000)]
    assert 0 <= found_j[0] < found_j[-1]
    assert max(found_j) <= best.totals.spent_j


def test_with_no_time_it_does_not_count_on_driving_up_to_a_node(ticking):
    """Eight nodes ring the base, and one beam from there is far cheaper than visiting them."""
    ring = polar(*((9, deg) for deg in range(0, 360, 45)))
    site = problem(ring, transmitter=transmitter(beam_deg=360))
    best = plan_of(site, [Transmit(x=0, y=0, heading_deg=0, seconds=20 * 14**2 / 100)])
    poor = plan(site, algorithm="o2o-greedy")
    for limit_s in (1, 30, 100, 300, math.inf):
        assert with_bound(site, poor, time_limit_s=limit_s).bound_j <= best.totals.spent_j


def test_it_is_about_the_nodes_that_the_plan_serves():
    site = problem([(30, 0), (-40, 0), (500, 0)], bounds=((-50, -50), (50, 50)))
    both = plan(site, algorithm="o2o-greedy")
    beam = Transmit(x=30, y=0, heading_deg=0, seconds=5)
    steps = [move(site, (0, 0), (30, 0)), beam, move(site, (30, 0), (0, 0))]
    one = plan_of(site, steps, (*both.unserved, Unserved(id="n1", reason="not today")))
    assert just_under(bound_j(site, one), 200)
    assert just_under(bound_j(site, both), 460)


def test_with_nothing_to_serve_it_is_the_way_home():
    full = [node("full", 9, 9, demand_j=0)]
    for site, home_j in ((problem(), 0), (problem(nodes=full, start=(30, 40)), 150)):
        bounded = with_bound(site, plan(site))
        assert just_under(bounded.bound_j, home_j)
        assert 0 <= bounded.gap < 1e-4


def test_what_the_evaluator_forgives_does_not_make_the_gap_negative():
    site = problem([(30, 0)], rover=replace(ROVER, idle_w=4))
    schedule = [
        Move(x=30, y=0, seconds=15 * 0.981),
        Transmit(x=30, y=0, heading_deg=0, seconds=5 * (1 - 9e-7)),
        Move(x=9e-4, y=0, seconds=15 * 0.981),
    ]
    assert 0 <= with_bound(site, plan_of(site, schedule)).gap < 0.006


def test_an_unknown_travel_model_counts_as_free():
    class Towed(Flat):
        def legs(self, a, b, rover):
            metres, joules = super().legs(a, b, rover)
            return metres, joules / 100

    assert just_under(bound_j(problem([(30, 0)], travel=Towed())), 20)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_demands_of_very_different_sizes(scale):
    joules = {"capacity_j": 1e12, "demand_j": 20 * scale}
    site = problem(nodes=[node("a", 30, 0), node("b", -30, 0, **joules)])
    best_j = 20 + 180 + (120 if scale < 1 else 180) + 20 * scale * (9 if scale < 1 else 1)
    assert just_under(bound_j(site), best_j)


def test_nodes_far_apart_and_far_from_the_origin():
    site = problem(9e7 + 1e6 * scatter(0, 5, 5), base=(9e7, 9e7))
    made = plan(site, rounds=5)
    assert just_under(bound_j(site, made), made.totals.spent_j)


def test_the_plan_is_kept_and_its_totals_are_the_evaluators():
    site = problem(scatter(0, 5, 30))
    made = plan(site, algorithm="ra-dmcs")
    bounded = with_bound(site, replace(made, totals=replace(made.totals, spent_j=1.0)))
    assert replace(bounded, bound_j=None) == made
    assert bounded.gap == 1 - bounded.bound_j / made.totals.spent_j
    assert made.gap is None


def test_bad_arguments_are_refused():
    site = problem([(30, 0)])
    made = plan(site, algorithm="o2o-greedy")
    with pytest.raises(ValueError, match=r"not sound for this problem: node n1 gets 0 of 20 J"):
        with_bound(problem([(30, 0), (-30, 0)]), made)
    for limit_s in (0, -1, np.nan):
        with pytest.raises(ValueError, match="the time limit must be above 0 s"):
            with_bound(site, made, time_limit_s=limit_s)


def test_a_bound_above_the_plan_is_never_given(mocker):
    site = problem([(30, 0)])
    mocker.patch("planner.bound.least_j", return_value=1e6)
    with pytest.raises(PlanningError, match="above the plan's"):
        with_bound(site, plan(site, algorithm="o2o-greedy"))


def kit_site(name):
    path = ROOT.parent / "shared" / f"{name}.toml"
    if not path.exists():
        pytest.skip("the benchmark kit is not beside the repository")
    return load_problem(path)


@pytest.mark.parametrize(("name", "share"), [("paper-200", 0.65), ("intel-lab", 0.92)])
def test_it_is_near_the_plan_on_the_benchmark_sites(name, share):
    site = kit_site(f"sites/{name}")
    made = plan(site, rounds=100, tour_solver="or-opt")
    assert bound_j(site, made) >= share * made.totals.spent_j


@pytest.mark.parametrize("name", ["bubbles2", "team1_100", "team2_200"])
def test_it_meets_the_proven_optimum_of_a_close_enough_instance(name, monkeypatch):
    site = kit_site(f"close-enough/{name}")
    with (ROOT.parent / "shared" / "close-enough" / "best_known.csv").open() as file:
        [best_m] = (float(it["distance_m"]) for it in csv.DictReader(file) if it["site"] == name)
    monkeypatch.setattr(relaxation_module, "LAST_STEPS", 40)
    # A metre costs a joule, and so does a joule that is delivered.
    assert just_under(bound_j(site), best_m + site.demand_j.sum(), share=0.002)
