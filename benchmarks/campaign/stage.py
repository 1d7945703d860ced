"""The virtual-clock harness, with what a campaign adds: an audit of each hold, and a diary."""

import math
import random
from pathlib import Path

from benchmarks.campaign.auditor import Auditor
from benchmarks.campaign.excuses import Excuses
from benchmarks.campaign.rovers import Build
from benchmarks.campaign.standing import Standing
from controller.mission.actions import Notice
from controller.simulation.brokers.memory import Json
from controller.simulation.harness.virtual import InMemory
from controller.simulation.summary import BY_COMMAND
from controller.site.model import Site
from planner import Plan


class Stage(InMemory):
    def __init__(self, site: Site, rng: random.Random, folder: Path, seed: int = 0) -> None:
        super().__init__(site, folder, seed, rng)
        self.connects, self.oracle.counts_repeats, self.watcher = False, True, self._note_news
        self.build, self.excused = Build.of(site), Excuses()
        self.auditor = Auditor(self.rover, self.oracle, self.excused)
        self.standing = Standing(self.rover, self.oracle, self.excused)
        self.taken: set[str] = set()  # the parts that some script has in hand
        self.reports: list[tuple[str, Json]] = []  # all that the nodes have sent
        self.home_headings_deg = [0.0]
        self.helped = False
        self.failed_starts = 0  # in a row
        self.moved_s = -math.inf  # when the wheels last turned
        self.seen_standing_s = 0.0  # since then, by a controller that could read them
        self.unsaved_since_s = math.inf  # while the disk takes nothing
        self.diary: list[tuple[float, str]] = []
        self._audited = self.broker.status

    @property
    def causes(self) -> set[str]:
        """Why the status says that the rover is not at work."""
        state, faults = str(self.broker.status.get("state")), self.faults("hold", "latch")
        if state == "estop" or (state == "paused" and not faults):
            faults.add(state)
        return faults or self.faults("go_home")

    def note(self, text: str) -> None:
        x, y = self.rover.xy
        heading_deg = math.degrees(self.rover.chassis.heading_rad) % 360
        self.diary.append((self.now_s, f"({x:5.2f}, {y:5.2f}, {heading_deg:3.0f}°)  {text}"))

    def _tick(self) -> None:
        self._audit(timely=False)  # a controller makes its first status as it starts
        began_s = self.now_s
        super()._tick()
        self._audit(timely=self.now_s == began_s)

    def _audit(self, timely: bool) -> None:
        if (status := self.broker.status) is not self._audited:
            self._audited = status
            self.auditor.read(status, timely)

    def _advance(self, until_s: float, idle: bool = False) -> None:
        rover, began_s = self.rover, self.now_s
        moving, sees, was_at = rover.chassis.moving, self.computer.sees, rover.xy
        super()._advance(until_s, idle)
        if rover.site.rover.idle_w:
            self._note_standing()
        if moving:
            self.moved_s = self.now_s
            self.auditor.drove(math.dist(was_at, rover.xy))
        if sees:
            self.excused.clock_s += self.now_s - began_s
            self.seen_standing_s += self.now_s - began_s
            if moving or rover.beam_on:
                self.auditor.works(self.now_s - began_s)
        self.seen_standing_s *= not moving

    def _note_standing(self) -> None:
        holds = self.faults("hold", "latch") | ({self.broker.status.get("state")} & set(BY_COMMAND))
        hindered = self.taken & {"wheels", "planner"} or not self.computer.in_control
        # A hold for a lost broker is no excuse for a flat battery.
        bars = holds - {"broker_lost"}
        self.standing.note(
            bool(hindered or holds), bool(hindered or bars), bool(bars) and self.computer.running
        )
        if self.rover.battery.ran_flat:
            self.standing.judge(any(it["event"] == "battery_at_risk" for it in self.broker.events))

    def _hear_command(self, name: str) -> None:
        super()._hear_command(name)
        self.auditor.hear_command(name)

    def _note_news(self, news: Notice | Plan) -> None:
        if isinstance(news, Notice):
            self.note(f"  {news.event}: {news.reason}")
