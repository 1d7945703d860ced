"""The page, in headless Chromium."""

import re
import signal
import subprocess
from pathlib import Path

import pytest

from controller.simulation.harness.real_time import BEAMROVER
from controller.simulation.harness.threaded import Threaded
from controller.site.loading import load_site
from tests.controller.mission.test_real_ground import LANES
from tests.controller.web.browser import (
    CHARGED,
    LOW,
    MARKUP,
    PAPER,
    PHONE,
    UNKNOWN,
    command,
    expect,
    later,
    needs_chromium,
    on_screen,
    pixel,
    tap_site,
    type_into,
)
from tests.controller.web.viewer import TOKEN, Viewer, grid, staged
from tests.yard import write_site

pytestmark = needs_chromium


def test_a_mission_is_shown_and_commanded(stage, visit):
    stage.report({"east": {"percent": 25}, "north": {"percent": 95}})
    page = visit(stage.map.url)
    expect(page.locator("#counts")).to_have_text("3 in all · 1 ask for charge · 1 unknown")
    assert [pixel(page, "ground", 3, 0, down)[:3] for down in (-4, 7)] == [PAPER, LOW]
    assert pixel(page, "ground", 0, 3, -4)[:3] == CHARGED
    assert pixel(page, "ground", 9, 0, 7)[:3] == UNKNOWN

    stage.run_until(lambda: stage.rover.beam_on)
    expect(page.locator("#state")).to_have_text("charging")
    expect(page.locator("#stops")).to_have_text("1 of 1 stop")
    expect(page.locator("#left")).to_have_text(re.compile(r"about \d+ (s|min) left"))
    expect(page.locator("#battery-text")).to_have_text(re.compile(r"\d+% of 2 kJ"))
    assert pixel(page, "motion", 3, 0)[3] > 0  # the beam covers the node

    tap_site(page, 0, 3)
    expect(page.locator("#node-charge")).to_have_text("95% of 100 J")
    page.click("#estop")
    expect(page.locator("#state")).to_have_text("e-stop")
    assert not stage.rover.transmitter.is_on
    assert pixel(page, "motion", 3, 0, 14)[3] == 0
    expect(page.locator(command("resume"))).to_be_disabled()
    page.click(command("resume"), force=True)
    expect(page.locator("#answer")).to_contain_text("Resume was not sent: the rover is in estop")

    page.click("#tab-now")
    page.click("#open-locate")
    tap_site(page, 1, 1)
    type_into(page, "[name=heading_deg]", "90")
    page.click("text=It is here")
    later(page)
    page.click("#jump-yes")
    expect(page.locator("#answer")).to_contain_text("heading 90.0 degrees")
    pose = Viewer(stage.map.url).state()["pose"]
    assert (pose["x"], pose["y"]) == pytest.approx((1, 1), abs=0.05)


def test_a_hung_loop_and_an_estop_that_is_not_confirmed_are_plain(stage, visit, impatient):
    page = visit(stage.map.url, **PHONE)
    expect(page.locator("#state")).to_have_text("idle")
    with stage.hung():
        expect(page.locator("#lost")).to_contain_text("The control loop does not answer")
        expect(page.locator("#state")).to_have_text("no contact")
        expect(page.locator("[data-command=start]")).to_be_disabled()
        page.tap("#estop")
        expect(page.locator("#alarm")).to_be_in_viewport(ratio=1)
        expect(page.locator("#estop")).to_be_in_viewport(ratio=1)
    expect(page.locator("#state")).to_have_text("e-stop")
    expect(page.locator("#alarm")).to_be_hidden()
    expect(page.locator("#lost")).to_be_hidden()


def test_it_takes_a_token_and_stops_a_controller_that_has_come_back(tmp_path, visit):
    (tmp_path / "token").write_text(TOKEN)
    web = {"token_file": "token"}
    with staged(tmp_path, web) as stage:
        page = visit(stage.map.url)
        for token, told in (("wröng", "#login-reason"), (TOKEN, "#counts")):
            type_into(page, "#token", f"{token}\n")
            expect(page.locator(told)).not_to_be_empty()
    expect(page.locator("#lost")).to_contain_text("cannot be reached")
    page.click("#estop")
    expect(page.locator("#alarm")).to_be_visible()
    with staged(tmp_path, web | {"port": Viewer(stage.map.url).port}, nodes={"only": (1, 1)}):
        expect(page.locator("#counts")).to_have_text("1 in all · 1 unknown")
        expect(page.locator("#state")).to_have_text("e-stop")
        expect(page.locator("#alarm")).to_be_hidden()


