"""What a lidar sees, in the rover's frame, and whether it can be believed."""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.devices import STILL, Lidar, Wheels, rolled_between
from firmware_bridge.errors import LinkLostError
from firmware_bridge.pose import Pose, Uncertainty
from firmware_bridge.scan import Bools, Floats, Points, Revolution, Scan

READ_EVERY_S = 0.09  # just under a turn, so that every second tick of a moving rover reads
FRESH_S = 0.5
REOPEN_EVERY_S, REOPEN_SILENT_S = 1.0, 10.0
REWORD_S = 5.0  # a new cause is an event, so it waits out a start, and does not change at each turn

COVER_M, COVERED_SHARE = 0.1, 0.05
SURROUNDED_SHARE = 2 / 3  # of the rays; so many returns cannot all go between two turns

# A return is of a moving thing if the lidar saw past that place a moment ago.
EARLIER_S, MOVED_M = 0.4, 0.1
BINS, BLUR_BINS = 180, 2

RANGE_ERROR_M, ANGLE_ERROR_DEG = 0.075, 2.0  # the LD19's worst bias, and three times its noise
SAFETY = 1.5  # times the pose's uncertainty, which holds only 19 times in 20


@dataclass(frozen=True, kw_only=True)
class Mounting:
    track_m: float
    radius_m: float  # of the rover's body
    offset_m: complex = 0j  # forwards, and to the left
    yaw_deg: float = 0.0
    hidden_deg: tuple[tuple[float, float], ...] = ()  # from the nose, each anticlockwise
    least_returns: int = 0  # with fewer in a turn, it is blind

    def hides(self, angles_rad: Floats) -> Bools:
        hidden = np.zeros(len(angles_rad), bool)
        for from_deg, to_deg in self.hidden_deg:
            width_rad = math.radians((to_deg - from_deg) % 360)
            hidden |= (angles_rad - math.radians(from_deg)) % math.tau <= width_rad
        return hidden


@dataclass(frozen=True, eq=False)
class View:
    """One turn, in the frame that the rover had at `time_s`: x ahead, y to the left."""

    time_s: float
    pose: Pose
    uncertainty: Uncertainty
    wheel_frame: tuple[complex, float]  # by the wheels alone, which no fix makes jump
    lidar_m: complex
    angles_rad: Floats  # of all rays
    hit: Bools
    points: Points  # of the rays that hit
    earlier: "View | None"

    def on_site(self, points: Points) -> Points:
        pose = self.pose
        return points * cmath.rect(1, math.radians(pose.heading_deg)) + complex(pose.x, pose.y)

    def errors_m(self, points: Points) -> Floats:
        """How far from its true place on the site each may seem to be."""
        unsure = self.uncertainty
        askew_rad = math.radians(SAFETY * unsure.heading_deg + ANGLE_ERROR_DEG)
        return np.abs(points) * askew_rad + (SAFETY * unsure.position_m + RANGE_ERROR_M)

    def have_moved(self, points: Points) -> Bools:
        if not (earlier := self.earlier):
            return np.zeros(len(points), bool)
        (place, heading_rad), (then_place, then_rad) = self.wheel_frame, earlier.wheel_frame
        shift = (place - then_place) * cmath.rect(1, -then_rad) - self.lidar_m
        rays = points * cmath.rect(1, heading_rad - then_rad) + shift
        return np.abs(rays) < earlier._free_m[_bins(np.angle(rays))] - MOVED_M

    @cached_property
    def scan(self) -> Scan:
        angles_rad, ranges_m = self._rays
        origin = complex(self.on_site(np.array([self.lidar_m]))[0])
        bearings_rad = (angles_rad + math.radians(self.pose.heading_deg)) % math.tau
        return Scan(self.time_s, origin, bearings_rad, ranges_m)

    @cached_property
    def _rays(self) -> tuple[Floats, Floats]:
        angles_rad, ranges_m = self.angles_rad.copy(), np.full(len(self.hit), math.inf)
        rays = self.points - self.lidar_m
        angles_rad[self.hit], ranges_m[self.hit] = np.angle(rays), np.abs(rays)
        return angles_rad, ranges_m

    @cached_property
    def _free_m(self) -> Floats:
        """How far it surely saw nothing, by direction."""
        angles_rad, ranges_m = self._rays
        bins, nearest_m = _bins(angles_rad), np.zeros(BINS)
        nearest_m[bins] = math.inf
        np.minimum.at(nearest_m, bins, ranges_m)
        free_m: Floats = nearest_m[_NEIGHBOURS].min(axis=0)
        return free_m


_NEIGHBOURS = (np.arange(BINS) + np.arange(-BLUR_BINS, BLUR_BINS + 1)[:, None]) % BINS


def _bins(angles_rad: Floats) -> NDArray[np.intp]:
    return np.floor(angles_rad * (BINS / math.tau)).astype(np.intp) % BINS


