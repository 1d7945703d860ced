import itertools
from collections import Counter

import numpy as np
import pytest
import shapely

from controller.dispatch import ways
from controller.dispatch.division import Division, Workload
from controller.mission.nodes.costs import Costs
from controller.mission.peers.messages import Learnt
from controller.site.loading import load_rovers
from tests.yard import write_site

TWO = {"west": (0, 0), "east": (100, 0)}
YARD = {name: (3 * k, 0) for k, name in enumerate("abcd")}
CORNERS = dict(zip("abcdef", itertools.product((0, 50, 100), (0, 100)), strict=True))


def scattered(count, low=(0, 5), high=(100, 100), seed=0):
    return np.random.default_rng(seed).uniform(low, high, (count, 2)).round(2).tolist()


def box(west, south, east, north):
    return {"polygon": [[west, south], [east, south], [east, north], [west, north]]}


def held(division):
    return Counter(division.owners.values())


def moved(before, after):
    return [node for node, name in before.owners.items() if after.owners[node] != name]


@pytest.fixture
def sites(tmp_path):
    def sites(bases, places, drain_w=0.002, own=None, **changes):
        drains_w = drain_w if isinstance(drain_w, list) else [drain_w] * len(places)
        rows = (f"n{k},{x},{y},{drains_w[k]}\n" for k, (x, y) in enumerate(places))
        rovers = [
            {"name": name, "base": {"x": x, "y": y}} | (own or {}).get(name, {})
            for name, (x, y) in bases.items()
        ]
        table = "id,x,y,drain_w\n" + "".join(rows)
        return load_rovers(write_site(tmp_path, table=table, fleet={"rover": rovers}, **changes))

    return sites


@pytest.fixture
def workload(sites):
    def workload(*arguments, **changes):
        rovers = sites(*arguments, **changes)
        return Workload(rovers, rovers[0].nodes)

    return workload


def test_like_rovers_get_the_half_that_is_nearer(workload):
    places = [(x, y) for x in range(5, 100, 10) for y in range(5, 50, 10)]
    division = workload(TWO, places).divide(TWO, {})
    assert list(division.owners.values()) == ["west"] * 25 + ["east"] * 25
    assert division.peak == pytest.approx(division.loads["west"])


@pytest.mark.parametrize("hours", [None, {"time_zone": "UTC", "windows": ["08:00-18:00"]}])
def test_on_open_ground_the_load_is_the_missions_own(sites, hours):
    rover = {"battery_j": 5000, "recharge_s": 2000}
    (site,) = sites({"west": (0, 0)}, scattered(40), rover=rover, hours=hours)
    division = Workload([site], site.nodes).divide(["west"], {})
    costs, fills_per_s = Costs(site.mission_settings, site.nodes), 0.002 / 60
    dose_j = 60 / costs.usual_gain
    busy, trips = (fills_per_s * each(dose_j).sum() for each in (costs.visit_s, costs.trips))
    own = (busy - 2000 / 86400) * 24 / 10 if hours else busy  # each night takes one recharge
    assert trips > 1 / 86400
    assert (division.loads["west"], division.peak) == pytest.approx((own, own), 0.01)


@pytest.mark.parametrize(
    "handicap",
    [
        {"rover": {"speed_mps": 0.1}},
        {"rover": {"battery_j": 5000, "recharge_s": 1500}},
        {"transmitter": {"delta": 2000.0}},
        {"hours": {"time_zone": "UTC", "windows": ["06:00-18:00"]}},
    ],
)
def test_a_lesser_rover_gets_fewer_nodes_and_the_same_load(workload, handicap):
    division = workload(TWO, scattered(150), 0.01, {"east": handicap}).divide(TWO, {})
    assert held(division)["east"] < 60
    assert division.loads["east"] == pytest.approx(division.loads["west"], 0.1)


@pytest.mark.parametrize("gate", [[], [box(-50, 10, 40, 12), box(44, 10, 200, 12)]])
def test_shares_are_compact_with_docks_side_by_side(workload, gate):
    places = scattered(240, (0, 15), (100, 115))
    division = workload(YARD, places, keep_out=gate).divide(YARD, {})
    owners = np.array(list(division.owners.values()))
    hulls = [shapely.MultiPoint(np.array(places)[owners == name]).convex_hull for name in YARD]
    assert sum(hull.area for hull in hulls) < 1.02 * shapely.union_all(hulls).area
    assert max(hull.length for hull in hulls) < 220  # a quarter has 200 m, and a strip 250 m
    assert division.peak < 1.06 * np.mean(list(division.loads.values()))


