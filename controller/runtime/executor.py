"""Works the rig towards the mission's goal, one tick at a time."""

import math

from controller.mission import actions as do
from controller.mission.events import Disturbed, Reached
from firmware_bridge.errors import DeviceError, NoProgressError
from firmware_bridge.follower import REVERSE_MPS, Limits, PathFollower
from firmware_bridge.rig import HANG_S, Rig

PATIENCE = 3.0  # times as long as a goal should take
SLACK_S = 15.0
STRAY_M = 0.5
PROBES = 3  # for one aim
HEADING_WITHIN_S = 2.5  # of coming to rest; a turn blurs it, and a receiver may speak once a second

# The straight run by which a rover with one antenna finds its heading.
PROBE_MPS = 0.3
FIND_M, REFINE_M = 0.8, 1.5
BRAKING_M = 0.2
CREEP_MPS, CREEP_M, CREEP_BRAKING_M = 0.05, 0.12, 0.03  # the same, within a lane's margin
PROBE_WITHIN_S = 120.0
PROBE_BLOCKED_S, PROBE_ASIDE_DEG = 3.0, 100.0  # an obstacle makes it try another way
PROBE_TURNS_DEG = (0, 45, -45, 90, -90, 135, -135, 180)


class Executor:
    def __init__(self, rig: Rig, limits: Limits) -> None:
        self._rig = rig
        self._follower = PathFollower(limits)
        self._goal: do.Goal | None = None
        self._last_s = self._deadline_s = math.inf
        self._turret_deg = self._nearest_m = self._unsure_m = 0.0
        self._probe: HeadingProbe | None = None
        self._probes = 0
        self._obstructed: do.Goal | None = None  # the last whose beam was
        self._unsure_s = 0.0  # how long it has stood aimed, with too rough a heading

    def pursue(self, goal: do.Goal, now_s: float) -> Reached | Disturbed | None:
        """Raises DeviceError if a device fails, or the rover does not get there."""
        rig, follower = self._rig, self._follower
        dt_s, self._last_s = max(now_s - self._last_s, 0.0), now_s
        if dt_s > HANG_S or rig.slowed:
            self._deadline_s += dt_s
        if rig.slowed:
            follower.go_on_from(rig.speeds_mps)
        if isinstance(goal, do.Radiate):
            self._goal = goal
            if rig.beam(True):
                return None
            aimed = rig.at_rest and rig.gate.can_aim
            return Disturbed(aimed and rig.beam_is_barred, aimed and rig.beam_obstructed)
        rig.beam(False)
        if isinstance(goal, do.Jog):
            follower.run(goal.speed_mps, goal.turn_deg_per_s, dt_s)
            rig.drive(follower.speeds_mps, by_hand=True)
            return None
        if not rig.gate.is_placed and self._is_work(goal):
            rig.give_up_odometry()
        if rig.held and not isinstance(goal, do.Halt):
            self._forget()
            return None
        if goal != self._goal:
            if not _is_same_leg(goal, self._goal):
                follower.set_out(rig.pose)  # before any run to find the heading takes it off it
            self._begin(goal, now_s)
        if now_s > self._deadline_s:
            raise NoProgressError("the rover makes no progress: check its wheels, and [drive]")

        if self._finds_its_heading(goal, dt_s, now_s):
            return None

        there, then = False, None
        match goal:
            case do.GoTo(x, y):
                self._watch_for_straying(rig.pose.distance_m(x, y))
                careful = follower.limits.careful_mps < math.inf and rig.gate.is_near_off_limits
                then = complex(*goal.then) if goal.then and rig.gate.is_placed else None
                there = follower.go_to(rig.pose, x, y, dt_s, careful, then)
            case do.Reverse(x, y):
                self._watch_for_straying(rig.pose.distance_m(x, y))
                there = follower.back_to(rig.pose, x, y, dt_s)
            case do.Face(heading_deg):
                there = follower.turn_to(rig.pose, heading_deg, dt_s)
            case do.Aim(None):
                there = follower.brake(dt_s)
            case do.Aim(heading_deg) if heading_deg is not None:
                # The chassis turns through whatever the turret cannot.
                there = follower.turn_to(rig.pose, heading_deg - self._turret_deg, dt_s)
            case do.Hold():
                follower.brake(dt_s)
        rig.drive(follower.speeds_mps)
        if not (there and (rig.at_rest or then is not None)):
            return None
        if not rig.on_odometry:  # which can only be on its way home, if it is unsure
            rig.gate.require_position()
        if isinstance(goal, do.Aim) and not rig.gate.can_aim:
            rig.give_up_odometry()
            self._unsure_s += min(dt_s, HANG_S)
            return None
        self._probes = 0
        if isinstance(goal, do.Aim) and rig.beam_is_barred:
            return Disturbed(barred=True)
        if isinstance(goal, do.Aim) and rig.beam_obstructed:
            self._deadline_s += dt_s
            told, self._obstructed = self._obstructed is goal, goal
            return None if told else Disturbed(obstructed=True)
        return Reached()

    def halt(self) -> None:
        self._rig.stop()
        self._forget()

    def _forget(self) -> None:
        """The wheels have been stopped, so the same goal would begin afresh."""
        self._follower.halted()
        self._goal = None

    def _is_work(self, goal: do.Goal) -> bool:
        """A rover whose odometry has drifted may still go home, where a dock may mend it."""
        if isinstance(goal, do.GoTo) and not goal.docking:
            return self._rig.home.distance_m(goal.x, goal.y) > self._follower.limits.position_m
        return isinstance(goal, do.Aim)

    def _finds_its_heading(self, goal: do.Goal, dt_s: float, now_s: float) -> bool:
        """True if this tick goes to that."""
        rig, aiming = self._rig, isinstance(goal, do.Aim)
        if self._probe is None:
            if isinstance(goal, do.Hold | do.Halt) or (
                rig.gate.has_heading and self._unsure_s < HEADING_WITHIN_S
            ):
                return False
            if self._probes >= PROBES:
                self._probes = 0
                raise DeviceError(
                    "driving does not tell the heading well enough: raise [margins] aim_deg, or"
                    " fit a dual antenna"
                )
            self._probe = HeadingProbe(rig, self._follower, not isinstance(goal, do.GoTo))
            self._deadline_s = now_s + PROBE_WITHIN_S
        if self._probe.step(dt_s):
            self._probes += aiming
            self._begin(goal, now_s)
        rig.drive(self._follower.speeds_mps)
        return True

    def _begin(self, goal: do.Goal, now_s: float) -> None:
        rig, limits = self._rig, self._follower.limits
        turn_mps = math.radians(limits.turn_deg_per_s) * limits.track_m / 2
        # A half turn, and getting up to speed and down again.
        expected_s = math.pi * limits.track_m / 2 / min(turn_mps, limits.speed_mps)
        expected_s += 4 * max(limits.speed_mps, limits.track_m) / limits.accel_mps2
        match goal:
            case do.Halt():
                self.halt()
                expected_s = math.inf
            case do.Hold():
                expected_s = math.inf
            case do.GoTo(x, y):
                self._nearest_m, self._unsure_m = rig.pose.distance_m(x, y), 0.0
                expected_s += self._nearest_m / min(limits.speed_mps, limits.careful_mps)
            case do.Reverse(x, y):
                self._nearest_m, self._unsure_m = rig.pose.distance_m(x, y), 0.0
                expected_s += self._nearest_m / min(limits.speed_mps, REVERSE_MPS)
            case do.Aim(heading_deg) if heading_deg is not None:
                self._turret_deg = rig.nearest_aim_deg(heading_deg - rig.pose.heading_deg)
                expected_s += rig.aim(self._turret_deg)
        self._follower.begin()
        self._goal, self._probe, self._unsure_s = goal, None, 0.0
        self._deadline_s = now_s + PATIENCE * expected_s + SLACK_S

    def _watch_for_straying(self, distance_m: float) -> None:
        limits = self._follower.limits
        unsure_m = 2 * self._rig.uncertainty.position_m  # a fix may move the pose
        self._unsure_m = max(self._unsure_m, unsure_m)
        self._nearest_m = min(self._nearest_m, distance_m)
        if (
            distance_m - self._unsure_m
            > self._nearest_m + STRAY_M + limits.speed_mps**2 / limits.accel_mps2
        ):
            raise DeviceError("the rover drives away from its goal: check the motors' wiring")


