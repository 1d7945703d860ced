"""Nodes that are empty, or ask by `within_s`, go first."""

import math
from dataclasses import replace

import pytest

import planner
from controller.mission.itinerary import Itinerary
from planner import Transmit
from tests.controller.mission.ideal import Ideal
from tests.controller.mission.test_handover import order_served
from tests.planner.builders import problem
from tests.yard import make_site

ROW = {f"n{i}": (6.0 * i, 0.0) for i in range(1, 6)}
NODES = ROW | {"back": (-10.0, 8.0), "side": (10.0, -12.0)}
BATTERY = {"battery_j": 1000.0, "recharge_s": 3600.0}


@pytest.fixture
def touring(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=NODES))
    for node_id in ROW:
        rover.report(node_id, energy_j=20.0)
    rover.run_until("charging")
    return rover


def until_beamed(rover, node_id, within_s=3000):
    began_s, before = rover.now_s, order_served(rover).count(node_id)
    while order_served(rover).count(node_id) == before:
        assert rover.now_s < began_s + within_s
        rover.tick()
    return rover.now_s - began_s


def recharging(tmp_path, **changes):
    """For 16 minutes, with about three quarters in its battery."""
    rover = Ideal(make_site(tmp_path, nodes=NODES, rover=BATTERY, **changes))
    rover.volts = lambda: 13.0 if rover.battery.used_j == 0 else 12.0
    rover.report("n2", energy_j=20.0)
    rover.run_until("charging")
    rover.run_until("recharging")
    return rover


@pytest.mark.parametrize(
    "report",
    [
        {"energy_j": 0.0},
        {"percent": 5.0},
        {"energy_j": 0.0, "demand_j": 10.0},
        {"percent": 20.0, "within_s": 600.0},
        {"percent": 70.0, "within_s": 60.0},
    ],
)
def test_it_goes_straight_there_and_then_serves_the_others(touring, report):
    straight_s = math.dist(touring.rover.xy, NODES["back"])
    touring.report("back", **report)
    assert until_beamed(touring, "back") < straight_s + 1
    touring.finish()
    assert set(order_served(touring)) == {*ROW, "back"}
    assert not touring.mission.nodes.wanting
    assert touring.states.count("planning") == 1


@pytest.mark.parametrize("report", [{"percent": 6.0}, {"percent": 20.0, "within_s": 86400.0}])
def test_a_node_that_can_wait_does(touring, report):
    touring.report("back", **report)
    touring.finish()
    assert order_served(touring)[1] != "back"


def test_the_others_are_in_the_plan_again_before_it_gets_there(touring):
    touring.report("back", energy_j=0.0)
    touring.run(2)
    assert touring.mission.itinerary.nodes_ahead == {*ROW, "back"}
    touring.report("side", energy_j=20.0)
    until_beamed(touring, "back")
    assert order_served(touring)[1:] == ["back"]


def test_the_back_off_does_not_hold_it_up(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes={"far": (900.0, 0.0), "near": (100.0, 10.0)}))
    for number in range(100):
        rover.report("far", energy_j=10.0, demand_j=20.0 + 30 * (number % 2))
        rover.run(2)
    straight_s = math.dist(rover.rover.xy, (100.0, 10.0))
    rover.report("near", energy_j=0.0)
    assert until_beamed(rover, "near") < straight_s + 5


def test_a_long_search_gives_way(touring):
    touring.planning_s = 30.0
    touring.report("side", energy_j=20.0)
    touring.run_until_asked()
    touring.report("back", energy_j=0.0)
    touring.run(3)
    assert set(touring.demands()) == {"back"}


def test_of_two_that_ask_the_earlier_time_comes_first(touring):
    touring.report("side", percent=20.0, within_s=3000.0)
    touring.report("back", percent=20.0, within_s=40.0)
    assert until_beamed(touring, "back") < 40


@pytest.mark.parametrize("report", [{"energy_j": 0.0}, {"percent": 20.0, "within_s": 1.0}])
def test_nodes_that_are_always_urgent_do_not_starve_the_others(touring, report):
    for _ in range(120):
        for node_id in ("back", "side"):
            touring.report(node_id, demand_j=10.0, **report)
        touring.run(10)
    assert touring.mission.nodes.wanting in (
        [],
        ["back"],
        ["side"],
        ["back", "side"],
        ["side", "back"],
    )


def test_a_node_that_is_urgent_and_then_not_over_and_over_starves_nobody(touring):
    for number in range(300):
        touring.report("back", energy_j=0.0, demand_j=30.0 * (number % 2))
        touring.run(2)
    assert set(touring.mission.nodes.wanting) <= {"back"}


def test_within_s_outlasts_a_plain_report_and_a_restart(touring):
    touring.report("back", percent=60.0, within_s=500.0)
    touring.report("back", percent=59.0)
    touring.restart()
    until_beamed(touring, "back")
    assert order_served(touring)[1:] == ["back"]


