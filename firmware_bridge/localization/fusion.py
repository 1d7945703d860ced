"""The filter as a Positioning: its measurements, outliers, late fixes and first heading."""

import cmath
import math
from collections import deque

from firmware_bridge.devices import STILL, Positioning, Wheels, rolled_between
from firmware_bridge.gnss.receiver import Receiver
from firmware_bridge.localization.ekf import GATE, MESSAGES, NOWHERE_M, RECEIVER, PoseFilter, Then
from firmware_bridge.pose import Observation, Pose, Uncertainty, wrap_deg

LEAST_M = 0.5
LEAST_CRAMPED_M = 0.1  # a rougher first heading, for a run that stays within a plan's margin
LEAST_SDS = 8.0
SLIP_SD_RAD = math.radians(3)

HEEDED_S, HEEDED_COUNT = 0.9, 2
WON_S, WON_COUNT = 2.9, 4

KEPT_S = 4.0
SPAN_S = 0.1  # either side of a moment, for the speed at it

POSITION_SDS, HEADING_SDS = 2.45, 2.0  # 95%, on a plane and on a line
POSITION_SD_M, HEADING_SD_DEG = 0.05, 2.0  # of what a person, a dock or a message says
LOCATED_DEG = HEADING_SDS * HEADING_SD_DEG
DUAL_SD_DEG = 0.5
LEAN_SD_M = 0.01  # an antenna leans with the ground, which no number of fixes reveals
TURNED_BY_HAND_DEG = 15.0
CARRIED_M = 0.5
SETTLES_S = 0.15  # then the pose stands as still as the wheels, unless a fix is clearly better
BETTER = 0.85
FRESH_S = 2.0


class Course:
    def __init__(self) -> None:
        self.least_m = LEAST_M
        self._first: tuple[complex, complex, float] | None = None

    def forget(self) -> None:
        self._first = None

    def twist(self, fix: complex, reckoned: complex, sd_m: float) -> tuple[float, float] | None:
        """The angle from the trail's frame to the site's, and its deviation, once that shows."""
        if self._first and sd_m > self._first[2] / 2:  # else it begins again from the better fix
            first_fix, first_reckoned, first_sd_m = self._first
            seen, rolled = fix - first_fix, reckoned - first_reckoned
            worst_m = max(sd_m, first_sd_m)
            if rolled and abs(rolled) < max(self.least_m, LEAST_SDS * worst_m):
                return None
            if rolled and 0.7 < abs(seen / rolled) < 1.3:
                sd_rad = math.hypot(math.sqrt(2) * worst_m / abs(rolled), SLIP_SD_RAD)
                return cmath.phase(seen / rolled), sd_rad
        self._first = fix, reckoned, sd_m
        return None


class OutlierRun:
    def __init__(self) -> None:
        self.size = 0.0  # by how much they disagree, once that has lasted
        self._count, self._since_s = 0, 0.0

    def end(self) -> None:
        self.size, self._count = 0.0, 0

    def prevails(self, miss: float, now_s: float) -> bool:
        """Note a measurement, with a `miss` of 0 if it agrees. True if the estimate must yield."""
        if not self._count:
            self._since_s = now_s
        self._count += 1
        lasted_s = now_s - self._since_s
        won = bool(miss) and lasted_s >= WON_S and self._count >= WON_COUNT
        if won or not miss:
            self.end()
        elif lasted_s >= HEEDED_S and self._count >= HEEDED_COUNT:
            self.size = miss
        return won


class MotionHistory:
    """Its frame is its own, and no correction moves it."""

    def __init__(self) -> None:
        self.position, self.heading_rad = 0j, 0.0
        self._marks: deque[tuple[float, complex, float]] = deque()

    def extend(self, step_m: float, turn_rad: float, now_s: float) -> None:
        self.position += cmath.rect(step_m, self.heading_rad + turn_rad / 2)
        self.heading_rad += turn_rad
        self._marks.append((now_s, self.position, self.heading_rad))
        while len(self._marks) > 2 and self._marks[1][0] < now_s - KEPT_S:
            self._marks.popleft()

    def then(self, when_s: float, arm_m: complex) -> Then:
        """`arm_m` is the point's place on the rover: forwards, and to the left."""
        until_s = min(when_s + SPAN_S, self._marks[-1][0])
        point, heading = self.at(when_s, arm_m)
        after, heading_after = self.at(until_s, arm_m)
        before, heading_before = self.at(until_s - 2 * SPAN_S, arm_m)
        to_present = cmath.rect(1, -self.heading_rad)
        return Then(
            offset_m=(point - self.position) * to_present,
            velocity_mps=(after - before) / (2 * SPAN_S) * to_present,
            turn_rad=heading - self.heading_rad,
            turn_rad_per_s=(heading_after - heading_before) / (2 * SPAN_S),
        )

    def at(self, when_s: float, arm_m: complex) -> tuple[complex, float]:
        later_s, position, heading = self._marks[-1]
        for mark_s, mark, mark_heading in reversed(self._marks):
            if mark_s < when_s <= later_s:
                share = (later_s - when_s) / (later_s - mark_s)
                position += share * (mark - position)
                heading += share * (mark_heading - heading)
                break
            later_s, position, heading = mark_s, mark, mark_heading
        return position + arm_m * cmath.rect(1, heading), heading


