"""`fleet/cmd`, on a network in memory, with rovers that only answer, and issue no tickets."""

import json
import math
from functools import partial

import pytest

from controller.dispatch.commands import ANSWER_WITHIN_S, FleetCommands
from controller.mission.actions import Answer
from controller.mission.events import Command
from controller.mqtt.roll_call import MAY_YET
from controller.mqtt.topics import Topics
from controller.runtime.tickets import LAPSED
from controller.simulation.brokers.memory import open_link
from controller.simulation.brokers.network import AS_SHIPPED, Host, Server

TOPICS, NAMES = Topics("yard", "rover1"), ["west", "east"]


class Fleet:
    def __init__(self):
        self.now_s = 0.0
        self.server = Server(lambda: self.now_s, AS_SHIPPED)
        self.server.on_publish = self._watch
        self.replies, self.heard, self.cleared, self.refusing = [], {}, [], set()
        self.more = {}  # in each reply, by rover

    def start(self):
        self.commands = FleetCommands(Host(self.server), TOPICS, NAMES, lambda: None, self._clear)
        self.commands.open()

    def start_rover(self, name, answers=True):
        def obey(command):
            self.heard[name].append(command.name)
            if isinstance(command, Command) and (answers is True or command.name == answers):
                reply = {"id": command.id, "ok": name not in self.refusing, "reason": "so there"}
                reply |= self.more.get(name, {})
                self.server.soon(partial(self.server.publish, topics.reply, json.dumps(reply)))

        topics, self.heard[name] = Topics("yard", name), []
        open_link(Host(self.server), topics, obey, lambda: None)

    def send(self, command, retain=False, **fields):
        text = json.dumps({"command": command, **fields})
        self.server.soon(partial(self.server.publish, f"{TOPICS.fleet}/cmd", text, retain=retain))

    def _clear(self, name):
        self.cleared.append(name)
        return Answer(True, "freed")

    def _watch(self, topic, text):
        if topic == f"{TOPICS.fleet}/reply":
            self.replies.append(json.loads(text))


@pytest.fixture
def fleet():
    fleet = Fleet()
    fleet.start()
    fleet.start_rover("west")
    return fleet


def test_commands_go_on_in_their_order_while_the_loop_is_busy(fleet):
    fleet.start_rover("east")
    fleet.send("reset")
    fleet.send("estop", id=7)
    assert fleet.heard == {name: ["status", "reset", "estop"] for name in NAMES}
    assert fleet.replies[-1] == {
        "id": 7,
        "ok": True,
        "reason": "estop: confirmed by west, east",
        "confirmed": NAMES,
        "unconfirmed": [],
    }
    assert fleet.commands.step(0.0) == math.inf


def test_an_absent_rover_is_named_and_stopped_when_it_comes(fleet):
    fleet.now_s = 50.0
    fleet.send("estop")
    assert (fleet.commands.step(50.0), fleet.replies) == (50.0 + ANSWER_WITHIN_S, [])
    fleet.now_s += ANSWER_WITHIN_S
    fleet.commands.step(fleet.now_s)
    (reply,) = fleet.replies
    assert (reply["ok"], reply["confirmed"], reply["unconfirmed"]) == (False, ["west"], ["east"])
    fleet.start_rover("east")
    assert fleet.heard == {"west": ["estop"], "east": ["estop"]}


def test_a_repeated_id_is_carried_out_once_but_never_swallows_an_estop(fleet):
    fleet.start_rover("east")
    fleet.refusing.add("east")
    for command in ("pause", "pause", "resume", "estop"):
        fleet.send(command, id="a")
    first, again, other, _ = fleet.replies
    assert (first, first["unconfirmed"], "east: so there" in first["reason"]) == (
        again,
        ["east"],
        True,
    )
    assert ("used for pause" in other["reason"], fleet.heard["west"]) == (True, ["pause", "estop"])


@pytest.mark.parametrize(("command", "heard"), [("resume", []), ("estop", ["estop"])])
def test_of_retained_commands_only_an_estop_counts_and_only_once(command, heard):
    fleet = Fleet()
    for name in NAMES:
        fleet.start_rover(name)
    fleet.send(command, retain=True)
    for _ in range(2):
        fleet.start()
        fleet.commands.close()
    assert fleet.heard["east"] == heard


def test_clear_waits_for_the_loop(fleet):
    fleet.send("clear", rover="east", id=1)
    fleet.send("clear", rover="east", id=1)
    assert fleet.cleared == []
    fleet.commands.step(0.0)
    assert (fleet.cleared, fleet.replies[0]["reason"], fleet.heard) == (
        ["east"],
        "freed",
        {"west": []},
    )


def test_a_frozen_dispatcher_drops_a_command_whose_ticket_has_run_out(fleet):
    fleet.send("status")
    ticket = {"ticket": fleet.replies[-1]["ticket"], "valid_s": 2}
    fleet.send("clear", rover="east", **ticket)
    fleet.now_s = 2.1
    fleet.send("resume", **ticket)
    fleet.commands.step(fleet.now_s)
    assert [it["reason"] for it in fleet.replies[1:]] == [LAPSED, LAPSED]
    assert (fleet.cleared, fleet.heard) == ([], {"west": []})
    fleet.send("estop", rover="west", **ticket)
    assert fleet.heard == {"west": ["estop"]}


def test_a_rover_that_issues_no_ticket_may_yet_carry_a_command_out(fleet):
    fleet.start_rover("east", answers="status")
    fleet.send("resume")
    fleet.now_s += ANSWER_WITHIN_S
    fleet.commands.step(fleet.now_s)
    assert fleet.replies[0]["reason"].endswith(f"(east: no answer. {MAY_YET})")


def test_a_sped_up_loop_does_not_hurry_a_command(fleet):
    fleet.send("start")
    assert (fleet.commands.step(1e6), fleet.replies) == (1e6 + ANSWER_WITHIN_S, [])


def test_the_map_can_address_one_rover(fleet):
    fleet.start_rover("east")
    fleet.commands.send("pause", "west", (replies := []).append)
    assert (replies[0]["confirmed"], fleet.heard["east"], fleet.replies) == (["west"], [], [])


def test_a_reload_is_waited_for_while_the_rover_is_online(fleet):
    fleet.start_rover("east", answers="status")
    fleet.send("reload")
    assert fleet.commands.step(0.0) > 120


@pytest.mark.parametrize(
    ("command", "fields", "words"),
    [
        ("jog", {}, "for one rover"),
        ("locate", {"rover": "west"}, "for one rover"),
        ("clear", {}, "one of: west, east"),
        ("pause", {"rover": ["west"]}, "one of: west, east"),
        ("paws", {}, "did you mean pause"),
        ([], {"id": 3}, "unknown command"),
        ("forget", {}, "needs a node"),
        ("resume", {"valid_s": 2}, "ticket: field required"),
        ("pause", {"id": {}}, "the id must be"),
    ],
)
def test_a_bad_command_is_refused_and_reaches_no_rover(fleet, command, fields, words):
    fleet.send(command, **fields)
    (reply,) = fleet.replies
    assert (reply["ok"], words in reply["reason"], fleet.heard) == (False, True, {"west": []})
