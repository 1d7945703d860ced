"""The legs by which a rover looks for a dock that it has missed, and measures where it is.

Lengths are in position margins, and places are complex numbers in the rover's own reckoning.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from controller.mission import actions as do
from controller.mission.geofence import Room
from controller.site.model import MissionSettings
from planner.geometry import Point

OUT, FURTHER = 3.0, 2.0
SIDES = (0.0, 1.0, -1.0, 2.0, -2.0)
LEAST_TRIES = 3
ACROSS = 2.5  # more than a contact's width
CLEAR = 4.0  # a margin, and the error that the widest try allows for
LOOK_EVERY, ROUNDING = 0.25, 0.05


class Until(Enum):
    THERE = auto()
    CLOSED = auto()
    OPENED = auto()


@dataclass(frozen=True)
class Leg:
    to: complex | None  # None to turn to the dock's heading, which ends a try
    backwards: bool = False
    until: Until = Until.THERE


class DockSearch:
    def __init__(
        self, settings: MissionSettings, room: Room, heading_deg: float, nodes: Sequence[Point]
    ) -> None:
        self._settings, self._room, self._heading_deg = settings, room, heading_deg
        self._margin_m, self._base = settings.margins.position_m, complex(*settings.base)
        self._ahead = cmath.rect(self._margin_m, math.radians(heading_deg))
        near_m = 4 * CLEAR * self._margin_m + settings.stopping_m + self._berth_m
        self._nodes = [complex(*it) for it in nodes if math.dist(it, settings.base) < near_m]
        self._from = self._at = self._base
        self._closed = False
        self._legs: list[Leg] = []
        self._edges: list[complex] = []
        self._tries = self._lay_out()
        self.tries, self.tried = len(self._tries), 0
        self.middle: complex | None = None  # of the contact, once that is measured
        self.within_m = 0.0  # how well

    @property
    def goal(self) -> do.Goal:
        leg = self._legs[0]
        if leg.to is None:
            return do.Face(self._heading_deg)
        x, y = leg.to.real, leg.to.imag
        return do.Reverse(x, y) if leg.backwards else do.GoTo(x, y, docking=True)

    @property
    def way(self) -> list[Point]:
        """What is left of this try, and the way back to the base."""
        ends = (leg.to for leg in self._legs if leg.to is not None)
        return [(it.real, it.imag) for it in (self._at, *ends, self._base)]

    @property
    def is_off_course(self) -> bool:
        """As when someone has moved it, so that the next leg may not be clear."""
        to = self._legs[0].to
        length_m = ACROSS * self._margin_m if to is None else abs(to - self._from)
        return abs(self._at - self._from) > length_m + 2 * self._margin_m

    def try_again(self) -> bool:
        """False if no try is left."""
        while self.tried < self.tries:
            self._legs, self._edges = list(self._tries[self.tried]), []
            self.tried, self.middle, self.within_m = self.tried + 1, None, 0.0
            self._from = self._at
            if self._is_clear(self._at, self._legs):
                return True
        return False

    def stand_at(self, xy: Point) -> None:
        self._at = complex(*xy)

    def watch(self, xy: Point, closed: bool) -> bool:
        """True if that ends the leg."""
        before, self._at = self._at, complex(*xy)
        was_closed, self._closed = self._closed, closed
        until = self._legs[0].until
        if until is Until.CLOSED and closed:
            both_ways = self._both_ways(self._at, self._ahead, self._legs[0].backwards)
            measures = not self._settings.dock_guides and self._is_clear(self._at, both_ways)
            self._legs = both_ways if measures else [Leg(None)]
        elif until is Until.OPENED and was_closed and not closed:
            self._edges.append((before + self._at) / 2)
            self.within_m = max(self.within_m, abs(self._at - before))
            self._legs = self._legs[1:] or self._after_two_edges()
        else:
            return False
        self._from = self._at
        return True

    def reached(self) -> bool:
        """False if that ends the try."""
        ended, self._from = self._legs.pop(0), self._at
        return bool(self._legs) and ended.until is Until.THERE

    def _after_two_edges(self) -> list[Leg]:
        """Midway between two edges is the contact's middle, along the line that joins them."""
        middle = sum(self._edges[-2:]) / 2
        if len(self._edges) == 2:
            legs = [self._back_over(middle), *self._both_ways(middle, 1j * self._ahead, False)]
            return legs if self._is_clear(self._at, legs) else [legs[0], Leg(None)]
        along = ((sum(self._edges[:2]) / 2 - middle) / self._ahead).real
        self.middle = middle + along * self._ahead
        return [Leg(self.middle), Leg(None)]

    def _back_over(self, to: complex) -> Leg:
        return Leg(to, not self._legs[0].backwards)

    @staticmethod
    def _both_ways(about: complex, ahead: complex, backwards_first: bool) -> list[Leg]:
        legs = [Leg(about + way * ACROSS * ahead, way < 0, Until.OPENED) for way in (1, -1)]
        return legs[::-1] if backwards_first else legs

    def _lay_out(self) -> list[list[Leg]]:
        """It backs out, or drives out forwards if there is no room behind it."""
        one_way = any(lane.one_way for lane in self._settings.lanes)
        if one_way and self._room_m(self._base) <= (1 + ROUNDING) * self._margin_m:
            return []  # either the way out or the way in would be against the lane
        for inwards in (self._ahead, -self._ahead):
            backs_in = inwards != self._ahead
            out = self._base - OUT * inwards
            again = [Leg(out, not backs_in), Leg(self._base, backs_in), Leg(None)]
            if not self._is_clear(self._base, again):
                continue
            passes = []
            for aside in (side * 1j * self._ahead for side in SIDES):
                for end in (self._base + FURTHER * inwards, self._base):
                    legs = [
                        Leg(out + aside, not backs_in),
                        Leg(end + aside, backs_in, Until.CLOSED),
                    ]
                    if self._is_clear(self._base, legs):
                        passes.append(legs)
                        break
            # The last ends at the base, where a rover that has given up is looked for.
            return [again, *passes, *[again] * max(1, LEAST_TRIES - 1 - len(passes))]
        return []

    def _is_clear(self, start: complex, legs: Sequence[Leg]) -> bool:
        """The pose is in doubt. So the rover keeps well off all limits, or else no nearer to them
        than it already is."""
        margin_m = self._margin_m
        ample_m = CLEAR * margin_m + self._settings.stopping_m
        least_m = min(ample_m, self._room_m(self._base), self._room_m(start)) - ROUNDING * margin_m
        for end in (leg.to for leg in legs if leg.to is not None):
            looks = math.ceil(abs(end - start) / (LOOK_EVERY * margin_m)) or 1
            points = (start + (end - start) * (k + 1) / looks for k in range(looks))
            if any(self._room_m(point) < least_m for point in points):
                return False
            start = end
        return True

    def _room_m(self, at: complex) -> float:
        berth_m = self._berth_m
        gaps_m = [abs(at - node) - berth_m for node in self._nodes if berth_m]
        return min([self._room.least_m(at.real, at.imag), *gaps_m])

    @property
    def _berth_m(self) -> float:
        rover = self._settings.rover
        return rover.clearance_m and rover.clearance_m + rover.width_m / 2
