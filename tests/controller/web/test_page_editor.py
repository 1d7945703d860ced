"""Changing the site on the page, by finger, by mouse and by keyboard."""

import pytest

from tests.controller.web.browser import (
    PHONE,
    expect,
    later,
    needs_chromium,
    on_screen,
    tab_to,
    tap_site,
)
from tests.controller.web.viewer import ZONE, staged

pytestmark = needs_chromium


def save(page):
    expect(page.locator("#preview")).to_be_visible()
    later(page)
    page.click("#save-edit")
    expect(page.locator("#edit-menu")).to_be_visible()


def zones(stage):
    return [[list(corner) for corner in zone] for zone in stage.controller.reloader.site.keep_out]


def near(corners, within_m):
    return [pytest.approx(corner, abs=within_m) for corner in corners]


def test_a_zone_is_tapped_in_shows_what_it_cuts_off_and_is_undone(tmp_path, visit):
    with staged(tmp_path, bounds=[[-3.0, -3.0], [12.0, 5.0]]) as stage:
        own = {it: it.read_bytes() for it in tmp_path.iterdir()}
        page = visit(stage.map.url, **PHONE)
        page.tap("#tab-site")
        page.tap("#new-zone")
        corners = [(5, -3.5), (6, -3.5), (6, 5.5), (5, 5.5)]
        for corner in (*corners[:2], (8, 0)):
            tap_site(page, *corner)
        page.tap("#drop-corner")
        page.locator("#zone-form").get_by_text("Check…").tap()
        expect(page.locator("#edit-note")).to_contain_text("at least three corners")
        for corner in corners[2:]:
            tap_site(page, *corner)
        page.locator("#zone-form").get_by_text("Check…").tap()
        expect(page.locator("#preview-lines")).to_contain_text("could no longer serve far.")
        assert (zones(stage), set(tmp_path.iterdir())) == ([], set(own))

        save(page)
        expect(page.locator("#zones li")).to_have_count(1)
        expect(page.locator("#layer-list")).to_contain_text("Keep out")
        assert zones(stage) == [near(corners, 0.1)]

        page.tap("#undo")
        expect(page.locator("#preview-lines")).to_contain_text("could again serve far.")
        save(page)
        expect(page.locator("#zones li")).to_have_count(0)
        assert zones(stage) == []
        assert {it: it.read_bytes() for it in own} == own


def test_the_mouse_moves_and_removes_a_zone_of_the_site_file(stage, visit):
    page = visit(stage.map.url)
    page.click("#tab-site")
    expect(page.locator("#zones li")).to_have_count(1)
    tap_site(page, 5.5, 3.5)
    frame = page.locator("#map").bounding_box()
    for start, end in [((5.5, 3.5), (6.5, 2.5)), ((7, 4), (7, 3))]:  # all of it, then a corner
        for place, press in [(start, page.mouse.down), (end, page.mouse.up)]:
            px, py = on_screen(page, *place)
            page.mouse.move(frame["x"] + px, frame["y"] + py, steps=3)
            press()
    page.locator("#zone-form").get_by_text("Check…").click()
    expect(page.locator("#preview-lines")).to_contain_text("No node is cut off")
    assert zones(stage) == [ZONE]
    save(page)
    assert zones(stage) == [near([(5, 2), (7, 2), (7, 3)], 0.05)]

    page.click("#zones button")
    page.click("#remove-zone")
    save(page)
    assert zones(stage) == []


def test_the_keyboard_alone_draws_a_zone_and_places_a_node_where_the_rover_is(stage, viewer, visit):
    viewer.command("locate", {"x": 2.0, "y": 2.0, "heading_deg": 0.0})
    page = visit(stage.map.url)
    keys = page.keyboard

    def press(selector):
        expect(page.locator(selector)).to_be_visible()
        expect(page.locator(selector)).to_be_enabled()
        tab_to(page, selector)
        keys.press("Enter")

    tab_to(page, "#tab-now")
    for _ in range(3):
        keys.press("ArrowRight")
    press("#new-node")
    tab_to(page, "[name=node]")
    keys.type("gate")
    for button in ("#node-at-rover", "#node-form button:not([type])", "#save-edit"):
        press(button)
    expect(page.locator("#counts")).to_contain_text("4 in all")
    assert stage.controller.mission.nodes.position("gate") == (2, 2)

    press("#new-zone")
    tab_to(page, "[name=kind]")
    keys.type("No")
    tab_to(page, "#motion")
    for key in ("Enter", "ArrowRight", "ArrowRight", "Enter", "ArrowUp", "Enter"):
        keys.press(key)
    for button in ("#zone-form button:not([type])", "#save-edit"):
        press(button)
    expect(page.locator("#layer-list")).to_contain_text("No beam")
    [(first, second, third)] = stage.controller.reloader.site.no_beam
    assert second[0] - first[0] == pytest.approx(2 * (third[1] - second[1]), abs=0.01)
    assert second[0] > first[0]


def test_a_refusal_to_edit_goes_with_its_cause(stage, visit, tmp_path):
    page, text = visit(stage.map.url), (tmp_path / "site.toml").read_text()
    (tmp_path / "site.toml").write_text(f"{text}# a note\n")
    page.click("#tab-site")
    expect(page.locator("#edit-note")).to_contain_text("not in force")
    expect(page.locator("#new-zone")).to_be_hidden()
    (tmp_path / "site.toml").write_text(text)
    for tab in ("#tab-now", "#tab-site"):
        page.click(tab)
    expect(page.locator("#zones")).to_contain_text("Keep-out zone 1")
    expect(page.locator("#edit-note")).to_be_empty()


def test_an_edit_that_the_site_cannot_take_is_refused_and_the_sketch_is_kept(stage, visit):
    page = visit(stage.map.url)
    page.click("#tab-site")
    page.click("#new-zone")
    for corner in [(-0.3, -0.3), (0.6, -0.3), (0, 0.6)]:
        tap_site(page, *corner)
    page.locator("#zone-form").get_by_text("Check…").click()
    expect(page.locator("#edit-note")).to_contain_text("base")
    expect(page.locator("#zone-hint")).to_contain_text("3 corners")
    assert zones(stage) == [ZONE]
