"""What ArduPilot Rover does with a skid-steered chassis: modes, arming, targets and speed loops."""

import math
from collections.abc import Callable

from firmware_bridge.simulated.chassis import Chassis
from firmware_bridge.simulated.estimator import Estimator

TOP_MPS = 4.0  # at full throttle, as the shipped CRUISE_SPEED and CRUISE_THROTTLE imply
DEAD_PERCENT = 6.0
P = 0.2 * TOP_MPS  # the shipped gains, with throttle counted as the speed that it gives
I_PER_S = 0.2 * TOP_MPS

MANUAL, HOLD, RTL, GUIDED, STARTING = 0, 4, 11, 15, 16
# As a user has set it up. It is shipped with FS_GCS_ENABLE and MOT_THR_MIN at 0, and the id 255.
PARAMETERS = {
    "SYSID_MYGCS": 254.0,
    "FS_GCS_ENABLE": 1.0,
    "FS_GCS_TIMEOUT": 5.0,
    "FS_TIMEOUT": 1.5,
    "FS_ACTION": 2.0,
    "FS_EKF_ACTION": 1.0,
    "FS_THR_ENABLE": 1.0,
    "MOT_THR_MIN": 5.0,
    "ATC_BRAKE": 1.0,
    "ATC_STR_ACC_MAX": 120.0,
    "WP_SPEED": 2.0,
    "ATC_ACCEL_MAX": 1.0,
    "ATC_DECEL_MAX": 0.0,
}
LOOP_S = 0.02
LAG_S = 0.12  # of its speed and steering loops
STOP_MPS = 0.1  # told to stop, it cuts the motors below this
FRICTION_MPS = 0.005
WAYPOINT_RADIUS_M = 2.0
COAST_MPS2 = 0.5


class Throttle:
    def __init__(self) -> None:
        self._integral_mps = 0.0

    def speed_mps(
        self, told_mps: float, least_percent: float, blocked: bool, seconds: float
    ) -> float:
        """What the motor makes for. `least_percent` is MOT_THR_MIN, which narrows the dead band."""
        dead_mps = max(DEAD_PERCENT - least_percent, 0.0) / 100 * TOP_MPS
        push_mps = told_mps * (1 + P) + self._integral_mps
        speed_mps = math.copysign(max(abs(push_mps) - dead_mps, 0.0), push_mps) / (1 + P)
        self._integral_mps += I_PER_S * (told_mps - speed_mps * (not blocked)) * seconds
        self._integral_mps = min(max(self._integral_mps, -TOP_MPS), TOP_MPS)
        return speed_mps

    def cut(self) -> float:
        self._integral_mps = 0.0
        return 0.0


