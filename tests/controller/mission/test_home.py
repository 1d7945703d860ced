"""The reserve, the battery's voltage, the dock and the heading."""

import pytest

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.faults import Fault
from firmware_bridge.pose import Pose
from tests.controller.mission.ideal import Ideal, broken, complaint
from tests.yard import make_site

VOLTS = {"charged_v": 12.4, "low_v": 10.5}


def metered(tmp_path, volts, battery=VOLTS, **rover):
    rover = Ideal(make_site(tmp_path, battery=battery, rover={"recharge_s": 50.0, **rover}))
    rover.volts = lambda: volts
    rover.report("east", energy_j=10.0)
    return rover


@pytest.fixture
def docked(rover):
    rover.dock = lambda: rover.pose.distance_m(0, 0) < 0.05
    rover.report("east", energy_j=10.0)
    return rover


def test_no_trip_touches_the_reserve(tmp_path):
    rover = metered(tmp_path, None, {"reserve": 0.4}, battery_j=250.0)
    rover.report("far", energy_j=10.0)
    rover.finish()
    assert 140 < rover.battery.most_j <= 150


def test_the_way_home_may_take_the_reserve(tmp_path):
    rover = metered(tmp_path, None, {"reserve": 0.4}, battery_j=250.0)
    rover.run_until("returning")
    rover.carry_to(8.0, 0.0)
    rover.run_until("recharging")
    assert 150 < rover.battery.most_j <= 250


def test_it_leaves_only_once_the_battery_has_read_charged_for_a_while(tmp_path):
    rover = metered(tmp_path, 12.0, battery_j=900.0)
    for _ in range(2):  # at start-up, and after the trip
        rover.run_until("recharging")
        for volts, seconds in [(12.0, 60), (12.5, 2), (12.0, 60)]:
            rover.volts = lambda volts=volts: volts
            rover.run(seconds)
            assert rover.state == "recharging"
        assert list(rover.mission.faults) == ["not_charging"]
        rover.volts = lambda: 12.5
        rover.run(6)
        assert (rover.state != "recharging", rover.mission.faults) == (True, {})
        rover.volts = lambda: 12.0
    assert rover.mission.nodes.credited_j == pytest.approx(80)


@pytest.mark.parametrize("battery", [VOLTS, {"low_v": 10.5}])
def test_a_low_battery_sends_it_home_and_it_goes_on_once_charged(tmp_path, battery):
    rover = metered(tmp_path, 12.0, battery)
    rover.run_until("charging")
    rover.volts = lambda: 10.0
    rover.run_until("recharging")
    assert (rover.faults(), rover.beam_s < 6) == ([("low_battery", "go_home")], True)
    sent_j = rover.mission.nodes.credited_j
    rover.restart()
    rover.run(80)
    assert rover.state == "recharging"
    rover.volts = lambda: 12.5
    rover.run_until("charging")
    rover.finish()
    assert sent_j + rover.mission.nodes.credited_j == pytest.approx(80)


def test_a_sag_is_no_low_battery(tmp_path):
    rover = metered(tmp_path, 12.0)
    rover.volts = lambda: 10.0 if rover.now_s % 6 < 3 else 12.0
    rover.finish()
    assert rover.faults() == []


def test_it_comes_home_to_the_heading_that_it_left_with(rover):
    rover.command("locate", Pose(0, 0, 120))
    rover.command("resume")
    rover.report("east", energy_j=10.0)
    rover.run_until("charging")
    rover.restart()
    rover.finish()
    assert rover.pose.heading_deg == 120


@pytest.mark.parametrize(("guides", "located"), [(True, [do.Locate(Pose(0, 0, 0))]), (False, [])])
def test_only_a_dock_that_guides_the_rover_resets_the_odometry(tmp_path, guides, located):
    rover = Ideal(make_site(tmp_path, gpio={"dock_pin": 24, "dock_guides": guides}))
    rover.dock = lambda: rover.pose.distance_m(0, 0) < 0.05
    rover.report("east", energy_j=10.0)
    rover.run_until("returning")
    while not isinstance(rover.goal, do.Face):
        rover.tick()
    rover.pose = Pose(0.02, 0, 0.5)
    rover.sense()
    rover.tell(on.Reached())
    assert [a for a in rover.actions if isinstance(a, do.Locate)] == located
    assert (rover.state, rover.faults()) == ("idle", [])
    assert rover.mission.snapshot()["home_heading_deg"] == 0


