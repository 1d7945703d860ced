"""What the mission is told."""

from dataclasses import dataclass, field
from typing import Literal

from controller.mission.faults import Fault
from controller.mission.peers.messages import Message
from firmware_bridge.pose import Pose
from planner import Plan
from planner.geometry import Point

CommandName = Literal[
    "start",
    "pause",
    "resume",
    "replan",
    "return",
    "estop",
    "reset",
    "locate",
    "forget",
    "status",
    "reload",
    "jog",
]
LONGEST_JOG_S, FASTEST_JOG_MPS, FASTEST_JOG_DEG_PER_S = 0.5, 0.3, 45.0


@dataclass(frozen=True, kw_only=True)
class Report:
    """A node's message. Two are equal if they say the same."""

    node_id: str
    energy_j: float | None = None
    percent: float | None = None
    voltage_v: float | None = None
    demand_j: float | None = None
    capacity_j: float | None = None
    xy: Point | None = None
    within_s: float | None = None  # it asks to be reached so soon
    no_fix: bool = False  # it gave lat 0, lon 0
    stamp_s: float | None = None  # by the node's clock, in Unix time
    age_s: float = field(default=0.0, compare=False)  # that stamp, before our clock on arrival
    resent: bool = field(default=False, compare=False)  # the broker may have sent it before
    cached: bool = field(default=False, compare=False)  # its platform repeats the last level


@dataclass(frozen=True)
class Jog:
    speed_mps: float = 0.0  # backwards if negative
    turn_deg_per_s: float = 0.0  # anticlockwise
    seconds: float = LONGEST_JOG_S

    @property
    def moves(self) -> bool:
        return bool(self.speed_mps or self.turn_deg_per_s)


@dataclass(frozen=True)
class Command:
    name: CommandName
    id: str | int | float | None = None
    pose: Pose | None = None  # of `locate`; None is the base, at the heading that it left with
    node_id: str = ""  # of `forget`
    jog: Jog | None = None  # of `jog`; None only asks for a ticket
    ticket: str = ""  # by which the control loop tells a late command
    valid_s: float | None = None  # it lapses this long after its ticket was issued


@dataclass(frozen=True)
class Tick:
    pose: Pose
    at_rest: bool
    docked: bool | None = None  # None without a dock
    battery_v: float | None = None


@dataclass(frozen=True)
class Clock:
    """The wall clock reads this Unix time, which is not to be trusted if there is a `doubt`."""

    wall_s: float
    doubt: str = ""


@dataclass(frozen=True)
class Beamed:
    """The beam has been on for this long, up to now."""

    seconds: float


@dataclass(frozen=True)
class Reached:
    """The executor has met the goal."""


@dataclass(frozen=True)
class Disturbed:
    """The beam is off: the rover moved, a no-beam zone has `barred` it, or it is `obstructed`."""

    barred: bool = False
    obstructed: bool = False  # told once for each goal; an Aim is reached when the way is clear


@dataclass(frozen=True)
class Blocked:
    """The lidar still holds the wheels, or the `beam`, for what it sees at these points."""

    points: tuple[Point, ...] = ()
    beam: bool = False


@dataclass(frozen=True)
class Bumped:
    still: bool = False  # the bumper has not been released since the last time


@dataclass(frozen=True)
class Vacated:
    """The lidar sees through the marks of an obstacle at these points."""

    points: tuple[Point, ...]


@dataclass(frozen=True)
class Planned:
    plan: Plan


@dataclass(frozen=True)
class PlanFailed:
    reason: str
    overran: bool = False


@dataclass(frozen=True)
class Trouble:
    fault: Fault
    reason: str


@dataclass(frozen=True)
class Cleared:
    """The cause of this fault has gone."""

    fault: Fault


@dataclass(frozen=True)
class Button:
    pressed: bool


@dataclass(frozen=True)
class TakenOver:
    reason: str


@dataclass(frozen=True)
class Linked:
    """The connection for a fleet's messages has come up, or gone down."""

    up: bool
    run: str  # new at each start


@dataclass(frozen=True)
class Heard:
    """From a rover of the fleet, which may be this one; or with no `rover`, the dispatcher."""

    rover: str | None
    message: Message
    retained: bool = False


@dataclass(frozen=True)
class Ending:
    """The controller is shutting down."""


Event = (
    Report
    | Command
    | Tick
    | Clock
    | Beamed
    | Reached
    | Disturbed
    | Blocked
    | Bumped
    | Vacated
    | Planned
    | PlanFailed
    | Trouble
    | Cleared
    | Button
    | TakenOver
    | Linked
    | Heard
    | Ending
)
