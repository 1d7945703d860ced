"""Keep-in areas, width, slopes and lanes; and what the planner is told of a node."""

import math
import random

import pytest

from controller.doctor.site import check_margins, check_reach
from controller.errors import InputError
from controller.hardware.build import tolerances
from controller.hardware.margins import with_working_margins
from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.faults import Fault
from controller.mission.geofence import Geofence
from tests.controller.mission.ideal import Ideal, broken, complaint
from tests.yard import make_site

# Anticlockwise, with the base in the middle of one side, and a short cut that leads north.
RING = [
    {"line": [[0.0, 0.0], [10.0, 0.0], [10.0, 6.0], [-4.0, 6.0], [-4.0, 0.0], [0.0, 0.0]]},
    {"line": [[5.0, 0.0], [5.0, 6.0]]},
]
LANES = {
    "lane": [it | {"one_way": True} for it in RING],
    "nodes": {"near": (2.0, -1.8), "far": (11.0, 3.0)},
}
FENCE = [{"polygon": [[-2.0, -2.0], [12.0, -2.0], [12.0, 5.0], [-2.0, 5.0]]}]
SHED = [{"polygon": [[4.0, 3.0], [6.0, 3.0], [6.0, 4.0], [4.0, 4.0]]}]
DRIVE = {"track_m": 0.3, "counts_per_m": 4000.0}
ORIGIN = {"lat": 46.0, "lon": 7.0}


def length_m(trail):
    return sum(map(math.dist, trail, trail[1:]))


def run_until_bound_for(rover, *xy):
    while not (isinstance(goal := rover.goal, do.GoTo) and math.dist((goal.x, goal.y), xy) < 1e-3):
        assert rover.state != "idle", rover.plans
        rover.tick()


@pytest.fixture
def lanes(tmp_path):
    rover = Ideal(make_site(tmp_path, **LANES))
    yield rover
    assert complaint(rover) is None


@pytest.fixture
def cliff(tmp_path):
    """The ground rises by 2 m between x = 7 and x = 8."""
    rows = [" ".join("2" if x >= 8 else "0" for x in range(-5, 16))] * 21
    head = "ncols 21\nnrows 21\nxllcenter -5\nyllcenter -10\ncellsize 1\n"
    (tmp_path / "cliff.asc").write_text(head + "\n".join(rows))
    return make_site(
        tmp_path,
        travel={"model": "terrain", "file": "cliff.asc"},
        rover={"mass_kg": 5.0, "max_slope_deg": 20.0, "width_m": 0.6},
        keep_in=FENCE,
        keep_out=SHED,
        drive=DRIVE,
    )


@pytest.mark.parametrize(
    ("free", "breach", "told"),
    [
        ((0, -1.65), (0, -1.75), "has left the keep-in area"),
        ((0, -1.65), (0, -3.0), "has left the keep-in area"),
        ((5, 2.65), (5, 2.75), "is in keep-out zone 1"),
        ((6.65, 0), (6.75, 0), "steeper than max_slope_deg"),
    ],
)
def test_the_geofence_goes_by_the_rovers_side(cliff, free, breach, told):
    fence = Geofence(cliff.mission_settings)
    assert (fence.breach((0, 0)), fence.breach(free)) == (None, None)
    assert told in fence.breach(breach)
    assert tolerances(cliff).room_m(*free) == pytest.approx(0.05)


def test_a_lane_may_lead_out_of_a_keep_in_area(tmp_path):
    site = make_site(tmp_path, keep_in=FENCE, lane=[{"line": [[0.0, 0.0], [0.0, 9.0]]}])
    fence = Geofence(site.mission_settings)
    assert (fence.breach((8, 2)), fence.breach((0.3, 7))) == (None, None)
    assert "has left the keep-in area and the lanes" in fence.breach((0.4, 7))


def test_far_off_a_lane_it_latches_and_a_little_off_it_is_led_back(lanes):
    lanes.report("far", energy_j=10.0)
    lanes.run(5)
    lanes.carry_to(3, 0.25)
    lanes.run_until("charging")
    assert lanes.trail[1][0] == pytest.approx(3)
    lanes.carry_to(9, 3)
    assert lanes.faults() == [("off_limits", "latch")]


@pytest.mark.parametrize("command", ["return", "replan"])
@pytest.mark.parametrize("planner_works", [True, False])
def test_in_the_middle_of_a_one_way_lane_it_goes_on_round(lanes, command, planner_works):
    lanes.report("far", energy_j=10.0)
    while lanes.pose.x < 2:
        lanes.tick()
    lanes.planner = lanes.planner if planner_works else broken
    lanes.command(command)
    lanes.finish()
    short_cut = command == "return" and planner_works
    assert length_m(lanes.trail) == pytest.approx(30 if short_cut else 40, abs=0.5)


@pytest.mark.parametrize("then", ["resume", "replan", "restart"])
@pytest.mark.parametrize("past_m", [0.04, 0.09, 0.18])
def test_just_past_its_stop_it_drives_no_loop(tmp_path, past_m, then):
    """The node faces the lane at the edge of the range, so few stops can serve it."""
    table = "id,x,y\nnear,2,-1.899\n"
    rover = Ideal(make_site(tmp_path, lane=LANES["lane"], table=table))
    rover.report("near", energy_j=10.0)
    rover.run_until("charging")
    rover.command("pause")
    rover.carry_to(rover.pose.x + past_m, 0)
    if then == "restart":
        rover.restart()
    elif then == "replan":
        rover.command("replan")
    rover.command("resume")
    rover.run_until("charging")
    assert length_m(rover.trail) < 0.25
    assert complaint(rover) is None


