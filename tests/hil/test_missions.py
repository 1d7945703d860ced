import math
from contextlib import closing

import pytest

from controller.simulation.brokers.local import local_broker
from controller.simulation.harness.real_time import wait_for
from planner import Plan
from tests.hil.testbed import ROVER, Operator, Testbed


def test_a_whole_mission(any_bed):
    bed, operator = any_bed, any_bed.operator
    operator.report("ahead", energy_j=50.0, demand_j=1.0, retain=True)
    bed.start()
    operator.report("behind", percent=50.0, demand_j=1.5)
    operator.await_home()

    world = bed.world
    rover = bed.rover
    assert world.nodes.energy_j.tolist() == pytest.approx([51.2, 51.7, 50], abs=0.5)
    assert (world.nodes.energy_j[:2] >= (50.97, 51.47)).all()
    assert rover.home_error_m < 0.1
    assert math.cos(rover.chassis.heading_rad) > math.cos(math.radians(2))
    assert 0 < rover.twins.drive.timeout_s <= 0.5
    assert {"planning", "driving", "aiming", "charging", "returning"} <= set(operator.states)
    assert all(s["state"] == "charging" for s in operator.heard["status"] if s["transmitting"])
    assert Plan.from_dict(operator.last("plan")).totals.stops >= 1
    assert bed.stop() == 0


def test_a_small_battery_is_recharged_between_trips(tmp_path):
    small = {"battery_j": 7.0, "recharge_s": 0.5, "move_j_per_m": 50.0}
    with local_broker() as port, closing(Testbed(tmp_path, port, 2.0, rover=small)) as bed:
        bed.start()
        bed.operator.report("ahead", energy_j=50.0, demand_j=3.0)
        bed.operator.await_home()
        operator, world, rover = bed.operator, bed.world, bed.rover
        assert operator.states.count("recharging") == len(operator.events("recharged")) == 2
        assert max(status["battery_used_j"] for status in operator.heard["status"]) > 3
        assert (rover.battery.trips, rover.battery.ran_flat) == (2, False)
        assert rover.trail.violations.complaint is None
        assert world.nodes.energy_j[0] >= 52.9


def test_a_new_request_replans_and_a_full_node_ends_its_beam(bed):
    operator = bed.operator
    operator.report("ahead", percent=1.0)
    wait_for(lambda: bed.rover.beam_on)
    operator.report("behind", energy_j=50.0, demand_j=0.5)
    wait_for(lambda: len(operator.heard["plan"]) == 2)
    assert "behind" in operator.events("replan")[0]
    wait_for(lambda: sum("ahead" in beam for beam in operator.events("beam")) == 2)
    for percent in (95.0, 95.5, 96.0):  # so steep a rise is believed only at the third report
        operator.report("ahead", percent=percent)
    operator.await_home()
    assert bed.world.nodes.energy_j[1] >= 50.47
    assert bed.rover.beam_s < operator.heard["plan"][0]["totals"]["transmit_j"] / 4 / 2


def test_pause_resume_return_and_start(bed):
    operator = bed.operator
    operator.report("far", percent=1.0)
    wait_for(lambda: bed.rover.chassis.x > 0.3)
    assert operator.command("pause", "once")["ok"]
    wait_for(lambda: operator.state == "paused" and not bed.rover.moving)
    paused_m = bed.rover.chassis.x
    assert operator.command("resume")["ok"]
    assert operator.command("pause", "once")["ok"]
    wait_for(lambda: bed.rover.chassis.x > paused_m + 0.5)
    assert operator.command("replan")["ok"]
    wait_for(lambda: len(operator.heard["plan"]) == 2)
    assert operator.command("return")["ok"]
    operator.await_home()
    assert operator.states.count("paused") == 1
    assert (bed.rover.beam_s, bed.rover.home_error_m < 0.1) == (0, True)
    assert operator.command("start")["ok"]
    operator.await_state("driving")


def test_bad_messages_are_counted_logged_and_dropped(any_bed):
    bed, operator = any_bed, any_bed.operator
    bed.start()
    for payload in (b"", b"\xff", b"[]", b'{"percent": -4}', b'{"energy_j": 900}', b"0" * 50_000):
        operator.publish("beamrover/yard/nodes/ahead/state", payload)
    operator.report("stranger", percent=1.0)
    operator.publish(f"{ROVER}/cmd", b"start")
    assert "did you mean start" in operator.command("stat")["reason"]
    wait_for(lambda: operator.last("status")["bad_messages"] == 9)
    wait_for(lambda: len(operator.events("bad_message")) == 9)
    assert operator.command("start")["reason"] == "no node wants charge"
    assert operator.states == ["idle"]
    assert "stranger" in bed.log


def test_a_latecomer_gets_the_retained_topics(any_bed):
    any_bed.start()
    any_bed.operator.command("replan")
    wait_for(lambda: any_bed.operator.events("plan") and any_bed.operator.state == "idle")
    with closing(Operator(any_bed.broker_port)) as late:
        wait_for(lambda: late.retained == {"status", "plan", "online"} and late.last("plan"))
        assert late.last("plan")["schedule"] == []
