"""The bumper and the lidar together: what they allow of the wheels and of the beam."""

import math
from dataclasses import dataclass

from firmware_bridge.devices import STILL, Wheels
from firmware_bridge.lidar.beam_guard import BeamGuard
from firmware_bridge.lidar.collision_monitor import CollisionMonitor
from firmware_bridge.lidar.sight import Sight

BUMPED_MPS = 0.15
WATCHING_TICK_S = 0.1
TROUBLED_TICK_S = 1.0


@dataclass(frozen=True)
class LidarParts:
    sight: Sight
    monitor: CollisionMonitor
    guard: BeamGuard | None


class Lookout:
    def __init__(self, lidar: LidarParts | None) -> None:
        self._lidar, self.sight = lidar, lidar.sight if lidar else None
        self._guard = lidar.guard if lidar else None
        self.slowed = self.obstructed = False  # of the motion that was last asked for

    @property
    def blind(self) -> bool:
        """It has a lidar, and no fresh scan."""
        return self.sight is not None and self.sight.view is None

    def longest_tick_s(self, transmitting: bool) -> float:
        if self.sight and self.sight.trouble:
            return TROUBLED_TICK_S
        watches = self.sight and (transmitting or self.obstructed)
        return WATCHING_TICK_S if watches else math.inf

    def zones_mps(self, forward: bool, now_s: float) -> float:
        if not self._lidar:
            return math.inf
        view = self._lidar.sight.view
        return self._lidar.monitor.limit_mps(view, forward, now_s) if view else 0.0

    def allow(self, speeds_mps: Wheels, bumped: bool, now_s: float) -> Wheels:
        """Both sides are slowed alike, so that the rover keeps to its curve."""
        self.slowed = self.obstructed = False
        if speeds_mps == STILL or not (self._lidar or bumped):
            return speeds_mps
        left_mps, right_mps = speeds_mps
        forward_mps, share = (left_mps + right_mps) / 2, 0.0 if self.blind else 1.0
        if forward_mps and share:
            share = min(self.zones_mps(forward_mps > 0, now_s) / abs(forward_mps), 1.0)
            self.obstructed = not share
        elif self._lidar:
            self._lidar.monitor.note_a_turn()
        if bumped:
            fastest_mps = max(abs(left_mps), abs(right_mps))
            share = 0.0 if forward_mps > 0 else min(share, BUMPED_MPS / fastest_mps)
        if forward_mps and share and self._guard:
            self._guard.reset()
        self.slowed = share < 1
        return (left_mps * share, right_mps * share) if share else STILL

    def sees_something_in_the_beam(
        self, aim_deg: float | None, at_rest: bool, now_s: float
    ) -> bool:
        if not (self._guard and self.sight):
            return False
        if self.sight.view and at_rest:
            self._guard.look(self.sight.view, aim_deg)
        return self._guard.waits(now_s)
