"""The broker that the installer sets up, as real Mosquitto on loopback."""

import getpass
import json
import re
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from controller.cli.main import main
from controller.mission.events import Command, Report
from controller.mqtt.topics import Topics
from controller.runtime.inbox import Inbox
from controller.runtime.services import mqtt_link
from controller.simulation.brokers.local import find_mosquitto, free_port
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.harness.real_time import wait_for
from controller.site.loading import load_site
from controller.site.settings import telemetry
from tests.yard import FLEET, write_site

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")

TOPICS = Topics("yard", "rover1")
ESTOP = '{"command": "estop"}'


class Broker:
    def __init__(self, pi, stack):
        self.pi, self.stack, self.port = pi, stack, free_port()

    def install(self, *sources, flags=(), **more):
        (folder := self.pi.root / "etc/beamrover").mkdir(parents=True)
        login = {"port": self.port, "username": "rover", "password_file": "secrets/rover"}
        discovery = {"discovery": True, "prefix": "ha"}
        self.site = write_site(
            folder,
            mqtt=login | more.pop("mqtt", {}),
            telemetry=list(sources),
            home_assistant=discovery,
            **more,
        )
        assert self.pi.install("--mosquitto", *flags) == 0

    def start(self):
        text = self.pi.text("etc/mosquitto/conf.d/beamrover.conf")
        assert "listener 1883\n" in text
        text = text.replace("listener 1883\n", f"listener {self.port} 127.0.0.1\n")
        text = text.replace(" /etc/", f" {self.pi.root}/etc/") + f"user {getpass.getuser()}\n"
        self.pi.put("broker.conf", text)
        with (self.pi.root / "log").open("w") as log:
            process = subprocess.Popen(
                [find_mosquitto(), "-c", self.pi.root / "broker.conf"], stderr=log
            )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        wait_for(lambda: "running" in self.pi.text("log") or process.poll() is not None)
        assert process.poll() is None, self.pi.text("log")

    def client(self, login, password=None, will_on=None):
        client, answers = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False), []
        if will_on:
            client.will_set(will_on, ESTOP, qos=1)
        if login:
            password = password or self.pi.text(f"etc/beamrover/secrets/{login}").strip()
            client.username_pw_set(login, password)
        client.heard = {}
        client.on_message = lambda _c, _d, m: client.heard.update({m.topic: m.payload.decode()})
        client.on_connect = lambda _c, _d, _f, code, _p: answers.append(code)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        self.stack.callback(lambda: (client.disconnect(), client.loop_stop()))
        if wait_for(lambda: answers)[0].is_failure:
            return None
        client.on_subscribe = lambda *_: answers.clear()
        client.subscribe("#", 1)
        wait_for(lambda: not answers)
        return client


def send(client, topic, payload):
    client.publish(topic, payload, qos=1).wait_for_publish(PATIENCE_S)


@pytest.fixture
def broker(pi):
    with ExitStack() as stack:
        yield Broker(pi, stack)


def test_the_real_controller_can_say_and_hear_all_that_it_must(broker, mocker):
    broker.install({"preset": "zigbee2mqtt"})
    broker.start()
    operator, nodes, locator = map(broker.client, ("operator", "nodes", "locator"))
    inbox, came = Inbox({"east", "north"}), []
    mocker.patch.object(inbox, "put", came.append)
    pose = mocker.patch("controller.mqtt.receiver.Receiver.pose")
    with closing(mqtt_link(load_site(broker.site), TOPICS, inbox)) as link:
        link.open()
        assert link.ready.wait(PATIENCE_S)
        outgoing = [TOPICS.status, TOPICS.plan, TOPICS.events, TOPICS.reply]
        for topic in outgoing:
            link.publish(topic, {})
        wait_for(lambda: {*outgoing, TOPICS.online} <= set(operator.heard))
        (config,) = wait_for(lambda: [t for t in list(operator.heard) if t.startswith("ha/")])
        del operator.heard[config]
        send(operator, "ha/status", "online")
        wait_for(lambda: config in operator.heard)

        send(nodes, TOPICS.node_state("east"), '{"percent": 10}')
        send(nodes, "zigbee2mqtt/north", '{"battery": 20}')
        send(operator, TOPICS.cmd, ESTOP)
        send(locator, TOPICS.pose, json.dumps({"x": 1, "y": 2}))
        wait_for(lambda: len(came) == 3 and pose.called)
        assert {each.node_id for each in came if isinstance(each, Report)} == {"east", "north"}
        assert Command("estop") in came
        assert not link.trouble


