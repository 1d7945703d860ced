import json

import pytest

from controller.mission.events import Command
from controller.runtime.tickets import OVERTAKEN
from controller.web.rover_api import MAY_SET_OFF
from tests.controller.web.viewer import ZONE


def set_to_work(stage):
    stage.report({"east": {"percent": 10}, "far": {"percent": 20}})
    stage.run_until(lambda: stage.rover.beam_on)


def test_a_node_that_has_not_reported_is_unknown_and_not_empty(stage, viewer):
    stage.report({"east": {"percent": 0}, "north": {"percent": 75}})
    nodes = viewer.nodes()
    assert {i: node["percent"] for i, node in nodes.items()} == {
        "east": 0,
        "north": 75,
        "far": None,
    }
    assert [i for i, node in nodes.items() if node["asks"]] == ["east"]


def test_the_site_is_sent_once_and_then_only_what_changes(stage, viewer):
    first = viewer.state()
    assert first["site"]["zones"] == [ZONE]
    stage.report({"north": {"percent": 75}})
    later = viewer.state(run=first["run"], version=first["version"])
    assert ("site" in later, [row[0] for row in later["nodes"]]) == (False, ["north"])
    assert len(viewer.state(run="an earlier one", version=later["version"])["nodes"]) == 3
    assert len(viewer.state(run=first["run"], version="-²")["nodes"]) == 3


def test_it_shows_the_tour_the_beam_and_about_the_time_that_is_left(stage, viewer):
    set_to_work(stage)
    state, began_s = viewer.state(), stage.world.now_s
    progress = state["progress"]
    assert (state["state"], state["transmitting"]) == ("charging", True)
    assert state["trail"]["points"][0] == [0, 0]
    assert state["steps"][progress["step"]][0] == "transmit"
    assert state["battery_used_j"] > 0
    assert "steps" not in viewer.state(tour=progress["tour"])
    stage.run_until(lambda: stage.controller.mission.itinerary is None)
    assert progress["left_s"] == pytest.approx(stage.world.now_s - began_s, rel=0.15)
    assert [event for _, event, _, _ in viewer.state()["events"]][:2] == ["set_out", "plan"]


def test_an_estop_ends_the_beam_with_no_broker(stage, viewer):
    set_to_work(stage)
    stage.broker.vanish()
    assert viewer.command("estop").json["ok"]
    assert not stage.rover.transmitter.is_on
    state = viewer.state()
    assert state["state"] == "estop"
    assert state["links"] == {"broker": "the broker cannot be reached", "drive": "", "position": ""}
    assert ["broker_lost", "carry_on", "the broker cannot be reached"] in state["faults"]


def test_a_command_gets_the_missions_own_answer(viewer):
    refusal = {"ok": False, "reason": "there is no e-stop or fault to reset"}
    assert viewer.command("reset").json == refusal
    assert viewer.command("locate", {"x": 1.0, "y": 2.0, "heading_deg": 90.0}).json["ok"]
    assert viewer.state()["pose"] == {"x": 1.0, "y": 2.0, "heading_deg": 90.0}


@pytest.mark.parametrize(
    ("name", "fields", "reason"),
    [("paus", {}, "did you mean pause"), ("locate", {"x": 1.0}, "both x and y")],
)
def test_a_bad_command_is_refused_with_its_reason(viewer, name, fields, reason):
    reply = viewer.command(name, fields)
    assert (reply.status, viewer.state()["state"]) == (400, "idle")
    assert reason in reply.json["reason"]


def test_readings_are_kept_while_nobody_watches(stage, viewer):
    for percent in (80, 70):
        stage.report({"east": {"percent": percent}})
        stage.do(lambda: stage.world.advance(stage.world.now_s + 60))
    (first_s, first), (second_s, second) = viewer.ask("/api/history?node=east").json["points"]
    assert (first, second, second_s - first_s) == (80, 70, 60)
    assert viewer.ask("/api/history?node=nobody").json == {"points": []}


