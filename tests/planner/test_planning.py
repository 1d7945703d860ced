import functools
import math
from dataclasses import astuple, replace

import numpy as np
import pytest

import planner
from controller.experiments.instances import MODELS, table_iii
from planner import Margins, Transmit, Unserved, evaluate
from tests.planner.builders import (
    SOLVERS,
    node,
    problem,
    scatter,
    transmitter,
    waypoints,
)


@pytest.fixture(params=["joint", "ra-dmcs"])
def plan(request):
    return functools.partial(planner.plan, algorithm=request.param, rounds=15)


def received_j(site, made):
    """The rules of the beam and the margins, with none of the planner's code."""
    tx, p, got = site.transmitter, site.margins.position_m, np.zeros(len(site.nodes))
    for step in (step for step in made.schedule if isinstance(step, Transmit)):
        for i, one in enumerate(site.nodes):
            d = math.dist((step.x, step.y), (one.x, one.y))
            if not tx.min_range_m + p - 1e-6 <= d <= tx.range_m - p + 1e-6:
                continue
            if tx.beam_deg < 360 and d > 1e-6:
                bearing = math.degrees(math.atan2(one.y - step.y, one.x - step.x))
                tolerance = tx.beam_deg / 2 - site.margins.aim_deg - math.degrees(math.asin(p / d))
                if abs(math.remainder(bearing - step.heading_deg, 360)) > tolerance + 1e-6:
                    continue
            got[i] += step.seconds * tx.power_w * tx.delta / (tx.alpha + d + p) ** tx.beta
    return got


@pytest.mark.parametrize("seed", range(36))
def test_random_sites_are_served_in_full(plan, seed):
    rng = np.random.default_rng(seed)
    site = replace(
        table_iii(int(rng.integers(1, 40)), seed=seed, side_m=50, model=MODELS[seed % 3]),
        transmitter=transmitter(
            beam_deg=rng.choice([20.0, 60, 200, 360]), min_range_m=rng.choice([0.0, 1, 8])
        ),
        margins=Margins(position_m=rng.choice([0, 0.5]), aim_deg=rng.choice([0.0, 4])),
        bounds=((0, 0), (50, 48)),
        start=(3, 4) if seed % 2 else None,
    )
    made = plan(site, seed=seed)
    assert made.unserved == ()
    assert (received_j(site, made) >= site.demand_j * (1 - 1e-9)).all()
    assert all(0 <= x <= 50 and 0 <= y <= 48 for x, y in waypoints(made))
    assert evaluate(site, made).totals == made.totals


@pytest.mark.parametrize("base", [(0, 0), [0, 0]])
def test_a_node_at_the_base_needs_no_driving(plan, base):
    made = plan(problem([(0, 0)], base=base))
    assert made.schedule == (Transmit(x=0, y=0, heading_deg=0, seconds=5),)


@pytest.mark.parametrize(
    "nodes", [[], [node("content", 5, 5, demand_j=0)], [node("full", 5, 5, energy_j=50)]]
)
def test_no_demand_gives_an_empty_plan(plan, nodes):
    made = plan(problem(nodes=nodes))
    assert (made.schedule, made.unserved, set(astuple(made.totals))) == ((), (), {0})


@pytest.mark.parametrize("margins", [Margins(aim_deg=31), Margins(position_m=4)])
def test_margins_that_leave_no_beam_leave_every_node_unserved(plan, margins):
    made = plan(problem([(5, 5)], margins=margins))
    assert made.schedule == ()
    assert made.unserved == (Unserved(id="n0", reason="the margins leave no sure beam"),)


@pytest.mark.parametrize("offset_m", [0, 9e7])
def test_a_grid_with_nodes_on_every_edge_is_served(plan, offset_m):
    points = np.mgrid[0:41:10, 0:41:10].reshape(2, -1).T + offset_m
    site = problem(points, base=(offset_m, offset_m), transmitter=transmitter(beam_deg=90))
    assert (received_j(site, plan(site)) >= 20 - 1e-6).all()


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_seed_decides_the_plan_and_the_plan_names_its_solver(plan, solver):
    site = problem(scatter(0, 50, 80))
    first, other, again = (plan(site, seed=seed, tour_solver=solver) for seed in (7, 2**70, 7))
    assert first.schedule == again.schedule != other.schedule
    assert first.tour_solver == solver


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_spent_time_limit_still_gives_a_sound_plan(plan, solver):
    site = table_iii(80)
    made = plan(site, time_limit_s=1e-9, rounds=None, tour_solver=solver)
    assert (evaluate(site, made).faults, made.unserved) == ((), ())


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ({"algorithm": "best"}, "no algorithm 'best'"),
        ({"tour_solver": "best"}, "no tour solver is called 'best'"),
        ({"seed": -1}, "seed"),
        ({"rounds": -1}, "rounds"),
        ({"time_limit_s": 0}, "time limit"),
        ({"time_limit_s": math.nan}, "time limit"),
    ],
)
def test_bad_arguments_are_refused(arguments, told):
    with pytest.raises(ValueError, match=told):
        planner.plan(problem(), **arguments)
