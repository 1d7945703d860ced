from dataclasses import replace

import pytest

from controller.mission import actions as do
from controller.mission import events as on
from firmware_bridge.pose import Pose
from planner import Move, Transmit
from tests.controller.mission.ideal import Ideal
from tests.yard import make_site


def test_it_acts_on_reports_alone(tmp_path):
    rover = Ideal(make_site(tmp_path, node_defaults={"energy_j": 1.0, "demand_j": 50.0}))
    rover.run(100)
    assert rover.states == ["idle"]


def test_a_request_is_served_and_the_rover_parks(rover):
    rover.report("east", percent=10.0)
    rover.finish()
    assert " ".join(rover.states) == "idle planning driving aiming charging returning idle"
    assert rover.demands() == {"east": pytest.approx(80)}
    assert rover.mission.nodes.credited_j == pytest.approx(80)
    assert rover.pose.heading_deg == 0


def test_a_silent_node_is_not_charged_twice(charging):
    charging.finish()
    charging.run(1000)
    assert len(charging.problems) == 1


def test_a_burst_makes_one_plan(rover):
    for node_id in ("east", "north", "far"):
        rover.report(node_id, energy_j=20.0)
        rover.run(0.5)
    assert rover.state == "idle"
    rover.finish()
    assert [set(rover.demands(i)) for i in range(len(rover.problems))] == [{"east", "north", "far"}]


def test_a_request_that_is_withdrawn_in_time_makes_no_plan(rover):
    rover.report("east", energy_j=20.0)
    rover.report("east", energy_j=60.0)
    rover.run(10)
    assert rover.states == ["idle"]


def test_a_new_request_is_planned_for_from_the_end_of_the_beam_in_hand(charging):
    charging.report("far", energy_j=20.0)
    charging.run_until_asked()
    assert charging.demands() == {"far": pytest.approx(70)}
    assert charging.problems[-1].start == (charging.pose.x, charging.pose.y) != (0, 0)
    charging.finish()
    assert len(charging.said("beam")) == 2
    assert charging.states.count("planning") == 1
    assert charging.mission.nodes.credited_j == pytest.approx(150)


def test_a_rover_that_has_to_stop_is_planned_for_from_where_it_comes_to_rest(rover):
    rover.report("far", energy_j=10.0)
    rover.run_until("driving")
    rover.command("return")
    rover.tell(on.Tick(Pose(2, 0, 0), at_rest=False))
    assert (rover.state, rover.goal, len(rover.problems)) == ("planning", do.Hold(), 1)
    rover.tell(on.Tick(Pose(2.5, 0, 0), at_rest=True))
    assert rover.problems[1].start == (2.5, 0)


@pytest.mark.parametrize(("demand_j", "replans"), [(40.0, 0), (41.0, 0), (60.0, 1), (20.0, 1)])
def test_a_changed_demand_replans_and_noise_does_not(rover, demand_j, replans):
    rover.report("far", energy_j=10.0, demand_j=40.0)
    rover.run_until("driving")
    rover.report("far", energy_j=10.0, demand_j=demand_j)
    rover.finish()
    assert len(rover.said("replan")) == replans
    assert rover.mission.nodes.credited_j == pytest.approx(demand_j)


@pytest.mark.parametrize("every_s", [0.25, 1.0, 3.0, 7.0])
def test_a_steady_stream_starves_neither_planning_nor_work(rover, every_s):
    rover.report("east", energy_j=10.0)
    for number in range(int(400 / every_s)):
        rover.report("far", energy_j=10.0, demand_j=20.0 + 30 * (number % 2))
        rover.run(every_s)
        if number * every_s > 3:
            assert rover.problems
    assert "east" not in rover.mission.nodes.wanting
    assert len(rover.problems) < 400 / rover.site.policy.settle_s / 4


def test_a_beam_ends_early_when_its_node_has_enough(charging):
    charging.report("east", percent=18.0, demand_j=0.0)
    charging.tick()
    assert charging.state == "returning"
    charging.finish()
    assert charging.beam_s < 6
    assert charging.said("replan") == []
    assert "enough" in charging.said("beam_ended")[0]


def test_passing_the_threshold_in_the_beam_does_not_end_the_request(charging):
    charging.run(18)
    before_j = charging.mission.nodes.credited_j
    charging.report("east", percent=50.0)
    charging.finish()
    assert charging.mission.nodes.credited_j - before_j == pytest.approx(40)
    charging.report("east", percent=85.0)
    assert charging.mission.nodes.wanting == []