def test_no_node_can_command_the_rover_even_if_its_telemetry_is_everywhere(broker, pi):
    broker.install({"preset": "senml", "topic": "#"})
    passwords = pi.root / "etc/mosquitto/beamrover.passwords"
    subprocess.run(["mosquitto_passwd", "-b", passwords, "east", "its own"], check=True)
    assert pi.install() == 0  # which keeps that login
    broker.start()
    rover, operator = broker.client("rover"), broker.client("operator")
    east, north = TOPICS.node_state("east"), TOPICS.node_state("north")
    guarded = [TOPICS.cmd, TOPICS.pose, TOPICS.status, TOPICS.online, "ha/device/x/config"]
    for client, allowed in [
        (broker.client("nodes"), {east, north}),
        (broker.client("east", "its own"), {east}),
        (broker.client("locator"), {TOPICS.pose}),
    ]:
        for topic in (*guarded, east, north):
            send(client, topic, ESTOP)
        send(operator, "ha/status", "that was all")
        wait_for(lambda: rover.heard.pop("ha/status", None))
        assert (set(rover.heard), client.heard) == (allowed, {})
        rover.heard.clear()


def test_every_presets_topics_reach_the_rover_and_a_nodes_will_is_no_command(broker, pi):
    broker.install(*({"preset": preset} for preset in telemetry.TOPICS))
    broker.start()
    rover, nodes = broker.client("rover"), broker.client("nodes")
    broker.client("nodes", will_on=TOPICS.cmd).socket().shutdown(socket.SHUT_RDWR)
    wait_for(lambda: "closed its connection" in pi.text("log"))
    patterns = [pattern for each in telemetry.TOPICS.values() for pattern in each]
    topics = {re.sub(r"[+#]|\{id\}", "east", pattern) for pattern in patterns}
    for topic in ("unlisted/east", *topics):
        send(nodes, topic, "1")
    wait_for(lambda: topics <= set(rover.heard))
    assert set(rover.heard) == topics


def test_a_login_is_needed_and_a_password_is_renewed_by_deleting_it(broker, pi):
    broker.install({"preset": "tasmota"})
    old, rovers = (pi.text(f"etc/beamrover/secrets/{name}").strip() for name in ("nodes", "rover"))
    (pi.root / "etc/beamrover/secrets/nodes").unlink()
    access = "etc/mosquitto/beamrover.acl"
    pi.put(access, edited := pi.text(access) + "user gateway\ntopic zigbee2mqtt/#\n")
    assert (pi.install(), pi.text(access)) == (0, edited)
    assert not any(rovers in call for call in pi.calls)
    broker.start()
    assert broker.client("nodes")
    assert broker.client("rover", rovers)
    assert not any(broker.client(*login) for login in [("",), ("nodes", old), ("nodes", rovers)])


def login_of(name):
    return {"username": name, "password_file": f"secrets/{name}"}


@pytest.fixture
def fleet(broker):
    rovers = [it | {"mqtt": login_of(f"rover-{it['name']}")} for it in FLEET["rover"]]
    broker.install(
        {"preset": "senml", "topic": "+/+/fleet/cmd/{id}"},
        flags=["--dispatcher"],
        mqtt=login_of("dispatcher"),
        fleet={"rover": rovers},
    )
    broker.start()
    return broker


def test_each_of_a_fleet_writes_its_own_topics_and_a_rover_reads_what_it_needs(fleet):
    def of(root, kinds):
        return {f"beamrover/yard/{root}/{kind}" for kind in kinds.split()}

    kinds = "claim holdings silent gone online status reply cmd"
    east, west = of("rovers/east", kinds), of("rovers/west", kinds)
    own = of("fleet", "shares dispatcher silent gone events reply cmd cmd/x")
    commands = of("rovers", "east/cmd west/cmd") | of("fleet", "cmd")
    everything = east | west | own | of("nodes", "rover-east/state")
    may_write = {
        "rover-east": east,
        "rover-west": west,
        "dispatcher": own | commands,
        "operator": commands,
        "nodes": of("nodes", "rover-east/state"),
    }
    clients, end = {login: fleet.client(login) for login in may_write}, TOPICS.node_state("end")
    heard_by_east = set()
    for login, allowed in may_write.items():
        for topic in everything:
            send(clients[login], topic, "{}")
        send(clients["nodes"], end, "{}")
        for reader in ("dispatcher", "rover-east"):
            wait_for(lambda: clients[reader].heard.pop(end, None))  # noqa: B023
        assert set(clients["dispatcher"].heard) == allowed, login
        clients["dispatcher"].heard.clear()
        heard_by_east |= set(clients["rover-east"].heard)
    shared = of("rovers/west", "claim silent gone online") | of(
        "fleet", "shares dispatcher silent gone cmd/x"
    )
    assert heard_by_east == east | shared


@pytest.mark.parametrize("flags", [(), ("--rover", "east")])
def test_the_doctor_finds_no_fault_with_a_fleets_rules(fleet, pi, capsys, mocker, flags):
    mocker.patch("controller.doctor.examination.check_solvers", return_value=[])
    capsys.readouterr()
    words = [fleet.site, "--json", "--wait", 0.01, "--state-dir", pi.root, *flags]
    main(["doctor", *map(str, words)])
    findings = json.loads(capsys.readouterr().out)["findings"]
    doubts = [
        it["text"]
        for it in findings
        if it["check"] in ("access", "fleet") and it["verdict"] != "ok"
    ]
    assert [text.split(",")[0] for text in doubts] == ["no dispatcher is heard of"] * bool(flags)
