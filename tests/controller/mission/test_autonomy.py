"""Days of a mission among simulated nodes, which report every 30 to 60 minutes."""

import dataclasses
import re

import pytest

from controller.mission import events as on
from controller.mission.faults import Fault
from controller.mission.nodes.forecast import Forecast
from controller.mission.nodes.table import NodeTable
from controller.simulation.harness.goal_level import GoalLevelHarness
from controller.simulation.world import World
from tests.yard import make_site

HOUR_S = 3600


@pytest.fixture
def start(tmp_path):
    def started(*rows, **changes):
        """A row is x, y, the percentage held, and the hours that 100 J last."""
        lines = [
            f"{name},{x},{y},{held},{100 / (hours * HOUR_S)}\n"
            for name, (x, y, held, hours) in zip("abcdefgh", rows, strict=False)
        ]
        site = make_site(tmp_path, table="id,x,y,energy_j,drain_w\n" + "".join(lines), **changes)
        return GoalLevelHarness(site, most_rounds=1)

    return started


def said(run, event):
    return [notice.reason for notice in run.notices if notice.event == event]


def served(run):
    return [reason.split(" for ")[1] for reason in said(run, "beam")]


@pytest.mark.parametrize("learn", [True, False])
def test_it_sets_out_above_the_threshold_for_a_node_that_would_die(start, learn):
    run = start((2000, 0, 90, 10), policy={"learn": learn, "request_below": 0.04})
    run.until(12 * HOUR_S)
    assert run.nodes.ran_empty.any() != learn


def test_the_node_that_would_die_first_is_reached_first(start):
    run = start((100, 0, 33.3, 200), (900, 0, 33.3, 200), (-3000, 0, 90, 9))
    run.tell(on.Command("pause"))
    run.until(7 * HOUR_S)
    run.tell(on.Command("resume"))
    run.until(10 * HOUR_S)
    assert (served(run)[0], set(served(run)), run.nodes.ran_empty.any()) == ("c", set("abc"), False)


def test_a_neighbour_is_topped_up_and_a_far_or_full_one_is_not(start):
    run = start((50, 0, 60, 30), (50, 6, 70, 30), (-50, 0, 70, 30), (50, -6, 99, 100))
    run.until(8.5 * HOUR_S)
    assert not run.events["set_out"]
    run.until(10 * HOUR_S)
    assert (sorted(served(run)), run.events["set_out"]) == (["a", "b"], 1)


def test_a_stated_demand_is_neither_topped_up_nor_overruled(start):
    run = start((50, 0, 60, 30), (50, 6, 99, 1000))
    run.nodes.silent[1] = True
    for hour in range(12):
        run.tell(on.Report(node_id="b", energy_j=40.0 - 3 * hour, demand_j=0.0))
        run.until((hour + 1) * HOUR_S)
    assert served(run) == ["a"]


def test_a_silent_node_is_flagged_filled_once_and_taken_up_again(start):
    run = start((50, 0, 90, 24))
    run.until(6 * HOUR_S)
    run.nodes.silent[0] = True
    run.until(30 * HOUR_S)
    assert (run.events["silent"], served(run), run.nodes.ran_empty[0]) == (1, ["a"], False)
    run.until(200 * HOUR_S)
    assert (served(run), run.mission.nodes.status["nodes_silent"]) == (["a"], 1)
    run.nodes.silent[0] = False
    run.until(202 * HOUR_S)
    assert (run.events["heard"], served(run)) == (1, ["a", "a"])


def test_a_setting_flags_even_a_node_that_never_spoke(start):
    run = start((5, 0, 90, 1000), (9, 0, 90, 1000), policy={"silent_after_s": 7200})
    run.nodes.silent[1] = True
    run.until(3 * HOUR_S)
    assert said(run, "silent") == ["b: no report has come for too long"]


def test_without_a_broker_nobody_is_silent_and_the_forecast_keeps_them_alive(start):
    run = start((50, 0, 90, 24), (0, 50, 90, 30))
    run.until(8 * HOUR_S)
    run.tell(on.Trouble(Fault.BROKER_LOST, "gone"))
    run.nodes.silent[:] = True
    run.until(100 * HOUR_S)
    run.tell(on.Cleared(Fault.BROKER_LOST))
    run.nodes.silent[:] = False
    run.until(110 * HOUR_S)
    assert (run.events["silent"], run.nodes.ran_empty.any()) == (0, False)


def test_nobody_is_silent_because_the_controller_was_away(start):
    run = start((50, 0, 90, 1000))
    run.until(8 * HOUR_S)
    records, run.world.now_s = run.mission.nodes.take_changed(), 50.0 * HOUR_S
    run.tell(on.Tick(run.rover.pose, at_rest=True))
    assert not run.events["silent"]

    restarted = start((50, 0, 90, 1000))
    restarted.mission.nodes.restore(records, run.now_s)
    restarted.world.now_s, restarted.nodes.silent[0] = run.now_s, True
    restarted.until(52 * HOUR_S)
    assert not restarted.events["silent"]
    restarted.until(56 * HOUR_S)
    assert restarted.events["silent"] == 1