def test_an_unplaced_node_is_listed(stage, viewer):
    stage.report({"stray": {"percent": 5}})
    state = viewer.state()
    assert (state["unplaced_count"], state["unplaced"][0][0]) == (1, "stray")
    assert stage.controller.mission.nodes.wanting == []


def test_bad_messages_do_not_push_out_other_events(stage, viewer):
    viewer.command("pause")
    for _ in range(60):
        stage.do(lambda: stage.world.advance(stage.world.now_s + 1))
        stage.report({"east": {"percent": 50, "x": 900.0, "y": 0.0}})
    assert [event for _, event, _, _ in viewer.state()["events"]] == [
        "paused",
        *["bad_message"] * 3,
    ]


def test_a_hung_loop_is_told_and_only_an_estop_waits_for_it(stage, viewer, impatient):
    with stage.hung():
        reply = viewer.ask("/api/state")
        assert (reply.status, reply.json["reason"]) == (503, "the control loop does not answer")
        assert viewer.command("pause").status == 503
        assert stage.controller.inbox.empty
        assert viewer.command("estop").status == 504
    stage.run_until(lambda: stage.controller.mission.state == "estop")


def resume(viewer, ticket):
    body = json.dumps({"command": "resume"})
    return viewer.ask(f"/api/command?ticket={ticket}", body, Content_Type="application/json")


def test_a_command_whose_ticket_is_old_or_unknown_is_not_carried_out(stage, viewer, monkeypatch):
    viewer.command("pause")
    ticket = viewer.state()["ticket"]
    with monkeypatch.context() as since_then:
        since_then.setattr("controller.web.api.ANSWER_WITHIN_S", 0.0)
        assert resume(viewer, ticket).json["reason"] == "it came too late, and was not carried out"
    assert [resume(viewer, it).status for it in ("of-another-run", "")] == [408, 408]
    assert viewer.state()["state"] == "paused"
    assert resume(viewer, ticket).json["ok"]


def test_a_command_that_the_loop_does_not_take_in_time_lapses(stage, viewer, monkeypatch):
    viewer.command("pause")
    monkeypatch.setattr("controller.web.board.FRESH_S", 3600.0)  # so the hang is not noticed
    viewer.state()
    monkeypatch.setattr("controller.web.api.ANSWER_WITHIN_S", 0.3)
    monkeypatch.setattr("controller.web.api.LAST_ANSWER_S", 0.0)
    with stage.hung():
        while (reply := viewer.command("resume")).status == 408:  # a busy machine
            pass
        assert "it will not now carry the command out" in reply.json["reason"]
        assert not stage.controller.inbox.empty
    stage.run_until(lambda: stage.controller.inbox.empty)
    assert stage.controller.mission.state == "paused"


@pytest.mark.parametrize("stop", ["map", "mqtt"])
def test_a_command_that_was_pressed_before_a_stop_does_not_undo_it(stage, viewer, stop):
    viewer.command("pause")
    ticket = viewer.state()["ticket"]
    if stop == "map":
        viewer.command("pause")
    else:
        stage.controller.inbox.put(Command("pause"))
    assert resume(viewer, ticket).json == {"ok": False, "reason": OVERTAKEN}
    assert viewer.state()["state"] == "paused"
    assert resume(viewer, viewer.state()["ticket"]).json["ok"]


def test_a_pause_stops_a_rover_that_another_page_is_driving(stage, viewer):
    def jog():
        ticket = viewer.command("jog").json["ticket"]
        return viewer.command("jog", {"speed_mps": 0.2, "ticket": ticket}).json

    viewer.command("pause")
    stage.run_until(lambda: stage.controller.rig.at_rest)
    assert jog()["ok"]
    assert viewer.state()["by_hand"]
    viewer.command("pause")
    assert jog()["reason"] == "another command has just ended the jog"
    assert not viewer.state()["by_hand"]
    until_s = stage.world.now_s + 1
    stage.run_until(lambda: stage.world.now_s > until_s)
    assert jog()["ok"]


