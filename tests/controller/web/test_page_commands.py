"""The page's buttons, their answers, and driving by hand, with real keys and taps."""

import re
import signal
import subprocess
from contextlib import contextmanager

import pytest

from controller.mission.events import Trouble
from controller.mission.faults import Fault
from controller.simulation.harness.real_time import BEAMROVER, wait_for
from firmware_bridge.pose import Pose
from tests.controller.web.browser import (
    PHONE,
    command,
    expect,
    later,
    needs_chromium,
    pixel,
    tab_to,
)
from tests.controller.web.viewer import Viewer, grid, staged
from tests.yard import write_site

pytestmark = needs_chromium


def live(visit, stage, **device):
    page = visit(stage.map.url, **device)
    expect(page.locator("#counts")).not_to_be_empty()
    return page


def sent(page):
    """The commands that the page posts from now on."""
    bodies = []
    page.on("request", lambda it: it.method == "POST" and bodies.append(it.post_data_json))
    return bodies


@contextmanager
def simulation(folder, *options, table="id,x,y,demand_j\neast,3,0,2000\n"):
    site = write_site(folder, table=table, web={"port": 0}, node_defaults={"capacity_j": 3000.0})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([BEAMROVER, "simulate", site, *options], **pipes) as process:
        try:
            found = (re.search(r"the map is at (\S+)", line) for line in process.stderr)
            yield process, next(filter(None, found))[1]
        finally:
            process.send_signal(signal.SIGCONT)
            process.terminate()
            process.communicate()


def test_a_frozen_controller_never_carries_out_what_timed_out_and_each_ending_is_plain(
    tmp_path, visit
):
    with simulation(tmp_path, "--speed", "5") as (process, url):
        page = visit(url)
        expect(page.locator("#state")).to_have_text("charging")
        expect(page.locator("#simulated")).to_have_text(re.compile(r"simulation [\d.]+×"))  # noqa: RUF001
        page.click(command("pause"))
        expect(page.locator(command("resume"))).to_be_enabled()
        process.send_signal(signal.SIGSTOP)
        page.click(command("resume"))
        page.click(command("return"))
        expect(page.locator("#answer")).to_contain_text("Resume failed: no answer came in time")
        expect(page.locator("#lost")).to_contain_text("No contact with the simulation")
        expect(page.locator("#lost")).not_to_contain_text("at work")
        process.send_signal(signal.SIGCONT)
        expect(page.locator("#answer")).to_contain_text("Return failed")
        expect(page.locator("#lost")).to_be_hidden()
        state = Viewer(url).state()
        assert state["state"] == "paused"
        assert not {"resumed", "recalled"} & {event for _, event, _, _ in state["events"]}

        later(page)
        page.click(command("return"))
        expect(page.locator("#ended-title")).to_contain_text("ended, with work left undone")
        assert process.wait(60) == 1
    expect(page.locator("#summary")).to_contain_text("the return command called the rover home")
    for gone in ("#lost", "#commands", "#reason"):
        expect(page.locator(gone)).to_be_hidden()


def test_a_failed_simulation_does_not_look_like_a_success(stage, visit):
    page = live(visit, stage, **PHONE)
    page.tap("#tab-layers")
    stage.do(lambda: stage.map.finish("yard: stopped: it entered a zone", "failed"))
    expect(page.locator("#state")).to_have_text("failed")
    expect(page.locator("#ended-title")).to_have_text("The simulation has failed")
    expect(page.locator("#summary")).to_be_in_viewport(ratio=1)


def test_an_answer_clears_once_someone_else_has_changed_things(stage, viewer, visit):
    page = live(visit, stage)
    page.click("#estop")
    expect(page.locator("#answer")).to_contain_text("stopped until reset")
    expect(page.locator("#state")).to_have_text("e-stop")
    page.evaluate("{ const nowMs = performance.now(); performance.now = () => nowMs; }")
    viewer.command("reset")
    expect(page.locator("#state")).to_have_text("paused")
    assert page.inner_text("#answer") == ""


def test_a_double_tap_is_one_command_and_resume_does_not_end_a_recall(stage, viewer, visit):
    stage.report({"far": {"percent": 10}})
    stage.run_until(lambda: stage.rover.beam_on)
    viewer.command("return"), viewer.command("pause")
    page = live(visit, stage)
    bodies = sent(page)
    page.dblclick(command("resume"))
    expect(page.locator(command("resume"))).to_be_disabled()
    later(page)
    page.click(command("resume"), force=True)
    expect(page.locator("#answer")).to_contain_text("Resume was not sent")
    assert bodies == [{"command": "resume"}]
    assert stage.controller.mission.recalled


def test_a_reset_that_leaves_a_fault_says_what_will_happen(stage, viewer, visit):
    stage.do(lambda: stage.controller.mission.handle(Trouble(Fault.OFF_LIMITS, "it strayed"), 0.0))
    stage.do(lambda: stage.controller.rig.locate(Pose(5.5, 3.5, 0.0)))
    page = live(visit, stage)
    page.click(command("reset"))
    expect(page.locator("#answer")).to_contain_text("Reset, but a fault remains")
    page.click("#tab-layers")  # however long the answer is, it covers no tab
    page.click("#close-answer")
    expect(page.locator("#answer")).to_be_empty()


@pytest.mark.parametrize(("button", "state"), [("#estop", "e-stop"), (command("pause"), "paused")])
def test_a_stop_goes_at_the_first_touch_with_a_thumb_on_the_map(stage, visit, button, state):
    page = live(visit, stage, **PHONE)
    touch, box = page.context.new_cdp_session(page), page.locator(button).bounding_box()
    thumb, finger = {"id": 0, "x": 60, "y": 200}, {"id": 1, "x": box["x"] + 20, "y": box["y"] + 20}
    for points in ([thumb], [thumb, finger]):
        touch.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": points})
    expect(page.locator("#state")).to_have_text(state)


