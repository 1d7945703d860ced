"""Whose fault it is when `idle_w` flattens the battery: the controller's, or a long hold's."""

import math

import numpy as np

from benchmarks.campaign.excuses import Excuses
from controller.simulation.harness.oracle import SafetyOracle, Verdict
from controller.simulation.rover import SimulatedRover

DELAYS_S = 30.0  # to plan the way home, and to turn on it
WARNS_WITHIN_S = 10.0


class Standing:
    def __init__(self, rover: SimulatedRover, oracle: SafetyOracle, excused: Excuses) -> None:
        self._rover, self._oracle, self._excused = rover, oracle, excused
        self._freed_at, self._used_j = rover.xy, 0.0  # when it last could not go home
        self._knows_since_s = math.inf
        self.ran_down = False  # by a hold, so the mission is over

    def note(self, held: bool, barred: bool, knows: bool) -> None:
        """It is `barred` if it cannot go home, and `knows` so if a running controller says it."""
        rover, now_s = self._rover, self._rover.world.now_s
        self._knows_since_s = min(self._knows_since_s, now_s) if knows else math.inf
        if not rover.battery.used_j:
            self._used_j = 0.0
            self._excused.end(self)
        elif held and rover.site.rover.battery_j and not rover.at_base:
            self._excused.begin(self, "low_battery")
            if barred:
                self._freed_at, self._used_j = rover.xy, rover.battery.used_j

    def judge(self, warned: bool) -> None:
        """The battery is flat. That is excused if a hold left too little for the way home."""
        rover, oracle = self._rover, self._oracle
        if self._used_j and self._used_j + self._way_home_j() > (rover.site.rover.battery_j or 0):
            oracle.verdicts.pop(Verdict.STRANDED, None)
            self.ran_down = True
            if not warned and rover.world.now_s - self._knows_since_s > WARNS_WITHIN_S:
                oracle.find(Verdict.UNTOLD, "the battery ran flat in a hold, with no warning")

    def _way_home_j(self) -> float:
        site = self._rover.site
        problem = site.problem([])
        start = problem.ground.nearest(np.array([self._freed_at]))
        path_j = float(problem.paths.find(start, np.array([site.base])).joules[0])
        return path_j + DELAYS_S * site.rover.idle_w
