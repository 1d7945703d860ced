import sys

import numpy as np
import pymap3d
import pyproj
import pytest
import rasterio
from rasterio import Affine

from controller.errors import InputError
from controller.site.loading import load_site
from controller.site.maps import geotiff, reprojection

LAT, LON = 39.8, -119.9  # where UTM's north is 1.9° from true north
BASE = f"{{ lat = {LAT}, lon = {LON} }}"
UTM = "EPSG:32611"
FOOT_M = 1200 / 3937


class Dem:
    """A grid whose middle is at the base, and where its cells truly lie."""

    def __init__(self, crs=UTM, cell=1.0, turn_deg=0, up=-1, cells=81):
        self.crs, self.shape = crs, (cells, cells)
        self._map = crs and pyproj.Transformer.from_crs(4326, crs, always_xy=True)
        middle = self._map.transform(LON, LAT) if crs else (0, 0)
        self.transform = (
            Affine.translation(*middle)
            @ Affine.rotation(turn_deg)
            @ Affine.scale(cell, up * cell)
            @ Affine.translation(-cells / 2, -cells / 2)
        )
        self.places = self.at(*np.indices(self.shape))

    def at(self, row, column):
        x, y = self.transform @ (column + 0.5, row + 0.5)
        if self.crs:
            lon, lat = self._map.transform(x, y, direction="INVERSE")
            x, y, _ = pymap3d.geodetic2enu(lat, lon, 0, LAT, LON, 0)
        return x + 1j * y

    @property
    def hillside(self):
        return 100 + 0.1 * self.places.real - 0.05 * self.places.imag


@pytest.fixture
def site_with(write_site, tmp_path):
    def write(dem, heights, *, top="", rover="", travel="", profile=None, mask=None, **settings):
        bands = np.asarray(heights).reshape(-1, *dem.shape)
        profile = {"crs": dem.crs, "transform": dem.transform} | (profile or {})
        with rasterio.open(
            tmp_path / "dem.tif", "w", "GTiff", *dem.shape, len(bands), dtype=bands.dtype, **profile
        ) as file:
            file.write(bands)
            if mask is not None:
                file.write_mask(mask)
            for name, value in settings.items():
                setattr(file, name, (value,))
        tail = f'mass_kg = 20\n{rover}\n[travel]\nmodel = "terrain"\nfile = "dem.tif"\n{travel}'
        if not dem.crs:
            return write_site(top=top, tail=tail)
        nodes = f"id,lat,lon,capacity_j\na,{LAT + 1e-4},{LON},80\n"
        return write_site(nodes, base=BASE, top=top, tail=tail)

    return write


def is_the_hillside(path):
    heights = load_site(path).travel.traits(np.array([15 - 10j, -20 + 5j]))
    return heights == pytest.approx([102, 97.75], abs=0.005)


def slopes_deg_at(terrain, places):
    """Of the planner's cells there; NaN in NODATA."""
    x, y, heights = terrain.arrays().values()
    column, row = x.searchsorted(places.real) - 1, y.searchsorted(places.imag) - 1
    (a, b), (c, d) = ([heights[row + i, column + j] for j in (0, 1)] for i in (0, 1))
    east, north = np.maximum(abs(b - a), abs(d - c)), np.maximum(abs(c - a), abs(d - b))
    return np.degrees(np.arctan(np.hypot(east / (x[1] - x[0]), north / (y[1] - y[0]))))


@pytest.mark.parametrize(
    "form",
    [{}, {"up": 1}, {"turn_deg": 30}, {"crs": "EPSG:4326", "cell": 1e-5}, {"crs": "EPSG:3857"}],
    ids=str,
)
def test_heights_land_on_their_true_places(site_with, form):
    dem = Dem(**form)
    assert is_the_hillside(site_with(dem, dem.hillside))


@pytest.mark.parametrize("form", [{}, {"up": 1}, {"turn_deg": 30}, {"turn_deg": 180}], ids=str)
def test_local_means_the_site_s_own_metres(site_with, form):
    dem = Dem(None, **form)
    assert is_the_hillside(site_with(dem, dem.hillside, travel='crs = "local"'))


