"""The table of modes is strict, and each part of the mission writes only its own fields."""

import ast
from pathlib import Path

import pytest

import controller.mission
from controller.mission import actions as do
from controller.mission.machine import Machine
from controller.mission.states import STATES, Activity, Planning, State, Trigger

T = Trigger
DRIVING = (T.INTERRUPT, T.SET_OUT, T.DRIVE)
RECHARGING = (T.INTERRUPT, T.SET_OUT, T.GO_HOME, T.GO_ON_CHARGE, T.RECHARGE)
WAITING = (T.INTERRUPT, T.CALL_PLANNER, T.WAIT)


def fired(*triggers):
    machine = Machine()
    for trigger in triggers:
        machine.fire(trigger)
    return machine


@pytest.mark.parametrize(
    ("before", "refused"),
    [
        (DRIVING, T.TRANSMIT),
        (DRIVING, T.AIM),
        (RECHARGING, T.AIM),
        (RECHARGING, T.END_RECHARGE),
        (RECHARGING, T.PARK),
        ((*RECHARGING, T.INTERRUPT), T.AIM),
        ((*RECHARGING, T.PAUSE, T.RESUME), T.DRIVE),
        ((*RECHARGING, T.INTERRUPT), T.WAIT),
        (WAITING, T.END_WAIT),
        ((T.INTERRUPT,), T.DRIVE),
        ((*DRIVING, T.REACH_GOAL), T.FINISH),
        ((T.ESTOP,), T.RESUME),
        ((T.ESTOP,), T.FAIL),
        ((T.FAIL,), T.INTERRUPT),
        ((), T.START_PLANNER),
    ],
)
def test_a_trigger_outside_the_table_raises_and_changes_nothing(before, refused):
    machine = fired(*before)
    activity = machine.activity
    with pytest.raises(RuntimeError, match=f"{refused.name} is no transition from {activity}"):
        machine.fire(refused)
    assert machine.activity is activity


def test_the_planner_may_work_while_the_rover_drives():
    machine = fired(*DRIVING, T.CALL_PLANNER, T.START_PLANNER)
    assert (machine.activity, Planning.WORKING in machine) == (Activity.DRIVING, True)


def test_each_activity_that_lasts_has_a_published_state_of_its_own():
    assert set(Activity) - STATES.keys() == {Activity.READY}
    assert sorted(STATES.values()) == sorted(State)


def test_a_goal_that_is_given_again_is_new_and_a_hold_that_goes_on_is_not():
    machine = Machine()
    machine.begin(T.PAUSE, do.Hold(), "paused")
    first = machine.goal
    machine.keep_holding(do.Hold(), "still paused")
    assert machine.goal == first
    machine.fire(T.RESUME)
    machine.begin(T.FINISH, do.Hold(), "done")
    assert machine.goal == do.Hold(number=first.number + 1)


def test_no_part_writes_a_field_of_another():
    # The entries of its own table of faults, and an enum's members as they are made.
    records = {"holds.py": {"known", "it"}, "event_names.py": {"member"}}
    foreign = [
        f"{path.name}: {ast.unparse(node)}"
        for pattern in ("*.py", "outlook/*.py")
        for path in Path(controller.mission.__file__).parent.glob(pattern)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load)
        if ast.unparse(node.value) not in {"self", *records.get(path.name, ())}
    ]
    assert foreign == []