@pytest.mark.parametrize("report", [{"percent": 88.0}, {"percent": 20.0, "demand_j": 0.0}])
def test_within_s_from_a_node_that_needs_nothing_moves_nothing(rover, report):
    rover.report("far", within_s=10.0, **report)
    rover.run(30)
    assert rover.states == ["idle"]


def test_a_distant_time_becomes_urgent_an_hour_before(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=NODES, rover=BATTERY | {"recharge_s": 36000.0}))
    rover.report("n2", energy_j=20.0)
    rover.run_until("recharging")
    rover.report("back", percent=20.0, within_s=3700.0)
    assert 100 < until_beamed(rover, "back") < 120


def test_it_leaves_on_a_part_charged_battery_if_the_trip_fits(tmp_path):
    rover = recharging(tmp_path)
    rover.report("back", energy_j=0.0)
    assert until_beamed(rover, "back") < 16
    assert "full battery" in rover.said("set_out")[-1]
    rover.run_until("recharging")
    assert rover.mission.battery_used_j >= rover.battery.used_j > 500


def test_it_stays_on_charge_for_a_node_that_can_wait(tmp_path):
    rover = recharging(tmp_path)
    rover.report("back", energy_j=20.0)
    assert until_beamed(rover, "back") > 900


@pytest.mark.parametrize(("battery", "early"), [({}, True), ({"charged_v": 12.5}, False)])
def test_if_it_does_not_fit_it_charges_until_it_does(tmp_path, battery, early):
    """By its voltage alone, it cannot tell how much a part of a recharge has given."""
    site = make_site(tmp_path, nodes=NODES | {"n5": (80.0, 0.0)}, rover=BATTERY, battery=battery)
    rover = Ideal(site)
    rover.volts = lambda: 12.0 if rover.battery.used_j else 13.0
    rover.report("n5", energy_j=20.0)
    rover.run_until("charging")
    rover.run_until("recharging")
    full_s = rover.battery.used_j * 3.6
    rover.report("back", energy_j=0.0)
    waited_s = until_beamed(rover, "back", 4000)
    assert (100 < waited_s < full_s / 2) if early else (waited_s > full_s)
    rover.run_until("recharging")
    assert rover.battery.most_j < 950


def test_a_battery_that_cannot_fill_it_gives_it_a_fifth_before_the_recharge(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=NODES, rover=BATTERY | {"battery_j": 600.0}))
    rover.report("n3", energy_j=20.0)
    rover.run_until("returning")
    rover.report("side", energy_j=0.0)
    assert until_beamed(rover, "side") < 20
    rover.run_until("recharging")
    assert 20 <= rover.mission.nodes["side"].level_j < 90
    rover.run_until("idle", 9000)
    assert rover.mission.nodes["side"].level_j == pytest.approx(90)


@pytest.mark.parametrize("touring", [True, False])
def test_a_second_empty_node_does_not_wait_for_the_first_to_be_filled(tmp_path, touring):
    rover = Ideal(make_site(tmp_path, nodes=NODES, transmitter={"delta": 400.0}))
    if touring:
        rover.report("n1", energy_j=20.0)
        rover.run_until("charging")
    for node_id in ("back", "side"):
        rover.report(node_id, energy_j=0.0)
    rover.run(230)  # a fifth takes 130 s, and a fill 590
    assert all(rover.mission.nodes[it].level_j for it in ("back", "side"))
    rover.run_until("idle", 3000)
    assert not rover.mission.nodes.wanting


def test_empty_nodes_that_fill_quickly_are_visited_once(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=NODES))
    for node_id in ("back", "side", "n5"):
        rover.report(node_id, energy_j=0.0)
    rover.finish()
    assert len(order_served(rover)) == 3


def test_a_node_that_went_first_in_one_tour_does_so_in_the_next(touring):
    touring.report("back", energy_j=0.0)
    touring.finish()
    for node_id in ROW:
        touring.report(node_id, energy_j=20.0)
    touring.run_until("charging")
    straight_s = math.dist(touring.rover.xy, NODES["back"])
    touring.report("back", energy_j=0.0)
    assert until_beamed(touring, "back") < straight_s + 2


def test_a_request_is_not_lost_while_it_plans_to_leave_its_charger(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=NODES, rover=BATTERY | {"battery_j": 5000.0}))
    rover.report("n2", energy_j=20.0)
    rover.run_until("recharging")
    rover.planning_s = 2.0
    rover.report("n5", energy_j=0.0)
    rover.run_until_asked()
    rover.report("back", percent=40.0, within_s=40.0)
    assert until_beamed(rover, "back") < 40


