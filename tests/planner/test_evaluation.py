from dataclasses import asdict, replace

import pytest

from planner import Margins, Move, Recharge, Rover, Transmit, Unserved, evaluate, plan
from planner.evaluation import replay
from tests.planner.builders import ROVER, problem
from tests.planner.fields import box, holed

SITE = problem([(11, 8)], bounds=((-20, -20), (20, 20)))
OUT, HOME = Move(x=6, y=8, seconds=5), Move(x=0, y=0, seconds=5)
SEND = Transmit(x=6, y=8, heading_deg=0, seconds=20)  # 1 W arrives
ASTRAY = [Move(x=0, y=30, seconds=15), Move(x=0, y=0, seconds=15)]


def test_totals_of_a_worked_plan():
    site = replace(SITE, rover=Rover(speed_mps=2, move_j_per_m=3, stop_j=7))
    verdict = replay(site, [OUT, SEND, replace(SEND, heading_deg=90), HOME, Recharge()], [])
    assert verdict.faults == ()
    assert verdict.received_j == {"n0": 20}
    assert asdict(verdict.totals) == {
        "spent_j": 227,
        "move_j": 67,
        "transmit_j": 160,
        "received_j": 20,
        "loss_j": 207,
        "distance_m": 20,
        "seconds": 50,
        "stops": 1,
        "idle_j": 0,
    }


def test_what_is_received_stops_at_capacity():
    assert replay(SITE, [OUT, replace(SEND, seconds=500), HOME], []).totals.received_j == 40


def test_coming_back_to_a_place_is_another_stop():
    assert replay(SITE, [OUT, SEND, HOME] * 2, []).totals.stops == 2


@pytest.mark.parametrize(
    ("schedule", "fault"),
    [
        ([*ASTRAY, OUT, SEND, HOME], "step 0 drives outside the drivable area"),
        ([OUT, SEND, replace(HOME, seconds=4)], "step 2 takes 5 s, not as said"),
        ([OUT, replace(SEND, x=7), HOME], "step 1 transmits from where the rover is not"),
        ([OUT, SEND, replace(SEND, seconds=0), HOME], "step 2 transmits for no time"),
        ([OUT, SEND, Recharge(), HOME], "step 2 recharges away from the base"),
        ([OUT, SEND], "the rover does not end at the base"),
        ([OUT, replace(SEND, seconds=19), HOME], "node n0 gets 19 of 20 J"),
        ([OUT, replace(SEND, heading_deg=31), HOME], "node n0 gets 0 of 20 J"),
    ],
)
def test_each_fault_is_found(schedule, fault):
    assert replay(SITE, schedule, []).faults == (fault,)


def test_margins_count_against_a_plan():
    site = replace(SITE, margins=Margins(position_m=1))
    assert replay(site, [OUT, SEND, HOME], []).faults == ("node n0 gets 16.5289 of 20 J",)


def test_a_node_listed_as_unserved_is_no_fault():
    assert replay(SITE, [], [Unserved(id="n0", reason="too far")]).faults == ()


def test_claimed_totals_play_no_part():
    made = plan(SITE)
    boastful = replace(made, totals=replace(made.totals, spent_j=0))
    assert evaluate(SITE, boastful).totals == made.totals


@pytest.mark.parametrize(
    ("site", "where"),
    [
        (problem(keep_out=[box(-9, 4, 9, 4.01)]), "inside keep-out zone 1"),
        (
            problem(keep_out=[box(4, 0, 9, 4)], margins=Margins(position_m=0.81)),
            "within 0.81 m of keep-out zone 1",
        ),
        (problem([(4, 4)], rover=replace(ROVER, clearance_m=0.81)), "within 0.81 m of node n0"),
        (holed([(3, 4)]), "on the terrain's NODATA"),
    ],
)
def test_a_leg_that_is_off_limits_between_its_ends_is_a_fault(site, where):
    faults = replay(site, [OUT, HOME], [Unserved(id="n0", reason="none")]).faults
    assert faults == (f"step 0 drives {where}", f"step 1 drives {where}")


def test_a_leg_may_touch_a_margin():
    site = problem(keep_out=[box(4, 0, 9, 4)], margins=Margins(position_m=0.8))
    assert replay(site, [OUT, HOME], []).faults == ()


def test_only_the_shortest_escape_is_excused_and_only_once():
    site = problem(keep_out=[box(10, -9, 19, 9)], start=(10.1, 0))
    out, back = Move(x=10, y=0, seconds=0.05), Move(x=10.1, y=0, seconds=0.05)
    assert replay(site, [out, HOME], []).faults == ()
    assert len(replay(site, [replace(HOME, seconds=5.05)], []).faults) == 1
    assert len(replay(site, [out, back, out, HOME], []).faults) == 2


@pytest.mark.parametrize(
    ("used_j", "schedule", "flat_at"),
    [
        (0, [OUT, SEND, HOME], None),
        (1, [OUT, SEND, HOME], 2),
        (31, [OUT, SEND, HOME], 1),
        (0, [OUT, SEND, HOME] * 2, 3),
        (0, [OUT, SEND, HOME, Recharge()] * 2, None),
        (999, [Recharge(), OUT, SEND, HOME], None),
    ],
)
def test_a_flat_battery_is_a_fault(used_j, schedule, flat_at):
    site = replace(SITE, rover=replace(ROVER, stop_j=7, battery_j=147), used_j=used_j)
    expected = () if flat_at is None else (f"step {flat_at} runs the battery flat",)
    assert replay(site, schedule, []).faults == expected


def test_a_rover_too_low_to_get_home_is_excused_for_going_straight_there():
    site = replace(SITE, rover=replace(ROVER, battery_j=140), start=(6, 8), used_j=139)
    work = [HOME, Recharge(), OUT, SEND, HOME]
    assert replay(site, work, []).faults == ()
    assert replay(site, [replace(SEND, seconds=0.1), *work], []).faults == (
        "step 1 runs the battery flat",
    )
    detour = [Move(x=6, y=0, seconds=4), replace(HOME, seconds=3)]
    assert replay(site, [*detour, *work[1:]], []).faults == ("step 1 runs the battery flat",)
