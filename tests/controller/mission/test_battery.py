"""A battery too small for the job, judged by the ideal rover's own sums."""

import random

import pytest

from controller.mission import actions as do
from tests.controller.mission.ideal import ORDERS, Ideal, broken
from tests.yard import NODES, make_site

BATTERY_J, RECHARGE_S = 200.0, 100.0
ROVER = {"battery_j": BATTERY_J, "recharge_s": RECHARGE_S, "stop_j": 5.0}


@pytest.fixture
def rover(tmp_path):
    """The far node's 80 J take about 205 J of beam, and 65 J to get there and back."""
    rover = Ideal(make_site(tmp_path, rover=ROVER))
    rover.report("far", energy_j=10.0)
    yield rover
    assert rover.battery.most_j <= BATTERY_J


def test_it_recharges_between_trips_and_after_the_last(rover):
    rover.finish()
    assert rover.states[-8:] == [
        *("returning", "recharging", "driving", "aiming", "charging"),
        *("returning", "recharging", "idle"),
    ]
    assert (len(rover.problems), len(rover.said("home"))) == (1, 1)
    assert len(rover.said("recharge")) == len(rover.said("recharged")) == 2
    assert rover.mission.nodes.credited_j == pytest.approx(80)
    assert rover.mission.battery_used_j == 0


def test_it_waits_for_the_share_that_the_trip_used(rover):
    rover.run_until("recharging")
    from_s, share = rover.now_s, rover.battery.most_j / BATTERY_J
    assert (rover.pose.heading_deg, rover.goal) == (0, do.Hold())
    rover.run_until("driving")
    assert share <= (rover.now_s - from_s) / RECHARGE_S <= share + 0.011


def test_a_replan_is_told_what_the_trip_will_have_used_when_the_beam_ends(rover):
    rover.run_until("charging")
    rover.run(3)
    rover.report("east", energy_j=10.0)
    rover.run_until_asked()
    while rover.state == "charging":
        rover.tick()
    assert rover.problems[-1].used_j == pytest.approx(rover.battery.used_j)
    assert rover.battery.used_j > 4 * rover.pose.x + 5 + 4 * 3
    rover.finish()
    assert rover.mission.nodes.credited_j == pytest.approx(160)


def test_a_climb_counts(tmp_path):
    (tmp_path / "hill.asc").write_text(
        "ncols 2\nnrows 2\nxllcenter -5\nyllcenter -10\ncellsize 20\n0 1\n0 1"
    )
    hill = {"model": "terrain", "file": "hill.asc"}
    rover = Ideal(make_site(tmp_path, travel=hill, rover={"battery_j": 900.0, "mass_kg": 10.0}))
    rover.report("far", energy_j=10.0)
    rover.run_until("aiming")
    climb_j = 10 * 9.81 * rover.pose.x / 20
    assert rover.mission.battery_used_j == pytest.approx(4 * rover.pose.distance_m(0, 0) + climb_j)


@pytest.mark.parametrize(("spare_j", "longer_s"), [(8.0, 2.0), (400.0, 50 / 4)])
def test_a_beam_runs_long_only_on_what_is_spare(tmp_path, spare_j, longer_s):
    def first_plan(battery_j):
        rover = Ideal(make_site(tmp_path, rover={"battery_j": battery_j}))
        rover.report("east", energy_j=10.0)
        rover.run_until("charging")
        return rover, rover.plans[0].totals

    rover, totals = first_plan((first_plan(1e4)[1].spent_j + spare_j) / 0.99 / 0.95)
    rover.planner = broken  # or the shortfall would bring a new plan
    rover.run(30)
    rover.report("east", energy_j=10.0)
    rover.run_until("recharging")
    assert rover.beam_s - totals.transmit_j / 4 == pytest.approx(longer_s, rel=0.05)


def test_a_new_mission_waits_for_a_full_battery(rover):
    while not rover.said("home"):
        rover.tick()
    rover.report("east", energy_j=10.0)
    assert rover.command("start") == do.Answer(True, "after recharging")
    rover.command("pause")
    rover.command("resume")
    rover.run_until("planning")
    assert (len(rover.said("recharged")), rover.problems[-1].used_j) == (2, 0)


def test_recalled_while_it_recharges_it_stays(rover):
    rover.run_until("recharging")
    assert rover.command("return") == do.Answer(True, "staying home")
    rover.run(500)
    assert rover.states[-2:] == ["recharging", "idle"]
    assert (len(rover.said("beam")), rover.mission.battery_used_j) == (1, 0)


def test_taken_off_the_base_it_goes_back_and_starts_its_recharge_again(rover):
    rover.run_until("recharging")
    rover.run(20)
    rover.carry_to(0.0, 0.2)
    rover.run_until("recharging")
    assert rover.pose.distance_m(0, 0) < 1e-6
    assert (len(rover.said("recharge")), rover.said("recharged")) == (2, [])


def test_a_detour_that_the_trip_cannot_afford_brings_a_new_plan(rover):
    rover.run_until("charging")
    rover.command("pause")
    rover.carry_to(rover.pose.x, 2.0)
    rover.command("resume")
    rover.finish()
    assert rover.said("replan") == ["the battery would not last the trip"]


def test_too_far_out_to_get_home_it_stands_until_it_is_carried_there(rover):
    rover.run_until("returning")
    rover.carry_to(12.0, 3.0)
    rover.run(100)
    assert (rover.state, rover.trail) == ("planning", [(12, 3)])
    assert rover.said("plan_failed")[0] == "the battery would not last the way home"
    rover.carry_to(0.0, 0.0)
    rover.run_until("recharging")


@pytest.mark.parametrize("seed", range(8))
def test_no_run_of_events_overruns_it(rover, seed):
    rng = random.Random(seed)
    for _ in range(60):
        roll = rng.random()
        if roll < 0.45:
            rover.command(rng.choice([*ORDERS, "reset", "resume", "resume", "start"]))
        elif roll < 0.9:
            rover.report(rng.choice(list(NODES)), percent=rng.uniform(0, 40))
        else:
            rover.planner = rng.choice([rover.really_plan, broken])
        rover.run(rng.choice([0, 0.25, 3, 10, 40]))
    rover.planner = rover.really_plan
    for name in ("reset", "resume", "start"):
        rover.command(name)
    rover.run(2000)
    rover.run_until("idle")  # random readings may have taught it a poor gain, and so many trips
    assert (rover.state, rover.mission.nodes.wanting, rover.said("stranded")) == ("idle", [], [])
