"""All that holds the rover back: the e-stop, a pause, and the faults in force."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from controller.mission import actions as do
from controller.mission.event_names import EventName
from controller.mission.faults import BROKER_HOLD, LONGEST_WAIT_S, RULES, Fault, Grade
from controller.mission.machine import Machine
from controller.mission.states import AT_LEISURE, Activity
from firmware_bridge.pose import Pose, wrap_deg

UNTIL_RESET, UNTIL_RESUME = "stopped until reset", "paused until resume"
FREE_M = 0.15  # driven so far, its wheels are free
MOVED_M, MOVED_DEG = 0.02, 3.0  # or so far, if that meets a goal


@dataclass
class Active:
    grade: Grade
    reason: str
    until_s: float = math.inf  # set once its cause has gone


@dataclass(frozen=True)
class Held:
    activity: Activity
    goal: do.Hold | do.Halt
    reason: str


class Holds:
    def __init__(self, machine: Machine, hold_without_broker: bool) -> None:
        self._machine = machine
        self._rules = RULES | ({Fault.BROKER_LOST: BROKER_HOLD} if hold_without_broker else {})
        self._strikes: Counter[Fault] = Counter()
        self.faults: dict[Fault, Active] = {}
        self._on_trial: dict[Fault, str] = {}  # being retried
        self._stood = self._pose = Pose(0.0, 0.0, 0.0)
        self.estop = self.button_pressed = self.paused = False
        self.off_hours: str | None = None
        self._ending = False  # unlike a pause, this does not outlast a restart

    @property
    def latches(self) -> dict[Fault, str]:
        return {f: it.reason for f, it in self.faults.items() if it.grade is Grade.LATCH}

    @property
    def latched(self) -> bool:
        return self.estop or bool(self.latches)

    @property
    def way_on(self) -> str:
        """The commands that let a paused rover go on."""
        return "reset and resume" if self.latched else "resume"

    @property
    def sent_home(self) -> str | None:
        """Why, if a fault or the working hours keep the rover from its work."""
        for it in self.faults.values():
            if it.grade is Grade.GO_HOME:
                return it.reason
        return self.off_hours

    @property
    def wake_s(self) -> float:
        return min((it.until_s for it in self.faults.values()), default=math.inf)

    @property
    def bars_the_way_home(self) -> str | None:
        """Why the rover may not even drive home to save its battery."""
        it = self.held or self.faults.get(Fault.STRANDED) or self.faults.get(Fault.NO_WAY)
        return it.reason if it else None

    @property
    def held(self) -> Held | None:
        """The gravest hold, if there is one."""
        if self.estop:
            return Held(Activity.ESTOP, do.Halt(), UNTIL_RESET)
        for activity in (Activity.FAULT, Activity.PAUSED) if self.faults else ():
            for grade in (Grade.LATCH, Grade.HOLD):
                for fault, it in self.faults.items():
                    if it.grade is grade and self._rules[fault].activity is activity:
                        return Held(activity, do.Halt(), it.reason)
        if self.paused or self._ending:
            return Held(
                Activity.PAUSED, do.Hold(), UNTIL_RESUME if self.paused else "shutting down"
            )
        return None

    def occur(self, fault: Fault, reason: str, again: bool = False) -> None:
        """A fault that is in force is told a second time only if `again`. A hold shows its
        latest cause."""
        rule, known = self._rules[fault], self.faults.get(fault)
        if known and not again:
            known.until_s = math.inf
            known.reason = reason if known.grade is Grade.HOLD else known.reason
            return
        self._strikes[fault] += 1
        self._on_trial.pop(fault, None)
        grade = rule.grade
        if self._strikes[fault] > rule.retries:
            grade, reason = Grade.LATCH, f"{reason}; {rule.retries:g} more tries did not help"
        self.faults[fault] = Active(grade, reason)
        self._machine.ask(do.Notice(rule.event, reason, fault, grade))

    def cease(self, fault: Fault) -> None:
        """Its cause has gone. A latch stays, and a hold lasts for its wait."""
        it, rule = self.faults.get(fault), self._rules[fault]
        if it and it.grade is not Grade.LATCH and it.until_s == math.inf:
            doublings = min(self._strikes[fault] - 1, 10) if rule.backs_off else 0
            it.until_s = self._machine.now_s + min(rule.wait_s * 2**doublings, LONGEST_WAIT_S)
            self.expire()

    def expire(self) -> None:
        """A paused rover waits for a person, and needs no wait of its own."""
        for fault, it in list(self.faults.items()):
            if it.until_s <= self._machine.now_s or (self.paused and it.until_s < math.inf):
                del self.faults[fault]
                if not self._rules[fault].tried_by_moving:
                    self._recovered(fault, it.reason)
                    continue
                self._on_trial[fault] = it.reason
                if not self.paused:
                    self._machine.ask(
                        do.Notice(EventName.RETRY, f"trying again after: {it.reason}", fault)
                    )

    def watch(self, pose: Pose) -> None:
        """Call it before `expire`. What moves the pose during a hold proves nothing."""
        self._pose = pose
        if not self._on_trial or self.held:
            self._stood = pose
        elif pose.distance_m(self._stood.x, self._stood.y) > FREE_M:
            self._end_trial(Fault.STALL)

    def progressed(self) -> None:
        self._strikes.clear()
        pose, stood = self._pose, self._stood
        turned_deg = abs(wrap_deg(pose.heading_deg - stood.heading_deg))
        if pose.distance_m(stood.x, stood.y) > MOVED_M or turned_deg > MOVED_DEG:
            for fault in list(self._on_trial):
                self._end_trial(fault)

    def _end_trial(self, fault: Fault) -> None:
        if reason := self._on_trial.pop(fault, None):
            self._recovered(fault, reason)

    def _recovered(self, fault: Fault, reason: str) -> None:
        self._machine.ask(do.Notice(EventName.RECOVERED, f"no longer so: {reason}", fault))

    def stop(self) -> None:
        self.estop = True

    def note_hours(self, why_not: str | None) -> None:
        self.off_hours = why_not

    def note_button(self, pressed: bool) -> None:
        self.button_pressed = pressed

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        self.paused = False

    def note_ending(self) -> None:
        """A rover at work shows as paused in its last status."""
        self._ending = self._machine.activity not in AT_LEISURE

    def restore(self, estop: bool, paused: bool, latches: Mapping[Fault, str]) -> None:
        self.estop, self.paused = estop, paused
        self.faults = {fault: Active(Grade.LATCH, reason) for fault, reason in latches.items()}

    def reset(self) -> None:
        self.estop, self.paused = False, True
        for fault in self.latches:
            del self.faults[fault]
        self._strikes.clear()
        self.expire()
