"""An e-stop for an absent rover, against Mosquitto."""

from contextlib import closing

import pytest

from controller.mission.events import Command
from controller.mqtt.remote import Kept, Remote
from controller.mqtt.retained_estop import SAVED_AFTER_CHANGES
from controller.mqtt.topics import Topics
from controller.simulation.brokers.local import free_port
from controller.simulation.harness.real_time import wait_for
from controller.site.settings.network import MqttSettings
from tests.hil.brokers import SHIPPED
from tests.hil.testbed import Operator

TOPICS = Topics("yard", "rover1")
SMALL_QUEUE = "max_queued_messages 20"


@pytest.fixture
def saving(tmp_path):
    return f"persistence true\npersistence_location {tmp_path}/\n"


@pytest.fixture
def remote(tmp_path):
    return lambda port: Remote(MqttSettings(port=port), tmp_path / "site.toml", TOPICS)


@pytest.fixture
def visit(open_link, heard):
    """The rover connects, and reads what has waited for it."""

    def visit(port):
        heard.clear()
        link = open_link(port)
        wait_for(link.ready.is_set)
        return link

    return visit


def keep_estop(remote, timeout_s=60):
    with remote.connected(60):
        return remote.keep_estop(timeout_s)


def names(heard):
    return {it.name for it in heard if isinstance(it, Command)}


def test_the_shipped_settings_save_when_send_expects_it():
    assert f"\nautosave_interval {SAVED_AFTER_CHANGES}\n" in SHIPPED.read_text()


def test_it_outlasts_a_kill_of_the_broker_until_reset_and_no_longer(
    broker, saving, remote, visit, heard
):
    port = free_port()
    with broker(port, saving):
        assert keep_estop(remote(port)) is Kept.ON_DISK
    with broker(port, saving) as (_, _, log):
        visit(port).close()
        assert names(heard) == {"estop"}
        link = visit(port)
        link.note_estop(True)
        assert names(heard) == {"estop"}
        link.note_estop(False)
        wait_for(lambda: "Saving" in log.read_text())
        link.close()
        assert len(heard) == 1  # its own clearing is no bad message
    with broker(port, saving):
        visit(port)
        assert heard == []


@pytest.mark.parametrize(
    ("settings", "rules", "kept"),
    [
        ("", "topic #\ntopic $SYS/#", Kept.IN_MEMORY),
        (
            "persistence true\npersistence_location {}/gone/",
            "topic #\ntopic $SYS/#",
            Kept.IN_MEMORY,
        ),
        ("persistence true\npersistence_location {}/", "topic #", Kept.IN_MEMORY),
        ("persistence true\npersistence_location {}/", "topic read #", Kept.UNKNOWN),
    ],
    ids=["no persistence", "the save fails", "the log is hidden", "the login may not send it"],
)
def test_no_promise_is_made_that_is_not_known_to_hold(
    broker, remote, tmp_path, settings, rules, kept
):
    (tmp_path / "rules").write_text(f"{rules}\n")
    with broker(settings=f"{settings.format(tmp_path)}\nacl_file {tmp_path}/rules") as (port, _, _):
        found = keep_estop(remote(port), 1.0)
    assert found in (kept, Kept.UNKNOWN)  # a busy machine may run out of time


def test_neither_our_commands_nor_reports_queue_ahead_of_an_estop(broker, remote, visit, heard):
    with broker(settings=SMALL_QUEUE) as (port, _, _), closing(Operator(port)) as operator:
        visit(port).close()
        asker = remote(port)
        with asker.connected(60):
            for name in ("status", "pause") * 15:
                asker.ask({"command": name}, 0)
                operator.report("n1", percent=5)
            asker.tell({}, 60)  # by which time the broker has had them all
        operator.send("estop")
        assert (visit(port).take_losses(), heard) == ([], [Command("estop")])


@pytest.mark.parametrize(("polls", "full"), [(15, False), (30, True)])
def test_a_queue_that_others_have_filled_is_noticed_and_costs_no_estop_of_ours(
    broker, saving, remote, visit, heard, polls, full
):
    with broker(settings=saving + SMALL_QUEUE) as (port, _, _), closing(Operator(port)) as operator:
        visit(port).close()
        for _ in range(polls):
            operator.send("status")
        keep_estop(remote(port))
        losses = visit(port).take_losses()
        assert (names(heard), [it.may_be_estop for it in losses]) == ({"estop"}, [True] * full)
