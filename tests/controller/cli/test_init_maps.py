import json
from pathlib import Path

import numpy as np
import pymap3d
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely

from controller.cli.main import main
from controller.site.loading import load_site

LAT, LON = 46.78, -117.08
TO_UTM = pyproj.Transformer.from_crs(4326, 32611, always_xy=True)
NODES = [(4.0, 1.8), (9.0, 1.8), (7.0, 5.8)]


def lon_lat(east, north):
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, LAT, LON, 0)
    return [float(lon), float(lat)]


def in_metres(*at):
    return at


def draw(name, *lines, place=lon_lat):
    features = []
    for line in lines:
        points = [place(*point) for point in line]
        kind, parts = ("Polygon", [points]) if line[0] == line[-1] else ("LineString", points)
        features.append({"type": "Feature", "geometry": {"type": kind, "coordinates": parts}})
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return name


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def table(columns, position, more=""):
    rows = ("n{},0.02,{},{}{}\n".format(n, *position(*at), more) for n, at in enumerate(NODES))
    Path("nodes.csv").write_text(f"id,capacity_j,{columns}\n{''.join(rows)}")


def terrain(crs="EPSG:32611"):
    """A ledge runs just south of the nodes, so a base beside them would be below it."""
    x, y = TO_UTM.transform(LON, LAT)
    heights = np.zeros((80, 80), "float32")
    heights[:39] = 3
    cells = rasterio.Affine(0.5, 0, x - 20, 0, -0.5, y + 20)
    with rasterio.open("dem.tif", "w", "GTiff", 80, 80, 1, crs, cells, "float32") as file:
        file.write(heights, 1)
    return "dem.tif"


def floor():
    """One room. The map's own zero is in the unknown outside it."""
    cells = np.full((100, 140), 205, np.uint8)
    cells[9:86, 19:121] = 0
    cells[10:85, 20:120] = 254
    Path("floor.pgm").write_bytes(b"P5 140 100 255\n" + cells.tobytes())
    Path("floor.yaml").write_text(
        "image: floor.pgm\nresolution: 0.1\norigin: [-1, -1, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.25\n"
    )
    return "floor.yaml"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table("lon,lat", lon_lat)


@pytest.fixture
def works(capsys, caplog, planner_in_process):
    """Write the site, and see that a plan or a simulation serves every node."""

    def works(*options, simulate=False):
        assert main(["init", "nodes.csv", *options]) == 0
        assert caplog.text + capsys.readouterr().err == ""
        assert main(["plan", "site.toml", "--rounds", "1"]) == 0
        if simulate:
            capsys.readouterr()
            assert main(["simulate", "site.toml", "--headless", "--json"]) == 0
            assert json.loads(capsys.readouterr().out)["nodes_served"] == len(NODES)
        return load_site(Path("site.toml"))

    return works


@pytest.mark.parametrize("crs", [(), ("--crs", "EPSG:32611")], ids=["degrees", "projected"])
def test_the_base_is_on_a_lane(works, crs):
    if crs:
        table("x,y", lambda *at: TO_UTM.transform(*lon_lat(*at)))
    rows = draw("rows.geojson", [(0, 0), (14, 0)], [(0, 4), (14, 4)], [(0, 4), (0, 0)])
    back = draw("back.geojson", [(14, 0), (14, 4)])
    site = works("--lanes", rows, "--one-way-lanes", back, *crs, simulate=not crs)
    assert [lane.one_way for lane in site.lanes] == [False, False, False, True]


def test_every_kind_of_area_is_used(works):
    site = works(
        *("--keep-in", draw("field.geojson", box(0, 1, 14, 10))),
        *("--keep-out", draw("pond.geojson", box(2, 1, 3.5, 3.5))),
        *("--walls", draw("shed.geojson", box(12, 8, 13, 9))),
        *("--no-beam", draw("path.geojson", box(0, 13, 14, 14))),
    )
    assert [len(it) for it in (site.keep_in, site.keep_out, site.walls, site.no_beam)] == [
        1,
        2,
        1,
        1,
    ]


