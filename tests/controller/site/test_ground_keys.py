"""Keep-in areas, lanes, walls, no-beam zones, and the nodes' heights and sectors."""

import numpy as np
import pytest
import shapely

from controller.site import load_problem
from controller.site.loading import load_site
from planner import Lane, plan

FARM = "{ lat = 46.78, lon = -117.08 }"
FIELD = [[-5, -5], [60, -5], [60, 70], [-5, 70]]
SHED = [[20, 20], [30, 20], [30, 30]]
RAISED = ("beta = 2.0", "beta = 2.0\nheight_m = 0.8")
MARGIN = "width_m = 0.6\n[margins]\nposition_m = 0.1\n"


def table(heading, points, more=""):
    return f"[[{heading}]]\n{'line' if heading == 'lane' else 'polygon'} = {points}\n{more}\n"


def lanes(*lines, one_way=False):
    return "".join(table("lane", line, f"one_way = {str(one_way).lower()}") for line in lines)


def nodes(headings, cells):
    return f"id,x,y,capacity_j,energy_j,{headings}\na,10.5,0,80,20,{cells}\n"


def cautions(path):
    return "\n".join(caution.text for caution in load_site(path).cautions)


def test_all_reach_the_problem_and_the_bounds(write_site):
    tail = (
        table("keep_in", FIELD)
        + table("keep_out", SHED, "blocks_beam = true")
        + table("keep_out", [[40, 40], [45, 40], [45, 45]])
        + table("no_beam", SHED)
        + lanes([[0, 0], [-90, 0]])
        + lanes([[-90, 0], [0, 9]], one_way=True)
    )
    problem = load_problem(write_site(tail=tail))
    assert np.array(problem.keep_in).tolist() == [FIELD]
    assert np.array(problem.walls).tolist() == np.array(problem.no_beam).tolist() == [SHED]
    assert len(problem.keep_out) == 2
    assert problem.lanes == (
        Lane(line=((0, 0), (-90, 0))),
        Lane(line=((-90, 0), (0, 9)), one_way=True),
    )
    assert problem.bounds == ((-130, -45), (100, 110))


@pytest.mark.parametrize(
    ("line", "crs"),
    [
        ([[46.78, -117.08], [46.781, -117.08]], ""),
        ([[-117.08, 46.78], [-117.08, 46.781]], 'crs = "EPSG:4326"'),
        ([[0, 0], [0, 111.167]], 'crs = "local"'),
    ],
)
def test_a_lane_in_a_lat_lon_site(write_site, line, crs):
    (lane,) = load_site(write_site("id,lat,lon", base=FARM, tail=table("lane", line, crs))).lanes
    assert np.array(lane.line) == pytest.approx(np.array([(0, 0), (0, 111.167)]), abs=0.01)


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        (lanes([[0, 0]]), "[[lane]] number 1 needs a line of two or more points"),
        (lanes([[0, 0], [0, 0]]), "[[lane]] number 1: the line is under 0.05 m across"),
        ("[[lane]]", "[[lane]] number 1 needs a line or else a file"),
        (table("lane", [[0, 0], [9, 0]], 'one_way = "yes"'), "must be true or false"),
        (table("lane", [[0, 0], [9, 0]], 'layer = "a"'), "layer is only for a file"),
        (table("lane", [[0, 0], [9, 0]], "crs = 32611"), "it has a crs, and the base has x and y"),
        (table("keep_in", FIELD, "blocks_beam = true"), "It belongs in [[keep_out]]"),
        (table("no_beam", [[1, 1], [2, 2], [2, 1], [1, 2]]), "[[no_beam]] number 1: the polygon's"),
        ("[keep_in]\nfile = 'a'", "[[keep_in]] must head each entry, in double brackets"),
        ("[node_table]\ncrs = 32611", "has a crs, and the base has x and y"),
        (table("keep_in", SHED), "is 28.3 m outside the keep-in area"),
        (lanes([[0, 2], [9, 2]]), "is 2 m from the nearest lane.\nMove the base onto a lane"),
        (lanes([[0, 0], [9, 0]], one_way=True), "no lane leads from it and back"),
        (
            MARGIN + table("keep_in", [[-0.3, -5], [9, -5], [9, 9], [-0.3, 9]]),
            "0.3 m from the edge of the keep-in area, and the rover keeps 0.4 m ([margins] "
            "position_m plus half of [rover] width_m)",
        ),
        (MARGIN + table("keep_out", [[0.3, 0], [5, 0], [5, 5]]), "the rover keeps 0.4 m"),
        ("clearance_m = 9.7\n" + MARGIN, "from node a, and the rover keeps 10.1 m"),
    ],
    ids=lambda text: text[-25:],
)
def test_refusals(write_site, refusal, tail, words):
    assert words in refusal(write_site(tail=tail))


