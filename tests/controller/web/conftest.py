from contextlib import ExitStack

import pytest

from controller.simulation.harness.operator import PATIENCE_S
from tests.controller.web.fleet_stage import fleet_site, staged_fleet
from tests.controller.web.viewer import ZONE, Viewer, staged


@pytest.fixture(autouse=True)
def _no_haste(monkeypatch):
    """Every frame is a new one, and a loaded machine is not taken for a loop that has hung."""
    monkeypatch.setattr("controller.web.board.FRESH_S", 0.0)
    monkeypatch.setattr("controller.web.board.FRAME_WITHIN_S", PATIENCE_S)
    monkeypatch.setattr("controller.web.api.ANSWER_WITHIN_S", PATIENCE_S)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("controller.web.board.FRAME_WITHIN_S", 0.05)
    monkeypatch.setattr("controller.web.api.ANSWER_WITHIN_S", 0.05)
    monkeypatch.setattr("controller.web.api.LAST_ANSWER_S", 0.0)


@pytest.fixture
def stage(tmp_path):
    with staged(tmp_path, keep_out=[{"polygon": ZONE}], rover={"battery_j": 2000.0}) as stage:
        yield stage


@pytest.fixture
def viewer(stage):
    return Viewer(stage.map.url)


@pytest.fixture(scope="module")
def browser():
    from tests.controller.web.browser import CHROMIUM, expect, playwright

    expect.set_options(timeout=1000 * PATIENCE_S)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """No page may raise an error, break its own policy or ask another host for anything."""
    wrongs = []

    def visit(url, **device):
        page = stack.enter_context(browser.new_context(**device)).new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: wrongs.append(error))
        page.on("console", lambda line: "Policy" in line.text and wrongs.append(line.text))
        page.on("request", lambda it: it.url.startswith(url) or wrongs.append(it.url))
        page.goto(url)
        return page

    with ExitStack() as stack:
        yield visit
    assert wrongs == []


@pytest.fixture
def fleet_stage(tmp_path):
    """Three rovers, each with a share and a plan."""
    with staged_fleet(fleet_site(tmp_path)) as stage:
        stage.run_until(lambda: all(it.mission.itinerary for it in stage.fleet.rovers.values()))
        yield stage
