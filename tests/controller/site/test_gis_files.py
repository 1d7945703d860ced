"""Shapefiles, GeoPackages, KML, KMZ and GPX, and what they share with GeoJSON."""

import json
import math
import random
import sqlite3
import sys
import zipfile
from contextlib import closing

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from shapely import LineString, MultiLineString, MultiPolygon, Point, Polygon, box

from controller.errors import InputError
from controller.site.loading import load_site

LAT, LON = 39.79832681, -119.00669323  # where UTM's north is 1.3 degrees off
BASE = f"{{ lat = {LAT}, lon = {LON} }}"
DEFAULTS = "[node_defaults]\ncapacity_j = 80\nenergy_j = 8\n"
GEOD = pyproj.Geod(ellps="WGS84")
FIELD, POND, AISLE = box(-20, -20, 90, 90), box(30, 30, 40, 45), LineString([(0, 0), (-50, 5)])
NODES = [Point(10, 20, 812), Point(60, -5, 815)]
DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".kml": "LIBKML", ".kmz": "LIBKML"}
DRIVERS[".geojson"] = "GeoJSON"


def on_earth(shape, crs="EPSG:4326"):
    """From metres east and north of the base, along geodesics."""

    def convert(x, y, *z):
        start = np.full(len(x), LON), np.full(len(x), LAT)
        lon, lat, _ = GEOD.fwd(*start, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
        return *pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat), *z

    return shapely.transform(shape, convert, include_z=None, interleaved=False)


@pytest.fixture
def write_map(tmp_path):
    def write(name, /, shapes, crs="EPSG:4326", layer=None, options=None, **columns):
        path = tmp_path / name
        kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes}
        pyogrio.raw.write(
            path,
            shapely.to_wkb([on_earth(shape, crs) for shape in shapes]),
            [
                np.array(each, object if isinstance(each[0], str) else None)
                for each in columns.values()
            ],
            list(columns),
            layer=layer,
            driver=DRIVERS[path.suffix],
            geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
            crs=crs,
            **options or {},
        )
        return path

    return write


@pytest.fixture
def site_of(write_site):
    """A site whose tables name these files. A value may go on with more keys."""

    def write(nodes=None, top="", base=BASE, options="", **tables):
        tail = f"{DEFAULTS}[node_table]\n{options}\n"
        for heading, value in tables.items():
            name, _, more = value.partition("\n")
            tail += f'[[{heading}]]\nfile = "{name}"\n{more}\n'
        edit = ("nodes.csv", nodes or "nodes.csv")
        table = "id,lat,lon" if "lat" in base else "id,x,y"
        return write_site(table, base=base, top=top, tail=tail, edit=edit)

    return write


def union(polygons):
    return shapely.union_all([Polygon(corners) for corners in polygons])


def same(found, true):
    return shapely.hausdorff_distance(found, true) < 1e-3 and abs(found.area - true.area) < 0.01


def places(site):
    return shapely.MultiPoint([(node.x, node.y) for node in site.nodes])


def pairs(shape):
    return shapely.get_coordinates(on_earth(shape)).tolist()


def placemark(shape, name="", data=""):
    text = " ".join(f"{lon},{lat},800" for lon, lat in pairs(shape))
    inner = f"<coordinates>{text}</coordinates>"
    if shape.geom_type == "Polygon":
        inner = f"<outerBoundaryIs><LinearRing>{inner}</LinearRing></outerBoundaryIs>"
    geometry = f"<{shape.geom_type}>{inner}</{shape.geom_type}>"
    return f'<Placemark id="0AF{name}"><name>{name}</name>{data}{geometry}</Placemark>'


def folder(name, *inner):
    return f"<Folder><name>{name}</name>{''.join(inner)}</Folder>"


def kml(*inner):
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(inner)}</Document></kml>'
    )


def gpx_points(tag, shape, inner=""):
    return "".join(f'<{tag} lat="{lat}" lon="{lon}">{inner}</{tag}>' for lon, lat in pairs(shape))


def gpx(*inner):
    return f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{"".join(inner)}</gpx>'


