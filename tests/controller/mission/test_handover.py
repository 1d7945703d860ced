"""Planning under way, and changing over to the new plan."""

import random

import pytest

from controller.mission import actions as do
from planner import Transmit
from tests.controller.mission.ideal import Ideal, broken, complaint
from tests.controller.mission.test_real_ground import LANES
from tests.yard import make_site

NODES = {"a": (30.0, 0.0), "b": (30.0, 20.0), "c": (12.0, 6.0), "d": (-15.0, 5.0)}
WALL = [{"polygon": [[8.0, 1.0], [20.0, 1.0], [20.0, 3.0], [8.0, 3.0]]}]


@pytest.fixture
def rolling(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes=NODES, keep_out=WALL))
    rover.report("a", energy_j=20.0)
    rover.run_until("driving")
    rover.run(4)
    return rover


def order_served(rover):
    return [reason.split(" for ")[1] for reason in rover.said("beam")]


@pytest.mark.parametrize("planning_s", [0.0, 3.0, 9.0, 40.0])
@pytest.mark.parametrize("node_id", "bcd")
def test_a_request_in_mid_leg_never_halts_the_rover(rolling, node_id, planning_s):
    rolling.planning_s = planning_s
    rolling.report(node_id, energy_j=20.0)
    rolling.finish()
    assert rolling.states.count("planning") == 1
    assert sorted(order_served(rolling)) == ["a", node_id]
    assert rolling.mission.nodes.credited_j == pytest.approx(140)
    assert complaint(rolling) is None


def test_it_plans_from_where_it_will_be_and_keeps_room_to_brake(rolling):
    rolling.report("d", energy_j=2.0)
    rolling.run_until_asked()
    asked_at = rolling.pose.x
    assert rolling.problems[-1].start[0] == pytest.approx(asked_at + 0.5 + 1.3, abs=0.01)
    rolling.tick()
    assert rolling.goal == do.GoTo(pytest.approx(asked_at + 1.3), pytest.approx(0, abs=0.1))


def test_the_plan_that_is_published_begins_where_the_rover_is(rolling):
    rolling.command("replan")
    rolling.run_until_asked()
    asked_at = rolling.pose.x
    rolling.tick()
    (first, second), left_m = rolling.plans, 2 * rolling.mission.itinerary.waypoints[-2][0]
    assert second.totals.distance_m == pytest.approx(left_m - asked_at, abs=0.01)
    assert second.totals.transmit_j == pytest.approx(first.totals.transmit_j, rel=0.02)


def test_a_slow_planner_is_given_a_longer_lead(rolling):
    rolling.planning_s = 6.0
    leads_m = []
    for _ in range(2):
        rolling.command("replan")
        rolling.run_until_asked()
        leads_m.append(rolling.problems[-1].start[0] - rolling.pose.x)
        rolling.run(7)
    assert leads_m[0] < 6 < leads_m[1]


def test_a_failed_plan_leaves_the_rover_rolling(rolling):
    rolling.planner = broken
    rolling.report("b", energy_j=20.0)
    rolling.run(10)
    assert rolling.said("plan_failed")
    assert rolling.states == ["idle", "planning", "driving"]


def test_a_beam_goes_on_through_a_replan_and_is_not_repeated(charging):
    goal = charging.mission.goal
    charging.report("north", energy_j=20.0)
    charging.run(5)
    assert len(charging.plans) == 2
    assert isinstance(charging.plans[1].schedule[0], Transmit)
    assert charging.mission.goal is goal
    charging.finish()
    assert charging.mission.nodes.credited_j == pytest.approx(150)


def test_a_plan_that_comes_after_the_rover_has_parked_is_made_again(tmp_path):
    rover = Ideal(make_site(tmp_path, rover={"battery_j": 2000.0, "recharge_s": 10.0}))
    rover.report("far", energy_j=20.0)
    rover.run_until("returning")
    rover.planning_s = 30.0
    rover.report("north", energy_j=20.0)
    rover.run(400)
    assert order_served(rover) == ["far", "north"]
    assert rover.state == "idle"


@pytest.mark.parametrize("seed", range(8))
def test_with_any_planner_and_any_reports_it_keeps_to_its_ground_and_battery(tmp_path, seed):
    rng = random.Random(seed)
    ground = LANES if seed % 2 else {"nodes": NODES, "keep_out": WALL}
    battery = {"battery_j": 1200.0, "recharge_s": 100.0, "idle_w": 1.0, "stop_j": 5.0}
    rover = Ideal(make_site(tmp_path, **ground, rover=battery))
    for _ in range(25):
        rover.planning_s = rng.choice([0.0, 0.5, 2.0, 8.0])
        within_s = rng.choice([None, None, 100.0])
        level_j = rng.choice([0.0, 20.0, 20.0, 70.0])
        rover.report(rng.choice(list(ground["nodes"])), energy_j=level_j, within_s=within_s)
        rover.run(rng.choice([0.3, 3, 10, 30]))
    rover.run_until("idle")
    assert (complaint(rover), rover.battery.most_j <= 1200) == (None, True)
    assert not rover.said("plan_failed")


@pytest.mark.parametrize(
    ("far_m", "node_id", "keeps_on"), [(30.0, "c", True), (90.0, "c", False), (90.0, "e", True)]
)
def test_it_turns_off_a_leg_only_if_that_is_long_and_the_new_node_is_nearer(
    tmp_path, far_m, node_id, keeps_on
):
    rover = Ideal(make_site(tmp_path, nodes=NODES | {"a": (far_m, 0.0), "e": (-100.0, 0.0)}))
    rover.report("a", energy_j=20.0)
    rover.run_until("driving")
    stop = rover.goal
    rover.report(node_id, energy_j=20.0)
    rover.run_until_asked()
    assert (rover.problems[-1].start == (stop.x, stop.y)) == keeps_on


def test_a_beam_that_is_kept_does_not_count_for_a_node_that_has_moved(charging):
    for _ in range(3):
        charging.report("east", energy_j=18.0, xy=(6.0, 3.0))
    charging.run_until_asked()
    assert charging.demands()["east"] > 65