def test_users_text_stays_text(tmp_path, visit):
    with staged(tmp_path, name=MARKUP, nodes={MARKUP: (3, 0)}) as stage:
        stage.report({MARKUP: {"percent": 5}, f"stray {MARKUP}": {"percent": 5}})
        stage.run_until(lambda: stage.rover.beam_on)
        page = visit(stage.map.url)
        page.click("#tab-nodes")
        page.click("#nodes button")
        for place in ("#site", "#reason", "#nodes", "#node-id", "#unplaced", "#events"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        assert page.locator("img").count() == 0


def test_a_phone_pans_zooms_and_searches_a_large_site(tmp_path, visit):
    with staged(tmp_path, nodes=grid(500)) as stage:
        page = visit(stage.map.url, **PHONE)
        expect(page.locator("#counts")).to_contain_text("500 in all")
        right, bottom = on_screen(page, 50, 0)[0], on_screen(page, 0, 0)[1]
        assert right + 10 < page.evaluate("document.getElementById('zoom').offsetLeft")
        assert bottom + 10 < page.locator("#map").bounding_box()["height"]
        touch = page.context.new_cdp_session(page)

        def gesture(before, after):
            for kind, fingers in (("Start", before), ("Move", after), ("End", [])):
                points = [{"id": i, "x": x, "y": 200} for i, x in enumerate(fingers)]
                touch.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
                )
            return on_screen(page, 0, 0)[0], on_screen(page, 10, 0)[0]

        west, east = on_screen(page, 0, 0)[0], on_screen(page, 10, 0)[0]
        assert gesture([100], [160]) == pytest.approx((west + 60, east + 60))
        left, right = gesture([150, 210], [120, 240])
        assert right - left == pytest.approx(2 * (east - west))

        page.tap("#tab-nodes")
        expect(page.locator("#nodes li")).to_have_count(100)
        page.tap("#more-nodes")
        expect(page.locator("#nodes li")).to_have_count(200)
        page.tap("#find")
        page.keyboard.type("n19\n")
        expect(page.locator("#node-id")).to_have_text("n19")
        page.locator("#nodes li").last.scroll_into_view_if_needed()
        expect(page.locator("#estop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_replay_is_shown_to_its_end_and_takes_no_command(visit):
    recording = Path(__file__).parents[1] / "recording" / "fixtures" / "format-1.mcap"
    replay = [BEAMROVER, "replay", recording, "--map", "--speed", "1000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(replay, **pipes) as process:
        try:
            found = (re.search(r"the map is at (\S+)", line) for line in process.stderr)
            page = visit(url := next(filter(None, found))[1])
            expect(page.locator("#ended")).to_contain_text("The replay has ")
            expect(page.locator("#summary")).to_contain_text("today's code decides")
            expect(page.locator("#simulated")).to_have_text("replay")
            expect(page.locator("#estop")).to_be_disabled()
            assert "a replay takes no commands" in Viewer(url).command("estop").body.decode()
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == ("decides otherwise" in process.stdout.read())
        expect(page.locator("#state")).to_have_text("failed" if process.returncode else "ended")


def test_a_site_with_lanes_and_a_measured_curve_is_shown(tmp_path, visit):
    path = write_site(tmp_path, **LANES, web={"port": 0}, rover={"idle_w": 2.0})
    formula = "delta = 4000.0, alpha = 100.0, beta = 2.0"
    path.write_text(path.read_text().replace(formula, "curve = [[0.5, 1.5], [2.0, 1.0]]"))
    with Threaded(site := load_site(path)) as stage:
        assert site.transmitter.delta is None
        stage.report({"near": {"percent": 10}})
        stage.run_until(lambda: stage.rover.beam_on)
        page = visit(stage.map.url)
        expect(page.locator("#counts")).to_contain_text("2 in all · 1 ask for charge")