def test_scale_offset_and_units_count(site_with):
    dem = Dem()
    packed = np.round((dem.hillside - 90) / 0.001).astype("int16")
    assert is_the_hillside(site_with(dem, packed, scales=0.001, offsets=90))
    assert is_the_hillside(site_with(dem, dem.hillside / 0.3048, units="ft"))
    feet = Dem("EPSG:2226", cell=3)
    compound = {"crs": "EPSG:2226+6360"}
    assert is_the_hillside(site_with(feet, feet.hillside / FOOT_M, profile=compound))
    assert is_the_hillside(site_with(feet, feet.hillside / FOOT_M, travel='crs = "EPSG:2226+6360"'))


def test_a_file_with_no_system_takes_one_that_is_named_and_is_otherwise_refused(site_with, refusal):
    dem, bare = Dem(), {"crs": None}
    assert is_the_hillside(site_with(dem, dem.hillside, profile=bare, top=f'crs = "{UTM}"'))
    named = {"top": 'crs = "EPSG:3857"', "travel": f'crs = "{UTM}"'}
    assert is_the_hillside(site_with(dem, dem.hillside, profile=bare, **named))
    assert is_the_hillside(site_with(dem, dem.hillside, travel='crs = "EPSG:3857"'))
    assert "names no coordinate system" in refusal(site_with(dem, dem.hillside, profile=bare))
    local = Dem(None)
    assert "no place on Earth" in refusal(site_with(local, local.hillside, profile={"crs": UTM}))


@pytest.mark.parametrize("way", ["travel", "prj"])
def test_an_ascii_grid_may_have_its_own_system_too(site_with, tmp_path, way):
    dem = Dem()
    path = site_with(dem, dem.hillside, travel=f'crs = "{UTM}"' * (way == "travel"))
    west, south = dem.transform @ (0, 81)
    head = f"ncols 81\nnrows 81\nxllcorner {west}\nyllcorner {south}\ncellsize 1"
    np.savetxt(tmp_path / "dem.tif", dem.hillside, header=head, comments="")
    if way == "prj":
        (tmp_path / "dem.prj").write_text(pyproj.CRS(UTM).to_wkt("WKT1_ESRI"))
    assert is_the_hillside(path)


@pytest.mark.parametrize("way", ["value", "nan", "mask", "value beside a mask", "undeclared"])
def test_every_way_to_say_nodata_is_heard(site_with, way):
    dem = Dem()
    heights, mask = dem.hillside.astype("float32"), np.ones(dem.shape, bool)
    if way == "mask":
        mask[30, 50] = False
    else:
        heights[30, 50] = {"nan": np.nan, "undeclared": -9999}.get(way, -1.1)
    profile = {"nodata": -1.1} if "value" in way else {}
    path = site_with(dem, heights, profile=profile, mask=mask if "mask" in way else None)
    slopes = slopes_deg_at(load_site(path).travel, dem.places[30, [50, 53]])
    assert np.isnan(slopes).tolist() == [True, False]


@pytest.mark.parametrize("turn_deg", [0, 20, 45])
@pytest.mark.parametrize("grid", ["finer", "alike", "coarser", "thinned"])
def test_no_kerb_and_no_gap_is_lost(site_with, monkeypatch, turn_deg, grid):
    if grid != "finer":
        monkeypatch.setattr(reprojection, "FEWEST_POINTS", 1)
        monkeypatch.setattr(reprojection, "AMPLE_POINTS", 1)
    if grid == "coarser":
        monkeypatch.setattr(reprojection, "MAX_GRID_POINTS", 8000)
    if grid == "thinned":
        for name in ("MAX_GRID_POINTS", "THINNED_POINTS", "CELLS_AT_ONCE"):
            monkeypatch.setattr(geotiff, name, 2000)
    dem, random = Dem(cell=0.25, turn_deg=turn_deg, cells=121), np.random.default_rng(1)
    heights = np.zeros(dem.shape)
    heights[:, 90:] = 0.1  # 21.8° in one cell
    stones, gaps = random.integers(12, 40, (2, 2, 8)) + np.array([[[0], [0]], [[68], [0]]])
    heights[*stones], heights[*gaps] = 0.1, np.nan
    terrain = load_site(site_with(dem, heights, rover="max_slope_deg = 20")).travel

    def around(points):
        return dem.at(*(points[..., None] + random.uniform(-1, 1, (*points.shape, 500))))

    kerb = dem.at(random.uniform(10, 110, 4000), random.uniform(89, 90, 4000))
    assert slopes_deg_at(terrain, kerb).min() > 20
    assert slopes_deg_at(terrain, around(stones)).min() > 20
    assert np.isnan(slopes_deg_at(terrain, around(gaps))).all()
    assert slopes_deg_at(terrain, around(np.array([[60, 60], [60, 104]]))).max() == 0


