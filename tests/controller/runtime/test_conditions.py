from controller.mission import events as on
from controller.mission.faults import Fault
from controller.runtime.fault_monitor import Conditions
from firmware_bridge.inputs import Inputs

GONE = on.Trouble(Fault.BROKER_LOST, "gone")


def test_only_changes_are_told():
    told = []
    conditions = Conditions(told.append, needs_broker=False)
    for cause in (None, "a", "a", "b", None, None):
        conditions.note(Fault.DISK_FULL, cause)
    for pressed in (False, True, True, False):
        conditions.inputs(Inputs(estop=pressed))
    troubles = [on.Trouble(Fault.DISK_FULL, cause) for cause in "ab"]
    assert told == [*troubles, on.Cleared(Fault.DISK_FULL), on.Button(True), on.Button(False)]


def test_a_broker_has_a_moment_to_connect_at_start_up_but_not_later():
    told = []
    conditions = Conditions(told.append, needs_broker=False)
    conditions.broker(False, "gone", 100.0)
    assert (told, conditions.due_s) == ([], 105.0)
    conditions.broker(True, "", 101.0)
    conditions.broker(False, "gone", 102.0)
    assert told == [GONE]


def test_a_rover_that_needs_its_broker_is_held_from_the_first_tick():
    told = []
    Conditions(told.append, needs_broker=True).broker(False, "gone", 100.0)
    assert told == [GONE]
