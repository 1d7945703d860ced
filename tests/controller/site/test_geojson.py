import json
import math

import pytest
import shapely

import planner
from controller.site import load_problem
from controller.site.loading import load_site

FARM = "{ lat = 46.78, lon = -117.08 }"
NORTH_M, EAST_M = 111.167, 76.368  # in a thousandth of a degree, from the WGS 84 radii
DEFAULTS = "[node_defaults]\ncapacity_j = 80\nenergy_j = 8\n"
ZONES = f'{DEFAULTS}[[keep_out]]\nfile = "nodes.csv"'


def at(east, north):
    return [-117.08 + east / 1000, 46.78 + north / 1000]


def ring(west, south, east, north):
    return [at(west, south), at(east, south), at(east, north), at(west, north), at(west, south)]


def feature(kind, coordinates, own_id=None, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "id": own_id, "geometry": geometry, "properties": properties or None}


def collection(*features, crs=None):
    named = crs and {"type": "name", "properties": {"name": crs}}
    return json.dumps({"type": "FeatureCollection", "crs": named, "features": features})


NODE = feature("Point", at(0, 1), id="a")


@pytest.mark.parametrize(
    "crs", [None, "urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326", "urn:ogc:def:crs:EPSG::4326"]
)
def test_points_are_nodes(write_site, crs):
    first = feature("Point", [*at(0, 1), 800], **{"Node ID": "007", "Capacity (Wh)": 1, "x": "old"})
    second = feature("MultiPoint", [at(1, 0)], **{"Node ID": 8.0, "id": None, "energy_j": "2.5"})
    a, b = load_site(write_site(collection(first, second, crs=crs), base=FARM, tail=DEFAULTS)).nodes
    assert [(n.id, n.capacity_j, n.energy_j) for n in (a, b)] == [("007", 3600, 8), ("8", 80, 2.5)]
    assert (a.x, a.y, b.x, b.y) == pytest.approx((0, NORTH_M, EAST_M, 0), abs=0.01)


