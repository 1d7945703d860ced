"""What the rover does when it meets an obstacle: it waits, backs off, marks it and plans again."""

import cmath
import math
from collections import deque
from collections.abc import Sequence

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.detours import Detours
from controller.mission.docking import Docking
from controller.mission.event_names import EventName
from controller.mission.faults import Fault
from controller.mission.geofence import Room
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.obstacles import PAD_M, SPACING_M, Mark, circle_round
from controller.mission.replan_timer import ReplanTimer
from controller.mission.replanning import Replanner
from controller.mission.sequencer import Sequencer
from controller.mission.states import MOVING, Activity, Trigger
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from firmware_bridge.pose import Pose, wrap_deg
from planner.geometry import Point

WAIT_S, BEAM_WAIT_S, KNOWN_WAIT_S = 5.0, 10.0, 1.0
TELL_AFTER_S = 2.0
BREAK_S = 2.5  # with no news for so long, the way has been free
QUIET_S = 60.0  # between two events that say the same
# It gives up after so long at one place with nothing to plan round, as when it has no heading.
PATIENCE_S, LULL_S = 45.0, 20.0
MOST_FUTILE = 3  # plans in a row that lead into a known obstacle
NEARBY_M = 2.0

TRAIL_STEP_M, TRAIL_POINTS = 0.05, 60
BACK_M = 0.3  # beyond the position margin
ONE_WAY_BACK = 1.5  # times that margin; the rover may back against a lane by twice it
BEHIND_DEG = 15.0
SAME_PLACE_M = 0.3
LEAST_RADIUS_M = 0.15  # of a rover whose width is not given
FELT_AT_DEG = (-35, 0, 35)  # a bumper does not tell where it was touched
MOST_PRESSED = 3
BLOCKED_WHEELS = (Fault.STALL, Fault.NO_PROGRESS)
STUCK = "the bumper stays pressed, however the rover moves: free it, or check its wire"


