"""Editing the site from the map: what a preview says, and that a save is all or nothing."""

import errno
import json
import os
import threading

import pytest

from controller.cli.demo import SITE as DEMO
from controller.hardware.margins import with_working_margins
from controller.recording.reading import Recording
from controller.recording.replay import replay
from controller.runtime import reloading, site_reader
from controller.runtime.reloading import Reloader
from controller.simulation.harness.operator import PATIENCE_S
from controller.simulation.running import alone
from controller.simulation.twins import simulated_site
from controller.site.loading import load_site, table_nodes
from controller.site.map_edits.file import MOST_UNDONE, edits_path
from controller.web.editor import SiteEditor
from controller.web.guard import RefusedError
from tests.yard import FLEET, write_site

BOUNDS = [[-8.0, -8.0], [14.0, 8.0]]
UNDO = {"op": "undo"}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def add(points, kind="keep_out", **more):
    return {"op": "add_zone", "kind": kind, "points": points} | more


def place(node_id, x, y, **more):
    return {"op": "place_node", "id": node_id, "x": x, "y": y} | more


POND, ACROSS = box(4.0, 3.0, 6.0, 5.0), box(5.0, -20.0, 6.0, 20.0)


def running(site):
    return with_working_margins(simulated_site(site))


class Desk:
    """An editor, whose control loop ticks whenever it is rung."""

    def __init__(self, site, source="rover"):
        self.path, self.hung = site.path, False
        self.reloader = Reloader(running(site), self.tick, threaded=False)
        self.editor = SiteEditor(self.reloader, source)

    def tick(self):
        if not self.hung and (outcome := self.reloader.poll(0.0)):
            for reply in outcome.replies:
                reply(outcome.answer)

    @property
    def site(self):
        return self.reloader.site

    @property
    def zone(self):
        (zone,) = self.editor.listing()["zones"]
        return zone

    @property
    def files(self):
        return {it: it.is_file() and it.read_bytes() for it in self.path.parent.rglob("*")}

    def preview(self, edit, xy=(0.0, 0.0), **more):
        return self.editor.preview(edit, xy, **more)

    def save(self, edit):
        return self.editor.save(edit, self.editor.listing()["revision"])

    def refusal(self, act, *arguments):
        files, site = self.files, self.site
        with pytest.raises(RefusedError) as caught:
            act(*arguments)
        self.hung = False
        self.tick()
        assert (self.files, self.site is site) == (files, True)
        return str(caught.value)

    def restarted(self):
        return Desk(load_site(self.path))


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.web.editor.apart", lambda read, *given: read(*given))
    return lambda **changes: Desk(load_site(write_site(tmp_path, **changes)))


def test_a_preview_shows_what_is_cut_off_and_writes_nothing(desk):
    desk = desk()
    files, seen = desk.files, desk.preview(add(ACROSS, name="ditch"))
    assert (seen["summary"], seen["cut_off"]) == ('Add the keep-out zone "ditch"', ["far"])
    assert (seen["regained"], seen["warnings"], desk.files) == ([], [], files)
    (lost,) = seen["lost_ground"]
    assert sorted(lost) == [pytest.approx(it, abs=0.02) for it in sorted(box(4.9, -4, 13, 7))]

    assert desk.editor.save(add(ACROSS, name="ditch"), seen["revision"])["ok"]
    assert files.items() < desk.files.items()
    assert desk.site.keep_out == load_site(desk.path).keep_out == (tuple(map(tuple, ACROSS)),)
    assert (desk.reloader.status, desk.editor.listing()["refusal"]) == ({}, "")
    back = desk.preview(UNDO)
    assert (back["regained"], back["cut_off"], back["lost_ground"]) == (["far"], [], [])
    assert back["warnings"] == ["The rover could then drive on 89 m² that it keeps off now."]


@pytest.mark.parametrize(
    ("edit", "cut_off"),
    [
        (add(box(8.5, -0.5, 9.5, 0.5), "no_beam"), ["far"]),
        (add(box(8.5, -0.5, 9.5, 0.5), "keep_out"), []),
        (add(box(8.5, -0.5, 9.5, 0.5), "wall"), ["far"]),
        (add(box(-1, -1, 10, 0.5), "keep_in"), ["north"]),
        (place("east", 40.0, 0.0), ["east"]),
    ],
)
def test_each_kind_of_edit_cuts_off_what_the_planner_would_leave_out(desk, edit, cut_off):
    assert desk(bounds=BOUNDS).preview(edit)["cut_off"] == cut_off


