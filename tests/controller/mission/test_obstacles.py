"""What the mission does about obstacles, told of them as the control loop would tell it."""

import cmath
import json
import math
import random

import pytest
import shapely

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.detours import FIRST_RETRY_S
from controller.mission.faults import Fault
from controller.mission.obstacles import FELT_FOR_S, MOST_MARKS, Mark, ObstacleMemory
from controller.recording.keyframe import keyframe_json, mission_of
from planner import Move, Transmit
from tests.controller.mission.ideal import ORDERS, Ideal, complaint
from tests.controller.mission.test_faults import strike
from tests.yard import make_site

WIDE = {"width_m": 0.4}
CORRIDOR = [{"polygon": [[-1.0, -0.7], [11.0, -0.7], [11.0, 0.7], [-1.0, 0.7]]}]
IN_LINE = {"near": (3.0, 0.5), "far": (9.0, 0.0)}


@pytest.fixture
def make(tmp_path):
    return lambda rover={}, **changes: Ideal(make_site(tmp_path, rover=WIDE | rover, **changes))


def ring(x, y, radius_m=0.15):
    places = (complex(x, y) + cmath.rect(radius_m, k * math.tau / 24) for k in range(24))
    return tuple((round(z.real, 2), round(z.imag, 2)) for z in places)


def drive_until(rover, there):
    until_s = rover.now_s + 600
    while not (isinstance(rover.goal, do.GoTo) and there(rover.pose.x)):
        assert rover.now_s < until_s, rover.mission.reason
        rover.tick()


def hold_up(rover, points, seconds=30, beam=False):
    """It stands for so long, or until it sets another goal. Returns how long it stood."""
    goal, pose = rover.mission.goal, rover.pose
    for second in range(seconds):
        rover.tell(on.Blocked(points, beam))
        if rover.mission.goal is not goal:
            return second
        rover.world.advance(rover.now_s + 1)
        rover.pose = pose
        rover.sense()
    return seconds


def meet(rover, x=4.0):
    rover.report("far", energy_j=10.0)
    drive_until(rover, lambda at: at >= x - 0.75)
    return hold_up(rover, ring(x, 0))


def nearest_m(rover, x, y):
    return shapely.LineString(rover.trail).distance(shapely.Point(x, y))


def test_a_thing_that_leaves_in_time_costs_no_plan_and_is_not_remembered(make):
    (rover := make()).report("far", energy_j=10.0)
    for x in (1, 2, 3, 4):
        drive_until(rover, lambda at, x=x: at >= x)
        hold_up(rover, ring(x + 0.6, 0), seconds=4)
        pose = rover.pose
        rover.world.advance(rover.now_s + 3)
        rover.pose = pose
    rover.finish()
    assert (len(rover.plans), rover.mission.obstacles) == (1, ())
    assert rover.said("obstacle") == ["something is in the way, so the rover waits"]


def test_it_waits_and_then_goes_round_both_ways_within_its_limits(make):
    rover = make(keep_out=[{"polygon": [[3.5, 0.4], [4.5, 0.4], [4.5, 1.5], [3.5, 1.5]]}])
    assert meet(rover) == 5
    rover.finish()
    assert nearest_m(rover, 4, 0) >= 0.15 + 0.2 + 0.1
    assert max(y for _, y in rover.trail) <= 0.1
    assert (complaint(rover), rover.faults(), rover.mission.nodes.wanting) == (None, [], [])
    ((x, y, radius_m),) = rover.mission.obstacles
    assert (x, y, radius_m) == pytest.approx((4, 0, 0.2), abs=0.04)
    assert {it.place for it in rover.notices if it.event == "obstacle"} == {(4.0, 0.0)}


