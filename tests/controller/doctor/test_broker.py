import json
import subprocess
from contextlib import closing

import pytest

from controller.doctor.listener import Listener
from controller.simulation.brokers.local import find_mosquitto
from controller.simulation.harness.real_time import wait_for
from tests.hil.brokers import mosquitto
from tests.hil.testbed import ROVER, Operator
from tests.yard import NODES

SECRET = "correct-horse"
LOGIN = {"username": "rover", "password_file": "password"}
NODE = "beamrover/yard/nodes/{}/state"

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")


@pytest.fixture
def start(clinic):
    def start(settings=""):
        clinic.broker_port = clinic.enter_context(mosquitto(settings=settings)).port

    return start


@pytest.fixture
def operator(clinic, start):
    start()
    return clinic.enter_context(closing(Operator(clinic.broker_port)))


@pytest.fixture
def logins(tmp_path):
    subprocess.run(["mosquitto_passwd", "-b", "-c", "users", "rover", SECRET], cwd=tmp_path)
    (tmp_path / "password").write_text(SECRET)
    (tmp_path / "password").chmod(0o600)
    return f"allow_anonymous false\npassword_file {tmp_path}/users\n"


@pytest.fixture
def send_live(operator, mocker):
    """Messages that are not retained, sent once the doctor listens."""

    def send_live(*messages):
        def open_and_send(listener, timeout_s, opening=Listener.open):
            opening(listener, timeout_s)
            for topic, payload in messages:
                operator.publish(topic, payload)

        mocker.patch.object(Listener, "open", open_and_send)

    return send_live


def test_a_sound_rover_passes_and_only_a_status_is_asked_for(clinic, operator, mocker):
    sent = operator.on_message = mocker.Mock()
    for node_id in NODES:
        operator.report(node_id, retain=True, percent=10)
    clinic.plug_in()
    clinic.examine(wait_s=600)  # it stops listening once all have reported
    assert (clinic.code, clinic.checks("failure")) == (0, set())
    assert json.loads(clinic.printed.out)["ok"]
    assert "commands reach it" in clinic.said("access", "ok")
    assert "3 of 3" in clinic.said("reports", "ok")
    assert "may be old" in clinic.said("reports", "ok")
    wait_for(lambda: sent.call_count >= 2)
    probe, command = (call.args[0] for call in sent.call_args_list)
    assert (probe.topic, command.topic) == (f"{ROVER}/doctor", f"{ROVER}/cmd")
    assert (json.loads(command.payload)["command"], command.qos) == ("status", 0)


@pytest.mark.parametrize(
    ("password", "login", "verdict", "words"),
    [
        (SECRET, LOGIN, "ok", "lets rover in"),
        (f"{SECRET}!", LOGIN, "failure", "refuses the login -> Check the user name, the password"),
        (SECRET, {}, "failure", "wants a login -> Set username"),
        (SECRET, {**LOGIN, "password_file": SECRET}, "failure", "password_file"),
        (SECRET, {"username": "rover", "password_env": SECRET}, "failure", "is not set"),
    ],
)
def test_the_login_is_tried_and_never_shown(clinic, start, logins, password, login, verdict, words):
    start(logins)
    (clinic.folder / "password").write_text(password)
    clinic.write(mqtt=login)
    assert words in clinic.examine().said("broker", verdict)
    assert not clinic.said("broker", "warning")
    assert SECRET not in "".join(clinic.printed)


def test_a_password_that_all_may_read(clinic, start, logins):
    start(logins)
    (clinic.folder / "password").chmod(0o644)
    clinic.write(mqtt=LOGIN)
    assert "chmod o-r" in clinic.examine().said("broker", "warning")


@pytest.mark.parametrize(("login", "words"), [({}, "can drive the rover"), (LOGIN, "in the clear")])
def test_a_broker_on_the_network_should_guard_itself(clinic, start, logins, mocker, login, words):
    mocker.patch("controller.doctor.broker.LOOPBACK", ())
    start(logins if login else "")
    clinic.write(mqtt=login)
    assert words in clinic.examine().said("broker", "warning")