class Recovery:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        timer: ReplanTimer,
        trip: Trip,
        sequencer: Sequencer,
        replanner: Replanner,
        detours: Detours,
        docking: Docking,
    ) -> None:
        self._docking = docking
        self._machine, self._holds, self._timer, self._trip = machine, holds, timer, trip
        self._sequencer, self._replanner, self._detours = sequencer, replanner, detours
        self._memory, self._margin_m = detours.memory, settings.margins.position_m
        self._radius_m = settings.rover.width_m / 2 or LEAST_RADIUS_M
        one_way = any(lane.one_way for lane in settings.lanes)
        self._back_m = ONE_WAY_BACK * self._margin_m if one_way else self._margin_m + BACK_M
        self._pose = Pose(*settings.base, 0.0)
        self._trail: deque[Point] = deque([settings.base], TRAIL_POINTS)
        self._blocked_since_s = self._blocked_s = -math.inf
        self._hindered_since_s, self._hindered_at = math.inf, settings.base
        self._met_at, self._futile, self._pressed = settings.base, 0, 0
        self._stalled_at: Point | None = None
        self._backs_after_hold = self._backed = False
        self._backing: do.Goal | None = None
        self._owed: str | None = None  # why it must plan again, once it has backed off
        self._told_s: dict[str, float] = {}

    @property
    def is_backing(self) -> bool:
        return self._machine.goal is self._backing

    @property
    def wake_s(self) -> float:
        return min(self._detours.wake_s, self._memory.expiry_s)

    def tick(self, pose: Pose) -> None:
        """Call it once the holds are settled."""
        self._pose, holds, marks = pose, self._holds, self._memory.marks
        if math.dist(self._xy, self._trail[-1]) >= TRAIL_STEP_M and not self.is_backing:
            self._trail.append(self._xy)
        if holds.paused or holds.latched:  # a person may move the rover, or the obstacle
            self._backs_after_hold, self._stalled_at = False, None
        elif self._backs_after_hold and not holds.held:
            self._backs_after_hold = False
            if self._machine.activity in MOVING:
                self._back_off(self._owed or "the wheels were blocked")
        if self._owed and not (self.is_backing or self._backs_after_hold):
            self._plan_again(self._owed)
        if self._memory.expiry_s < math.inf:
            self._memory.forget_felt(self._xy, self._radius_m / 2, self._machine.now_s)
            if self._memory.marks is not marks:
                self._detours.reopen("an obstacle is forgotten")
        self._detours.tick()

    def blocked(self, event: on.Blocked) -> None:
        now_s, points = self._machine.now_s, event.points
        if now_s > self._blocked_s + BREAK_S:
            self._blocked_since_s = now_s
        if now_s > self._blocked_s + LULL_S or math.dist(self._xy, self._hindered_at) > NEARBY_M:
            self._hindered_since_s, self._hindered_at = now_s, self._xy
        self._trip.meter.held_up(min(now_s - self._blocked_s, BREAK_S))
        before_s, waited_s = (it - self._blocked_since_s for it in (self._blocked_s, now_s))
        self._blocked_s = now_s
        marks = [Mark(x, y, in_beam=event.beam) for x, y in points]
        where = "in the beam" if event.beam else "in the way"
        wait_s = BEAM_WAIT_S if event.beam else WAIT_S
        wait_s = KNOWN_WAIT_S if self._memory.knows(points) else wait_s
        if marks and waited_s >= wait_s and not self._trip.seeks_dock:
            self._blocked_s = -math.inf
            then = "looks for another stop" if event.beam else "plans round it"
            self._mark(marks, f"something stays {where}, so the rover {then}")
            self._plan_again(f"an obstacle is {where}")
        elif now_s >= self._hindered_since_s + PATIENCE_S and not event.beam:
            self._blocked_s = -math.inf
            self._give_up()
        elif before_s < TELL_AFTER_S <= waited_s:
            self._tell(f"something is {where}, so the rover waits", marks)

    def bumped(self, event: on.Bumped) -> None:
        self._pressed = self._pressed + 1 if event.still else 1
        if self._pressed > MOST_PRESSED:
            self._pressed = 0
            return self._holds.occur(Fault.BUMPER_STUCK, STUCK)
        self._mark(self._felt(), "the bumper has touched something, so the rover goes round")
        return self._back_off("the bumper has touched an obstacle")

    def troubled(self, fault: Fault) -> None:
        """Call it before the hold begins. Wheels have met an obstacle if they are blocked at one
        place both before and after they have turned freely backwards.

        A first stall is only tried again, since most pass by themselves.
        """
        if (
            fault not in BLOCKED_WHEELS
            or self._machine.activity not in MOVING
            or self._trip.seeks_dock
        ):
            return
        before, self._stalled_at = self._stalled_at, None
        if not (isinstance(self._machine.goal, do.GoTo) and self._way_back()):
            return
        again = before is not None and math.dist(before, self._xy) <= SAME_PLACE_M + self._margin_m
        marks, backed, self._backed = self._felt(), self._backed, False
        if (again and backed) or self._memory.knows([mark.xy for mark in marks]):
            self._mark(marks, "something blocks the wheels, so the rover goes round")
            self._backs_after_hold, self._owed = True, "an obstacle blocks the wheels"
        else:
            self._backs_after_hold, self._stalled_at = again or fault is not Fault.STALL, self._xy

    def backed_off(self) -> None:
        self._backed = True
        if self._stalled_at is None:  # the obstacle explains any stalls
            self._holds.progressed()
        self._plan_again(self._owed or "the rover has backed off")

    def vacated(self, event: on.Vacated) -> None:
        before = self._memory.obstacles
        self._memory.forget_seen(set(event.points))
        self._detours.reopen("an obstacle has gone")
        left = [mark.xy for mark in self._memory.marks]
        for x, y, radius_m in before:
            if all(math.dist((x, y), xy) > radius_m for xy in left):
                self._tell("an obstacle has gone", [Mark(x, y)])
                if self._machine.activity in (Activity.DRIVING, Activity.RETURNING):
                    self._timer.note("an obstacle has gone", self._machine.now_s)

    def take_over(self, old: "Recovery", room: Room) -> None:
        """From that of the site before an edit. It must not back into a new zone."""
        trail = [xy for xy in old._trail if room.least_m(*xy) > 0]
        self._trail = deque(trail or [old._xy], TRAIL_POINTS)

    def _give_up(self) -> None:
        if self._trip.seeks_dock:
            return self._docking.give_up_search()
        self._detours.give_up()
        return self._plan_again("something stays in the way")

    @property
    def _xy(self) -> Point:
        return self._pose.x, self._pose.y

    def _felt(self) -> list[Mark]:
        ahead = cmath.rect(self._radius_m + SPACING_M / 2, math.radians(self._pose.heading_deg))
        places = (complex(*self._xy) + ahead * 1j ** (deg / 90) for deg in FELT_AT_DEG)
        return [Mark(round(z.real, 2), round(z.imag, 2), self._machine.now_s) for z in places]

    def _mark(self, marks: Sequence[Mark], news: str) -> None:
        """Marks that tell nothing new were given too little room."""
        points = [mark.xy for mark in marks]
        if math.dist(self._met_at, self._xy) > NEARBY_M:
            self._met_at, self._futile = self._xy, 0
        if not self._memory.knows(points):
            self._told_s.pop(news, None)
        self._tell(news, marks)
        if self._memory.add(marks):
            return
        self._futile += 1
        gap_m = min(math.dist(self._xy, xy) for xy in points) - self._radius_m
        self._memory.widen(points, max(PAD_M * (1 + self._futile), gap_m * (not marks[0].in_beam)))
        if self._futile > MOST_FUTILE:
            self._futile = 0
            self._detours.give_up()

    def _way_back(self) -> Point | None:
        """The farthest point of its trail that is straight behind it, and near enough."""
        pose = self._pose

        def is_behind(x: float, y: float) -> bool:
            off_deg = wrap_deg(math.degrees(math.atan2(pose.y - y, pose.x - x)) - pose.heading_deg)
            return abs(off_deg) <= BEHIND_DEG

        ways = [(pose.distance_m(*xy), xy) for xy in self._trail if is_behind(*xy)]
        # The follower takes itself to be at any point within half of the margin.
        ways = [it for it in ways if 0.75 * self._margin_m < it[0] <= self._back_m]
        return max(ways)[1] if ways else None

    def _back_off(self, why: str) -> None:
        """With no way back it can still turn on the spot, since its width is that of a turn."""
        machine, way_back = self._machine, self._way_back()
        if not way_back:
            return self._plan_again(why)
        self._replanner.cancel()
        trigger = Trigger.GO_HOME if machine.activity is Activity.RETURNING else Trigger.DRIVE
        machine.fire(Trigger.INTERRUPT)
        machine.begin(trigger, do.Reverse(*way_back), f"backing off: {why}")
        self._backing, self._owed = machine.goal, why
        return None

    def _plan_again(self, why: str) -> None:
        self._owed = None
        if self._machine.activity is Activity.WAITING:
            self._replanner.start_afresh()
        self._timer.order(why, self._machine.now_s)
        if self._machine.activity in MOVING:
            self._replanner.cancel()
            self._sequencer.proceed(Trigger.INTERRUPT)

    def _tell(self, news: str, marks: Sequence[Mark]) -> None:
        now_s = self._machine.now_s
        if now_s >= self._told_s.get(news, -math.inf) + QUIET_S:
            self._told_s[news] = now_s
            self._machine.say(EventName.OBSTACLE, news, circle_round(marks)[:2] if marks else None)