def test_after_a_slow_plan_it_still_takes_the_next_turning_for_an_urgent_node(tmp_path):
    ring = [[0, 0], [30, 0], [200, 0], [200, 40], [30, 40], [0, 40], [0, 0]]
    lanes = [{"line": line, "one_way": True} for line in (ring, [[30, 0], [30, 40]])]
    rover = Ideal(make_site(tmp_path, nodes={"far": (150, 1), "near": (31, 20)}, lane=lanes))
    rover.planning_s = 12.0
    rover.report("far", energy_j=20.0)
    rover.run_until("driving")
    rover.run(15)
    rover.planning_s = 0.5
    rover.report("near", energy_j=0.0)
    assert until_beamed(rover, "near") < 40


def test_one_that_is_too_far_for_the_hours_does_not_end_the_day(tmp_path):
    nodes = {"a": (200, 0), "b": (206, 0), "c": (212, 0), "far": (-400, 0)}
    hours = {"time_zone": "Europe/Berlin", "windows": ["08:00-08:15"]}
    rover = Ideal(make_site(tmp_path, nodes=nodes, hours=hours))
    for node_id in "abc":
        rover.report(node_id, energy_j=20.0)
    rover.run_until("charging")
    rover.report("far", energy_j=0.0)
    rover.run(900 - rover.now_s)
    assert [rover.mission.nodes[it].level_j for it in "abc"] == pytest.approx([90] * 3)
    assert rover.rover.at_base


def test_it_goes_first_again_once_three_others_have_been_served(touring):
    touring.report("back", energy_j=0.0)
    until_beamed(touring, "back")
    until_beamed(touring, "n1")
    touring.report("back", energy_j=0.0)
    until_beamed(touring, "back")
    assert 0 < len(set(touring.mission.nodes.wanting) & set(ROW)) <= len(ROW) - 3


def test_many_that_are_always_urgent_go_first_only_once_while_another_waits(tmp_path):
    pests = {f"p{i}": (-6.0, 5.0 * i) for i in range(5)}
    rover = Ideal(make_site(tmp_path, nodes=pests | {"far": (40.0, 0.0)}))
    rover.report("far", energy_j=20.0)
    for _ in range(30):
        for node_id in pests:
            rover.report(node_id, percent=20.0, demand_j=5.0, within_s=1.0)
        rover.run(10)
    assert rover.said("replan").count("the other nodes come after the urgent ones") == 1
    rover.run_until("idle")
    assert "far" in order_served(rover)


def test_a_recalled_rover_stays_on_charge(tmp_path):
    rover = recharging(tmp_path)
    rover.command("return")
    rover.report("back", energy_j=0.0)
    rover.run(60)
    assert rover.state == "recharging"


def test_an_empty_node_goes_before_a_nearer_one_that_has_a_little_left(touring):
    straight_s = math.dist(touring.rover.xy, NODES["back"])
    touring.report("n3", percent=4.0)
    touring.report("back", energy_j=0.0)
    touring.run(2)
    assert until_beamed(touring, "back") < straight_s
    assert "n3" not in order_served(touring)


@pytest.mark.parametrize(("first", "beam_s"), [(["n0"], 4.0), ([], 0.0)])
def test_an_urgent_node_does_not_wait_for_what_later_beams_would_spill_on_it(first, beam_s):
    site = problem([(5.0, 0.0)])
    beams = [Transmit(x=x, y=0, heading_deg=0, seconds=s) for x, s in ((1, 4.0), (2, 900.0))]
    plan = replace(planner.plan(site, rounds=0), schedule=tuple(planner.with_moves(site, beams)))
    itinerary = Itinerary(site, plan)
    itinerary.put_first(first, until=1)
    assert itinerary.next_stop_is_needless(lambda _: 20.0) == (not first)
    itinerary.advance()
    assert itinerary.beam_left_s(lambda _: 20.0, spare_s=0.0) == beam_s
    assert itinerary.beam_left_s(lambda _: 0.0, spare_s=0.0) == 0


def draining(tmp_path):
    """`back` is foreseen to be empty in ten seconds."""
    rover = Ideal(make_site(tmp_path, nodes=NODES))
    for energy_j in (90.0, 80.0, 70.0, 60.0, 50.0):
        rover.report("back", energy_j=energy_j)
        rover.run(2)
    return rover


def test_a_node_that_says_it_is_empty_goes_before_one_that_is_foreseen_to_be(tmp_path):
    rover = draining(tmp_path)
    rover.command("pause")
    rover.run(15)
    rover.report("n5", energy_j=0.0)
    rover.command("resume")
    until_beamed(rover, "back")
    assert order_served(rover) == ["n5", "back"]


def test_going_first_on_a_forecast_does_not_use_up_its_turn(tmp_path):
    rover = draining(tmp_path)
    for node_id in ROW:
        rover.report(node_id, energy_j=20.0)
    until_beamed(rover, "back")
    assert any("back is" in reason for reason in rover.said("replan") + rover.said("set_out"))
    rover.run_until("driving")
    rover.run(5)
    rover.report("back", energy_j=0.0)
    assert "back" in rover.mission.nodes.urgency