def test_the_base_is_on_the_nodes_side_of_a_ledge(works):
    site = works("--terrain", terrain(), simulate=True)
    assert site.travel.traits(np.array([0j])) == [3]
    assert (site.rover.max_slope_deg, site.simulation.wheel_slip) == (15, 0.02)
    assert site.gnss


def test_the_base_is_on_an_occupancy_map_s_free_ground(works):
    table("x,y", lambda *at: at)
    site = works("--occupancy-map", floor(), simulate=True)
    assert site.base == pytest.approx((2.8, 2.3))
    assert not site.gnss


@pytest.fixture
def refused(capsys, caplog):
    def refused(*arguments):
        assert main(["init", *arguments]) == 2
        assert not Path("site.toml").exists()
        message = caplog.text + capsys.readouterr().err
        caplog.clear()
        assert "site file" not in message
        return message

    return refused


def test_lanes_in_an_occupancy_map_s_metres(works, refused):
    table("x,y", in_metres)
    aisles = draw("aisles.geojson", [(0, 0), (0, 4), (10, 4)], [(6, 4), (6, 2)], place=in_metres)
    options = "--occupancy-map", floor(), "--lanes", aisles
    message = refused("nodes.csv", *options)
    assert "--crs local" in message
    assert "EPSG" not in message
    site = works(*options, "--crs", "local", simulate=True)
    assert site.base == pytest.approx((2.8, 4))  # the lane's start is outside the room
    assert not site.keep_in


def test_nodes_as_geojson_in_local_metres():
    points = [{"geometry": {"type": "Point", "coordinates": at}} for at in NODES]
    Path("n.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": points}))
    assert main(["init", "n.geojson", "--crs", "local", "--occupancy-map", floor()]) == 0
    assert [(node.x, node.y) for node in load_site(Path("site.toml")).nodes] == NODES


@pytest.mark.parametrize("crs", [(), ("--crs", "local")])
def test_local_is_neither_offered_nor_taken_for_maps_on_earth(refused, crs):
    table("x,y", in_metres)
    pond = draw("pond.geojson", box(2, 1, 3.5, 3.5))
    for option in ("--terrain", terrain()), ("--keep-out", pond):
        message = refused("nodes.csv", *option, *crs)
        assert "--crs EPSG:32611" in message
        assert "local" not in message


def test_a_field_around_the_lanes_gives_a_warning(caplog):
    rows = draw("rows.geojson", [(0, 0), (14, 0)], [(0, 4), (14, 4)])
    field = draw("field.geojson", box(-5, -5, 20, 10))
    assert main(["init", "nodes.csv", "--lanes", rows, "--keep-in", field]) == 0
    assert caplog.text.count("the lane has no effect") == 1


def save(name, layer, shapes, crs="EPSG:32611"):
    placed = shapely.transform(shapes, lambda xy: xy + TO_UTM.transform(LON, LAT))
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        name, shapely.to_wkb(placed), [], [], layer=layer, crs=crs, geometry_type=kind
    )


def test_layers_are_named_after_their_file(refused):
    save("farm.gpkg", "nodes", shapely.points(NODES))
    save("farm.gpkg", "trees", shapely.points([(1, 1)]))
    save("farm.gpkg", "field", [shapely.box(0, 0, 14, 10)])
    save("farm.gpkg", "ponds: 1/2", [shapely.box(11, 7, 12, 8)])
    assert "as farm.gpkg:nodes." in refused("farm.gpkg")
    assert "as farm.gpkg:field." in refused("farm.gpkg:nodes", "--keep-in", "farm.gpkg")
    assert 'no layer "lake"' in refused("farm.gpkg:nodes", "--keep-in", "farm.gpkg:lake")
    assert "node table" in refused("farm.gpkg:nodes", "-o", "farm.gpkg", "--force")
    options = "--keep-in", "farm.gpkg:field", "--keep-out", "farm.gpkg:ponds: 1/2"
    assert main(["init", "farm.gpkg:nodes", *options]) == 0
    site = load_site(Path("site.toml"))
    areas = [shapely.Polygon(each).area for each in (*site.keep_in, *site.keep_out)]
    assert (len(site.nodes), areas) == (3, pytest.approx([140, 1], rel=0.01))