class Fusion(Positioning):
    uncertainty = Uncertainty(math.inf, math.inf)
    longest_tick_s = 0.5  # before a port's buffer fills
    mends_m = 2.0

    def __init__(
        self,
        start: Pose,
        track_m: float,
        resolution_m: float,
        receiver: Receiver | None,
        antenna_m: complex,
        takes_messages: bool,
    ) -> None:
        self.pose = start
        self._receiver, self._antenna_m = receiver, antenna_m
        self._takes_messages = takes_messages
        self._count_sd_rad = resolution_m / track_m / math.sqrt(6)
        self._filter = PoseFilter(start, track_m)
        self._history = MotionHistory()
        self._course = Course()
        self._position_outliers, self._heading_outliers = OutlierRun(), OutlierRun()
        self._travelled_m = STILL
        self._now_s = self._rolled_s = self._fixed_s = -math.inf
        self._placed = self._oriented = False
        # The heading was measured as the rover now stands, so no fraction of a count blurs it.
        self._heading_at_rest = False
        self._pivot = 0j  # on the trail: the last fix, about which an unknown heading swings it
        self._message: Observation | None = None

    @property
    def state(self) -> str:
        """What a person should know of its sources."""
        if self._position_outliers.size:
            return "the measured position disagrees with the wheels"
        if self._receiver:
            return self._receiver.state
        fresh = self._now_s - self._fixed_s < FRESH_S
        return "the poses that come are too rough" if fresh else "no pose has come over MQTT"

    @property
    def corrections_age_s(self) -> float | None:
        return self._receiver.corrections_age_s if self._receiver else None

    def observe(self, observation: Observation) -> bool:
        """It counts from the next update."""
        if self._takes_messages:
            self._message = observation
        return self._takes_messages

    def update(self, travelled_m: Wheels, now_s: float) -> None:
        self._now_s, step = now_s, (0.0, 0.0)
        if rolled := travelled_m != self._travelled_m:
            if self._heading_at_rest:
                self._heading_at_rest = False
                self._filter.blur_heading(self._count_sd_rad)
            step = self._filter.roll(*rolled_between(self._travelled_m, travelled_m))
            self._travelled_m, self._rolled_s = travelled_m, now_s
        self._history.extend(*step, now_s)
        fix, heading = self._receiver.poll(now_s) if self._receiver else (None, None)
        message, self._message = self._message, None
        if heading:
            sd_deg = max(DUAL_SD_DEG, heading.sd_deg)
            self._see_heading(RECEIVER, heading.heading_deg, sd_deg, heading.age_s)
        if message and message.heading_deg is not None:
            sd_deg = message.heading_sd_deg or HEADING_SD_DEG
            self._see_heading(MESSAGES, message.heading_deg, sd_deg, message.age_s)
        if fix:
            self._see_position(RECEIVER, fix, self._antenna_m)
        if message:
            self._see_position(MESSAGES, message, 0j)
        if rolled or fix or heading or message:
            self._sum_up()

    def locate(self, pose: Pose) -> None:
        """It adds only what the sources do not know better."""
        if (
            self._now_s - self._fixed_s < FRESH_S
            and self._oriented
            and not self._position_outliers.size
        ):
            off_deg = wrap_deg(pose.heading_deg - self.pose.heading_deg)
            rough = self.uncertainty.heading_deg > LOCATED_DEG
            if not rough and abs(off_deg) < TURNED_BY_HAND_DEG:
                return
        else:
            self._filter.place(complex(pose.x, pose.y), POSITION_SD_M)
            self._position_outliers.end()
        self._filter.point(math.radians(pose.heading_deg), math.radians(HEADING_SD_DEG))
        self._oriented = self._heading_at_rest = True
        self._heading_outliers.end()
        self._sum_up()

    def expect_run(self, cramped: bool) -> None:
        """Whether the run that is to show the heading must be a short one."""
        self._course.least_m = LEAST_CRAMPED_M if cramped else LEAST_M

    def distrust_the_wheels(self) -> None:
        self._lose_heading()
        self._filter.place(self._filter.position, self._filter.position_sd_m + CARRIED_M)
        self._sum_up()

    @property
    def _moving(self) -> bool:
        return self._now_s - self._rolled_s < SETTLES_S

    def _see_heading(self, source: int, heading_deg: float, sd_deg: float, age_s: float) -> None:
        kalman, then = self._filter, self._history.then(self._now_s - age_s, 0j)
        heading_rad = math.radians(heading_deg)
        stood = self._now_s - age_s >= self._rolled_s
        sd_rad = math.hypot(math.radians(sd_deg), 0.0 if stood else self._count_sd_rad)
        if stood and not self._heading_at_rest:
            kalman.blur_heading(self._count_sd_rad)
        first_at_rest, self._heading_at_rest = stood > self._heading_at_rest, stood
        if self._oriented:
            use = self._moving or first_at_rest or sd_rad < BETTER * kalman.heading_sd_rad
            miss = kalman.see_heading(source, heading_rad, sd_rad, then, use=use)
            if not self._heading_outliers.prevails(miss, self._now_s):
                return
        kalman.point(heading_rad - then.turn_rad, sd_rad + abs(then.turn_rad))
        swing_m = abs(self._antenna_m if self._oriented else self._history.position - self._pivot)
        kalman.place(kalman.position, kalman.position_sd_m + swing_m)
        self._oriented = True

    def _see_position(self, source: int, seen: Observation, arm_m: complex) -> None:
        kalman, now_s, when_s = self._filter, self._now_s, self._now_s - seen.age_s
        point, sd_m = complex(seen.x, seen.y), seen.position_sd_m or POSITION_SD_M
        then, self._fixed_s = self._history.then(when_s, arm_m), now_s
        use = self._moving or sd_m < BETTER * kalman.position_sd_m
        offset_m = then.offset_m * cmath.rect(1, kalman.heading_rad)
        if not self._placed:
            if abs(point - offset_m - kalman.position) > CARRIED_M + GATE * sd_m:
                self._lose_heading()  # it is not where it was left, so it may face any way
        elif self._oriented:
            miss_m = kalman.see_position(source, point, sd_m, then, now_s, use=use)
            if not self._position_outliers.prevails(miss_m, now_s):
                return
            if self._moving or miss_m > CARRIED_M:
                self._lose_heading()
        reckoned, _ = self._history.at(when_s, arm_m)
        if not self._oriented:
            if twist := self._course.twist(point, reckoned, sd_m):
                kalman.point(self._history.heading_rad + twist[0], twist[1])
                self._oriented = True
            elif (
                self._placed
                and not use
                and self._pivot == reckoned
                and not kalman.see_position(source, point, sd_m, then, now_s, use=False)
            ):
                return
        # From nowhere, the fix alone decides, and the filter learns how their errors go together.
        kalman.place(point, NOWHERE_M)
        kalman.see_position(source, point, sd_m, then, now_s, use=True)
        self._placed, self._pivot = True, reckoned

    def _lose_heading(self) -> None:
        self._oriented, self._pivot = False, self._history.position
        self._position_outliers.end()
        self._course.forget()
        self._heading_outliers.end()

    def _sum_up(self) -> None:
        kalman = self._filter
        position = kalman.position
        self.pose = Pose(position.real, position.imag, math.degrees(kalman.heading_rad) % 360)
        position_m = (
            POSITION_SDS * math.hypot(kalman.position_sd_m, LEAN_SD_M)
            + self._position_outliers.size
        )
        count_sd_rad = 0.0 if self._heading_at_rest else self._count_sd_rad
        heading_rad = HEADING_SDS * math.hypot(kalman.heading_sd_rad, count_sd_rad)
        heading_deg = math.degrees(heading_rad + self._heading_outliers.size)
        if not self._oriented:
            position_m += 2 * abs(self._history.position - self._pivot)
            heading_deg = math.inf
        self.uncertainty = Uncertainty(position_m if self._placed else math.inf, heading_deg)