def track(*lines):
    segments = (gpx_points("trkpt", shapely.MultiPoint(line)) for line in lines)
    return f"<trk><trkseg>{'</trkseg><trkseg>'.join(segments)}</trkseg></trk>"


def zipped(path, *stems):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in (part for stem in stems for part in path.parent.glob(f"{stem}.*")):
            if part != path:
                archive.write(part, f"export/{part.name}")
                archive.writestr(f"__MACOSX/export/._{part.name}", b"\0\5\26\7")
    return path


@pytest.mark.parametrize("suffix", DRIVERS)
def test_each_file_comes_in_its_own_system(write_map, site_of, suffix, caplog):
    systems = ["EPSG:32611", "EPSG:3857", "EPSG:32610"] if "km" not in suffix else ["EPSG:4326"] * 3
    columns = {"name": ["007", "b"], "capacity_j": [50.0, math.nan]}
    write_map(f"n{suffix}", NODES, systems[0], **columns)
    write_map(f"field{suffix}", [FIELD], systems[1])
    write_map(f"pond{suffix}", [shapely.force_3d(POND, 800)], systems[2])
    write_map(f"aisle{suffix}", [AISLE], systems[0])
    names = {"keep_in": "field", "keep_out": "pond", "no_beam": "pond", "lane": "aisle"}
    site = load_site(site_of(f"n{suffix}", **{key: name + suffix for key, name in names.items()}))
    assert [(n.id, n.capacity_j, n.height_m) for n in site.nodes] == [
        ("007", 50, None),
        ("b", 80, None),
    ]
    assert same(places(site), shapely.MultiPoint(NODES))
    assert same(union(site.keep_in), FIELD)
    assert same(union(site.keep_out), POND)
    assert same(union(site.no_beam), POND)
    assert same(LineString(site.lanes[0].line), AISLE)
    assert not caplog.text


def test_a_utm_site_agrees_with_the_geodesic_to_a_centimetre(write_site, write_map):
    base, node = (328200.0, 4407300.0), (328200.0, 4408300.0)
    write_map("pond.geojson", [POND])
    site = load_site(
        write_site(
            "id,Easting,Northing\nfar,{},{}".format(*node),
            base="{{ x = {}, y = {} }}".format(*base),
            top=f"crs = 32611\norigin = {BASE}",
            tail=f'{DEFAULTS}[[keep_out]]\nfile = "pond.geojson"',
        )
    )
    to_degrees = pyproj.Transformer.from_crs(32611, 4326, always_xy=True).transform
    azimuth, _, metres = GEOD.inv(*to_degrees(*base), *to_degrees(*node))
    true = Point(metres * math.sin(math.radians(azimuth)), metres * math.cos(math.radians(azimuth)))
    assert true.x < -20  # so grid north would not pass
    assert places(site).distance(true) < 0.01
    assert shapely.hausdorff_distance(union(site.keep_out), POND) < 0.01
    assert site.cautions == ()


def test_a_table_and_inline_points_in_their_own_systems(write_site):
    x, y = on_earth(NODES[0], "EPSG:3857").coords[0][:2]
    corners = shapely.get_coordinates(on_earth(POND, "EPSG:32611")).tolist()
    tail = f"{DEFAULTS}[node_table]\ncrs = 3857\n[[no_beam]]\npolygon = {corners}\ncrs = 32611"
    site = load_site(write_site(f"id,x,y\na,{x},{y}", base=BASE, tail=tail))
    assert same(places(site), NODES[0])
    assert same(union(site.no_beam), POND)


def test_a_table_in_a_lat_lon_site_may_have_a_prj_file(write_site, tmp_path):
    x, y = on_earth(NODES[0], "EPSG:32611").coords[0][:2]
    (tmp_path / "nodes.prj").write_text(pyproj.CRS(32611).to_wkt("WKT1_ESRI"))
    site = load_site(write_site(f"id,x,y\na,{x},{y}", base=BASE, tail=DEFAULTS))
    assert same(places(site), NODES[0])