def test_a_preview_counts_nodes_that_only_report_and_lanes(desk):
    desk = desk(lane=[{"line": [[0.0, 0.0], [12.0, 0.0]]}])
    seen = desk.preview(add(box(5, -1, 6, 1)), reported={"guest": (11.0, 1.0)})
    assert seen["cut_off"] == ["far", "guest"]
    assert max(x for outline in seen["lost_ground"] for x, _ in outline) > 12


def test_a_preview_warns_about_the_rover_and_a_node_out_of_reach(desk):
    desk = desk(bounds=BOUNDS)
    for edit, xy, words in (
        (add(ACROSS), (5.5, 0.0), "would be off limits"),
        (add(ACROSS), (9.0, 1.0), "cut off from its base"),
        (place("new", 40.0, 0.0), None, "Node new cannot be served there: no drivable point"),
    ):
        (warning,) = desk.preview(edit, xy)["warnings"]
        assert words in warning


def test_edits_are_undone_in_turn_after_a_restart(desk):
    desk = desk(keep_out=[{"polygon": POND}])
    states = []
    for edit in (
        lambda: {"op": "move_zone", "id": desk.zone["id"], "points": box(4, -5, 6, -3)},
        lambda: {"op": "move_zone", "id": desk.zone["id"], "points": box(4, -6, 6, -3)},
        lambda: {"op": "remove_zone", "id": desk.zone["id"]},
        lambda: place("far", 8.0, 1.0),
        lambda: place("new", 2.0, 2.0, capacity_j=30),
        lambda: {"op": "remove_node", "id": "far"},
    ):
        states.append((desk.site.keep_out, desk.site.nodes))
        desk.save(edit())
    assert len(set(states)) == 6
    assert (desk.site.keep_out, desk.editor.listing()["nodes"]) == ((), ["new"])
    assert [(it.id, it.x, it.energy_j) for it in table_nodes(desk.site)][2:] == [
        ("far", 9.0, 50.0),
        ("new", 2.0, 30.0),
    ]
    desk = desk.restarted()
    assert desk.editor.listing()["undo"] == "Put node far back where its table has it"
    for state in reversed(states):
        desk.save(UNDO)
        assert (desk.site.keep_out, desk.site.nodes) == state
    assert desk.editor.listing()["undo"] is None
    assert desk.refusal(desk.save, UNDO) == "There is nothing to undo."


def test_only_the_latest_edits_are_kept_for_undoing(desk, monkeypatch):
    assert MOST_UNDONE == 50
    monkeypatch.setattr("controller.site.map_edits.file.MOST_UNDONE", 2)
    desk = desk()
    for edit in (*(place("new", x, 1.0) for x in (1.0, 2.0, 3.0)), UNDO, UNDO):
        desk.save(edit)
    assert (desk.site.nodes[-1].x, desk.editor.listing()["undo"]) == (1.0, None)


def test_lifting_a_zone_of_the_users_is_said_and_keeps_the_default_bounds(desk):
    desk = desk(keep_in=[{"polygon": box(-30, -30, 30, 30)}])
    edit, bounds = {"op": "remove_zone", "id": desk.zone["id"]}, desk.site.bounds
    warnings = " ".join(desk.preview(edit)["warnings"])
    assert ("no boundary" in warnings, "from your own files" in warnings) == (True, True)
    desk.save(edit)
    assert (load_site(desk.path).keep_in, load_site(desk.path).bounds) == ((), bounds)


@pytest.mark.parametrize(
    ("table", "moved", "zones"),
    [("keep_out", False, 1), ("keep_out", True, 2), ("no_beam", False, 1), ("keep_in", True, 1)],
)
def test_a_zone_that_the_user_has_since_changed_is_kept(desk, table, moved, zones):
    was, now, drawn = (
        box(-2, -2, east, 5) if table == "keep_in" else box(4, 3, east, 5)
        for east in (6.0, 5.9, 12.0)
    )
    first = desk(**{table: [{"polygon": was}]})
    how = {"op": "move_zone", "points": drawn} if moved else {"op": "remove_zone"}
    first.save(how | {"id": first.zone["id"]})
    later = desk(**{table: [{"polygon": now}]})
    shapes = getattr(later.site, table)
    assert (shapes[0], len(shapes)) == (tuple(map(tuple, now)), zones)
    assert ["has since changed" in it.text for it in later.site.cautions] == [True]
    later.save(place("new", 1.0, 1.0))
    assert (getattr(later.site, table), later.site.cautions) == (shapes, ())


