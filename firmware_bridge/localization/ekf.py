"""An extended Kalman filter of the pose, of how the wheels slip, and of each source's errors.

Points are complex numbers. A source's error is mostly a slow bias, so the filter does not take
many fixes for a better one.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.pose import Pose

Floats = NDArray[np.float64]

X, Y, HEADING, GRIP, TURN_GRIP, VEER = range(6)
SOURCES = RECEIVER, MESSAGES = 6, 9  # each has a bias east and north, then an unknown delay
SIZE = 12

WHEEL_SD = 0.007  # metres of slip, by the root of the metres that a side rolls
GROUND_SD = 0.01  # likewise for the rover as a whole: bumps, slopes and skids
SLIP_SDS = 0.05, 0.1, 0.01  # at first: of the two grips, and of the sides' difference
SLIP_LASTS_M = 500.0
BIAS_SHARE, BIAS_LASTS_S = 0.8, 30.0
DELAY_SD_S, JITTER_SD_S = 0.1, 0.03
GATE = 4.3  # standard deviations; a sound measurement lies beyond it once in 10,000 times
NOWHERE_M = 1e3


@dataclass(frozen=True)
class Then:
    """A point of the rover at the moment of a measurement, in the rover's present frame."""

    offset_m: complex
    velocity_mps: complex
    turn_rad: float  # its heading
    turn_rad_per_s: float


class PoseFilter:
    def __init__(self, start: Pose, track_m: float) -> None:
        self._track_m = track_m
        self._state = np.zeros(SIZE)
        self._state[:VEER] = start.x, start.y, math.radians(start.heading_deg), 1, 1
        grip, turn_grip, sides = SLIP_SDS
        self._slip_sds = grip, turn_grip, sides / track_m
        self._cov = np.diag(np.square([0, 0, 0, *self._slip_sds, *[1, 1, DELAY_SD_S] * 2]))
        self._motion = np.eye(SIZE)
        self._last = dict.fromkeys(SOURCES, (-math.inf, 0.0))  # a fix's time and deviation

    @property
    def position(self) -> complex:
        return complex(self._state[X], self._state[Y])

    @property
    def heading_rad(self) -> float:
        return float(self._state[HEADING])

    @property
    def position_sd_m(self) -> float:
        """In the worst direction."""
        (xx, xy), (_, yy) = self._cov[:2, :2].tolist()
        return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))

    @property
    def heading_sd_rad(self) -> float:
        return math.sqrt(self._cov[HEADING, HEADING])

    def place(self, position: complex, sd_m: float) -> None:
        self._set(X, position.real, sd_m)
        self._set(Y, position.imag, sd_m)

    def point(self, heading_rad: float, sd_rad: float) -> None:
        self._set(HEADING, heading_rad, sd_rad)

    def blur_heading(self, sd_rad: float) -> None:
        self._cov[HEADING, HEADING] += sd_rad**2

    def roll(self, left_m: float, right_m: float) -> tuple[float, float]:
        """Returns the distance and the turn that it makes of that."""
        state, motion = self._state, self._motion
        x, y, heading, grip, turn_grip, veer = state[:RECEIVER].tolist()
        rolled_m, steered = (left_m + right_m) / 2, (right_m - left_m) / self._track_m
        step_m, turn = grip * rolled_m, turn_grip * steered + veer * rolled_m
        east, north = math.cos(heading + turn / 2), math.sin(heading + turn / 2)
        state[:GRIP] = x + step_m * east, y + step_m * north, heading + turn
        motion[X, HEADING], motion[X, GRIP] = -step_m * north, rolled_m * east
        motion[Y, HEADING], motion[Y, GRIP] = step_m * east, rolled_m * north
        motion[HEADING, TURN_GRIP], motion[HEADING, VEER] = steered, rolled_m
        cov = self._cov = motion @ self._cov @ motion.T
        both_m = abs(left_m) + abs(right_m)
        cov[X, X] += GROUND_SD**2 * both_m / 2
        cov[Y, Y] += GROUND_SD**2 * both_m / 2
        cov[HEADING, HEADING] += (WHEEL_SD / self._track_m) ** 2 * both_m
        for index, sd in enumerate(self._slip_sds, GRIP):
            cov[index, index] += sd**2 * both_m / 2 / SLIP_LASTS_M
        return step_m, turn

    def see_position(
        self, source: int, point: complex, sd_m: float, then: Then, now_s: float, *, use: bool
    ) -> float:
        """Returns 0 if it is believable, and else by how many metres it disagrees."""
        self._age_bias(source, sd_m, now_s)
        state, facing = self._state, cmath.rect(1, self.heading_rad)
        east, north, delay_s = state[source : source + 3].tolist()
        velocity, bias_m = facing * then.velocity_mps, BIAS_SHARE * sd_m
        offset = facing * then.offset_m - velocity * delay_s
        miss = point - self.position - offset - bias_m * complex(east, north)
        slopes = np.zeros((2, SIZE))
        slopes[:, :GRIP] = (1, 0, -offset.imag), (0, 1, offset.real)
        slopes[:, source : source + 3] = (bias_m, 0, -velocity.real), (0, bias_m, -velocity.imag)
        white, blur = sd_m**2 - bias_m**2, JITTER_SD_S * velocity
        across = blur.real * blur.imag
        noise = np.array([[white + blur.real**2, across], [across, white + blur.imag**2]])
        believable = self._correct(np.array([miss.real, miss.imag]), slopes, noise, use)
        return 0.0 if believable else abs(miss)

    def see_heading(
        self, source: int, heading_rad: float, sd_rad: float, then: Then, *, use: bool
    ) -> float:
        """Returns 0 if it is believable, and else by how many radians it disagrees."""
        rate = then.turn_rad_per_s
        expected = self.heading_rad + then.turn_rad - rate * self._state[source + 2]
        miss = math.remainder(heading_rad - expected, math.tau)
        slopes = np.zeros((1, SIZE))
        slopes[0, HEADING], slopes[0, source + 2] = 1, -rate
        noise = np.array([[sd_rad**2 + (2 * JITTER_SD_S * rate) ** 2]])
        return 0.0 if self._correct(np.array([miss]), slopes, noise, use) else abs(miss)

    def _correct(self, miss: Floats, slopes: Floats, noise: Floats, use: bool) -> bool:
        shared = self._cov @ slopes.T
        weight = np.linalg.inv(slopes @ shared + noise)
        if miss @ weight @ miss > GATE**2:
            return False
        if use:
            gain = shared @ weight
            self._state += gain @ miss
            cov = self._cov - gain @ shared.T
            self._cov = (cov + cov.T) / 2
        return True

    def _age_bias(self, source: int, sd_m: float, now_s: float) -> None:
        (last_s, last_sd_m), self._last[source] = self._last[source], (now_s, sd_m)
        alike = last_sd_m / 2 < sd_m < last_sd_m * 2  # another kind of fix has another bias
        kept = math.exp((last_s - now_s) / BIAS_LASTS_S) if alike else 0.0
        bias = slice(source, source + 2)
        self._state[bias] *= kept
        self._cov[bias, :] *= kept
        self._cov[:, bias] *= kept
        for index in (source, source + 1):
            self._cov[index, index] += 1 - kept**2

    def _set(self, index: int, value: float, sd: float) -> None:
        self._state[index] = value
        self._cov[index, :] = self._cov[:, index] = 0
        self._cov[index, index] = sd**2
