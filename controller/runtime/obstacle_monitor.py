"""Turns the lidar's scans and the bumper into the few events that the mission needs."""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.obstacles import SPACING_M, Mark, clusters
from firmware_bridge.devices import STILL
from firmware_bridge.rig import Rig
from firmware_bridge.scan import Bools, Points, Scan
from planner.geometry import Point

TELL_EVERY_S, LOOK_EVERY_S = 1.0, 0.5
MARKS_WITHIN_M = 3.0  # farther off, an error of heading would misplace them
BESIDE_M = 0.12  # wider than the stop zone
MOST_POINTS = 100
# A mark is gone once the rays to either side of it have gone on beyond it, for so long.
CLEARS_WITHIN_M, ASIDE_M, BEYOND_M = 5.0, 0.15, 0.3
GONE_FOR_S, GONE_FROM_BEAM_FOR_S = 1.0, 10.0


class ObstacleMonitor:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._guard = rig, rig.lidar.guard if rig.lidar else None
        self._reach_m = BESIDE_M + (rig.lidar.sight.mounting.radius_m if rig.lidar else 0.0)
        self._told_s = self._looked_s = -math.inf
        self._bumped: do.Goal | None = None  # the last that it was told of, unless released since
        self._clear_since_s: dict[Point, float] = {}

    def events(
        self, goal: do.Goal, marks: Sequence[Mark], now_s: float
    ) -> Iterator[on.Blocked | on.Bumped | on.Vacated]:
        """Call it once the rig has been worked towards the goal."""
        rig = self._rig
        if rig.held:
            return
        if met := self._met(goal, now_s):
            yield met
        if (
            marks
            and now_s >= self._looked_s + LOOK_EVERY_S
            and (scan := rig.scan)
            and rig.gate.has_heading
            and rig.gate.is_placed
        ):
            self._looked_s = now_s
            if gone := self._gone(scan, marks, now_s):
                yield on.Vacated(gone)

    def _met(self, goal: do.Goal, now_s: float) -> on.Blocked | on.Bumped | None:
        rig, aims = self._rig, isinstance(goal, do.Aim)
        if not rig.bumped:
            self._bumped = None
        if not isinstance(goal, do.GoTo | do.Reverse | do.Face | do.Aim):
            return None
        stopped = rig.slowed and rig.speeds_mps == STILL
        if not (stopped or (aims and rig.at_rest and rig.beam_obstructed)):
            return None
        backs = isinstance(goal, do.Reverse)
        has_heading = rig.gate.has_heading  # without, it could not say where anything is
        if rig.bumped and has_heading and not (backs or self._sees_what_it_touches()):
            told, self._bumped = self._bumped, goal
            return None if told is goal else on.Bumped(still=told is not None)
        if now_s < self._told_s + TELL_EVERY_S:
            return None
        self._told_s = now_s
        if not has_heading:
            return on.Blocked()
        if stopped or rig.bumped or not self._guard:
            return on.Blocked(_listed(self._in_the_way(backs)))
        return on.Blocked(_listed(_thinned(self._guard.intruders)), beam=True)

    def _returns(self, backs: bool) -> tuple[Points, Points]:
        """Those nearby: on the site, and with x along the way that the rover would drive."""
        scan, pose = self._rig.scan, self._rig.pose
        if not scan:
            return np.empty(0, complex), np.empty(0, complex)
        near = scan.ranges_m <= MARKS_WITHIN_M
        points = _thinned(scan.origin + scan.ranges_m[near] * np.exp(1j * scan.bearings_rad[near]))
        way = cmath.rect(1, math.radians(pose.heading_deg + 180 * backs))
        return points, (points - complex(pose.x, pose.y)) / way

    def _sees_what_it_touches(self) -> bool:
        ahead = self._returns(backs=False)[1]
        return bool(((ahead.real > -BESIDE_M) & (np.abs(ahead) < self._reach_m)).any())

    def _in_the_way(self, backs: bool) -> Points:
        """All that is seen of the nearest thing ahead, and of any just as near."""
        points, ahead = self._returns(backs)
        before = (ahead.real > 0) & (np.abs(ahead.imag) < self._reach_m)
        if not before.any():
            return points[:0]
        nearest = before & (np.abs(ahead) <= np.abs(ahead[before]).min() + 2 * SPACING_M)
        kept = np.concatenate([group for group in clusters(points) if nearest[group].any()])
        return np.take(points, kept[np.argsort(np.abs(ahead[kept]))])

    def _gone(self, scan: Scan, marks: Sequence[Mark], now_s: float) -> tuple[Point, ...]:
        marks = [
            it
            for it in marks
            if it.felt_s is None and abs(complex(it.x, it.y) - scan.origin) <= CLEARS_WITHIN_M
        ]
        clear = _sees_through(scan, np.array([complex(it.x, it.y) for it in marks], complex))
        marks = [marks[index] for index in np.flatnonzero(clear)]
        since_s = self._clear_since_s = {
            it.xy: self._clear_since_s.get(it.xy, now_s) for it in marks
        }
        return tuple(
            it.xy
            for it in marks
            if now_s >= since_s[it.xy] + (GONE_FROM_BEAM_FOR_S if it.in_beam else GONE_FOR_S)
        )


def _sees_through(scan: Scan, places: Points) -> Bools:
    """Rays that are hidden or lost prove nothing, so there must be some on each side."""
    ways = places - scan.origin
    away_m = np.abs(ways)[:, None]
    off_rad = (scan.bearings_rad - np.angle(ways)[:, None] + math.pi) % math.tau - math.pi
    beside = np.abs(off_rad) <= np.arctan2(ASIDE_M, away_m)
    stopped = (beside & (scan.ranges_m < away_m + BEYOND_M)).any(axis=1)
    sides = (beside & (off_rad < 0)).any(axis=1) & (beside & (off_rad > 0)).any(axis=1)
    return np.asarray(sides & ~stopped)


def _thinned(points: Points) -> Points:
    """One in each square of half the marks' spacing."""
    return points[np.unique(np.round(points / (SPACING_M / 2)), return_index=True)[1]]


def _listed(points: Points) -> tuple[Point, ...]:
    step = math.ceil(len(points) / MOST_POINTS) or 1
    return tuple((round(z.real, 2), round(z.imag, 2)) for z in points[::step].tolist())