def test_a_moved_boundary_stays_if_the_user_deletes_the_only_other(desk):
    first = desk(keep_in=[{"polygon": box(-2, -2, 6, 5)}])
    first.save({"op": "move_zone", "id": first.zone["id"], "points": box(-2, -2, 7, 5)})
    assert desk().zone["points"] == box(-2, -2, 7, 5)


def test_the_table_wins_once_it_has_changed(desk):
    first = desk()
    for node_id in ("east", "north", "far", "new"):
        first.save(place(node_id, 1.0, 1.0))
    site = desk(nodes={"east": (3.0, 0.0), "north": (0.0, 4.0), "new": (5.0, 5.0)}).site
    assert [(it.id, it.y) for it in site.nodes] == [("east", 1.0), ("north", 4.0), ("new", 5.0)]
    assert len(site.cautions) == 3


def test_a_node_is_placed_by_its_alias_and_a_new_one_needs_a_capacity(desk):
    desk = desk(table="id,name,x,y,capacity_j\n1,gate,3,0,9\n2,well,0,3,9\n", node_defaults=None)
    desk.save(place("gate", 2.0, 2.0))
    assert "Give the capacity" in desk.refusal(desk.save, place("new", 1.0, 1.0))
    desk.save(place("new", 1.0, 1.0, capacity_j=5.0))
    desk.save(place("new", 1.0, 2.0))
    nodes = desk.site.nodes
    assert [(it.id, it.y, it.capacity_j) for it in nodes] == [
        ("1", 2, 9),
        ("2", 3, 9),
        ("new", 2, 5),
    ]
    assert nodes[-1].energy_j == 5.0


def test_a_new_node_leaves_a_travel_matrix_as_it_is(desk, tmp_path):
    (tmp_path / "k.csv").write_text("1,2,2,2\n2,1,2,2\n2,2,1,2\n2,2,2,1\n")
    desk = desk(travel={"model": "matrix", "distance_file": "k.csv"})
    desk.save(place("new", 1.0, 1.0))
    assert (len(desk.site.nodes), len(desk.site.travel.arrays()["marks"])) == (4, 4)


def test_on_earth_the_edits_are_in_degrees_and_outlast_a_moved_base(desk):
    pond = [[46.7801, -117.0799], [46.7801, -117.0798], [46.7802, -117.0798]]
    site = {"table": "id,lat,lon\na,46.78005,-117.08\n", "keep_out": [{"polygon": pond}]}
    first = _on_earth(desk, 46.78, site)
    first.save({"op": "move_zone", "id": first.zone["id"], "points": POND})
    first.save(place("a", 0.0, 8.0))
    zone, node = json.loads(edits_path(first.path).read_text())["features"]
    assert node["geometry"]["coordinates"] == pytest.approx([-117.08, 46.780072], abs=1e-6)
    assert "crs" not in zone["properties"]
    later = _on_earth(desk, 46.77991, site)  # 10 m south
    assert later.zone["points"] == [pytest.approx([x, y + 10], abs=0.01) for x, y in POND]
    assert (later.site.nodes[0].y, later.site.cautions) == (pytest.approx(18, abs=0.01), ())


def _on_earth(desk, lat, changes):
    path = desk(origin={"lat": 46.78, "lon": -117.08}, **changes).path
    lines = [it for it in path.read_text().splitlines() if not it.startswith(("base", "origin"))]
    path.write_text("\n".join([f"base = {{ lat = {lat}, lon = -117.08 }}", *lines]))
    return Desk(load_site(path))