class Autopilot:
    def __init__(
        self, chassis: Chassis, track_m: float, estimator: Estimator, say: Callable[[str], None]
    ) -> None:
        self._chassis, self._track_m, self._estimator, self._say = chassis, track_m, estimator, say
        self._home = chassis.x, chassis.y
        self.parameters = dict(PARAMETERS)
        self.arming_fault: str | None = None
        self.settled_s = 0.0  # until then, its inertial sensors fail their checks
        self.coast_mps2 = COAST_MPS2
        self.radio_lost = False  # or the transmitter is off
        self.sticks = 0.0, 0.0  # speed and anticlockwise rate of turn
        self._throttles = Throttle(), Throttle()
        self.now_s = 0.0
        self.restart(MANUAL)

    def restart(self, mode: int = STARTING) -> None:
        self.mode, self.armed = mode, False
        self._station_s = self._trouble_s = math.inf  # a station never heard is never missed
        self._triggered = self._filter_failed = False
        self._speed_mps = self._rate = 0.0
        self._target, self._target_s = (0.0, 0.0), -math.inf
        self._waypoint: tuple[float, float] | None = None

    @property
    def in_failsafe(self) -> bool:
        return self._triggered or self._filter_failed

    @property
    def failed_checks(self) -> list[str]:
        if self.armed:
            return []
        guided, estimator = self.mode == GUIDED, self._estimator
        checks = {
            "System not initialised": self.mode == STARTING,
            "Accels inconsistent": self.now_s < self.settled_s,
            "Gyros inconsistent": self.now_s < self.settled_s,
            "GPS 1: Bad fix": guided and not estimator.has_fix,
            "Need Position Estimate": guided and estimator.lost,
            "Radio failsafe on": self._misses_the_radio,
            self.arming_fault or "": self.arming_fault,
        }
        return [text for text, fails in checks.items() if fails]

    @property
    def _misses_the_radio(self) -> bool:
        return self.radio_lost and bool(self.parameters["FS_THR_ENABLE"])

    def hear(self, system: int) -> None:
        values = self.parameters
        first = values.get("MAV_GCS_SYSID") or values["SYSID_MYGCS"]
        if first <= system <= max(first, values.get("MAV_GCS_SYSID_HI", 0)):
            self._station_s = self.now_s

    def set_mode(self, mode: int) -> bool:
        if mode == GUIDED and self.armed and (self._estimator.lost or self._filter_failed):
            self._say("Flight mode change failed")
            return False
        if mode != self.mode:
            self.mode, self._target_s = mode, -math.inf
            self._speed_mps = sum(wheel.speed_mps for wheel in self._chassis.wheels) / 2
            self._waypoint = self._home if mode == RTL else None
        return True

    def arm(self) -> bool:
        failed = self.failed_checks
        for text in failed:
            self._say(f"Arm: {text}")
        self.armed = not failed
        return self.armed

    def steer(self, speed_mps: float, rate: float) -> None:
        if self.mode == GUIDED:
            top_mps = self.parameters["WP_SPEED"]
            self._target = min(max(speed_mps, -top_mps), top_mps), rate
            self._target_s, self._waypoint = self.now_s, None

    def go_to(self, east_m: float, north_m: float) -> None:
        """From where it was switched on. Unlike a speed, this never expires."""
        if self.mode == GUIDED:
            self._waypoint = self._home[0] + east_m, self._home[1] + north_m

    def advance(self, now_s: float) -> None:
        while self.now_s < now_s:
            resting = not self._chassis.moving and self._wanted() == (0.0, 0.0)
            until_s = min(now_s, self.now_s + (1.0 if resting else LOOP_S))
            seconds = until_s - self.now_s
            self._control(seconds)
            self._roll(seconds)
            self._estimator.advance(seconds, until_s)
            self.now_s = until_s
            self._check_failsafes()

    def _wanted(self) -> tuple[float, float]:
        if not self.armed or self.mode in (HOLD, STARTING):
            return 0.0, 0.0
        if self.mode == MANUAL:
            return self.sticks
        if self._waypoint:
            east_m, north_m = (
                self._waypoint[0] - self._chassis.x,
                self._waypoint[1] - self._chassis.y,
            )
            off = math.remainder(math.atan2(north_m, east_m) - self._chassis.heading_rad, math.tau)
            far = math.hypot(east_m, north_m) > WAYPOINT_RADIUS_M
            return (self.parameters["WP_SPEED"], off) if far else (0.0, 0.0)
        expired = self.now_s - self._target_s > self.parameters.get("GUID_TIMEOUT", 3.0)
        if expired:
            return 0.0, 0.0
        speed_mps, rate = self._target  # the throttle stick raises a target, even one of 0
        stick_mps = 0.0 if self.radio_lost else self.sticks[0]
        return (min if speed_mps < 0 else max)(speed_mps, stick_mps), rate

    def _control(self, seconds: float) -> None:
        speed_mps, rate = self._wanted()
        values, share = self.parameters, 1 - math.exp(-seconds / LAG_S)
        slowing = abs(speed_mps) < abs(self._speed_mps)
        limit = (slowing and values["ATC_DECEL_MAX"]) or values["ATC_ACCEL_MAX"] or math.inf
        if slowing and not values["ATC_BRAKE"]:
            limit = min(limit, self.coast_mps2)
        change_mps = (speed_mps - self._speed_mps) * share
        self._speed_mps += min(max(change_mps, -limit * seconds), limit * seconds)
        most = (math.radians(values["ATC_STR_ACC_MAX"]) or math.inf) * seconds
        self._rate += min(max((rate - self._rate) * share, -most), most)
        unpowered = not self.armed or self.mode in (HOLD, STARTING)
        if unpowered or (not speed_mps and abs(self._speed_mps) < STOP_MPS):
            self._speed_mps = 0.0
        if unpowered or (not rate and abs(self._rate) * self._track_m / 2 < FRICTION_MPS):
            self._rate = 0.0
        for wheel, throttle, side in zip(
            self._chassis.wheels, self._throttles, (-1, 1), strict=True
        ):
            told_mps = self._speed_mps + side * self._rate * self._track_m / 2
            wheel.order(
                throttle.speed_mps(told_mps, values["MOT_THR_MIN"], wheel.blocked, seconds)
                if self._speed_mps or self._rate
                else throttle.cut()
            )

    def _roll(self, seconds: float) -> None:
        """With no throttle, only friction slows it."""
        chassis, powered_mps2 = self._chassis, self._chassis.accel_mps2
        if not any(wheel.wanted_mps for wheel in chassis.wheels):
            chassis.accel_mps2 = self.coast_mps2
        chassis.advance(seconds)
        chassis.accel_mps2 = powered_mps2

    def _check_failsafes(self) -> None:
        values, now_s = self.parameters, self.now_s
        missed_s = (
            self._station_s + values["FS_GCS_TIMEOUT"] if values["FS_GCS_ENABLE"] else math.inf
        )
        if not self._misses_the_radio and now_s < missed_s:
            self._trouble_s, self._triggered = math.inf, False
        else:
            self._trouble_s = min(self._trouble_s, now_s, missed_s)
            due = now_s - self._trouble_s > values["FS_TIMEOUT"]
            if due and not self._triggered and self.mode not in (HOLD, RTL):
                self._triggered = True
                self._say("Radio Failsafe" if self._misses_the_radio else "GCS Failsafe")
                self.armed &= values["FS_ACTION"] != 5
                self.set_mode(
                    {0: self.mode, 2: HOLD, 5: self.mode}.get(int(values["FS_ACTION"]), RTL)
                )
        failed = self.armed and self._estimator.lost
        if failed and not self._filter_failed:
            self._say("EKF failsafe")
            if self.mode not in (MANUAL, HOLD) and values["FS_EKF_ACTION"] == 1:
                self.set_mode(HOLD)
        self._filter_failed = failed
