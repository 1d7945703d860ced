"""`status` and `send`, against a real controller and against none."""

import json
import os
import signal
from typing import get_args

import pytest

from controller.cli.arguments import ORDERS
from controller.cli.main import main
from controller.mission.events import CommandName
from controller.mqtt.remote import Remote
from controller.mqtt.roll_call import RollCall
from controller.runtime.tickets import LAPSED
from controller.simulation.brokers.local import free_port, local_broker
from controller.simulation.harness.real_time import wait_for
from tests.yard import write_site


@pytest.fixture
def cli(capsys):
    def run(*words):
        code = main([str(word) for word in words])
        return code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def expect_no_answer(mocker):
    """Cut the wait for an answer short, once the broker has said what it will.

    Cut short the wait for its word that it has saved an e-stop, too: this one has no disk.
    """
    ask, save = Remote.ask, Remote._save

    def expect_no_answer(heard):
        def hasty(remote, command, _timeout_s):
            wait_for(lambda: heard(remote))
            return ask(remote, command, 0.05)

        mocker.patch.object(Remote, "ask", hasty)
        mocker.patch.object(Remote, "_save", lambda remote, _timeout_s: save(remote, 0.5))

    return expect_no_answer


def test_they_talk_to_a_running_rover_and_say_when_it_has_gone(bed, cli, expect_no_answer):
    site, patient = bed.path, ("--timeout", 60)
    bed.operator.report("stray", percent=5)
    wait_for(lambda: bed.operator.last("status")["nodes_unplaced"])
    code, text = cli("status", site, *patient)
    assert "  nodes    0 in need, 1 unplaced\n" in text
    assert (code, text.splitlines()[0]) == (0, "rover1 of yard: idle, no node wants charge")
    place = ("--x", 1, "--y", -1, "--heading-deg", 90)
    assert cli("send", site, "locate", *place, *patient)[0] == 0
    status = json.loads(cli("status", site, "--json", *patient)[1])
    assert (status["state"], status["pose"]) == ("paused", {"x": 1, "y": -1, "heading_deg": 90})
    assert cli("send", site, "locate", "--x", 1, *patient)[0] == 1
    assert cli("send", site, "start", *patient) == (
        1,
        "refused: the rover is paused: send resume\n",
    )

    bed.process.send_signal(signal.SIGTERM)
    wait_for(lambda: bed.operator.last("online") == "offline")
    expect_no_answer(lambda remote: remote.status and remote.online is not None)
    code, text = cli("status", site, *patient)
    assert (code, "is offline" in text, "'paused'" in text) == (1, True, True)
    code, text = cli("send", site, "estop", *patient)
    assert (code, "NOT been stopped" in text) == (1, True)


def test_a_command_that_timed_out_is_not_carried_out_on_the_thaw(bed, cli, mocker):
    """The process freezes after it has issued the ticket, so the command lies in its socket."""
    send, calls = RollCall._send, []

    def freeze_first(call, *arguments, **ticket):
        bed.process.send_signal(signal.SIGSTOP)
        os.waitpid(bed.process.pid, os.WUNTRACED)
        calls.append(call)
        send(call, *arguments, **ticket)

    bed.operator.command("pause")
    mocker.patch.object(RollCall, "_send", freeze_first)
    try:
        for timeout_s in (1, 4, 16):  # a busy machine may not issue the ticket in time
            code, text = cli("send", bed.path, "resume", "--timeout", timeout_s)
            if calls:
                break
    finally:
        bed.process.send_signal(signal.SIGCONT)
    assert (code, "it will not be carried out later" in text) == (1, True)
    replies = bed.operator.heard["reply"]
    wait_for(lambda: replies[-1]["id"] == calls[0].id)
    assert replies[-1]["reason"] == LAPSED
    assert bed.operator.command("status")["reason"] == "paused"


def test_a_broker_that_knows_no_such_rover_is_told_from_no_broker(tmp_path, cli, expect_no_answer):
    site = write_site(tmp_path, mqtt={"port": free_port()})
    code, text = cli("status", site, "--timeout", 60)
    assert (code, "the broker at 127.0.0.1" in text) == (1, True)
    assert "NOT been stopped" in cli("send", site, "estop", "--timeout", 60)[1]
    expect_no_answer(lambda _: True)
    with local_broker() as port:
        code, text = cli("send", site, "pause", "--simulation", port, "--timeout", 60)
    assert (code, "has not heard of rover1 of yard" in text) == (1, True)


def test_a_position_goes_only_with_locate(tmp_path, cli):
    assert cli("send", write_site(tmp_path), "pause", "--x", 1)[0] == 2


def test_send_offers_every_order():
    assert {*ORDERS, "status"} == set(get_args(CommandName))
