import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.journal import open_journal
from controller.simulation.harness.journal import fresh_state_dir
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from tests.processes import descendants, is_running
from tests.yard import make_site, write_site

SHARED = Path(__file__).parents[3] / "shared" / "sites"


def run(*words, code=0):
    done = subprocess.run(
        [BEAMROVER, *words, "--json"], capture_output=True, text=True, timeout=600
    )
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout) | {"log": done.stderr}


@pytest.fixture(scope="module", autouse=True)
def windy(tmp_path_factory):
    """The longest simulation runs beside the others. Its clock is virtual, so load is no matter."""
    if not SHARED.exists():
        yield None
        return
    log = tmp_path_factory.mktemp("windy") / "log"
    command = [BEAMROVER, "simulate", SHARED / "paper-50.toml", "--json"]
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        yield process, log
        process.terminate()


def test_the_demo_serves_everyone_with_a_replan_and_comes_home():
    summary = run("demo", "--headless")
    assert summary["nodes_served"] == summary["nodes_asked"] > 20
    assert any("camera wants" in replan["reason"] for replan in summary["replans"])
    assert (summary["home"], summary["beam_while_moving_s"]) == (True, 0)
    assert summary["delivered_j"] >= summary["demanded_j"]


@pytest.mark.parametrize("mosquitto_fails", [False, True], ids=["any broker", "amqtt"])
def test_the_world_spends_what_the_plan_says(tmp_path, monkeypatch, mosquitto_fails):
    if mosquitto_fails:
        (tmp_path / "mosquitto").symlink_to(shutil.which("false"))
        monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    table = "id,x,y,demand_j\npump house,6,1,20\n007,-4,5,10\ngröße,-4.5,5.5,15\n"
    # Neither this broker nor this port exists, and a simulation must not look for them.
    real = {"mqtt": {"port": 1}, "drive": {"port": "no-such-port"}, "gpio": {"backend": "pi"}}
    site = write_site(tmp_path, table=table, name="my yard", rover={"stop_j": 7.0}, **real)
    summary = run("simulate", site)
    assert (summary["requests_met"], summary["plans"]) == (3, 1)
    for key in ("spent_j", "move_j", "transmit_j", "distance_m", "stops"):
        assert summary[key] == pytest.approx(summary["first_plan"][key], rel=0.02)


def test_no_demand_is_no_mission_but_over_unity_is_told(tmp_path):
    summary = run("simulate", write_site(tmp_path, transmitter={"delta": 4e4}))
    assert summary["log"].count("not physical") == 1
    assert (summary["outcome"], summary["spent_j"]) == ("no node wants charge", 0)


def test_a_node_out_of_reach_is_named_and_the_exit_is_3(tmp_path):
    site = write_site(tmp_path, bounds=[[-1.0, -1.0], [4.0, 4.0]], node_defaults={"demand_j": 5.0})
    summary = run("simulate", site, code=3)
    assert (summary["nodes_unserved"], summary["nodes_served"]) == (["far"], 2)


def test_zones_clearance_a_hill_and_a_small_battery_together(tmp_path):
    heights = "0 0 0.2 0.5 0.6 0.6\n" * 2 + "0 0 0.2 0.5 0.6 -9999\n" * 3
    (tmp_path / "hill.asc").write_text(
        f"ncols 6\nnrows 5\nxllcenter -4\nyllcenter -8\ncellsize 4\n{heights}"
    )
    site = write_site(
        tmp_path,
        table="id,x,y,demand_j\nbeyond,9,0,60\nwading,4.5,1,20\ncontent,2,1.2,0\nsunk,-3,-7,5\n",
        travel={"model": "terrain", "file": "hill.asc"},
        rover={"clearance_m": 0.4, "battery_j": 220.0, "mass_kg": 5.0, "stop_j": 3.0},
        policy={"max_dwell_s": 86400.0},  # or a node's turn may end, and the first plan with it
        keep_out=[
            {"polygon": [[4.0, -3.0], [5.0, -3.0], [5.0, 2.0], [4.0, 2.0]]},
            {"polygon": [[-5.0, -9.0], [0.0, -9.0], [0.0, -4.0], [-5.0, -4.0]]},
        ],
    )
    summary = run("simulate", site, code=3)
    assert (summary["nodes_unserved"], summary["nodes_served"]) == (["sunk"], 2)
    assert (summary["zones_entered"], summary["nodes_run_over"], summary["home"]) == ([], [], True)
    assert summary["spent_j"] > 220 >= summary["most_trip_j"]
    assert summary["terrain_j"] > 0
    assert summary["spent_j"] == pytest.approx(summary["first_plan"]["spent_j"], rel=0.03)