def test_an_origin_that_a_simulation_supplies_is_not_written(tmp_path):
    desk = Desk(load_site(write_site(tmp_path, gnss={"port": "none"})), "simulation")
    assert desk.site.origin
    desk.save(add(POND))
    assert load_site(desk.path).keep_out == (tuple(map(tuple, POND)),)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (None, "needs an op"),
        ({"op": ["undo"]}, "needs an op"),
        (UNDO | {"id": "a"}, 'unknown key, "id"'),
        ({"op": "remove_zone"}, "has no id"),
        ({"op": "remove_zone", "id": "gone"}, "no longer has that zone"),
        ({"op": "remove_node", "id": "far"}, "Only its table"),
        (add(POND, "lane"), 'kind is "lane"'),
        (add(POND, name="a\nb"), "control characters"),
        (add(POND, name="\ud800"), "name"),
        (add([]), "3 to 200 corners"),
        (add([[3 + i / 100, 3 + i * i / 1e4] for i in range(201)]), "3 to 200 corners"),
        (add([[4, 3], [6, 5], [6, 3], [4, 5]]), "edges cross"),
        (add([[4, 3], [5, 3], [6, 3]]), "next to nothing"),
        (add([[4, 3], [6, float("nan")], [6, 3]]), "two finite numbers"),
        (add([[4, 3], [6, "5"], [6, 3]]), "two finite numbers"),
        (add([[4, 3], [6, 10**400], [6, 3]]), "two finite numbers"),
        (add(box(4, 3, 5000, 5)), "1000 m outside the site"),
        (add(box(-1, -1, 1, 1)), 'the base (x 0, y 0) is inside the keep-out zone "drawn 1"'),
        (add(POND, "keep_in"), "outside the keep-in area"),
        (place("a/b", 1.0, 1.0), "MQTT topics"),
        (place("a", True, 1.0), "x is true"),
        (place("a", 1.0, 1.0, capacity_j=0), "above 0"),
    ],
)
def test_a_bad_edit_is_refused_with_the_reason(desk, edit, words):
    desk = desk()
    assert words in desk.refusal(desk.preview, edit)
    assert words in desk.refusal(desk.save, edit)


def test_the_margins_that_the_rover_runs_with_count(desk):
    desk = desk(margins=None)
    for act in (desk.preview, desk.save):
        assert "the rover keeps" in desk.refusal(act, add(box(0.05, -1, 1, 1)))


def test_a_save_is_refused_after_another_pages(desk):
    desk = desk()
    revision = desk.preview(add(POND))["revision"]
    desk.save(place("new", 1.0, 1.0))
    assert "changed since" in desk.refusal(desk.editor.save, add(POND), revision)


def test_a_hand_edit_is_never_brought_in_unseen(desk, tmp_path, mocker):
    desk = desk(keep_out=[{"polygon": POND}])
    write_site(tmp_path)
    assert "changes in site.toml" in desk.editor.listing()["refusal"]
    assert "changes in site.toml" in desk.refusal(desk.save, add(ACROSS))
    mocker.patch.object(desk.editor, "_refusal", return_value="")  # as if it came a moment later
    assert "changed since" in desk.refusal(desk.save, add(ACROSS))