def test_a_save_warns_that_the_rover_may_move_and_lapses_like_a_command(stage, viewer):
    def post(path, **fields):
        return viewer.ask(path, json.dumps(fields), Content_Type="application/json")

    [zone] = viewer.ask("/api/site").json["zones"]
    edit = {"op": "remove_zone", "id": zone["id"]}
    preview = post("/api/site/preview", edit=edit).json
    assert (zone["number"], preview["changed"]) == (1, [ZONE])
    assert MAY_SET_OFF in preview["warnings"]
    viewer.command("pause")
    assert MAY_SET_OFF not in post("/api/site/preview", edit=edit).json["warnings"]
    assert post("/api/site/save?ticket=old", edit=edit, revision=preview["revision"]).status == 408
    assert viewer.state()["site"]["zones"] == [ZONE]


@pytest.mark.parametrize("name", ["estop", "pause"])
def test_a_stop_never_lapses(viewer, name):
    body = json.dumps({"command": name})
    assert viewer.ask("/api/command?ticket=old", body, Content_Type="application/json").json["ok"]


def test_it_says_which_commands_would_be_refused(viewer):
    assert "reset" in viewer.state()["refusals"]
    viewer.command("estop")
    refusals = viewer.state()["refusals"]
    assert refusals["start"] == viewer.command("start").json["reason"]
    assert "reset" not in refusals


def test_the_trail_outlasts_a_replan_and_only_its_new_points_are_sent(stage, viewer):
    stage.report({"far": {"percent": 10}})
    stage.run_until(lambda: stage.rover.chassis.x > 3)
    first = viewer.state()["trail"]
    known = {"trail": first["name"], "points": len(first["points"])}
    assert "trail" not in viewer.state(**known)
    assert viewer.command("replan").json["ok"]
    stage.run_until(lambda: stage.rover.beam_on)
    more = viewer.state(**known)["trail"]
    assert more["after"] == len(first["points"]) > 1
    assert first["points"] + more["points"] == viewer.state()["trail"]["points"]
    assert more["points"][-1][0] > 6


def test_it_says_when_the_rover_comes_and_that_is_when_it_does(stage, viewer):
    stage.report({"far": {"percent": 10}})
    stage.run_until(lambda: stage.controller.mission.outlook.times.planned_s)
    service = viewer.state()["service"]
    assert "service" not in viewer.state(service=service["name"])
    stage.run_until(lambda: stage.rover.beam_on)
    assert service["planned"] == [["far", pytest.approx(viewer.state()["clock_s"], abs=5)]]


@pytest.mark.parametrize("number", ["1", "0", "x", "9" * 19, "9" * 30, ""])
def test_a_mission_that_is_not_there_is_not_found(viewer, number):
    assert viewer.ask(f"/api/mission?number={number}").status == 404
    assert viewer.ask(f"/api/missions?before={number}").json == {"missions": []}


@pytest.mark.parametrize("path", ["/api/site/preview", "/api/site/save"])
def test_an_edit_must_be_a_small_json_object(viewer, path):
    def status(body, kind="application/json"):
        return viewer.ask(path, body, Content_Type=kind).status

    assert [status("{}", "text/plain"), status("[]")] == [415, 400]
    assert status(json.dumps({"revision": viewer.ask("/api/site").json["revision"]})) == 400
    assert viewer.ask(path, "{}", Origin="http://elsewhere.example").status == 403
    assert viewer.ask(path, "{}", Content_Length="20000").status == 413


def test_a_fault_in_the_map_leaves_the_rover_at_work(stage, viewer, impatient, mocker, caplog):
    mocker.patch("controller.web.snapshots.status", side_effect=KeyError)
    while "the map has failed" not in caplog.text:
        assert viewer.ask("/api/state").status == 503
    set_to_work(stage)


def test_the_last_frame_of_a_simulation_needs_no_loop(stage, viewer):
    stage.do(lambda: stage.map.finish("all is well"))
    with stage.hung():
        state = viewer.state()
        assert (state["summary"], len(state["nodes"])) == ("all is well", 3)
        assert viewer.command("start").json["reason"] == "the simulation has ended"