def test_a_bad_curve_is_told_with_an_example(write_site, refusal):
    path = write_site(edit=("beta = 2.0", "curve = [1.0, 0.003]"))
    assert "curve must be pairs of metres and watts" in refusal(path)


def test_a_base_on_steep_ground(write_site, refusal):
    dem = "ncols 3\nnrows 2\nxllcenter -40\nyllcenter -40\ncellsize 80\n" + "0 80 80\n" * 2
    tail = 'mass_kg = 5\nmax_slope_deg = {}\n[travel]\nmodel = "terrain"\nfile = "dem.csv"'
    assert cautions(write_site(tail=tail.format(50), dem=dem)) == ""
    message = refusal(write_site(tail=tail.format(18)))
    assert "a slope of 45.0 degrees, and [rover] max_slope_deg is 18" in message


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ("max_slope_deg = 18", "max_slope_deg is not used"),
        ("[node_defaults]\nheight_m = 1", "heights are not used"),
        ("[node_defaults]\nfacing_deg = 90", "facing_deg is not used"),
        (lanes([[0, 0], [9, 0]], [[5, 0.3], [5, 9]]), "2: its end at x 5.00, y 0.30 is 0.30 m"),
        (lanes([[0, 0], [9, 0], [9, 9], [0, 0.5]]), "is 0.50 m from a lane"),
        (lanes([[0, 0], [9, 0]], [[5, 3], [5, 9]]), "number 2: 6.0 m of it is not used"),
        (lanes([[0, 0], [9, 0]]) + lanes([[5, 0], [5, 9]], one_way=True), "2: 9.0 m of it is not"),
    ],
    ids=lambda text: text[-25:],
)
def test_cautions(write_site, caplog, tail, words):
    assert words in cautions(write_site(tail=tail))
    assert words in caplog.text


def test_lanes_that_join_give_no_caution(write_site):
    headlands = lanes([[0, 0], [0, 9]], [[9, 0], [9, 9]])
    aisles = lanes([[-0.3, 2], [9.3, 2]], [[8.96, 5], [0, 5]], one_way=True)
    assert cautions(write_site(tail=headlands + aisles)) == ""


def test_the_transmitter_is_doubted_as_it_was_written(write_site):
    assert "tilt_deg" in cautions(write_site(edit=("beta = 2.0", "beta = 2.0\ntilt_deg = 0")))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("height_m", "1.2"),
        ("Height (cm)", "120"),
        ("Mounting height in mm", "1200"),
        ("heightAboveGround_m", "1.2"),
        ("Height", "1.2"),
    ],
)
def test_headings_of_heights(write_site, caplog, heading, cell):
    assert load_problem(write_site(nodes(heading, cell), edit=RAISED)).nodes[0].height_m == 1.2
    assert ("is read as height_m" in caplog.text) == (heading == "Height")
    assert "heights are not used" in cautions(write_site(nodes(heading, cell)))


@pytest.mark.parametrize(
    "heading",
    ["altitude", "Elevation (m)", "z", "GPS height (m)", "Ellipsoidal height", "height_m_asl"],
)
def test_an_altitude_is_no_height(write_site, caplog, heading):
    assert load_site(write_site(nodes(heading, "812.5"), edit=RAISED)).nodes[0].height_m is None
    assert not caplog.text


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("height", "tall"),
        ("height,Height", "1,2"),
        ("Height (m)", "1812.5"),
        ("height_m", '"1,5"'),
        ("Plant height (in)", "7"),
        ("facing,accepted", "south,yes"),
    ],
)
def test_unrelated_columns_still_load(write_site, headings, cells):
    (node,) = load_site(write_site(nodes(headings, cells))).nodes
    assert (node.x, node.facing_deg) == (10.5, None)