def test_a_file_of_edits_that_is_put_there_by_hand_is_noticed_and_reloaded(desk):
    desk = desk()
    desk.restarted().save(add(POND))
    desk.tick()
    assert desk.reloader.status == {"site_edited": ("edits.geojson",)}
    assert "changes in edits.geojson" in desk.refusal(desk.save, add(ACROSS))
    desk.reloader.ask(lambda _: None)
    assert desk.zone["points"] == POND


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize("failing", ["os.fsync", "pathlib.Path.replace"])
def test_a_full_disk_leaves_the_file_and_the_site_as_they_were(desk, mocker, failing, edited):
    desk = desk()
    if edited:
        desk.save(add(POND))
    mocker.patch(failing, side_effect=OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
    assert "No space left" in desk.refusal(desk.save, add(ACROSS))


def test_a_save_that_timed_out_is_never_carried_out(desk, monkeypatch):
    monkeypatch.setattr("controller.web.editor.SAVE_WITHIN_S", 0.0)
    desk = desk()
    for desk.hung in (True, False):  # the loop alone has hung; or the sender has too
        assert "in time" in desk.refusal(desk.save, add(POND))


def test_a_save_that_is_written_is_not_called_a_failure(desk, monkeypatch):
    monkeypatch.setattr(reloading, "IN_FORCE_WITHIN_S", 0.0)
    desk = desk()
    desk.reloader._ring = desk.reloader._work  # and then the loop hangs
    assert "as soon as the controller goes on" in desk.save(add(POND))["reason"]
    desk.tick()
    assert desk.zone["points"] == POND


def test_a_controller_that_ends_meanwhile_saves_nothing(desk, mocker):
    desk, read = desk(), site_reader.read_here
    mocker.patch.object(reloading, "read_here", lambda *it: desk.reloader.close() or read(*it))
    for _ in range(2):
        assert "has ended" in desk.refusal(desk.save, add(POND))


def test_a_fleet_is_not_edited_even_by_one_rover_alone(desk, tmp_path):
    desk().save(add(POND))
    site = load_site(write_site(tmp_path, fleet=FLEET), rover="west")
    assert (len(site.keep_out), "has a fleet" in site.cautions[0].text) == (1, True)
    for each in (Desk(site), Desk(alone(site), "simulation")):
        assert "A fleet's site cannot be edited" in each.refusal(each.save, UNDO)


def test_a_rover_that_cannot_write_its_edits_takes_none(desk, mocker):
    desk = desk()
    mocker.patch("os.access", return_value=False)
    assert "may not write in" in desk.refusal(desk.save, add(POND))


def test_the_demos_edits_outlast_a_reload_and_reach_no_file(desk):
    desk = Desk(load_site(DEMO), "simulation")
    files, nodes = desk.files, desk.site.nodes
    edit = place("new", nodes[0].x + 0.3, nodes[0].y, capacity_j=5.0)
    assert "until this simulation ends" in desk.preview(edit, None)["warnings"][-1]
    desk.save(edit)
    desk.reloader.ask(lambda _: None)
    assert (desk.site.nodes[-1].id, desk.files) == ("new", files)
    desk.save(UNDO)
    assert (desk.site.nodes, desk.files) == (nodes, files)


def test_a_real_rover_reads_in_other_processes(tmp_path, mocker):
    rung, site = threading.Event(), load_site(write_site(tmp_path))
    for module in ("preview", "site_reader"):
        mocker.patch(f"controller.runtime.{module}.load_site", side_effect=AssertionError)
    reloader = Reloader(running(site), rung.set, threaded=True)
    editor = SiteEditor(reloader, "rover")

    def loop():
        rung.wait(PATIENCE_S)
        outcome = reloader.poll(0.0)
        outcome.replies[0](outcome.answer)

    seen = editor.preview(add(ACROSS), (0.0, 0.0))
    (thread := threading.Thread(target=loop)).start()
    assert (seen["cut_off"], editor.save(add(ACROSS), seen["revision"])["ok"]) == (["far"], True)
    thread.join()
    assert (len(reloader.site.keep_out), editor.listing()["refusal"]) == (1, "")
    reloader.close()


def editor_of(rover):
    """The virtual clock runs while it waits."""
    reloader = rover._harness.computer.controller.reloader
    ring = reloader._ring
    reloader._ring = lambda: (ring(), rover.run_for(1))
    return SiteEditor(reloader, "simulation")


@pytest.mark.yard(bounds=BOUNDS)
def test_the_rover_drives_round_a_drawn_zone_and_the_recordings_replay(rover):
    harness = rover._harness
    rover.node("far").drain_to(percent=5)
    rover.run_until(lambda: rover.pose.x > 1.5, within_s=60)
    editor = editor_of(rover)
    saved = editor.save(add(box(4.5, -1, 5.5, 1)), editor.listing()["revision"])
    assert saved["reason"].endswith("saved; now in force: the changes to keep_out")
    rover.run_until(lambda: rover.pose.x > 5.0, within_s=60)
    assert abs(rover.pose.y) > 1.0
    harness.computer.shut_down()
    edits_path(harness.site.path).unlink()  # a recording holds its site whole
    recordings = sorted(harness.folder.glob("*/*.mcap"))
    assert [replay(Recording(it)).same for it in recordings] == [True, True]


@pytest.mark.yard(bounds=BOUNDS)
def test_nodes_are_served_where_the_map_has_put_them(rover):
    editor, mission = editor_of(rover), rover._harness.computer.controller.mission
    rover._harness.broker.report("lost", {"percent": 90})
    rover._harness.broker.report("guest", {"percent": 90, "x": 2.0, "y": -2.0})
    rover.run_for(1)
    places = {"lost": (5.0, 5.0), "guest": (5.0, -5.0), "east": (-5.0, 0.0)}
    for node_id, xy in places.items():
        editor.save(place(node_id, *xy), editor.listing()["revision"])
    assert {it: mission.nodes.position(it) for it in places} == places
    for node_id in places:
        rover.node(node_id).drain_to(percent=5)
    rover.run_until(lambda: all(rover.node(it).percent > 80 for it in places), within_s=900)