def test_an_estop_does_not_wait_for_one_that_has_stalled(stage, visit):
    page, stalled = live(visit, stage), []
    page.route("**/api/command", stalled.append, times=1)
    page.click("#tab-nodes")
    page.click("#find")
    with page.expect_response("**/api/command"):
        page.keyboard.press("Shift+Escape")
    assert stalled[0].request.failure is None  # the page had not yet given up on it
    expect(page.locator("#state")).to_have_text("e-stop")
    stalled[0].abort()


def test_an_estop_takes_the_connection_of_a_request_that_has_stalled(stage, visit):
    page, stalled = live(visit, stage), []
    page.route("**/api/site", stalled.append)
    page.evaluate("import('./api.js').then((it) => { for (let i = 0; i < 6; i++)"
                  " it.request('site', undefined, 1e6).catch(() => {}); })")  # fmt: skip
    with page.expect_event("requestfailed", lambda it: it.url.endswith("/api/site")):
        page.click("#estop")
    expect(page.locator("#state")).to_have_text("e-stop")
    for route in stalled:
        route.abort()


def test_the_last_pause_wins_even_if_the_first_is_lost(stage, visit):
    page, lost = live(visit, stage), []
    page.route("**/api/command?*", lost.append, times=1)
    bodies = sent(page)
    for name in ("pause", "resume", "pause"):
        page.click(command(name), force=True)
    expect(page.locator("#state")).to_have_text("paused")
    expect(page.locator("#answer")).to_contain_text("Resume was not sent, since Pause came after")
    lost[0].abort()
    assert bodies == [{"command": "pause"}] * 2


def test_what_waits_in_the_page_does_not_follow_an_estop(stage, viewer, visit):
    viewer.command("pause")
    page = live(visit, stage)
    bodies = sent(page)
    with stage.hung():
        for button in (command("resume"), command("return"), "#estop"):
            page.click(button)
    expect(page.locator("#state")).to_have_text("e-stop")
    expect(page.locator("#answer")).to_contain_text("E-stop: stopped until reset")
    assert {it["command"] for it in bodies} == {"resume", "estop"}


def test_locate_shows_the_jump_and_asks(stage, viewer, visit):
    viewer.command("locate", {"x": 9.0, "y": 1.0, "heading_deg": 30.0})
    page = live(visit, stage)
    bodies = sent(page)
    page.click("#open-locate")
    page.click("#at-base")
    expect(page.locator("#jump-question")).to_contain_text("9.1 m on the map, and turns it 30°")
    assert pixel(page, "motion", 0, 0)[3] > 0
    page.keyboard.press("Enter")  # Cancel has the focus
    expect(page.locator("#jump")).to_be_hidden()
    page.evaluate("{ const nowMs = performance.now(); performance.now = () => nowMs; }")
    page.click("#at-base")
    page.click("#jump-yes")  # as the second half of a double tap
    assert bodies == []
    later(page)
    page.click("#jump-yes")
    expect(page.locator("#locate")).to_be_hidden()
    assert viewer.state()["pose"] == {"x": 0, "y": 0, "heading_deg": 0}


def test_on_a_phone_nothing_moves_the_buttons_and_a_refusal_is_in_view(tmp_path, visit):
    with staged(tmp_path, nodes=grid(450)) as stage:
        page = live(visit, stage, **PHONE)
        buttons = page.locator("#estop, #commands button, #tabs")

        def places():
            return [it.bounding_box() for it in buttons.all()]

        before = places()
        stage.broker.vanish()
        page.tap("#estop")
        expect(page.locator("#faults")).to_contain_text("broker lost")
        expect(page.locator(command("start"))).to_be_disabled()
        page.tap(command("start"), force=True)
        expect(page.locator("#answer")).to_contain_text("send reset first")
        expect(page.locator("#answer")).to_be_in_viewport(ratio=1)
        assert places() == before


def goes(stage, page):
    """Whether the wheels turn at the next jog, as the clock moves on."""
    with page.expect_response(lambda it: "speed_mps" in (it.request.post_data or "")):
        pass
    until_s = stage.world.now_s + 0.1
    stage.run_until(lambda: stage.world.now_s >= until_s)
    return stage.controller.rig.speeds_mps


@pytest.mark.parametrize("by", ["key", "finger"])
def test_it_drives_only_while_a_control_is_held(stage, viewer, visit, by):
    page = live(visit, stage, **PHONE)
    page.tap("#open-drive")
    expect(page.locator("#drive-note")).to_contain_text("send pause first")
    page.tap(command("pause"))
    stage.run_until(lambda: stage.controller.mission.paused and stage.controller.rig.at_rest)
    expect(page.locator("[data-way=forward]")).to_be_enabled()
    expect(page.locator("#pad")).to_be_in_viewport(ratio=1)
    touch, box = page.context.new_cdp_session(page), page.locator("[data-way=back]").bounding_box()

    def finger(kind, *ys):
        points = [{"x": box["x"] + 20, "y": y} for y in ys]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    if by == "key":
        tab_to(page, "#pad button")
        page.keyboard.down("ArrowDown")
    else:
        finger("Start", box["y"] + 20)
    while not max(goes(stage, page)) < 0:
        pass
    with page.expect_response(lambda it: it.request.post_data == '{"command":"jog","speed_mps":0}'):
        page.keyboard.up("ArrowDown") if by == "key" else finger("Move", box["y"] - 200)
    wait_for(lambda: stage.controller.rig.speeds_mps == (0, 0))
    assert stage.controller.mission.state == "paused"
