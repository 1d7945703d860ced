"""The owner of the mission's modes and goal, and of the actions that an event has led to."""

import dataclasses

from controller.mission import actions as do
from controller.mission.event_names import EventName
from controller.mission.states import (
    Activity,
    Charge,
    Duty,
    HomeOrder,
    Mode,
    Phase,
    Planning,
    Trigger,
)
from planner.geometry import Point

FIRST_MODES = (Activity.IDLE, Phase.PARKED, Planning.NONE, Duty.ON, HomeOrder.NONE, Charge.TRUSTED)


class Machine:
    """`Phase.AWAY in machine` asks for a mode."""

    def __init__(self) -> None:
        self._modes: dict[type[Mode], Mode] = {type(mode): mode for mode in FIRST_MODES}
        self.reason = "no node wants charge"
        self.goal: do.Goal = do.Hold()
        self.now_s = 0.0
        self._actions: list[do.Action] = []

    def __contains__(self, mode: Mode) -> bool:
        return self._modes[type(mode)] is mode

    @property
    def activity(self) -> Activity:
        activity = self._modes[Activity]
        assert isinstance(activity, Activity)
        return activity

    def set_time(self, now_s: float) -> None:
        self.now_s = now_s

    def fire(self, trigger: Trigger) -> None:
        sources, target, only_if = trigger.value
        modes = self._modes.values()
        if sources.isdisjoint(modes) or (only_if and only_if.isdisjoint(modes)):
            raise RuntimeError(f"{trigger.name} is no transition from {', '.join(map(str, modes))}")
        self._modes[type(target)] = target

    def begin(self, trigger: Trigger, goal: do.Goal, reason: str) -> None:
        """Begin an activity."""
        self.fire(trigger)
        self._set_goal(goal)
        self.reason = reason

    def keep_holding(self, goal: do.Hold | do.Halt, reason: str) -> None:
        """For another cause, perhaps. The executor would begin a newly numbered goal afresh."""
        self.reason = reason
        if type(goal) is not type(self.goal):
            self._set_goal(goal)

    def ask(self, action: do.Action) -> None:
        self._actions.append(action)

    def say(self, event: EventName, reason: str, place: Point | None = None, *nodes: str) -> None:
        """With no place, it happened where the rover is."""
        self.ask(do.Notice(event, reason, place=place, nodes=nodes))

    def take_actions(self) -> list[do.Action]:
        actions, self._actions = self._actions, []
        return actions

    def _set_goal(self, goal: do.Goal) -> None:
        self.goal = dataclasses.replace(goal, number=self.goal.number + 1)