def test_it_remembers_across_a_restart_and_in_a_keyframe_until_it_sees_the_place_empty(make):
    meet(rover := make())
    rover.finish()
    rover.restart()
    settings = rover.mission._settings
    copy = mission_of(json.loads(json.dumps(keyframe_json(rover.mission, settings))), settings)
    assert copy.marks == rover.mission.marks != ()
    for gone in (False, True):
        if gone:
            rover.tell(on.Vacated(ring(4, 0)))
        rover.trail = [rover.rover.xy]
        rover.report("far", energy_j=10.0)
        rover.finish()
        assert (nearest_m(rover, 4, 0) < 0.1) == gone
    assert (rover.mission.obstacles, rover.said("obstacle")[-1]) == ((), "an obstacle has gone")


def test_with_no_way_it_serves_the_others_and_tries_again_ever_later(make):
    rover = make(nodes=IN_LINE | {"near": (-2.5, 0.0)}, keep_in=CORRIDOR)
    meet(rover)
    rover.report("near", energy_j=40.0, demand_j=5.0)
    rover.finish()
    assert (rover.mission.nodes.wanting, rover.mission.nodes.set_aside) == ([], ["far"])
    assert "tries again later" in rover.said("unserved")[0]
    left_s = []
    for _ in range(3):
        drive_until(rover, lambda x: x >= 3.25)
        left_s.append(rover.now_s)
        assert hold_up(rover, ring(4, 0)) == 1
        rover.finish()
    assert 2 * FIRST_RETRY_S < left_s[1] - left_s[0] < 4 * FIRST_RETRY_S < left_s[2] - left_s[1]
    assert rover.command("start").ok
    rover.run_until("charging", within_s=20)


@pytest.mark.parametrize("seen", [True, False])
def test_cut_off_from_home_it_serves_its_own_side_and_goes_home_later(make, seen):
    rover = make(nodes=IN_LINE, keep_in=CORRIDOR, rover={"battery_j": 1000.0})
    rover.report("far", energy_j=80.0, demand_j=5.0)
    rover.run_until("returning")
    drive_until(rover, lambda x: x <= 6.75)
    hold_up(rover, ring(6, 0))
    rover.run(5)
    assert list(rover.mission.faults) == [Fault.NO_WAY]
    for node_id in IN_LINE:
        rover.report(node_id, energy_j=50.0, demand_j=10.0)
    rover.trail = [rover.rover.xy]
    rover.run(40)
    assert [it.split()[-1] for it in rover.said("beam")] == ["far", "far"]
    assert min(x for x, _ in rover.trail) > 6.4
    assert list(rover.mission.faults) == [Fault.NO_WAY]
    if seen:
        rover.tell(on.Vacated(ring(6, 0)))
    rover.run_until("charging", within_s=10 if seen else 2 * FIRST_RETRY_S)
    rover.run_until("idle")
    assert (rover.mission.nodes.wanting, rover.said("plan_failed")) == ([], [])


def test_it_does_not_drive_back_along_a_blocked_one_way_lane(make):
    loop = [[0.0, 0.0], [8.0, 0.0], [8.0, 3.0], [0.0, 3.0], [0.0, 0.0]]
    meet(rover := make(lane=[{"line": loop, "one_way": True}]))
    rover.run(30)
    assert list(rover.mission.faults) == [Fault.NO_WAY]
    rover.tell(on.Vacated(ring(4, 0)))
    rover.finish()
    assert (complaint(rover), rover.mission.nodes.wanting) == (None, [])


def test_a_plan_that_fails_for_a_thing_that_has_since_gone_is_no_fault(make):
    loop = [[0.0, 0.0], [8.0, 0.0], [8.0, 3.0], [0.0, 3.0], [0.0, 0.0]]
    meet(rover := make(lane=[{"line": loop, "one_way": True}]))
    while not rover.job:
        rover.tick()
    rover.tell(on.Vacated(ring(4, 0)))
    rover.run_until("charging", within_s=20)
    assert (rover.said("plan_failed"), rover.mission.faults) == ([], {})