def test_missing_the_dock_holds_it_until_it_is_put_there(docked):
    docked.run_until("returning")
    contact, docked.dock = docked.dock, lambda: False
    docked.run(200)
    assert (docked.state, docked.faults()) == ("fault", [("dock_mismatch", "hold")])
    assert docked.said("home") == []
    docked.dock = contact
    docked.run_until("idle")
    assert len(docked.said("home")) == 1


def test_it_does_not_set_out_from_anywhere_but_its_dock(docked):
    docked.dock = lambda: False
    docked.run(100)
    assert (docked.state, docked.problems) == ("fault", [])


def test_a_contact_that_stays_closed_is_not_believed(docked):
    docked.dock = lambda: True
    docked.report("east", energy_j=90.0)
    docked.report("far", energy_j=10.0)
    docked.run(100)
    assert (docked.state, docked.beam_s) == ("fault", 0)
    assert 1 < docked.pose.distance_m(0, 0) < 1.5


def test_a_closed_contact_does_not_vouch_for_a_lost_heading(docked):
    docked.tell(on.Trouble(Fault.POSE_UNKNOWN, "the encoders have restarted"))
    docked.sense()
    docked.run(100)
    assert (docked.state, docked.said("docked")) == ("fault", [])


def test_turned_at_a_base_with_no_dock_it_comes_home_to_that_heading(rover):
    rover.pose = Pose(0, 0, 70)
    rover.report("east", energy_j=10.0)
    rover.finish()
    assert rover.pose.heading_deg == 70


def test_a_heading_that_somebody_is_still_turning_is_not_adopted(rover):
    rover.report("east", energy_j=10.0)
    rover.run_until("planning")
    rover.tell(on.Tick(Pose(0, 0, 70), False, None, None))
    rover.finish()
    assert rover.pose.heading_deg == 0


def test_a_knock_off_the_dock_does_not_change_the_docks_heading(docked):
    docked.dock, docked.pose = lambda: False, Pose(0, 0, 25)
    docked.run(1)
    docked.dock = lambda: True
    docked.run(1)
    assert docked.pose == Pose(0, 0, 0)


@pytest.mark.parametrize("contact", [True, False], ids=["closed far off", "open at the base"])
def test_what_the_dock_has_refuted_stays_refuted_until_locate(docked, contact):
    docked.report("far", energy_j=10.0)
    docked.run_until("returning")
    true_contact, docked.dock = docked.dock, lambda: contact
    docked.run_until("fault")
    docked.dock = lambda: False
    docked.carry_to(0.5, 0.5)
    docked.restart()
    docked.run(100)
    assert (docked.state, docked.trail) == ("fault", [(0.5, 0.5)])
    docked.dock = true_contact
    docked.command("locate", Pose(1, 1, 0))
    docked.command("resume")
    docked.finish()


@pytest.mark.parametrize("off_m", [0.0, 0.1, 5.0])
def test_nothing_sends_it_out_before_its_battery_has_read_charged(tmp_path, off_m):
    rover = metered(tmp_path, 11.0, battery_j=900.0)
    for name in ("pause", "replan"):
        rover.command(name)
    rover.carry_to(0.0, off_m / 2)
    rover.command("resume")
    rover.run(90)
    assert (rover.state, rover.beam_s) == ("recharging", 0)
    rover.volts = lambda: 12.5
    rover.run_until("charging")


@pytest.mark.parametrize("event", [on.Command("return"), on.Trouble(Fault.DISK_FULL, "no room")])
class TestSentHome:
    def test_it_drops_a_plan_that_it_has_not_begun(self, rover, event):
        rover.report("east", energy_j=10.0)
        rover.run_until("planning")
        rover.command("replan")
        rover.tick()
        assert rover.mission.itinerary
        rover.tell(event)
        rover.run(100)
        assert (rover.state, rover.trail) == ("idle", [(0, 0)])

    def test_it_goes_there_though_it_never_set_out(self, rover, event):
        rover.carry_to(2.0, 0.0)
        rover.tell(event)
        rover.finish()

    def test_it_needs_no_planner_once_there(self, charging, event):
        charging.planner = broken
        charging.tell(event)
        charging.finish()
        assert Fault.PLANNER_CRASH not in charging.mission.faults
        assert not charging.mission.may_plan_soon


