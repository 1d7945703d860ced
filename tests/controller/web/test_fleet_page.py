"""A fleet on the page, in headless Chromium."""

from controller.mission.states import State
from controller.simulation.harness.threaded import Threaded
from controller.site.loading import load_rovers
from tests.controller.web.browser import (
    MARKUP,
    PHONE,
    command,
    expect,
    later,
    needs_chromium,
    pixel,
    tab_to,
    tap_site,
)
from tests.controller.web.fleet_stage import fleet_site

pytestmark = needs_chromium


def test_the_keyboard_commands_one_rover_or_all(fleet_stage, visit):
    fault = {"fault": "stale_pose", "grade": "hold", "reason": MARKUP}
    fleet_stage.publish("r2", "status", {"state": "fault", "faults": [fault]})
    fleet_stage.publish("r2", "events", {"event": "unserved", "reason": MARKUP})
    page = visit(fleet_stage.map.url)
    expect(page.locator("#state")).to_have_text("3 of 3 online")
    expect(page.locator("#faults")).to_contain_text(f"r2: stale pose.{MARKUP}")
    expect(page.locator("#events")).to_contain_text(f"r2 · unserved: {MARKUP}")
    expect(page.locator("#events")).to_contain_text("dispatcher · rover joined")
    expect(page.locator("#legend")).to_contain_text("r1's share")
    assert page.locator("img").count() == 0

    share = fleet_stage.fleet.rovers["r1"].mission.nodes.share
    page.locator("#tab-now").press("ArrowRight")
    tab_to(page, "#find")
    page.keyboard.type(f"{min(share)}\n")
    expect(page.locator("#node-facts")).to_contain_text("in the share of r1")

    page.locator("#tab-nodes").press("ArrowLeft")
    page.locator("#rovers button").nth(1).press("Enter")
    expect(page.locator("#chosen-rover")).to_have_value("r1")
    expect(page.locator("#events")).not_to_contain_text("r2 · ")
    page.get_by_role("button", name="Pause", exact=True).press("Enter")
    expect(page.locator("#answer")).to_have_text("Pause: confirmed by r1")
    assert [fleet_stage.state_of(it) is State.PAUSED for it in ("r0", "r1")] == [False, True]

    page.locator("#chosen-rover").press("Home")
    page.get_by_role("button", name="Pause", exact=True).press("Enter")
    expect(page.locator("#reason")).to_have_text("3 paused")
    page.locator("#rovers button").nth(0).press("Space")
    page.locator("#estop").press("Enter")
    expect(page.locator("#answer")).to_have_text("E-stop: confirmed by r0, r1, r2")
    expect(page.locator("#state")).to_have_text("3 of 3 e-stopped")


def test_on_a_phone_a_lost_rover_is_named_by_the_estop_and_cleared(fleet_stage, visit):
    fleet_stage.run_until(lambda: fleet_stage.fleet.rovers["r1"].rover.beam_on)
    fleet_stage.lose("r1")
    peer = fleet_stage.service.dispatcher.roster.peers["r1"]
    page = visit(fleet_stage.map.url, **PHONE)
    expect(page.locator("#faults")).to_contain_text("r1: lost")
    expect(page.locator("#legend")).to_contain_text("silent rover")
    assert page.evaluate("document.querySelector('aside').scrollWidth") <= 360

    page.tap("#estop")
    expect(page.locator("#alarm")).to_contain_text("Stop r1 by hand.")
    expect(page.locator("#alarm")).to_contain_text("Confirmed by r0, r2.")
    page.tap(command("reset"), force=True)
    expect(page.locator("#answer")).to_contain_text("press Stop trying first")
    page.tap("#give-up")
    expect(page.locator("#answer")).to_contain_text("NOT by r1")

    page.locator("#rovers li").nth(1).tap()
    page.tap("#open-clear")
    expect(page.locator("#clear-question")).to_contain_text("r1 is off the field")
    page.tap("#keep")
    assert not peer.claim.cleared
    page.tap("#open-clear")
    later(page)
    page.get_by_role("button", name="Yes, clear it").tap()
    expect(page.locator("#rovers li").nth(1)).to_contain_text("cleared")
    expect(page.locator("#faults")).not_to_contain_text("r1")
    assert peer.claim.cleared


def test_a_rovers_own_map_marks_what_is_not_its_own(tmp_path, visit):
    site = load_rovers(fleet_site(tmp_path))[0]
    with Threaded(site) as stage:
        stage.report({"n1": {"percent": 10}, "n2": {"percent": 10}})
        nodes = stage.controller.mission.nodes
        stage.do(lambda: nodes.take_share(frozenset({"n1"}), {}, 0.0))
        page = visit(stage.map.url)
        expect(page.locator("#counts")).to_contain_text("1 ask for charge")
        expect(page.locator("#counts")).to_contain_text("10 not in its share")
        page.click("#tab-nodes")
        expect(page.locator("#nodes li")).to_have_count(1)
        expect(page.locator("#fleet")).to_be_hidden()
        assert pixel(page, "motion", *site.fleet.bases["r1"])[3] > 0
        tap_site(page, *nodes.position("n2"))
        expect(page.locator("#node-facts")).to_contain_text("not in this rover's share")