def test_a_screened_node_is_served_from_its_other_side(start):
    run = start((50, 0, 40, 24))
    run.nodes.shaded_from_deg[0] = 180
    run.until(72 * HOUR_S)
    assert (run.events["other_side"], run.events["gave_up"], run.nodes.ran_empty[0]) == (1, 0, 0)


@pytest.mark.parametrize(("learn", "most_j"), [(True, 150), (False, 330)])
def test_a_deaf_node_is_left_and_the_others_are_served(start, learn, most_j):
    run = start((50, 0, 40, 24), (0, 50, 40, 24), policy={"learn": learn})
    run.nodes.gain[0] = 0
    run.until(72 * HOUR_S)
    assert (run.events["gave_up"], run.mission.nodes.set_aside) == (1, ["a"])
    assert run.mission.nodes.take_delivered_j()["a"] < most_j
    assert not run.nodes.ran_empty[1]


@pytest.mark.parametrize(("recharge_s", "overloaded"), [(3600, 0), (400_000, 1)])
def test_too_much_for_one_rover_is_told_before_any_node_is_low(start, recharge_s, overloaded):
    rover = {"battery_j": 2000, "recharge_s": recharge_s}
    run = start((20, 0, 99, 24), (0, 20, 99, 24), rover=rover)
    run.until(7 * HOUR_S)
    assert (run.events["overloaded"], run.events["set_out"]) == (overloaded, 0)


@pytest.mark.parametrize(("listed", "within_s"), [(True, 1), (False, 4 * HOUR_S)])
def test_an_overload_is_told_early_and_about_right(tmp_path, listed, within_s):
    site = make_site(
        tmp_path,
        nodes={f"n{k}": (4 + 6 * k, 3) for k in range(6)},
        node_defaults={"capacity_j": 10.0, "energy_j": 2.5, "drain_w": 0.005},
        transmitter={"delta": 0.001464, "alpha": 0.05, "power_w": 5.0, "min_range_m": 0.5},
        rover={"battery_j": 360_000.0, "recharge_s": 14_400},
    )
    unlisted = tuple(dataclasses.replace(node, drain_w=None) for node in site.nodes)
    known = site if listed else dataclasses.replace(site, nodes=unlisted)
    run = GoalLevelHarness(known, World(site), most_rounds=1)
    run.until(within_s)
    told = int(re.search(r"(\d+)%", said(run, "overloaded")[0])[1]) / 100
    run.until(24 * HOUR_S)
    assert told == pytest.approx(6 * 0.005 * run.now_s / run.nodes.stored_j, rel=0.2)


def test_a_listed_drain_that_the_readings_deny_is_no_overload_for_long(tmp_path):
    site = make_site(tmp_path, node_defaults={"drain_w": 1.0})
    table = NodeTable(site.mission_settings)
    table.forecaster.review(0.0)
    assert table.forecaster.overloaded
    for at_s in (0.0, 1800.0):
        for node in site.nodes:
            table.take(on.Report(node_id=node.id, percent=80.0), at_s)
    assert table.forecaster.wake_s <= 1800
    table.forecaster.review(1800.0)
    assert not table.forecaster.overloaded


def test_a_flood_of_reports_brings_few_reviews(tmp_path, mocker):
    names = [f"n{k}" for k in range(2000)]
    site = make_site(tmp_path, nodes={n: (k % 50, 1 + k // 50) for k, n in enumerate(names)})
    table, loads = NodeTable(site.mission_settings), mocker.spy(Forecast, "load")
    for k in range(10_000):
        table.take(on.Report(node_id=names[k % 2000], energy_j=99 - k / 1000), k / 700)
        if k / 700 >= table.forecaster.wake_s:
            table.forecaster.review(k / 700)
    assert loads.call_count == 2  # in 14 s


def ring_of_six(start, first):
    """A battery is enough for about three of them."""
    ring = [(40 + 4 * (k % 2), 8 * k - 20, 70 + k, 30) for k in range(6)]
    return start(*ring, first, rover={"battery_j": 1200, "recharge_s": 600})


def test_a_round_that_is_worth_it_goes_on_after_a_recharge(start):
    run = ring_of_six(start, (40, 30, 62, 30))
    run.until(11.5 * HOUR_S)
    assert (sorted(set(served(run))), run.events["set_out"]) == (list("abcdefg"), 1)
    assert run.events["recharge"] > 1


def test_a_node_that_asks_long_before_the_others_does_not_bring_the_round_forward(start):
    run = ring_of_six(start, (12, 0, 45, 30))
    run.until(6 * HOUR_S)
    assert served(run) == ["g"]


def test_a_node_within_range_of_the_way_is_topped_up_with_less_room(start):
    run = start((50, 0, 60, 30), (25, 1, 80, 200), (25, 9, 80, 200))
    run.until(10 * HOUR_S)
    assert sorted(served(run)) == ["a", "b"]
