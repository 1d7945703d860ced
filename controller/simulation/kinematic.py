"""A rover without devices, which meets each goal in the time that a real one would take."""

import cmath
import math

import numpy as np

from controller.mission import actions as do
from controller.simulation.world import Body, World
from controller.site.model import Site
from firmware_bridge.follower import REVERSE_MPS
from firmware_bridge.pose import Pose, wrap_deg
from planner.geometry import Point

SERVO_TRAVEL_DEG, SERVO_DEG_PER_S, SERVO_SETTLE_S = 180.0, 120.0, 0.3
IN_LINE_M = 0.01
EASING_S = 1.0  # creeping up to a goal, and coming to rest


class KinematicRover(Body):
    """It believes that it is where it was sent. Its beam is off by up to the site's margins.

    An `ideal` one has no such error, and takes no time to turn, aim or change speed.
    """

    def __init__(self, world: World, site: Site, seed: int = 0, ideal: bool = False) -> None:
        super().__init__(world, site)
        self._rng, self._ideal = np.random.default_rng([seed, 3]), ideal
        self._z, self._heading_deg, self._servo_deg = complex(*site.base), 0.0, 0.0
        self._from = self._to = self._z
        self._rolls_s = self._arrives_s = self._aim_deg = self._leg_m = 0.0
        self._error, self._error_stop = 0j, 0
        self.goal: do.Goal = do.Hold()
        self.done_s = math.inf  # when the goal is met

    @property
    def xy(self) -> Point:
        return self._z.real, self._z.imag

    @property
    def pose(self) -> Pose:
        return Pose(*self.xy, self._heading_deg)

    @property
    def error_m(self) -> float:
        return 0.0 if self._ideal else self.site.margins.position_m

    @property
    def at_rest(self) -> bool:
        return self._z == self._to

    def place(self, pose: Pose) -> None:
        """Someone moves it. It goes on to its goal from there."""
        self._z = self._to = complex(pose.x, pose.y)
        self._heading_deg = pose.heading_deg
        self._note_carried()
        self.pursue(self.goal)

    def advance(self, seconds: float) -> None:
        now_s, was_at = self.world.now_s, self._z
        if not self.at_rest and now_s > self._rolls_s:
            share = (now_s - self._rolls_s) / (self._arrives_s - self._rolls_s)
            self._z = self._to if share >= 1 else self._from + share * (self._to - self._from)
        # In a fleet the steps are many and short, so a leg is judged by stretches.
        self._account(
            seconds, moved=self._z != was_at, stands=self.at_rest or not self.world.spacing
        )

    def pursue(self, goal: do.Goal) -> None:
        now_s, self.goal = self.world.now_s, goal
        speed_mps, accel_mps2 = self.site.rover.speed_mps, self.site.drive.accel_mps2
        if isinstance(goal, do.GoTo) and self._goes_further(complex(goal.x, goal.y)):
            return
        self.trail.settle()
        busy_s = 0.0 if self.at_rest else speed_mps / accel_mps2
        self._from = self._to = self._z
        match goal:
            case do.GoTo(x, y):
                self._to = complex(x, y)
                if not self.at_rest:
                    busy_s += self._turn_s(math.degrees(cmath.phase(self._to - self._z)))
            case do.Reverse(x, y):
                self._to, speed_mps = complex(x, y), min(speed_mps, REVERSE_MPS)
                if not self.at_rest:
                    busy_s += self._turn_s(math.degrees(cmath.phase(self._z - self._to)))
            case do.Face(heading_deg):
                busy_s += self._turn_s(heading_deg)
            case do.Aim(heading_deg) if heading_deg is not None:
                off_deg = wrap_deg(heading_deg - self._heading_deg)
                servo_deg = min(max(off_deg, -SERVO_TRAVEL_DEG / 2), SERVO_TRAVEL_DEG / 2)
                swing_s = abs(servo_deg - self._servo_deg) / SERVO_DEG_PER_S + SERVO_SETTLE_S
                busy_s += max(swing_s, self._turn_s(heading_deg - servo_deg))
                self._servo_deg, self._aim_deg = servo_deg, heading_deg
        busy_s = 0.0 if self._ideal else busy_s
        self._rolls_s, self._leg_m = now_s + busy_s, abs(self._to - self._z)
        self._arrives_s = now_s + (busy_s + self._drive_s(abs(self._to - self._z), speed_mps))
        standing = isinstance(goal, do.Hold | do.Halt | do.Radiate)
        self.done_s = math.inf if standing else self._arrives_s
        self._switch_beam(isinstance(goal, do.Radiate))

    def coast(self, watchdog_s: float) -> None:
        """Its controller has died. A beam is the caller's to end."""
        speed_mps, left = self.site.rover.speed_mps, self._to - self._z
        self.done_s, self.goal = math.inf, do.Halt()
        if left and self.world.now_s > self._rolls_s:
            rolls_m = speed_mps * watchdog_s + speed_mps**2 / (2 * self.site.drive.accel_mps2)
            share = min(rolls_m / abs(left), 1.0)
            self._from, self._to, self._rolls_s = self._z, self._z + share * left, self.world.now_s
            self._arrives_s = self._rolls_s + share * (self._arrives_s - self._rolls_s)
        else:
            self._to = self._z

    def _goes_further(self, to: complex) -> bool:
        """True if that only lengthens the leg in hand, before the rover has begun to brake."""
        speed_mps, now_s = self.site.rover.speed_mps, self.world.now_s
        left = self._to - self._z
        rolls = now_s > self._rolls_s
        if not left or (rolls and abs(left) < speed_mps**2 / self.site.drive.accel_mps2):
            return False
        more = (to - self._to) / (left / abs(left))
        if more.real <= 0 or abs(more.imag) > IN_LINE_M:
            return False
        leg_m = self._leg_m
        self._arrives_s += self._drive_s(leg_m + more.real, speed_mps) - self._drive_s(
            leg_m, speed_mps
        )
        self._from, self._to, self._leg_m = self._z, to, leg_m + more.real
        self._rolls_s, self.done_s = max(self._rolls_s, now_s), self._arrives_s
        return True

    def _beam_pose(self) -> tuple[float, float, float]:
        if self._ideal:
            return *self.xy, math.radians(self._aim_deg)
        margins, rng = self.site.margins, self._rng
        if self._error_stop != self.stops:
            radius_m = margins.position_m * math.sqrt(rng.random())
            self._error = cmath.rect(radius_m, math.tau * rng.random())
            self._error_stop = self.stops
        z = self._z + self._error
        return z.real, z.imag, math.radians(self._aim_deg + margins.aim_deg * rng.uniform(-1, 1))

    def _drive_s(self, metres: float, speed_mps: float) -> float:
        accel_mps2 = self.site.drive.accel_mps2
        if self._ideal or not metres:
            return metres / speed_mps
        # It speeds up at the limit, and brakes at half of it.
        top_mps = min(speed_mps, math.sqrt(metres * accel_mps2 / 1.5))
        return metres / top_mps + 1.5 * top_mps / accel_mps2 + EASING_S

    def _turn_s(self, heading_deg: float) -> float:
        turn_deg = abs(wrap_deg(heading_deg - self._heading_deg))
        self._heading_deg = wrap_deg(heading_deg)
        return turn_deg / self.site.drive.turn_deg_per_s + EASING_S if turn_deg > 1e-6 else 0.0