def test_a_thinned_file_with_steep_ground_asks_for_a_limit(site_with, monkeypatch, caplog):
    dem = Dem()
    heights = 3.0 * (dem.places.real > 10)
    load_site(site_with(dem, heights))
    assert not caplog.text
    monkeypatch.setattr(geotiff, "MAX_GRID_POINTS", 1000)
    monkeypatch.setattr(geotiff, "THINNED_POINTS", 1000)
    load_site(site_with(dem, heights))
    assert "slopes of up to 77°" in caplog.text


def test_only_the_site_s_part_is_read(site_with, refusal, monkeypatch):
    dem = Dem(cell=2, cells=201)
    heights = dem.hillside
    heights[0, 0] = 1e9
    monkeypatch.setattr(geotiff, "MOST_CELLS", 3000)
    assert is_the_hillside(site_with(dem, heights))
    assert "the limit is 3,000" in refusal(site_with(dem, heights, top=WIDE))


WIDE = "bounds = [[-300, -300], [300, 300]]"
FLAT = np.zeros((81, 81), "float32")


@pytest.mark.parametrize(
    ("heights", "settings", "words"),
    [
        (np.zeros((3, 81, 81), "uint8"), {}, "a picture of 3 bands"),
        (FLAT.astype("uint8"), {}, "hillshade"),
        (FLAT, {"units": "degC"}, 'in "degc"'),
        (FLAT - 32768, {}, "-32768 is no height"),
        (FLAT, {"profile": {"nodata": 0}}, "every cell within the site's bounds is NODATA"),
        (FLAT, {"profile": {"transform": Affine(1, 0, 5e5, 0, -1, 4e6)}}, "base is outside"),
        (FLAT, {"profile": {"transform": None}}, "does not say where its cells lie"),
    ],
)
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_what_is_no_terrain_of_the_site_is_refused(site_with, refusal, heights, settings, words):
    assert words in refusal(site_with(Dem(), heights, **settings))


@pytest.mark.parametrize(
    ("suffix", "text"), [(".msk", ""), (".aux.xml", "<NoDataValue>7</NoDataValue>")]
)
def test_nodata_in_another_file_is_not_passed_over(site_with, refusal, tmp_path, suffix, text):
    path = site_with(Dem(), FLAT)
    (tmp_path / f"dem.tif{suffix}").write_text(text)
    assert f"dem.tif{suffix}, which is not read" in refusal(path)


def test_a_file_that_is_cut_short_is_refused(site_with, tmp_path):
    dem = Dem()
    path = site_with(dem, dem.hillside, profile={"compress": "deflate"})
    whole = (tmp_path / "dem.tif").read_bytes()
    for length in (4, 9, 100, 400, len(whole) // 2):
        (tmp_path / "dem.tif").write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"dem\.tif"):
            load_site(path)


def test_without_the_extra_the_message_gives_the_command(site_with, refusal, monkeypatch):
    path = site_with(Dem(), FLAT)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert refusal(path).endswith("In beamrover's folder, run: pip install '.[gis]'")


def test_a_flow_grid_may_have_its_own_system(write_site):
    dem = Dem(cell=50, cells=3)
    points = (dem.transform @ (column, row) for column in (0, 3) for row in (0, 3))
    flow = "x,y,u,v\n" + "".join(f"{x},{y},0,0.5\n" for x, y in points)
    tail = f'[travel]\nmodel = "flow"\nfile = "flow.csv"\ncrs = "{UTM}"'
    top = f"origin = {BASE}"
    arrays = load_site(write_site(top=top, tail=tail, flow=flow)).travel.arrays()
    north = dem.at(0, 1) / abs(dem.at(0, 1))
    assert arrays["u"] + 1j * arrays["v"] == pytest.approx(0.5 * north, abs=1e-4)
