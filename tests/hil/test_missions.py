import math
from contextlib import closing

import pytest

from controller.recording.reading import Recording
from controller.recording.replay import replay
from controller.simulation.harness.real_time import wait_for
from planner import Plan
from tests.hil.testbed import ROVER, Operator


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
    [recording] = bed.state_dir.rglob("*.mcap")
    result = replay(Recording(recording))
    assert (result.same, result.complete, result.events[-1]["event"]) == (True, True, "home")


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
        wait_for(lambda: late.retained == {"status", "plan", "eta", "online"} and late.last("plan"))
        assert late.last("plan")["schedule"] == []
