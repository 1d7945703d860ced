from dataclasses import replace

import numpy as np
import pytest

from controller.experiments.instances import table_iii
from planner import Margins, Matrix, Recharge, Transmit, evaluate, plan
from planner.baselines.gfda import groups, heading_count
from planner.stages.reach import reach
from tests.planner.builders import beam, node, polar, problem, scatter, stops
from tests.planner.fields import along, driven, field, room_m

BASELINES = ["gfda", "gfda-enclosing", "o2o-greedy"]


@pytest.fixture(autouse=True)
def _brief_colony(mocker):
    mocker.patch("planner.baselines.ants.ITERATIONS", 5)


def beams(made):
    return [(s.heading_deg, s.seconds) for s in made.schedule if isinstance(s, Transmit)]


def test_o2o_gives_each_node_its_whole_demand_from_beside_it_nearest_first():
    made = plan(problem([(9, 0), (-4, 0), (3, 0), (6, 0)]), algorithm="o2o-greedy")
    assert stops(made) == [(3, 0), (6, 0), (9, 0), (-4, 0)]
    # 20 J at 4 W each, although the later ones have caught the earlier beams.
    assert beams(made) == [(0, 5)] * 4
    assert made.totals.received_j > 80


def test_o2o_charges_two_nodes_at_one_spot_one_after_the_other():
    assert beams(plan(problem([(3, 0), (3, 0)]), algorithm="o2o-greedy")) == [(0, 5)] * 2


def test_gfda_groups_around_the_neediest_node_left():
    demands_j = {0: 10, 8: 30, 16: 20, 24: 25, 33: 5}
    site = problem(nodes=[node(f"n{x}", x, 0, demand_j=j) for x, j in demands_j.items()])
    found = [(stop, sorted(members)) for stop, members in groups(site, reach(site))]
    assert found == [((8, 0), [0, 1, 2]), ((24, 0), [3, 4])]


def test_gfdas_other_reading_stops_amid_the_group():
    site = problem(nodes=[node("a", 20, 0, demand_j=30), node("b", 28, 0)])
    assert stops(plan(site, algorithm="gfda-enclosing")) == [(24, 0)]


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"beam_deg": 45}, 8),
        ({"beam_deg": 50}, 8),
        ({"beam_deg": 360}, 1),
        ({"beam_deg": 45, "aim_deg": 2.5}, 9),
        ({"beam_deg": 45, "aim_deg": 22.5}, 3600),
    ],
)
def test_gfda_has_the_fewest_headings_that_cover_the_circle(changes, count):
    assert heading_count(beam(**changes)) == count


def test_gfda_keeps_to_its_headings_where_one_between_would_hold_two_nodes():
    pair = [node(f"n{i}", x, y) for i, (x, y) in enumerate(polar((5, 25), (5, 35)))]
    made = plan(problem(nodes=[node("seed", 0, 0, demand_j=30), *pair]), algorithm="gfda")
    assert np.array(beams(made)) == pytest.approx(np.array([(0, 20), (60, 20)]))


def test_gfda_aims_at_a_near_node_that_the_margins_put_in_a_gap():
    site = problem([(20, 0), (18.2, 1.6)], margins=Margins(position_m=0.7))
    made = plan(site, algorithm="gfda")
    assert made.totals.stops == 1
    assert any(deg % 45 for deg, _ in beams(made))


def test_gfdas_lead_among_few_nodes_rests_on_the_node_at_the_stop_being_in_every_beam(mocker):
    mocker.stopall()  # this takes the whole colony

    def ratio(position_m):
        site = replace(table_iii(100, model="matrix"), margins=Margins(position_m=position_m))
        ours, papers = (
            plan(site, algorithm=name, tour_solver="or-opt").totals.loss_j
            for name in ("gfda", "ra-dmcs")
        )
        return ours / papers

    assert ratio(0.0) < 1 < ratio(0.01)


@pytest.mark.parametrize("algorithm", BASELINES)
def test_the_baselines_cannot_tell_a_leg_from_its_reverse(algorithm):
    points = [(40, 0), (45, 50), (0, 60)]
    tilt = 0.1 * (np.roll(np.eye(4), 1, axis=1) - np.roll(np.eye(4), -1, axis=1))
    sites = [
        problem(points, travel=Matrix(marks=[(0, 0), *points], k_energy=1 + sign * tilt))
        for sign in (1, -1)
    ]
    one, other = (stops(plan(site, algorithm=algorithm)) for site in sites)
    assert one == other
    one, other = (stops(plan(site, algorithm="ra-dmcs")) for site in sites)
    assert one == other[::-1]


@pytest.mark.parametrize("algorithm", BASELINES)
@pytest.mark.parametrize("seed", range(5))
def test_real_ground_is_kept_to_and_every_node_in_reach_is_served(algorithm, seed):
    site = field(seed, battery_j=900.0 if seed % 2 else None)
    made = plan(site, algorithm=algorithm)
    assert evaluate(site, made).faults == ()
    assert room_m(site, along(driven(site, made.schedule))).min() > -1e-6
    assert list(made.unserved) == reach(site).unserved


@pytest.mark.parametrize("algorithm", BASELINES)
def test_a_small_battery_brings_recharges(algorithm):
    site = problem(scatter(0, 12, 30))
    site = replace(site, rover=replace(site.rover, battery_j=350))
    assert Recharge() in plan(site, algorithm=algorithm).schedule


@pytest.mark.parametrize("algorithm", BASELINES)
def test_with_nothing_to_serve_the_rover_goes_home(algorithm):
    site = problem([(5, 5)], start=(0, 8), margins=Margins(aim_deg=90))
    made = plan(site, algorithm=algorithm)
    assert (driven(site, made.schedule), len(made.unserved)) == ([(0, 8), (0, 0)], 1)
