"""A person drives the rover out of trouble by hand, a moment at a time.

A jog is laid over the hold that is in force, and changes no mode. It also pauses the rover, which
would otherwise set off beside that person as soon as a fault had passed.
"""

import cmath
import math

from controller.mission import actions as do
from controller.mission import events as on
from controller.mission.event_names import EventName
from controller.mission.faults import WITHOUT_A_PLAN, Fault
from controller.mission.fleet.member import FleetMember
from controller.mission.geofence import Geofence
from controller.mission.holds import Holds
from controller.mission.machine import Machine
from controller.mission.replan_timer import ReplanTimer
from controller.mission.trip import Trip
from controller.site.model import MissionSettings
from firmware_bridge.pose import Pose

BARRING = (
    Fault.INHIBIT,
    Fault.LIDAR,
    Fault.SERIAL_LOSS,
    Fault.DRIVE_FAILED,
    Fault.DRIVE_NOT_READY,
    Fault.DUPLICATE_ROVER,  # both would obey
)
ENDING_A_JOG = ("pause", "locate", "reset", "reload")  # even if they are refused
UNPLACED = (Fault.POSE_UNKNOWN, Fault.STALE_POSE)
SERIES_S = 5.0  # jogs that are closer together are one series, with one event
AFTER_STALL_S = 2.0  # so that a key which is held down does not keep the motors straining
LOOK_AHEAD_S, LOOKS = 1.0, 8  # the jog, and the way to a standstill


class Jogging:
    def __init__(
        self,
        settings: MissionSettings,
        machine: Machine,
        holds: Holds,
        timer: ReplanTimer,
        trip: Trip,
        geofence: Geofence,
        fleet: FleetMember | None = None,
    ) -> None:
        self._fleet = fleet
        self._settings, self._machine, self._holds = settings, machine, holds
        self._timer, self._trip, self._geofence = timer, trip, geofence
        self.goal: do.Jog | None = None
        self.wake_s = math.inf  # when that ends
        self._jogged_s = self._stalled_s = -math.inf
        self._pose, self._at_rest = Pose(*settings.base, 0.0), True

    def obey(self, jog: on.Jog | None) -> do.Answer:
        """With no `jog`, it only says whether one would be taken."""
        machine, trip = self._machine, self._trip
        if refusal := self.objection() or (jog and self._trespass(jog)):
            self.stop()
            return do.Answer(False, refusal)
        if jog is None:
            return do.Answer(True, "ready: give speed_mps or turn_deg_per_s, with this ticket")
        self.stop()
        if not jog.moves:
            return do.Answer(True, "stopped")
        then = self._holds.way_on
        if machine.now_s > self._jogged_s + SERIES_S or not self._holds.paused:
            machine.say(EventName.JOGGED, f"driven by hand; it then waits for {then}")
        self._holds.pause()
        trip.set_out()  # even from the base, where it has to park again
        trip.battery.come_off_charge()
        self._timer.order("the rover was driven by hand", machine.now_s)
        self.goal = do.Jog(jog.speed_mps, jog.turn_deg_per_s)
        self._jogged_s = machine.now_s
        self.wake_s = machine.now_s + jog.seconds
        return do.Answer(True, f"jogging: send {then} when you are clear of it")

    def review(self, event: on.Event) -> None:
        """After each event."""
        now_s = self._machine.now_s
        match event:
            case on.Tick():
                self._pose, self._at_rest = event.pose, event.at_rest
            case on.Trouble(Fault.STALL) if self.goal:
                self._stalled_s = now_s
            case on.TakenOver() | on.Ending():
                self.stop()
            case on.Command(name) if name in ENDING_A_JOG:
                self.stop()
        if self.goal and (now_s >= self.wake_s or not self._holds.paused or self.objection()):
            self.stop()

    def stop(self) -> None:
        if self.goal and self._is_unplaced:  # the meter follows the pose, so it has missed this
            seconds = min(self._machine.now_s, self.wake_s) - self._jogged_s
            joules = abs(self.goal.speed_mps) * seconds * self._settings.rover.move_j_per_m
            self._trip.battery.count_used(self._trip.battery.used_j + joules)
        self.goal, self.wake_s = None, math.inf

    @property
    def _is_unplaced(self) -> bool:
        return not self._holds.faults.keys().isdisjoint(UNPLACED)

    def objection(self) -> str | None:
        holds, now_s = self._holds, self._machine.now_s
        if holds.estop:
            return "the rover is in estop: send reset first"
        if barring := [holds.faults[it].reason for it in BARRING if it in holds.faults]:
            return barring[0]
        if not holds.held and holds.faults.keys().isdisjoint(WITHOUT_A_PLAN):
            return "nothing holds the rover: send pause first"
        if now_s < self._stalled_s + AFTER_STALL_S:
            return "the wheels have stalled: try another way"
        if not (self._at_rest or (holds.paused and now_s <= self._jogged_s + SERIES_S)):
            return "the rover has not yet come to rest"
        return None

    def _trespass(self, jog: on.Jog) -> str | None:
        """A rover that is lost, or off limits already, is left to the person's own eyes."""
        x, y, room_m = self._pose.x, self._pose.y, self._geofence.room.least_m
        if not jog.speed_mps or self._is_unplaced or self._geofence.breach((x, y)):
            return None
        reach_m = abs(jog.speed_mps) * LOOK_AHEAD_S + self._settings.margins.position_m
        way = cmath.rect(
            math.copysign(reach_m, jog.speed_mps), math.radians(self._pose.heading_deg)
        )
        ahead = [complex(x, y) + way * look / LOOKS for look in range(1, LOOKS + 1)]
        if self._fleet and (other := self._fleet.bars([(it.real, it.imag) for it in ahead])):
            return f"that way leads too near {other}"
        least_m = min(room_m(it.real, it.imag) for it in ahead)
        return "that way leads off limits" if least_m <= 0 and least_m < room_m(x, y) else None
