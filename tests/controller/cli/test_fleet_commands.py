"""`send`, `status` and the rest on a fleet, against a network in memory."""

import json
from functools import partial

import pytest

from controller.cli.main import main
from controller.runtime.reload_socket import socket_path
from controller.simulation.brokers.network import Host
from tests.controller.dispatch.test_commands import TOPICS, Fleet
from tests.yard import FLEET, write_site


@pytest.fixture
def fleet(mocker):
    fleet = Fleet()
    mocker.patch("controller.cli.remote.PahoNetwork", side_effect=lambda *_: Host(fleet.server))
    fleet.start_rover("west")
    return fleet


@pytest.fixture
def cli(tmp_path, capsys):
    site = write_site(tmp_path, fleet=FLEET)

    def run(command, *words):
        hasty = ["--timeout", "0.01"] * (command in ("send", "status"))
        code = main([*command.split(), str(site), *words, *hasty])
        return code, "".join(capsys.readouterr())

    return run


def test_an_estop_needs_no_dispatcher_and_is_kept_for_an_absent_rover(fleet, cli):
    code, text = cli("send", "estop")
    assert (code, text.splitlines()[-1]) == (1, "estop: confirmed by west; NOT by east")
    assert "NOT been stopped. The broker has saved the e-stop" in text
    fleet.start_rover("east")
    assert fleet.heard == {"west": ["estop"], "east": ["estop"]}
    code, text = cli("send", "estop", "--json")
    assert (code, json.loads(text)["confirmed"]) == (0, ["west", "east"])


def test_an_estop_also_stops_a_rover_that_the_site_file_no_longer_lists(fleet, cli):
    fleet.start_rover("east")
    fleet.start_rover("north", answers=False)
    cli("send", "pause")
    code, text = cli("send", "estop")
    assert (code, text.splitlines()[-1]) == (1, "estop: confirmed by west, east; NOT by north")
    assert set(fleet.heard["north"]) == {"estop"}
    fleet.start_rover("south")
    fleet.start()
    fleet.send("estop")
    assert fleet.heard["south"] == ["estop"]


def test_other_commands_go_to_all_or_to_the_one_that_is_named(fleet, cli):
    assert "The command is dropped" in cli("send", "reload")[1]
    fleet.start_rover("east")
    assert cli("send", "locate", "--rover", "east") == (0, "so there\n")
    fleet.refusing.add("east")
    assert cli("send", "forget", "far")[0] == 1
    assert fleet.heard == {
        "west": ["status", "reload", "status", "forget"],
        "east": ["status", "locate", "status", "forget"],
    }


def test_a_reset_that_leaves_a_fault_is_not_called_refused(fleet, cli):
    fleet.start_rover("east")
    fleet.refusing.add("east")
    fleet.more["east"] = {"carried_out": True}
    assert cli("send", "reset", "--rover", "east") == (1, "so there\n")
    assert json.loads(cli("send", "reset", "--rover", "east", "--json")[1])["carried_out"]
    tally = "reset: confirmed by west; carried out, but a fault remains on east"
    code, text = cli("send", "reset")
    assert (code, text.splitlines()[1:]) == (1, ["east  fault remains  so there", tally])
    fleet.start()
    fleet.send("reset")
    reply = fleet.replies[-1]
    assert (reply["ok"], reply["unconfirmed"], reply["carried_out_by"]) == (0, ["east"], ["east"])
    assert reply["reason"] == f"{tally} (east: so there)"


def test_status_shows_no_negative_zero_and_no_full_circle(fleet, cli):
    status = {
        "state": "idle",
        "reason": "",
        "pose": {"x": -0.001, "y": -0.0, "heading_deg": 359.9},
    }
    status |= dict.fromkeys(("transmitting", "nodes_wanting", "battery_used_j"), 0)
    text = json.dumps(status | {"bad_messages": 0, "dropped_messages": 0})
    topic = f"{TOPICS.of_rover('west')}/status"
    fleet.server.soon(partial(fleet.server.publish, topic, text, retain=True))
    assert "(0.00, 0.00), heading 0 degrees" in cli("status", "--rover", "west")[1]


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (["send", "locate"], "one of: west, east"),
        (["send", "jog", "--speed-mps", "0.1"], "one of: west, east"),
        (["send", "clear"], "one of: west, east"),
        (["calibrate servo"], "one of: west, east"),
        *(([it, "--rover", "eats"], "Did you mean east?") for it in ("status", "plan", "report")),
    ],
)
def test_a_rover_that_is_missing_or_unknown_is_bad_input(fleet, cli, words, mend):
    code, text = cli(*words)
    assert (code, mend in text, fleet.heard) == (2, True, {"west": []})


def test_clear_says_when_there_is_no_dispatcher(fleet, cli):
    code, text = cli("send", "clear", "--rover", "east")
    assert (code, "no dispatcher answers" in text) == (1, True)


def test_status_believes_only_those_that_answer(fleet, cli):
    def retain(topic, **fields):
        fleet.server.soon(partial(fleet.server.publish, topic, json.dumps(fields), retain=True))

    assert "has not heard of a dispatcher" in cli("status")[1]
    for name in ("west", "east"):
        retain(f"{TOPICS.of_rover(name)}/status", state="idle", reason="all is well")
    news = {"west": {"state": "working", "nodes": 3, "load": 0.4}, "east": {"state": "lost"}}
    retain(f"{TOPICS.fleet}/dispatcher", run="a", number=1, host="shed", rovers=news)
    assert "the dispatcher is away" in cli("status")[1]
    fleet.start()
    code, text = cli("status")
    head, _, west, east = (" ".join(line.split()) for line in text.splitlines())
    assert (code, head) == (1, "yard: the dispatcher is there, on shed")
    assert (west, east[:12], east[-6:]) == (
        "west idle yes 3 40% all is well",
        "east idle NO",
        "(lost)",
    )
    fleet.start_rover("east")
    code, text = cli("status", "--json")
    assert (code, json.loads(text)["rovers"]["west"]["nodes"]) == (0, 3)


def test_rovers_on_one_machine_have_their_own_reload_sockets(tmp_path):
    assert len({socket_path(tmp_path, tmp_path / "s", it) for it in (None, "west", "east")}) == 3