def test_a_file_may_have_a_colon_in_its_name():
    Path("nodes.csv").rename("a.gpkg:b.csv")
    assert main(["init", "a.gpkg:b.csv"]) == 0


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_files_with_no_system_ask_for_crs(refused):
    save("bare.shp", None, shapely.points(NODES), crs=None)
    save("pond.shp", None, [shapely.box(11, 7, 12, 8)], crs=None)
    dem = terrain(crs=None)
    assert "--crs EPSG:32611" in refused("bare.shp")
    assert "--crs EPSG:32611" in refused("nodes.csv", "--keep-out", "pond.shp")
    assert "--crs EPSG:32611." in refused("nodes.csv", "--terrain", dem)
    options = "--keep-out", "pond.shp", "--terrain", dem, "--crs", "EPSG:32611"
    assert main(["init", "bare.shp", *options]) == 0


@pytest.mark.parametrize(
    ("crs", "mend"),
    [("EPSG:2927", "EPSG:2927+6360"), ("+proj=tmerc +lon_0=-117.1 +units=ft", "EPSG:4326+6360")],
)
def test_heights_in_feet_are_explained_and_can_be_named(works, refused, crs, mend):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(LON, LAT)
    cells = rasterio.Affine(2, 0, x - 100, 0, -2, y + 100)
    with rasterio.open("ft.tif", "w", "GTiff", 100, 100, 1, crs, cells, "float32") as file:
        file.write(np.tile(np.arange(100, dtype="float32") * 0.3, (100, 1)), 1)  # 8.5 degrees
    message = refused("nodes.csv", "--terrain", "ft.tif")
    assert "slope of 26.2 degrees" in message
    assert "takes 15 at most" in message
    assert message.count(f'crs = "{mend}" under [travel], or give init --terrain-crs {mend}') == 1
    assert "--terrain FILE" in refused("nodes.csv", "--terrain-crs", mend)
    works("--terrain", "ft.tif", "--terrain-crs", mend)


@pytest.mark.parametrize(
    ("heading", "height_m"),
    [("Height", None), ("node_heigh", None), ("Height (m)", 12), ("mounting_h", 12)],
)
def test_only_clear_heights_raise_the_transmitter(caplog, heading, height_m):
    table(f"x,y,{heading}", in_metres, ",12")
    assert main(["init", "nodes.csv"]) == 0
    assert ("heights are not used" in caplog.text) == (height_m is None)
    assert load_site(Path("site.toml")).transmitter.height_m == height_m


def test_heights_and_facing_are_put_to_use(works):
    table("x,y,height_m,facing_deg", lambda *at: at, ",1.8,270")
    site = works()
    assert (site.transmitter.height_m, site.nodes[0].accept_deg) == (1.8, 90)
    assert 'preset = "powercast-patch"' in Path("site.toml").read_text()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: ["--keep-out", draw("all.geojson", box(-99, -99, 99, 99))], "no place for the"),
        (lambda: ["--terrain", "none.tif"], "none.tif: the terrain grid does not exist"),
        (lambda: ["--occupancy-map", floor()], "does not go with"),
        (lambda: table("x,y", lambda *at: at) or ["--terrain", terrain()], "--crs EPSG:32611"),
        (lambda: ["--terrain", terrain(), "--force", "-o", "dem.tif"], "one of the maps"),
    ],
)
def test_maps_that_do_not_fit_write_nothing(capsys, options, words):
    given = options()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["init", "nodes.csv", *given]) == 2
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
