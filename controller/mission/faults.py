"""The one table of what can go wrong, and what the rover does about it."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto

from controller.mission.event_names import EventName
from controller.mission.states import Activity


class Grade(StrEnum):
    CARRY_ON = auto()
    HOLD = auto()  # and go on by itself, once the cause has gone
    GO_HOME = auto()  # and stay there until the cause has gone
    LATCH = auto()  # until `reset`


class Fault(StrEnum):
    SERIAL_LOSS = auto()
    STALE_POSE = auto()
    STALL = auto()
    NO_PROGRESS = auto()
    BUMPER_STUCK = auto()
    DRIVE_NOT_READY = auto()
    DRIVE_FAILED = auto()
    POSE_UNKNOWN = auto()
    LIDAR = auto()
    OFF_LIMITS = auto()
    DOCK_MISMATCH = auto()
    INHIBIT = auto()
    LOW_BATTERY = auto()
    NOT_CHARGING = auto()
    PLANNER_CRASH = auto()
    PLANNER_OVERRUN = auto()
    STRANDED = auto()
    NO_WAY = auto()
    DISK_FULL = auto()
    CLOCK_UNTRUSTED = auto()
    OUT_OF_HOURS = auto()
    BROKER_LOST = auto()
    DUPLICATE_ROVER = auto()
    CUT_OFF = auto()
    NO_DISPATCHER = auto()


@dataclass(frozen=True)
class Rule:
    grade: Grade
    activity: Activity = Activity.FAULT  # while it holds the rover
    wait_s: float = 0.0  # once the cause has gone
    backs_off: bool = False  # the wait doubles each time, until the rover meets a goal
    retries: float = math.inf  # and then it latches
    event: EventName = EventName.FAULT
    tried_by_moving: bool = False  # only a retry can show that the cause has gone


RULES = {
    Fault.SERIAL_LOSS: Rule(Grade.HOLD, wait_s=1.0, backs_off=True),
    Fault.STALE_POSE: Rule(Grade.HOLD, wait_s=2.0, backs_off=True),
    Fault.STALL: Rule(Grade.HOLD, wait_s=5.0, backs_off=True, retries=4, tried_by_moving=True),
    Fault.NO_PROGRESS: Rule(
        Grade.HOLD, wait_s=5.0, backs_off=True, retries=2, tried_by_moving=True
    ),
    Fault.BUMPER_STUCK: Rule(Grade.LATCH),
    Fault.DRIVE_NOT_READY: Rule(Grade.HOLD, wait_s=2.0, backs_off=True),
    Fault.DRIVE_FAILED: Rule(Grade.LATCH),
    Fault.POSE_UNKNOWN: Rule(Grade.HOLD),
    Fault.LIDAR: Rule(Grade.HOLD, wait_s=2.0, backs_off=True),
    Fault.OFF_LIMITS: Rule(Grade.LATCH),
    # Whoever has put it back on the dock needs time to step away.
    Fault.DOCK_MISMATCH: Rule(Grade.HOLD, wait_s=10.0),
    Fault.INHIBIT: Rule(Grade.HOLD, Activity.PAUSED, wait_s=2.0),
    Fault.LOW_BATTERY: Rule(Grade.GO_HOME),
    Fault.NOT_CHARGING: Rule(Grade.HOLD, Activity.RECHARGING),
    Fault.PLANNER_CRASH: Rule(Grade.CARRY_ON, event=EventName.PLAN_FAILED),
    Fault.PLANNER_OVERRUN: Rule(Grade.CARRY_ON, event=EventName.PLAN_FAILED),
    Fault.STRANDED: Rule(Grade.HOLD, Activity.WAITING, event=EventName.STRANDED),
    Fault.NO_WAY: Rule(Grade.HOLD, Activity.WAITING, event=EventName.OBSTACLE),
    # Out in the field, a power cut would bring it back with a stale pose and no latch.
    Fault.DISK_FULL: Rule(Grade.GO_HOME),
    Fault.CLOCK_UNTRUSTED: Rule(Grade.GO_HOME),
    Fault.OUT_OF_HOURS: Rule(Grade.HOLD, Activity.PAUSED),
    Fault.BROKER_LOST: Rule(Grade.CARRY_ON),
    Fault.DUPLICATE_ROVER: Rule(Grade.HOLD, wait_s=2.0),
    Fault.CUT_OFF: Rule(Grade.HOLD, Activity.PAUSED),
    Fault.NO_DISPATCHER: Rule(Grade.CARRY_ON),
}
WITHOUT_A_PLAN = (Fault.STRANDED, Fault.NO_WAY)  # it stands until one succeeds
# For `on_loss = "hold"`. The wait lets an e-stop that the broker has kept arrive first.
BROKER_HOLD = Rule(Grade.HOLD, Activity.PAUSED, wait_s=2.0)
LONGEST_WAIT_S = 60.0
