"""Each of the campaign's broker faults fails a controller that lacks the defence against it."""

import dataclasses
import math

import pytest

from benchmarks.campaign.trial import run_mission
from controller.mqtt.remote import Kept
from controller.simulation.brokers.network import AS_SHIPPED, End, Server
from controller.simulation.harness.oracle import Verdict

TRIES = 20
DUPLICATE, LIMIT = "duplicate controller", "message over the limit"
CRASH, POLLS = "broker killed after an e-stop", "polls ahead of an e-stop"


def nothing(*_):
    return None


def at_qos_1(end, topic, text, _qos=1, retain=False, publish=End.publish):
    return publish(end, topic, text, 1, retain)


def on_one_connection(server, end, cleanly=False, hang_up=Server.hang_up):
    for each in [end] if cleanly else [end, *(it for it in end._host.ends if it.client.will)]:
        hang_up(server, each, cleanly)


@pytest.mark.parametrize(
    ("kind", "verdict", "target", "broken"),
    [
        (DUPLICATE, Verdict.UNTOLD, "controller.mqtt.link.Link.duplicate", ""),
        (DUPLICATE, Verdict.NEEDLESS_HOLD, "controller.mqtt.presence.GONE_AFTER_BEATS", 10**6),
        (LIMIT, Verdict.ORDER_LOST, "controller.mqtt.outbox.HANG_UPS", 10**6),
        (
            LIMIT,
            Verdict.ORDER_LOST,
            "controller.simulation.brokers.network.Server.hang_up",
            on_one_connection,
        ),
        (
            CRASH,
            Verdict.ORDER_LOST,
            "controller.simulation.brokers.memory.AS_SHIPPED",
            dataclasses.replace(AS_SHIPPED, changes_to_save=math.inf),
        ),
        (
            CRASH,
            Verdict.MOTION_HELD,
            "controller.mqtt.remote.Remote.keep_estop",
            lambda *_: Kept.ON_DISK,
        ),
        (POLLS, Verdict.MOTION_HELD, "controller.mqtt.link.Link._overflowed", nothing),
        (POLLS, Verdict.ORDER_LOST, "controller.mqtt.remote.Remote.keep_estop", nothing),
        (
            POLLS,
            Verdict.NEEDLESS_HOLD,
            "controller.simulation.brokers.network.End.publish",
            at_qos_1,
        ),
    ],
    ids=lambda value: value.rpartition(".")[2] if isinstance(value, str) else "",
)
def test_a_controller_without_the_defence_fails(monkeypatch, kind, verdict, target, broken):
    monkeypatch.setattr(target, broken)
    assert any(verdict in run_mission(0, n, [kind], "roboclaw").verdicts for n in range(TRIES))
