"""The messages that the manual shows are real, and its tables are whole."""

import dataclasses
import json
import re

import pytest

from controller.mission.actions import Answer, Notice
from controller.mission.events import Command
from controller.mission.mission import Mission
from controller.mission.states import State
from controller.mqtt.messages import COMMANDS, parse_command, parse_report
from controller.mqtt.topics import Topics
from controller.runtime.publisher import Publisher
from controller.simulation.summary import Summary
from controller.site.loading import load_site
from tests.docs.pages import ROOT, all_blocks, page, section
from tests.firmware_bridge.bench import Bench

SITE = load_site(ROOT / "examples" / "vineyard.toml")
TOPICS = Topics(SITE.name, SITE.rover_name)


def listed(name, heading):
    """The names in the first column of a section's tables."""
    cells = re.findall(r"^\|(.*?)\|", section(name, heading), re.MULTILINE)
    return set(re.findall(r"`(\w+)`", " ".join(cells)))


MESSAGES = [line.split(" ", 1) for _, block in all_blocks("mqtt") for line in block.splitlines()]
REPORTS = [(topic, text) for topic, text in MESSAGES if "/nodes/" in topic]


def shown(topic):
    return [text for each, text in MESSAGES if each == topic]


def test_every_message_is_on_a_topic_that_is_checked_here():
    reports = {TOPICS.node_state(TOPICS.node_id(topic)) for topic, _ in REPORTS}
    others = {TOPICS.cmd, TOPICS.reply, TOPICS.status, TOPICS.events, TOPICS.online}
    assert {topic for topic, _ in MESSAGES} == reports | others
    assert shown(TOPICS.online) == ["online"]


@pytest.mark.parametrize(("topic", "text"), REPORTS)
def test_each_report_asks_for_charge(topic, text):
    mission, node_id = Mission(SITE.mission_settings), TOPICS.node_id(topic)
    mission.handle(parse_report(node_id, text.encode(), SITE.origin, 0.0, resent=False), 0.0)
    assert mission.nodes.wanting == [node_id]


def test_each_command_gets_the_reply_shown():
    mission = Mission(SITE.mission_settings)
    for text, reply in zip(shown(TOPICS.cmd), shown(TOPICS.reply), strict=True):
        command = parse_command(TOPICS.cmd, text.encode())
        (answer,) = (a for a in mission.handle(command, 0.0) if isinstance(a, Answer))
        assert json.loads(reply) == {"id": command.id, **dataclasses.asdict(answer)}


def test_the_command_in_the_deployment_steps_is_an_estop():
    ((topic, text),) = re.findall(r"mosquitto_pub .*-t (\S+) -m '(.*)'", page("deployment"))
    assert (topic, parse_command(topic, text.encode())) == (TOPICS.cmd, Command("estop"))


def test_the_status_and_the_event_have_the_fields_that_are_published(mocker):
    link = mocker.Mock(topics=TOPICS, undelivered={})
    publisher = Publisher(link, lambda _: None)
    publisher.status(Mission(SITE.mission_settings), Bench().rig, 0, 0.0)
    publisher.notice(Notice("home", "the plan is done"))
    published = dict(call.args for call in link.publish.call_args_list)
    for topic in (TOPICS.status, TOPICS.events):
        for text in shown(topic):
            assert json.loads(text).keys() == published[topic].keys()
    assert listed("mqtt", "Status") == set(published[TOPICS.status])


@pytest.mark.parametrize(
    ("name", "heading", "names"),
    [
        ("mqtt", "Commands", COMMANDS),
        ("mqtt", "States", State),
        ("simulation", "The summary", [field.name for field in dataclasses.fields(Summary)]),
    ],
)
def test_a_table_lists_what_the_code_has(name, heading, names):
    assert listed(name, heading) == set(names)