@pytest.mark.parametrize(
    "headings", ["facing_deg,accept_deg", "Facing (°),Acceptance angle (degrees)"]
)
def test_sectors(write_site, caplog, headings):
    (node,) = load_problem(write_site(nodes(headings, "-90,120"))).nodes
    assert (node.facing_deg, node.accept_deg, caplog.text) == (-90, 120, "")


def test_a_sector_with_no_unit_is_not_dropped_in_silence(write_site, caplog):
    assert load_site(write_site(nodes("Facing,Accept", "90,120"))).nodes[0].facing_deg is None
    assert "look like facing_deg and accept_deg, and are not read" in caplog.text


def test_defaults_fill_cells_and_serve_unlisted_nodes(write_site):
    tail = "[node_defaults]\nheight_m = 1.5\naccept_deg = 100\n"
    site = load_site(write_site(nodes("facing_deg,height_m", "10,"), tail=tail, edit=RAISED))
    assert (site.nodes[0].height_m, site.nodes[0].accept_deg) == (1.5, 100)
    assert (site.node_defaults.height_m, site.node_defaults.accept_deg) == (1.5, 360)
    defaults = load_site(write_site(tail=f"{tail}facing_deg = 5", edit=RAISED)).node_defaults
    assert (defaults.facing_deg, defaults.accept_deg) == (5, 100)


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        ("accept_deg", "120", "(node a): accept_deg needs a facing_deg"),
        ("facing,accept_deg", "90,120", "Did you mean facing_deg?"),
        ("facing_deg,accept_deg", "90,0", "accept_deg is 0.0, but must be above 0"),
        ("height_m", "tall", 'height_m is "tall"'),
        ("hieght_m", "1", "Did you mean height_m?"),
        ("Height (in)", "40", "Did you mean height_m?"),
    ],
)
def test_bad_heights_and_sectors(write_site, refusal, headings, cells, words):
    assert words in refusal(write_site(nodes(headings, cells), edit=RAISED))


