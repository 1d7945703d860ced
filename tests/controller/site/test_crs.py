"""Sites in a map's coordinates. Each is made from true places, and must give them back."""

import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pymap3d
import pyproj
import pytest
import shapely

import planner
from controller.cli.main import main
from controller.doctor.site import check_settings
from controller.site import load_problem
from controller.site.loading import load_site
from planner.ground.cells import nodata_boxes

DEFAULTS = "[node_defaults]\ncapacity_j = 80\nenergy_j = 8\n"
TRUE = [(40.0, 3.0), (-25.0, 60.0)]
POND = [(10.0, -8.0), (20.0, -8.0), (20.0, 12.0), (10.0, 12.0)]


class Map:
    def __init__(self, crs, lat, lon):
        self.crs, self.lat, self.lon = crs, lat, lon
        self._forth = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
        self.top = f'crs = "{crs}"'
        self.base = "{{ x = {}, y = {} }}".format(*self.xy(0, 0))
        self.unit_m = 1e5 if crs == "EPSG:4258" else 0.3048 if "2227" in crs else 1

    def lon_lat(self, east, north):
        lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, self.lat, self.lon, 0)
        return [float(lon), float(lat)]

    def xy(self, east, north):
        return list(self._forth.transform(*self.lon_lat(east, north)))

    def plane(self, x, y):
        lon, lat = self._forth.transform(x, y, direction="INVERSE")
        return np.array(pymap3d.geodetic2enu(lat, lon, 0, self.lat, self.lon, 0)[:2])

    def table(self, headings="x,y"):
        rows = ("n{},{},{}\n".format(n, *self.xy(*at)) for n, at in enumerate(TRUE))
        return f"id,{headings}\n{''.join(rows)}"

    def axes(self, cells=21, step_m=10):
        steps = (np.arange(cells) - cells // 2) * step_m / self.unit_m
        return [middle + steps for middle in self.xy(0, 0)]

    def terrain(self, heights):
        x, y = self.axes(len(heights))
        head = f"ncols {len(x)}\nnrows {len(y)}\nxllcenter {x[0]}\nyllcenter {y[0]}\n"
        rows = "\n".join(" ".join(map(str, row)) for row in heights[::-1])
        return f"{head}cellsize {10 / self.unit_m}\n{rows}\n"


UTM = Map("EPSG:32611", 39.8, -119.9)
FEET = Map("EPSG:2227", 37.8, -122.3)
MAPS = [UTM, FEET, Map("EPSG:3857", 50, 8), Map("EPSG:4258", 50, 8), Map("EPSG:5514", 50, 14.4)]
MAPS += [Map("EPSG:2193", -41.3, 174.8)]  # its own order has the northing first
each_map = pytest.mark.parametrize("at", MAPS, ids=lambda each: each.crs)
TERRAIN = f'mass_kg = 20\n{DEFAULTS}[travel]\nmodel = "terrain"\nfile = "dem.csv"\n'
WIDE = "\nbounds = {}".format


def places(site):
    return np.array([(node.x, node.y) for node in site.nodes])


def geojson(kind, coordinates, crs=None):
    shape = {"type": kind, "coordinates": coordinates}
    feature = {"type": "Feature", "geometry": shape, "properties": {"id": "n0"}}
    named = crs and {"type": "name", "properties": {"name": crs}}
    return json.dumps({"type": "FeatureCollection", "crs": named, "features": [feature]})


@each_map
def test_nodes_and_zones_of_every_kind_land_on_their_true_places(write_site, caplog, at):
    on_map, on_earth = ([way(*corner) for corner in POND] for way in (at.xy, at.lon_lat))
    tail = f"{DEFAULTS}[[keep_out]]\npolygon = {on_map}\n"
    tail += f"[[keep_out]]\npolygon = {[corner[::-1] for corner in on_earth]}\n"
    files = {
        "a": geojson("Polygon", [on_earth]),
        "b": geojson("Polygon", [on_map], at.crs),
        "c": geojson("Polygon", [on_map]),
    }
    tail += "".join(f'[[keep_out]]\nfile = "{name}.csv"\n' for name in files)
    site = load_site(write_site(at.table(), base=at.base, top=at.top, tail=tail, **files))
    assert site.base == (0, 0)
    assert places(site) == pytest.approx(np.array(TRUE), abs=2e-3)
    assert np.array(site.keep_out) == pytest.approx(np.array([POND] * 5), abs=2e-3)
    assert site.origin.to_xy(at.lat, at.lon) == pytest.approx((0, 0), abs=2e-3)
    assert at.crs == "EPSG:5514" or not caplog.text


@pytest.mark.parametrize("headings", ["X (ft),Y (ft)", "Easting_usft,Northing_usft"])
def test_a_heading_in_feet_means_the_feet_of_the_crs(write_site, headings):
    path = write_site(FEET.table(headings), base=FEET.base, top=FEET.top, tail=DEFAULTS)
    assert places(load_site(path)) == pytest.approx(np.array(TRUE), abs=1e-3)


def test_a_file_that_names_its_system_is_converted_from_it(write_site, tmp_path):
    other = Map("EPSG:3857", UTM.lat, UTM.lon)
    degrees = f"{{ lat = {UTM.lat}, lon = {UTM.lon} }}"
    point = other.xy(*TRUE[0])
    for table in (
        geojson("Point", point, "urn:ogc:def:crs:EPSG::3857"),
        "id,geom\nn0,SRID=3857;POINT({} {})".format(*point),
    ):
        site = load_site(write_site(table, base=degrees, tail=DEFAULTS))
        assert places(site)[0] == pytest.approx(TRUE[0], abs=1e-3)
    (tmp_path / "nodes.prj").write_text(pyproj.CRS(3857).to_wkt("WKT1_ESRI"))
    site = load_site(write_site(other.table(), base=degrees, top=UTM.top, tail=DEFAULTS))
    assert places(site) == pytest.approx(np.array(TRUE), abs=1e-3)


@each_map
def test_turned_bounds_are_kept_to_the_millimetre(write_site, at):
    x, y = at.axes()
    top = at.top + WIDE([[float(x[0]), float(y[0])], [float(x[-1]), float(y[-1])]])
    ground = load_problem(write_site(at.table(), base=at.base, top=top, tail=DEFAULTS)).ground
    for step_m, held in ((-0.005, True), (0.005, False)):
        step = step_m / at.unit_m
        sides = [
            (x[0] - step, y[3]),
            (x[-1] + step, y[3]),
            (x[3], y[0] - step),
            (x[3], y[-1] + step),
        ]
        assert ground.holds(np.array([at.plane(*xy) for xy in sides])).tolist() == [held] * 4


def test_the_base_may_stand_on_the_corner_of_the_bounds(write_site):
    top = UTM.top + WIDE([UTM.xy(0, 0), UTM.xy(90, 90)])
    tail = f"{DEFAULTS}[margins]\nposition_m = 0.2"
    table = "id,x,y\na,{},{}".format(*UTM.xy(60, 60))
    problem = load_problem(write_site(table, base=UTM.base, top=top, tail=tail))
    assert not planner.plan(problem, rounds=1).unserved


@each_map
def test_terrain_keeps_its_heights_and_all_of_its_nodata(write_site, at):
    x, y = at.axes()
    east, north = at.plane(*np.meshgrid(x, y))
    heights = 100 + 0.1 * east - 0.05 * north
    heights[13, 12] = np.nan
    dem = at.terrain(heights)
    site = load_site(write_site(at.table(), base=at.base, top=at.top, tail=TERRAIN, dem=dem))
    assert site.travel.traits(np.array([30 - 20j, -20 + 5j])) == pytest.approx(
        [104, 97.75], abs=0.01
    )
    true = shapely.Polygon(
        [at.plane(x[i], y[j]) for i, j in ((11, 12), (13, 12), (13, 14), (11, 14))]
    )
    barred = shapely.union_all(shapely.box(*nodata_boxes(site.travel, site.area).T))
    assert barred.covers(true)
    assert true.buffer(3).covers(barred)


@pytest.mark.parametrize(("crs", "rise_m"), [("EPSG:2227+6360", 3.048), ("EPSG:2227", 10)])
def test_heights_are_in_feet_only_if_the_crs_says_so(write_site, caplog, crs, rise_m):
    dem, top = FEET.terrain(np.full((21, 21), 10.0)), f'crs = "{crs}"'
    site = load_site(write_site(FEET.table(), base=FEET.base, top=top, tail=TERRAIN, dem=dem))
    assert site.travel.traits(np.array([0j]))[0] == pytest.approx(rise_m, abs=1e-3)
    assert ("heights are read as metres" in caplog.text) == (rise_m == 10)


@each_map
def test_a_flow_turns_with_its_grid(write_site, at):
    x, y = at.axes()
    flow = "x,y,u,v\n" + "".join(f"{a},{b},0,0.5\n" for a in x for b in y)
    tail = f'{DEFAULTS}[travel]\nmodel = "flow"\nfile = "flow.csv"'
    problem = load_problem(write_site(at.table(), base=at.base, top=at.top, tail=tail, flow=flow))
    downwind = at.plane(x[10], y[13])
    metres, _ = problem.legs(np.zeros((1, 2)), downwind[None])
    assert metres[0] == pytest.approx(0.5 * math.hypot(*downwind), rel=1e-5)


@each_map
def test_a_message_may_use_the_crs_or_the_plane(write_site, at):
    origin = load_site(write_site(at.table(), base=at.base, top=at.top, tail=DEFAULTS)).origin
    assert origin.from_message(*at.xy(12, -7)) == pytest.approx((12, -7), abs=2e-3)
    assert origin.from_message(12, -7) == (12, -7)


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ('crs = "EPSG:99999"', "no coordinate system of the Earth has that name"),
        ('crs = "EPSG:4978"', "no x and y on a map"),
        ('crs = "EPSG:4326"', "is no place on Earth in WGS 84"),
        (f"{UTM.top}\norigin = {{ lat = 39.8, lon = -113.9 }}", "origin says that it is elsewhere"),
        (UTM.top + WIDE([[-50, -50], [90, 90]]), "the base is outside the bounds"),
        (f"{UTM.top}\nkeep_out = [{{ polygon = [[1, 1], [5, 1], [5, 5]] }}]", "in the site's crs"),
    ],
)
def test_what_does_not_fit_the_crs_is_refused(write_site, refusal, top, words):
    assert words in refusal(write_site(UTM.table(), base=UTM.base, top=top, tail=DEFAULTS))


