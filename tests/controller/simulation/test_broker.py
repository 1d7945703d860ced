import dataclasses
import os
import queue
import socket
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from controller.errors import InputError, RunError
from controller.mqtt.client import make_client
from controller.simulation.brokers import local
from controller.simulation.brokers.network import AS_SHIPPED
from tests.hil.brokers import SHIPPED
from tests.processes import descendants

PROJECT = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]


@contextmanager
def started():
    """The port and the process."""
    before = set(descendants(os.getpid()))
    with local.local_broker() as port:
        [pid] = set(descendants(os.getpid())) - before
        yield port, psutil.Process(pid)


def addresses(process):
    return [tuple(each.laddr) for each in process.net_connections() if each.status == "LISTEN"]


@pytest.fixture(scope="module")
def fall_back(module_mocker):
    hidden = module_mocker.patch.object(local, "find_mosquitto", return_value=None)
    with started() as found:
        module_mocker.stop(hidden)
        yield found


@contextmanager
def listener(port, topic, name=""):
    """Yields a function that waits for the next payload."""
    heard, ready = queue.Queue(), queue.Queue()
    client = make_client(name, persistent=bool(name), on_message=heard.put)
    client.on_subscribe = lambda *_: ready.put(None)
    client.on_connect = lambda *_: client.subscribe(topic, 1)
    client.connect(local.LOOPBACK, port)
    client.loop_start()
    try:
        ready.get(timeout=20)
        yield lambda: heard.get(timeout=20).payload
    finally:
        client.disconnect()
        client.loop_stop()


def publish_and_leave(port, topic, payloads, flags=0):
    """As `mosquitto_pub` does at QoS 0, but all in one write."""
    with socket.create_connection((local.LOOPBACK, port)) as link:
        link.sendall(b"\x10\x0c\0\4MQTT\4\2\0\0\0\0")
        assert link.recv(4) == b"\x20\2\0\0"
        bodies = [bytes([0, len(topic)]) + topic.encode() + payload for payload in payloads]
        link.sendall(b"".join(bytes([0x30 | flags, len(it)]) + it for it in bodies) + b"\xe0\0")


@pytest.mark.skipif(not local.find_mosquitto(), reason="Mosquitto is not installed")
def test_the_systems_mosquitto_comes_first():
    with started() as (port, process):
        assert (process.name(), addresses(process)) == ("mosquitto", [("127.0.0.1", port)])


def test_without_mosquitto_it_is_amqtt_on_loopback_alone(fall_back):
    port, process = fall_back
    assert "amqtt" in " ".join(process.cmdline())
    assert addresses(process) == [("127.0.0.1", port)]


def test_what_a_client_sends_as_it_leaves_arrives_in_order(fall_back):
    port, sent = fall_back[0], [b"%d" % number for number in range(50)]
    with listener(port, "burst") as hear:
        publish_and_leave(port, "burst", sent)
        assert [hear() for _ in sent] == sent


def test_a_retained_message_goes_only_to_those_who_ask(fall_back):
    port, _ = fall_back
    with listener(port, "kept") as hear:
        publish_and_leave(port, "kept", [b"kept"], flags=1)
        assert hear() == b"kept"
        with listener(port, "other") as other, listener(port, "kept") as late:
            publish_and_leave(port, "other", [b"other"])
            assert (other(), late()) == (b"other", b"kept")


def test_an_mqtt_5_client_is_told_to_use_an_older_version(fall_back):
    with socket.create_connection((local.LOOPBACK, fall_back[0]), timeout=20) as link:
        link.sendall(b"\x10\x10\0\4MQTT\5\2\0\0\3\x21\0\x14\0\0")
        assert link.recv(4) == b"\x20\2\0\1"


def test_with_no_broker_the_commands_to_install_one_are_given(mocker):
    mocker.patch.object(local, "find_mosquitto", return_value=None)
    mocker.patch.dict(sys.modules, {"amqtt": None})
    [requirement] = [line for line in PROJECT["dependencies"] if line.startswith("amqtt")]
    with pytest.raises(RunError, match="sudo apt install mosquitto") as raised, started():
        pass
    assert f"-m pip install '{requirement}'" in str(raised.value)


def test_a_port_that_is_taken_is_an_error():
    with (
        socket.create_server((local.LOOPBACK, 0)) as taken,
        pytest.raises(InputError, match="already in use"),
        local.local_broker(taken.getsockname()[1]),
    ):
        pass


def test_a_broker_that_does_not_start_is_an_error():
    with (
        socket.create_server((local.LOOPBACK, 0)) as taken,
        pytest.raises(RunError, match="did not start"),
        local.amqtt(taken.getsockname()[1]),
    ):
        pass


def test_the_broker_in_memory_has_the_shipped_settings():
    lines = SHIPPED.read_text(encoding="utf-8").splitlines()
    given = dict(line.split(" ", 1) for line in lines if line[:1].isalpha())
    assert given["autosave_on_changes"] == "true"
    assert dataclasses.asdict(AS_SHIPPED) == {
        "max_queued_messages": int(given["max_queued_messages"]),
        "max_packet_size": int(given["max_packet_size"]),
        "changes_to_save": int(given["autosave_interval"]),
        "logs_to_topic": "log_dest topic" in lines,
    }
