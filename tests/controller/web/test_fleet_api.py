"""The dispatcher's map, over HTTP."""

import json
import re
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from controller.mission.peers.messages import Learnt
from controller.runtime.tickets import LAPSED
from controller.simulation.harness.real_time import BEAMROVER
from controller.site.loading import load_rovers
from controller.web.fleet.api import FleetApi
from controller.web.serving import open_map
from tests.controller.web.fleet_stage import fleet_site
from tests.controller.web.viewer import TOKEN, Viewer

MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "map.md"


@pytest.fixture
def viewer(fleet_stage):
    return Viewer(fleet_stage.map.url)


def rovers(viewer):
    return {it["name"]: it for it in viewer.state()["rovers"]}


def test_it_shows_each_share_and_sends_each_plan_once(fleet_stage, viewer):
    shares = {name: it.mission.nodes.share for name, it in fleet_stage.fleet.rovers.items()}
    nodes, first = viewer.nodes(), viewer.state()
    assert {i: it["share"] for i, it in nodes.items()} == {
        i: name for name, share in shares.items() for i in share
    }
    assert all(it["asks"] and it["percent"] < 30 for it in nodes.values())
    assert json.loads(viewer.ask("/api/history?node=n1").body)["points"]
    assert [it["nodes"] for it in first["rovers"]] == [*map(len, shares.values())]
    assert [name for name, steps in first["tours"] if steps] == ["r0", "r1", "r2"]
    assert viewer.state(tour=first["tour"])["tours"] == []
    assert len(viewer.state(tour="another-99")["tours"]) == 3

    fleet_stage.run_until(
        lambda: all(it.events["home"] for it in fleet_stage.fleet.rovers.values())
    )
    assert not any(it["asks"] or it["percent"] < 60 for it in viewer.nodes().values())


@pytest.mark.parametrize(
    "payload",
    [
        "",
        "[" * 5000,
        '{"state": "idle", "pose": {"x": NaN, "y": 0, "heading_deg": 0}}',
        '{"state": 1, "event": [], "schedule": [{"op": "fly"}]}',
    ],
)
def test_nonsense_from_a_rover_counts_as_nothing(fleet_stage, viewer, payload):
    for kind in ("status", "plan", "events"):
        fleet_stage.publish("r0", kind, payload)
    shown = rovers(viewer)
    assert (shown["r0"]["state"], shown["r0"]["progress"]) == (None, None)
    assert shown["r1"]["state"]


def test_bad_commands_are_refused_and_an_estop_is_for_all(fleet_stage, viewer):
    assert viewer.command("pause", {"rover": 3}).status == 400
    assert viewer.ask("/api/command", "[", Content_Type="application/json").status == 400
    assert "r0, r1, r2" in viewer.command("pause", {"rover": "nobody"}).json["reason"]
    assert "not silent" in viewer.command("clear", {"rover": "r0"}).json["reason"]
    assert not viewer.command("dance").json["ok"]
    assert viewer.command("estop", Origin="http://example.org").status == 403
    assert viewer.command("estop", {"rover": "r0"}).json["confirmed"] == ["r0", "r1", "r2"]


def test_it_says_which_commands_each_rover_would_refuse(viewer):
    assert rovers(viewer)["r0"]["refused"] == ["start", "resume", "reset"]
    viewer.command("pause", {"rover": "r0"})
    shown = rovers(viewer)
    assert shown["r0"]["refused"] == ["start", "pause", "reset"]
    assert "pause" not in shown["r1"]["refused"]


def test_a_command_lapses_with_the_ticket_of_the_page(fleet_stage, viewer, mocker):
    viewer.command("pause")
    # The page's ticket is in time when it is admitted, and runs out before the rovers' come.
    mocker.patch.object(FleetApi, "_admit", return_value=(time.monotonic(),) * 2)
    reply = viewer.command("resume").json
    assert (reply["confirmed"], f"r0: {LAPSED}" in reply["reason"]) == ([], True)
    assert fleet_stage.state_of("r0") == "paused"
    assert viewer.command("estop").json["ok"]