@pytest.mark.parametrize(
    ("own_id", "properties", "node_id"),
    [(1, {"id": "p", "name": "n"}, "p"), (70, {"name": "n"}, "70"), (None, {"name": "n"}, "n")],
)
def test_where_the_id_comes_from(write_site, own_id, properties, node_id):
    text = json.dumps(feature("Point", at(0, 1), own_id, **properties))
    assert load_site(write_site(text, base=FARM, tail=DEFAULTS)).nodes[0].id == node_id


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (collection(NODE, NODE), 'feature 2: the id "a" is also on feature 1'),
        (collection(NODE, crs="urn:ogc:def:crs:EPSG::32611"), "over 1,000 km from the base"),
        (collection(NODE, crs="EPSG:104326"), "no coordinate system of the Earth"),
        *(
            (collection(feature("Point", position, "a")), "is not [longitude, latitude]")
            for position in (at(0, 1)[::-1], [493383, 5180586], [math.nan, 0], [True, 1])
        ),
        (collection(feature("Point", ["1", "2"], "a")), "a position must be two numbers"),
        (collection(feature("Point", at(0, 1), "a", energy_j=math.nan)), 'energy_j is "nan"'),
        (collection(feature("MultiPoint", [at(0, 1), at(1, 1)], "a")), "it has several points"),
        (collection(NODE, {"type": "Feature", "geometry": None}), "feature 2: it has no geometry"),
        (collection(7), "feature 1: this is no GeoJSON Feature"),
        (collection(feature("Polygon", [ring(1, 1, 2, 2)])), "there is no Point"),
        (collection(NODE).replace('"id": "a"', '"id": "a", "id": "b"'), 'the key "id" twice'),
        (collection(NODE)[:-5], "line 1, column"),
        ('[{"id": "a"}]', "no GeoJSON FeatureCollection"),
        ("[" * 100_000, "too deeply nested"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_nodes(write_site, refusal, text, words):
    assert words in refusal(write_site(text, base=FARM, tail=DEFAULTS))


def test_one_file_holds_nodes_and_zones(write_site, caplog):
    pond = [ring(1, 1, 2, 2), ring(1.2, 1.2, 1.4, 1.4)]
    text = collection(NODE, feature("MultiPolygon", [pond, [ring(-2, 0, -1, 1)]]))
    site = load_site(write_site(text, base=FARM, tail=ZONES))
    areas_m2 = [shapely.Polygon(zone).area for zone in site.keep_out]
    assert areas_m2 == pytest.approx([NORTH_M * EAST_M] * 2, rel=1e-3)
    assert (len(site.nodes), caplog.text) == (1, "")
    assert load_site(write_site(text, base=FARM, tail=DEFAULTS)).keep_out == ()
    assert "only its points are read" in caplog.text


def test_a_mask_keeps_the_rover_in_its_hole(write_site):
    mask = feature("Polygon", [ring(-2, -2, 2, 2), ring(-1, -1, 1, 1)])
    nodes = (feature("Point", at(0, north), name) for name, north in (("in", 0.9), ("out", 2.3)))
    problem = load_problem(write_site(collection(mask, *nodes), base=FARM, tail=ZONES))
    barred = shapely.union_all([shapely.Polygon(zone) for zone in problem.keep_out])
    assert barred.area == pytest.approx(12 * NORTH_M * EAST_M, rel=1e-3)
    assert [node.id for node in planner.plan(problem, rounds=1).unserved] == ["out"]


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (("Polygon", [ring(-1, -1, 1, 1)]), "is inside feature 2 of nodes.csv"),
        (("LineString", ring(1, 1, 2, 2)), "feature 2: a LineString encloses nothing"),
        (("Polygon", ring(1, 1, 2, 2)), "a polygon must be a list of rings"),
        (("Polygon", [[at(1, 1), at(2, 2), at(2, 1), at(1, 2)]]), "edges cross or touch"),
        (("Polygon", [[[46.7, 8], [46.8, 8], [46.8, 9]]]), "over a degree from the base"),
        (("Polygon", [[at(1, 1)] * 10_001]), "the limit is 10,000 corners"),
        (("Point", at(1, 1), "b"), "there is no Polygon"),
    ],
)
def test_bad_zones(write_site, refusal, shape, words):
    text = collection(feature("Point", at(0, 1), "a"), feature(*shape))
    assert words in refusal(write_site(text, base=FARM, tail=ZONES))


POND = '[[keep_out]]\nfile = "pond.csv"\n'


@pytest.mark.parametrize("top", ["", 'crs = "local"'])
@pytest.mark.parametrize("size", [1, 500])
def test_a_site_in_metres_needs_an_origin_for_zones(write_site, refusal, top, size):
    pond = collection(feature("Polygon", [ring(1, 1, 1 + size, 1 + size)]))
    message = refusal(write_site(top=top, tail=POND, pond=pond))
    assert "GeoJSON is in degrees" in message
    assert "local" not in message


def test_zones_in_the_site_s_own_metres(write_site, refusal):
    corners = ((5, 5), (9, 5), (9, 8))
    pond = collection(feature("Polygon", [[*corners, corners[0]]]))
    assert 'write crs = "local" beside it' in refusal(write_site(tail=POND, pond=pond))
    for mend in {"tail": f'{POND}crs = "local"'}, {"tail": POND, "top": 'crs = "local"'}:
        assert load_site(write_site(pond=pond, **mend)).keep_out == (corners,)


def test_a_traced_outline_is_simplified_outwards(write_site):
    turns = [2 * math.pi * step / 1000 for step in range(1000)]
    pond = feature("Polygon", [[at(1 + math.cos(t) / 20, math.sin(t) / 20) for t in turns]])
    site = load_site(write_site(collection(NODE, pond), base=FARM, tail=ZONES))
    traced = shapely.Polygon(
        [site.origin.to_xy(lat, lon) for lon, lat in pond["geometry"]["coordinates"][0]]
    )
    (zone,) = site.keep_out
    assert len(zone) < 100
    assert traced.within(shapely.Polygon(zone))
    assert shapely.Polygon(zone).within(traced.buffer(0.03))