ORIGIN = f"origin = {{ lat = {UTM.lat}, lon = {UTM.lon} }}"
NEAR = "id,x,y\na,3,4"


@pytest.mark.parametrize(
    ("table", "base", "top", "words"),
    [
        (UTM.table(), UTM.base, "", "look like a map projection's"),
        (UTM.table(), "{ x = 0, y = 0 }", "", "look like a map projection's"),
        (NEAR, "{ x = 0, y = 0 }", ORIGIN, "mixed with the lat and lon of pond.csv"),
        (NEAR, "{ x = 0, y = 0 }", f'{ORIGIN}\ncrs = "local"', None),
        (NEAR, "{ x = 0, y = 0 }", "", None),
        (UTM.table(), UTM.base, f"{ORIGIN}\ncrs = 32611", None),
        (UTM.table(), UTM.base, f"{ORIGIN.replace('39.8', '39.8001')}\n{UTM.top}", "11.1 m from"),
        (UTM.table(), UTM.base, 'crs = "EPSG:27700"', "outside the area"),
    ],
)
def test_warnings(write_site, caplog, table, base, top, words):
    pond = geojson("Polygon", [[UTM.lon_lat(*corner) for corner in POND]])
    tail = DEFAULTS + '[[keep_out]]\nfile = "pond.csv"' * ("origin" in top)
    site = load_site(write_site(table, base=base, top=top, tail=tail, pond=pond))
    assert len(site.cautions) == bool(words)
    assert words in caplog.text if words else not caplog.text


def test_doctor_tells_the_warning(write_site, mocker):
    mocker.patch("controller.doctor.site.require_run_settings")
    site = load_site(write_site(UTM.table(), base=UTM.base, tail=DEFAULTS))
    assert any("look like a map projection's" in str(each) for each in check_settings(site))


@each_map
def test_init_takes_a_crs(tmp_path, monkeypatch, at):
    monkeypatch.chdir(tmp_path)
    Path("nodes.csv").write_text(at.table())
    assert main(["init", "nodes.csv", "--crs", at.crs]) == 0
    first, second = places(load_site(Path("site.toml")))
    assert second - first == pytest.approx((-65, 57), abs=0.01)
    assert math.hypot(*first) < 2.1


def test_init_warns_without_a_crs(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("nodes.csv").write_text(UTM.table())
    assert main(["init", "nodes.csv"]) == 0
    assert "has no crs" in caplog.text


def test_a_site_without_a_crs_does_not_import_pyproj(write_site):
    code = "import sys, controller.site as s; s.load_problem(sys.argv[1])"
    code += "; assert 'pyproj' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, write_site()], check=True)
