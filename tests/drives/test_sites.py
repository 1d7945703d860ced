import numpy as np
import pytest
import shapely

import planner
from controller.errors import InputError
from controller.hardware.build import real_hardware
from controller.hardware.margins import with_working_margins
from controller.mission.ways_home import ways_home
from controller.runtime.process import StopRequest
from controller.simulation.running import simulate
from controller.simulation.twins import simulated_site
from controller.site.settings.drive import own_keys
from tests.yard import make_site

ZONE = [[10.0, -3.0], [14.0, -3.0], [14.0, 3.0], [10.0, 3.0]]
FIELD = {
    "nodes": {"beyond": (24.0, 0.0), "by the fence": (3.0, 9.0), "in the strip": (12.0, 3.5)},
    "bounds": [[-5.0, -12.0], [30.0, 12.0]],
    "keep_out": [{"polygon": ZONE}],
    "transmitter": {"range_m": 3.0},
}
ROOM_M = 4.2 + 0.2


def working_site(folder, kind="ardupilot", drive=None, **changes):
    site = make_site(folder, drive={"kind": kind, **(drive or {})}, **FIELD | changes)
    return with_working_margins(simulated_site(site))


def problem_of(site, start=None):
    nodes = [
        planner.Node(id=n.id, x=n.x, y=n.y, capacity_j=100.0, energy_j=0.0, demand_j=5.0)
        for n in site.nodes
    ]
    return site.problem(nodes, start)


def way_of(plan):
    return [(step.x, step.y) for step in plan.schedule if isinstance(step, planner.Move)]


def room_m(site, way):
    line, edge = shapely.LineString(way), shapely.box(*np.ravel(site.bounds)).exterior
    return min(line.distance(shapely.Polygon(ZONE)), line.distance(edge))


@pytest.mark.parametrize(
    ("kind", "needs"),
    [
        ("roboclaw", r"port, \[drive\] track_m, \[drive\] counts_per_m, \[gpio\]"),
        ("ardupilot", r"port, origin \(where the base is on Earth\), \[gpio\]"),
        ("waveshare", r"port, \[drive\] model or track_m, \[gpio\]"),
    ],
)
def test_run_names_what_each_kind_lacks(tmp_path, kind, needs):
    with pytest.raises(InputError, match=needs):
        real_hardware(make_site(tmp_path, drive={"kind": kind}))


@pytest.mark.parametrize("kind", ["RoboClaw", "__init__", "roboclaw.os", "api"])
def test_an_unknown_kind_is_told_the_known_ones(tmp_path, kind):
    with pytest.raises(InputError, match=f"kind is .*'{kind}'.*one of: ardupilot, roboclaw"):
        make_site(tmp_path, drive={"kind": kind})


def test_a_kind_is_text(tmp_path):
    with pytest.raises(InputError, match="kind is 3, but must be text"):
        make_site(tmp_path, drive={"kind": 3})


@pytest.mark.parametrize("algorithm", ["joint", "ra-dmcs"])
def test_plans_keep_the_stopping_distance_and_the_beams_margins(tmp_path, caplog, algorithm):
    site = working_site(tmp_path)
    plan = planner.plan(problem_of(site), algorithm=algorithm, rounds=3)
    assert room_m(site, [site.base, *way_of(plan)]) == pytest.approx(ROOM_M, abs=0.01)
    assert [entry.id for entry in plan.unserved] == ["in the strip"]
    assert site.margins.position_m == 0.2
    assert "this drive does not: it may roll on for 5.2 s and 4.2 m" in caplog.text


@pytest.mark.parametrize("kind", ["roboclaw", "waveshare"])
def test_the_other_drives_need_no_room(tmp_path, kind):
    assert planner.plan(problem_of(working_site(tmp_path, kind)), rounds=3).unserved == ()


def test_a_shorter_timeout_needs_less_room(tmp_path):
    assert working_site(tmp_path, drive={"target_timeout_s": 0.3}).stopping_m == 1.5


def test_no_way_home_passes_nearer(tmp_path):
    site = working_site(tmp_path)
    problem = problem_of(site, (20.0, 5.0))
    assert list(ways_home(problem, [(20.0, 5.0), (5.0, 5.0)])) == []
    (plan,) = ways_home(problem, [(20.0, 7.5), (4.0, 7.5)])
    assert room_m(site, way_of(plan)) >= ROOM_M


@pytest.mark.parametrize("start", [(14.3, 0.0), (29.9, 11.9), (12.0, 3.3)])
def test_a_rover_that_has_rolled_into_the_strip_leaves_it(tmp_path, start):
    site = working_site(tmp_path)
    way = way_of(planner.plan(problem_of(site, start), rounds=3))
    assert way[-1] == site.base
    assert room_m(site, way) > ROOM_M - 0.01


@pytest.mark.parametrize(
    ("base", "told"),
    [
        ((-1.0, 0.0), "4 m from the site's edge"),
        ((6.0, 0.0), r"4 m from \[\[keep_out\]\] number 1"),
    ],
)
def test_a_base_without_room_is_refused(tmp_path, base, told):
    with pytest.raises(InputError, match=f"{told}.*4.2 m to stop in.*\n.*speed_mps"):
        working_site(tmp_path, base=dict(zip("xy", base, strict=True)))


@pytest.mark.parametrize("spells", [[[9, 3]], [[-1, 3]], [60, 120], [[1, 2, 3]]])
def test_a_spell_that_is_none_is_refused(tmp_path, spells):
    with pytest.raises(InputError, match="fix_outages_s"):
        make_site(tmp_path, simulation={"fix_outages_s": spells})


@pytest.mark.parametrize("kind", ["ardupilot", "waveshare"])
def test_a_simulation_supplies_what_is_lacking_and_repeats_itself(tmp_path, kind):
    site = make_site(
        tmp_path,
        nodes={"east": (3.0, 1.0)},
        node_defaults={"demand_j": 3.0},
        bounds=[[-9.0, -9.0], [9.0, 9.0]],
        drive={"kind": kind},
        simulation={"wheel_slip": 0.005, "fix_outages_s": [[4, 16]]},
    )
    first, again = (simulate(site, StopRequest(), days=None, speed=None, seed=3) for _ in "12")
    assert (first.nodes_served, first.home, first.trouble) == (1, True, False)
    assert (first.spent_j, first.simulated_s) == (again.spent_j, again.simulated_s)


def test_two_kinds_may_not_declare_the_same_key():
    with pytest.raises(TypeError, match="has: model"):
        own_keys(["waveshare", "roboclaw", "waveshare"])