def test_lat_and_lon_on_another_datum(write_site):
    lon, lat = on_earth(NODES[0], "EPSG:4267").coords[0][:2]
    tail = f"{DEFAULTS}[node_table]\ncrs = 4267"
    site = load_site(write_site(f"id,lat,lon\na,{lat},{lon}", base=BASE, tail=tail))
    assert places(site).distance(NODES[0]) < 0.01


@pytest.mark.parametrize("name", ["pond.shp", "pond.gpkg"])
@pytest.mark.parametrize("srs_id", [0, -1])
def test_a_file_with_no_system_is_never_guessed(write_map, site_of, refusal, name, srs_id):
    path = write_map(name, [POND], "EPSG:32611")
    if path.suffix == ".shp":
        path.with_suffix(".prj").unlink()
    else:
        with closing(sqlite3.connect(path)) as db, db:
            for table in ("gpkg_contents", "gpkg_geometry_columns"):
                db.execute(f"UPDATE {table} SET srs_id = {srs_id}")
    assert "names no coordinate system" in refusal(site_of(keep_out=name))
    for top, more in (("crs = 32611", ""), ("crs = 3857", "\ncrs = 32611")):
        assert same(union(load_site(site_of(top=top, keep_out=name + more)).keep_out), POND)


def test_a_files_own_system_goes_first_and_must_be_sound(write_map, site_of, refusal):
    path = write_map("pond.shp", [POND], "EPSG:32611")
    site = site_of(keep_out="pond.shp\ncrs = 3857")
    assert same(union(load_site(site).keep_out), POND)
    path.with_suffix(".prj").write_text('PROJCS["WGS_1984_UTM')
    assert "damaged" in refusal(site)
    assert "origin = " in refusal(
        site_of(base="{ x = 0, y = 0 }", keep_out=write_map("a.kml", [POND]).name)
    )


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_files_in_the_sites_own_metres(site_of, tmp_path):
    ids = [np.array(["a", "b"], object)]
    pyogrio.raw.write(tmp_path / "n.shp", shapely.to_wkb(NODES), ids, ["id"], geometry_type="Point")
    (tmp_path / "pond.json").write_text(shapely.to_geojson(POND))
    zone = 'pond.json\ncrs = "local"'
    site = load_site(site_of("n.shp", 'crs = "local"', "{ x = 1, y = 1 }", keep_out=zone))
    assert same(places(site), shapely.MultiPoint(NODES))
    assert same(union(site.keep_out), POND)


@pytest.mark.parametrize("name", ["farm.gpkg", "farm.zip", "farm.kml"])
def test_layers(write_map, site_of, refusal, tmp_path, name):
    layers = {"sensors": NODES[0], "Field": FIELD, "ponds": POND, "aisles": AISLE}
    for layer, shape in layers.items():
        file = name if name == "farm.gpkg" else f"{layer}.shp"
        write_map(file, [shape], "EPSG:32611", layer, id=["a"])
    zipped(tmp_path / "farm.zip", *layers)
    (tmp_path / "farm.kml").write_text(
        kml(*(folder(k, placemark(v, "a")) for k, v in layers.items()))
    )
    site = load_site(
        site_of(
            name, lane=name, keep_in=f'{name}\nlayer = "field"', keep_out=f'{name}\nlayer = "ponds"'
        )
    )
    assert ([node.id for node in site.nodes], len(site.lanes)) == (["a"], 1)
    assert same(union(site.keep_in), FIELD)
    assert same(union(site.keep_out), POND)
    message = refusal(site_of(keep_out=name))
    assert all(word in message for word in ("several layers", '"Field"', '"ponds"', "layer = "))
    assert "sensors" not in message
    assert 'no layer "pond". There are' in refusal(site_of(keep_out=f'{name}\nlayer = "pond"'))
    assert "there is no Point" in refusal(site_of(name, options='layer = "ponds"'))


