"""How long the rover needs to get home, by way of its next stop."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.mission.battery import ASKING_S, CAUTION, LONGEST_SEARCH_S
from controller.mission.itinerary import Itinerary
from controller.mission.machine import Machine
from controller.mission.states import MOVING
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from planner import Move, Recharge, Transmit
from planner.geometry import Floats, Point, as_point

SPARE_S = 60.0  # to dock, and for a short hold
LEAST_LEARNT_S = 60.0  # so that one slow start does not count for every metre


class Way(NamedTuple):
    metres: float = 0.0
    legs: int = 0


class HomeTime:
    def __init__(self, settings: MissionSettings, machine: Machine, trip: Trip) -> None:
        self._settings, self._machine, self._trip = settings, machine, trip
        self._site = settings.problem([])  # it keeps its paths from one plan to the next
        self._step: tuple[Itinerary, int] | None = None
        self._to_stop: list[Point] = []
        self._onward = self._home = Way()
        self._searched = False
        self.forget_the_pace()
        if not self._site.ground.open:  # this is slow to build, so it must not be done under way
            _ = self._site.paths.roadmap or self._site.paths.visibility_graph

    def forget_the_pace(self) -> None:
        self._moving_s, self._from_m = 0.0, self._trip.meter.spent.distance_m
        self._seen_s, self._goal, self._halts = self._machine.now_s, -1, 0
        self._moves = False

    def watch(self) -> None:
        """After each event, to learn whether the rover is slower than its settings say."""
        machine = self._machine
        self._moving_s += (machine.now_s - self._seen_s) * self._moves
        self._seen_s, self._moves = machine.now_s, machine.activity in MOVING
        self._halts += self._moves and machine.goal.number != self._goal
        self._goal = machine.goal.number

    def by_next_stop_s(self, itinerary: Itinerary, within_s: float) -> float:
        """With no beam there. The rest of the route will do for a way home if it is `within_s`."""
        if self._step != (itinerary, itinerary.index):
            self._read(itinerary)
        there = self._way([self._trip.meter.xy, self._to_stop[0]]), self._onward
        if not self._searched and self._seconds(*there, self._home) > within_s:
            (self._home,) = self._ways(np.array(self._to_stop[-1:]), homeward=True)
            self._searched = True
        return self._seconds(*there, self._home)

    def from_here_s(self) -> float:
        return self._seconds(*self._ways(np.array([self._trip.start]), homeward=True))

    @property
    def least_s(self) -> float:
        """For a stop right beside the base."""
        return self._seconds(Way(legs=2))

    def round_trips_s(self, stops: Sequence[Point]) -> list[float]:
        """From the base to each and back."""
        if not stops:
            return []
        xy = np.array(stops, float)
        return list(map(self._seconds, self._ways(xy, False), self._ways(xy, True)))

    def _read(self, itinerary: Itinerary) -> None:
        ahead = itinerary.steps[itinerary.index :]
        steps = list(itertools.takewhile(lambda step: not isinstance(step, Recharge), ahead))
        stop = next(k for k, step in enumerate(steps) if isinstance(step, Transmit))
        points = [(step.x, step.y) for step in steps if isinstance(step, Move | Transmit)]
        self._step, self._searched = (itinerary, itinerary.index), False
        self._to_stop = points[: stop + 1]
        self._onward, self._home = self._way(self._to_stop), self._way(points[stop:])

    def _ways(self, stops: Floats, homeward: bool) -> list[Way]:
        stops = self._site.ground.nearest(stops)
        base = np.full_like(stops, self._settings.base)
        starts, ends = (stops, base) if homeward else (base, stops)
        found = self._site.paths.find(starts, ends).waypoints
        return [
            self._way([as_point(start), *found.get(k, ()), as_point(end)])
            for k, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]

    def _way(self, points: Sequence[Point]) -> Way:
        if len(points) < 2:
            return Way()
        xy = np.array(points, float)
        metres = self._site.legs(xy[:-1], xy[1:])[0]
        return Way(float(metres.sum()), int(np.count_nonzero(metres)))

    def _seconds(self, *ways: Way) -> float:
        """With a plan, an aim and the turn at the base."""
        settings, speed_mps = self._settings, self._settings.rover.speed_mps
        usual_s = (self._trip.meter.spent.distance_m - self._from_m) / speed_mps
        late_s = self._moving_s - usual_s - self._halts * settings.halt_s
        pace = CAUTION * (1 + max(late_s, 0.0) / (usual_s + LEAST_LEARNT_S))
        driving_s = pace * math.fsum(way.metres for way in ways) / speed_mps
        halts_s = settings.halt_s * (sum(way.legs for way in ways) + 2)
        planning_s = min(settings.planner_time_limit_s, LONGEST_SEARCH_S) + ASKING_S
        return driving_s + halts_s + planning_s + SPARE_S
