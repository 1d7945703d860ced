"""The file of map edits, as a release has stored it and as other programs leave it."""

import json
from pathlib import Path

import pytest
import shapely

from controller.errors import InputError
from controller.site.loading import load_site
from controller.site.map_edits.file import edits_bytes, edits_path, parse_edits
from controller.site.map_edits.operations import drafted
from tests.yard import write_site

STORED = (Path(__file__).parent / "fixtures" / "map-edits-format-1.geojson").read_text()
OWN = {
    "origin": {"lat": 46.78, "lon": -117.08},
    "keep_out": [{"polygon": [[4.0, 3.0], [6.0, 3.0], [6.0, 5.0], [4.0, 5.0]]}],
    "no_beam": [{"polygon": [[-5.0, 3.0], [-4.0, 3.0], [-4.0, 4.0], [-5.0, 4.0]]}],
}


@pytest.fixture
def site_with(tmp_path):
    def write(text, **changes):
        path = write_site(tmp_path, **OWN | changes)
        edits_path(path).parent.mkdir(exist_ok=True)
        edits_path(path).write_bytes(text.encode(errors="surrogateescape"))
        return path

    return write


def boxes(zones):
    return [tuple(round(it, 3) for it in shapely.Polygon(zone).bounds) for zone in zones]


def assert_is_as_stored(site):
    assert boxes(site.keep_out) == [(4, -5, 6, -3), (1, -3, 3, -2.8)]
    assert (site.walls, site.no_beam) == (site.keep_out[1:], ())
    assert (boxes(site.keep_in), site.cautions) == ([(-6, -6, 12, 7)], ())
    nodes = [(it.id, round(it.x, 3), round(it.y, 3), it.capacity_j) for it in site.nodes]
    assert nodes[2:] == [("far", 8, 1, 100), ("gate", 2, 2, 30)]
    assert site.map_edits.zones[1].name == "Südfeld"


def test_format_1_loads_and_is_undone_to_the_end(site_with):
    site = load_site(path := site_with(STORED))
    assert_is_as_stored(site)
    for _ in range(6):
        site = load_site(path, map_edits=drafted(site, {"op": "undo"}).data)
    edits_path(path).unlink()
    assert (site.nodes, site.keep_out, site.no_beam, site.keep_in) == (
        (plain := load_site(path)).nodes,
        plain.keep_out,
        plain.no_beam,
        (),
    )


def test_the_manuals_example_loads(site_with):
    page = (Path(__file__).parents[3] / "docs/reference/site-edits.md").read_text()
    site = load_site(site_with(page.split("```geojson")[1].split("```")[0]))
    assert (len(site.keep_out), round(site.nodes[-1].y), site.cautions) == (2, 1, ())


def test_saving_again_changes_no_byte():
    assert edits_bytes(parse_edits(STORED.encode(), Path())).decode() == STORED


def test_it_outlasts_a_gis_program(site_with, tmp_path):
    raw = pytest.importorskip("pyogrio.raw")
    path = site_with(STORED)
    meta, _, shapes, columns = raw.read(edits_path(path))
    edits_path(path).unlink()
    raw.write(
        str(edits_path(path)),
        *(shapes, columns, meta["fields"]),
        driver="GeoJSON",
        crs=meta["crs"],
        geometry_type="Unknown",
    )
    assert_is_as_stored(site := load_site(path))
    assert site.map_edits.stored.last_step is None


def test_a_users_own_properties_are_kept_and_a_changed_feature_ends_undo(site_with):
    site = load_site(site_with(STORED.replace('"name": "Zone 1"', '"name": "hedge", "by": "B"', 1)))
    with pytest.raises(InputError, match="another program has changed the last edit"):
        drafted(site, {"op": "undo"})
    features = json.loads(drafted(site, {"op": "remove_node", "id": "gate"}).data)["features"]
    assert features[-1]["properties"] == {"kind": "wall", "name": "hedge", "by": "B"}


