"""The times of service, as they are published."""

import json

import pytest

from controller.mission.outlook.prospect import ServiceTimes
from controller.runtime.eta import EtaMessages
from tests.docs.pages import blocks

ZONE = [[17.0, -3.0], [23.0, -3.0], [23.0, 3.0], [17.0, 3.0]]
NODES = {"east": (4.0, 0.0), "north": (0.0, 6.0), "west": (-7.0, 1.0), "shut-in": (20.0, 0.0)}
pytestmark = pytest.mark.yard(
    nodes=NODES, keep_out=[{"polygon": ZONE}], rover={"battery_j": 330.0, "recharge_s": 200.0}
)


def latest(rover):
    return rover.broker.messages("eta")[-1]


def test_each_beam_comes_about_when_it_was_foretold_through_recharges(rover):
    for node_id in NODES:
        rover.node(node_id).drain_to(percent=20)
    rover.run_until(lambda: latest(rover)["planned_s"])
    eta, said_s = latest(rover), rover.now_s
    assert eta.keys() == json.loads(blocks("mqtt", "text")[0]).keys()
    assert (eta["held"], eta["unknown"], len(eta["planned_s"])) == (None, ["shut-in"], 3)
    for node_id, wait_s in eta["planned_s"].items():
        rover.run_until(lambda i=node_id: rover.node(i).percent > 20.1, within_s=900)
        assert rover.now_s - said_s == pytest.approx(wait_s, abs=3, rel=0.1)
    assert rover.events("recharged")
    rover.run_until(state="idle", within_s=900)
    rover.run_for(20)
    assert (latest(rover)["planned_s"], latest(rover)["estimated_s"]) == ({}, {})
    assert len(rover.broker.messages("eta")) < 15


def test_in_a_hold_no_time_is_promised(rover):
    rover.node("west").drain_to(percent=20)
    rover.run_until(state="driving")
    rover.send("pause")
    rover.run_for(15)
    promised = {"held": "paused until resume", "planned_s": {}, "unknown": ["west"]}
    assert latest(rover).items() >= promised.items()
    count = len(rover.broker.messages("eta"))
    rover.run_for(600)
    assert len(rover.broker.messages("eta")) == count
    rover.send("resume")
    rover.run_until(lambda: "west" in latest(rover)["planned_s"], within_s=3)


def test_a_node_that_waits_for_the_next_trip_gets_an_estimate(rover):
    rover.node("west").drain_to(percent=20)
    rover.run_until(state="recharging", within_s=900)
    rover.node("north").drain_to(percent=25)
    rover.run_until(lambda: latest(rover)["estimated_s"], within_s=15)
    wait_s, said_s = latest(rover)["estimated_s"]["north"], rover.now_s
    rover.run_until(state="charging", within_s=900)
    assert rover.now_s - said_s == pytest.approx(wait_s, rel=0.1)


@pytest.mark.parametrize(("id_length", "whole"), [(20, True), (100, False)])
def test_a_large_site_that_keeps_changing_is_bounded_in_size_and_rate(id_length, whole):
    messages, sizes = EtaMessages(), []
    for now_s in range(0, 3600, 20):
        times_s = {f"{i:0{id_length}}": 5.0 * now_s + 30 * i for i in range(3000)}
        if message := messages.take(ServiceTimes(times_s, {}, (), None), now_s):
            sizes.append(len(json.dumps(message)))
            assert len(message["planned_s"]) + message["omitted"] == 3000
            assert (message["omitted"] == 0, next(iter(message["planned_s"]))) == (
                whole,
                min(times_s),
            )
    assert max(sizes) <= 100_000
    assert 400 * 3600 < sum(sizes[3:]) <= 500 * 3600
