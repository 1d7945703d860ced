"""The mission's modes, and the one table that changes them.

The mission is always in one mode of each kind, such as `Activity.DRIVING`, `Phase.AWAY` and
`Duty.ON`. `Machine` holds them. A mode changes only by a trigger that the table allows in the
present modes. Any other trigger is a bug, and ends the controller with the beam off.

An activity ends in `READY`, by a trigger that says why, and the sequencer begins the next from
there. Only the beam follows aiming directly, and the recharge parking.
docs/how-it-works/architecture.md has the diagram.
"""

from enum import Enum, StrEnum, auto, unique
from typing import NamedTuple


class Activity(Enum):
    """What the rover is doing."""

    IDLE = auto()
    READY = auto()  # between two activities; it never outlasts an event
    WAITING = auto()  # it stands until it has a plan
    DRIVING = auto()
    AIMING = auto()
    CHARGING = auto()
    RETURNING = auto()
    RECHARGING = auto()
    PAUSED = auto()
    ESTOP = auto()
    FAULT = auto()


class Phase(Enum):
    PARKED = auto()
    AWAY = auto()  # from setting out until it has parked, even while it is at the base
    ON_CHARGE = auto()  # its recharge has begun; a hold does not end that


class Planning(Enum):
    """What the planner is doing."""

    NONE = auto()
    CALLED = auto()  # it is asked once the rover is at rest
    WORKING = auto()  # while the rover waits, or goes on with the plan in force
    BACKING_OFF = auto()  # it has left the rover stranded, and is asked again when the timer says


class Duty(Enum):
    ON = auto()
    RECALLED = auto()  # by `return`: it stays home until it is told otherwise


class HomeOrder(Enum):
    """Whether the rover has been sent home for a fault of the grade `go_home`."""

    NONE = auto()
    GIVEN = auto()


class Charge(Enum):
    """Whether the rover's battery holds what it is reckoned to."""

    TRUSTED = auto()
    SUSPECT = auto()  # it has read low, or has yet to read charged


Mode = Activity | Phase | Planning | Duty | HomeOrder | Charge


class State(StrEnum):
    """The activity, as the status names it."""

    IDLE = auto()
    PLANNING = auto()
    DRIVING = auto()
    AIMING = auto()
    CHARGING = auto()
    RETURNING = auto()
    RECHARGING = auto()
    PAUSED = auto()
    ESTOP = auto()
    FAULT = auto()


STATES = {it: State[it.name] for it in Activity if it.name in State.__members__}
STATES[Activity.WAITING] = State.PLANNING

MOVING = {Activity.DRIVING, Activity.AIMING, Activity.RETURNING}
WORKING = MOVING | {Activity.CHARGING}
BUSY = WORKING | {Activity.WAITING}
AT_LEISURE = {Activity.IDLE, Activity.RECHARGING}
FREE = BUSY | AT_LEISURE  # nothing holds the rover back
STOPPED = {Activity.ESTOP, Activity.FAULT}


class Transition(NamedTuple):
    sources: frozenset[Mode]
    target: Mode
    only_if: frozenset[Mode]  # the mission must also be in one of these, if there are any


def _to(target: Mode, *sources: Mode, only_if: tuple[Mode, ...] = ()) -> Transition:
    return Transition(frozenset(sources), target, frozenset(only_if))


@unique
class Trigger(Enum):
    """The table: each trigger's target, and then the modes that it may be fired in."""

    # An activity ends
    REACH_GOAL = _to(Activity.READY, *MOVING)
    END_BEAM = _to(Activity.READY, Activity.CHARGING)
    END_RECHARGE = _to(Activity.READY, Activity.RECHARGING, only_if=(Phase.PARKED, Phase.AWAY))
    END_WAIT = _to(Activity.READY, Activity.WAITING, only_if=(Planning.NONE,))
    INTERRUPT = _to(Activity.READY, *FREE)
    RESUME = _to(Activity.READY, Activity.PAUSED)

    # The next begins
    WAIT = _to(Activity.WAITING, Activity.READY, only_if=(Phase.PARKED, Phase.AWAY))
    DRIVE = _to(Activity.DRIVING, Activity.READY, only_if=(Phase.AWAY,))
    AIM = _to(Activity.AIMING, Activity.READY, only_if=(Phase.AWAY,))
    GO_HOME = _to(Activity.RETURNING, Activity.READY, only_if=(Phase.AWAY, Phase.ON_CHARGE))
    FINISH = _to(Activity.IDLE, Activity.READY, only_if=(Phase.PARKED,))
    TRANSMIT = _to(Activity.CHARGING, Activity.AIMING, only_if=(Phase.AWAY,))
    RECHARGE = _to(Activity.RECHARGING, Activity.RETURNING, only_if=(Phase.ON_CHARGE,))

    # Holds
    PAUSE = _to(Activity.PAUSED, *FREE)
    FAIL = _to(Activity.FAULT, *FREE, Activity.PAUSED)
    ESTOP = _to(Activity.ESTOP, *FREE, Activity.PAUSED, Activity.FAULT)
    RESET = _to(Activity.PAUSED, *STOPPED)

    SET_OUT = _to(Phase.AWAY, Phase.PARKED)
    GO_ON_CHARGE = _to(Phase.ON_CHARGE, Phase.AWAY)
    COME_OFF_CHARGE = _to(Phase.AWAY, Phase.ON_CHARGE)
    PARK = _to(Phase.PARKED, Phase.AWAY)

    CALL_PLANNER = _to(Planning.CALLED, Planning.NONE, Planning.WORKING)
    START_PLANNER = _to(Planning.WORKING, Planning.CALLED, Planning.BACKING_OFF)
    PLAN_AHEAD = _to(Planning.WORKING, Planning.NONE, only_if=(*WORKING, Activity.RECHARGING))
    END_PLANNING = _to(Planning.NONE, Planning.CALLED, Planning.WORKING, Planning.BACKING_OFF)
    BACK_OFF = _to(Planning.BACKING_OFF, Planning.NONE)

    RECALL = _to(Duty.RECALLED, *Duty)
    RELEASE = _to(Duty.ON, *Duty)

    SEND_HOME = _to(HomeOrder.GIVEN, HomeOrder.NONE)
    LIFT_HOME_ORDER = _to(HomeOrder.NONE, HomeOrder.GIVEN)

    DOUBT_CHARGE = _to(Charge.SUSPECT, *Charge)
    TRUST_CHARGE = _to(Charge.TRUSTED, *Charge)