def test_a_zone_of_a_users_map_file_is_lifted_whole_unless_it_has_a_hole(tmp_path):
    ring = shapely.Point(5, 5).buffer(2, quad_segs=64)  # so many corners are simplified
    holed = shapely.box(3, -7, 7, -3) - shapely.box(4, -6, 6, -4)
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": it.__geo_interface__}
        for name, it in (("pond", ring), ("yard", holed))
    ]
    (tmp_path / "z.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    site = load_site(write_site(tmp_path, no_beam=[{"file": "z.json", "crs": "local"}]))
    pond, yard = site.map_edits.zones
    assert [(it.name, it.editable) for it in (pond, yard)] == [("pond", True), ("yard", False)]
    draft = drafted(site, {"op": "remove_zone", "id": pond.id})
    assert load_site(site.path, map_edits=draft.data).no_beam == site.no_beam[1:]
    with pytest.raises(InputError, match="has a hole"):
        drafted(site, {"op": "remove_zone", "id": yard.id})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (STORED, "", "is empty"),
        (STORED, STORED[:700], "is not JSON"),
        (STORED, "[]", "no GeoJSON FeatureCollection"),
        ('"format": 1', '"format": 2', "its format is 2, and this release reads 1"),
        ('"kind": "wall"', '"kind": "hedge"', 'feature 6: kind is "hedge"'),
        ('"kind": "wall"', '"kind": null', "feature 6: it has no kind"),
        ('"kind": "wall"', '"kind": "node"', "feature 6: a node must be a Point"),
        ('"name": "gate"', '"name": "far"', "node far is in it twice"),
        ('"name": "gate"', '"name": "a/b"', "MQTT topics"),
        ('"name": "gate"', '"name": "g\udce4te"', "not UTF-8"),
        ('"name": "gate"', '"name": "gate", "removed": true', "removed is only for a zone"),
        ('"capacity_j": 30.0', '"capacity_j": -1', "capacity_j is -1"),
        ('"POINT (', '"PINT (', "must be a Point in WKT"),
        ('"coordinates": [[[-117', '"coordinates": [[[-17', "over a degree from the base"),
        ('"format": 1', '"crs": {"properties": {"code": 32611}}', "EPSG:"),
        ('"summary"', '"what"', 'its member "undo" is damaged'),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_a_damaged_file_is_refused_with_the_reason(site_with, refusal, old, new, words):
    message = refusal(site_with(STORED.replace(old, new, 1)))
    assert (message.startswith("site.edits/edits.geojson"), words in message) == (True, True)


def test_edits_that_cannot_be_placed_or_read_are_never_passed_over(site_with, refusal, tmp_path):
    path = site_with(STORED, origin=None)
    assert "edits.geojson is placed on Earth" in refusal(path)
    edits_path(path).unlink()
    edits_path(path).parent.rmdir()
    edits_path(path).parent.symlink_to(tmp_path / "unmounted")
    assert "does not exist" in refusal(path)


def test_metres_are_refused_once_the_sites_plane_is_another(write_site, refusal):
    site = load_site(write_site())
    data = drafted(site, {"op": "place_node", "id": "a", "x": 1, "y": 1}).data
    edits_path(site.path).parent.mkdir()
    edits_path(site.path).write_bytes(data)
    path = write_site("id,lat,lon,capacity_j\na,46,7.0001,9\n", base="{ lat = 46, lon = 7 }")
    assert "drawn in the site's own metres" in refusal(path)


@pytest.mark.parametrize("how", ["renamed", "linked", "copied"])
def test_edits_that_a_new_name_has_left_behind_are_warned_of(site_with, how):
    path = site_with(STORED)
    other = path.with_name("farm.toml")
    {"renamed": path.rename, "linked": lambda it: it.symlink_to(path)}.get(
        how, lambda it: it.write_bytes(path.read_bytes())
    )(other)
    warned = [it for it in load_site(other).cautions if "are not loaded with farm.toml" in it.text]
    assert len(warned) == (how != "copied")  # the original still has them