@pytest.fixture
def room(tmp_path):
    """10 m square inside, from -2 to 8, with a pillar from 3 to 4."""
    cells = np.zeros((104, 104), np.uint8)
    cells[2:-2, 2:-2] = 254
    cells[42:52, 52:62] = 0
    (tmp_path / "map.pgm").write_bytes(b"P5 104 104 255\n" + cells.tobytes())
    (tmp_path / "map.yaml").write_text(
        "image: map.pgm\nresolution: 0.1\norigin: [-2.2, -2.2, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return '[occupancy_map]\nfile = "map.yaml"\n'


def union(polygons):
    return shapely.union_all([shapely.Polygon(corners) for corners in polygons])


def test_an_occupancy_map_gives_ground_and_walls(write_site, room):
    site = load_site(write_site(tail=room))
    assert union(site.keep_in).area == pytest.approx(99)
    assert site.walls == site.keep_out
    assert union(site.walls).covers(shapely.Point(3.5, 3.5))
    glass = load_site(write_site(tail=f"{room}blocks_beam = false"))
    assert (glass.walls, glass.keep_out) == ((), site.keep_out)


def test_the_rover_stays_within_both_the_map_and_keep_in(write_site, room):
    half = table("keep_in", [[-9, -9], [5, -9], [5, 20], [-9, 20]])
    assert union(load_site(write_site(tail=room + half)).keep_in).area == pytest.approx(69)


def holds(problem, *points):
    return problem.ground.holds(np.array(points, float)).tolist()


def test_a_map_adds_no_ground_to_lanes(write_site, room):
    tail = MARGIN + room + lanes([[0, 0], [6, 0], [6, 6]])
    problem = load_problem(write_site(tail=tail))
    assert holds(problem, (6, 3), (1, 1), (0, 6)) == [True, False, False]
    yard = table("keep_in", [[-9, -9], [2, -9], [2, 20], [-9, 20]])
    problem = load_problem(write_site(tail=tail + yard))
    assert holds(problem, (6, 3), (-1.5, 6), (-1.7, 6), (5, 6)) == [True, True, False, False]


@pytest.mark.parametrize("blocks_beam", ["true", "false"])
def test_unknown_ground_closes_a_lane(write_site, tmp_path, room, blocks_beam):
    cells = np.full((104, 104), 254, np.uint8)
    cells[77:87, 52:62] = 205  # x from 3 to 4, across y = 0
    (tmp_path / "map.pgm").write_bytes(b"P5 104 104 255\n" + cells.tobytes())
    ways = lanes([[0, 0], [7, 0]], [[0, 0], [0, 30]])  # the second runs off the map
    path = write_site(tail=f"{MARGIN}{room}blocks_beam = {blocks_beam}\n{ways}")
    problem = load_problem(path)
    assert holds(problem, (2.5, 0), (2.7, 0), (3.5, 0), (6, 0)) == [True, False, False, False]
    assert holds(problem, (0, 7.7), (0, 7.9), (0, 20)) == [True, False, False]
    assert not problem.walls
    assert "of ground that map.yaml does not show as free" in cautions(path)


def test_lanes_inside_a_keep_in_area_give_one_caution(write_site):
    rows = lanes([[0, 0], [9, 0]], [[0, 4], [9, 4]], one_way=True)
    (caution,) = load_site(write_site(tail=MARGIN + rows + table("keep_in", FIELD))).cautions
    assert "number 1: the lane has no effect" in caution.text
    assert "1 more lane." in caution.text
    assert "yards and headlands" in caution.mend


@pytest.mark.parametrize("end", [[-4.8, 0], [-20, 0]], ids=["in the margin", "outside"])
def test_a_lane_that_leaves_the_drivable_area_has_an_effect(write_site, end):
    assert not cautions(write_site(tail=MARGIN + lanes([[0, 0], end]) + table("keep_in", FIELD)))


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ("clearance_m = 0.5\n", "within 0.5 m of node a ([rover] clearance_m"),
        (table("keep_out", [[9, -1], [11, -1], [11, 1]]), "inside [[keep_out]] number 1."),
        (
            'mass_kg = 5.0\nmax_slope_deg = 18\n[travel]\nmodel = "terrain"\nfile = "bank.csv"\n',
            "on ground steeper than max_slope_deg",
        ),
    ],
    ids=["node", "zone", "slope"],
)
def test_what_closes_the_way_to_a_lane_is_named(write_site, tail, words):
    row = " ".join("3" if x > 10 else "0" for x in range(-5, 35)) + "\n"
    bank = "ncols 40\nnrows 40\nxllcenter -5\nyllcenter -5\ncellsize 1\n" + row * 40
    harmless = table("keep_out", [[-1, 19], [1, 19], [1, 21], [-1, 21]])  # at a lane's dead end
    ways = lanes([[20, 0], [20, 9]], [[0, 0], [20, 0]], [[0, 0], [0, 20]])
    first, closure = cautions(write_site(tail=tail + harmless + ways, bank=bank)).splitlines()
    assert "number 1: 9.0 m of it is not used" in first
    assert words in closure


def test_what_an_occupancy_map_does_not_go_with(write_site, refusal, room):
    assert "holds none of the free" in refusal(write_site(tail=room + table("keep_in", SHED)))
    for site in ({"base": FARM}, {"base": "{ x = 5e5, y = 5e6 }", "top": "crs = 32611"}):
        assert "metres of its own" in refusal(write_site("id,lat,lon", tail=room, **site))


def test_a_slope_limit_widens_the_default_bounds_to_take_in_a_ramp(write_site, tmp_path):
    # A 3 m bank east of x = 4, with a ramp north of y = 40.
    x = np.arange(-30, 31)
    heights = np.where(np.arange(70, -6, -1)[:, None] > 40, np.clip(x / 5, 0, 3), 3.0 * (x > 4))
    head = "ncols 61\nnrows 76\nxllcenter -30\nyllcenter -5\ncellsize 1"
    np.savetxt(tmp_path / "bank.asc", heights, "%g", header=head, comments="")
    terrain = 'mass_kg = 5.0\n[travel]\nmodel = "terrain"\nfile = "bank.asc"'
    site = {"nodes": nodes("demand_j", "5"), "edit": ("range_m = 20.0", "range_m = 2.0")}
    assert load_problem(write_site(tail=terrain, **site)).bounds == ((-4, -4), (14.5, 4))
    made = plan(load_problem(write_site(tail=f"max_slope_deg = 18\n{terrain}", **site)), rounds=0)
    assert made.unserved == ()
    assert max(step.y for step in made.schedule) > 40
