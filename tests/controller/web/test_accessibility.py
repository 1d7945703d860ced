"""Each screen of the page, checked by axe-core."""

import pytest

from tests.controller.web.browser import (
    PHONE,
    command,
    expect,
    needs_axe,
    needs_chromium,
    violations,
)

pytestmark = [needs_chromium, needs_axe]


def test_the_check_finds_a_field_with_no_label(stage, visit):
    page = visit(stage.map.url)
    page.evaluate("document.getElementById('now').append(document.createElement('input'))")
    assert [rule for rule, _ in violations(page)] == ["label"]


@pytest.mark.parametrize("device", [{}, PHONE | {"color_scheme": "dark"}], ids=["desktop", "phone"])
def test_a_rovers_screens(stage, viewer, visit, device):
    stage.report({"east": {"percent": 0}, "far": {"percent": 20}, "stray": {"percent": 5}})
    stage.run_until(lambda: stage.rover.beam_on)
    viewer.command("estop")
    stage.broker.vanish()
    page, found = visit(stage.map.url, **device), {}

    def check(*steps, shows):
        for step in steps:
            page.click(step)
        expect(page.locator(shows).first).to_be_visible()
        found[shows] = violations(page)

    check(command("reset"), "#open-drive", "#open-locate", shows="#locate-fields")
    check("#at-base", shows="#jump")
    check("#tab-nodes", "#nodes button", shows="#node")
    check("#tab-history", "#missions button", shows="#mission-faults li")
    check("#tab-site", shows="#zones li")
    check("#zones button", shows="#zone-form")
    check("#remove-zone", shows="#preview")
    check("#preview-back", "#zone-form [data-cancel]", "#new-node", shows="#node-form")
    check("#tab-layers", shows="#layer-list")
    stage.do(lambda: stage.map.finish("yard: it failed\n  time   1 min", "failed"))
    check(shows="#ended")
    assert found == {screen: [] for screen in found}


def test_a_fleets_screen_with_an_alarm(fleet_stage, visit):
    fleet_stage.lose("r1")
    page = visit(fleet_stage.map.url)
    page.locator("#rovers button").nth(1).click()
    for button in ("#open-clear", "#estop"):
        page.click(button)
    expect(page.locator("#alarm")).to_be_visible()
    assert violations(page) == []
    page.click("#give-up")  # the answer does not cover it
