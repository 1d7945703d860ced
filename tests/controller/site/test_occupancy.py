import math
import sys

import numpy as np
import pytest
import rasterio
import shapely

from controller.errors import InputError
from controller.site.maps import occupancy
from controller.site.maps.occupancy import read_occupancy

FREE, UNKNOWN, WALL = 254, 205, 0
KEYS = {
    "image": "map.pgm",
    "resolution": 0.05,
    "origin": [-1, -2, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}
BASE = (0.5, -0.5)
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def rooms():
    """Two rooms, 5 by 3 m in all. The eastern one is shut; the western has an unseen patch."""
    cells = np.full((80, 120), UNKNOWN, np.uint8)
    cells[9:71, 9:111] = WALL
    cells[10:70, 10:110] = FREE
    cells[10:70, 70] = WALL
    cells[20:30, 20:30] = UNKNOWN
    return cells


def pgm(cells, white=255):
    rows, columns = cells.shape
    return b"P5\n# CREATOR: map_saver\n%d %d\n%d\n" % (columns, rows, white) + cells.tobytes()


def png(*bands, palette=None, **options):
    with rasterio.MemoryFile(ext=".png") as memory:
        with memory.open(
            driver="PNG", width=120, height=80, count=len(bands), dtype="uint8", **options
        ) as image:
            image.write(np.array(bands, np.uint8))
            if palette:
                image.write_colormap(1, palette)
        return memory.read()


@pytest.fixture
def read(tmp_path):
    def read(image, base=BASE, tail="", **keys):
        (tmp_path / "map.pgm").write_bytes(image)
        lines = (f"{key}: {value}\n" for key, value in (KEYS | keys).items() if value is not None)
        (tmp_path / "map.yaml").write_text("".join(lines) + tail)
        found = read_occupancy(tmp_path / "map.yaml", base)
        return [shapely.union_all([shapely.Polygon(ring) for ring in rings]) for rings in found]

    return read


WESTERN = shapely.box(-0.5, -1.5, 2.5, 1.5) - shapely.box(0, 0.5, 0.5, 1)
INSIDE = shapely.box(-0.5, -1.5, 2.5, 1.5) | shapely.box(2.55, -1.5, 4.5, 1.5)
WALLS = shapely.box(-0.55, -1.55, 4.55, 1.55) - INSIDE
RAW = np.select([rooms() == FREE, rooms() == WALL], [0, 100], 255).astype(np.uint8)
GREYS = {0: (FREE,) * 3, 1: (UNKNOWN,) * 3, 2: (WALL,) * 3}
FORMS = {
    "binary": lambda: (pgm(rooms()), {}),
    "text": lambda: (b"P2 120 80 255\r\n" + " ".join(map(str, rooms().flat)).encode(), {}),
    "16 bits": lambda: (pgm((rooms().astype(int) * 257).astype(">u2"), 65535), {}),
    "negated": lambda: (pgm(255 - rooms()), {"negate": "true"}),
    "raw": lambda: (pgm(RAW), {"mode": "Raw"}),
    "Nav2's threshold": lambda: (pgm(rooms()), {"free_thresh": 0.25, "resolution": "5e-2"}),
    "grey PNG": lambda: (png(rooms()), {}),
    "colour PNG": lambda: (png(*[rooms()] * 3), {}),
    "palette": lambda: (png((rooms() < FREE) * 1 + (rooms() == WALL), palette=GREYS), {}),
    "alpha": lambda: (png((rooms() > 0) * 255, (rooms() != UNKNOWN) * 255), {"mode": "scale"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_clean_map_is_read_exactly(read, form):
    image, keys = FORMS[form]()
    free, walls = read(image, **keys)
    assert (free ^ WESTERN).area < 1e-9
    assert (walls ^ WALLS).area < 1e-9


def test_a_map_turns_about_its_corner(read):
    turned = shapely.affinity.rotate(WESTERN, 30, (-1, -2))
    free, _ = read(pgm(rooms()), turned.centroid.coords[0], origin=[-1, -2, math.pi / 6])
    assert (free ^ turned).area < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_smoothing_errs_only_to_the_safe_side(read, seed):
    cells, random = rooms(), np.random.default_rng(seed)
    cells[35:45, 70] = FREE
    beside_walls = np.roll(cells, 1, 0) * np.roll(cells, -1, 1) * np.roll(cells, 1, 1) == WALL
    cells[beside_walls & (random.random(cells.shape) < 0.3)] = WALL
    cells[*random.integers(12, 45, (2, 12))] = random.choice([WALL, UNKNOWN], 12)
    cells[34:46, 66:75] = FREE
    free, walls = read(pgm(cells))

    def squares(chosen):
        row, column = np.nonzero(chosen[::-1])
        x, y = column * 0.05 - 1, row * 0.05 - 2
        return shapely.union_all(shapely.box(x, y, x + 0.05, y + 0.05), grid_size=1e-6)

    true_free, true_walls = squares(cells == FREE), squares(cells == WALL)
    assert (free - true_free).area < 1e-9
    assert (true_walls - walls).area < 1e-9
    assert free.area > 0.9 * true_free.area
    assert true_walls.buffer(0.18).covers(walls)
    assert shapely.get_num_coordinates(free) < shapely.get_num_coordinates(true_free) / 2


def test_a_ragged_map_is_smoothed_more_and_at_last_refused(read, monkeypatch, caplog):
    monkeypatch.setattr(occupancy, "AMPLE_CORNERS", 10)
    read(pgm(rooms()))
    assert "thickened by up to 0.3 m" in caplog.text
    monkeypatch.setattr(occupancy, "MOST_CORNERS", 10)
    with pytest.raises(InputError, match="the limit is 10"):
        read(pgm(rooms()))


@pytest.mark.parametrize(
    ("image", "keys", "words"),
    [
        (pgm(rooms()), {"base": (0.2, 0.7)}, "not on free ground"),
        (pgm(rooms()), {"base": (1e6, 0)}, "not on free ground"),
        (pgm(rooms()), {"free_thresh": 0}, "no cell of the map is free"),
        (pgm(rooms()), {"free_thresh": 0.9}, "must not be above occupied_thresh"),
        (pgm(rooms()), {"negate": None}, "negate is missing"),
        (pgm(rooms()), {"resolution": "0,05"}, 'line 2: resolution has "0,05"'),
        (pgm(rooms()), {"resolution": 0}, "must be at least 0.001"),
        (pgm(rooms()), {"origin": [0, 0]}, "line 3: give origin as [x, y, yaw]"),
        (pgm(rooms()), {"origin": "[0, 0"}, "this is not YAML"),
        (pgm(rooms()), {"mode": "binary"}, 'mode is "binary"'),
        (pgm(rooms()), {"tail": "negate: 1"}, "line 7: negate is repeated"),
        (pgm(rooms())[:-1], {}, "has 9,599 cells"),
        (pgm(rooms(), 100), {}, "white is 100"),
        (b"P5 9000 9000 255\n", {}, "from 1 to 25,000,000"),
        (b"P2 2 1 255\n0\n-1", {}, "line 3: a cell is no shade"),
        (b"GIF89a", {}, "no PGM"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_map_is_refused(read, tmp_path, image, keys, words):
    with pytest.raises(InputError) as caught:
        read(image, **keys)
    assert words in str(caught.value)
    assert str(caught.value).startswith(str(tmp_path / "map."))


def test_a_damaged_png_is_refused(read):
    whole = png(rooms())
    middle = len(whole) // 2
    for image in whole[:20], whole[:middle], whole[:middle] + b"\x55" + whole[middle + 1 :]:
        with pytest.raises(InputError, match="damaged or cut short"):
            read(image)


def test_only_a_png_needs_the_extra(read, monkeypatch):
    image = png(rooms())
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert read(pgm(rooms()))[0].area == pytest.approx(WESTERN.area)
    with pytest.raises(InputError, match=r"pip install '\.\[gis\]'"):
        read(image)


def test_a_map_needs_no_walls(read):
    free, walls = read(pgm(np.full((80, 120), FREE, np.uint8)))
    assert (free.area, walls.area) == (pytest.approx(24), 0)
