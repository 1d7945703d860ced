"""The discovery message, with its templates rendered on real statuses."""

import json
from types import SimpleNamespace

import jinja2
import pytest

from controller.mission import events as on
from controller.mission.faults import Fault
from controller.mqtt.home_assistant import announce
from controller.mqtt.messages import parse_command
from controller.mqtt.retained_estop import is_kept_estop
from controller.mqtt.topics import Topics
from controller.runtime.publisher import Publisher
from tests.controller.mission.ideal import Ideal
from tests.firmware_bridge.bench import Bench
from tests.yard import make_site

TOPICS = Topics("yard", "rover1")


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, rover={"battery_j": 900.0}, battery={"low_v": 10.0})


@pytest.fixture
def link(site, mocker):
    link = mocker.Mock(topics=TOPICS, undelivered={})
    announce(site, link)
    return link


def entities(link):
    return json.loads(json.dumps(link.publish.call_args_list[0].args[1]))["cmps"]


def rendered(link, rover):
    Publisher(link, print).status(rover.mission, Bench().rig, 0, 0.0)
    status = json.loads(json.dumps(link.publish.call_args.args[1]))
    jinja = jinja2.Environment(undefined=jinja2.StrictUndefined)
    return {
        (key, field) if field != "value_template" else key: jinja.from_string(text).render(
            value_json=status
        )
        for key, entity in entities(link).items()
        for field, text in entity.items()
        if field.endswith("template")
    }


def test_the_sensors_follow_the_rover(site, link):
    rover = Ideal(site)
    shown = rendered(link, rover)
    assert [shown[key] for key in ("state", "faults", "problem", "beam")] == [
        *("idle", "none", "OFF", "OFF")
    ]
    assert (float(shown["battery"]), shown["voltage"]) == (100, "None")  # which is "unknown"
    rover.volts = lambda: 11.5
    rover.report("far", energy_j=10.0)
    rover.run_until("charging")
    rover.tell(on.Trouble(Fault.STALL, "x" * 300))
    shown = rendered(link, rover)
    assert [shown[key] for key in ("state", "faults", "problem", "nodes_wanting", "voltage")] == [
        *("fault", "stall", "ON", "1", "11.5")
    ]
    assert float(shown["battery"]) == round(100 - rover.mission.battery_used_j / 9) < 100
    assert len(shown["reason"]) == 255
    assert json.loads(shown["problem", "json_attributes_template"])["faults"][0]["grade"] == "hold"


def test_each_button_sends_its_command_and_only_the_estop_works_offline(link):
    buttons = {key: it for key, it in entities(link).items() if it["p"] == "button"}
    assert len(buttons) == 7
    for name, button in buttons.items():
        sent = parse_command(button["command_topic"], button["payload_press"].encode())
        assert (sent, button["command_topic"]) == (on.Command(name), TOPICS.cmd)
        assert ("availability_topic" in button) == (name != "estop")
        queues = (
            button["qos"],
            button.get("retain"),
            is_kept_estop(button["payload_press"].encode()),
        )
        assert queues == ((1, True, True) if name == "estop" else (0, None, False))


def test_every_number_has_a_precision(link):
    numbers = {key: it for key, it in entities(link).items() if "state_class" in it}
    assert {key: it["suggested_display_precision"] for key, it in numbers.items()} == {
        "voltage": 1,
        "battery": 0,
        "nodes_wanting": 0,
        "nodes_set_aside": 0,
    }


def test_ids_differ_between_entities_and_between_rovers(site, link, mocker):
    other = mocker.Mock(topics=Topics("yard", "rover2"))
    announce(site, other)
    ids = [entity["unique_id"] for each in (link, other) for entity in entities(each).values()]
    assert len(set(ids)) == len(ids)


def test_it_is_sent_again_when_home_assistant_starts(link):
    topic, hear = link.subscribe.call_args.args
    for payload in (b"offline", b"online"):
        hear(SimpleNamespace(payload=payload))
    first, again = link.publish.call_args_list
    assert (topic, first, first.kwargs) == ("homeassistant/status", again, {"retain": True})
