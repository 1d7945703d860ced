"""`simulate` with a scenario, and with a broker that others use."""

import json
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from controller.cli.main import main
from controller.mqtt.client import make_client
from controller.mqtt.link import Link
from controller.simulation.brokers.local import free_port, local_broker
from controller.simulation.brokers.outside import named_broker
from controller.simulation.harness.lockstep import Lockstep
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from controller.site.settings.network import MqttSettings
from tests.hil.testbed import ROVER, Operator
from tests.yard import _toml, write_site

EXAMPLE = Path(__file__).parents[2] / "examples" / "kit"
LOW = {"at_s": 5, "do": "drain", "node": "east", "percent": 25}
JOINS = {"at_s": 1, "do": "report", "node": "new", "report": {"percent": 50, "x": -4, "y": 0}}


@pytest.fixture
def simulate(tmp_path, capsys, planner_in_process):
    def simulate(*words, events=None, text=None, **changes):
        if events or text is not None:
            (path := tmp_path / "scenario.toml").write_text(
                text or f"event = {_toml(events or [])}"
            )
            words = (*words, "--scenario", path)
        site = write_site(tmp_path, **changes)
        code = main(["simulate", str(site), "--headless", "--json", *map(str, words)])
        output, log = capsys.readouterr()
        return code, output and json.loads(output), log

    return simulate


def test_the_example(capsys):
    scenario = ["--scenario", str(EXAMPLE / "bad-day.toml"), "--check"]
    assert main(["simulate", str(EXAMPLE / "site.toml"), "--headless", *scenario]) == 0
    assert "1 of the 1 that asked" in capsys.readouterr().out


def test_each_kind_of_event_is_felt_at_its_time(simulate, tmp_path):
    events = [
        LOW,
        {"at_s": 8, "do": "unplug_drive", "for_s": 2},
        {"at_s": 30, "do": "inhibit", "for_s": 3600},
        {"at_s": 3640, "do": "lose_broker", "for_s": 20},
        {"at_s": 3645, "do": "kill", "for_s": 5},
        {"at_s": 3670, "do": "estop"},
        {"at_s": 3680, "do": "send", "command": "reset"},
        {"at_s": 7200, "do": "send", "command": "resume"},
        {"at_s": 7400, "do": "report", "node": 7, "report": {"percent": 25, "x": -4, "y": 0}},
        {"at_s": 7600, "do": "lie", "node": "north", "report": {"demand_j": 1}, "for_s": 4},
        {"at_s": 7700, "do": "silence", "node": "far"},
    ]
    state = tmp_path / "state"
    code, summary, log = simulate("--check", "--state-dir", state, events=events)
    assert (code, summary["nodes"], summary["nodes_served"], summary["home"]) == (0, 4, 2, True)
    for line in (
        "[00:00:08] fault: lost the drive's port",
        "[00:00:30] fault: the inhibit",
        "[01:00:40] fault: the broker",
        "[01:00:50] restarted",
        "[01:01:10] estop: the e-stop button",
        "[02:00:00] resumed",
        "[02:03:22] set_out: 7 wants 65 J",
        "[02:06:42] set_out: north wants 1 J",
    ):
        assert line in log
    assert [main(["replay", str(path)]) for path in state.rglob("*.mcap")] == [0, 0]


@pytest.mark.parametrize(("words", "code"), [((), 0), (("--check",), 1)])
def test_check_fails_a_run_in_which_a_node_ran_empty(simulate, words, code):
    table = "id,x,y,energy_j,drain_w\neast,3,0,50,0.1\n"
    events = [{"at_s": 0, "do": "silence", "node": "east", "for_s": 510}]
    result, summary, _ = simulate(*words, events=events, table=table)
    assert (result, summary["nodes_ran_empty"], summary["requests_met"]) == (code, ["east"], 1)


