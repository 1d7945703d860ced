"""Against Mosquitto."""

import signal
import threading
from contextlib import closing

import pytest

from controller.mission.events import Command, Report
from controller.simulation.brokers.local import amqtt, free_port
from controller.simulation.harness.real_time import wait_for
from tests.hil.testbed import Operator


def test_a_broker_that_comes_late_and_returns_empty_gets_everything(broker, open_link, heard):
    port, rung = free_port(), threading.Event()
    link = open_link(port, ring=rung.set)
    link.publish(link.topics.status, {"state": "idle"}, retain=True)
    link.publish(f"{link.topics.rover}/plan", {"schedule": []}, retain=True)
    link.subscribe("another/topic", lambda message: heard.append(message.payload))
    wait_for(lambda: "cannot be reached (connection refused)" in link.trouble)
    for state in ("paused", "estop"):
        assert not link.connected
        link.publish(link.topics.status, {"state": state}, retain=True)
        heard.clear()
        with broker(port), closing(Operator(port)) as operator:
            wait_for(lambda: operator.last("online") == "online" and not link.trouble)
            assert link.connected
            assert (operator.states, operator.last("plan")) == ([state], {"schedule": []})
            operator.report("n1", percent=5)
            operator.send("pause")
            operator.publish("another/topic", b"hello")
            wait_for(lambda: len(heard) == 3)
            assert set(heard) == {Report(node_id="n1", percent=5), Command("pause"), b"hello"}
            rung.clear()
        wait_for(lambda: rung.is_set() and not link.connected)


def test_a_lost_broker_has_its_cause_before_the_links_own_thread_has_run(broker, open_link, mocker):
    mocker.patch("controller.mqtt.connection.PahoNetwork.serve")
    with broker() as (port, _, _):
        link = open_link(port)
        wait_for(lambda: link.connected)
    wait_for(lambda: not link.connected)
    assert link.trouble.startswith(f"the broker at 127.0.0.1:{port} ")


def test_a_broker_that_hangs_is_given_up_and_found_again(broker, open_link, mocker):
    mocker.patch("controller.mqtt.client.KEEPALIVE_S", 1)
    with broker() as (port, process, _), closing(Operator(port)) as operator:
        link = open_link(port)
        wait_for(link.ready.is_set)
        process.send_signal(signal.SIGSTOP)
        for step in range(3000):
            link.publish(link.topics.status, {"step": step}, retain=True)
        wait_for(lambda: not link.connected and "does not answer" in link.trouble)
        process.send_signal(signal.SIGCONT)
        wait_for(lambda: link.connected and operator.last("status") == {"step": 2999})


def test_commands_pass_reports_that_are_stuck_in_the_broker(broker, open_link, heard):
    unstuck = threading.Event()

    def deliver(message):
        if isinstance(message, Report):
            unstuck.wait()
        heard.append(message)

    with broker() as (port, _, _), closing(Operator(port)) as operator:
        wait_for(open_link(port, deliver).ready.is_set)
        for number in range(50):
            operator.report(f"n{number}", percent=5)
        operator.send("pause")
        operator.send("estop")
        try:
            wait_for(lambda: set(heard) == {Command("pause"), Command("estop")})
        finally:
            unstuck.set()


def test_a_topic_may_be_added_while_connected(broker, open_link, heard):
    with broker() as (port, _, _):
        link = open_link(port)
        wait_for(link.ready.is_set)
        link.publish("another/topic", "bare", retain=True)
        link.flush(60)
        link.subscribe("another/+", lambda message: heard.append(message.payload))
        assert wait_for(lambda: heard) == [b"bare"]


@pytest.mark.parametrize("setting", ["max_packet_size 2000", "message_size_limit 2000"])
def test_a_message_over_the_limit_is_dropped_and_named_and_costs_no_other(
    broker, open_link, heard, setting
):
    with broker(settings=setting) as (port, _, _), closing(Operator(port)) as operator:
        link = open_link(port)
        topics, large = link.topics, {"schedule": [0] * 100_000}
        link.publish(topics.plan, {"schedule": []}, retain=True)
        wait_for(lambda: link.ready.is_set() and operator.last("plan"))
        for n, topic in enumerate([topics.plan, topics.events, topics.plan]):
            link.publish(topic, large, retain=topic == topics.plan)
            link.publish(topics.reply, {"id": n})
        operator.send("pause")
        wait_for(lambda: heard and operator.last("reply") == {"id": 2})
        assert [reply["id"] for reply in operator.heard["reply"]] == [0, 1, 2]
        assert (heard, operator.heard["online"]) == ([Command("pause")], ["online"])
        assert link.undelivered == {"plan": "too large", "events": "too large"}
        plan, _ = link.take_losses()
        assert f"{topics.plan}: 300,014 bytes are too large" in plan.reason
        link.flush(60)
        with closing(Operator(port)) as latecomer:
            latecomer.publish(topics.reply, {})
            wait_for(lambda: latecomer.heard["reply"])
            assert not latecomer.heard["plan"]  # and not the one before
        link.publish(topics.plan, {"schedule": [1]}, retain=True)
        wait_for(lambda: "plan" not in link.undelivered)


def test_a_message_that_the_access_rules_block_is_warned_of_once(
    broker, open_link, tmp_path, caplog
):
    (tmp_path / "rules").write_text("topic beamrover/#\n")
    with broker(settings=f"acl_file {tmp_path}/rules") as (port, _, _):
        link = open_link(port)
        for _ in range(3):
            link.publish("homeassistant/device/x/config", {}, retain=True)
            wait_for(link.ready.is_set)
        link.flush(60)
    (warning,) = (it for it in caplog.records if "homeassistant/device/x/config" in it.message)
    assert (warning.levelname, "access rules" in warning.message) == ("WARNING", True)
    assert link.undelivered == {"discovery": "not authorized"}


def test_a_broker_without_mqtt_5_is_no_trouble(open_link, caplog):
    with amqtt() as (port, _, _), closing(Operator(port)) as operator:
        link = open_link(port)
        wait_for(lambda: link.ready.is_set() and operator.last("online") == "online")
        assert [it for it in caplog.records if it.levelname != "INFO"] == []
        link.close()