def test_over_days_a_node_is_charged_again_and_again(tmp_path):
    site = write_site(tmp_path, nodes={"a": (2.0, 1.0)}, node_defaults={"drain_w": 0.02})
    summary = run("simulate", site, "--days", "0.1", "--state-dir", tmp_path / "state")
    # From 50 J it asks at 1,000 s, and then each time that it has used 60 J.
    assert (summary["requests_met"], summary["nodes_ran_empty"]) == (3, [])
    assert summary["simulated_s"] == pytest.approx(8640, abs=0.01)
    [rover] = run("report", "--state-dir", tmp_path / "state")["rovers"]
    assert (rover["rover"], len(rover["missions"])) == ("rover1 (simulated)", 3)


def test_a_simulation_leaves_a_real_journal_alone(tmp_path):
    site = make_site(tmp_path)
    with open_journal(tmp_path, site):
        pass
    with pytest.raises(InputError, match="empty folder"), fresh_state_dir(tmp_path):
        pass


def test_the_headline_names_the_nodes_that_ran_empty(tmp_path):
    table = "id,x,y,energy_j,drain_w\nthirsty,9,4,1,1\ncontent,2,1,90,0\n"
    summary = run("simulate", write_site(tmp_path, table=table), "--days", "0.0002")
    assert (summary["outcome"], summary["trouble"]) == ("1 node ran empty: thirsty", False)


def test_a_hold_at_the_end_of_the_days_is_followed_until_it_proves_lasting(tmp_path):
    site = write_site(tmp_path, gnss={}, simulation={"fix_outages_s": [[0.0, 1e6]]})
    summary = run("simulate", site, "--days", "0.0005", code=1)
    assert "holds the rover for good" in summary["outcome"]
    assert 600 < summary["simulated_s"] < 660


def test_it_ends_at_a_hold_that_needs_a_person(tmp_path):
    changes = {"gpio": {"dock_pin": 24}, "simulation": {"wheel_slip": 0.2}}
    changes["drive"] = {"wheel_slip": 0.0}  # or odometry would hold long before the dock
    site = write_site(tmp_path, table="id,x,y,demand_j\na,9,4,5\n", **changes)
    assert "is not on its dock" in run("simulate", site, code=1)["outcome"]


@pytest.mark.skipif(not SHARED.exists(), reason="the shared sites are not beside the project")
def test_a_windy_site_with_margins(windy):
    process, log = windy
    output, _ = process.communicate(timeout=600)
    assert process.returncode == 0, log.read_text()
    summary = json.loads(output)
    assert (summary["nodes_served"], summary["home"]) == (50, True)
    assert summary["spent_j"] == pytest.approx(summary["first_plan"]["spent_j"], rel=0.02)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, number):
    demo = subprocess.Popen(
        [BEAMROVER, "demo", "--speed", "5"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    try:
        assert any("plan: " in line for line in demo.stderr)
        children = descendants(demo.pid)
        assert len(children) == 2  # the broker and the planner
        os.killpg(demo.pid, number)  # as a terminal does
        output, errors = demo.communicate(timeout=60)
    finally:
        demo.kill()
    wait_for(lambda: not any(map(is_running, children)))
    if number != signal.SIGKILL:
        assert (demo.returncode, list(tmp_path.iterdir())) == (128 + number, [])
        assert "interrupted" in output
        assert "Traceback" not in errors
