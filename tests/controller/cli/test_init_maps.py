import json
from pathlib import Path

import numpy as np
import pymap3d
import pyproj
import pytest
import rasterio

from controller.cli.main import main
from controller.site.loading import load_site

LAT, LON = 46.78, -117.08
TO_UTM = pyproj.Transformer.from_crs(4326, 32611, always_xy=True)
NODES = [(4.0, 1.8), (9.0, 1.8), (7.0, 5.8)]


def lon_lat(east, north):
    lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, LAT, LON, 0)
    return [float(lon), float(lat)]


def draw(name, *lines):
    features = []
    for line in lines:
        points = [lon_lat(*point) for point in line]
        kind, parts = ("Polygon", [points]) if line[0] == line[-1] else ("LineString", points)
        features.append({"type": "Feature", "geometry": {"type": kind, "coordinates": parts}})
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return name


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def table(columns, position, more=""):
    rows = ("n{},0.02,{},{}{}\n".format(n, *position(*at), more) for n, at in enumerate(NODES))
    Path("nodes.csv").write_text(f"id,capacity_j,{columns}\n{''.join(rows)}")


def terrain():
    """A ledge runs just south of the nodes, so a base beside them would be below it."""
    x, y = TO_UTM.transform(LON, LAT)
    heights = np.zeros((80, 80), "float32")
    heights[:39] = 3
    cells = rasterio.Affine(0.5, 0, x - 20, 0, -0.5, y + 20)
    with rasterio.open("dem.tif", "w", "GTiff", 80, 80, 1, "EPSG:32611", cells, "float32") as file:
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
def works(capsys):
    """Write the site, and see that a plan or a simulation serves every node."""

    def works(*options, simulate=False):
        assert main(["init", "nodes.csv", *options]) == 0
        assert capsys.readouterr().err == ""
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