def test_it_does_not_cut_across_from_a_blocked_lane_to_open_ground(make):
    loop = [[0.0, 0.0], [8.0, 0.0], [8.0, 3.0], [0.0, 3.0], [0.0, 0.0]]
    yard = [{"polygon": [[-1.0, -1.0], [2.3, -1.0], [2.3, 1.0], [-1.0, 1.0]]}]
    (rover := make(lane=[{"line": loop, "one_way": True}], keep_in=yard)).report(
        "far", energy_j=9.0
    )
    drive_until(rover, lambda x: x >= 1)
    rover.carry_to(2.5, 0.02)
    hold_up(rover, ring(3.3, 0))
    rover.run(30)
    assert (list(rover.mission.faults), complaint(rover)) == ([Fault.NO_WAY], None)


def test_a_blocked_lane_is_left_for_another(make):
    loop = [[0.0, 0.0], [8.0, 0.0], [8.0, 3.0], [0.0, 3.0], [0.0, 0.0]]
    meet(rover := make(lane=[{"line": loop}]))
    rover.finish()
    assert (complaint(rover), rover.mission.nodes.wanting, len(rover.said("beam"))) == (None, [], 1)
    assert nearest_m(rover, 4, 0) > 0.45


def test_a_thing_right_beside_the_base_keeps_it_neither_in_nor_out(make):
    (rover := make()).report("far", energy_j=10.0)
    rover.run_until("driving")
    hold_up(rover, ring(0.45, 0))
    rover.finish()
    assert nearest_m(rover, 0.45, 0) == pytest.approx(0.45, abs=0.01)
    assert (rover.mission.faults, len(rover.said("beam"))) == ({}, 1)


def test_a_thing_that_stays_in_the_beam_has_the_node_served_from_another_side(make):
    (rover := make(transmitter={"min_range_m": 1.2})).report("far", energy_j=10.0)
    rover.run_until("aiming")
    thing = rover.pose.x + 0.8, 0.0
    assert hold_up(rover, ring(*thing), beam=True) == 10
    rover.run_until("charging")
    here = complex(rover.pose.x, rover.pose.y)
    off_rad = cmath.phase((complex(*thing) - here) / (9 - here))
    assert abs(math.degrees(off_rad)) > 22.5


def test_an_obstacle_that_stops_every_plan_gets_more_room_and_then_a_rest(make):
    meet(rover := make())
    pose = rover.pose
    for _ in range(4):
        rover.run_until("driving")
        rover.pose = pose
        hold_up(rover, ring(4, 0))
    rover.run(30)
    assert min(mark.pad_m for mark in rover.mission.marks) >= 0.5
    assert (list(rover.mission.faults), rover.goal) == ([Fault.NO_WAY], do.Hold())
    rover.finish()


def test_a_bump_is_backed_from_and_marked_for_a_day_whatever_a_lidar_sees(make):
    (rover := make()).report("far", energy_j=10.0)
    drive_until(rover, lambda x: x >= 3)
    x = rover.pose.x
    rover.tell(on.Bumped())
    assert isinstance(rover.goal, do.Reverse)
    assert (x - 0.4 <= rover.goal.x <= x - 0.2, rover.goal.y) == (True, pytest.approx(0, abs=1e-3))
    rover.finish()
    assert nearest_m(rover, x + 0.35, 0) >= 0.3
    rover.tell(on.Vacated(tuple(mark.xy for mark in rover.mission.marks)))
    assert len(rover.mission.obstacles) == 1
    rover.world.advance(rover.now_s + FELT_FOR_S)
    rover.sense()
    assert rover.mission.obstacles == ()


def test_the_marks_of_a_bump_do_not_shut_it_in(make):
    (rover := make(keep_in=CORRIDOR)).report("far", energy_j=10.0)
    drive_until(rover, lambda x: x >= 3)
    rover.tell(on.Bumped())
    rover.finish()
    assert rover.said("beam") == []
    rover.run_until("charging", within_s=2 * FIRST_RETRY_S)
    assert len(rover.mission.marks) < 3


