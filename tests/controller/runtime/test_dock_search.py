"""The whole controller after a missed dock."""

import math

import pytest

from controller.simulation.rover import SimulatedRover
from tests.controller.mission.test_real_ground import ORIGIN

pytestmark = pytest.mark.yard(
    gpio={"dock_pin": 24}, node_defaults={"capacity_j": 20.0, "energy_j": 10.0}
)
GNSS = pytest.mark.yard(
    gnss={"dual_antenna": True}, origin=ORIGIN, margins={"position_m": 0.3, "aim_deg": 4.0}
)


def slides_on_its_way_home(rover, east_m, north_m):
    """Unseen by its encoders."""
    rover.node("far").drain_to(percent=29)
    rover.run_until(state="returning", within_s=300)
    body = rover._harness.rover
    body.place((body.xy[0] + east_m, body.xy[1] + north_m), body.chassis.heading_rad)


def move_the_dock(monkeypatch, x, y):
    on_it = property(lambda it: math.dist(it.xy, (x, y)) <= it.site.margins.position_m)
    monkeypatch.setattr(SimulatedRover, "at_base", on_it)


def error_m(rover):
    believed = rover.status["pose"]
    return math.dist((believed["x"], believed["y"]), (rover.pose.x, rover.pose.y))


def faults(rover):
    return [it["fault"] for it in rover.status["faults"]]


@pytest.mark.parametrize("slid_m", [(0.05, -0.25), (-0.2, 0.0), (0.2, 0.1)])
def test_it_finds_the_dock_and_its_position_but_a_contact_vouches_for_no_heading(rover, slid_m):
    slides_on_its_way_home(rover, *slid_m)
    rover.run_until(event="home", within_s=400)
    rover.run_for(6)
    assert (faults(rover), math.hypot(rover.pose.x, rover.pose.y) < 0.06) == (
        ["pose_unknown"],
        True,
    )
    assert error_m(rover) <= rover.status["uncertainty"]["position_m"] < 0.05
    # Had the heading slipped at the far stop, 7 m out, it would be out by this much.
    assert rover.status["uncertainty"]["heading_deg"] > math.degrees(math.hypot(*slid_m) / 7.5)


@pytest.mark.yard(margins={"position_m": 0.3, "aim_deg": 8.0})
def test_after_a_miss_that_leaves_the_pose_good_enough_it_goes_on(monkeypatch, rover):
    slides_on_its_way_home(rover, 0.0, 0.05)
    move_the_dock(monkeypatch, 9.0, 9.0)  # the contact is dirty, for the first try too
    rover.run_until(event="retry", within_s=400)
    rover.run_until(event="retry", within_s=400)
    move_the_dock(monkeypatch, 0.0, 0.0)
    rover.run_until(event="home", within_s=400)
    rover.run_for(6)
    assert (faults(rover), error_m(rover) < 0.02) == ([], True)
    rover.node("east").drain_to(percent=29)
    rover.run_until(event="home", within_s=400)
    assert rover.node("east").percent > 80


def test_with_no_dock_in_reach_it_holds_at_the_base_after_its_tries(rover):
    slides_on_its_way_home(rover, 0.0, 0.6)
    rover.run_until(state="fault", within_s=400)
    assert (faults(rover), len(rover.events("retry"))) == (["dock_mismatch"], 7)
    assert math.dist((rover.pose.x, rover.pose.y), (0.0, 0.6)) < 0.06
    rover.restart()
    rover.run_for(60)
    assert (faults(rover), len(rover.events("retry"))) == (["dock_mismatch"], 7)


def test_a_restart_an_inhibit_and_a_request_do_not_end_the_search(rover):
    slides_on_its_way_home(rover, 0.0, -0.15)
    rover.run_until(event="retry", within_s=400)
    rover.node("east").drain_to(percent=29)
    rover.run_for(12)
    with rover.inhibited():
        rover.run_for(5)
    rover.run_for(5)
    rover.restart()
    rover.run_until(event="docked", within_s=400)
    assert (len(rover.events("beam")), error_m(rover) < 0.03) == (1, True)


def test_set_on_its_dock_in_a_pause_it_searches_no_more(rover):
    slides_on_its_way_home(rover, 0.0, 0.6)
    rover.run_until(event="retry", within_s=400)
    rover.run_for(2)
    rover.send("pause")
    rover.run_for(10)
    rover._harness.rover.place((0.0, 0.0), 0.0)
    rover.run_for(10)
    rover.send("resume")
    rover.run_until(event="home", within_s=60)
    assert (len(rover.events("retry")), error_m(rover) < 0.01) == (1, True)


@GNSS
@pytest.mark.yard(rover={"battery_j": 2000.0, "recharge_s": 20.0})
def test_with_gnss_it_recharges_on_a_dock_that_was_moved_and_keeps_its_pose(monkeypatch, rover):
    rover.node("east").drain_to(percent=29)
    rover.run_until(state="charging", within_s=300)
    move_the_dock(monkeypatch, 0.2, 0.55)
    rover.run_until(event="recharged", within_s=600)
    assert "0.5" in rover.events("docked")[-1]["reason"]
    assert (error_m(rover) < 0.05, faults(rover)) == (True, [])
    rover.node("north").drain_to(percent=29)
    rover.run_until(event="recharged", within_s=600)
    assert rover.node("north").percent > 80


@pytest.mark.yard(lidar={"kind": "ld19"})
def test_an_obstacle_that_stays_ends_the_search(rover):
    slides_on_its_way_home(rover, 0.0, -0.25)
    rover.run_until(event="retry")
    rover.obstacle(rover.pose.x - 0.6, rover.pose.y)
    rover.run_until(state="fault", within_s=70)
    assert faults(rover) == ["dock_mismatch"]