def test_a_kml_folder_comes_with_those_in_it(site_of, refusal, tmp_path):
    shed = box(50, 50, 55, 55)
    obstacles = folder("Obstacles", placemark(POND), folder("Sheds", placemark(shed)))
    (tmp_path / "a.kml").write_text(kml(placemark(FIELD), obstacles))
    site = load_site(site_of(keep_out='a.kml\nlayer = "Obstacles"'))
    assert same(union(site.keep_out), POND | shed)
    (tmp_path / "a.kml").write_text(kml(obstacles))
    assert 'For all of them, name "Obstacles"' in refusal(site_of(keep_out="a.kml"))


def test_extended_data_are_columns(site_of, tmp_path, caplog):
    data = '<Data name="Capacity (Wh)"><value>1</value></Data>'
    typed = '<SchemaData schemaUrl="#s"><SimpleData name="{}">{}</SimpleData></SchemaData>'
    typed = typed.format("Facing (°)", "90.5") + typed.format("accept_deg", "120")
    marks = (
        placemark(node, name, f"<ExtendedData>{inner}</ExtendedData>")
        for node, name, inner in zip(NODES, ("mühle", "007"), (data, typed), strict=True)
    )
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    text = '<?xml version="1.0" encoding="ISO-8859-1"?>' + kml(*marks, link)
    (tmp_path / "n.kml").write_text(text, "latin-1")
    (tmp_path / "more.kml").write_text(kml(placemark(NODES[0], "linked")))
    nodes = load_site(site_of("n.kml")).nodes
    assert [(n.id, n.capacity_j, n.facing_deg) for n in nodes] == [
        ("mühle", 3600, None),
        ("007", 80, 90.5),
    ]
    assert 'its link to "more.kml" is not read' in caplog.text


def test_gpx_waypoints_routes_and_tracks(site_of, tmp_path):
    energy = '<o:energy_j xmlns:o="o">5</o:energy_j>'
    more = f"<ele>812</ele><name>007</name><extensions>{energy}</extensions>"
    route = f"<rte>{gpx_points('rtept', AISLE)}</rte>"
    text = gpx(gpx_points("wpt", NODES[0], more), route, track([(9, 9)], [(0, 0), (0, 30)]))
    (tmp_path / "a.gpx").write_text(text)
    site = load_site(site_of("a.gpx", lane="a.gpx"))
    assert [(n.id, n.energy_j, n.height_m) for n in site.nodes] == [("007", 5, None)]
    found = MultiLineString([lane.line for lane in site.lanes])
    assert same(found, AISLE | LineString([(0, 0), (0, 30)]))
    assert len(load_site(site_of(lane='a.gpx\nlayer = "routes"')).lanes) == 1


ROUND = [(0, -20), (90, -20), (90, 90), (-20, 90), (-20, -20)]


@pytest.mark.parametrize(
    "lines",
    [
        [[*ROUND, (0, -20)]],
        [[*ROUND, (-4, -20)]],
        [ROUND[:3], [(88, 90), *ROUND[3:], (-1, -20)]],
        [[*ROUND, (10, -20), (12, -30)]],
    ],
    ids=["closed", "short", "paused", "overshot"],
)
def test_a_walk_round_the_field_keeps_the_rover_in(site_of, tmp_path, lines):
    (tmp_path / "walk.gpx").write_text(gpx(track(*lines)))
    assert same(union(load_site(site_of(keep_in="walk.gpx")).keep_in), FIELD)


def test_a_walk_round_a_pond_and_one_left_open(site_of, refusal, tmp_path):
    (tmp_path / "walk.gpx").write_text(gpx(track(POND.exterior.coords)))
    assert same(union(load_site(site_of(keep_out="walk.gpx")).keep_out), POND)
    (tmp_path / "walk.gpx").write_text(gpx(track(ROUND)))
    assert "its ends are 20.0 m apart" in refusal(site_of(keep_in="walk.gpx"))


