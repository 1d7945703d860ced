"""What is learnt from a node's readings. Each node holds 100 J."""

import math
import random

import pytest

from controller.mission.events import Report
from controller.mission.nodes.estimators import Drain
from controller.mission.nodes.footprint import BeamFootprint
from controller.mission.nodes.table import NodeTable
from tests.yard import make_site

EAST, WEST = (4.0, 0.0), (2.0, 0.0)  # of the node


def learnt(readings, drain=None):
    drain = drain or Drain()
    for at_s, energy_j in readings:
        drain.read(at_s, energy_j, 100.0)
    return drain


def falling(watts, every_s, count, from_s=0.0, from_j=90.0):
    return [(from_s + k * every_s, from_j - watts * k * every_s) for k in range(count)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("noise_j", [0.0, 2.0])
def test_a_drain_is_learnt_through_noise_rounding_and_loss(seed, noise_j):
    rng = random.Random(seed)
    readings = [
        (at_s + rng.uniform(0, 30), round(rng.gauss(energy_j, noise_j)))
        for at_s, energy_j in falling(0.001, 600, 90)
        if rng.random() > 0.3
    ]
    assert learnt(readings).watts == pytest.approx(0.001, rel=0.1)


@pytest.mark.parametrize(
    "readings",
    [
        [(0, 80), (10, 20)],
        [(10 * k, 80 if k < 5 else 20) for k in range(50)],
        [(k, 50 if k < 30 else 49) for k in range(60)],
        [(k / 1000, 90 - k) for k in range(50)] + [(600, 40), (1200, 40)],
        [(60 * k, 50 + (-1) ** k * 3) for k in range(50)],
    ],
    ids=["two readings", "a step", "a gauge's one step", "a queue let go", "noise"],
)
def test_these_show_no_drain(readings):
    assert learnt(readings).watts == 0


@pytest.mark.parametrize("watts", [0.0, 0.0003, 0.004])
def test_a_change_of_drain_is_followed(watts):
    drain = learnt(falling(0.001, 600, 30))
    learnt(falling(watts, 600, 25, from_s=18000, from_j=72.0), drain)
    assert drain.watts == pytest.approx(watts, rel=0.05)


@pytest.mark.parametrize("stray_j", [-40, 20])
def test_one_stray_reading_leaves_the_drain(stray_j):
    drain = Drain()
    for k, (at_s, energy_j) in enumerate(falling(0.001, 600, 40, from_j=70.0)):
        drain.read(at_s, energy_j + stray_j * (k == 20), 100.0)
        assert k < 10 or drain.watts == pytest.approx(0.001, rel=0.05)


@pytest.fixture
def table(tmp_path):
    return NodeTable(make_site(tmp_path).mission_settings)


def tell(table, now_s, energy_j, **fields):
    return table.take(Report(node_id="east", energy_j=float(energy_j), **fields), now_s)


def send(table, from_s, joules, stop=WEST):
    table.credit(BeamFootprint(stop, {"east": joules / 10}), from_s, from_s + 10)


def planned(table):
    nodes = table.for_planning(with_demands=True, now_s=0.0)
    table.note_planning(nodes)
    return nodes[0]


def test_charging_in_between_does_not_blur_the_drain(table):
    for cycle in range(4):
        for at_s, energy_j in falling(0.001, 9000, 2, from_s=cycle * 10000, from_j=50 - cycle):
            tell(table, at_s, energy_j)
        send(table, cycle * 10000 + 9500, 9)
    assert table["east"].drain.watts == pytest.approx(0.001)


@pytest.mark.parametrize("gain", [0.2, 0.7, 1.3])
def test_a_gain_is_learnt_and_planned_with(table, gain):
    tell(table, 0, 10)
    send(table, 0, 50)
    for now_s in (20, 40):
        tell(table, now_s, math.floor(10 + 50 * gain))
    assert planned(table).gain == pytest.approx(gain, rel=0.1)


def test_a_reading_that_comes_late_does_not_spoil_the_gain(table):
    tell(table, 0, 10)
    send(table, 0, 50)
    for now_s, energy_j in ((11, 25), (600, 60), (1200, 60)):
        tell(table, now_s, energy_j)
    assert planned(table).gain == pytest.approx(1)


def test_a_node_that_was_filled_up_is_not_taken_for_a_weak_one(table):
    tell(table, 0, 70)
    send(table, 0, 80)
    for now_s in (20, 40):
        tell(table, now_s, 97)
    assert (planned(table).gain, planned(table).shaded_deg) == (1, ())


def test_what_may_have_come_from_a_beams_edge_hardly_counts(table):
    tell(table, 0, 10)
    table.credit(BeamFootprint(WEST, {}, fringe_w={"east": 5.0}), 0, 10)
    send(table, 10, 10)
    for now_s in (30, 60):
        tell(table, now_s, 70)
    assert planned(table).gain == 1


def test_no_gain_shades_a_side_then_flags_and_a_rise_clears_it(table):
    tell(table, 0, 10)
    send(table, 0, 30)
    assert tell(table, 20, 10) == "east gains nothing from this side"
    assert [abs(deg) for deg in planned(table).shaded_deg] == [180]
    send(table, 20, 30)  # from the shade again, which neither counts nor is credited
    assert table.need_j("east") == 80
    send(table, 30, 30, EAST)
    tell(table, 50, 10)
    assert (table.wanting, table.set_aside) == ([], ["east"])
    tell(table, 60, 12)
    assert table.set_aside == ["east"]
    tell(table, 70, 20)
    assert (table.wanting, planned(table).shaded_deg) == (["east"], ())
    assert [notice.event for notice in table.take_notices()] == [
        "other_side",
        "gave_up",
        "gains_again",
    ]


def test_a_reading_from_before_the_beam_does_not_condemn_a_node(table):
    tell(table, 0, 10)
    send(table, 10, 50)
    tell(table, 30, 10, stamp_s=1005.0, age_s=25.0)
    assert (planned(table).shaded_deg, table.need_j("east")) == ((), 30)


def test_a_demand_that_counts_down_shows_a_gain_too(table):
    tell(table, 0, 10, demand_j=60.0)
    send(table, 0, 30)
    tell(table, 20, 10, demand_j=30.0)
    assert planned(table).shaded_deg == ()


def test_what_is_learnt_outlasts_a_restart_unless_learning_is_off(table, tmp_path):
    for at_s, energy_j in falling(0.001, 3000, 10, from_j=50.0):
        tell(table, at_s, energy_j)
    send(table, 27000, 20)
    tell(table, 27020, 33)
    send(table, 27030, 0.1)
    records = table.take_changed()
    for learn, expected in ((True, (0.001, 0.5)), (False, (0, 1))):
        fresh = NodeTable(make_site(tmp_path, policy={"learn": learn}).mission_settings)
        fresh.restore(records, 28000)
        assert (fresh["east"].drain.watts, planned(fresh).gain) == pytest.approx(expected, rel=0.05)
