"""What the rover announces on its `events` topic. docs/reference/mqtt.md says what each means."""

from enum import StrEnum, auto
from typing import Self


class Severity(StrEnum):
    INFO = auto()
    WARNING = auto()  # something is wrong, and the rover deals with it as well as it can
    ALARM = auto()  # a person is needed


class EventName(StrEnum):
    """Each with its severity. One that tells of a new fault takes that of the fault's grade."""

    severity: Severity

    def __new__(cls, name: str, severity: Severity) -> Self:
        member = str.__new__(cls, name)
        member._value_, member.severity = name, severity
        return member

    SET_OUT = "set_out", Severity.INFO
    REPLAN = "replan", Severity.INFO
    PLAN = "plan", Severity.INFO
    PLAN_FAILED = "plan_failed", Severity.WARNING
    STRANDED = "stranded", Severity.WARNING
    UNSERVED = "unserved", Severity.WARNING
    BEAM = "beam", Severity.INFO
    BEAM_ENDED = "beam_ended", Severity.INFO
    DISTURBED = "disturbed", Severity.INFO
    BEAM_REFUSED = "beam_refused", Severity.WARNING
    OTHER_SIDE = "other_side", Severity.INFO
    GAVE_UP = "gave_up", Severity.WARNING
    GAINS_AGAIN = "gains_again", Severity.INFO
    DOUBTED = "doubted", Severity.WARNING
    DEFERRED = "deferred", Severity.INFO
    SILENT = "silent", Severity.WARNING
    HEARD = "heard", Severity.INFO
    NODE_AT_RISK = "node_at_risk", Severity.ALARM
    NODE_EMPTY = "node_empty", Severity.ALARM
    OVERLOADED = "overloaded", Severity.WARNING
    COPING = "coping", Severity.INFO
    HOURS_BEGAN = "hours_began", Severity.INFO
    HOURS_ENDED = "hours_ended", Severity.INFO
    HOME = "home", Severity.INFO
    RECHARGE = "recharge", Severity.INFO
    RECHARGED = "recharged", Severity.INFO
    BATTERY_AT_RISK = "battery_at_risk", Severity.ALARM
    DOCKED = "docked", Severity.INFO
    PAUSED = "paused", Severity.INFO
    RESUMED = "resumed", Severity.INFO
    RECALLED = "recalled", Severity.INFO
    ESTOP = "estop", Severity.ALARM
    RESET = "reset", Severity.INFO
    LOCATED = "located", Severity.INFO
    FORGOTTEN = "forgotten", Severity.INFO
    RELOADED = "reloaded", Severity.INFO
    RELOAD_FAILED = "reload_failed", Severity.WARNING
    JOGGED = "jogged", Severity.INFO
    OBSTACLE = "obstacle", Severity.WARNING
    SHARE = "share", Severity.INFO
    GAVE_WAY = "gave_way", Severity.INFO
    ROVER_LOST = "rover_lost", Severity.ALARM
    ROVER_JOINED = "rover_joined", Severity.INFO
    FAULT = "fault", Severity.WARNING
    RECOVERED = "recovered", Severity.INFO
    RETRY = "retry", Severity.INFO
    RESTARTED = "restarted", Severity.INFO
    JOURNAL_DAMAGED = "journal_damaged", Severity.ALARM
    BAD_MESSAGE = "bad_message", Severity.WARNING
    UNDELIVERED = "undelivered", Severity.WARNING
    OTHER_ROVER = "other_rover", Severity.ALARM
    START_FAILED = "start_failed", Severity.ALARM
    SHUT_DOWN = "shut_down", Severity.INFO


SEVERITIES = {event: event.severity for event in EventName}
ROUTINE = {EventName.BEAM, EventName.BEAM_ENDED, EventName.SHUT_DOWN}  # not worth showing a person