@pytest.mark.parametrize(
    ("event", "outcome"),
    [
        ({"do": "send", "command": "pause"}, "a command still holds the rover"),
        ({"do": "inhibit"}, "holds the rover for good: the inhibit"),
        ({"do": "block_drive"}, "the wheels do not turn"),
    ],
)
def test_a_hold_that_the_scenario_leaves_ends_the_run(simulate, event, outcome):
    code, summary, _ = simulate(events=[LOW, event | {"at_s": 8}])
    assert (code, outcome in summary["outcome"]) == (1, True)


def test_a_node_that_has_joined_can_be_drained(simulate):
    code, summary, _ = simulate(events=[LOW | {"node": "new"}, JOINS])
    assert (code, summary["nodes"], summary["nodes_served"]) == (0, 4, 1)


@pytest.mark.parametrize(
    ("lasting", "code", "outcome"),
    [({"for_s": 30}, 0, "every demand is met"), ({}, 1, "stopped: the controller is not running")],
)
def test_a_controller_that_could_not_start_is_tried_again(simulate, lasting, code, outcome):
    events = [{"at_s": 1, "do": "unplug_drive"} | lasting, {"at_s": 4, "do": "kill"}, LOW]
    result, summary, log = simulate(events=events)
    assert (result, summary["outcome"], "cannot start" in log) == (code, outcome, True)


def test_the_summary_counts_what_a_killed_controller_had_credited(simulate):
    _, summary, log = simulate(events=[LOW, {"at_s": 35, "do": "kill"}])
    assert log.count("] plan: 1 stop,") == 2  # the kill came in mid-beam
    assert summary["planned_j"] == pytest.approx(summary["delivered_j"], rel=0.05)


def test_time_stands_until_the_link_has_taken_in_a_lost_broker(simulate, mocker):
    work, set_broker, ready, late_turns = Link._work, Lockstep.set_broker, [], iter(range(20))

    def work_late(link):
        if link._main.losses and next(late_turns, None) is not None:
            return link._network.now_s() + 0.02
        return work(link)

    def note_the_link(harness, up):
        set_broker(harness, up)
        ready.append(harness.computer.controller.link.ready.is_set())

    mocker.patch.object(Link, "_work", work_late)
    mocker.patch.object(Lockstep, "set_broker", note_the_link)
    code, _, _ = simulate(events=[{"at_s": 1, "do": "lose_broker", "for_s": 1}, LOW])
    assert (code, ready) == (0, [False, True])


def test_a_broken_safety_rule_ends_the_run(simulate, mocker):
    mocker.patch("firmware_bridge.roboclaw.driver.TIMEOUT_TENTHS", 20)
    code, summary, _ = simulate(events=[LOW, {"at_s": 9, "do": "kill"}])
    assert (code, "outlasted the controller" in summary["outcome"]) == (1, True)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ("# nothing", "has no events"),
        ("[event]\nat_s = 1", "has no events"),
        ("[[events]]\nat_s = 1", 'unknown key "events"'),
        ("[[event]]\nat_s = 1,5", "not valid TOML"),
        ({"at_s": 1}, "number 2 has no do"),
        ({"at_s": 1, "do": "inhibt"}, "Did you mean inhibit?"),
        ({"do": "kill"}, "at_s is missing"),
        ({"at_s": -1, "do": "kill"}, "at_s is -1, but must be at least 0"),
        ({"at_s": "1 min", "do": "kill"}, "must be a number"),
        ({"at_s": 1, "do": "kill", "for": 2}, "Did you mean for_s?"),
        (LOW | {"for_s": 2}, 'drain takes no key "for_s"'),
        (LOW | {"node": "eest"}, 'number 2: the site has no node "eest". Did you mean east?'),
        (LOW | {"percent": 120}, "from 0 to 100"),
        (LOW | {"energy_j": 3}, "either percent or energy_j"),
        ({"at_s": 1, "do": "lose_gnss"}, "Add [gnss]"),
        ({"at_s": 1, "do": "send", "command": "paus"}, "did you mean pause"),
        ({"at_s": 1, "do": "send", "command": "forget"}, "forget needs a node"),
        ({"at_s": 1, "do": "lie", "node": "east", "report": 5}, "report is 5"),
        ({"at_s": 1, "do": "lie", "node": "east", "report": {"precent": 5}}, "mean percent?"),
        ({"at_s": 1, "do": "silence", "node": "eest"}, "Did you mean east?"),
        (JOINS | {"node": "eest", "report": {"percent": 5}}, "east? A new node must report its"),
        (JOINS | {"node": "east", "report": {"percent": "low"}}, "valid number. For a false"),
        (JOINS | {"node": "east", "report": {"energy_j": 500}}, "above the capacity"),
        (JOINS | {"report": {"percent": 5, "x": 900, "y": 0}}, "outside the site's bounds"),
        ([JOINS, LOW | {"node": "new", "percent": 120}], "number 3: the node holds from 0 to"),
        ([JOINS, LOW | {"node": "new", "at_s": 1}], 'number 3: the site has no node "new"'),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_starts(simulate, mocker, given, complaint):
    mocker.patch("controller.simulation.harness.lockstep.Lockstep.open", side_effect=AssertionError)
    events = [LOW, *given] if isinstance(given, list) else [LOW, given]
    code, _, log = simulate(**{"text": given} if isinstance(given, str) else {"events": events})
    assert (code, "scenario.toml" in log, complaint in log) == (2, True, True)


