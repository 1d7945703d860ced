"""Things that are on no map: they stand or walk, and a rover cannot pass through them."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from planner.geometry import Point

BUCKET_M, PERSON_M, WALKING_MPS = 0.15, 0.2, 1.0
REFLECTIVITY = 0.5
GIVE_M = 0.01  # how far a bumper yields before the wheels are blocked
APART_M = 0.02  # two that have touched must part by so much, before they can collide again
DRIVING_MPS = 0.02  # towards a thing; any slower, and the rover stands
STEP_M = 0.05


@dataclass(eq=False)
class Obstacle:
    """A disc. One that is `low` lies under the lidar's plane, and only a bumper finds it."""

    place: complex
    radius_m: float
    reflectivity: float = REFLECTIVITY
    low: bool = False
    speed_mps: float = 0.0
    ahead: list[complex] = field(default_factory=list)  # where it has yet to walk
    loops: bool = False
    velocity_mps: complex = 0j

    @property
    def xy(self) -> Point:
        return self.place.real, self.place.imag

    def walk(self, metres: float, rovers: Sequence[tuple[complex, float]]) -> None:
        """It walks blindly up to a rover, and then feels its way round."""
        passed = 0  # with no step taken; a loop may have no length
        while metres > 0 and self.ahead and not (self.loops and passed > len(self.ahead)):
            way = self.ahead[0] - self.place
            centre, reach_m = min(
                ((it, radius_m + self.radius_m) for it, radius_m in rovers),
                key=lambda it: abs(it[0] - self.place) - it[1],
                default=(complex(math.inf), 0.0),
            )
            out = self.place - centre
            step_m = min(metres, abs(way), max(abs(out) - reach_m, STEP_M))
            to = self.place + step_m * way / (abs(way) or 1.0)
            arrives = step_m == abs(way)
            if abs(to - centre) < min(reach_m, abs(out)):
                arrives, side = abs(self.ahead[0] - centre) < reach_m, (way / out).imag
                turn_rad = 0.0 if arrives else math.copysign(step_m / reach_m, side)
                to = centre + cmath.rect(min(reach_m, abs(out)), cmath.phase(out) + turn_rad)
            self.place, metres, passed = to, metres - step_m, 0 if step_m else passed + 1
            if arrives:
                self.ahead = self.ahead[1:] + self.ahead[:1] * self.loops


class Obstacles:
    def __init__(self) -> None:
        self._all: list[Obstacle] = []

    def __iter__(self) -> Iterator[Obstacle]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def place(
        self,
        xy: Point,
        radius_m: float = BUCKET_M,
        *,
        reflectivity: float = REFLECTIVITY,
        low: bool = False,
    ) -> Obstacle:
        return self.add(Obstacle(complex(*xy), radius_m, reflectivity, low))

    def walk(
        self,
        path: Sequence[Point],
        speed_mps: float = WALKING_MPS,
        radius_m: float = PERSON_M,
        *,
        reflectivity: float = REFLECTIVITY,
        loops: bool = False,
    ) -> Obstacle:
        """It sets off now from the first point, and stays at the last unless it `loops`."""
        places = [complex(*xy) for xy in path]
        return self.add(
            Obstacle(places[0], radius_m, reflectivity, False, speed_mps, places, loops)
        )

    def add(self, obstacle: Obstacle) -> Obstacle:
        self._all.append(obstacle)
        return obstacle

    def remove(self, obstacle: Obstacle) -> None:
        self._all.remove(obstacle)

    def advance(self, seconds: float, rovers: Sequence[tuple[complex, float]]) -> None:
        """Each rover is a centre and a radius."""
        for it in self._all:
            if it.ahead or it.velocity_mps:
                was = it.place
                it.walk(it.speed_mps * seconds, rovers)
                it.velocity_mps = (it.place - was) / seconds


class Collision(NamedTuple):
    time_s: float
    obstacle: Obstacle
    speed_mps: float  # the rover's, towards it

    @property
    def driven_into(self) -> bool:
        """Otherwise it walked into a rover that stood, or that was driving away."""
        return self.speed_mps > DRIVING_MPS


class Contacts:
    """What one rover touches."""

    def __init__(self, things: Callable[[], Sequence[Obstacle]], radius_m: float) -> None:
        self._things, self._radius_m = things, radius_m
        self.collisions: list[Collision] = []
        self._touched: dict[Obstacle, bool] = {}  # and whether the rover has driven into it

    def feel(self, place: complex, velocity_mps: complex, now_s: float) -> list[complex]:
        """Note any new collision. Returns the way to each thing that it touches."""
        ways, touched = [], {}
        for it in self._things():
            way = it.place - place
            gap_m = abs(way) - it.radius_m - self._radius_m
            if gap_m < APART_M and it in self._touched:
                touched[it] = self._touched[it]
            if gap_m <= 1e-9:
                ways.append(way)
                towards_mps = (velocity_mps * cmath.rect(1, -cmath.phase(way))).real
                collision = Collision(now_s, it, towards_mps)
                if it not in touched or collision.driven_into > touched[it]:
                    self.collisions.append(collision)
                    touched[it] = collision.driven_into
        self._touched = touched
        return ways

    def allow(self, place: complex, to: complex) -> float:
        """The share of a step that the rover can take, before what it touches gives no more."""
        share = 1.0
        for it in self._touched:
            from_m, to_m = abs(it.place - place), abs(it.place - to)
            least_m = it.radius_m + self._radius_m - GIVE_M
            if to_m < min(least_m, from_m - 1e-9):
                share = min(share, max(from_m - least_m, 0.0) / (from_m - to_m))
        return share
