"""`beamrover simulate` on a site with a fleet."""

import pytest

from controller.cli.main import main
from controller.simulation.brokers.local import free_port, local_broker
from controller.web.fleet.board import FleetBoard
from tests.hil.test_scenarios import simulate  # noqa: F401 - a fixture
from tests.yard import write_site

SITE = {
    "nodes": {"a": (-1.0, 2.5), "b": (4.0, 2.5)},
    "node_defaults": {"capacity_j": 4.0, "energy_j": 0.5, "drain_w": 0.0},
    "planner": {"algorithm": "gfda", "tour_solver": "or-opt"},
    "fleet": {
        "lease_s": 10.0,
        "rover": [{"name": "west"}, {"name": "far east", "base": {"x": 3.0, "y": 0.0}}],
    },
}


@pytest.fixture
def run(simulate):  # noqa: F811
    return lambda *words, **more: simulate(*words, **SITE | more)


def test_a_mission_is_the_same_on_any_broker_and_leaves_nothing_there(run, tmp_path):
    events = [
        {"at_s": 6, "do": "kill_dispatcher", "for_s": 2},
        {"at_s": 7, "do": "kill", "rover": "far east", "for_s": 1},
    ]
    code, summary, log = run("--check", "--state-dir", tmp_path / "state", events=events)
    assert (code, summary["nodes_served"], summary["home"]) == (0, 2, True)
    assert {it["name"]: it["share"] for it in summary["rovers"]} == {
        "west": ["a"],
        "far east": ["b"],
    }
    assert summary["spent_j"] == sum(it["spent_j"] for it in summary["rovers"])
    assert 2 <= summary["closest_m"] <= 3
    assert "* far east: the controller is dead" in log
    assert len([*(tmp_path / "state").glob("*.sqlite")]) == 2
    with local_broker() as port:
        address = "--broker", f"127.0.0.1:{port}"
        assert run(*address, events=events)[1] | {"real_s": 0} == summary | {"real_s": 0}
        assert run(*address, "--days", 1e-5)[0] == 0


def test_the_others_finish_for_a_rover_that_is_left_stopped_and_cut_off(run):
    events = [{"at_s": 4, "do": it, "rover": "west"} for it in ("estop", "cut_off")]
    code, summary, _ = run(events=events)
    assert (code, summary["nodes_served"]) == (1, 2)
    assert summary["outcome"].startswith("west: ")
    assert [it["share"] for it in summary["rovers"]] == [[], ["a", "b"]]
    assert summary["rovers"][1]["trouble"] is None


def test_it_serves_the_map_of_each_dispatcher(tmp_path, mocker):
    look, frames = FleetBoard.look, {}

    def note(board, now_s):
        look(board, now_s)
        frames[board] = board._frame(whole=True)

    mocker.patch.object(FleetBoard, "look", note)
    (day := tmp_path / "day.toml").write_text('event = [{at_s=1, do="kill_dispatcher", for_s=1}]')
    site = write_site(tmp_path, **SITE | {"node_defaults": {}, "web": {"port": free_port()}})
    assert main(["simulate", str(site), "--scenario", str(day)]) == 0
    first, second = frames
    assert first.url == second.url
    assert [it["nodes"] for it in frames[second].status["rovers"]] == [1, 1]


def test_one_rover_alone(run):
    code, summary, _ = run("--rover", "far east", node_defaults={})
    assert (code, summary["home_error_m"], "rovers" in summary) == (0, 0, False)


@pytest.mark.parametrize(
    ("words", "event", "complaint"),
    [
        (["--real", "servo"], None, "Add --rover, and one of: west, far east"),
        (["--rover", "wets"], None, "no rover is called"),
        ([], {"do": "kill"}, "kill is for one rover"),
        ([], {"do": "kill", "rover": "wets"}, "no rover is called"),
        ([], {"do": "lose_broker", "rover": "west"}, "takes no key"),
        (["--rover", "west"], {"do": "kill_dispatcher"}, "has no dispatcher"),
    ],
)
def test_what_makes_no_sense_is_refused(run, words, event, complaint):
    code, _, log = run(*words, events=event and [event | {"at_s": 1}])
    assert code == 2
    assert complaint in log