def test_a_node_that_gains_less_than_planned_gets_more(charging):
    charging.run(20)
    sent_j = charging.mission.nodes.credited_j
    charging.report("east", energy_j=10 + sent_j / 2)
    charging.finish()
    assert charging.mission.nodes.credited_j == pytest.approx(80 + sent_j / 2)


def test_a_stop_whose_nodes_have_enough_is_not_driven_to(tmp_path):
    rover = Ideal(make_site(tmp_path, nodes={"a": (3.0, 0.0), "b": (3.0, 1.5)}))
    schedule = []
    for y in (0.0, 1.5):
        schedule += [Move(x=2, y=y, seconds=2), Transmit(x=2, y=y, heading_deg=0, seconds=50)]
    real = rover.planner
    rover.planner = lambda job: on.Planned(replace(real(job).plan, schedule=schedule))
    for node_id in "ab":
        rover.report(node_id, energy_j=20.0)
    rover.run_until("charging")
    rover.planner = real
    rover.report("b", energy_j=20.0, demand_j=0.0)  # it is within range of this beam
    while rover.state != "idle":
        rover.tick()
        assert rover.pose.y < 1e-9
    assert len(rover.said("beam")) == 1
    assert rover.said("replan") == ["the next stop's nodes have enough"]


def test_a_node_that_never_gains_is_given_up_until_told_to_try_again(rover):
    for _ in range(100):
        rover.report("east", energy_j=10.0)
        rover.run(10)
    assert rover.state == "idle"
    assert rover.mission.nodes.set_aside == ["east"]
    assert rover.mission.nodes.credited_j < 100
    assert len(rover.said("other_side")) == 1
    assert len(rover.said("gave_up")) == 1
    rover.command("start")
    rover.run_until("charging")


def test_an_unreachable_node_is_told_once_and_traps_nothing(tmp_path):
    rover = Ideal(make_site(tmp_path, bounds=[[-1.0, -1.0], [4.0, 4.0]]))
    rover.report("east", energy_j=10.0)
    for energy_j in range(20, 0, -1):
        rover.report("far", energy_j=float(energy_j))
        rover.run(10)
    assert (rover.state, len(rover.problems)) == ("idle", 1)
    assert rover.said("unserved") == ["far: no drivable point within range"]
    assert rover.mission.nodes.credited_j == pytest.approx(80)


def test_a_node_that_moves_is_followed(charging):
    charging.report("east", energy_j=17.0, xy=(6.0, 2.0))
    charging.run_until("driving")
    assert charging.beam_s < 8
    charging.run_until("charging")
    assert charging.pose.distance_m(6, 2) < 2


def test_a_failed_planner_leaves_the_last_plan_in_force_and_is_tried_again(charging):
    working, charging.planner = charging.planner, lambda _: on.PlanFailed("it crashed")
    charging.report("far", energy_j=20.0)
    charging.finish()
    assert charging.mission.nodes.wanting == ["far"]
    assert 2 <= len(charging.said("plan_failed")) <= 5
    charging.planner = working
    charging.finish()
    assert charging.mission.nodes.wanting == []


def test_a_pushed_rover_goes_back_to_its_stop(charging):
    stop = charging.pose
    charging.pose = Pose(stop.x + 0.5, stop.y, 0)
    charging.tell(on.Tick(charging.pose, at_rest=False))
    charging.tell(on.Disturbed())
    assert charging.goal == do.GoTo(pytest.approx(stop.x), pytest.approx(stop.y))
    charging.finish()
    assert charging.mission.nodes.credited_j == pytest.approx(80)


def test_a_round_beam_is_not_aimed(tmp_path):
    rover = Ideal(make_site(tmp_path, transmitter={"beam_deg": 360.0}))
    rover.report("east", energy_j=10.0)
    rover.run_until("aiming")
    assert rover.goal == do.Aim(None)


def test_an_unplaced_node_may_go_on_reporting(charging):
    with pytest.raises(ValueError, match="unplaced"):
        charging.report("stranger", percent=10.0)
    charging.report("stranger", percent=9.0)
    assert (charging.state, len(charging.mission.nodes.unplaced)) == ("charging", 1)
