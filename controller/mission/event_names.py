"""What the rover can announce on its `events` topic. docs/mqtt.md says what each means."""

from enum import StrEnum, auto


class EventName(StrEnum):
    SET_OUT = auto()
    REPLAN = auto()
    PLAN = auto()
    PLAN_FAILED = auto()
    STRANDED = auto()
    UNSERVED = auto()
    BEAM = auto()
    BEAM_ENDED = auto()
    DISTURBED = auto()
    BEAM_REFUSED = auto()
    OTHER_SIDE = auto()
    GAVE_UP = auto()
    GAINS_AGAIN = auto()
    DOUBTED = auto()
    DEFERRED = auto()
    SILENT = auto()
    HEARD = auto()
    OVERLOADED = auto()
    COPING = auto()
    HOME = auto()
    RECHARGE = auto()
    RECHARGED = auto()
    BATTERY_AT_RISK = auto()
    DOCKED = auto()
    PAUSED = auto()
    RESUMED = auto()
    RECALLED = auto()
    ESTOP = auto()
    RESET = auto()
    LOCATED = auto()
    FORGOTTEN = auto()
    FAULT = auto()
    RECOVERED = auto()
    RETRY = auto()
    RESTARTED = auto()
    JOURNAL_DAMAGED = auto()
    BAD_MESSAGE = auto()
    UNDELIVERED = auto()
    START_FAILED = auto()
    SHUT_DOWN = auto()


ROUTINE = {EventName.BEAM, EventName.BEAM_ENDED, EventName.SHUT_DOWN}  # not worth showing a person