def missing_its_dock(tmp_path, **changes):
    rover = Ideal(make_site(tmp_path, **({"gpio": {"dock_pin": 24}} | changes)))
    rover.dock = lambda: True
    rover.report("north", energy_j=10.0)
    rover.run_until("planning")
    rover.run_until("driving")
    rover.dock = lambda: False
    rover.run_until("returning")
    while not rover.said("retry") and rover.state != "fault":
        rover.tick()
    rover.trail = []
    return rover


def wall(west, south, east, north):
    return {"polygon": [[west, south], [east, south], [east, north], [west, north]]}


@pytest.mark.parametrize(
    ("walls", "tries", "span_m"),
    [
        pytest.param([], 7, (-0.3, -0.2, 0.2, 0.2), id="in the open"),
        pytest.param([wall(0.15, -2, 1, 2)], 7, (-0.3, -0.2, 0, 0.2), id="a wall ahead"),
        pytest.param([wall(-1, -2, -0.15, 2)], 7, (0, -0.2, 0.3, 0.2), id="a wall behind"),
        pytest.param([wall(-2, -1, 2, -0.15)], 5, (-0.3, 0, 0.2, 0.2), id="a wall beside"),
    ],
)
def test_the_search_comes_no_nearer_to_a_zone_than_the_base_is(tmp_path, walls, tries, span_m):
    rover = missing_its_dock(tmp_path, keep_out=walls)
    rover.run_until("fault")
    east_m, north_m = zip(*rover.trail, strict=True)
    assert (min(east_m), min(north_m), max(east_m), max(north_m)) == pytest.approx(span_m)
    assert (len(rover.said("retry")), complaint(rover)) == (tries, None)


def test_with_no_room_to_back_out_it_holds_at_once(tmp_path):
    rover = missing_its_dock(tmp_path, keep_out=[wall(0.15, -2, 1, 2), wall(-1, -2, -0.15, 2)])
    assert (rover.faults(), rover.said("retry")) == ([("dock_mismatch", "hold")], [])


def test_the_search_ends_before_the_battery_does(tmp_path):
    rover = missing_its_dock(tmp_path, rover={"battery_j": 225.0}, battery={"reserve": 0.0})
    rover.run_until("fault")
    assert 0 < len(rover.said("retry")) < 7
    assert not rover.battery.ran_flat


def test_a_contact_that_closes_at_the_second_try_moves_no_pose(tmp_path):
    rover = missing_its_dock(tmp_path)
    rover.dock = lambda: rover.pose.distance_m(0, 0) < 0.05
    rover.run_until("idle")
    assert (len(rover.said("retry")), rover.faults()) == (1, [])
    assert not [it for it in rover.actions if isinstance(it, do.Locate | do.Shift)]


def test_a_dock_that_guides_gives_the_whole_pose_at_the_first_touch(tmp_path):
    rover = missing_its_dock(tmp_path, gpio={"dock_pin": 24, "dock_guides": True})
    rover.dock = lambda: rover.pose.x > 0.15 or bool(rover.said("docked"))
    rover.run_until("idle")
    assert (rover.pose, rover.faults(), len(rover.said("retry"))) == (Pose(0, 0, 0), [], 2)


def test_with_its_journal_lost_in_the_field_it_comes_home_though_no_node_asks(rover):
    rover.pose = Pose(2.0, 1.0, 0)
    rover.mission.start_held("the journal is damaged", rover.now_s)
    rover.sense()
    rover.command("resume")
    rover.finish()


def test_carried_to_a_base_with_no_dock_it_parks_as_it_was_set_down(charging):
    charging.command("pause")
    charging.command("locate", Pose(0, 0, 40))
    charging.command("resume")
    charging.finish()
    assert charging.pose.heading_deg == 40