def test_wheels_that_stall_at_one_place_and_turn_backwards_have_met_an_obstacle(make):
    (rover := make()).report("far", energy_j=10.0)
    goals, marked = [], []
    for _ in range(3):
        drive_until(rover, lambda x: x >= 3)
        strike(rover, Fault.STALL)
        rover.run_until("driving")
        goals.append(type(rover.goal))
        marked.append(bool(rover.mission.obstacles))
    assert (goals, marked) == ([do.GoTo, do.Reverse, do.Reverse], [False, False, True])
    rover.finish()
    assert rover.mission.nodes.wanting == []


def test_wheels_that_stay_blocked_leave_no_mark_and_latch(make):
    (rover := make()).report("far", energy_j=10.0)
    drive_until(rover, lambda x: x >= 3)
    for _ in range(4):
        strike(rover, Fault.STALL)
        rover.run_until("driving")
    strike(rover, Fault.STALL)
    assert (rover.faults()[-1], rover.mission.obstacles) == (("stall", "latch"), ())


def test_a_plan_for_its_own_side_never_recharges_there_though_the_way_has_opened(make):
    rover = make(nodes=IN_LINE, keep_in=CORRIDOR, rover={"battery_j": 200.0})
    rover.report("far", energy_j=80.0, demand_j=5.0)
    rover.run_until("returning")
    drive_until(rover, lambda x: x <= 6.75)
    hold_up(rover, ring(6, 0))
    rover.run(5)
    rover.report("far", energy_j=10.0)
    while not rover.job:
        rover.tick()
    rover.tell(on.Vacated(ring(6, 0)))
    rover.tick()
    assert {type(step) for step in rover.plans[-1].schedule} <= {Move, Transmit}
    rover.run_until("recharging")


@pytest.mark.parametrize("seed", range(2))
def test_any_order_of_obstacles_and_commands_leaves_it_able_to_finish(make, seed):
    rng = random.Random(seed)
    rover = make(
        nodes=IN_LINE, keep_in=CORRIDOR * (seed % 2), rover={"battery_j": 600.0, "recharge_s": 20.0}
    )

    def ahead():
        z = complex(*rover.rover.xy) + cmath.rect(0.6, math.radians(rover.pose.heading_deg))
        return ring(z.real, z.imag)

    def clear():
        rover.tell(on.Vacated(tuple(mark.xy for mark in rover.mission.marks)))

    changes = [
        lambda: hold_up(rover, ahead(), 12, beam=rover.state == "aiming"),
        lambda: rover.tell(on.Bumped()),
        lambda: strike(rover, rng.choice([Fault.STALL, Fault.NO_PROGRESS, Fault.INHIBIT])),
        lambda: rover.report(rng.choice(list(IN_LINE)), energy_j=rng.choice([0.0, 25.0])),
        lambda: rover.command(rng.choice(ORDERS)),
        lambda: [rover.command(name) for name in ("reset", "resume", "start")],
        rover.restart,
        clear,
    ]
    for change in rng.choices(changes, [4, 2, 2, 3, 1, 2, 1, 2], k=40):
        change()
        rover.run(rng.expovariate(0.3))
    clear()
    for name in ("reset", "resume", "start"):
        rover.command(name)
    rover.run_until("idle")
    assert (complaint(rover), rover.mission.faults) == (None, {})
    assert math.dist(rover.rover.xy, rover.site.base) < 0.1


def test_the_memory_is_bounded():
    memory = ObstacleMemory()
    memory.keep(Mark(k / 5, 0.0) for k in range(MOST_MARKS))
    memory.add([Mark(0.0, 5.0)])
    assert (len(memory.marks), memory.marks[-1].xy) == (MOST_MARKS, (0.0, 5.0))


def test_a_rover_with_no_way_does_not_answer_that_it_is_under_way(make):
    loop = [[0.0, 0.0], [8.0, 0.0], [8.0, 3.0], [0.0, 3.0], [0.0, 0.0]]
    meet(rover := make(lane=[{"line": loop, "one_way": True}]))
    rover.run(30)
    assert "start" not in rover.mission.refusals()
    assert rover.command("start").reason.startswith("an obstacle leaves no way")
    assert "still held: an obstacle leaves no way" in rover.command("return").reason