def test_a_report_from_outside_makes_a_node_that_is_really_charged(tmp_path):
    port, site = free_port(), write_site(tmp_path)
    command = [BEAMROVER, "simulate", site, "--json", "--days", "1", "--speed", "100"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--broker-port", str(port), "--headless"], **pipes) as process:
        try:
            assert any(f"-p {port} " in line for line in process.stderr)
            with closing(Operator(port)) as operator:
                wait_for(lambda: operator.last("online") == "online")
                operator.report("new", percent=25, x=-3, y=1)
                operator.await_home()
        finally:
            process.terminate()
        summary = json.loads(process.communicate()[0])
    assert (summary["nodes"], summary["nodes_served"]) == (4, 1)
    assert summary["delivered_j"] >= 65


def retained_on(port):
    """Whatever is retained comes before our own message does."""
    topics, client = [], make_client(on_message=lambda message: topics.append(message.topic))
    client.on_connect = lambda *_: client.subscribe("#", qos=1)
    client.on_subscribe = lambda *_: client.publish("last", qos=1)
    client.connect("127.0.0.1", port)
    wait_for(lambda: client.loop(0.05) or "last" in topics)
    client.disconnect()
    return topics[:-1]


def test_a_named_broker_is_used_left_clean_and_refused_if_a_real_rover_has_it(simulate):
    with local_broker() as port, closing(Operator(port)) as operator:
        address = ("--broker", f"127.0.0.1:{port}")
        for _ in range(2):
            assert simulate(*address, events=[LOW], home_assistant={"discovery": True})[0] == 0
        wait_for(lambda: len(operator.events("home")) == 2)
        assert retained_on(port) == []
        assert "--broker 127.0.0.1" in simulate("--broker-port", port)[2]
        operator.publish(f"{ROVER}/online", b"offline", retain=True)
        code, _, log = simulate(*address)
        assert (code, "a real rover of this site may use" in log) == (2, True)
        assert operator.heard["online"].count("online") == 2
    code, _, log = simulate(*address)
    assert (code, f"the broker at 127.0.0.1:{port}" in log) == (1, True)
    assert simulate("--broker", "127.0.0.1:many")[0] == 2


@pytest.mark.parametrize(
    ("address", "host", "port", "username"),
    [
        ("hub", "hub", 1884, "me"),
        ("hub:1884", "hub", 1884, "me"),
        ("hub:1885", "hub", 1885, None),
        ("other", "other", 1883, None),
        ("[::1]:7", "::1", 7, None),
        ("::1", "::1", 1883, None),
    ],
)
def test_the_sites_login_goes_only_to_its_own_broker(address, host, port, username):
    found = named_broker(address, MqttSettings(host="hub", port=1884, username="me"))
    assert (found.host, found.port, found.username) == (host, port, username)