class Sight:
    """It opens the lidar at the first tick, and again whenever it is lost or gives nothing."""

    def __init__(self, lidar: Lidar, mounting: Mounting) -> None:
        self._lidar, self.mounting, self.close = lidar, mounting, lidar.close
        self.view: View | None = None  # None unless it is fresh
        self.trouble: str | None = None
        self._views: deque[View] = deque()
        self._open = self._surrounded = False
        self._opened_s = self._read_s = self._told_s = -math.inf
        self._sound_s = math.inf  # when it last gave a turn that could be believed
        self._blind: str | None = None
        self._travelled_m = self._read_m = STILL
        self._place, self._heading_rad = 0j, 0.0

    def update(self, now_s: float, travelled_m: Wheels, pose: Pose, unsure: Uncertainty) -> None:
        forward_m, turn_rad = self._motion(self._travelled_m, travelled_m)
        self._place += cmath.rect(forward_m, self._heading_rad + turn_rad / 2)
        self._heading_rad, self._travelled_m = self._heading_rad + turn_rad, travelled_m
        self._sound_s = min(self._sound_s, now_s)
        if not self.view or now_s - self.view.time_s >= READ_EVERY_S:
            revolution = self._read(now_s)
            if revolution and not revolution.stale:
                self.view = self._view(revolution, now_s, pose, unsure)
            self._read_s, self._read_m = now_s, travelled_m
        if self.view and (self.trouble or now_s - self.view.time_s > FRESH_S):
            self.view = None

    def _read(self, now_s: float) -> Revolution | None:
        try:
            if not self._open:
                if now_s - self._opened_s < REOPEN_EVERY_S:
                    return None
                self._opened_s = now_s
                self._lidar.connect()
                self._open = True
            revolution = self._lidar.read(now_s)
        except LinkLostError as error:
            # The first cause stands, so that each try does not make another event.
            self._open, self.trouble = False, self.trouble or str(error)
            return None
        if revolution:
            self._blind = self.blindness(revolution)
            if not self._blind:
                self._sound_s, self.trouble = now_s, None
                return revolution
        elif now_s - self._read_s > FRESH_S:
            self._blind = None
        if now_s - self._sound_s > FRESH_S:
            if not self.trouble or now_s - max(self._opened_s, self._told_s) > REWORD_S:
                self.trouble = f"the lidar {self._blind or self._lidar.complaint}"
                self._told_s = now_s
            # An adapter can hang with its port still there.
            self._open = bool(revolution) or now_s - self._opened_s < REOPEN_SILENT_S
        return None

    def blindness(self, revolution: Revolution) -> str | None:
        """Why this turn, which follows those given before, cannot be believed."""
        mounting, ranges_m = self.mounting, revolution.ranges_m
        returns = np.count_nonzero(ranges_m < math.inf)
        if np.count_nonzero(self._covered(revolution)) > COVERED_SHARE * len(ranges_m):
            return "is covered: clean it, or add what hides it to [lidar] hidden_deg"
        if returns < mounting.least_returns:
            return "is blind: it has fewer returns than [lidar] least_returns"
        if self._surrounded and not returns:
            return "is blind: all that it saw has gone at once"
        self._surrounded = bool(returns >= SURROUNDED_SHARE * len(ranges_m))
        return None

    def _covered(self, revolution: Revolution) -> Bools:
        """The rays that end on its window, or on the rover, though nothing should hide them."""
        mounting, near = self.mounting, revolution.ranges_m < COVER_M
        if near.any():
            angles_rad = revolution.angles_rad[near] + math.radians(mounting.yaw_deg)
            ends = mounting.offset_m + revolution.ranges_m[near] * np.exp(1j * angles_rad)
            near[near] = (np.abs(ends) < mounting.radius_m) & ~mounting.hides(angles_rad)
        return near

    def _view(self, revolution: Revolution, now_s: float, pose: Pose, unsure: Uncertainty) -> View:
        mounting, ranges_m, ages_s = self.mounting, revolution.ranges_m, revolution.ages_s
        angles_rad = revolution.angles_rad + math.radians(mounting.yaw_deg)
        if (unseen := self._covered(revolution) | mounting.hides(angles_rad)).any():
            angles_rad, ranges_m, ages_s = angles_rad[~unseen], ranges_m[~unseen], ages_s[~unseen]
        forward_m, turn_rad = self._motion(self._read_m, self._travelled_m)
        shares = ages_s / max(now_s - self._read_s, 1e-3)
        hit = ranges_m < math.inf
        points = ranges_m[hit] * np.exp(1j * angles_rad[hit]) + mounting.offset_m
        if forward_m or turn_rad:
            angles_rad, shares = angles_rad - turn_rad * shares, shares[hit]
            points = points * np.exp(-1j * turn_rad * shares) - forward_m * shares
        views = self._views
        while views and (
            now_s - views[0].time_s > 2 * EARLIER_S
            or (len(views) > 1 and now_s - views[1].time_s >= EARLIER_S - 1e-6)
        ):
            views.popleft()
        seen = now_s, pose, unsure, (self._place, self._heading_rad), mounting.offset_m
        earlier = views[0] if views else None
        views.append(View(*seen, angles_rad, hit, points, None))  # or the chain would never end
        return View(*seen, angles_rad, hit, points, earlier)

    def _motion(self, from_m: Wheels, to_m: Wheels) -> tuple[float, float]:
        left_m, right_m = rolled_between(from_m, to_m)
        return (left_m + right_m) / 2, (right_m - left_m) / self.mounting.track_m
