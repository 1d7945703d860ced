import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from planner import Margins, Terrain, plan
from planner.geometry import cross
from planner.ground.cells import MAX_CORNERS
from planner.ground.inflation import OVERSHOOT_M
from tests.planner.builders import ROVER, problem, waypoints
from tests.planner.fields import MOAT, along, box, field, holed, room_m, scattered, zone

WARY = replace(ROVER, clearance_m=1)


def holds(site, *points):
    return site.ground.holds(np.array(points, float)).tolist()


@pytest.mark.parametrize("seed", range(24))
def test_the_ground_keeps_within_the_limits_and_gives_up_little(seed):
    site = field(seed)
    xy, ground = scattered(site, seed, 3000), site.ground
    room, held, inside = room_m(site, xy), ground.holds(xy), site.area.holds_each(xy)
    assert (inside & (room > 0))[held].all()
    lost = xy[inside & (room > 1.01 * OVERSHOOT_M) & ~held]
    assert all(ground.cut_off.intersects(shapely.points(lost)))

    nearest = ground.nearest(xy)
    assert ground.holds(nearest).all()
    assert (room_m(site, nearest) > 0).all()
    assert (nearest[held] == xy[held]).all()
    gaps_m = KDTree(nearest).query(xy)[0]
    assert np.hypot(*(nearest - xy).T) == pytest.approx(gaps_m, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_clear_legs_and_breaches_match_dense_sampling(seed):
    site = field(seed)
    a, b = site.ground.nearest(scattered(site, seed, 80)).reshape(2, -1, 2)
    least_m = np.array([room_m(site, along(leg, 0.02)).min() for leg in zip(a, b, strict=True)])
    clear = site.ground.clear(a, b)
    breached = np.isin(range(len(a)), list(site.ground.limits.breaches(a, b)))
    assert (least_m[clear] > 0).all()
    assert clear[least_m > 2 * OVERSHOOT_M].all()
    assert not (breached & clear).any()
    assert breached[least_m < -1e-3].all()


@pytest.mark.parametrize("seed", range(24))
def test_crossing_a_large_edge_is_the_same_as_not_being_clear(seed):
    site = field(seed, clearance_m=0)
    corners = shapely.get_coordinates(site.ground.polygon)
    xy = np.vstack(
        [site.ground.nearest(scattered(site, seed, 100)), corners[corners[:, 0] ** 2 < 1e16]]
    )
    a, b = np.random.default_rng(seed).choice(xy, (2, 500))
    (p, q), za, zb = (site.paths.large_edges @ [1, 1j]).T, a @ [[1], [1j]], b @ [[1], [1j]]
    crosses = cross(q - p, za - p) * cross(q - p, zb - p) < 0
    crosses &= cross(zb - za, p - za) * cross(zb - za, q - za) <= 0
    assert (site.ground.clear(a, b) == ~crosses.any(axis=1)).all()


def test_large_edges_are_few_and_leave_out_lone_nodes():
    halves = [box(10, 10, 20, 20), box(20, 10, 30, 20)]
    assert len(problem([(5, 5)], keep_out=halves, rover=WARY).paths.large_edges) == 4
    assert (
        len(problem(keep_out=halves[:1], margins=Margins(position_m=0.5)).paths.large_edges) <= 16
    )
    assert len(holed([(x, 20) for x in range(5, 30)]).paths.large_edges) == 4


def test_ground_is_open_if_nothing_is_within_its_area():
    assert problem([(5, 5)], margins=Margins(position_m=1)).ground.open
    assert problem(keep_out=[box(8, 8, 9, 9)], bounds=((0, 0), (5, 5))).ground.open
    assert holed([(30, 30)], bounds=((0, 0), (20, 20))).ground.open
    assert not problem([(5, 5)], rover=WARY).ground.open


def test_nodata_bars_the_four_cells_around_it():
    assert holds(holed([(5, 5)]), (4.01, 5.99), (3.99, 5), (5, 6.01)) == [False, True, True]


def test_an_outline_that_crosses_itself_bars_all_it_winds_around():
    star = [(20 + 10 * np.cos(turn), 10 * np.sin(turn)) for turn in np.arange(5) * 0.8 * np.pi]
    assert holds(problem(keep_out=[star]), (20, 0), (28, 0)) == [False, False]
    bow_tie = [(10, 0), (20, 10), (20, 0), (10, 10)]
    assert holds(problem(keep_out=[bow_tie]), (11, 5), (19, 5), (15, 1)) == [False, False, True]


def test_one_outline_with_a_slit_may_fence_in_the_base():
    outer, inner = box(-9, -9, 9, 9), box(-5, -5, 5, 5)
    ground = problem(keep_out=[[*outer, outer[0], inner[0], *inner[::-1]]])
    assert holds(ground, (4, 4), (7, 7), (10, 10)) == [True, False, False]


@pytest.mark.parametrize(
    "zone", [[(5, 0)] * 3, [(5, -1), (5, 1), (5, 0)], [(5, -1), (5, 1), (5, 1)]]
)
def test_a_zone_with_no_width_keeps_its_margin(zone):
    site = problem([(30, 0)], keep_out=[zone], margins=Margins(position_m=1))
    assert holds(site, (4.01, 0), (5.99, 0), (3.9, 0)) == [False, False, True]
    assert site.ground.limits.breaches(np.zeros((1, 2)), np.array([[9.0, 0]]))
    assert len(waypoints(plan(site, algorithm="ra-dmcs"))) > 2


@pytest.mark.parametrize(
    ("site", "told"),
    [
        (problem(keep_out=[box(5, 5, 6, 6), box(-1, -1, 1, 1)]), "inside keep-out zone 2"),
        (
            problem(keep_out=[box(1, 0, 6, 6)], margins=Margins(position_m=1.5)),
            "within 1.5 m of keep-out zone 1",
        ),
        (problem([(9, 9), (0.5, 0)], rover=WARY), "within 1 m of node n1"),
        (holed([(1, 1)], base=(0.5, 0.5)), "on the terrain's NODATA"),
        (problem(keep_out=[box(-1, -1, 0, 1), box(0, -1, 1, 1)]), "hemmed in"),
    ],
)
def test_a_base_that_is_off_limits_is_refused_with_the_cause(site, told):
    with pytest.raises(ValueError, match=f"the base .*{told}"):
        plan(site)


@pytest.mark.parametrize(
    "site",
    [
        problem([(30, 0)], keep_out=[box(0, -5, 9, 5)]),
        problem([(30, 30)], keep_out=[box(0, 0, 9, 9)]),
        problem([(30, 0)], keep_out=[box(1, -5, 9, 5)], margins=Margins(position_m=1)),
        problem([(30, 40)], keep_out=[box(0.6, 0.8, 9, 9)], margins=Margins(position_m=1)),
        problem([(0.6, 0.8), (30, 40)], rover=WARY),
        problem([(30, 0)], keep_out=[box(5, -1, 9, 5)], bounds=((0, 0), (40, 40))),
    ],
)
def test_a_base_right_on_a_limit_is_left_without_a_tiny_move(site):
    made = plan(site, algorithm="ra-dmcs")
    route = np.array([site.base, *waypoints(made)])
    assert (made.unserved, holds(site, site.base)) == ((), [True])
    assert room_m(site, along(route)).min() > -1e-4
    assert np.hypot(*np.diff(route, axis=0).T).min() > 1e-3


def test_a_base_on_the_edge_of_nodata_is_left_without_touching_it():
    site = holed([(30, 14), (26, 16)], points=[(20, 16)], base=(30, 15))
    route = [site.base, *waypoints(plan(site, algorithm="ra-dmcs"))]
    assert room_m(site, along(route)).min() == 0


@pytest.mark.parametrize("seed", range(12))
def test_far_from_the_origin_every_edge_of_the_ground_is_clear(seed):
    rng = np.random.default_rng(seed)
    zones = [zone(rng) + np.array([-9e7, 9e7]) for _ in range(12)]
    base = (-9e7 - 30, 9e7 - 30)
    ground = problem(base=base, keep_out=zones, bounds=(base, (-9e7 + 99, 9e7 + 99))).ground
    for ring in shapely.get_rings(ground.polygon):
        xy = shapely.get_coordinates(ring)
        assert ground.clear(xy[:-1], xy[1:]).all()


def test_ground_with_no_width_is_a_track():
    site = problem([(15, 3), (45, 0)], keep_out=[box(20, -1, 25, 1)], bounds=((0, 0), (50, 0)))
    made = plan(site, algorithm="ra-dmcs")
    assert (waypoints(made), [each.id for each in made.unserved]) == ([(15, 0), (0, 0)], ["n1"])


@pytest.mark.parametrize(
    ("changes", "entry"),
    [
        ({"keep_out": [box(10, -9, 19, 9)], "start": (9.8, 0)}, (9.5, 0)),
        ({"keep_out": [box(10, -9, 19, 9)], "start": (10.4, 0)}, (9.5, 0)),
        ({"rover": WARY, "start": (29.9, 0)}, (28.5, 0)),
    ],
)
def test_a_start_slightly_off_limits_escapes_by_the_shortest_leg(changes, entry):
    site = problem([(30, 0)], margins=Margins(position_m=0.5), **changes)
    assert waypoints(plan(site, algorithm="ra-dmcs"))[0] == pytest.approx(entry, abs=1e-4)


@pytest.mark.parametrize(
    ("keep_out", "start", "told"),
    [
        ([box(10, -9, 19, 9)], (11, 0), "is within 0.5 m of keep-out zone 1, and 1.5 m from"),
        (MOAT, (50, 0), "is cut off from the base"),
        (MOAT, (37.6, 0), "is cut off from the base"),
        ([box(10, -99, 10.1, 99)], (10.2, 0), "is cut off from the base"),
    ],
)
def test_a_start_with_no_way_out_is_refused(keep_out, start, told):
    site = problem(keep_out=keep_out, start=start, margins=Margins(position_m=0.5))
    with pytest.raises(ValueError, match=f"the start .* {told}"):
        plan(replace(site, bounds=((-90, -90), (90, 90))))


def test_nodata_too_ragged_is_refused_unless_it_is_out_of_bounds():
    axis, heights = np.arange(500.0), np.zeros((500, 500))
    heights[4::4, 4::4] = np.nan
    site = replace(holed([]), travel=Terrain(x=axis, y=axis, heights=heights))
    with pytest.raises(ValueError, match=f"the limit is {MAX_CORNERS}: fill its small holes"):
        plan(site)
    assert holds(replace(site, bounds=((0, 0), (50, 50))), (4, 4), (6, 6)) == [False, True]


def test_ground_in_use_can_cross_to_another_process():
    site = field(3, clearance_m=1, battery_j=900)
    made = plan(site, algorithm="ra-dmcs")
    assert plan(pickle.loads(pickle.dumps(site)), algorithm="ra-dmcs").schedule == made.schedule
