"""One fault in one mission: when it strikes, how long it lasts, and whether it is told."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

from benchmarks.campaign.rovers import Build
from benchmarks.campaign.stage import Stage
from controller.simulation.harness.oracle import Verdict
from controller.simulation.harness.virtual import Script

LOOK_EVERY_S = 0.1
ENDINGS = ("recovered", "retry")
BY_THE_POSE = {"pose_unknown", "off_limits", "dock_mismatch"}  # no fault as such excuses these


class Exemption(StrEnum):
    """What no rover may get over alone. The injection decides it, and never the outcome."""

    ESTOP = "an e-stop"
    JOURNAL = "a damaged journal"
    LATCH = "a fault that latches"
    ENDLESS = "a fault that never ends"


@dataclass(frozen=True)
class Kind:
    strike: Callable[["Case"], Script]
    told_as: tuple[str, ...]  # the names of events or faults, any of which tells of it
    part: str  # no two faults have the same part in hand at once
    may_last: bool = False  # to the end of the mission
    needs: tuple[str, ...] = ()  # of the site
    at_boot: bool = False
    needs_a_person: Exemption | None = None  # by design, whenever it strikes
    rovers: Callable[[Build], bool] = lambda _: True  # those that it can befall


class Case:
    def __init__(self, name: str, kind: Kind, stage: Stage, lasts: bool) -> None:
        self.name, self.kind, self.stage, self.lasts = name, kind, stage, lasts
        self.rng = stage.rng
        self.struck = self.over = False
        self.exemption = Exemption.ENDLESS if lasts else kind.needs_a_person
        self._first_event, self._known = 0, False

    @property
    def told(self) -> bool:
        events = self.stage.broker.events[self._first_event :]
        said = {it.get("fault", it["event"]) for it in events if it["event"] not in ENDINGS}
        return self.struck and (self._known or not said.isdisjoint(self.kind.told_as))

    def run(self, cue: Script) -> Script:
        stage, kind = self.stage, self.kind
        if not kind.at_boot:
            yield from cue
        yield lambda: kind.part not in stage.taken
        stage.taken.add(kind.part)
        self.struck, self._first_event = True, len(stage.broker.events)
        self._known = not stage.faults().union(stage.causes).isdisjoint(kind.told_as)
        stage.note(f"FAULT {self.name}" + ", for good" * self.lasts)
        self.excuse(*set(kind.told_as) - BY_THE_POSE)
        yield from kind.strike(self)
        self.over = True
        if not self.lasts:
            stage.note(f"END of {self.name}")
            stage.excused.end(self)
            stage.taken.remove(kind.part)

    def send_estop(self) -> None:
        """For a fault that includes one only at times."""
        self.exemption = Exemption.ESTOP
        self.stage.broker.command("estop")

    def excuse(self, *holds: str) -> None:
        """The fault is truly a cause for these, for as long as it lasts."""
        self.stage.excused.begin(self, *holds)

    def endure(
        self,
        seconds: float,
        tell_within_s: float,
        felt: Callable[[], object] = lambda: True,
        until: Callable[[], object] = lambda: False,
    ) -> Script:
        """Let it last. A controller that has run, and felt it for that long, must have told."""
        stage, felt_s = self.stage, 0.0
        end_s = stage.now_s + seconds
        while stage.now_s < end_s and not until():
            step_s, was_felt = min(LOOK_EVERY_S, end_s - stage.now_s + 1e-9), felt()
            was_running = stage.computer.running
            yield step_s
            felt_s += step_s * bool(was_felt and felt())
            felt_s *= was_running and stage.computer.running
            if felt_s > tell_within_s:
                self.must_have_told()
                yield from self._rest(end_s, until)

    def must_have_told(self) -> None:
        if not self.told:
            self.stage.oracle.find(Verdict.UNTOLD, self.name)

    def _rest(self, end_s: float, until: Callable[[], object]) -> Script:
        while self.stage.now_s < end_s and not until():
            yield min(1.0, end_s - self.stage.now_s + 1e-9)