def test_a_wall_gives_a_node_to_the_rover_on_its_side(workload):
    places = [(15, 0), (15, 5), (25, 0), (25, 5)]
    division = workload(TWO, places, keep_out=[box(19, -300, 21, 300)]).divide(TWO, {})
    assert list(division.owners.values()) == ["west", "west", "east", "east"]


def test_the_way_back_along_a_one_way_lane_counts(workload):
    loop = [[0, 0], [20, 0], [20, 400], [0, 400], [0, 0]]
    lanes = [{"line": loop, "one_way": True}, {"line": [[20, 0], [100, 0]]}]
    assert workload(TWO, [(25, 1)], lane=lanes).divide(TWO, {}).owners == {"n0": "east"}
    lanes[0]["one_way"] = False
    assert workload(TWO, [(25, 1)], lane=lanes).divide(TWO, {}).owners == {"n0": "west"}


def test_landmarks_stand_for_the_ways_of_a_large_site(sites, monkeypatch):
    rover = {"battery_j": 1000, "recharge_s": 100}
    rovers = sites(TWO, scattered(400), keep_out=[box(30, -50, 31, 80)], rover=rover)
    exact = list(ways.ways_of(rovers, rovers[0].nodes))
    monkeypatch.setattr(ways, "MOST_SEARCHES", 0)
    monkeypatch.setattr(ways, "FEWEST_LANDMARKS", 100)
    for (rough, able), (true, truly_able) in zip(
        ways.ways_of(rovers, rovers[0].nodes), exact, strict=True
    ):
        assert 0 < np.abs(rough.joules / true.joules - 1).mean() < 0.03
        assert able.tolist() == truly_able.tolist()
        assert 0 < able.sum() < 400


@pytest.mark.parametrize(
    ("own", "changes"),
    [
        ({"rover": {"battery_j": 300, "recharge_s": 1}}, {}),
        ({"transmitter": {"range_m": 1.0}}, {"keep_out": [box(38.5, -1.5, 41.5, 1.5)]}),
        ({"rover": {"clearance_m": 2.5}}, {}),
        (
            {
                "hours": {"time_zone": "UTC", "windows": ["06:00-06:20"]},
                "rover": {"speed_mps": 0.05},
            },
            {},
        ),
    ],
)
def test_a_rover_gets_no_node_that_it_cannot_serve(workload, own, changes):
    work = workload(TWO, [(40, 0), (90, 0), (95, 0)], own={"west": own}, **changes)
    assert work.divide(TWO, {}, {"n0": "west"}).owners["n0"] == "east"
    assert work.divide(["west"], {}).owners["n0"] == "west"
    assert "n0" in work.beyond(["west"]) - work.beyond(TWO)


def test_a_barred_node_moves_unless_nobody_can_serve_it(workload):
    work, both = workload(TWO, [(10, 0), (90, 0)]), [(name, "n0") for name in TWO]
    assert work.divide(TWO, {}, barred=[("west", "n0"), ("gone", "n9")]).owners["n0"] == "east"
    assert work.divide(TWO, {}, barred=both).owners["n0"] == "west"
    assert work.divide(TWO, {}, {"n0": "east"}, both).owners["n0"] == "east"


def test_a_far_rover_helps_only_as_much_as_is_needed(workload):
    bases, places = {"near": (0, 0), "far": (900, 0)}, scattered(100, high=(50, 50))
    work = workload(bases, places)
    light = work.divide(bases, {})
    assert held(light) == {"near": 100}
    learnt = dict.fromkeys(light.owners, Learnt(drain_w=0.002 * 0.7 / light.peak))
    helped = work.divide(bases, learnt, light.owners)
    assert helped.loads == pytest.approx({"near": 0.5, "far": 0.2}, abs=0.03)
    assert work.divide(bases, learnt, helped.owners) == helped
    assert work.divide(bases, {}, helped.owners) == light


