"""Whether the rovers truly keep apart. It shares no code with their claims."""

import itertools
import math
from collections.abc import Sequence
from typing import Protocol

import shapely

from controller.simulation.beam import Beam, sector_of
from planner.geometry import Point

ROUNDING_M = 1e-6


class Rover(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def xy(self) -> Point: ...

    @property
    def radius_m(self) -> float: ...

    @property
    def error_m(self) -> float:
        """How far from `xy` it may really be."""

    @property
    def beam(self) -> Beam | None: ...


class Spacing:
    """Between two looks, each rover is taken to have moved in a straight line."""

    def __init__(self, separation_m: float) -> None:
        self._separation_m = separation_m
        self.closest_m = math.inf
        self.complaint: str | None = None
        self.too_near: dict[str, str] = {}  # the first complaint of each kind, by its rover
        self.beamed_at: dict[str, str] = {}
        self._places: list[complex] = []
        self._beams: list[Beam | None] = []

    def note_carried(self) -> None:
        self._places = []

    def watch(self, rovers: Sequence[Rover], now_s: float) -> None:
        places, beams = [complex(*it.xy) for it in rovers], [it.beam for it in rovers]
        before = self._places if len(self._places) == len(places) else places
        if places == self._places and beams == self._beams:
            return
        self._places, self._beams = places, beams
        ranges_m = (beam.transmitter.range_m for beam in beams if beam)
        far_m = max([self._separation_m, self.closest_m, *ranges_m])
        far_m += 2 * max(abs(a - b) for a, b in zip(before, places, strict=True))
        far_m += 2 * max(it.radius_m + it.error_m for it in rovers)
        for (i, one), (k, other) in itertools.combinations(enumerate(rovers), 2):
            if abs(places[i] - places[k]) > far_m:
                continue
            apart_m = _nearest_m(before[i] - before[k], places[i] - places[k])
            self.closest_m = min(self.closest_m, apart_m := apart_m - one.error_m - other.error_m)
            if apart_m < self._separation_m - ROUNDING_M:
                words = f"{one.name} and {other.name} came within {apart_m:.2f} m"
                self._find(now_s, words, self.too_near, one, other)
            for beamer, beam, target, row in ((one, beams[i], other, k), (other, beams[k], one, i)):
                reach_m = target.radius_m + target.error_m
                if beam and apart_m <= beam.transmitter.range_m + reach_m:
                    track = shapely.LineString(
                        [(z.real, z.imag) for z in (before[row], places[row])]
                    )
                    if shapely.dwithin(sector_of(beam), track.convex_hull, reach_m):
                        words = f"{beamer.name} beamed at {target.name}"
                        self._find(now_s, words, self.beamed_at, beamer)

    def _find(self, now_s: float, complaint: str, kind: dict[str, str], *rovers: Rover) -> None:
        for rover in rovers:
            kind.setdefault(rover.name, complaint)
        self.complaint = self.complaint or f"{complaint}, at {now_s:.1f} s"


def _nearest_m(start: complex, end: complex) -> float:
    """Of a point that goes from one to the other, to the origin."""
    if start == end:
        return abs(end)
    share = min(max((-start / (end - start)).real, 0.0), 1.0)
    return abs(start + share * (end - start))