def _is_same_leg(goal: do.Goal, last: do.Goal | None) -> bool:
    """As when a new plan begins with the leg in hand."""
    if isinstance(goal, do.GoTo) and isinstance(last, do.GoTo):
        return (goal.x, goal.y) == (last.x, last.y)
    return False


class HeadingProbe:
    """With `and_back` it runs further, for a heading to aim by, and returns to where it stood."""

    def __init__(self, rig: Rig, follower: PathFollower, and_back: bool) -> None:
        self._rig, self._follower = rig, follower
        self._home, self._began = rig.pose if and_back else None, rig.pose
        self._length_m = REFINE_M if and_back else FIND_M
        self._speed_mps, self._braking_m = PROBE_MPS, BRAKING_M
        if not rig.gate.has_heading and rig.gate.must_creep(self._length_m + BRAKING_M):
            self._length_m, self._braking_m = CREEP_M, CREEP_BRAKING_M
            self._speed_mps = max(CREEP_MPS, 2 * follower.limits.least_mps)
        self._choose_a_way()

    def _choose_a_way(self) -> None:
        rig, self._blocked_s = self._rig, 0.0
        self._aside_deg: float | None = None
        self._from, self._run_m = rig.pose, 0.0  # not as told: bogged wheels go more slowly
        # With a rough heading, it needs room in one direction only.
        ways_deg = (rig.pose.heading_deg + turn for turn in PROBE_TURNS_DEG if rig.gate.has_heading)
        clear_deg = (it for it in ways_deg if rig.gate.has_room_along(it, REFINE_M + BRAKING_M))
        self._way_deg, self._turned = next(clear_deg, None), False

    def step(self, dt_s: float) -> bool:
        """Set the follower's speeds. True when it is over."""
        rig, follower, home = self._rig, self._follower, self._home
        if self._aside_deg is not None:
            if follower.turn_to(rig.pose, self._aside_deg, dt_s):
                self._choose_a_way()
            return False
        if not rig.gate.has_heading:
            self._way_deg = None
        if self._way_deg is not None and not self._turned:
            self._turned = follower.turn_to(rig.pose, self._way_deg, dt_s)
            return False
        self._run_m = max(self._run_m, rig.pose.distance_m(self._from.x, self._from.y))
        left_m = self._length_m - self._run_m
        if not rig.gate.has_heading or (home and left_m > 0):
            off_m = rig.pose.distance_m(self._began.x, self._began.y)
            rig.gate.require_leave_to_probe(off_m + self._braking_m)
            if self._way_deg is None:
                rig.gate.require_room(max(left_m, 0) + self._braking_m)
            self._blocked_s += dt_s * (rig.slowed and not any(rig.speeds_mps))
            if self._blocked_s > PROBE_BLOCKED_S:
                self._aside_deg = rig.pose.heading_deg + PROBE_ASIDE_DEG
            follower.run_straight(self._speed_mps, dt_s)
            if home:
                follower.set_out(rig.pose)
            return False
        return home is None or follower.go_to(rig.pose, home.x, home.y, dt_s)
