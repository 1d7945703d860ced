"""The ways in which a broker can lose an e-stop. The link and `send` are the real ones."""

import dataclasses
from collections.abc import Callable, Generator
from pathlib import Path

from benchmarks.campaign.case import Case, Exemption, Kind
from benchmarks.campaign.cast import restart
from benchmarks.campaign.stage import Stage
from benchmarks.campaign.system_faults import kill_controller
from controller.cli.send import send
from controller.errors import RunError
from controller.mqtt.network import Client
from controller.mqtt.remote import Remote
from controller.simulation.brokers.memory import open_link
from controller.simulation.brokers.network import BrokerSettings, Host
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script, Wait
from controller.site.settings.network import MqttSettings

LOOK_EVERY_S = 0.1
ANSWER_WITHIN_S = 4.0
GONE_WITHIN_S = 8.0
DUPLICATE = "a second controller"


def duplicate(case: Case) -> Script:
    """The second has a link and no wheels. Since it might have them, the first must stand."""
    stage, rng, broker = case.stage, case.rng, case.stage.broker
    yield lambda: broker.connected and stage.computer.running
    host = Host(broker.server)
    second = open_link(host, broker.topics, lambda _: None, lambda: None)
    if not second.duplicate:
        stage.oracle.find(Verdict.UNTOLD, "the second controller does not know of the first")

    def look() -> None:
        (stage.oracle.hold if broker.connected else stage.oracle.release)(DUPLICATE)

    ticks, kills = stage.computer.ticks, stage.oracle.kills
    yield from _watch(stage, rng.uniform(1, 30), look)
    if stage.computer.ticks > ticks + 1 and stage.oracle.kills == kills:
        case.must_have_told()
    if broker.connected and rng.random() < 0.3:
        case.send_estop()
        stage.oracle.latch()
        yield from _watch(stage, rng.uniform(0.5, 5), look)
    if rng.random() < 0.5:
        second.close()
    host.die()
    stage.oracle.release(DUPLICATE)
    yield from _watch(stage, GONE_WITHIN_S)
    if broker.duplicate:
        stage.oracle.find(Verdict.NEEDLESS_HOLD, "the second controller has gone")


def size_limit(case: Case) -> Script:
    """Plans are over it, and perhaps the status too. Each command must still be answered."""
    stage, rng, broker, server = case.stage, case.rng, case.stage.broker, case.stage.broker.server
    yield lambda: broker.connected and stage.computer.running
    host, replies = Host(server), list[object]()
    host.channel(
        Client(patterns=(broker.topics.reply,), handler=replies.append, changed=lambda: None)
    ).open()
    before, oversized, kills = server.settings, server.oversized, stage.oracle.kills
    server.settings = dataclasses.replace(before, max_packet_size=rng.randint(330, 650))
    broker.command("replan")
    for _ in range(rng.randint(2, 6)):
        answered, undisturbed = len(replies), stage.oracle.kills == kills
        broker.command("status")
        for _ in range(round(ANSWER_WITHIN_S / LOOK_EVERY_S)):
            undisturbed &= stage.computer.running and stage.oracle.kills == kills
            if undisturbed and not broker.connected:
                stage.oracle.find(Verdict.ORDER_LOST, "a large message has cut off the commands")
            yield from _watch(stage, LOOK_EVERY_S)
        if undisturbed and len(replies) == answered:
            stage.oracle.find(Verdict.ORDER_LOST, "no answer gets past a large message")
    if undisturbed and server.oversized > oversized + 1:
        case.must_have_told()
    server.settings = before
    host.die()
    yield from _watch(stage, 1.0)


def broker_crash(case: Case) -> Script:
    """Just after `send`, whose promise binds. With our settings it must make one."""
    stage, server = case.stage, case.stage.broker.server
    yield from _go_away(stage)
    before, shipped = server.settings, case.rng.random() < 0.7
    server.settings = before if shipped else BrokerSettings()
    promised = "keeps" in _send(stage, "estop")
    server.restart()
    server.settings = before
    if promised:
        stage.oracle.latch()
    elif shipped:
        stage.oracle.find(Verdict.ORDER_LOST, "our own settings do not keep an e-stop")
    yield from _come_back(case)


def polls(case: Case) -> Script:
    """More than the broker queues, and then an e-stop: each by our commands, or by another's."""
    stage, rng, broker, server = case.stage, case.rng, case.stage.broker, case.stage.broker.server
    yield from _go_away(stage)
    before, room = server.settings, rng.choice([20, 100, 1000])
    server.settings = dataclasses.replace(before, max_queued_messages=room)
    our_polls, our_estop = rng.choice([(True, False), (False, True), (False, False)])
    for _ in range(room + 30):
        if our_polls:
            _send(stage, rng.choice(["status", "pause"]))
        else:
            broker.command("status")
    if our_estop:
        _send(stage, "estop")
    else:
        broker.command("estop")
    # Where the e-stop is truly lost, the rover can only wait for a person.
    stage.oracle.latch(needs_reset=our_polls or our_estop)
    if not our_polls:
        stage.auditor.hear_command("pause")
    stopped = yield from _come_back(case)
    server.settings = before
    if (our_polls or our_estop) and not stopped:
        stage.oracle.find(Verdict.ORDER_LOST, "the e-stop behind the polls")


def _watch(stage: Stage, seconds: float, look: Callable[[], None] = lambda: None) -> Script:
    end_s = stage.now_s + seconds
    while stage.now_s < end_s:
        stage.broker.server.keep_time()
        look()
        yield LOOK_EVERY_S


def _go_away(stage: Stage) -> Script:
    yield lambda: "process" not in stage.taken and stage.broker.connected
    stage.taken.add("process")
    kill_controller(stage)
    yield stage.rng.uniform(1, 10)


def _come_back(case: Case) -> Generator[Wait, None, bool]:
    """Whether it is then stopped."""
    stage = case.stage
    yield case.rng.uniform(0.1, 5)
    yield from restart(stage)
    yield lambda: stage.broker.connected
    ticks = stage.computer.ticks
    yield lambda: stage.computer.ticks > ticks and stage.computer.due_s > stage.now_s
    stage.taken.remove("process")
    return stage.broker.status.get("state") == "estop"


def _send(stage: Stage, order: str) -> str:
    """What `beamrover send` says."""
    host = Host(stage.broker.server)
    remote = Remote(MqttSettings(), Path(), stage.broker.topics, host)
    try:
        return send(remote, "the rover", {"command": order}, 0.0).reason
    except RunError as error:
        return str(error)
    finally:
        host.die()


KINDS = {
    "duplicate controller": Kind(duplicate, ("duplicate_rover",), "broker"),
    "message over the limit": Kind(size_limit, ("undelivered",), "broker"),
    "broker killed after an e-stop": Kind(
        broker_crash, ("estop",), "broker", needs_a_person=Exemption.ESTOP
    ),
    "polls ahead of an e-stop": Kind(
        polls, ("estop", "undelivered"), "broker", needs_a_person=Exemption.ESTOP
    ),
}