@pytest.mark.parametrize("table", ["keep_in", "no_beam", "keep_out"])
def test_holes_are_kept(write_map, site_of, table):
    holes = [box(x, y, x + 5, y + 5) for x in (20, 30, 42) for y in (20, 50)]
    shape = box(-5 if table == "keep_in" else 10, -5, 70, 70) - MultiPolygon(holes)
    shape = MultiPolygon([shape, box(80, 80, 85, 85)])
    write_map("a.gpkg", [shape])
    site = load_site(site_of(**{table: "a.gpkg" + "\nblocks_beam = true" * (table == "keep_out")}))
    assert same(union(site.walls or getattr(site, table)), shape)


@pytest.mark.parametrize("table", ["keep_in", "no_beam"])
def test_simplifying_errs_to_the_safe_side(write_map, site_of, table):
    ring = Point(0, 0).buffer(9, quad_segs=200) - Point(4, 4).buffer(2, quad_segs=100)
    halves = [ring & box(-9, -9, 9, 1), ring & box(-9, 1, 9, 9)]
    write_map("a.gpkg", halves)
    found = getattr(load_site(site_of(**{table: "a.gpkg"})), table)
    assert sum(map(len, found)) < 250
    inner, outer = (union(found), ring) if table == "keep_in" else (ring, union(found))
    assert outer.covers(inner)
    assert inner.buffer(0.03).covers(outer)
    assert union(found).covers(LineString([(0, -5), (0, 5)]))


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".kml"])
@pytest.mark.parametrize(
    ("values", "more", "expected"),
    [
        (["yes", "no", "-1"], "", [1, 0, -1]),
        ([1.0, math.nan, -1.0], "", [1, 0, -1]),
        ([True, False, True], "", [1, 0, 1]),
        (["", "no", "-1"], "\none_way = true", [1, 1, -1]),
    ],
)
def test_one_way(write_map, site_of, suffix, values, more, expected):
    write_map(f"a{suffix}", [LineString([(0, y), (9, y)]) for y in (0, 3, 6)], OneWay=values)
    write_map("field.geojson", [FIELD])
    lanes = load_site(site_of(lane=f"a{suffix}{more}", keep_in="field.geojson")).lanes
    assert [
        lane.one_way * round((lane.line[1][0] - lane.line[0][0]) / 9) for lane in lanes
    ] == expected


def test_a_doubtful_direction_is_refused(write_map, site_of, refusal):
    write_map("a.shp", [AISLE], oneway=["T"])
    assert 'feature 1: oneway is "T", but must be yes, no' in refusal(site_of(lane="a.shp"))


def test_a_line_among_zones_must_be_a_lane(write_map, site_of, refusal):
    write_map("a.geojson", [POND, AISLE])
    assert "a LineString encloses nothing" in refusal(site_of(keep_out="a.geojson"))
    site = load_site(site_of(keep_out="a.geojson", lane="a.geojson"))
    assert (len(site.keep_out), len(site.lanes)) == (1, 1)


def test_a_geopackages_key_may_be_the_id(write_map, site_of):
    write_map("n.gpkg", NODES, options={"FID": "id"}, id=[70, 90])
    assert [node.id for node in load_site(site_of("n.gpkg")).nodes] == ["70", "90"]


def test_the_latest_edits_of_an_open_geopackage_are_read(write_map, site_of):
    with closing(sqlite3.connect(write_map("n.gpkg", NODES, name=["a", "b"]))) as db:
        db.executescript("PRAGMA journal_mode = WAL; DELETE FROM n WHERE name = 'a';")
        assert [node.id for node in load_site(site_of("n.gpkg")).nodes] == ["b"]


@pytest.mark.parametrize(
    ("name", "code_page", "options"),
    [("сад", "UTF-8", ""), ("mühle", "CP1252", ""), ("сад", "CP1251", 'encoding = "cp1251"')],
)
def test_a_shapefile_that_names_no_code_page(write_map, site_of, name, code_page, options):
    path = write_map("n.shp", NODES[:1], options={"encoding": code_page}, name=[name])
    assert load_site(site_of("n.shp")).nodes[0].id == name
    path.with_suffix(".cpg").unlink()
    assert load_site(site_of("n.shp", options=options)).nodes[0].id == name


VRT = """<OGRVRTDataSource><OGRVRTLayer name="pond">
<SrcDataSource relativeToVRT="1">pond.geojson</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"""


