"""What the mission asks for: one standing goal for the devices, and one-off actions."""

from dataclasses import dataclass, field

from controller.mission.event_names import SEVERITIES, EventName, Severity
from controller.mission.faults import Fault, Grade
from controller.mission.peers.messages import Message
from firmware_bridge.pose import Pose
from planner import Plan, Problem
from planner.geometry import Point


@dataclass(frozen=True, kw_only=True)
class Goal:
    number: int = 0  # the mission counts its goals, so that the same one given again is a new one


@dataclass(frozen=True)
class Hold(Goal):
    """Brake, and stand."""


@dataclass(frozen=True)
class Halt(Goal):
    """Stop at once."""


@dataclass(frozen=True)
class GoTo(Goal):
    x: float
    y: float
    docking: bool = False  # a leg of the search for the dock
    then: Point | None = field(default=None, compare=False)  # where it drives on to, if it does


@dataclass(frozen=True)
class Reverse(Goal):
    """Back slowly to that point."""

    x: float
    y: float


@dataclass(frozen=True)
class Jog(Goal):
    """As a person says, even if the pose is lost."""

    speed_mps: float
    turn_deg_per_s: float


@dataclass(frozen=True)
class Face(Goal):
    heading_deg: float


@dataclass(frozen=True)
class Aim(Goal):
    heading_deg: float | None  # None for a round beam, which needs only stillness


@dataclass(frozen=True)
class Radiate(Goal):
    """Keep the beam on."""


@dataclass(frozen=True)
class StartPlanner:
    problem: Problem
    rounds: int | None = None
    warm_start: Plan | None = None


@dataclass(frozen=True)
class CancelPlanner:
    pass


@dataclass(frozen=True)
class Reconnect:
    """Open a drive that has failed."""


@dataclass(frozen=True)
class TakeBack:
    """Take control of a drive that a person has taken over."""


@dataclass(frozen=True)
class Locate:
    pose: Pose


@dataclass(frozen=True)
class Shift:
    """The dock shows how far the pose is out, and how well that is known."""

    east_m: float
    north_m: float
    within_m: float
    lever_m: float  # the furthest that the rover has been, where its heading may have slipped


@dataclass(frozen=True)
class Adopt:
    plan: Plan


@dataclass(frozen=True)
class Tell:
    """The fleet."""

    message: Message


@dataclass(frozen=True)
class Notice:
    """What happened, and why."""

    event: EventName
    reason: str
    fault: Fault | None = None
    grade: Grade | None = None
    place: Point | None = None  # None is the rover's, which the control loop fills in
    nodes: tuple[str, ...] = ()  # that it is about; the place is the first one's

    @property
    def severity(self) -> Severity:
        if self.grade:
            return Severity.ALARM if self.grade is Grade.LATCH else Severity.WARNING
        return SEVERITIES.get(self.event, Severity.INFO)


@dataclass(frozen=True)
class Answer:
    ok: bool
    reason: str


@dataclass(frozen=True)
class PartAnswer(Answer):
    """Not `ok`, and no refusal: the command was carried out, and fell short of its aim."""

    carried_out: bool = True


Action = (
    StartPlanner
    | CancelPlanner
    | Reconnect
    | TakeBack
    | Locate
    | Shift
    | Adopt
    | Tell
    | Notice
    | Answer
)
