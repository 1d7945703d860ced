import math
from dataclasses import replace

import numpy as np
import pytest

from planner import Margins, Recharge, plan
from planner.beam.model import Beam
from planner.beam.over_unity import over_unity_warning
from planner.ground.inflation import OVERSHOOT_M
from planner.search import Search
from planner.stages.pipeline import timed
from planner.stages.reach import TOO_FAR, TOO_MANY_TRIPS, reach
from planner.stages.reasons import CUT_OFF, NO_BEAM, OUT_OF_RANGE
from planner.stages.touring import toured
from tests.planner.builders import ROVER, node, problem, transmitter
from tests.planner.fields import MOAT, along, box, driven, field, room_m, scattered


def battery(battery_j):
    return replace(ROVER, battery_j=battery_j)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"keep_out": [box(39.9, -11, 61, 11)]}, OUT_OF_RANGE),
        ({"rover": replace(ROVER, clearance_m=10.1)}, OUT_OF_RANGE),
        ({"keep_out": MOAT}, CUT_OFF),
        ({"margins": Margins(aim_deg=31)}, NO_BEAM),
        ({"rover": battery(240)}, TOO_FAR),
        ({"rover": replace(battery(300), stop_j=60)}, TOO_FAR),
        ({"rover": battery(300), "keep_out": [box(20, -40, 21, 40)]}, TOO_FAR),
        ({"rover": battery(240.1)}, TOO_MANY_TRIPS),
    ],
)
def test_each_reason(changes, reason):
    made = plan(problem([(50, 0)], **changes), algorithm="ra-dmcs")
    assert ([each.reason for each in made.unserved], made.schedule) == ([reason], ())


@pytest.mark.parametrize(
    ("changes", "stop"),
    [
        ({}, (50, 0)),
        ({"keep_out": [box(40.001, -11, 61, 11)]}, (40.001, 0)),
        ({"keep_out": [box(45, -11, 61, 11)], "margins": Margins(position_m=1)}, (44, 0)),
        ({"rover": replace(ROVER, clearance_m=9.999)}, (40.001, 0)),
        ({"transmitter": transmitter(min_range_m=2)}, (47.98, 0)),
        ({"rover": battery(400)}, (50, 0)),
        ({"rover": battery(245)}, (40, 0)),
    ],
)
def test_the_sure_stop_is_as_near_as_can_be(changes, stop):
    site = problem([(50, 0)], **changes)
    assert reach(site).stops[0] == pytest.approx(stop, abs=1e-4)
    assert plan(site, algorithm="ra-dmcs").unserved == ()


def test_a_crack_between_zones_is_found():
    zones = [box(30, 0.0305, 70, 20), box(30, -20, 70, 0.03)]
    site = problem([(50, 1)], keep_out=zones, transmitter=transmitter(min_range_m=9))
    assert plan(site, algorithm="ra-dmcs").unserved == ()


@pytest.mark.parametrize("seed", range(24))
def test_no_drivable_point_in_range_is_missed_or_much_nearer(seed):
    site = field(seed)
    site = replace(site, transmitter=replace(site.transmitter, range_m=8.5))
    beam, xy = Beam(site.transmitter, site.margins), scattered(site, seed, 20_000)
    gaps_m = np.linalg.norm(xy[site.ground.holds(xy)] - site.xy[:, None], axis=-1)
    in_range = (gaps_m >= beam.nearest_m) & (gaps_m <= beam.farthest_m)
    least_m = np.where(in_range, gaps_m, np.inf).min(axis=1)
    nodes, stops, unserved = reach(site)
    assert len(nodes) + len(unserved) == len(site.nodes)
    assert np.isinf(np.delete(least_m, nodes)).all()
    assert site.ground.holds(stops).all()
    found_m = np.hypot(*(stops - site.xy[nodes]).T)
    assert (found_m >= beam.nearest_m - 1e-7).all()
    assert (
        found_m <= np.minimum(1.01 * least_m[nodes] + OVERSHOOT_M, beam.farthest_m + 1e-7)
    ).all()


def test_the_neediest_are_left_out_of_a_schedule_that_would_be_too_long(mocker):
    mocker.patch("planner.stages.reach.MAX_TRIPS", 20)
    needs = {"a": 450, "b": 650, "c": 350}  # a trip sends 100 J
    nodes = [node(name, 0, 0, capacity_j=999, demand_j=j) for name, j in needs.items()]
    served = reach(problem(nodes=nodes, rover=battery(100)))
    assert [(each.id, each.reason) for each in served.unserved] == [("b", TOO_MANY_TRIPS)]


def test_aims_that_are_of_no_use_give_way_to_the_sure_stops():
    site = problem([(30, 0)], keep_out=[box(24, -1, 26, 1)], rover=battery(220))
    aims = [((25.0, 0.0), 0.0), ((36.0, 0.0), 180.0), ((30.0, 1.0), 90.0)]
    assert timed(site, aims, reach(site)) == {(30, 0): [(0, 5)]}


def test_aims_too_feeble_for_the_battery_give_way_to_the_sure_stops():
    site = problem([(9, 0)], rover=battery(99), transmitter=transmitter(alpha=1, beta=8, delta=1))
    work = timed(site, [((0.0, 0.0), 0.0)], reach(site))
    assert work == {(9, 0): [(0, 5)]}
    assert Recharge() not in toured(site, work, Search(0, "or-opt", math.inf))


@pytest.mark.parametrize("seed", range(24))
def test_ra_dmcs_keeps_every_limit_on_any_ground(seed):
    rng = np.random.default_rng(seed)
    site = field(seed, battery_j=[None, 150, 400, 1500][rng.integers(4)])
    start = site.ground.nearest(scattered(site, seed, 1))[0]
    site = replace(site, start=tuple(start), used_j=rng.uniform(0, 200))
    made = plan(site, algorithm="ra-dmcs", tour_solver="or-opt")  # which the evaluator must pass
    assert list(made.unserved) == reach(site).unserved
    assert room_m(site, along(driven(site, made.schedule), 0.2)).min() > 0


@pytest.mark.parametrize(
    ("points", "changes", "watts"),
    [
        ([], {"delta": 99}, None),
        ([(0, 0)], {}, None),
        ([(0, 0), (11, 0)], {}, None),
        ([(0, 0), (5, 0)], {}, 5),
        ([(0, 0)], {"delta": 50}, 8),
        ([(0, 0)], {"delta": 50, "min_range_m": 5}, None),
    ],
)
def test_a_beam_that_delivers_more_than_was_sent_is_warned_of(points, changes, watts):
    warning = over_unity_warning(problem(points, transmitter=transmitter(**changes)))
    assert f"receive {watts} W of the 4 W sent" in warning if watts else warning is None


def test_the_path_around_other_nodes_counts_against_the_battery():
    nodes = [node("far", 16, 0), *(node(f"in {y}", 4, y, demand_j=0) for y in (-5.9, 0, 5.9))]
    site = problem(
        nodes=nodes,
        rover=replace(battery(115), clearance_m=3),
        transmitter=transmitter(range_m=3.1),
    )
    assert [each.reason for each in reach(site).unserved] == [TOO_FAR]
    assert reach(replace(site, nodes=nodes[:1])).unserved == []
