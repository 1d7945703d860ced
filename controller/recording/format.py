"""Recording format 1: its channels, and how events and decisions are written.

The names and keys here are stored. A later release may add to them, but must go on reading these.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.mission import Mission
from controller.mission.nodes.reports import BadReportError
from controller.mission.peers.messages import KINDS, LEVELS
from controller.mission.states import State
from firmware_bridge.pose import Pose
from planner import Plan

FORMAT = 1
PROFILE = "beamrover"  # also the name of the metadata that gives the format
TRAVEL = "travel.npz"  # an attachment

START, TOLD, TICKS, DECIDED, SERIAL, END = (
    f"/beamrover/{name}" for name in ("start", "told", "ticks", "decided", "serial", "end")
)

Json = dict[str, Any]

EVENTS: dict[str, type[on.Event]] = {
    "report": on.Report,
    "command": on.Command,
    "tick": on.Tick,
    "clock": on.Clock,
    "beamed": on.Beamed,
    "reached": on.Reached,
    "disturbed": on.Disturbed,
    "blocked": on.Blocked,
    "bumped": on.Bumped,
    "vacated": on.Vacated,
    "planned": on.Planned,
    "plan_failed": on.PlanFailed,
    "trouble": on.Trouble,
    "cleared": on.Cleared,
    "button": on.Button,
    "taken_over": on.TakenOver,
    "linked": on.Linked,
    "heard": on.Heard,
    "ending": on.Ending,
}
NAMES: dict[type, str] = {kind: name for name, kind in EVENTS.items()} | {
    do.Hold: "hold",
    do.Halt: "halt",
    do.GoTo: "go_to",
    do.Reverse: "reverse",
    do.Jog: "jog",
    do.Face: "face",
    do.Aim: "aim",
    do.Radiate: "radiate",
    do.StartPlanner: "start_planner",
    do.CancelPlanner: "cancel_planner",
    do.Reconnect: "reconnect",
    do.TakeBack: "take_back",
    do.Locate: "locate",
    do.Shift: "shift",
    do.Adopt: "adopt",
    do.Notice: "notice",
    do.Answer: "answer",
}


class Decision(NamedTuple):
    """What came of one event."""

    state: State
    goal: do.Goal | None  # a new one
    actions: list[do.Action]
    error: Exception | None


def decide(mission: Mission, event: on.Event, clock_s: float) -> Decision | None:
    """Tell the mission. None if nothing came of it, as is so for most ticks."""
    state, goal, actions, error = mission.state, mission.goal, [], None
    try:
        actions = mission.handle(event, clock_s)
    except Exception as raised:
        error = raised
    new_goal = None if mission.goal is goal else mission.goal
    if actions or error or new_goal or mission.state is not state:
        return Decision(mission.state, new_goal, actions, error)
    return None


adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def event_json(event: on.Event) -> Json:
    if isinstance(event, on.Planned):
        return {"type": "planned", "plan": event.plan.to_dict()}
    if isinstance(event, on.Heard):
        kind = type(event.message)
        said = adapter(kind).dump_python(
            event.message, mode="json", exclude_defaults=True, warnings=False
        )
        return {
            "type": "heard",
            "rover": event.rover,
            "retained": event.retained,
            LEVELS[kind]: said,
        }
    # A command's id is the sender's own, and decides nothing.
    return _fields(event, "id", brief=True)


def event_of(told: Json) -> on.Event:
    if told["type"] == "planned":
        return on.Planned(Plan.from_dict(told["plan"]))
    if told["type"] == "heard":
        (level,) = told.keys() & KINDS.keys()
        message = adapter(KINDS[level]).validate_python(told[level])
        return on.Heard(told["rover"], message, told["retained"])
    event: on.Event = adapter(EVENTS[told["type"]]).validate_python(told)
    return event


def tick_row(clock_s: float, event: on.Tick | on.Beamed, last: on.Tick | None) -> list[object]:
    """These come many times a second. A tick that says the same as the last is its time alone."""
    if isinstance(event, on.Beamed):
        return [clock_s, event.seconds]
    if event == last:
        return [clock_s]
    pose, at_rest = event.pose, bool(event.at_rest)
    return [clock_s, pose.x, pose.y, pose.heading_deg, at_rest, event.docked, event.battery_v]


def ticks_of(rows: list[list[Any]]) -> list[tuple[float, on.Event]]:
    events: list[tuple[float, on.Event]] = []
    last: list[on.Tick] = []
    for clock_s, *values in rows:
        if len(values) > 1:
            last = [on.Tick(Pose(*map(float, values[:3])), *values[3:6])]
        events.append((float(clock_s), on.Beamed(values[0]) if len(values) == 1 else last[0]))
    return events


def decision_json(decision: Decision) -> Json:
    state, goal, actions, error = decision
    failure = "bad_report" if isinstance(error, BadReportError) else "crash"
    return {
        "state": state.value,
        "goal": goal and _fields(goal, but="number"),
        "actions": [_action_json(action) for action in actions],
        "error": error and {"type": failure, "reason": f"{type(error).__name__}: {error}"},
    }


def _action_json(action: do.Action) -> Json:
    match action:
        case do.StartPlanner(problem, rounds):
            asked = {"start": list(problem.start_point), "used_j": problem.used_j, "rounds": rounds}
            wanting = [
                [it.id, it.x, it.y, it.demand_j, it.gain, it.deadline_s, list(it.shaded_deg)]
                for it in problem.nodes
                if it.demand_j
            ]
            return {"type": "start_planner", **asked, "wanting": wanting}
        case do.Adopt(plan):
            return {"type": "adopt", "steps": len(plan.schedule), "spent_j": plan.totals.spent_j}
        case do.Tell(message):
            claim = {key: getattr(message, key, None) for key in ("number", "stance", "ticket")}
            return {"type": "tell", "kind": LEVELS[type(message)], **claim}
    return _fields(action)


def _fields(value: object, but: str = "", brief: bool = False) -> Json:
    """A decision keeps its defaults, since only the keys that were stored are compared."""
    kind = type(value)
    fields = adapter(kind).dump_python(
        value, mode="json", exclude={but}, exclude_defaults=brief, warnings=False
    )
    return {"type": NAMES[kind], **fields}
