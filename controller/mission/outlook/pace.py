"""How much longer or shorter than planned the rover's steps take, learnt as it works."""

from dataclasses import dataclass

from controller.mission import actions as do
from controller.mission.itinerary import Itinerary
from planner import Transmit

FIRST_LEG_DELAY_S, FIRST_AIM_S = 5.0, 1.5
FIRST_WEIGHT = 2.0  # steps that these guesses count for
FADE = 0.98  # of the evidence, at each step


@dataclass
class Ratio:
    """Of two sums that fade."""

    value: float
    weight: float  # the sum below

    def add(self, above: float, below: float) -> None:
        above, self.weight = above + FADE * self.weight * self.value, below + FADE * self.weight
        self.value = above / self.weight


class Pace:
    """A plan counts no time to turn, gather speed or aim, and its beams are cautiously long."""

    def __init__(self, speed_mps: float) -> None:
        self._speed_mps = speed_mps
        self.leg_delay_s = Ratio(FIRST_LEG_DELAY_S, FIRST_WEIGHT)
        self.aim_s = Ratio(FIRST_AIM_S, FIRST_WEIGHT)
        self.beam_share = Ratio(1.0, 10.0)  # of the planned seconds
        self._goal: do.Goal = do.Hold()
        self._since_s = self._from_m = self._beamed_s = 0.0
        self._itinerary: Itinerary | None = None
        self._index = 0

    def watch(
        self, goal: do.Goal, itinerary: Itinerary | None, driven_m: float, now_s: float
    ) -> None:
        """Call it with each new goal."""
        took_s = now_s - self._since_s
        match self._goal:
            case do.GoTo():
                self.leg_delay_s.add(took_s - (driven_m - self._from_m) / self._speed_mps, 1.0)
            case do.Aim():
                self.aim_s.add(took_s, 1.0)
            case do.Radiate():
                self._beamed_s += took_s
        if itinerary is not self._itinerary:
            self._beamed_s = 0.0
        elif itinerary:
            done = itinerary.steps[self._index : itinerary.index]
            if planned_s := sum(step.seconds for step in done if isinstance(step, Transmit)):
                self.beam_share.add(self._beamed_s, planned_s)
                self._beamed_s = 0.0
        self._goal, self._since_s, self._from_m = goal, now_s, driven_m
        self._itinerary, self._index = itinerary, itinerary.index if itinerary else 0
