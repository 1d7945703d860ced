"""The stop zone and the slow zone: how fast the rover may go, by what the lidar sees.

The body is a disc, so a turn on the spot hits nothing, and only driving on or back is limited.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firmware_bridge.lidar.sight import Mounting, View
from firmware_bridge.scan import Bools, Floats, Points

# Which of these returns, in a view, are of a node, a mapped thing or the dock.
Mapped = Callable[[View, Points], Bools]

SEEN_WITHIN_S = 0.25  # a turn, the wait for the next reading, and a tick
SIDE_M = 0.07
# Plans pass what is mapped at their own margin, which may be less than the zones'.
MAPPED_STOP_M, MAPPED_SIDE_M, MAPPED_SLOW_M = 0.03, 0.025, 0.05
ABEAM = 0.25  # a cosine; to drive on brings a thing so far to the side hardly any nearer
WALKING_MPS, LEAST_MOVING_POINTS = 1.5, 3
# Once it has stopped, the way must be so much clearer, and for so long.
RESTART_M, RESTART_S = 0.05, 0.5
BLIND_MPS = 0.15
AHEAD_RAD = np.radians(np.linspace(-30, 30, 13))


@dataclass(frozen=True, kw_only=True)
class Zones:
    stop_m: float  # the gap at which it stands
    slow_m: float  # the gap within which it goes at `slow_mps`
    slow_mps: float
    top_mps: float
    crawl_mps: float  # any slower, and the wheels may not turn
    brake_mps2: float  # as it usually slows
    halt_mps2: float  # when the power is cut
    lag_s: float  # of the drive


class CollisionMonitor:
    def __init__(self, zones: Zones, mounting: Mounting, mapped: Mapped) -> None:
        self._zones, self._radius_m, self._mapped = zones, mounting.radius_m, mapped
        self._most_mps = {
            forward: BLIND_MPS if mounting.hides(AHEAD_RAD + turn).mean() > 0.5 else math.inf
            for forward, turn in ((True, 0.0), (False, math.pi))
        }
        self._last: tuple[View, bool, float, float] | None = None
        self._stopped: tuple[bool, float] | None = None  # which way, and when last

    def limit_mps(self, view: View, forward: bool, now_s: float) -> float:
        late_s = max(now_s - view.time_s - SEEN_WITHIN_S / 2, 0.0)
        if not (self._last and self._last[:3] == (view, forward, late_s)):
            self._last = view, forward, late_s, self._limit_mps(view, forward, late_s)
        if not (limit_mps := self._last[3]):
            self._stopped = forward, now_s
        elif self._stopped and self._stopped[0] == forward:
            if now_s - self._stopped[1] < RESTART_S:
                return 0.0
            self._stopped = None
        return min(limit_mps, self._most_mps[forward])

    def note_a_turn(self) -> None:
        """What stopped it may no longer be in its way."""
        self._stopped = None

    def _limit_mps(self, view: View, forward: bool, late_s: float) -> float:
        zones, radius_m = self._zones, self._radius_m
        reaction_s = SEEN_WITHIN_S + zones.lag_s + late_s
        top_mps, halt_s = zones.top_mps, reaction_s + zones.top_mps / zones.halt_mps2
        braking_m = top_mps * reaction_s + top_mps**2 / (2 * zones.brake_mps2)
        reach_m = max(braking_m + max(zones.slow_m, zones.stop_m), (top_mps + WALKING_MPS) * halt_s)
        points = view.points if forward else -view.points
        points = points[np.abs(points) < radius_m + reach_m]  # a walker may overtake it
        if not len(points):
            return math.inf
        seen = points if forward else -points
        mapped = self._mapped(view, seen)
        limit_mps = self._for_standing_mps(points, mapped, forward, reaction_s)
        # Also beside the dock, a node or a zone, where a walker is taken for that.
        if np.count_nonzero(moving := view.have_moved(seen)) >= LEAST_MOVING_POINTS:
            gap_m = float(np.abs(points[moving]).min()) - radius_m
            limit_mps = min(limit_mps, self._for_walking_mps(gap_m, reaction_s))
        return limit_mps and max(limit_mps, zones.crawl_mps)

    def _for_standing_mps(
        self, points: Points, mapped: Bools, forward: bool, reaction_s: float
    ) -> float:
        zones, radius_m = self._zones, self._radius_m
        ahead = points.real > ABEAM * np.abs(points)
        points, mapped = points[ahead], mapped[ahead]
        more_m = RESTART_M if self._stopped and self._stopped[0] == forward else 0.0
        stop_room_m = _room_m(
            points,
            radius_m + np.where(mapped, MAPPED_SIDE_M, SIDE_M + more_m / 2),
            np.where(mapped, MAPPED_STOP_M - MAPPED_SIDE_M, zones.stop_m - SIDE_M + more_m / 2),
        )
        if stop_room_m <= 0:
            return 0.0
        slow_room_m = _room_m(points, radius_m + np.where(mapped, MAPPED_SLOW_M, zones.slow_m))
        return min(
            self._approach_mps(stop_room_m, 0.0, reaction_s),
            max(self._approach_mps(slow_room_m, zones.slow_mps, reaction_s), zones.slow_mps),
        )

    def _approach_mps(self, room_m: float, end_mps: float, reaction_s: float) -> float:
        """From which it can slow to `end_mps` in that room."""
        brake_mps2 = self._zones.brake_mps2
        lost_mps = brake_mps2 * reaction_s
        return math.sqrt(lost_mps**2 + end_mps**2 + 2 * brake_mps2 * max(room_m, 0.0)) - lost_mps

    def _for_walking_mps(self, gap_m: float, reaction_s: float) -> float:
        """From which it stands before a person, who may turn any way, can have reached it."""
        halt_mps2 = self._zones.halt_mps2
        if (room_m := gap_m - WALKING_MPS * reaction_s) <= 0:
            return 0.0
        lost_mps = halt_mps2 * reaction_s + WALKING_MPS
        return math.sqrt(lost_mps**2 + 2 * halt_mps2 * room_m) - lost_mps


def _room_m(points: Points, radii_m: Floats, nose_m: Floats | None = None) -> float:
    """How far a disc can go along x before it meets one. `nose_m` draws it out at the front."""
    within = np.abs(points.imag) < radii_m
    if not within.any():
        return math.inf
    points, radii_m = points[within], radii_m[within]
    lengths_m = radii_m if nose_m is None else radii_m + nose_m[within]
    return float((points.real - lengths_m * np.sqrt(1 - (points.imag / radii_m) ** 2)).min())
