"""What the page shows: the ground, the nodes in danger, past missions, and times in words."""

from tests.controller.web.browser import (
    MARKUP,
    PHONE,
    expect,
    needs_chromium,
    pixel,
    tab_to,
)
from tests.controller.web.viewer import Viewer, hill, staged

pytestmark = needs_chromium


def square(x, y):
    return [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]]


def test_each_layer_is_drawn_explained_and_can_be_switched_off(tmp_path, visit):
    zones = {
        "keep_out": [{"polygon": square(3, 3)}, {"polygon": square(5, 3), "blocks_beam": True}],
        "no_beam": [{"polygon": square(5, -2)}],
        "keep_in": [{"polygon": [[-1, -1], [7, -1], [7, 5], [-1, 5]]}],
        "lane": [{"line": [[6, 1], [11, 1]], "one_way": True}, {"line": [[11, 1], [6, 2]]}],
    }
    places = {
        "wall": (5.5, 3.5),
        "keep_out": (3.5, 3.5),
        "no_beam": (5.5, -2),
        "lanes": (10.5, 1),
        "missing": (9, 5),
        "steep": (3.3, 6.5),
        "keep_in": (11, 3.3),
        "hills": (11.3, -1.3),
    }
    nodes = {"north": (0, 7.5), "east": (12, 0)}  # so that the map shows all of it
    with staged(tmp_path, nodes=nodes, **hill(tmp_path), **zones) as stage:
        page = visit(stage.map.url)
        page.click("#tab-layers")
        expect(page.locator("#layer-list")).to_contain_text("from 0 to 3.4 m")
        expect(page.locator("#layer-list")).to_contain_text("Steeper than 20°")
        expect(page.locator("#legend")).to_contain_text("too steep")
        for name, place in places.items():
            drawn = pixel(page, "ground", *place)
            page.uncheck(f"#layer-list [name={name}]")
            assert pixel(page, "ground", *place) != drawn, name
        page.reload()
        expect(page.locator("#layer-list [name=wall]")).not_to_be_checked()
        expect(page.locator("#legend")).not_to_contain_text("wall")


def test_the_lidars_view_and_an_obstacle_are_drawn(tmp_path, visit):
    with staged(tmp_path, lidar={"kind": "ld19", "port": "/dev/null"}) as stage:
        stage.do(lambda: stage.world.obstacles.place((4.0, 0.0), 0.3))
        stage.report({"far": {"percent": 10}})
        stage.run_until(lambda: stage.controller.mission.obstacles)
        page, state = visit(stage.map.url), Viewer(stage.map.url).state()
        expect(page.locator("#legend")).to_contain_text("obstacle")
        [(x, y, radius_m)], seen = state["obstacles"], state["scan"][0]
        assert abs(complex(*seen) - 4) < 0.5
        drawn = pixel(page, "ground", x, y + radius_m), pixel(page, "motion", *seen)
        page.click("#tab-layers")
        for name in ("obstacles", "lidar"):
            page.uncheck(f"#layer-list [name={name}]")
        assert pixel(page, "ground", x, y + radius_m) != drawn[0]
        assert pixel(page, "motion", *seen) != drawn[1]


def test_the_nodes_are_listed_by_time_to_empty_and_the_keyboard_finds_one(tmp_path, visit):
    table = "id,x,y,drain_w\nslow,3,0,0.0001\nfast,0,3,0.01\ndoomed,9,0,2\nmute,5,5,0.01\n"
    with staged(tmp_path, table=table) as stage:
        stage.report({"slow": {"percent": 20}, "fast": {"percent": 90}, "doomed": {"percent": 10}})
        stage.run_until(lambda: stage.controller.mission.outlook.times.planned_s)
        stage.run_until(lambda: "doomed" in stage.controller.mission.nodes.alarms.empty)
        page = visit(stage.map.url)
        expect(page.locator("#endangered")).to_have_text("1 in danger")
        page.click("#tab-nodes")

        def column(number):
            return page.locator(f"#nodes span:nth-child({number})")

        expect(column(1)).to_have_text(["doomed", "fast", "slow", "mute"])
        expect(column(3)).to_have_text(["now", "in 2 h 30 min", "in 2 days 8 h", "not known"])
        expect(column(4)).to_contain_text(["in ", "when low, in 1 h 40 min", "in ", "not due"])

        page.click("#find")
        page.keyboard.type("o")
        expect(column(1)).to_have_text(["doomed", "slow"])
        for key in ("Tab", "ArrowDown", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#node-outlook")).to_contain_text("It runs empty in 2 days 8 h.")
        tab_to(page, "#estop")
        page.keyboard.press("Enter")
        expect(page.locator("#state")).to_have_text("e-stop")


def test_a_past_mission_is_shown_with_its_nodes_track_and_faults(tmp_path, visit):
    with staged(tmp_path, nodes={MARKUP: (9, 0), "north": (0, 5)}) as stage:
        viewer, mission = Viewer(stage.map.url), stage.controller.mission
        stage.report({MARKUP: {"percent": 25}})
        stage.run_until(lambda: stage.rover.chassis.x > 4)
        for name in ("estop", "reset", "resume"):
            assert viewer.command(name).json["ok"]
        stage.run_until(lambda: not mission.away)
        stage.report({"north": {"percent": 25}})
        stage.run_until(lambda: stage.rover.beam_on)

        page = visit(stage.map.url, **PHONE)
        page.tap("#tab-history")
        expect(page.locator("#missions li")).to_contain_text(["under way", "1 node · 1 fault"])
        plain = pixel(page, "ground", 6, 0)
        page.locator("#missions button").last.tap()
        expect(page.locator("#mission-nodes")).to_contain_text(f"Served: {MARKUP} (")
        expect(page.locator("#mission-faults")).to_contain_text("E-stop after")
        [fault] = viewer.ask("/api/mission?number=1").json["faults"]
        assert 4 < fault["x"] < 4.5
        assert pixel(page, "ground", fault["x"], fault["y"], 7)[:3] == [196, 22, 28]
        assert pixel(page, "ground", 6, 0) != plain
        page.tap("#tab-now")
        assert pixel(page, "ground", 6, 0) == plain


def test_times_read_as_people_say_them(stage, visit):
    page = visit(stage.map.url, timezone_id="Europe/Paris")
    said = {
        -3: "0 s",
        89: "89 s",
        90: "2 min",
        3569: "59 min",
        3570: "1 h",
        12000: "3 h 20 min",
        36000 - 10: "10 h",
        50000: "14 h",
        85000: "1 day",
        8752 * 60: "6 days 2 h",
        400.4 * 86400: "400 days",
    }
    words = "import('./words.js')"
    found = page.evaluate(f"(all) => {words}.then((it) => all.map(it.duration))", list(said))
    assert found == list(said.values())
    noon_s = 1_800_010_800  # 15 January 2027 in Paris
    dates = f"(all) => {words}.then((it) => all.map((s) => it.date(s, new Date({noon_s}e3))))"
    assert page.evaluate(dates, [noon_s - 3600 * it for it in (12, 13, 48, 24 * 30)]) == [
        "Today 00:00",
        "Yesterday 23:00",
        "Wed 13 Jan 12:00",
        "Wed 16 Dec 2026 12:00",
    ]