def publish_eta(stage, name, **times):
    stage.publish(name, "eta", {"time": datetime.now(UTC).isoformat(), **times})


def test_it_shows_when_the_rovers_that_are_heard_will_come(fleet_stage, viewer):
    publish_eta(fleet_stage, "r0", planned_s={"n1": 40})
    publish_eta(fleet_stage, "r1", estimated_s={"n2": 900})
    fleet_stage.publish("r2", "eta", '{"time": "soon", "planned_s": {"n3": 1}}')
    state = viewer.state()
    service, now_s = state["service"], state["clock_s"]
    assert service["planned"] == [["n1", round(now_s + 40)]]
    assert service["estimated"] == [["n2", round(now_s + 900)]]
    assert "service" not in viewer.state(service=service["name"])
    fleet_stage.lose("r1")
    later = viewer.state(service=service["name"])["service"]
    assert (later["planned"], later["estimated"]) == (service["planned"], [])


def test_a_node_is_at_risk_unless_a_rover_is_expected_before_it_is_empty(fleet_stage, viewer):
    lasts_s = {"n1": 500, "n2": 500, "n3": 500, "n4": 50_000}
    with fleet_stage.lock:
        dispatcher, now_s = fleet_stage.service.dispatcher, fleet_stage.fleet.now_s
        for node_id, seconds in lasts_s.items():
            estimate = dispatcher.nodes[node_id]
            drain_w = estimate.energy_j / (now_s + seconds - estimate.read_s)
            dispatcher.ledger.learnt[node_id] = Learnt(drain_w=drain_w)
    publish_eta(fleet_stage, "r0", planned_s={"n1": 400}, estimated_s={"n2": 600})
    nodes = viewer.nodes()
    assert {i: nodes[i]["empty_s"] - now_s for i in lasts_s} == pytest.approx(lasts_s, abs=1)
    assert {i for i, it in nodes.items() if it["at_risk"]} == {"n2", "n3"}
    assert nodes["n5"]["empty_s"] is None


def test_the_metrics_follow_the_fleet_and_the_manual_lists_them(fleet_stage, viewer):
    fleet_stage.lose("r1")
    text = viewer.ask("/metrics").body.decode()
    assert 'beamrover_fleet_rover_state{rover="r1",state="lost"} 1.0' in text
    assert 'beamrover_fleet_share_nodes{rover="r1"} 0.0' in text
    for name in re.findall(r"# TYPE beamrover_fleet_(\w+)", text):
        assert f"`{name}`" in MANUAL.read_text()


def test_a_dispatcher_and_its_rovers_on_one_machine_each_get_a_port(tmp_path):
    """The dispatcher goes by the site's own table, though the first rover has another."""
    with ExitStack() as stack:
        no_broker = stack.enter_context(socket.socket())
        no_broker.bind(("127.0.0.1", 0))
        port = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        (tmp_path / "token").write_text(TOKEN)
        (tmp_path / "other").write_text(TOKEN[::-1])
        path = fleet_site(tmp_path, web=f'port = {port}\ntoken_file = "token"')
        text = path.read_text().replace('"r0"', '"r0"\nweb = { token_file = "other" }')
        broker = f'[mqtt]\nhost = "127.0.0.1"\nport = {no_broker.getsockname()[1]}\n'
        path.write_text(text + broker)
        urls = {stack.enter_context(open_map(site)).url for site in load_rovers(path)}
        command = [BEAMROVER, "dispatch", path, "--state-dir", tmp_path / "state"]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(process.send_signal, signal.SIGTERM)
        line = next(line for line in process.stderr if "the map is at" in line)
        url = re.search(r"http\S+", line)[0]
        assert len(urls | {url}) == 4
        assert Viewer(url).ask("/api/state").status == 401
        state = Viewer(url).ask("/api/state", Authorization=f"Bearer {TOKEN}").json
        assert state["links"]["broker"]
        assert [it["standing"] for it in state["rovers"]] == ["unheard"] * 3
    assert process.returncode == 0