@pytest.mark.parametrize("suffix", [".shp", ".zip", ".gpkg", ".kml", ".kmz", ".gpx", ".vrt"])
def test_only_the_format_of_the_suffix_is_opened(write_map, site_of, refusal, tmp_path, suffix):
    for text in (VRT, write_map("pond.geojson", [POND]).read_text())[
        : 1 if suffix == ".vrt" else 2
    ]:
        (tmp_path / f"a{suffix}").write_text(text)
        assert refusal(site_of(keep_out=f"a{suffix}")).startswith(f"a{suffix}")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.kml", kml(placemark(POND)).replace(".", ",", 4), "is no position"),
        ("a.kml", kml(placemark(POND))[:-9], "not sound XML"),
        ("a.kml", kml(placemark(POND), "<Placemark/>"), "feature 2: it has no geometry"),
        ("a.kml", kml(), "there is no Polygon"),
        ("a.kml", '<!DOCTYPE kml [<!ENTITY a "b">]>' + kml(), "defines XML entities"),
        ("a.kml", kml("<Folder>" * 5000, "</Folder>" * 5000), "too deeply nested"),
        ("a.kml", kml(folder("a", placemark(POND)) * 201), "the limit is 200 layers"),
        ("a.gpx", gpx('<wpt lat="39,8" lon="-119"/>'), '<wpt> number 1: lat is "39,8"'),
        ("a.gpx", gpx('<wpt lon="-119"/>'), 'lat is ""'),
        ("a.gpx", gpx(" " * 8_000_000), "over the limit of 8 MB"),
    ],
    ids=lambda text: text[-20:],
)
def test_bad_xml(site_of, refusal, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    assert words in refusal(site_of(keep_out=name))


def test_limits_of_archives_and_layers(write_map, site_of, refusal, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", bytes(8_000_001))
    assert "unpacked, it is over the limit of 8 MB" in refusal(site_of(keep_out="a.kmz"))
    monkeypatch.setattr("controller.site.maps.gis_layers.MOST_FEATURES", 2)
    write_map("a.shp", [POND] * 3)
    assert "a layer's limit is 2 features" in refusal(site_of(keep_out="a.shp"))


@pytest.mark.parametrize("suffix", [".shx", ".dbf"])
def test_a_shapefile_needs_its_parts(write_map, site_of, refusal, suffix):
    write_map("a.shp", [POND]).with_suffix(suffix).unlink()
    assert f"its {suffix} file is missing" in refusal(site_of(keep_out="a.shp"))


@pytest.mark.parametrize("part", ["a.shp", "a.shx", "a.dbf", "a.gpkg", "a.kmz", "a.zip"])
def test_a_damaged_file_is_refused_or_loses_no_zone(write_map, site_of, refusal, tmp_path, part):
    name = "a.shp" if part in ("a.shx", "a.dbf") else part
    write_map(name.replace("zip", "shp"), [POND, box(50, 50, 60, 60)], name=["a", "b"])
    if name == "a.zip":
        zipped(tmp_path / name, "a")
    path, site, rng = tmp_path / part, site_of(keep_out=name), random.Random(1)
    data = path.read_bytes()
    for share in (0, 0.1, 0.5, 0.9):
        path.write_bytes(data[: int(share * len(data))])
        assert refusal(site).startswith(name)
    for _ in range(10):
        at = rng.randrange(len(data) - 8)
        path.write_bytes(data[:at] + rng.randbytes(8) + data[at + 8 :])
        try:
            zones = load_site(site).keep_out
        except InputError:
            continue
        assert len(zones) == 2


def test_without_the_extra(write_map, site_of, refusal, tmp_path, monkeypatch):
    write_map("a.gpkg", [POND])
    (tmp_path / "a.geojson").write_text(json.dumps(on_earth(POND).__geo_interface__))
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert "pip install '.[gis]'" in refusal(site_of(keep_out="a.gpkg"))
    assert same(union(load_site(site_of(keep_out="a.geojson")).keep_out), POND)
