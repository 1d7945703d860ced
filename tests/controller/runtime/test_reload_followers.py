"""What else follows a reload: aliases, the map, a simulation and the doctor; and its helpers."""

import json
import sys

import pytest

from controller.cli.main import main
from controller.doctor.running import check_controller
from controller.errors import InputError
from controller.mission.actions import Answer
from controller.runtime import site_reader
from controller.runtime.reload_socket import ask_to_reload, serve_reloads, socket_path
from controller.simulation.injection import Injector
from controller.site.edits import changes, edited_site
from planner.geometry import Area
from tests.controller.runtime.test_reload import box
from tests.controller.web.viewer import ZONE, Viewer, staged
from tests.yard import NODES, _toml, make_site, write_site


@pytest.mark.yard(telemetry=[{"preset": "senml", "topic": "field/{id}/senml"}])
def test_a_new_alias_counts_on_our_topics_and_a_platforms(rover, tmp_path):
    table = "id,name,x,y\n1,gate,3,0\n2,well,0,3\n"
    write_site(tmp_path, table=table, telemetry=[{"preset": "senml", "topic": "field/{id}/senml"}])
    assert rover.send("reload")["ok"]
    rover.send("pause")
    rover.run_for(5)
    broker, nodes = rover._harness.broker, rover._harness.computer.controller.mission.nodes
    broker.report("gate", {"percent": 20})
    broker.send("field/well/senml", json.dumps([{"n": "battery", "u": "%EL", "v": 20}]))
    rover.run_for(1)
    assert nodes.wanting == ["1", "2"]


def test_an_open_page_is_sent_the_new_zones_and_nodes(tmp_path):
    with staged(tmp_path) as stage:
        viewer = Viewer(stage.map.url)
        first = viewer.state()
        write_site(tmp_path, {"new": (1.0, 1.0)}, web={"port": 0}, keep_out=[{"polygon": ZONE}])
        assert viewer.command("reload").json["ok"]
        later = viewer.state(run=first["run"], version=first["version"])
        assert (later["site"]["zones"], [row[0] for row in later["nodes"]]) == ([ZONE], ["new"])


def test_a_simulation_serves_the_edited_site(tmp_path, capsys, mocker):
    def edit_and_send(injector, command, fields):
        table = "id,x,y,energy_j\nnew,7,0,25\n"
        write_site(tmp_path, table=table, keep_out=box(3.0, -1.0, 4.0, 1.0))
        send(injector, command, fields)

    send, scenario = Injector.send, tmp_path / "scenario.toml"
    mocker.patch.object(Injector, "send", edit_and_send)
    scenario.write_text(f"event = {_toml([{'at_s': 8, 'do': 'send', 'command': 'reload'}])}")
    site = write_site(tmp_path, table="id,x,y,energy_j\nfar,9,0,10\n")
    assert main(["simulate", str(site), "--headless", "--scenario", str(scenario)]) == 0
    assert "1 of the 1 that asked" in capsys.readouterr().out


def test_the_doctor_says_how_the_files_differ():
    status = {"state": "idle", "site_edited": ["nodes.csv"], "needs_restart": ["[drive] port"]}
    _, edited, fixed = check_controller(None, status, asked=True)
    assert (edited.verdict, "nodes.csv" in edited.text, "reload" in edited.mend) == (
        "warning",
        1,
        1,
    )
    assert (fixed.verdict, "[drive] port" in fixed.text, "restart" in fixed.mend) == (
        "warning",
        1,
        1,
    )


def test_a_site_with_a_crs_comes_whole_from_the_readers_process(tmp_path):
    pytest.importorskip("pyproj")
    placed = {"crs": "EPSG:32611", "base": {"x": 500_000.0, "y": 5_000_000.0}}
    nodes = {name: (500_000 + x, 5_000_000 + y) for name, (x, y) in NODES.items()}
    running = make_site(tmp_path, nodes=nodes, **placed)
    write_site(tmp_path, nodes, no_beam=box(500_004, 5_000_001, 500_005, 5_000_002), **placed)
    site = edited_site(running, site_reader.read_apart(running.path, Area(*running.bounds)))
    assert changes(running, site) == ["no_beam"]
    assert site.origin.from_message(500_003.0, 5_000_000.0) == pytest.approx((3, 0), abs=0.01)


@pytest.mark.parametrize(
    ("code", "why"),
    [("import os; os._exit(9)", "ended with code 9"), ("while True: pass", "not read within")],
)
def test_a_reader_that_crashes_or_hangs_is_a_bad_file(tmp_path, monkeypatch, code, why):
    monkeypatch.setattr(site_reader, "READER", [sys.executable, "-c", code])
    monkeypatch.setattr(site_reader, "READ_WITHIN_S", 0.2 if "while" in code else 60)
    with pytest.raises(InputError, match=why):
        site_reader.read_apart(tmp_path / "site.toml", Area())


def test_the_socket_works_in_a_deep_folder_and_over_a_killed_runs(tmp_path):
    (state_dir := tmp_path / ("deep" * 40)).mkdir()
    (path := socket_path(state_dir, tmp_path / "site.toml")).touch()
    with serve_reloads(path, lambda reply: reply(Answer(False, "why"))):
        assert path.stat().st_mode & 0o777 == 0o600
        assert ask_to_reload(state_dir, tmp_path / "site.toml") == Answer(False, "why")