@pytest.mark.parametrize(
    ("rules", "withheld"),
    [("read #", "doctor"), (f"readwrite #\ntopic deny {ROVER}/cmd", "cmd")],
)
def test_access_rules_that_withhold_a_topic(clinic, start, mocker, rules, withheld):
    def echoes(listener, topic, payload, timeout_s, echoing=Listener.echoes):
        return echoing(listener, topic, payload, 0.1 if topic.endswith(withheld) else timeout_s)

    mocker.patch.object(Listener, "echoes", echoes)
    (clinic.folder / "rules").write_text(f"topic {rules}\n")
    start(f"acl_file {clinic.folder}/rules")
    clinic.write()
    assert f"{ROVER}/{withheld}" in clinic.examine().said("access", "failure")


def test_silence_is_only_a_warning(clinic, operator):
    clinic.write()
    assert "heard 0 of 3" in clinic.examine().said("reports", "warning")
    assert not clinic.said("reports", "failure")


def test_nothing_but_bad_reports_is_a_failure(clinic, send_live):
    send_live(*((NODE.format(n), {"percent": 200 + n}) for n in range(7)))
    clinic.write()
    assert "percent" in clinic.examine().said("reports", "failure")


def test_silent_bad_unplaced_and_joining_nodes_are_told_apart(clinic, send_live):
    send_live(
        (NODE.format("east"), {"percent": 50}),
        (NODE.format("north"), b"half"),
        (NODE.format("new"), {"percent": 50, "x": 1, "y": 1}),
        *[(NODE.format("stray"), {"percent": 50})] * 2,
    )
    clinic.write()
    silent, unplaced, bad = clinic.examine().said("reports", "warning").splitlines()
    assert "1 of 3 listed nodes, and 1 that joined" in clinic.said("reports", "ok")
    assert "retained" not in clinic.said("reports", "ok")
    assert "from north, far" in silent
    assert "stray -> For each, add it to the table" in unplaced
    assert NODE.format("north") in bad


def test_each_telemetry_entry_is_accounted_for(clinic, send_live):
    entry = {"preset": "zigbee2mqtt"}
    send_live(("good/east", {"battery": 50}), ("odd/north", {"lux": 3}))
    clinic.write(
        telemetry=[entry | {"topic": f"{name}/{{id}}"} for name in ("good", "odd", "mute")]
    )
    warnings = clinic.examine().said("reports", "warning")
    assert "1 message came on good/+, 1 with a reading" in clinic.said("reports", "ok")
    assert "odd/+, but no reading was found" in warnings
    assert "0 messages came on mute/+" in warnings


@pytest.mark.parametrize(("poses", "verdict"), [(0, "warning"), (1, "ok")])
def test_poses_are_listened_for(clinic, send_live, poses, verdict):
    send_live(*[(f"{ROVER}/pose", {"x": 0, "y": 0, "heading_deg": 0})] * poses)
    clinic.write(gnss={"mqtt_poses": True})
    assert "pose came" in clinic.examine().said("reports", verdict)


def test_an_online_that_outlived_its_controller_is_not_believed(clinic, operator, mocker):
    mocker.patch("controller.doctor.running.Remote.ask", return_value=None)
    operator.publish(f"{ROVER}/online", b"online", retain=True)
    operator.publish(f"{ROVER}/status", {"state": "driving"}, retain=True)
    clinic.plug_in()
    assert "none is running" in clinic.examine().said("controller", "ok")
    assert "answers" in clinic.said("drive", "ok")


@pytest.mark.parametrize(
    ("rules", "settings", "verdict", "words"),
    [
        ("topic write homeassistant/device/+/config", "", "ok", "takes the message for Home"),
        ("", "", "warning", "/config: the broker refuses it (not authorized) -> Check its access"),
        ("topic homeassistant/#", "max_packet_size 2000", "warning", "too large"),
    ],
)
def test_the_message_for_home_assistant_is_tried(clinic, start, rules, settings, verdict, words):
    (clinic.folder / "rules").write_text(f"topic beamrover/#\n{rules}\n")
    start(f"acl_file {clinic.folder}/rules\n{settings}")
    clinic.write(home_assistant={"discovery": True})
    assert words in clinic.examine().said("access", verdict)