def test_drains_are_the_learnt_then_the_listed_then_the_median(workload):
    work = workload(TWO, [(10, 0), (20, 0), (30, 0), (40, 0)], [0.001, 0.003, "", 0])

    def load(node, **learnt):
        return work.assess({node: "west"}, learnt).loads["west"]

    unit = load("n0")
    assert [load(node) / unit for node in ("n1", "n2", "n3")] == pytest.approx([3, 2, 0], 0.01)
    assert load("n0", n0=Learnt(drain_w=0.005)) == pytest.approx(5 * unit)
    assert load("n0", n0=Learnt()) == unit
    assert load("n0", n0=Learnt(gain=(0.25, 0.1))) > 2.5 * unit


def test_with_no_drain_known_the_fills_are_balanced(workload):
    division = workload(YARD, scattered(120), "").divide(YARD, {})
    assert division.loads == dict.fromkeys(YARD, 0.0)
    assert all(26 <= count <= 34 for count in held(division).values())
    assert division.peak > 0


def test_shares_change_little(workload):
    rng = np.random.default_rng(1)
    drains_w = rng.lognormal(-5, 0.5, 300).tolist()
    work = workload(CORNERS, scattered(300), drains_w)
    first = work.divide(CORNERS, {})
    assert first == work.divide(sorted(CORNERS, reverse=True), {}) == work.assess(first.owners, {})
    assert work.divide(CORNERS, {}, first.owners) == first
    noisy = {f"n{k}": Learnt(drain_w=it * rng.uniform(0.9, 1.1)) for k, it in enumerate(drains_w)}
    assert len(moved(first, work.divide(CORNERS, noisy, first.owners))) <= 6

    without = work.divide("abdef", {}, first.owners)
    assert len(moved(first, without)) < 1.6 * held(first)["c"]
    assert without.peak < 1.1 * np.mean(list(without.loads.values()))
    back = work.divide(CORNERS, {}, without.owners)
    assert back.loads["c"] > 0.85 * first.loads["c"]
    assert back.peak < 1.07 * first.peak


@pytest.mark.parametrize("seed", range(4))
def test_a_few_unequal_nodes_are_balanced_nearly_as_well_as_can_be(workload, seed):
    drains_w = np.random.default_rng(seed).uniform(0.1, 0.5, 7).tolist()
    work = workload(TWO, scattered(7, seed=seed), drains_w)
    division = work.divide(TWO, {})
    every = (dict(zip(division.owners, it, strict=True)) for it in itertools.product(TWO, repeat=7))
    assert division.peak <= 1.1 * min(work.assess(owners, {}).peak for owners in every)


def test_scattered_shares_are_mended(workload):
    places = scattered(200)
    before = {f"n{k}": "abcd"[k % 4] for k in range(200)}
    owners = np.array(list(workload(YARD, places).divide(YARD, {}, before).owners.values()))
    hulls = [shapely.MultiPoint(np.array(places)[owners == name]).convex_hull for name in YARD]
    assert sum(hull.area for hull in hulls) < 1.3 * shapely.union_all(hulls).area


def test_rovers_share_what_is_read_from_the_sites_files(sites):
    west, east = sites(TWO, scattered(3))
    assert west.nodes is east.nodes
    assert [path.name for path in east.source.digests] == [
        path.name for path in west.source.digests
    ]
    assert east.nodes_path in east.source.digests


def test_few_nodes_and_few_rovers(sites):
    rovers = sites(CORNERS, [(98, 97), (3, 2)], rover={"clearance_m": 0.3})
    nodes = rovers[0].nodes
    assert Workload(rovers, []).divide("ab", {}) == Division({}, {"a": 0, "b": 0}, 0)
    assert Workload(rovers, []).assess({"n0": "a"}, {}) == Division({}, {}, 0)
    assert Workload(rovers, nodes[:1]).divide(CORNERS, {}).owners == {"n0": "f"}
    work = Workload(rovers, nodes)
    assert work.divide(CORNERS, {}, {"n0": "sold", "n7": "a"}).owners == {"n0": "f", "n1": "a"}
    assert work.divide(["c"], {}).owners == {"n0": "c", "n1": "c"}
    assert work.divide([], {}) == Division({}, {}, 0)
    with pytest.raises(ValueError, match="no rover is called 'z'"):
        work.divide(["z"], {})