@pytest.mark.parametrize("command", ["resume", "return"])
@pytest.mark.parametrize("past_m", [0.04, 0.09, 0.18])
def test_just_past_the_base_it_drives_no_loop(lanes, past_m, command):
    lanes.report("near", energy_j=10.0)
    lanes.run_until("returning")
    run_until_bound_for(lanes, 0, 0)
    lanes.command("pause")
    lanes.carry_to(past_m, 0)
    lanes.command(command)
    lanes.run_until("idle")
    assert (length_m(lanes.trail) < 0.25, lanes.pose.x < 0.075) == (True, True)


def test_just_past_a_junction_it_goes_back_to_it_before_it_turns(lanes):
    lanes.report("near", energy_j=10.0)
    lanes.run_until("returning")
    run_until_bound_for(lanes, 5, 6)
    lanes.command("pause")
    lanes.carry_to(5.18, 0)
    lanes.command("resume")
    lanes.finish()
    assert all(abs(x - 5) < 1e-3 for x, y in lanes.trail if 0 < y < 6 and x > 0)
    assert length_m(lanes.trail) == pytest.approx(25.18, abs=0.2)


@pytest.mark.parametrize(
    ("xy", "told"),
    [
        ((-4.0, 3.0), "between the rover and its base"),
        ((0.0, 0.65), "on the base"),
        ((7.0, 0.6), "in the only way to other nodes"),
        ((5.0, 3.0), None),  # the ring is still open
        ((7.0, 0.8), None),
    ],
)
def test_a_node_that_joins_on_a_lane_is_doubted_if_it_cuts_the_way(tmp_path, xy, told):
    rover = Ideal(make_site(tmp_path, **LANES, rover={"clearance_m": 0.3, "width_m": 0.6}))
    rover.report("new", energy_j=90.0, xy=xy)
    rover.run(20)
    assert [told in it for it in rover.said("doubted")] == [True] * bool(told)
    assert ("new" in rover.mission.nodes) == (not told)


def test_the_planner_is_told_each_nodes_height_and_sector(tmp_path):
    table = "id,x,y,height_m,facing_deg,accept_deg\neast,3,0,1.2,0,90\n"
    defaults = {"height_m": 0.7, "facing_deg": 90.0, "accept_deg": 120.0}
    rover = Ideal(
        make_site(tmp_path, table=table, node_defaults=defaults, transmitter={"height_m": 0.8})
    )
    rover.report("east", energy_j=10.0)
    rover.report("new", energy_j=10.0, xy=(0.0, 2.0))
    rover.run(3)
    rover.restart()
    rover.finish()
    for problem in rover.problems:
        told = {it.id: (it.height_m, it.facing_deg, it.accept_deg) for it in problem.nodes}
        assert told == {"east": (1.2, 0, 90), "new": (0.7, 90, 120)}
    assert rover.mission.nodes.credited_j == pytest.approx(160)


def test_a_drive_that_rolls_on_needs_that_room_inside_the_fence(tmp_path):
    changes = {"drive": {"kind": "ardupilot"}, "origin": ORIGIN, "margins": None}
    site = make_site(tmp_path, keep_in=FENCE, bounds=[[-50.0, -50.0], [50.0, 50.0]], **changes)
    with pytest.raises(InputError, match=r"keep-in area, since this drive keeps .* m to stop in"):
        with_working_margins(site)


def test_doctor_tells_what_one_antenna_cannot_do_and_why_a_node_is_out_of_reach(tmp_path):
    nodes = {"near": (2.0, -1.0), "off": (2.0, -5.0)}
    site = make_site(tmp_path, **LANES | {"nodes": nodes}, gnss={}, origin=ORIGIN, drive=DRIVE)
    found = str([*check_margins(site, with_working_margins(site)), *check_reach(site)])
    assert all(it in found for it in ("aim_deg = 8", "position_m = 0.3", "Draw a lane past them"))


@pytest.mark.parametrize("seed", range(6))
def test_whatever_happens_it_keeps_to_its_lanes_and_its_battery(tmp_path, seed):
    rng = random.Random(seed)
    rover = Ideal(
        make_site(
            tmp_path,
            **LANES,
            rover={"battery_j": 700.0, "recharge_s": 20.0, "idle_w": 2.0},
            no_beam=[{"polygon": [[14.0, 2.0], [15.0, 2.0], [15.0, 4.0]]}],
        )
    )
    mishaps = [
        *(on.Command(name) for name in ("return", "start", "replan")),
        on.Trouble(Fault.BROKER_LOST, "there is no broker"),
        *[on.Cleared(Fault.BROKER_LOST)] * 2,
        on.Disturbed(barred=True),
        *(on.Report(node_id=node_id, energy_j=10.0) for node_id in LANES["nodes"]),
    ]
    for _ in range(40):
        rover.planner = rng.choice([broken, *[rover.really_plan] * 3])
        rover.restart() if rng.random() < 0.1 else rover.tell(rng.choice(mishaps))
        rover.run(rng.choice([0.3, 3, 10, 30, 200]))
    rover.planner = rover.really_plan
    rover.tell(on.Cleared(Fault.BROKER_LOST))
    rover.run(200)
    rover.report("far", energy_j=5.0)
    rover.command("start")
    rover.run(1500)
    assert (rover.state, rover.mission.nodes.need_j("far")) == ("idle", 0)
    assert rover.beam_s
    assert (complaint(rover), rover.battery.most_j <= 700) == (None, True)
